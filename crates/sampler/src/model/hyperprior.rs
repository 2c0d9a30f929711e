//! The hyperparameters of the spatial process, and their priors.

use tweedfield_common::parameter::Hyperparameter;
use tweedfield_common::spec::{FixedOrUniform, Spatial, VariancePrior};
use tweedfield_numerics::spatial::{Covariance, TimeCovariance};

use super::drift_ridge::DriftRidge;
use super::reparametrisation::Reparametrisation;
use super::support::{Support, logit_log_prior};

pub struct HyperPrior {
    /// In the order of their coordinates, which are logs for the variances and logits for the others.
    pub estimated: Vec<Hyperparameter>,
    /// Of σ², τ² and σ_t².
    pub variance: VariancePrior,
    pub decay: Support,
    smoothness: Support,
    /// Of 1 − ρ.
    turnover: Support,
    /// The steps from the first period to the last.
    span: u32,
    /// Where ρ may near 1, the coordinates of σ², σ_t² and ρ are this one's.
    ridge: Option<DriftRidge>,
    /// A φ_s whose range lies between the spacing of the locations and their extent.
    plausible_decay: f64,
}

impl HyperPrior {
    /// `default_decay` is the support of φ_s where the spec gives none. `span` is 0 without periods.
    pub fn new(settings: &Spatial, default_decay: [f64; 2], span: u32) -> Self {
        let decay = settings
            .decay
            .map_or(Support::LogUniform(default_decay), Support::from);
        let smoothness = Support::from(settings.smoothness);
        let turnover = Support::from(match settings.persistence {
            Some(FixedOrUniform::Fixed(value)) => FixedOrUniform::Fixed(1.0 - value),
            Some(FixedOrUniform::Uniform([low, high])) => {
                FixedOrUniform::Uniform([1.0 - high, 1.0 - low])
            }
            None => FixedOrUniform::Uniform([0.0, 1.0]),
        });
        let estimated = [
            (Hyperparameter::Variance, true),
            (Hyperparameter::Nugget, settings.nugget),
            (Hyperparameter::Decay, decay.is_free()),
            (Hyperparameter::Smoothness, smoothness.is_free()),
            (Hyperparameter::DriftVariance, span > 0),
            (Hyperparameter::Persistence, span > 0 && turnover.is_free()),
        ];
        let estimated = Vec::from_iter(
            (estimated.into_iter()).filter_map(|(which, is_free)| is_free.then_some(which)),
        );
        let count = estimated.len();
        let ridge = match turnover {
            Support::Uniform([0.0, most]) if span > 0 => {
                Some(DriftRidge::new([0, count - 2, count - 1], span, most))
            }
            _ => None,
        };
        Self {
            estimated,
            ridge,
            variance: settings.variance_prior,
            decay,
            smoothness,
            turnover,
            span,
            plausible_decay: (default_decay[0] * default_decay[1]).sqrt(),
        }
    }

    /// Those that get a row in the summary: φ_s and ρ even if they are fixed.
    pub fn reported(&self) -> impl Iterator<Item = Hyperparameter> {
        Hyperparameter::ALL.into_iter().filter(|which| match which {
            Hyperparameter::Decay => true,
            Hyperparameter::Persistence => self.span > 0,
            _ => self.estimated.contains(which),
        })
    }

    /// The logs and logits of the hyperparameters themselves, and the log of the Jacobian.
    fn plain(&self, hyper: &[f64]) -> (Vec<f64>, f64) {
        let mut plain = hyper.to_vec();
        let jacobian = self
            .ridge
            .as_ref()
            .map_or(0.0, |ridge| ridge.bend(&mut plain));
        (plain, jacobian)
    }

    pub fn value(&self, hyper: &[f64], which: Hyperparameter) -> f64 {
        let (hyper, _) = self.plain(hyper);
        let coordinate =
            (self.estimated.iter().position(|&known| known == which)).map(|slot| hyper[slot]);
        let of_support = |support: Support| support.value(coordinate.unwrap_or(0.0));
        match which {
            Hyperparameter::Variance | Hyperparameter::Nugget | Hyperparameter::DriftVariance => {
                coordinate.map_or(0.0, f64::exp)
            }
            Hyperparameter::Decay => of_support(self.decay),
            Hyperparameter::Smoothness => of_support(self.smoothness),
            Hyperparameter::Persistence => 1.0 - of_support(self.turnover),
        }
    }

