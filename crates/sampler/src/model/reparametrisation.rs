//! Coordinates in which to propose hyperparameters whose posterior reaches a bound.
//!
//! The log of a variance that may be 0, and the logit of a φ_s that the data hardly know, have tails too
//! long for any fitted proposal, and a chain that wanders into one stays there. Each reparametrisation below is
//! bounded where its parameter is, and keeps the ridge between log σ² and log φ_s straight.

use tweedfield_numerics::special::logistic;

#[derive(Clone, Copy, Debug)]
pub enum Reparametrisation {
    /// log(σ + floor), of log σ².
    Deviation { floor: f64 },
    /// log(share + floor), of the logit of that share.
    Share { floor: f64 },
    /// The share itself, where it is already linear in a logarithm.
    LogShare,
}

impl Reparametrisation {
    /// Few portfolios can tell effects with a smaller standard deviation than this floor from none.
    pub const DEVIATION: Self = Self::Deviation { floor: 0.05 };

    /// The new coordinate, and its derivative.
    pub fn forward(self, x: f64) -> [f64; 2] {
        let share = || [logistic(x), logistic(x) * logistic(-x)];
        let ([value, slope], floor) = match self {
            Self::Deviation { floor } => ([1.0, 0.5].map(|factor| factor * (0.5 * x).exp()), floor),
            Self::Share { floor } => (share(), floor),
            Self::LogShare => return share(),
        };
        [(value + floor).ln(), slope / (value + floor)]
    }

    /// `None` beyond a bound.
    pub fn back(self, y: f64) -> Option<f64> {
        let logit = |share: f64| (share / (1.0 - share)).ln();
        let x = match self {
            Self::Deviation { floor } => 2.0 * (y.exp() - floor).ln(),
            Self::Share { floor } => logit(y.exp() - floor),
            Self::LogShare => logit(y),
        };
        x.is_finite().then_some(x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_reparametrisation_has_its_inverse_and_its_slope() {
        for reparametrisation in [
            Reparametrisation::Deviation { floor: 0.05 },
            Reparametrisation::Share { floor: 0.01 },
            Reparametrisation::LogShare,
        ] {
            for x in [-12.0, -3.0, 0.0, 0.7, 9.0] {
                let [y, slope] = reparametrisation.forward(x);
                assert!(
                    (reparametrisation.back(y).unwrap() - x).abs() < 1e-8,
                    "{reparametrisation:?} {x}"
                );
                let difference = (reparametrisation.forward(x + 1e-4)[0]
                    - reparametrisation.forward(x - 1e-4)[0])
                    / 2e-4;
                assert!(
                    (difference / slope - 1.0).abs() < 1e-6,
                    "{reparametrisation:?} {x}"
                );
            }
            assert_eq!(reparametrisation.back(-10.0), None);
        }
    }
}
