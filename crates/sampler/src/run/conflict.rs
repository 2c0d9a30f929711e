//! Finding the coefficients whose prior holds them away from what informative data say.
//!
//! Where the prior does not matter, the likelihood's gradient g is near 0 at the posterior mean.
//! Otherwise the data alone would move θ by H⁻¹g, which is held against its standard error under H.

use tweedfield_common::parameter::ParameterId;

use super::report::Coefficients;
use crate::expansion::quadratic::Expansion;
use crate::model::posterior::Model;

/// A prior that moves a coefficient by fewer standard errors than this leaves its interval honest.
const MIN_SHIFT: f64 = 2.0;
/// About the share of models with no true effect in which the data would look informative.
const FALSE_ALARMS: f64 = 0.05;
/// In place of the prior, so that a direction that the data say nothing of can be solved for.
const FLAT_PRECISION: f64 = 1e-12;

pub struct Conflict {
    pub id: ParameterId,
    /// How far the data alone would move it, in standard errors.
    pub shift: f64,
    pub is_under_selection: bool,
}

pub fn find(
    model: &Model,
    coefficients: &Coefficients,
    expansion: &Expansion,
) -> Option<Vec<Conflict>> {
    let centre = &expansion.centre;
    let factor = (expansion.centre_precision).factor(&vec![FLAT_PRECISION; model.size()])?;
    let variances = factor.variances();
    // The mean gradient overstates the shift of a level with no loss, and the gradient at the centre
    // that on a dispersion beside a field. A true conflict shows in both.
    let [by_mean, at_centre] = [&centre.gradient, &expansion.score].map(|gradient| {
        let mut step = gradient.clone();
        factor.solve(&mut step);
        step
    });
    let informative = (2.0 * (coefficients.0.len() as f64 / FALSE_ALARMS).ln()).sqrt();
    let mut conflicts = Vec::new();
    for (sub_model, conversion) in &coefficients.0 {
        let slot = conversion.slot;
        if model
            .prior
            .learned
            .iter()
            .any(|term| term.slots.contains(&slot))
        {
            continue;
        }
        let error = variances[slot].sqrt();
        let step = by_mean[slot].clamp(at_centre[slot].min(0.0), at_centre[slot].max(0.0));
        let estimate = centre.theta[slot] + step;
        if step.abs() > MIN_SHIFT * error && estimate.abs() > informative * error {
            conflicts.push(Conflict {
                id: ParameterId::Coefficient(*sub_model, conversion.label.clone()),
                shift: step.abs() / error,
                is_under_selection: model.prior.candidate_of(slot).is_some(),
            });
        }
    }
    Some(conflicts)
}
