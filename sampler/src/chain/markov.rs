//! A chain: its state, and what is cached beside it.

use std::time::Instant;

use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;

use super::schedule::Schedule;
use super::state::ChainState;
use crate::anchor::expansion::{Expansion, breakdown};
use crate::anchor::prior_directions::Pulls;
use crate::model::pass::Pass;
use crate::model::posterior::Model;
use crate::model::terms::Factors;

/// What the chains share while they run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model<'a>,
    pub expansion: &'a Expansion,
    pub schedule: &'a Schedule,
}

impl Context<'_> {
    /// Whether a chain's pass is taken at its field, and so must be taken again when that moves.
    pub fn passes_at_field(self) -> bool {
        self.model.problem.spec.sampler.kernel == Kernel::Paper
            || self.expansion.node_means.is_none()
    }

    fn reference(self, state: &ChainState) -> Vec<f64> {
        match self.passes_at_field() {
            true => state.field.clone(),
            false => self.expansion.linearised_mode(&state.theta),
        }
    }
}

/// Every cache is a pure function of the state and the expansion, so a chain that is rebuilt from a
/// checkpoint goes on exactly as it would have. Latent claims are no state, since each iteration starts
/// by drawing them.
pub struct Chain {
    pub state: ChainState,
    /// At θ. The default kernel's reference is the linearised mode, which depends on θ alone, so a move
    /// of the field needs no new pass. The paper's kernel uses the field itself, and so does a G of low rank.
    pub pass: Pass,
    /// At the hyperparameters.
    pub factors: Factors,
    /// At the hyperparameters.
    pub pulls: Pulls,
    /// H, at the hyperparameters and the levels' variances.
    pub precision: Array2<f64>,
    /// The wall time of its passes, since it was last taken. It is reported, and decides nothing.
    pub pass_seconds: f64,
}

impl Chain {
    pub fn new(context: Context, state: ChainState) -> Result<Self> {
        let Context {
            model, expansion, ..
        } = context;
        let pass = model
            .likelihood
            .pass(&state.point(), context.reference(&state))?;
        let factors = model
            .terms
            .factors(&state.hyper, &expansion.curvature)
            .ok_or_else(breakdown)?;
        let pulls = expansion.prior_directions.pulls(factors.prior());
        Ok(Self {
            precision: expansion.precision(&pulls, &model.prior.level_log_sds(&state.shrinkage)),
            state,
            pass,
            factors,
            pulls,
            pass_seconds: 0.0,
        })
    }

    /// A pass for a proposal, with this chain's claims.
    pub fn pass_at(&mut self, model: &Model, point: &[f64], reference: Vec<f64>) -> Result<Pass> {
        let started = Instant::now();
        let mut pass = model.likelihood.pass(point, reference)?;
        pass.set_claims(self.pass.claims.clone());
        self.state.passes += 1;
        self.pass_seconds += started.elapsed().as_secs_f64();
        Ok(pass)
    }

    /// Takes the pass again, after the state has changed.
    pub fn renew_pass(&mut self, context: Context) -> Result<()> {
        self.pass = self.pass_at(
            context.model,
            &self.state.point(),
            context.reference(&self.state),
        )?;
        Ok(())
    }

    pub fn set_hyper(&mut self, context: Context, hyper: Vec<f64>, factors: Factors) {
        self.state.hyper = hyper;
        self.pulls = context.expansion.prior_directions.pulls(factors.prior());
        self.factors = factors;
        self.renew_precision(context);
    }

    pub fn renew_precision(&mut self, context: Context) {
        let level_log_sds = context.model.prior.level_log_sds(&self.state.shrinkage);
        self.precision = (context.expansion).precision(&self.pulls, &level_log_sds);
    }
}
