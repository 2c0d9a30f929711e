//! The parts of the posterior, put together for one problem.

use tweedfield_common::Result;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;

use super::coefficient_prior::CoefficientPrior;
use super::empty_levels::{self, EmptyLevel};
use super::likelihood::TweedieLikelihood;
use super::process::Process;
use super::terms::GaussianTerms;

pub struct Model<'a> {
    pub problem: &'a Problem,
    pub likelihood: TweedieLikelihood<'a>,
    /// Of β and γ.
    pub prior: CoefficientPrior,
    pub terms: GaussianTerms,
    /// By factor.
    pub empty_levels: Vec<Vec<EmptyLevel>>,
}

impl<'a> Model<'a> {
    pub fn new(problem: &'a Problem, shards: &'a dyn Likelihood) -> Result<Self> {
        let spatial = Process::new(&problem.spec, problem.locations.as_ref())?;
        // The mean's spatial effect is the first term, so its nodes are their places in the field.
        let nodes = spatial.as_ref().map(|process| process.nodes.clone());
        let likelihood = TweedieLikelihood::new(problem, shards, nodes.unwrap_or_default());
        let terms = GaussianTerms::new(spatial);
        Ok(Self {
            problem,
            empty_levels: empty_levels::find(&likelihood, &problem.layout, terms.size())?,
            likelihood,
            prior: CoefficientPrior::new(problem),
            terms,
        })
    }

    /// The length of θ.
    pub fn size(&self) -> usize {
        self.likelihood.size()
    }
}
