//! The variances of the terms in θ, and any monotone coefficients. Given those θ is normal, and they take a short Markov chain
//! under the Gaussian, which needs no pass.

use std::sync::Arc;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use tweedfield_numerics::arrowhead::Arrowhead;

use crate::gaussian::information::positive_part;
use crate::gaussian::joint::{Conditional, Joint, split_variances};
use crate::gaussian::slice::slice_step;
use crate::gaussian::surrogate::Surrogate;
use crate::gaussian::term_variances;
use crate::gaussian::truncated::Truncated;
use crate::model::coefficient_prior::{Shrinkage, TermKind};
use crate::model::posterior::Model;

/// The sweeps that take a new chain to where it belongs.
const BURN_IN: usize = 10;
/// Of a slice in the log of a scale.
const SCALE_WIDTH: f64 = 5.0;
/// A very small claim has a slope and next to no curvature, so the Gaussian promises great gains far away, which the likelihood
/// lacks. The chain refuses variances that would take a coefficient this much further out.
const MAX_OVERSHOOT: f64 = 2.0;

/// A method that gives `None` has met a numerical failure.
pub struct ThetaChain {
    pub shrinkage: Shrinkage,
    pub surrogate: Surrogate,
    centre: Vec<f64>,
}

impl ThetaChain {
    pub fn start(
        model: &Model,
        gaussian: (&Joint, &Conditional),
        rng: &mut impl Rng,
    ) -> Option<Self> {
        let mut chain = Self::at(
            model,
            gaussian,
            model.prior.widest(),
            &gaussian.0.centre.theta,
        )?;
        chain.move_monotone(model, |truncated| truncated.enter(rng));
        (0..BURN_IN)
            .try_for_each(|_| chain.sweep(model, rng))
            .map(|()| chain)
    }

    /// The same chain under another Gaussian.
    pub fn moved_to(&self, model: &Model, gaussian: (&Joint, &Conditional)) -> Option<Self> {
        Self::at(
            model,
            gaussian,
            self.shrinkage.clone(),
            &self.surrogate.mean,
        )
    }

    fn at(
        model: &Model,
        (joint, conditional): (&Joint, &Conditional),
        mut shrinkage: Shrinkage,
        theta: &[f64],
    ) -> Option<Self> {
        let prior = &model.prior;
        let [_, level_log_sds] = split_variances(model, &conditional.variances);
        (prior.terms_of(TermKind::Levels).zip(level_log_sds))
            .for_each(|(k, own)| shrinkage.learned.log_sds[k] = own);
        let precisions = prior.precisions(&shrinkage);
        let matrix = Arc::new(Arrowhead::new(&positive_part(
            model,
            conditional.precision.clone(),
        )?));
        let factor = Arc::new(matrix.factor(&prior.holding(&precisions))?);
        let quadratic = [joint.centre.theta.clone(), conditional.gradient.clone()];
        Some(Self {
            shrinkage,
            centre: joint.centre.theta.clone(),
            surrogate: Surrogate::new(quadratic, factor, prior, precisions, theta),
        })
    }

    pub fn sweep(&mut self, model: &Model, rng: &mut impl Rng) -> Option<()> {
        let prior = &model.prior;
        if prior.terms_of(TermKind::Normal).next().is_some() {
            let mut learned = self.shrinkage.learned.clone();
            let moved = term_variances::update(&mut learned, prior, &self.surrogate, 1.0, rng)?;
            if self.overshoot(&moved) <= self.overshoot(&self.surrogate).max(MAX_OVERSHOOT) {
                (self.shrinkage.learned, self.surrogate) = (learned, moved);
            }
        }
        self.move_monotone(model, |truncated| truncated.update(1.0, rng));
        let learned = &mut self.shrinkage.learned;
        for place in (0..learned.log_scales.len()).filter(|_| !prior.learned.is_empty()) {
            let start = [
                learned.log_scales[place],
                prior.learned_log_density(learned),
            ];
            let found = slice_step(start, SCALE_WIDTH, rng, |log_scale| {
                let mut moved = learned.clone();
                moved.log_scales[place] = log_scale;
                Some((prior.learned_log_density(&moved), ()))
            });
            learned.log_scales[place] = found.map_or(start[0], |found| found.0[0]);
        }
        Some(())
    }

    /// The most by which a coefficient's mean is larger than it is where the Gaussian was placed.
    fn overshoot(&self, surrogate: &Surrogate) -> f64 {
        surrogate
            .mean
            .iter()
            .zip(&self.centre)
            .map(|(own, centre)| own.abs() - centre.abs())
            .fold(0.0, f64::max)
    }

    fn move_monotone(&mut self, model: &Model, run: impl FnOnce(&mut Truncated)) {
        let (
            prior,
            Self {
                shrinkage,
                surrogate,
                ..
            },
        ) = (&model.prior, self);
        if prior.held_slots().next().is_some() {
            let mut truncated =
                Truncated::new(prior, &shrinkage.learned, surrogate, &surrogate.mean);
            run(&mut truncated);
            truncated.write_sds(&mut shrinkage.learned);
            // The others have followed their conditional mean, and no factor depends on a held coefficient's σ.
            surrogate.mean = truncated.theta(&surrogate.mean);
            surrogate.precisions = prior.precisions(shrinkage);
        }
    }

    /// θ, given where the chain is.
    pub fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        self.surrogate
            .coloured(normals(self.surrogate.mean.len(), rng))
    }
}

pub fn normals(count: usize, rng: &mut impl Rng) -> Vec<f64> {
    (0..count).map(|_| rng.sample(StandardNormal)).collect()
}
