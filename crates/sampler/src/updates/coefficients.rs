//! The data-facing step: a Metropolis-adjusted, semi-implicit Langevin step in θ.
//!
//! The field and the levels follow: each less Gθ stays fixed. Let f(θ) be the log-likelihood plus their
//! log-prior along that line, and s(θ) = g₀ᵀ(θ − θ₀) − ½ (θ − θ₀)ᵀ H (θ − θ₀) its surrogate. Under the
//! surrogate and a prior precision D, θ is normal with precision L Lᵀ = H + D and some mean m. In the
//! whitened coordinates z = Lᵀ(θ − m) the target is N(z; 0, I) · exp(f − s), and the proposal is
//!
//! ```text
//! z′ ~ N( (1 − h) z + h L⁻¹ ∇(f − s),  h (2 − h) I )
//! ```
//!
//! which is θ + h (H + D)⁻¹ ∇ log π(θ) with covariance h (2 − h) (H + D)⁻¹.
//!
//! The indicators, or the terms' variances, can move in the same step. They are proposed by a chain that is reversible for their
//! marginal under the surrogate, so that marginal cancels from the ratio, and z′ is read in the new
//! indicators' coordinates.
//!
//! Where f − s hardly varies, the step leaves out its gradient. It is then the Langevin step of the surrogate
//! itself, and its ratio is exp(f − s) at the new point over that at the old. A value pass gives that.

use rand::RngExt;
use tweedfield_common::Result;
use tweedfield_numerics::vector;

use super::residual::{Moved, residual_density, residual_value, try_moves};
use super::{indicators, surrogate};
use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::Stepping;
use crate::chain::team::{Overlapped, Team};
use crate::chain::tuning::Update;
use crate::gaussian::surrogate::Surrogate;
use crate::gaussian::term_variances;
use crate::model::coefficient_prior::Shrinkage;

/// The share of steps that are made much shorter, which frees a chain from where the metric is poor.
const SHORT_STEP_SHARE: f64 = 0.04;

/// No coordinate of the residual drift exceeds this many standard deviations of the noise. Where the density falls off
/// exponentially, an unbounded drift would leap so far that no step could be reversed (Roberts and Tweedie 1996).
const MAX_DRIFT: f64 = 2.0;

/// What moves with θ.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum With {
    Nothing,
    Indicators,
    Variances,
}

impl With {
    fn update(self) -> Update {
        match self {
            Self::Nothing => Update::Coefficients,
            Self::Indicators | Self::Variances => Update::CoefficientsWithIndicators,
        }
    }
}

/// A step that waits for its pass.
struct Step {
    from: Surrogate,
    /// The new prior, and the surrogate under it.
    to: Option<(Shrinkage, Surrogate)>,
    /// `None` if it has none.
    drift: Option<Drift>,
}

struct Drift {
    h: f64,
    /// f − s where it starts.
    value: f64,
    /// z and z′
    white: [Vec<f64>; 2],
    squared_noise: f64,
}

/// One step of each chain. An `overlapped` update is for steps that are proposed ahead, and may move the field and its
/// hyperparameters.
pub fn update(team: &mut Team, with: With, overlapped: Option<Overlapped>) -> Result<()> {
    let context = team.context;
    let propose =
        |chain: &mut Chain| propose(chain, context, with).or_else(|| fail(chain, with.update()));
    try_moves(team, propose, overlapped, |chain, moved, step| {
        decide(chain, context, with.update(), moved, step);
    })
}

/// Counts a numerical failure.
pub fn fail<T>(chain: &mut Chain, update: Update) -> Option<T> {
    chain.state.accept(update, f64::NAN);
    None
}

