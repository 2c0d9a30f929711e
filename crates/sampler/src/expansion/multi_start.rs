//! The search for a narrow mode near ξ = 1.
//!
//! Where the claims are nearly all of one size, the totals cluster at its multiples. The likelihood sees that only
//! when φ is within a few percent of that size, and Newton's search settles in a broad mode far below.

use tweedfield_common::Result;
use tweedfield_common::likelihood::{LANES, Order};
use tweedfield_common::spec::FixedOrUniform;

use crate::model::likelihood::{Family, Position};
use crate::model::pass::Pass;
use crate::model::posterior::Model;

/// Claims then vary by a tenth of their size.
const INDEX: f64 = 1.01;
/// In log φ, and to either side of the value that keeps the broad mode's variance.
const STEP: f64 = 0.02;
const STEPS: i32 = 24;
/// A narrow mode must be this much higher in log-likelihood to outweigh a broad one.
const MIN_GAIN: f64 = 10.0;
/// With more losses these passes are costly, and the broad mode's φ is itself within about a step.
const MAX_LOSSES: u64 = 10_000;

/// A θ near ξ = 1 that is clearly better than the mode `theta`, whose pass is `pass`.
pub fn search(model: &Model, theta: &[f64], pass: &Pass) -> Result<Option<Vec<f64>>> {
    let (likelihood, problem) = (&model.likelihood, model.problem);
    let (FixedOrUniform::Uniform([low, high]), Some(index_slot), Some(intercept)) = (
        problem.spec.model.index,
        likelihood.index_slot(),
        problem.layout.dispersion.intercept(),
    ) else {
        return Ok(None);
    };
    // Where most rows have no claim, most losses are single claims, and they lead Newton's search to the size.
    let has_several_claims = 2 * problem.data.positive_rows > problem.data.rows_used;
    if !(likelihood.family == Family::Tweedie
        && problem.spec.data.claim_count.is_none()
        && low < INDEX
        && INDEX < high
        && has_several_claims
        && problem.data.positive_rows <= MAX_LOSSES)
    {
        return Ok(None);
    }
    let slot = likelihood.dispersion.start + intercept;
    let mut centre = theta.to_vec();
    centre[likelihood.dispersion.clone()].fill(0.0);
    (centre[slot], centre[index_slot]) = (theta[slot], ((INDEX - low) / (high - INDEX)).ln());
    // pA is the sum of mean² over variance, which both modes agree on.
    let signal = |pass: &Pass| pass.powers[0] * pass.totals(&pass.by_node)[0];
    let rough = likelihood.pass_of(Order::Value, &centre, pass.reference.clone())?;
    centre[slot] += (signal(&rough) / signal(pass)).ln();

    let height = |pass: &Pass| likelihood.log_density(pass, &pass.by_node);
    let mut best = (height(pass) + MIN_GAIN, None);
    let position = |step: i32| {
        let mut point = centre.clone();
        point[slot] += STEP * f64::from(step);
        let reference = pass.reference.clone();
        Position { point, reference }
    };
    for steps in Vec::from_iter(-STEPS..=STEPS).chunks(LANES) {
        let positions = steps.iter().copied().map(position).collect();
        let passes = likelihood.passes(Order::Value, positions, &mut || {})?;
        for (&step, found) in steps.iter().zip(passes.iter().map(height)) {
            if found > best.0 {
                best = (found, Some(position(step).point));
            }
        }
    }
    Ok(best.1)
}
