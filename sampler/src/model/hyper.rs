//! The hyperparameters of the spatial process, and their priors.

use tweedfield_common::spec::{GammaPrior, Spatial};
use tweedfield_numerics::spatial::Covariance;

use super::support::{Support, logit_log_prior};

/// One coordinate of the hyperparameters. Variances are logs, and the others logits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Variance,
    Nugget,
    Decay,
    Smoothness,
}

pub struct HyperPrior {
    /// Those that are estimated; none without a spatial effect.
    pub axes: Vec<Axis>,
    /// Of σ⁻² and of τ⁻².
    pub precision: GammaPrior,
    pub decay: Support,
    smoothness: Support,
    /// A φ_s whose range lies between the spacing of the locations and their extent.
    plausible_decay: f64,
}

impl HyperPrior {
    /// `default_decay` is the support of φ_s where the spec gives none.
    pub fn new(spatial: Option<&Spatial>, default_decay: [f64; 2]) -> Self {
        let settings = spatial.cloned().unwrap_or_default();
        let decay = settings
            .decay
            .map_or(Support::LogUniform(default_decay), Support::from);
        let smoothness = Support::from(settings.smoothness);
        let axes = [
            (Axis::Variance, true),
            (Axis::Nugget, settings.nugget),
            (Axis::Decay, decay.is_free()),
            (Axis::Smoothness, smoothness.is_free()),
        ];
        Self {
            axes: axes
                .into_iter()
                .filter(|axis| axis.1 && spatial.is_some())
                .map(|axis| axis.0)
                .collect(),
            precision: settings.variance_prior,
            decay,
            smoothness,
            plausible_decay: (default_decay[0] * default_decay[1]).sqrt(),
        }
    }

    pub fn covariance(&self, hyper: &[f64]) -> Covariance {
        let coordinate = |axis| {
            self.axes
                .iter()
                .position(|&known| known == axis)
                .map(|slot| hyper[slot])
        };
        Covariance {
            variance: coordinate(Axis::Variance).map_or(1.0, f64::exp),
            nugget: coordinate(Axis::Nugget).map_or(0.0, f64::exp),
            decay: self.decay.value(coordinate(Axis::Decay).unwrap_or(0.0)),
            smoothness: self
                .smoothness
                .value(coordinate(Axis::Smoothness).unwrap_or(0.0)),
        }
    }

    /// On the unbounded scale, Jacobians included.
    pub fn log_density(&self, hyper: &[f64]) -> f64 {
        let term = |(axis, &x): (&Axis, &f64)| match axis {
            Axis::Variance | Axis::Nugget => {
                -self.precision.shape * x - self.precision.rate * (-x).exp()
            }
            Axis::Decay | Axis::Smoothness => logit_log_prior(x),
        };
        self.axes.iter().zip(hyper).map(term).sum()
    }

    /// Where the mode search starts.
    pub fn start(&self) -> Vec<f64> {
        let start = |axis: &Axis| match axis {
            Axis::Variance | Axis::Nugget => (self.precision.rate / self.precision.shape)
                .clamp(0.05, 1.0)
                .ln(),
            Axis::Decay => self.decay.start_near(self.plausible_decay),
            Axis::Smoothness => self.smoothness.start_near(0.75),
        };
        self.axes.iter().map(start).collect()
    }
}
