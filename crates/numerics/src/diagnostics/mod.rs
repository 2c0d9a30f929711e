//! Summaries and convergence diagnostics of one parameter's draws.
//!
//! R-hat, ESS and MCSE follow Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021),
//! "Rank-normalization, folding, and localization: an improved R̂ for assessing convergence of MCMC".

mod ess;
mod marginal;
#[cfg(test)]
mod tests;

use crate::special::normal_quantile;
use crate::vector;

pub use ess::variance;
pub use marginal::{hpd_interval, quantile};

/// With fewer draws a chain than this there are no diagnostics.
const MIN_DRAWS: usize = 4;

/// Each is NaN where the draws cannot give it: too few, not finite, or all equal.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Diagnostics {
    pub r_hat: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
}

impl Diagnostics {
    pub const NONE: Self = Self {
        r_hat: f64::NAN,
        ess_bulk: f64::NAN,
        ess_tail: f64::NAN,
    };
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    /// The mode of a kernel density estimate.
    pub map: f64,
    pub mean: f64,
    pub median: f64,
    pub sd: f64,
    /// The shortest interval with 95% of the draws.
    pub hpd: [f64; 2],
    pub mcse_mean: f64,
    pub diagnostics: Diagnostics,
}

/// Summarises any number of parameters that have the same number of chains and draws.
pub struct Summariser {
    chains: usize,
    draws: usize,
    /// The normal score of each rank among the split draws, in steps of half a rank for ties.
    scores: Vec<f64>,
}

/// The draws of the half-chains, and their indices from the least to the greatest.
struct Split {
    values: Vec<f64>,
    order: Vec<u32>,
    /// All draws, rising. A chain of odd length has one that is in neither half.
    sorted: Vec<f64>,
}

impl Summariser {
    /// `chains` and `draws` are at least 1.
    pub fn new(chains: usize, draws: usize) -> Self {
        let count = 2 * chains * (draws / 2);
        let score = |half_steps: usize| {
            normal_quantile((0.5 * half_steps as f64 + 0.625) / (count as f64 + 0.25))
        };
        Self {
            chains,
            draws,
            scores: (0..(2 * count).saturating_sub(1)).map(score).collect(),
        }
    }

    /// For draws that are no chains, and so have no diagnostics.
    pub fn without_diagnostics(count: usize) -> Self {
        Self {
            chains: count,
            draws: 1,
            scores: Vec::new(),
        }
    }

    /// `values` holds the first chain's draws, then the second's, and so on.
    pub fn diagnostics(&self, values: &[f64]) -> Diagnostics {
        self.diagnose(&self.split(values))
    }

    /// `values` is as for [`Self::diagnostics`].
    pub fn summary(&self, values: &[f64]) -> Summary {
        let split = self.split(values);
        let sorted = &split.sorted;
        let diagnostics = self.diagnose(&split);
        let median = quantile(sorted, 0.5);
        // About the median, so that equal draws give their own value and a deviation of exactly 0.
        let mean = median + values.iter().map(|x| x - median).sum::<f64>() / values.len() as f64;
        let sd = (values.iter().map(|x| (x - mean).powi(2)).sum::<f64>()
            / (values.len() - 1) as f64)
            .sqrt();
        let mcse_mean = match diagnostics.ess_bulk.is_nan() {
            true => f64::NAN,
            false => sd / ess::effective_size(&mut split.values.clone(), self.draws / 2).sqrt(),
        };
        Summary {
            map: marginal::mode(sorted, sd),
            mean,
            median,
            sd,
            hpd: hpd_interval(sorted, 0.95),
            mcse_mean,
            diagnostics,
        }
    }

