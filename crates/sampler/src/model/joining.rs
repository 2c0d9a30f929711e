//! Which credibility terms join θ.
//!
//! In θ a term's levels move with the coefficients, in one Gaussian and with no pass of their own. But dense algebra costs the
//! cube of θ's length, and one Metropolis decision suits many levels only if each is nearly normal.

use super::posterior::Model;

/// Of all the joined terms of one likelihood, in an exact fit and in a quick one.
const MAX_LEVELS: [usize; 2] = [160, 320];
/// With fewer losses for each level, a chain mixes better if it accepts each level by itself.
const MIN_LOSSES_A_LEVEL: u64 = 20;

/// Their places in the layout, the coarsest first.
pub fn terms_to_join(model: &Model) -> Vec<usize> {
    let (problem, likelihood) = (model.problem, &model.likelihood);
    // Such levels are reported from the sums of a pass at each draw.
    if !likelihood.weighting().own_levels.is_empty() {
        return Vec::new();
    }
    let is_quick = problem.spec.sampler.is_quick();
    let size = |term: &usize| problem.layout.credibility[*term].levels;
    let suits_a_chain = |term: &usize| {
        // A chain trades such a term's effects for those within it, by steps of their own.
        let is_outer = problem
            .nestings
            .iter()
            .any(|nesting| nesting.outer == *term);
        !is_outer && problem.data.positive_rows >= MIN_LOSSES_A_LEVEL * size(term) as u64
    };
    let all = likelihood.level_terms.iter().map(|term| term.in_layout);
    let mut terms = Vec::from_iter(all.filter(|term| is_quick || suits_a_chain(term)));
    terms.sort_by_key(|term| (size(term), *term));
    let mut levels = 0;
    terms.retain(|term| {
        levels += size(term);
        levels <= MAX_LEVELS[usize::from(is_quick)]
    });
    terms.dedup();
    terms
}
