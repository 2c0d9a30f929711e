//! The parts of the posterior, put together for one likelihood.

use std::sync::{Arc, Mutex};

use tweedfield_common::layout::Layout;
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::{Kernel, Spec};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::arrowhead::Arrowhead;

use super::coefficient_prior::CoefficientPrior;
use super::counts;
use super::empty_levels::{self, EmptyLevel};
use super::field::Field;
use super::levels::Regions;
use super::likelihood::{Family, PartLikelihood};
use super::process::Process;
use super::shards::Shards;
use super::weighting::Weighting;

/// With a narrower prior, the data could not show a real map of the severity.
const MOST_NARROWING: f64 = 0.1;

pub struct Model<'a> {
    pub problem: &'a Problem,
    pub likelihood: PartLikelihood<'a>,
    /// Of its coefficients.
    pub prior: CoefficientPrior,
    pub field: Field,
    pub regions: Vec<Regions>,
    /// By factor.
    pub empty_levels: Vec<Vec<EmptyLevel>>,
    /// What a search for the mode leaves to the next one, with the weight that it was taken under.
    pub rough_hessian: Mutex<Option<(f64, Arc<Arrowhead>)>>,
}

/// Refuses terms that the kernel has no step for.
pub fn check_kernel(spec: &Spec, layout: &Layout) -> Result<()> {
    if spec.sampler.kernel == Kernel::Paper && layout.has_learned_terms() {
        return Err(Error::Spec(
            "`sampler.kernel = \"paper\"` fits only the paper's models, which have no `s(x)` or `(1 | f)`: remove it".into(),
        ));
    }
    Ok(())
}

impl<'a> Model<'a> {
    /// One for each of the problem's likelihoods, each with its full weight.
    pub fn all(problem: &'a Problem, held: &'a dyn Likelihood) -> Result<Vec<Self>> {
        let spatial = Process::new(&problem.spec, problem.locations.as_ref())?.map(Arc::new);
        let model = |&family: &Family| {
            let nodes = spatial
                .as_ref()
                .map(|process| process.nodes.clone())
                .unwrap_or_default();
            let field = Field {
                process: spatial.clone(),
                narrowing: 1.0,
            };
            let mut likelihood = PartLikelihood::new(
                Shards {
                    problem,
                    held,
                    nodes,
                    offsets: Vec::new(),
                },
                family,
            );
            likelihood.set_weighting(Weighting::default(), field.size())?;
            if counts::are_latent(&problem.spec) {
                likelihood.claims = Some(Arc::new(counts::single(&likelihood, field.size())?));
            }
            Ok(Self {
                problem,
                regions: Regions::all(
                    &problem.nestings,
                    &likelihood.level_terms,
                    &likelihood.shards.nodes,
                    field.size(),
                ),
                empty_levels: empty_levels::find(&likelihood, field.size())?,
                rough_hessian: Mutex::default(),
                likelihood,
                prior: CoefficientPrior::new(problem, family.sub_models(), &[]),
                field,
            })
        };
        Family::all_of(&problem.spec).iter().map(model).collect()
    }

    /// The weight corrects the scores' variance, but the evidence for a field's variance is in their squares,
    /// whose tail is heavier still. A few huge claims could make a map of the severity, so its prior narrows.
    pub fn set_weighting(&mut self, weighting: Weighting) -> Result<()> {
        if self.likelihood.family == Family::Severity {
            self.field.narrowing = weighting.weight.powi(2).max(MOST_NARROWING);
        }
        self.prior
            .narrow(&self.problem.spec, weighting.narrowing.unwrap_or(1.0));
        self.likelihood.set_weighting(weighting, self.field.size())
    }

    /// Makes the levels of these credibility terms, by their places in the layout, coefficients like any other. Returns `theta`
    /// with zeros for them. The model must have joined none yet.
    pub fn join(&mut self, terms: &[usize], mut theta: Vec<f64>) -> Vec<f64> {
        let likelihood = &mut self.likelihood;
        let end = likelihood.columns.len();
        likelihood.join(terms);
        theta.splice(end..end, vec![0.0; likelihood.columns.len() - end]);
        let mean_scale = self.prior.mean_scale;
        self.prior = CoefficientPrior::new(
            self.problem,
            likelihood.family.sub_models(),
            &likelihood.joined_terms,
        );
        self.prior.mean_scale = mean_scale;
        self.regions = Regions::all(
            &self.problem.nestings,
            &likelihood.level_terms,
            &likelihood.shards.nodes,
            self.field.size(),
        );
        theta
    }

    /// The number of the effects: the field's, and then the levels that stand apart from θ.
    pub fn effect_count(&self) -> usize {
        self.field.size() + self.likelihood.level_count()
    }

    /// The length of θ.
    pub fn size(&self) -> usize {
        self.likelihood.size()
    }
}

pub fn breakdown() -> Error {
    Error::Numerical(
        "the likelihood or its curvature is not a finite number near the posterior's mode. Look for an extreme \
         response, exposure, offset or covariate (`tweedfield check` lists the largest losses, and `cap` limits \
         them), or for priors far from the data's scale"
            .into(),
    )
}
