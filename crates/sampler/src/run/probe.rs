//! The sampler's own arithmetic, laid open for tests and benchmarks.

use tweedfield_common::Result;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;

use crate::model::posterior::Model;
use crate::model::weighting::{Frozen, Tie, Weighting};

/// The log-likelihood plus ξ's log-prior, and its derivatives.
pub struct Evaluation {
    pub value: f64,
    /// In θ: the coefficients, and then the logit of ξ.
    pub score: Vec<f64>,
    /// In w, by node.
    pub field_score: Vec<f64>,
    /// In the credibility levels, which follow θ in a point.
    pub level_score: Vec<f64>,
}

pub struct Probe<'a>(Model<'a>);

impl<'a> Probe<'a> {
    /// One for each of the problem's likelihoods.
    pub fn all(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Vec<Self>> {
        Ok(Model::all(problem, likelihood)?
            .into_iter()
            .map(Self)
            .collect())
    }

    /// Gives the likelihood this weight, with its mean frozen at `theta` and `field`.
    pub fn temper(&mut self, weight: f64, theta: &[f64], field: &[f64]) -> Result<()> {
        let likelihood = &mut self.0.likelihood;
        let frozen = Some(Frozen {
            slopes: likelihood.slopes(likelihood.sub_model(), theta),
            field: field.to_vec(),
        });
        likelihood.set_weighting(
            Weighting {
                weight,
                frozen,
                ..Weighting::default()
            },
            field.len(),
        )
    }

    /// Adds `offsets` to the field.
    pub fn tie(&mut self, offsets: &[f64]) -> Result<()> {
        let tie = Some(Tie {
            record: Default::default(),
            offsets: offsets.to_vec(),
        });
        let likelihood = &mut self.0.likelihood;
        let weighting = likelihood.weighting().clone();
        likelihood.set_weighting(Weighting { tie, ..weighting }, offsets.len())
    }

    /// Each location's place in a field.
    pub fn nodes(&self) -> &[usize] {
        &self.0.likelihood.shards.nodes
    }

    /// One pass at `theta` and `reference`. The value and the field's score are then moved to `field`.
    pub fn evaluate(&self, theta: &[f64], reference: &[f64], field: &[f64]) -> Result<Evaluation> {
        let pass = self.0.likelihood.pass(theta, reference.to_vec())?;
        let sums = pass.sums_at(field);
        Ok(Evaluation {
            value: self.0.likelihood.log_density(&pass, &sums),
            score: self.0.likelihood.score(&pass),
            field_score: pass.field_score(&sums),
            level_score: self.0.likelihood.level_score(&pass),
        })
    }
}