    /// Of the lasting field.
    pub fn covariance(&self, hyper: &[f64]) -> Covariance {
        Covariance {
            variance: self.value(hyper, Hyperparameter::Variance),
            nugget: self.value(hyper, Hyperparameter::Nugget),
            decay: self.value(hyper, Hyperparameter::Decay),
            smoothness: self.value(hyper, Hyperparameter::Smoothness),
        }
    }

    /// With periods: the correlation in space and the covariance in time, whose product is the field's covariance.
    pub fn separated(&self, hyper: &[f64]) -> (Covariance, TimeCovariance) {
        let [drift, persistence] = [Hyperparameter::DriftVariance, Hyperparameter::Persistence]
            .map(|which| self.value(hyper, which));
        self.covariance(hyper).drifting(drift, persistence)
    }

    /// On the unbounded scale, Jacobians included. An exponential prior's mean is multiplied by `narrowing`.
    pub fn log_density(&self, hyper: &[f64], narrowing: f64) -> f64 {
        let term = |(which, &x): (&Hyperparameter, &f64)| match which {
            Hyperparameter::Variance | Hyperparameter::Nugget | Hyperparameter::DriftVariance => {
                match self.variance {
                    VariancePrior::Gamma(prior) => -prior.shape * x - prior.rate * (-x).exp(),
                    VariancePrior::Exponential { mean_sd } => {
                        0.5 * x - (0.5 * x).exp() / (narrowing * mean_sd)
                    }
                }
            }
            Hyperparameter::Decay | Hyperparameter::Smoothness | Hyperparameter::Persistence => {
                logit_log_prior(x)
            }
        };
        let (plain, jacobian) = self.plain(hyper);
        self.estimated.iter().zip(&plain).map(term).sum::<f64>() + jacobian
    }

    /// One for each coordinate.
    pub fn reparametrisations(&self) -> impl Iterator<Item = Reparametrisation> {
        let of_support = |support: Support| match support {
            Support::Uniform([low, high]) => Reparametrisation::Share {
                floor: (low / (high - low)).max(1e-6),
            },
            _ => Reparametrisation::LogShare,
        };
        self.estimated.iter().map(move |which| match which {
            Hyperparameter::Variance | Hyperparameter::Nugget | Hyperparameter::DriftVariance => {
                Reparametrisation::DEVIATION
            }
            Hyperparameter::Decay => of_support(self.decay),
            Hyperparameter::Smoothness => of_support(self.smoothness),
            Hyperparameter::Persistence if self.ridge.is_some() => Reparametrisation::LogShare,
            // The data cannot tell a drift that lasts much longer than they do from one that lasts for ever.
            Hyperparameter::Persistence => {
                let [low, high] = self.turnover.bounds();
                Reparametrisation::Share {
                    floor: (low + f64::from(self.span).recip()) / (high - low),
                }
            }
        })
    }

    /// Where the mode search starts.
    pub fn start(&self) -> Vec<f64> {
        let start = |which: &Hyperparameter| match which {
            Hyperparameter::Variance | Hyperparameter::Nugget | Hyperparameter::DriftVariance => {
                match self.variance {
                    VariancePrior::Gamma(prior) => (prior.rate / prior.shape).clamp(0.05, 1.0).ln(),
                    VariancePrior::Exponential { mean_sd } => {
                        (0.2 * mean_sd * mean_sd).min(1.0).ln()
                    }
                }
            }
            Hyperparameter::Decay => self.decay.start_near(self.plausible_decay),
            Hyperparameter::Smoothness => self.smoothness.start_near(0.75),
            Hyperparameter::Persistence => 0.0,
        };
        self.estimated.iter().map(start).collect()
    }
}
