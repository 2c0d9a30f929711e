//! Credibility terms, whose levels' effects u are N(0, σ²).
//!
//! The levels of one term share no rows. So given everything else they are independent, and in a mean one
//! pass gives each level's log-likelihood at any effect, as it does a location's.

use std::ops::Range;

use tweedfield_common::layout::Layout;
use tweedfield_common::parameter::SubModel;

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
