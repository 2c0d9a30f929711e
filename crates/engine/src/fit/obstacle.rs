//! What keeps chains from converging however long they run, as the draws show it.

use std::cmp::Reverse;

use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::FixedOrUniform;
use tweedfield_numerics::diagnostics::{Summariser, quantile};
use tweedfield_sampler::{Reported, Role};

use super::Fit;
use super::convergence::MIN_ESS;

/// Fewer draws a chain show nothing.
const MIN_DRAWS: usize = 50;
/// A run is never given up for a stuck chain or for modes after fewer draws a chain than this.
const MIN_DRAWS_TO_GIVE_UP: usize = 1000;
/// Draws are never discarded. Once a chain has spent this share of `max_draws` apart from the others,
/// R-hat or the ESS would miss its limit at `max_draws` even if every later draw were perfect.
const FATAL_SHARE: f64 = 0.125;
/// Within a mode, a chain's two halves agree this well. One that drifts does not.
const MAX_R_HAT_IN_A_MODE: f64 = 1.2;
/// Below these, ξ has run to 1: for a response known to be multiples of one amount, and for any other.
const COLLAPSED_INDEX_OF_MULTIPLES: f64 = 1.0 + 1e-4;
const COLLAPSED_INDEX: f64 = 1.0 + 1e-9;
/// Warm-up's own doubling would go on for thousands of iterations at ξ = 1. It is left after this many.
const MIN_WARMUP: usize = 120;

#[derive(Debug, PartialEq)]
pub(super) enum Obstacle {
    /// For multiples of one amount the likelihood grows without bound there, so no posterior exists.
    IndexAtOne,
    /// The field can fit every row, so the posterior has a plateau on which φ runs to 0.
    Saturated {
        /// The least ESS for each draw of a chain.
        efficiency: f64,
    },
    /// The parameter kept one value for this many draws in a row.
    Stuck {
        id: ParameterId,
        chain: usize,
        draws: usize,
        /// The value lies outside the other chains' draws. A stay among them can be outweighed later.
        is_outside: bool,
    },
    Modes {
        id: ParameterId,
        modes: [Mode; 2],
    },
}

#[derive(Debug, PartialEq)]
pub(super) struct Mode {
    pub chains: usize,
    pub median: f64,
}

impl Obstacle {
    /// Whether sampling on from `draws` a chain to `max_draws` is in vain.
    pub fn is_final(&self, draws: usize, max_draws: usize) -> bool {
        let fatal = MIN_DRAWS_TO_GIVE_UP.max((FATAL_SHARE * max_draws as f64) as usize);
        match self {
            Self::IndexAtOne => true,
            Self::Saturated { efficiency } => {
                draws >= MIN_DRAWS_TO_GIVE_UP && efficiency * (max_draws as f64) < MIN_ESS
            }
            Self::Stuck {
                draws, is_outside, ..
            } => *is_outside && *draws >= fatal,
            Self::Modes { .. } => draws >= fatal,
        }
    }
}

