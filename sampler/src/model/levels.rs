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
    /// Where its effects stand among the likelihood's levels.
    pub effects: Range<usize>,
    /// Where they stand among a question's slopes, and a pass's moments.
    pub slopes: Range<usize>,
}

impl LevelTerm {
    pub fn all(layout: &Layout, sub_models: &[SubModel]) -> Vec<Self> {
        let own = layout
            .credibility_terms()
            .filter(|term| sub_models.contains(&term.0));
        let mut end = 0;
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

/// A credibility term whose levels are whole nodes of the field.
pub struct Regions {
    /// Its index among the likelihood's terms.
    pub term: usize,
    /// Each node's level.
    pub levels: Vec<usize>,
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
            let mut levels = vec![0; size];
            pairs().for_each(|(node, level)| levels[node] = level);
            // Two locations at one point share a node, and may lie in different levels.
            pairs()
                .all(|(node, level)| levels[node] == level)
                .then_some(Self { term, levels })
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