fn propose(chain: &mut Chain, context: Context, with: With) -> Option<(Vec<f64>, Step)> {
    let from = surrogate::of_chain(chain, context)?;
    let attempts = chain.state.tuning.size(with.update()).round() as usize;
    let new_prior = match with {
        With::Nothing => None,
        With::Indicators => Some(indicators::propose(chain, context, &from, attempts)?),
        With::Variances => {
            let (prior, state) = (&context.model.prior, &mut chain.state);
            let mut shrinkage = state.shrinkage.clone();
            let share = state.tuning.share_of_most(with.update());
            let to = term_variances::update(
                &mut shrinkage.learned,
                prior,
                &from,
                share,
                &mut state.rng,
            )?;
            Some((shrinkage, to))
        }
    };
    let to = new_prior.as_ref().map_or(&from, |(_, to)| to);

    let state = &mut chain.state;
    let jitter = match state.rng.random::<f64>() < SHORT_STEP_SHARE {
        true => 0.01f64.powf(state.rng.random()),
        false => state.rng.random_range(0.5..1.5),
    };
    let h = (jitter * state.tuning.size(Update::Coefficients)).min(1.0);
    let noise = state.normals(state.theta.len());
    let ridge = &context.expansion.ridge;
    let mut white = vector::difference(&ridge.straighten(&state.theta), &from.mean);
    from.factor.multiply_upper(&mut white);
    let (value, mut new_white) = match context.schedule.stepping {
        Stepping::Langevin => {
            let (value, residual) = residual_density(chain, context, &from, None);
            (Some(value), drifted(to, &white, residual, h))
        }
        _ => (None, white.iter().map(|z| (1.0 - h) * z).collect()),
    };
    vector::add_scaled(&mut new_white, (h * (2.0 - h)).sqrt(), &noise);
    let theta = to.coloured(new_white.clone());
    let drift = value.map(|value| Drift {
        h,
        value,
        white: [white, new_white],
        squared_noise: vector::squared_norm(&noise),
    });
    Some((
        ridge.bend(&theta),
        Step {
            from,
            to: new_prior,
            drift,
        },
    ))
}

fn decide(chain: &mut Chain, context: Context, update: Update, moved: Moved, step: Step) {
    let from = &step.from;
    let to = step.to.as_ref().map_or(from, |(_, to)| to);
    let log_ratio = match &step.drift {
        None => {
            residual_value(chain, context, to, Some(&moved))
                - residual_value(chain, context, from, None)
        }
        Some(Drift {
            h,
            value,
            white: [white, new_white],
            squared_noise,
        }) => {
            let (new_value, new_residual) = residual_density(chain, context, to, Some(&moved));
            if chain.state.tuning.is_adapting() {
                tally_fits(chain, context, from, &moved, new_value - value);
            }
            let return_noise =
                vector::difference(white, &drifted(from, new_white, new_residual, *h));
            let target = new_value
                - value
                - 0.5 * (vector::squared_norm(new_white) - vector::squared_norm(white));
            let proposal =
                0.5 * (squared_noise - vector::squared_norm(&return_noise) / (h * (2.0 - h)));
            target + proposal
        }
    };
    if chain.state.accept(update, log_ratio) {
        moved.apply(chain);
        if let Some((shrinkage, _)) = step.to {
            chain.state.shrinkage = shrinkage;
        }
    }
}

/// `missed` is the step's change in f − s, which would be the whole log ratio of a step with no drift.
fn tally_fits(
    chain: &mut Chain,
    context: Context,
    surrogate: &Surrogate,
    moved: &Moved,
    missed: f64,
) {
    let expansion = context.expansion;
    let [before, after] = [&chain.state.theta[..], moved.theta()].map(|theta| {
        surrogate::beyond_centre(surrogate, expansion, &expansion.ridge.straighten(theta))
    });
    let tuning = &mut chain.state.tuning;
    tuning.record(Update::SurrogateFit, -missed.abs());
    tuning.record(Update::CentreFit, -(missed + after - before).abs());
}

/// The mean of the proposal that starts from `white`, with `residual` as ∇(f − s).
fn drifted(surrogate: &Surrogate, white: &[f64], mut residual: Vec<f64>, h: f64) -> Vec<f64> {
    let bound = MAX_DRIFT * (h * (2.0 - h)).sqrt();
    surrogate.factor.solve_lower(&mut residual);
    (white.iter().zip(residual))
        .map(|(z, drift)| (1.0 - h) * z + (h * drift).clamp(-bound, bound))
        .collect()
}