impl Fit<'_> {
    fn index_may_reach_one(&self) -> bool {
        matches!(
            self.problem.spec.model.index,
            FixedOrUniform::Uniform([1.0, _])
        )
    }

    /// Whether each location has one row in each period, and each row a loss of an unknown number of claims. A row with no loss,
    /// a second row or a count would each show how much of the variation is noise.
    pub(super) fn is_saturated(&self) -> bool {
        let Problem { spec, data, .. } = self.problem;
        let has_one_row_each = |locations: &Locations| {
            (locations.periods.as_ref())
                .map_or(locations.list.len() as u64, |all| all.cells_with_rows)
                >= data.rows_used
        };
        spec.data.claim_count.is_none()
            && data.positive_rows == data.rows_used
            && self
                .problem
                .locations
                .as_ref()
                .is_some_and(has_one_row_each)
    }

    /// Whether a chain has run to ξ = 1 on multiples of one amount, from where it cannot return.
    pub(super) fn index_collapses_in_warmup(&self) -> bool {
        let settings = &self.problem.spec.sampler;
        let is_watched = self.problem.data.response_unit.is_some()
            && self.index_may_reach_one()
            && settings.draws.is_none()
            && settings.warmup.is_none()
            && self
                .sampler
                .warmup_progress()
                .is_some_and(|(done, _)| done >= MIN_WARMUP);
        is_watched
            && self
                .sampler
                .indices()
                .any(|index| index < COLLAPSED_INDEX_OF_MULTIPLES)
    }

    /// It depends on the stored draws and the problem alone, so a resumed fit finds the same.
    pub(super) fn obstacle(&self, reported: &[Reported]) -> Option<Obstacle> {
        if self.state.index_collapsed {
            return Some(Obstacle::IndexAtOne);
        }
        if self.store.draws() < MIN_DRAWS {
            return None;
        }
        let parameters = self.parameters(reported);
        let estimated = || {
            let all = reported.iter().enumerate();
            all.filter(|(_, parameter)| parameter.role != Role::Fixed)
                .map(|(index, parameter)| (&parameter.id, parameters(index)))
        };
        let ceiling = match self.problem.data.response_unit {
            Some(_) => COLLAPSED_INDEX_OF_MULTIPLES,
            None => COLLAPSED_INDEX,
        };
        if self.index_may_reach_one()
            && estimated()
                .any(|(id, chains)| *id == ParameterId::Index && has_collapsed(&chains, ceiling))
        {
            return Some(Obstacle::IndexAtOne);
        }
        if self.is_saturated() {
            // A run with `draws` is never checked on its way, and never stops early.
            let efficiency = self.state.least_ess.unwrap_or(0.0) / self.store.draws() as f64;
            return Some(Obstacle::Saturated { efficiency });
        }
        // ξ comes after the coefficients, and is the likelier cause where both show it.
        let stuck = || {
            let all = estimated().filter_map(|(id, chains)| stuck(id, &chains));
            all.max_by_key(|found| {
                matches!(
                    found,
                    Obstacle::Stuck {
                        is_outside: true,
                        ..
                    }
                )
            })
        };
        stuck().or_else(|| {
            estimated()
                .rev()
                .find_map(|(id, chains)| modes(id, &chains))
        })
    }
}

/// Whether a chain has stayed below `ceiling` for its later half, while the chains are far from agreeing.
fn has_collapsed(chains: &[Vec<f64>], ceiling: f64) -> bool {
    let stays_below = |chain: &Vec<f64>| {
        chain[chain.len() / 2..]
            .iter()
            .all(|&index| index < ceiling)
    };
    chains.iter().any(stays_below) && !agree(chains)
}

/// Draws that are all equal have no R-hat, and do not agree.
fn agree(chains: &[Vec<f64>]) -> bool {
    let summariser = Summariser::new(chains.len(), chains[0].len());
    summariser.diagnostics(&chains.concat()).r_hat <= MAX_R_HAT_IN_A_MODE
}

/// The chain that kept one value longest, if that was for half of its draws.
fn stuck(id: &ParameterId, chains: &[Vec<f64>]) -> Option<Obstacle> {
    let stays = chains
        .iter()
        .enumerate()
        .flat_map(|(chain, draws)| draws.chunk_by(|a, b| a == b).map(move |stay| (chain, stay)));
    let (chain, stay) = stays.min_by_key(|(_, stay)| Reverse(stay.len()))?;
    if stay.len() < MIN_DRAWS || 2 * stay.len() < chains[chain].len() {
        return None;
    }
    let others = [chains[..chain].concat(), chains[chain + 1..].concat()].concat();
    let are_few = |beyond: fn(&f64, &f64) -> bool| {
        100 * others.iter().filter(|draw| beyond(draw, &stay[0])).count() <= others.len()
    };
    Some(Obstacle::Stuck {
        id: id.clone(),
        chain,
        draws: stay.len(),
        // Among chains that are all stuck, none is outweighed.
        is_outside: are_few(f64::lt)
            || are_few(f64::gt)
            || 100 * others.chunk_by(|a, b| a == b).count() <= others.len(),
    })
}