    fn split(&self, all: &[f64]) -> Split {
        assert_eq!(all.len(), self.chains * self.draws);
        if self.draws == 1 {
            let sorted = rising(all)
                .iter()
                .map(|&index| all[index as usize])
                .collect();
            return Split {
                values: Vec::new(),
                order: Vec::new(),
                sorted,
            };
        }
        let half = self.draws / 2;
        let halves = all
            .chunks(self.draws)
            .flat_map(|chain| [&chain[..half], &chain[self.draws - half..]]);
        let values = halves.collect::<Vec<_>>().concat();
        let order = rising(&values);
        let mut sorted: Vec<f64> = order.iter().map(|&index| values[index as usize]).collect();
        if self.draws % 2 == 1 {
            sorted.extend(all.chunks(self.draws).map(|chain| chain[half]));
            sorted.sort_by(f64::total_cmp);
        }
        Split {
            values,
            order,
            sorted,
        }
    }

    fn diagnose(&self, split: &Split) -> Diagnostics {
        let sorted = &split.sorted;
        let half = self.draws / 2;
        if self.draws < MIN_DRAWS
            || !sorted.iter().all(|x| x.is_finite())
            || sorted.first() == sorted.last()
        {
            return Diagnostics::NONE;
        }
        let mut scores = self.normal_scores(&split.order, |index| split.values[index as usize]);
        let value = |index: u32| split.values[index as usize];
        let middle = split.order.len() / 2;
        let median = 0.5 * (value(split.order[middle - 1]) + value(split.order[middle]));
        // The two sides are sorted runs already, which a stable sort only has to merge.
        let mut outwards = split.order.clone();
        outwards[..middle].reverse();
        outwards.sort_by_key(|&index| (value(index) - median).abs().to_bits());
        let folded = self.normal_scores(&outwards, |index| (value(index) - median).abs());

        let r_hat = r_hat(&scores, half).max(r_hat(&folded, half));
        let [low, high] = [0.05, 0.95].map(|share| {
            let cut = quantile(sorted, share);
            let mut below: Vec<f64> = split.values.iter().map(|&x| f64::from(x <= cut)).collect();
            ess::effective_size(&mut below, half)
        });
        Diagnostics {
            r_hat,
            ess_bulk: ess::effective_size(&mut scores, half),
            ess_tail: low.min(high),
        }
    }

    /// Φ⁻¹((rank − 3/8) / (count + 1/4)) of each draw, where ties share their mean rank.
    fn normal_scores(&self, order: &[u32], value: impl Fn(u32) -> f64) -> Vec<f64> {
        let mut scores = vec![0.0; order.len()];
        let mut below = 0;
        for tied in order.chunk_by(|&a, &b| value(a) == value(b)) {
            for &index in tied {
                scores[index as usize] = self.scores[2 * below + tied.len() - 1];
            }
            below += tied.len();
        }
        scores
    }
}

/// The indices of `values`, from the least to the greatest.
fn rising(values: &[f64]) -> Vec<u32> {
    // Plain integers sort faster than pairs, so each index takes the place of its key's last bits.
    let mask = values.len().next_power_of_two() as u64 - 1;
    let mut keyed: Vec<u64> = (values.iter().zip(0..))
        .map(|(&x, index)| sort_key(x) & !mask | index)
        .collect();
    keyed.sort_unstable();
    for close in keyed
        .chunk_by_mut(|a, b| a ^ b <= mask)
        .filter(|close| close.len() > 1)
    {
        close.sort_unstable_by_key(|key| sort_key(values[(key & mask) as usize]));
    }
    keyed.iter().map(|key| (key & mask) as u32).collect()
}

/// An integer that sorts as the float does.
fn sort_key(x: f64) -> u64 {
    let bits = x.to_bits();
    if x.is_sign_negative() {
        !bits
    } else {
        bits | 1 << 63
    }
}

/// Gelman and Rubin's ratio, for chains of `length`. Chains that are each stuck give infinity.
fn r_hat(values: &[f64], length: usize) -> f64 {
    let means: Vec<f64> = values
        .chunks(length)
        .map(|chain| vector::sum(chain) / length as f64)
        .collect();
    let within = values.chunks(length).map(variance).sum::<f64>() / means.len() as f64;
    (variance(&means) / within + (length - 1) as f64 / length as f64).sqrt()
}
