//! Coordinates in which the ridge between a lasting field and a slow drift is straight.
//!
//! The data fix the variance A of a location's mean over the periods, and the variance W about that mean. They say little
//! of the share p of A that is drift: as ρ nears 1, σ_t² takes over from σ². So the chains move in log A, log W and the
//! logit of a u along that ridge, which the prior makes nearly uniform. With τ as 1 − ρ over its upper bound:
//!
//! ```text
//! σ² = A(1 − p)      σ_t² = W + Ap      τ = W / (W + kAp)      p = (1 − u²) / (1 + u²kA/W)
//! ```

use tweedfield_numerics::special::{logistic, softplus};

pub struct DriftRidge {
    /// The places of σ², σ_t² and ρ among the hyperparameters.
    slots: [usize; 3],
    /// log k. A slow drift has about 3/(nτ) times as much variance in its mean over n periods as about it.
    log_length: f64,
}

impl DriftRidge {
    /// `span` is the steps from the first period to the last, and `most_turnover` the upper bound of 1 − ρ.
    pub fn new(slots: [usize; 3], span: u32, most_turnover: f64) -> Self {
        Self {
            slots,
            log_length: (most_turnover * (f64::from(span) + 1.0) / 3.0).ln(),
        }
    }

    /// Turns log A, log W and logit u into log σ², log σ_t² and logit τ. Returns the log of the Jacobian.
    pub fn bend(&self, hyper: &mut [f64]) -> f64 {
        let [between, within, along] = self.slots.map(|slot| hyper[slot]);
        let log_one_plus_u = logistic(along).ln_1p();
        let log_odds = log_one_plus_u - softplus(along) + 2.0 * softplus(-along)
            - softplus(self.log_length + between - within);
        let slow_drift = between - softplus(-log_odds);
        let plain = [
            between - softplus(log_odds),
            within + softplus(slow_drift - within),
            within - self.log_length - slow_drift,
        ];
        (self.slots.into_iter().zip(plain)).for_each(|(slot, value)| hyper[slot] = value);
        std::f64::consts::LN_2 - log_one_plus_u
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_jacobian_is_that_of_the_map() {
        const STEP: f64 = 1e-6;
        let ridge = DriftRidge::new([0, 1, 2], 9, 0.8);
        for point in [[-3.0, -4.0, 0.5], [1.0, -9.0, -6.0], [-8.0, 0.0, 7.0]] {
            let bent = |axis: usize, by: f64| {
                let mut moved = point;
                moved[axis] += by;
                ridge.bend(&mut moved);
                moved
            };
            let slope =
                |i: usize, j: usize| (bent(j % 3, STEP)[i] - bent(j % 3, -STEP)[i]) / (2.0 * STEP);
            let term = |j: usize| {
                slope(0, j)
                    * (slope(1, j + 1) * slope(2, j + 2) - slope(1, j + 2) * slope(2, j + 1))
            };
            let determinant: f64 = (0..3).map(term).sum();
            assert!(
                (determinant.abs().ln() - ridge.bend(&mut point.clone())).abs() < 1e-6,
                "{point:?}"
            );
        }
    }
}
