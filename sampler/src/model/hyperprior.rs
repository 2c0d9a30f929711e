//! The hyperparameters of the spatial process, and their priors.

use tweedfield_common::parameter::Hyperparameter;
use tweedfield_common::spec::{Spatial, VariancePrior};
use tweedfield_numerics::spatial::Covariance;

use super::chart::Chart;
use super::support::{Support, logit_log_prior};

/// Few portfolios can tell a field with a smaller standard deviation from none.
const SMALL_DEVIATION: f64 = 0.05;

pub struct HyperPrior {
    /// In the order of their coordinates, which are logs for the variances and logits for the others.
    pub estimated: Vec<Hyperparameter>,
    /// Of σ² and of τ².
    pub variance: VariancePrior,
    pub decay: Support,
    smoothness: Support,
    /// A φ_s whose range lies between the spacing of the locations and their extent.
    plausible_decay: f64,
}

impl HyperPrior {
    /// `default_decay` is the support of φ_s where the spec gives none.
    pub fn new(settings: &Spatial, default_decay: [f64; 2]) -> Self {
        let decay = settings
            .decay
            .map_or(Support::LogUniform(default_decay), Support::from);
        let smoothness = Support::from(settings.smoothness);
        let estimated = [
            (Hyperparameter::Variance, true),
            (Hyperparameter::Nugget, settings.nugget),
            (Hyperparameter::Decay, decay.is_free()),
            (Hyperparameter::Smoothness, smoothness.is_free()),
        ];
        Self {
            estimated: estimated
                .into_iter()
                .filter_map(|(which, is_free)| is_free.then_some(which))
                .collect(),
            variance: settings.variance_prior,
            decay,
            smoothness,
            plausible_decay: (default_decay[0] * default_decay[1]).sqrt(),
        }
    }

    pub fn covariance(&self, hyper: &[f64]) -> Covariance {
        let coordinate = |which| {
            self.estimated
                .iter()
                .position(|&known| known == which)
                .map(|slot| hyper[slot])
        };
        Covariance {
            variance: coordinate(Hyperparameter::Variance).map_or(1.0, f64::exp),
            nugget: coordinate(Hyperparameter::Nugget).map_or(0.0, f64::exp),
            decay: self
                .decay
                .value(coordinate(Hyperparameter::Decay).unwrap_or(0.0)),
            smoothness: self
                .smoothness
                .value(coordinate(Hyperparameter::Smoothness).unwrap_or(0.0)),
        }
    }

    /// On the unbounded scale, Jacobians included. An exponential prior's mean is multiplied by `narrowing`.
    pub fn log_density(&self, hyper: &[f64], narrowing: f64) -> f64 {
        let term = |(which, &x): (&Hyperparameter, &f64)| match which {
            Hyperparameter::Variance | Hyperparameter::Nugget => match self.variance {
                VariancePrior::Gamma(prior) => -prior.shape * x - prior.rate * (-x).exp(),
                VariancePrior::Exponential { mean_sd } => {
                    0.5 * x - (0.5 * x).exp() / (narrowing * mean_sd)
                }
            },
            Hyperparameter::Decay | Hyperparameter::Smoothness => logit_log_prior(x),
        };
        self.estimated.iter().zip(hyper).map(term).sum()
    }

    /// One for each coordinate.
    pub fn charts(&self) -> impl Iterator<Item = Chart> {
        let of_support = |support: Support| match support {
            Support::Uniform([low, high]) => Chart::Share {
                floor: (low / (high - low)).max(1e-6),
            },
            _ => Chart::LogShare,
        };
        self.estimated.iter().map(move |which| match which {
            Hyperparameter::Variance | Hyperparameter::Nugget => Chart::Deviation {
                floor: SMALL_DEVIATION,
            },
            Hyperparameter::Decay => of_support(self.decay),
            Hyperparameter::Smoothness => of_support(self.smoothness),
        })
    }

    /// Where the mode search starts.
    pub fn start(&self) -> Vec<f64> {
        let start = |which: &Hyperparameter| match which {
            Hyperparameter::Variance | Hyperparameter::Nugget => match self.variance {
                VariancePrior::Gamma(prior) => (prior.rate / prior.shape).clamp(0.05, 1.0).ln(),
                VariancePrior::Exponential { mean_sd } => (0.2 * mean_sd * mean_sd).min(1.0).ln(),
            },
            Hyperparameter::Decay => self.decay.start_near(self.plausible_decay),
            Hyperparameter::Smoothness => self.smoothness.start_near(0.75),
        };
        self.estimated.iter().map(start).collect()
    }
}
