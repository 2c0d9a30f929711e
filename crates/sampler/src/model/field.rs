//! One likelihood's spatial field: its prior, its hyperparameters, and their factors. Without `[spatial]` it has no effects and
//! no hyperparameters, and the same code runs.

use std::sync::Arc;

use tweedfield_numerics::vector;

use super::hyperprior::HyperPrior;
use super::posterior_root::PosteriorRoot;
use super::precision::Precision;
use super::process::{FactorCosts, FactorMethod, Process};
use super::reparametrisation::Reparametrisation;

pub struct Field {
    pub process: Option<Arc<Process>>,
    /// The factor on the mean of an exponential prior of its standard deviations.
    pub narrowing: f64,
}

impl Field {
    /// The number of its effects.
    pub fn size(&self) -> usize {
        self.process.as_ref().map_or(0, |process| process.size())
    }

    pub fn hyperprior(&self) -> Option<&HyperPrior> {
        self.process.as_ref().map(|process| &process.hyperprior)
    }

    pub fn hyper_size(&self) -> usize {
        self.hyperprior().map_or(0, |prior| prior.estimated.len())
    }

    /// Where the mode search starts.
    pub fn hyper_start(&self) -> Vec<f64> {
        self.hyperprior().map_or(Vec::new(), HyperPrior::start)
    }

    pub fn reparametrisations(&self) -> Vec<Reparametrisation> {
        self.hyperprior()
            .into_iter()
            .flat_map(HyperPrior::reparametrisations)
            .collect()
    }

    /// On the unbounded scale, Jacobians included.
    pub fn hyper_log_density(&self, hyper: &[f64]) -> f64 {
        (self.hyperprior()).map_or(0.0, |prior| prior.log_density(hyper, self.narrowing))
    }

    /// Around these hyperparameters, and for this curvature.
    pub fn factor_method(&self, hyper: &[f64], curvature: &[f64]) -> Option<FactorMethod> {
        self.process.as_ref()?.factor_method(hyper, curvature)
    }

    /// The prior at these hyperparameters, and the posterior's factor for this curvature of the likelihood, which any `factor_method`
    /// was made for. A dense prior has only its sparse stand-in. `None` is a numerical failure.
    pub fn sparse_factors(
        &self,
        hyper: &[f64],
        curvature: &[f64],
        factor_method: Option<&FactorMethod>,
    ) -> Option<Factors> {
        let Some(process) = &self.process else {
            return Some(Factors::default());
        };
        let (sparse, posterior) = process.sparse_factors(hyper, curvature, factor_method)?;
        Some(Factors {
            sparse: Some(sparse),
            dense: None,
            posterior: Some(posterior),
            size: process.size(),
        })
    }

    /// Adds the exact prior, if it is dense.
    pub fn with_dense(&self, mut factors: Factors, hyper: &[f64]) -> Option<Factors> {
        if let Some(process) = self.process.as_ref().filter(|process| process.is_dense) {
            factors.dense = Some(process.dense_precision(hyper)?);
        }
        Some(factors)
    }

    pub fn factor_costs(&self) -> FactorCosts {
        (self.process.as_ref()).map_or(FactorCosts::default(), |process| process.factor_costs())
    }
}

/// The field's factors at some hyperparameters.
#[derive(Default)]
pub struct Factors {
    /// The Vecchia prior: the field's own, or the dense one's stand-in.
    sparse: Option<Precision>,
    dense: Option<Precision>,
    posterior: Option<PosteriorRoot>,
    size: usize,
}

impl Factors {
    /// The model's prior, once any dense factor is there.
    pub fn prior(&self) -> FieldPrior<'_> {
        FieldPrior(self.dense.as_ref().or(self.sparse.as_ref()))
    }

    pub fn sparse_prior(&self) -> FieldPrior<'_> {
        FieldPrior(self.sparse.as_ref())
    }

    pub fn posterior(&self) -> PosteriorFactor<'_> {
        PosteriorFactor(self.posterior.as_ref())
    }

    /// log p(w) under the exact prior, less that under its stand-in. `None` unless it is dense.
    pub fn dense_log_ratio(&self, field: &[f64]) -> Option<f64> {
        (self.dense.is_some())
            .then(|| self.prior().log_density(field) - self.sparse_prior().log_density(field))
    }

    /// log |Q| for each effect, or 0 if there are none.
    pub fn mean_log_precision(&self) -> f64 {
        2.0 * self.prior().half_log_determinant() / self.size.max(1) as f64
    }
}

/// N(0, Q⁻¹)
#[derive(Clone, Copy)]
pub struct FieldPrior<'a>(Option<&'a Precision>);

impl FieldPrior<'_> {
    /// A vector whose squared norm is wᵀQw.
    pub fn whiten(self, field: &[f64]) -> Vec<f64> {
        let mut white = field.to_vec();
        self.0
            .inspect(|precision| precision.multiply_root(&mut white));
        white
    }

    /// Q w
    pub fn precision_times(self, field: &[f64]) -> Vec<f64> {
        let mut product = field.to_vec();
        self.0
            .inspect(|precision| precision.times(field, &mut product));
        product
    }

    /// Q w, for each.
    pub fn precision_times_all(self, mut fields: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        self.0
            .inspect(|precision| precision.multiply_all(&mut fields));
        fields
    }

    /// Turns standard normals into a draw with the covariance Q.
    pub fn root_transposed_times(self, mut product: Vec<f64>) -> Vec<f64> {
        self.0
            .inspect(|precision| precision.multiply_root_transposed(&mut product));
        product
    }

    pub fn half_log_determinant(self) -> f64 {
        self.0
            .map_or(0.0, |precision| precision.half_log_determinant)
    }

    pub fn log_density(self, field: &[f64]) -> f64 {
        self.half_log_determinant() - 0.5 * vector::squared_norm(&self.whiten(field))
    }
}

/// V, with VᵀV ≈ Q + diag(curvature). It shapes proposals and preconditions solves, so it need not be exact.
#[derive(Clone, Copy)]
pub struct PosteriorFactor<'a>(Option<&'a PosteriorRoot>);

impl PosteriorFactor<'_> {
    /// x ← V x
    pub fn multiply(self, x: &mut [f64]) {
        self.0.inspect(|root| root.multiply(x));
    }

    /// x ← V⁻¹ x
    pub fn solve(self, x: &mut [f64]) {
        self.0.inspect(|root| root.solve(x));
    }

    /// x ← V⁻ᵀ x
    pub fn solve_transposed(self, x: &mut [f64]) {
        self.0.inspect(|root| root.solve_transposed(x));
    }

    /// x ← V⁻¹ x for each, or with `is_transposed`, x ← V⁻ᵀ x.
    pub fn solve_all(self, fields: &mut [impl AsMut<[f64]>], is_transposed: bool) {
        self.0.inspect(|root| root.solve_all(fields, is_transposed));
    }

    /// log |V|
    pub fn log_determinant(self) -> f64 {
        self.0.map_or(0.0, PosteriorRoot::log_determinant)
    }
}
