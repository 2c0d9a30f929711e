//! Neyman's smooth test of uniformity, of order 4.
//!
//! Its terms answer to a shift, a wrong spread, a skew and wrong tails, which is how a sampler's faults
//! show in ranks. A χ² test on bins spends most of its power elsewhere.

/// How ranks depart from uniform. Each term is standard normal if they do not.
#[derive(Clone, Copy)]
pub struct Departure {
    /// The shift, the spread, the skew and the tails. A positive shift says that the draws are too low, and a
    /// positive spread that they are too narrow, or too few to be independent.
    pub terms: [f64; 4],
}

impl Departure {
    /// `ranks` lie in (0, 1).
    pub(super) fn of(ranks: &[f64]) -> Self {
        let mut terms = [0.0; 4];
        for rank in ranks {
            let x = 2.0 * rank - 1.0;
            let legendre = [
                x,
                (3.0 * x * x - 1.0) / 2.0,
                (5.0 * x * x - 3.0) * x / 2.0,
                ((35.0 * x * x - 30.0) * x * x + 3.0) / 8.0,
            ];
            for (order, (sum, value)) in terms.iter_mut().zip(legendre).enumerate() {
                *sum += value * ((2 * order + 3) as f64 / ranks.len() as f64).sqrt();
            }
        }
        Self { terms }
    }

    pub fn p_value(self) -> f64 {
        let statistic: f64 = self.terms.iter().map(|term| term * term).sum();
        // The tail of χ² with 4 degrees of freedom.
        (-0.5 * statistic).exp() * (1.0 + 0.5 * statistic)
    }
}

/// The rank of a true indicator among `draws` of it, of which the share `inclusion` are 1. `chance` breaks its ties.
pub(super) fn indicator_rank(is_in_slab: bool, inclusion: f64, draws: usize, chance: f64) -> f64 {
    let in_slab = inclusion * draws as f64;
    let in_spike = draws as f64 - in_slab;
    let [below, ties] = if is_in_slab {
        [in_spike, in_slab]
    } else {
        [0.0, in_spike]
    };
    (below + chance * (ties + 1.0)) / (draws + 1) as f64
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::Binomial;
    use tweedfield_numerics::special::{normal_cdf, normal_quantile};
    use tweedfield_synthetic::Rng;

    use super::*;
    use crate::calibration::{FAMILY_LEVEL, FULL_REPLICATES, RANKED_DRAWS};

    const TRIALS: usize = 400;
    /// More than the full suite has.
    const QUANTITIES: f64 = 2000.0;

    /// How often a study of `FULL_REPLICATES` ranks has a p-value below `level`.
    fn rejections(level: f64, rank: impl Fn(&mut Rng) -> f64) -> f64 {
        let rng = &mut Rng::seed_from_u64(1);
        let mut study =
            || Departure::of(&Vec::from_iter((0..FULL_REPLICATES).map(|_| rank(rng)))).p_value();
        (0..TRIALS).filter(|_| study() < level).count() as f64 / TRIALS as f64
    }

    /// Of a standard normal truth, where the sampler draws from N(shift, sd²).
    fn normal_rank(shift: f64, sd: f64) -> impl Fn(&mut Rng) -> f64 {
        move |rng| {
            let share = normal_cdf((normal_quantile(rng.random()) - shift) / sd);
            let below = rng.sample(Binomial::new(RANKED_DRAWS as u64, share).unwrap());
            (below as f64 + rng.random::<f64>()) / (RANKED_DRAWS + 1) as f64
        }
    }

    /// Of an indicator whose posterior probability is uniform, where the sampler multiplies its odds.
    fn rank_of_indicator(odds: f64) -> impl Fn(&mut Rng) -> f64 {
        move |rng| {
            let chance: f64 = rng.random();
            let law = Binomial::new(
                RANKED_DRAWS as u64,
                odds * chance / (odds * chance + 1.0 - chance),
            );
            let inclusion = rng.sample(law.unwrap()) as f64 / RANKED_DRAWS as f64;
            indicator_rank(
                rng.random_bool(chance),
                inclusion,
                RANKED_DRAWS,
                rng.random(),
            )
        }
    }

    #[test]
    fn the_test_holds_its_level() {
        for share in [
            rejections(0.2, normal_rank(0.0, 1.0)),
            rejections(0.2, rank_of_indicator(1.0)),
        ] {
            assert!(
                (share - 0.2).abs() < 4.0 * (0.2 * 0.8 / TRIALS as f64).sqrt(),
                "{share}"
            );
        }
    }

    #[test]
    fn the_full_suite_finds_one_small_fault_four_times_in_five() {
        let level = FAMILY_LEVEL / QUANTITIES;
        for (shift, sd) in [(0.2, 1.0), (0.0, 0.8), (0.0, 1.2)] {
            let power = rejections(level, normal_rank(shift, sd));
            assert!(power > 0.8, "{power} at {shift}, {sd}");
        }
        assert!(rejections(level, rank_of_indicator(2.0)) > 0.8);
    }
}
