//! One chain: its state, which is plain data, and what is cached beside it.

use std::time::Instant;

use ndarray::Array2;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::spec::Kernel;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use crate::anchor::{Expansion, breakdown};
use crate::model::Model;
use crate::model::data::Pass;
use crate::model::prior::{Shrinkage, log_prior};
use crate::model::process::Factors;
use crate::tuning::{Plan, Tuning, Update};
use crate::updates;

/// Chains start this many posterior standard deviations from the mode, in every direction.
const SCATTER: f64 = 2.0;

/// What the chains share while they run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model<'a>,
    pub expansion: &'a Expansion,
    pub plan: &'a Plan,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ChainState {
    pub theta: Vec<f64>,
    pub shrinkage: Shrinkage,
    pub field: Vec<f64>,
    pub hyper: Vec<f64>,
    pub rng: Xoshiro256PlusPlus,
    pub tuning: Tuning,
    /// For each indicator, the number of draws in which it was in the slab.
    pub slab_counts: Vec<u64>,
    /// Since warm-up ended.
    pub passes: u64,
}

/// Every cache is a pure function of the state and the expansion, so a chain that is rebuilt from a
/// checkpoint goes on exactly as it would have.
pub struct Chain {
    pub state: ChainState,
    /// At θ. The default kernel's reference is the carried field, which depends on θ alone, so a move
    /// of the field needs no new pass. The paper's kernel uses the field itself.
    pub pass: Pass,
    /// At the hyperparameters.
    pub factors: Factors,
    /// H, at the hyperparameters.
    pub precision: Array2<f64>,
    /// The wall time of its passes, since it was last taken. It is reported, and decides nothing.
    pub pass_seconds: f64,
}

impl ChainState {
    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count)
            .map(|_| self.rng.sample(StandardNormal))
            .collect()
    }

    /// The Metropolis–Hastings decision. A ratio that is not a number is a counted rejection.
    pub fn accept(&mut self, update: Update, log_ratio: f64) -> bool {
        let probability = self.tuning.record(update, log_ratio);
        self.rng.random::<f64>() < probability
    }
}

impl Chain {
    pub fn new(context: Context, state: ChainState) -> Result<Self> {
        let Context {
            model, expansion, ..
        } = context;
        let reference = match model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => expansion.carried_field(&state.theta),
            Kernel::Paper => state.field.clone(),
        };
        let pass = model.pass(&state.theta, reference)?;
        let factors = model
            .process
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

    /// A chain that starts farther from the anchor than a posterior draw would.
    pub fn scattered(context: Context, rng: Xoshiro256PlusPlus) -> Result<Self> {
        let Context {
            model,
            expansion,
            plan,
        } = context;
        let anchor = &expansion.anchor;
        let state = ChainState {
            theta: anchor.theta.clone(),
            shrinkage: model.prior.widest(),
            field: anchor.field.clone(),
            hyper: anchor.hyper.clone(),
            rng,
            tuning: Tuning::new(model),
            slab_counts: vec![0; model.prior.widest().in_slab().len()],
            passes: 0,
        };
        let mut centre = Self::new(context, state)?;
        let precisions = model.prior.precisions(&centre.state.shrinkage);
        let mut theta_move = centre.state.normals(model.size());
        Cholesky::new(&centre.precision, &precisions)
            .ok_or_else(breakdown)?
            .solve_upper(&mut theta_move);
        let hyper_move = plan
            .hyper_proposal
            .shape(centre.state.normals(anchor.hyper.len()));
        let field_move = centre.state.normals(anchor.field.len());

        // Where the posterior is far from Gaussian, the full scatter can land behind an exponential
        // wall. It is halved until the density has fallen no more than a Gaussian's might.
        let density = |chain: &Self| {
            let pass = &chain.pass;
            model.log_likelihood(pass, &pass.own_terms())
                + log_prior(&precisions, &chain.state.theta)
        };
        let floor = density(&centre) - 2.0 * SCATTER * SCATTER * (model.size() as f64 + 10.0);
        for scale in (0..12).map(|halvings| SCATTER * 0.5f64.powi(halvings)) {
            let mut state = centre.state.clone();
            vector::add_scaled(&mut state.theta, scale, &theta_move);
            vector::add_scaled(&mut state.hyper, scale, &hyper_move);
            let Some(factors) = model
                .process
                .sparse_factors(&state.hyper, &expansion.curvature)
            else {
                continue;
            };
            state.field = expansion.carried_field(&state.theta);
            let mut noise = field_move.clone();
            factors.posterior.solve(&mut noise);
            vector::add_scaled(&mut state.field, scale / SCATTER, &noise);
            if model
                .process
                .factors(&state.hyper, &expansion.curvature)
                .is_some()
            {
                let chain = Self::new(context, state)?;
                if density(&chain) >= floor - 0.5 * anchor.field.len() as f64 {
                    return Ok(chain);
                }
            }
        }
        Ok(centre)
    }

    /// A pass for a proposal.
    pub fn pass_at(&mut self, model: &Model, theta: &[f64], reference: Vec<f64>) -> Result<Pass> {
        let started = Instant::now();
        let pass = model.pass(theta, reference);
        self.state.passes += 1;
        self.pass_seconds += started.elapsed().as_secs_f64();
        pass
    }

    pub fn set_hyper(&mut self, expansion: &Expansion, hyper: Vec<f64>, factors: Factors) {
        self.precision = expansion.precision(factors.prior());
        (self.state.hyper, self.factors) = (hyper, factors);
    }

    pub fn iterate(&mut self, context: Context) -> Result<()> {
        match context.model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => updates::semi_implicit(self, context),
            Kernel::Paper => updates::paper(self, context),
        }
    }
}
