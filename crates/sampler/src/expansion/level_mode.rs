//! Where the credibility levels are, for a centre.
//!
//! At their mode, thousands of uncertain levels would bias the intercept by many standard errors, since the mean of exp(u) is
//! not exp of its mode. So the likelihood sees each level moved by half its posterior variance.

use tweedfield_common::Result;

use crate::model::level_conditional::{LevelConditional, LevelSlopes};
use crate::model::posterior::Model;

const NEWTON_STEPS: usize = 8;
/// No step or offset is longer, as the likelihood is exponential.
const MAX_STEP: f64 = 1.0;

/// Fits each term's `levels` in turn, as the likelihood sees them. Returns how far that is from their posterior means.
pub fn improve(
    model: &Model,
    [theta, field]: [&[f64]; 2],
    log_sds: &[f64],
    levels: &mut [f64],
) -> Result<Vec<f64>> {
    let likelihood = &model.likelihood;
    let mut offsets = vec![0.0; levels.len()];
    // The coarsest goes first, so that a term nested in it does not take its share.
    let mut terms: Vec<_> = likelihood.level_terms.iter().zip(log_sds).collect();
    terms.sort_by_key(|(term, _)| term.effects.len());
    for (term, log_sd) in terms {
        let point = [theta, levels].concat();
        let pass = likelihood.pass(&point, field.to_vec())?;
        let conditional = LevelConditional::new(likelihood, term, &point, &pass);
        let effects = &mut levels[term.effects.clone()];
        let variance = (2.0 * log_sd).exp();
        for _ in 0..NEWTON_STEPS {
            let LevelSlopes { score, curvature } = conditional.slopes(effects)?;
            let own = effects.iter_mut().zip(&mut offsets[term.effects.clone()]);
            for (((effect, offset), score), curvature) in own.zip(score).zip(&curvature) {
                let spread = variance / (1.0 + curvature * variance);
                *offset = (0.5 * conditional.skew() * spread).clamp(-MAX_STEP, MAX_STEP);
                *effect +=
                    (spread * (score - (*effect - *offset) / variance)).clamp(-MAX_STEP, MAX_STEP);
            }
        }
    }
    Ok(offsets)
}
