//! A chain: its state, and what is cached beside it.

use std::time::Instant;

use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;

use super::schedule::Schedule;
use super::state::ChainState;
use crate::anchor::expansion::{Expansion, breakdown};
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

/// Every cache is a pure function of the state and the expansion, so a chain that is rebuilt from a
/// checkpoint goes on exactly as it would have. Latent claims are no state, since each iteration starts
/// by drawing them.
pub struct Chain {
    pub state: ChainState,
    /// At θ. The default kernel's reference is the linearised mode, which depends on θ alone, so a move
    /// of the field needs no new pass. The paper's kernel uses the field itself.
    pub pass: Pass,
    /// At the hyperparameters.
    pub factors: Factors,
    /// H, at the hyperparameters.
    pub precision: Array2<f64>,
    /// The wall time of its passes, since it was last taken. It is reported, and decides nothing.
    pub pass_seconds: f64,
}

impl Chain {
    pub fn new(context: Context, state: ChainState) -> Result<Self> {
        let Context {
            model, expansion, ..
        } = context;
        let reference = match model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => expansion.linearised_mode(&state.theta),
            Kernel::Paper => state.field.clone(),
        };
        let pass = model.likelihood.pass(&state.theta, reference)?;
        let factors = model
            .terms
            .factors(&state.hyper, &expansion.curvature)
            .ok_or_else(breakdown)?;
        Ok(Self {
            precision: expansion.precision(factors.prior()),
            state,
            pass,
            factors,
            pass_seconds: 0.0,
        })
    }

    /// A pass for a proposal, with this chain's claims.
    pub fn pass_at(&mut self, model: &Model, theta: &[f64], reference: Vec<f64>) -> Result<Pass> {
        let started = Instant::now();
        let mut pass = model.likelihood.pass(theta, reference)?;
        pass.set_claims(self.pass.claims.clone());
        self.state.passes += 1;
        self.pass_seconds += started.elapsed().as_secs_f64();
        Ok(pass)
    }

    pub fn set_hyper(&mut self, expansion: &Expansion, hyper: Vec<f64>, factors: Factors) {
        self.precision = expansion.precision(factors.prior());
        self.state.hyper = hyper;
        self.factors = factors;
    }
}