/// Two groups of chains that keep apart, while each chain has settled.
fn modes(id: &ParameterId, chains: &[Vec<f64>]) -> Option<Obstacle> {
    let sorted = |draws: &[f64]| {
        let mut draws = draws.to_vec();
        draws.sort_unstable_by(f64::total_cmp);
        draws
    };
    let mut by_median: Vec<Vec<f64>> = chains.iter().map(|chain| sorted(chain)).collect();
    by_median.sort_by(|a, b| quantile(a, 0.5).total_cmp(&quantile(b, 0.5)));
    let are_apart = |(lower, upper): &(&[Vec<f64>], &[Vec<f64>])| {
        let top = lower
            .iter()
            .map(|chain| quantile(chain, 0.99))
            .fold(f64::MIN, f64::max);
        upper.iter().all(|chain| quantile(chain, 0.01) > top)
    };
    let (lower, upper) = (1..chains.len())
        .map(|at| by_median.split_at(at))
        .find(are_apart)?;
    let mode = |group: &[Vec<f64>]| Mode {
        chains: group.len(),
        median: quantile(&sorted(&group.concat()), 0.5),
    };
    chains.chunks(1).all(agree).then(|| Obstacle::Modes {
        id: id.clone(),
        modes: [mode(lower), mode(upper)],
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;
    use tweedfield_common::parameter::ParameterId::Index;

    use super::*;

    /// Autoregressive chains of 2,500 draws, each around its centre.
    fn chains(centres: [f64; 4], memory: f64, seed: u64) -> Vec<Vec<f64>> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut chain = |centre: f64| {
            let mut offset = 0.0;
            let mut draw = |_| {
                offset = memory * offset + rng.random::<f64>() - 0.5;
                centre + offset
            };
            (0..2500).map(&mut draw).collect()
        };
        centres.map(&mut chain).into()
    }

    #[test]
    fn slow_chains_are_neither_stuck_nor_in_modes() {
        for (seed, memory) in (0..).zip([0.0, 0.9, 0.99, 0.999, 1.0].repeat(4)) {
            let chains = chains([0.0; 4], memory, seed);
            assert_eq!(
                stuck(&Index, &chains).or(modes(&Index, &chains)),
                None,
                "{memory}"
            );
        }
    }

    #[test]
    fn settled_chains_that_never_meet_are_in_modes() {
        let found = modes(&Index, &chains([0.0, 5.0, 0.0, 0.0], 0.5, 1)).unwrap();
        let Obstacle::Modes {
            modes: [lower, upper],
            ..
        } = &found
        else {
            panic!("{found:?}");
        };
        assert_eq!(
            (lower.chains, upper.chains, upper.median.round()),
            (3, 1, 5.0)
        );
        assert!(found.is_final(2500, 20_000));
        assert!(!found.is_final(2400, 20_000) && !found.is_final(500, 600));
    }

    #[test]
    fn a_chain_is_stuck_for_as_long_as_it_keeps_a_value() {
        let mut chains = chains([0.0; 4], 0.5, 1);
        chains[2][1000..].fill(0.25);
        assert!(!stuck(&Index, &chains).unwrap().is_final(2500, 10_000));
        chains[2][1000..].fill(2.0);
        let found = stuck(&Index, &chains).unwrap();
        assert_eq!(
            found,
            Obstacle::Stuck {
                id: Index,
                chain: 2,
                draws: 1500,
                is_outside: true
            }
        );
        assert!(found.is_final(2500, 10_000) && !found.is_final(2500, 20_000));
    }

    /// The kindest case: the stay is only just outside, and all other draws are independent.
    #[test]
    fn no_run_converges_after_a_fatal_stay() {
        for value in [-0.49, 0.49, 0.6] {
            let long = |seed| chains([0.0; 4], 0.0, seed).concat();
            let mut chains: Vec<Vec<f64>> = (0..4).map(long).collect();
            chains[0][..(FATAL_SHARE * 10_000.0) as usize].fill(value);
            let diagnostics = Summariser::new(4, 10_000).diagnostics(&chains.concat());
            assert!(
                !crate::fit::convergence::PARAMETER.is_met(&diagnostics),
                "{value}: {diagnostics:?}"
            );
        }
    }
}
