//! Proposes new indicators ζ, or new scales of the horseshoe or the lasso, with θ integrated out under the surrogate.

use rand::{Rng, RngExt};

use super::arrow_normal::ArrowNormal;
use super::group_variances;
use crate::chain::markov::{Chain, Context};
use crate::gaussian::surrogate::Surrogate;
use crate::model::coefficient_prior::{CoefficientPrior, Horseshoe, Selected, Shrinkage};

/// Random-walk steps of τ with all its scales.
const GLOBAL_STEPS: usize = 4;
/// A candidate's log scale moves by up to this much.
const SCALE_STEP: f64 = 3.0;

/// What one attempt changes.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    /// ζ, or τλ.
    Indicator,
    /// The σ_u² of a group's members.
    Variances,
    Both,
}

/// The new prior, and the surrogate under it. `None` is a numerical failure.
///
/// The candidates' moves are reversible, and so are those of τ. Taking either first with equal chance keeps that.
pub fn propose(
    chain: &mut Chain,
    context: Context,
    from: &Surrogate,
    attempts: usize,
) -> Option<(Shrinkage, Surrogate)> {
    let prior = &context.model.prior;
    let mut rng = chain.state.rng.clone();
    let mut shrinkage = chain.state.shrinkage.clone();
    let at = |shrinkage: &Shrinkage| from.under(prior, prior.precisions(shrinkage));
    let global_is_first: bool = rng.random();
    let mut first = None;
    if global_is_first {
        first = move_global(&mut shrinkage, context, from, at, &mut rng);
    }
    if let Some(selected) = &mut shrinkage.selected {
        visit(
            selected,
            prior,
            first.as_ref().unwrap_or(from),
            attempts,
            &mut rng,
        );
    }
    let to = at(&shrinkage).map(|to| match global_is_first {
        true => to,
        false => move_global(&mut shrinkage, context, &to, at, &mut rng).unwrap_or(to),
    });
    chain.state.rng = rng;
    Some((shrinkage, to?))
}

/// Multiplies τ and all its τλ by one factor. Given those, τ can hardly move, and they follow it
/// only one by one. Returns the surrogate if they moved.
fn move_global(
    shrinkage: &mut Shrinkage,
    context: Context,
    from: &Surrogate,
    at: impl Fn(&Shrinkage) -> Option<Surrogate>,
    rng: &mut impl Rng,
) -> Option<Surrogate> {
    let prior = &context.model.prior;
    let mut moved: Option<Surrogate> = None;
    for _ in 0..GLOBAL_STEPS {
        let mut proposed = shrinkage.clone();
        let state = proposed.selected.as_mut()?.scales_mut()?;
        let sub_model = prior.candidates[rng.random_range(0..prior.candidates.len())].sub_model;
        // From a third of the reach to all of it, since one τ is known far better than another.
        let step = 2.5 * 0.3f64.powf(rng.random()) * rng.random_range(-1.0..1.0);
        let own = state.log_scales.iter_mut().zip(&prior.candidates);
        own.filter(|own| own.1.sub_model == sub_model)
            .for_each(|own| *own.0 += step);
        let log_global = state.log_global[sub_model.place()];
        state.log_global[sub_model.place()] += step;
        let threshold = rng.random::<f64>().ln()
            + moved.as_ref().unwrap_or(from).log_marginal()
            + prior.log_global(log_global)
            - prior.log_global(log_global + step);
        if let Some(to) = at(&proposed).filter(|to| to.log_marginal() > threshold) {
            (*shrinkage, moved) = (proposed, Some(to));
        }
    }
    moved
}

/// Makes `attempts` Metropolis moves of candidates chosen at random. Each is reversible, and so is their
/// sequence, because they are all the same kernel.
fn visit(
    selected: &mut Selected,
    prior: &CoefficientPrior,
    surrogate: &Surrogate,
    attempts: usize,
    rng: &mut impl Rng,
) {
    let mut normal = ArrowNormal::new(&surrogate.factor, &surrogate.mean);
    let mut precisions = surrogate.precisions.clone();
    let mut counts = prior.counts(selected.in_slab());
    let mut proposed = precisions.clone();
    for _ in 0..attempts {
        let k = rng.random_range(0..prior.candidates.len());
        let slots = prior.candidates[k].slots.clone();
        let sub_model = prior.candidates[k].sub_model.place();
        let step = rng.random_range(-SCALE_STEP..SCALE_STEP);
        let change = match selected {
            Selected::SpikeAndSlab(_) if slots.len() > 1 => {
                [Change::Indicator, Change::Variances, Change::Both][rng.random_range(0..3)]
            }
            _ => Change::Indicator,
        };
        // Makes the move, or with −step undoes it. Returns the log of the prior's ratio.
        let mut shift = |selected: &mut Selected, step: f64| match selected {
            _ if change == Change::Variances => 0.0,
            Selected::SpikeAndSlab(state) => {
                let counts = &mut counts[sub_model];
                let was_in_slab = state.in_slab[k];
                state.in_slab[k] = !was_in_slab;
                *counts.of(was_in_slab) -= 1.0;
                *counts.of(!was_in_slab) += 1.0;
                // With α ~ U(0, 1), a pattern with i in the slab and j in the spike has prior ∝ i! j!.
                (*counts.of(!was_in_slab) / (*counts.of(was_in_slab) + 1.0)).ln()
            }
            Selected::Horseshoe(Horseshoe { scales: state, .. }) | Selected::Lasso(state) => {
                let offset = state.log_scales[k] - state.log_global[sub_model];
                state.log_scales[k] += step;
                let candidate = &prior.candidates[k];
                prior.log_local(candidate, offset + step) - prior.log_local(candidate, offset)
            }
        };
        let mut log_ratio = shift(selected, step);
        let mut old_variances = None;
        if let (Selected::SpikeAndSlab(state), true) = (&mut *selected, change != Change::Indicator)
        {
            let is_in_slab = state.in_slab[k];
            let variances = &mut state.variances[slots.clone()];
            let was_in_slab = is_in_slab != (change == Change::Both);
            let indicators = [was_in_slab, is_in_slab].map(|in_slab| prior.indicator(in_slab));
            let group = normal.marginal(slots.clone());
            let slab = prior.selection.slab_prior;
            old_variances = Some(variances.to_vec());
            log_ratio += group_variances::redraw(variances, indicators, slab, group, rng);
        }
        slots
            .clone()
            .for_each(|slot| proposed[slot] = prior.precision(selected, k, slot));
        log_ratio += normal.log_gain(slots.clone(), |slot| [precisions[slot], proposed[slot]]);
        if rng.random::<f64>() < log_ratio.exp() {
            for slot in slots {
                normal.change_precision(slot, proposed[slot] - precisions[slot]);
                precisions[slot] = proposed[slot];
            }
            continue;
        }
        shift(selected, -step);
        if let (Selected::SpikeAndSlab(state), Some(old)) = (&mut *selected, old_variances) {
            state.variances[slots].copy_from_slice(&old);
        }
    }
}
