//! Where the credibility levels are, for an anchor.
//!
//! At their mode, thousands of uncertain levels would bias the intercept by many standard errors, since the
//! mean of exp(u) is not exp of its mode. So the likelihood sees each level moved by half its posterior variance.

use tweedfield_common::Result;
use tweedfield_numerics::vector;

use crate::model::level_conditional::{LevelConditional, LevelSlopes};
use crate::model::levels::credibility;
use crate::model::posterior::Model;

const NEWTON_STEPS: usize = 8;
/// No step or offset is longer, as the likelihood is exponential.
const MAX_STEP: f64 = 1.0;

#[derive(Clone)]
pub struct LevelFit {
    /// As the likelihood sees them.
    pub effects: Vec<f64>,
    /// The effects, less their posterior means.
    pub offsets: Vec<f64>,
    /// For each term.
    pub log_sds: Vec<f64>,
}

impl LevelFit {
    pub fn new(effects: Vec<f64>, log_sds: Vec<f64>) -> Self {
        Self {
            offsets: vec![0.0; effects.len()],
            effects,
            log_sds,
        }
    }

    /// Fits each term in turn, and its σ too if it `learns`.
    pub fn improve(
        &mut self,
        model: &Model,
        theta: &[f64],
        field: &[f64],
        learns: bool,
    ) -> Result<()> {
        let likelihood = &model.likelihood;
        // The coarsest goes first, so that a term nested in it does not take its share.
        let mut terms: Vec<_> = likelihood
            .level_terms
            .iter()
            .zip(&mut self.log_sds)
            .collect();
        terms.sort_by_key(|(term, _)| term.effects.len());
        for (term, log_sd) in terms {
            let point = [theta, &self.effects].concat();
            let pass = likelihood.pass(&point, field.to_vec())?;
            let conditional = LevelConditional::new(likelihood, term, &point, &pass);
            let effects = &mut self.effects[term.effects.clone()];
            let offsets = &mut self.offsets[term.effects.clone()];
            for _ in 0..NEWTON_STEPS {
                let LevelSlopes { score, curvature } = conditional.slopes(effects)?;
                let variance = (2.0 * *log_sd).exp();
                for (((effect, offset), score), curvature) in effects
                    .iter_mut()
                    .zip(&mut *offsets)
                    .zip(score)
                    .zip(&curvature)
                {
                    let spread = variance / (1.0 + curvature * variance);
                    let new_offset = (0.5 * conditional.skew() * spread).clamp(-MAX_STEP, MAX_STEP);
                    let step = spread * (score - (*effect - new_offset) / variance);
                    *effect += step.clamp(-MAX_STEP, MAX_STEP);
                    *offset = new_offset;
                }
                if learns {
                    // MacKay's fixed point for the mode of log σ.
                    let known: f64 = curvature.iter().map(|&f| credibility(f, variance)).sum();
                    let squares = vector::squared_norm(&vector::difference(effects, offsets));
                    *log_sd = 0.5
                        * ((squares + variance)
                            / (known + variance.sqrt() / model.prior.mean_scale))
                            .ln();
                }
            }
        }
        Ok(())
    }
}
