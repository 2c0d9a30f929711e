//! The sampler's own arithmetic, laid open for tests and benchmarks.

use tweedfield_common::Result;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;

use crate::model::posterior::Model;

/// The log-likelihood plus ξ's log-prior, and its derivatives.
pub struct Evaluation {
    pub value: f64,
    /// In θ: β, γ and the logit of ξ.
    pub score: Vec<f64>,
    /// In w, by node.
    pub field_score: Vec<f64>,
}

pub struct Probe<'a>(Model<'a>);

impl<'a> Probe<'a> {
    pub fn new(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Self> {
        Model::new(problem, likelihood).map(Self)
    }

    /// Each location's place in a field.
    pub fn nodes(&self) -> &[usize] {
        &self.0.likelihood.nodes
    }

    /// One pass at `theta` and `reference`. The value and the field's score are then moved to `field`.
    pub fn evaluate(&self, theta: &[f64], reference: &[f64], field: &[f64]) -> Result<Evaluation> {
        let pass = self.0.likelihood.pass(theta, reference.to_vec())?;
        let sums = pass.sums_at(field);
        Ok(Evaluation {
            value: self.0.likelihood.log_density(&pass, &sums),
            score: self.0.likelihood.score(&pass),
            field_score: pass.field_score(&sums),
        })
    }
}
