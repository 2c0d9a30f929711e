//! The posterior: its parameters, their priors, and the passes over the data.

pub mod data;
pub mod hyper;
pub mod prior;
pub mod process;
pub mod support;

use std::ops::Range;

use prior::CoefficientPrior;
use process::Process;
use support::Support;
use tweedfield_common::Result;
use tweedfield_common::layout::{Conversion, Layout};
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;

use crate::updates::empty_levels::{self, EmptyLevel};

pub struct Model<'a> {
    pub problem: &'a Problem,
    likelihood: &'a dyn Likelihood,
    /// Where β stands in θ.
    pub mean: Range<usize>,
    /// Where γ stands in θ.
    pub dispersion: Range<usize>,
    /// ξ's. Unless it is fixed, ξ is the last entry of θ.
    pub index: Support,
    pub prior: CoefficientPrior,
    pub process: Process,
    /// β and then γ as they are reported, with their full names and their slots in θ.
    pub conversions: Vec<Conversion>,
    /// By factor.
    pub empty_levels: Vec<Vec<EmptyLevel>>,
}

impl<'a> Model<'a> {
    pub fn new(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Self> {
        let mean = 0..problem.layout.mean.coefficients.len();
        let dispersion = mean.end..mean.end + problem.layout.dispersion.coefficients.len();
        let mut model = Self {
            conversions: conversions(&problem.layout),
            problem,
            likelihood,
            mean,
            dispersion,
            index: problem.spec.model.index.into(),
            prior: CoefficientPrior::new(problem),
            process: Process::new(problem)?,
            empty_levels: Vec::new(),
        };
        model.empty_levels = empty_levels::find(&model)?;
        Ok(model)
    }

    /// The length of θ.
    pub fn size(&self) -> usize {
        self.dispersion.end + usize::from(self.index.is_free())
    }

    /// Where ξ stands in θ, unless it is fixed.
    pub fn index_slot(&self) -> Option<usize> {
        self.index.is_free().then_some(self.dispersion.end)
    }

    /// ξ's entry of θ, or 0 if it has none.
    pub fn index_logit(&self, theta: &[f64]) -> f64 {
        self.index_slot().map_or(0.0, |slot| theta[slot])
    }

    /// A rough cost of one pass, in nanoseconds. Choices that trade time for mixing go by such
    /// estimates and never by a clock, so that the draws are the same on any machine.
    pub fn pass_cost(&self) -> f64 {
        self.problem
            .shards
            .iter()
            .map(|shard| 5e3 + shard.work as f64)
            .sum()
    }
}

fn conversions(layout: &Layout) -> Vec<Conversion> {
    let mut all = Vec::new();
    for (letter, predictor) in [("beta", &layout.mean), ("gamma", &layout.dispersion)] {
        let first = all.len();
        for mut conversion in predictor.reported() {
            conversion.label = format!("{letter}[{}]", conversion.label);
            conversion.slot += first;
            let parts = conversion
                .from_slots
                .iter_mut()
                .chain(&mut conversion.to_slot);
            parts.for_each(|part| part.0 += first);
            all.push(conversion);
        }
    }
    all
}
