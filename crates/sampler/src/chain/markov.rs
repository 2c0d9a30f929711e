//! A chain: its state, and what is cached beside it.

use std::sync::Arc;

use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_common::spec::Kernel;
use tweedfield_numerics::arrowhead::{ArrowFactor, Arrowhead};

use super::schedule::{Schedule, Stepping};
use super::state::ChainState;
use crate::expansion::prior_directions::PriorProducts;
use crate::expansion::quadratic::Expansion;
use crate::model::field::Factors;
use crate::model::likelihood::Position;
use crate::model::pass::Pass;
use crate::model::posterior::Model;
use crate::model::posterior::breakdown;

/// What the chains share while they run.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model<'a>,
    pub expansion: &'a Expansion,
    pub schedule: &'a Schedule,
}

impl Context<'_> {
    /// Whether a chain's pass is taken at its field, and so must be taken again when that moves. A pass's value is exact for
    /// any field, but its gradient is not.
    pub fn passes_at_field(self) -> bool {
        self.needs_exact_moments()
            || (self.expansion.node_means.is_none() && self.order() == Order::Gradient)
    }

    /// The paper's kernel and the levels' step do.
    pub fn needs_exact_moments(self) -> bool {
        self.model.problem.spec.sampler.kernel == Kernel::Paper
            || self.model.likelihood.level_count() > 0
    }

    /// The intercept's slot, if it moves with the hyperparameters.
    pub fn moved_intercept(self) -> Option<usize> {
        self.intercept_beside_field()
            .filter(|_| self.schedule.moves_intercept)
    }

    fn intercept_beside_field(self) -> Option<usize> {
        let slot = self.model.likelihood.mean_predictor().intercept();
        slot.filter(|_| self.model.field.size() > 0)
    }

    /// The same slot, if passes are taken at the centre's intercept. To a value pass another intercept is only a shift of the
    /// field, so it then moves with no new pass.
    pub fn free_intercept(self) -> Option<usize> {
        match self.schedule.stepping {
            Stepping::Langevin => None,
            Stepping::ValueOnly => self.moved_intercept(),
            Stepping::Ahead => self.intercept_beside_field(),
        }
    }

    /// What the chains' passes return.
    pub fn order(self) -> Order {
        match self.schedule.stepping {
            Stepping::Langevin => Order::Gradient,
            Stepping::ValueOnly | Stepping::Ahead => Order::Value,
        }
    }

    /// Where a chain with these unknowns asks for its pass.
    pub fn position(self, theta: &[f64], field: &[f64], levels: &[f64]) -> Position {
        let mut point = [theta, levels].concat();
        self.free_intercept()
            .inspect(|&slot| point[slot] = self.expansion.centre.theta[slot]);
        let reference = match self.passes_at_field() {
            true => field.to_vec(),
            false => self.expansion.linearised_mode(&point[..theta.len()]),
        };
        Position { point, reference }
    }

    /// Turns a pass from the [`Self::position`] of `theta`, or of `theta` with any other intercept, into one at `theta`.
    pub fn receive(self, pass: &mut Pass, theta: &[f64]) {
        if let Some(slot) = self.free_intercept() {
            let shift = theta[slot] - self.expansion.centre.theta[slot];
            pass.reference = self.position(theta, &[], &[]).reference;
            pass.reference.iter_mut().for_each(|w| *w -= shift);
            pass.mean_slopes[self.model.likelihood.columns[slot].slope] = theta[slot];
            pass.set_claims(pass.claims.clone());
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
    /// At θ. Where it may be, its reference is the linearised mode, which depends on θ alone, so a move
    /// of the field needs no new pass. Otherwise it is the field itself.
    pub pass: Pass,
    /// At the hyperparameters.
    pub factors: Factors,
    /// At the hyperparameters, or at the centre's if its steps are proposed ahead.
    pub prior_products: PriorProducts,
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
        let Position { point, reference } =
            context.position(&state.theta, &state.field, &state.levels);
        let mut pass = model
            .likelihood
            .pass_of(context.order(), &point, reference)?;
        context.receive(&mut pass, &state.theta);
        let mut chain = Self {
            pass,
            factors: expansion
                .factors(model, &state.hyper)
                .ok_or_else(breakdown)?,
            state,
            prior_products: expansion.prior_directions.at_centre.clone(),
            precision: Arc::clone(&expansion.centre_precision),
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
            self.prior_products =
                (context.expansion.prior_directions).prior_products(self.factors.prior());
            self.renew_precision(context);
        }
    }

    pub fn renew_precision(&mut self, context: Context) {
        let level_log_sds = context.model.prior.level_log_sds(&self.state.shrinkage);
        self.precision = (context.expansion).precision(&self.prior_products, &level_log_sds);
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
