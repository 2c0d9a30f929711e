//! A chain: its state, and what is cached beside it.

use std::sync::Arc;

use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_common::spec::Kernel;
use tweedfield_numerics::arrowhead::{ArrowFactor, Arrowhead};

use super::schedule::{Schedule, Stepping};
use super::state::ChainState;
use crate::anchor::expansion::{Expansion, breakdown};
use crate::anchor::prior_directions::Pulls;
use crate::model::likelihood::Position;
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

    /// What the chains' passes return.
    pub fn order(self) -> Order {
        match self.schedule.stepping {
            Stepping::Langevin => Order::Gradient,
            Stepping::ValueOnly | Stepping::Ahead => Order::Value,
        }
    }

    /// Where a chain in this state has its pass.
    pub fn position(self, state: &ChainState) -> Position {
        Position {
            point: state.point(),
            reference: match self.passes_at_field() {
                true => state.field.clone(),
                false => self.expansion.linearised_mode(&state.theta),
            },
        }
    }
}

/// The time for which passes were away.
#[derive(Clone, Copy, Default)]
pub struct PassSeconds {
    pub waiting: f64,
    pub working: f64,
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
    /// At the hyperparameters, or at the anchor's if its steps are proposed ahead.
    pub pulls: Pulls,
    /// H, at those and at the levels' variances.
    pub precision: Arc<Arrowhead>,
    /// The last diagonal that was added to that H, and the factor of their sum.
    last_factor: Option<(Vec<f64>, Arc<ArrowFactor>)>,
    /// Since they were last taken. They are reported, and decide nothing.
    pub pass_seconds: PassSeconds,
}

impl Chain {
    pub fn new(context: Context, state: ChainState) -> Result<Self> {
        let Context {
            model, expansion, ..
        } = context;
        let Position { point, reference } = context.position(&state);
        let mut chain = Self {
            pass: (model.likelihood).pass_of(context.order(), &point, reference)?,
            factors: expansion
                .factors(model, &state.hyper)
                .ok_or_else(breakdown)?,
            state,
            pulls: expansion.prior_directions.at_anchor.clone(),
            precision: Arc::clone(&expansion.anchor_precision),
            last_factor: None,
            pass_seconds: PassSeconds::default(),
        };
        chain.follow_factors(context);
        Ok(chain)
    }

    pub fn set_hyper(&mut self, context: Context, hyper: Vec<f64>, factors: Factors) {
        (self.state.hyper, self.factors) = (hyper, factors);
        self.follow_factors(context);
    }

    fn follow_factors(&mut self, context: Context) {
        if context.schedule.stepping != Stepping::Ahead {
            self.pulls = (context.expansion.prior_directions).pulls(self.factors.prior());
            self.renew_precision(context);
        }
    }

    pub fn renew_precision(&mut self, context: Context) {
        let level_log_sds = context.model.prior.level_log_sds(&self.state.shrinkage);
        self.precision = (context.expansion).precision(&self.pulls, &level_log_sds);
        self.last_factor = None;
    }

    /// Of H + diag(`diagonal`). An unchanged matrix is not factored again.
    pub fn factor(&mut self, diagonal: Vec<f64>) -> Option<Arc<ArrowFactor>> {
        self.last_factor.take_if(|(last, _)| *last != diagonal);
        if self.last_factor.is_none() {
            let factor = Arc::new(self.precision.factor(&diagonal)?);
            self.last_factor = Some((diagonal, factor));
        }
        (self.last_factor.as_ref()).map(|(_, factor)| Arc::clone(factor))
    }
}
