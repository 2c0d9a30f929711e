//! The claim counts of data that has none. They are latent, and given them the two parts are independent.

use tweedfield_common::Result;
use tweedfield_common::likelihood::{CountDraw, Query};
use tweedfield_common::spec::{Kernel, Spec};
use tweedfield_numerics::vector;

use super::claims::Claims;
use super::likelihood::{PartLikelihood, gamma_shape};

pub fn are_latent(spec: &Spec) -> bool {
    spec.model.is_frequency_severity() && spec.data.claim_count.is_none()
}

/// The threads that may each be waiting for a pass at one time: one for each chain that asks for its own, or else for each part.
pub fn waiting_threads(spec: &Spec) -> usize {
    match spec.sampler.kernel == Kernel::Paper || are_latent(spec) {
        true => spec.sampler.chains,
        false => 1 + usize::from(spec.model.is_frequency_severity()),
    }
}

/// One likelihood at some θ and field.
#[derive(Clone, Copy)]
pub struct Point<'a> {
    pub likelihood: &'a PartLikelihood<'a>,
    /// Any credibility levels follow it.
    pub theta: &'a [f64],
    pub field: &'a [f64],
}

/// The counts' conditional distribution, given the frequency and the severity.
pub struct CountDistribution<'a> {
    severity: Point<'a>,
    shape: f64,
    /// Of log(λ/mᵃ).
    slopes: Vec<f64>,
    pub field: Vec<f64>,
}

impl<'a> CountDistribution<'a> {
    pub fn new(frequency: Point<'a>, severity: Point<'a>) -> Self {
        let predictor = |Point {
                             likelihood,
                             theta,
                             field,
                         }: Point| {
            let slopes = likelihood.slopes(likelihood.sub_model(), theta);
            likelihood.weighting().blend([slopes, field.to_vec()])
        };
        let shape = gamma_shape(severity.likelihood.index_at(severity.theta));
        let [mut slopes, mut field] = predictor(frequency);
        let [severity_slopes, severity_field] = predictor(severity);
        vector::add_scaled(&mut slopes, -shape, &severity_slopes);
        vector::add_scaled(&mut field, -shape, &severity_field);
        Self {
            severity,
            shape,
            slopes,
            field,
        }
    }

    /// `field` is this distribution's by location, or empty if the request carries it.
    pub fn request<'r>(&'r self, random: u64, field: &'r [f64]) -> CountDraw<'r> {
        CountDraw {
            seed: random >> 11,
            shape: self.shape,
            slopes: &self.slopes,
            field,
        }
    }

    /// `None` is a numerical failure.
    pub fn draw(&self, random: u64) -> Result<Option<Claims>> {
        let Point {
            likelihood, theta, ..
        } = self.severity;
        let claims = likelihood.with_query(theta, |query| {
            let draw = Some(self.request(random, &[]));
            likelihood
                .shards
                .claims(&Query { draw, ..query }, &self.field)
        })?;
        Ok(claims.total.is_finite().then_some(claims))
    }
}

/// One claim for each row with a loss, which is where the search for the mode starts.
pub fn single(likelihood: &PartLikelihood, nodes: usize) -> Result<Claims> {
    let slopes = likelihood.shards.problem.layout.slope_count();
    let draw = Some(CountDraw {
        seed: 0,
        shape: 1.0,
        slopes: &vec![0.0; slopes],
        field: &vec![-1e4; likelihood.shards.problem.field_len()],
    });
    likelihood.with_query(&vec![0.0; likelihood.size()], |query| {
        likelihood
            .shards
            .claims(&Query { draw, ..query }, &vec![0.0; nodes])
    })
}
