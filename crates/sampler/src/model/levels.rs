//! Credibility terms, whose levels' effects u are N(0, σ²).
//!
//! The levels of one term share no rows. So given everything else they are independent, and in a mean one
//! pass gives each level's log-likelihood at any effect, as it does a location's.

use std::ops::Range;

use tweedfield_common::layout::Layout;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::problem::Nesting;

#[derive(Clone)]
pub struct LevelTerm {
    pub sub_model: SubModel,
    /// Its index among the layout's.
    pub in_layout: usize,
    /// Where its effects stand among the likelihood's levels, or in θ once it has joined that.
    pub effects: Range<usize>,
    /// Where they stand among a query's slopes, and a pass's moments.
    pub slopes: Range<usize>,
}

impl LevelTerm {
    /// Those of these sub-models that are `wanted` by their places in the layout, with effects from `first` on.
    pub fn all(
        layout: &Layout,
        sub_models: &[SubModel],
        first: usize,
        wanted: impl Fn(usize) -> bool,
    ) -> Vec<Self> {
        let own = (layout.credibility_terms())
            .filter(|term| sub_models.contains(&term.0) && wanted(term.1));
        let mut end = first;
        let term = |(sub_model, in_layout)| {
            let slopes = layout.level_slopes(in_layout);
            end += slopes.len();
            Self {
                sub_model,
                in_layout,
                effects: end - slopes.len()..end,
                slopes,
            }
        };
        own.map(term).collect()
    }

    /// Runs of its levels, each as a term of its own.
    pub fn runs(&self, length: usize) -> Vec<Self> {
        let run = |first: usize| {
            let count = length.min(self.effects.len() - first);
            let part = |whole: &Range<usize>| whole.start + first..whole.start + first + count;
            Self {
                effects: part(&self.effects),
                slopes: part(&self.slopes),
                ..*self
            }
        };
        (0..self.effects.len()).step_by(length).map(run).collect()
    }
}

/// A credibility term whose levels are whole locations. A region is a level, or the levels that share a node of the field.
pub struct Regions {
    /// Its index among the likelihood's terms.
    pub term: usize,
    pub of_node: Vec<usize>,
    pub of_level: Vec<usize>,
    /// The number of levels in each.
    pub sizes: Vec<f64>,
}

impl Regions {
    /// `nodes` has each location's place in a field of this `size`.
    pub fn all(
        nestings: &[Nesting],
        terms: &[LevelTerm],
        nodes: &[usize],
        size: usize,
    ) -> Vec<Self> {
        let regions = |nesting: &Nesting| {
            let is_outer =
                |term: &LevelTerm| term.in_layout == nesting.outer && term.sub_model.is_in_rate();
            let term = terms.iter().position(is_outer)?;
            let pairs = || {
                nodes
                    .iter()
                    .zip(&nesting.outer_levels)
                    .map(|(&node, &level)| (node, level as usize))
            };
            // Each level points to a lower one of its region, or else to itself.
            let mut lower: Vec<usize> = (0..terms[term].effects.len()).collect();
            let mut level_at = vec![None; size];
            for (node, level) in pairs() {
                let [a, b] = [level, *level_at[node].get_or_insert(level)].map(|mut level| {
                    while lower[level] != level {
                        level = lower[level];
                    }
                    level
                });
                lower[a.max(b)] = a.min(b);
            }
            let (mut of_level, mut sizes) = (Vec::new(), Vec::new());
            for (level, &lower) in lower.iter().enumerate() {
                of_level.push(if lower == level {
                    sizes.len()
                } else {
                    of_level[lower]
                });
                sizes.extend((lower == level).then_some(0.0));
                sizes[of_level[level]] += 1.0;
            }
            let of_node = level_at
                .into_iter()
                .map(|level| Some(of_level[level?]))
                .collect::<Option<_>>()?;
            Some(Self {
                term,
                of_node,
                of_level,
                sizes,
            })
        };
        nestings
            .iter()
            .filter(|nesting| nesting.inner.is_none())
            .filter_map(regions)
            .collect()
    }
}

/// 1/σ² for each level, given log σ for each term.
pub fn level_precisions(terms: &[LevelTerm], log_sds: &[f64]) -> Vec<f64> {
    let of_term = |(term, log_sd): (&LevelTerm, &f64)| {
        std::iter::repeat_n((-2.0 * log_sd).exp(), term.effects.len())
    };
    terms.iter().zip(log_sds).flat_map(of_term).collect()
}

/// Bühlmann's Z.
pub fn credibility(information: f64, variance: f64) -> f64 {
    1.0 - (1.0 + information * variance).recip()
}
