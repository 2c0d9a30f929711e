//! Bounded parameters, as functions of the unbounded coordinates that the chains move in.

use tweedfield_common::spec::FixedOrUniform;
use tweedfield_numerics::special::{logistic, softplus};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Support {
    Fixed(f64),
    Uniform([f64; 2]),
    LogUniform([f64; 2]),
}

impl From<FixedOrUniform> for Support {
    fn from(prior: FixedOrUniform) -> Self {
        match prior {
            FixedOrUniform::Uniform([low, high]) if low < high => Self::Uniform([low, high]),
            FixedOrUniform::Fixed(value) | FixedOrUniform::Uniform([value, _]) => {
                Self::Fixed(value)
            }
        }
    }
}

impl Support {
    pub fn is_free(self) -> bool {
        !matches!(self, Self::Fixed(_))
    }

    pub fn bounds(self) -> [f64; 2] {
        match self {
            Self::Fixed(value) => [value; 2],
            Self::Uniform(bounds) | Self::LogUniform(bounds) => bounds,
        }
    }

    pub fn value(self, logit: f64) -> f64 {
        match self {
            Self::Fixed(value) => value,
            Self::Uniform([low, high]) => low + (high - low) * logistic(logit),
            Self::LogUniform([low, high]) => low * (high / low).powf(logistic(logit)),
        }
    }

    /// ∂ value / ∂ logit
    pub fn slope(self, logit: f64) -> f64 {
        let logistic_slope = logistic(logit) * logistic(-logit);
        match self {
            Self::Fixed(_) => 0.0,
            Self::Uniform([low, high]) => (high - low) * logistic_slope,
            Self::LogUniform([low, high]) => self.value(logit) * (high / low).ln() * logistic_slope,
        }
    }

    /// The logit of a starting value near `value`, kept clear of the bounds.
    pub fn start_near(self, value: f64) -> f64 {
        let share = match self {
            Self::Fixed(_) => 0.5,
            Self::Uniform([low, high]) => (value - low) / (high - low),
            Self::LogUniform([low, high]) => (value / low).ln() / (high / low).ln(),
        };
        let share = if share > 0.0 { share.min(0.9) } else { 0.1 };
        (share / (1.0 - share)).ln()
    }
}

/// The log-density of the logit of a uniform variable: the prior with its Jacobian.
pub fn logit_log_prior(logit: f64) -> f64 {
    -softplus(logit) - softplus(-logit)
}

pub fn logit_log_prior_slope(logit: f64) -> f64 {
    1.0 - 2.0 * logistic(logit)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn difference(function: impl Fn(f64) -> f64, x: f64) -> f64 {
        (function(x + 1e-5) - function(x - 1e-5)) / 2e-5
    }

    #[test]
    fn slopes_are_derivatives_and_a_start_is_near_its_value() {
        for support in [
            Support::Uniform([1.0, 2.0]),
            Support::LogUniform([0.01, 30.0]),
        ] {
            for logit in [-6.0, 0.3, 4.0] {
                let slope = difference(|x| support.value(x), logit);
                assert!((slope / support.slope(logit) - 1.0).abs() < 1e-6);
                assert!(
                    (difference(logit_log_prior, logit) - logit_log_prior_slope(logit)).abs()
                        < 1e-8
                );
            }
            assert!((support.value(support.start_near(1.4)) - 1.4).abs() < 1e-12);
            assert!(
                [0.0, 1e9]
                    .iter()
                    .all(|&far| support.start_near(far).abs() < 2.2)
            );
        }
    }
}
