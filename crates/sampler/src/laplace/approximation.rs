//! Placing the Gaussian.
//!
//! At the mode it would be biased, because the likelihood is skewed: the mean of exp(η) is not exp of its mean. So each round takes
//! the likelihood's gradient as its average over draws from the last Gaussian, which makes the mean that of variational Bayes
//! (van Niekerk and Rue 2024). The draws come in pairs on opposite sides of the mean, so that only the skew is left to chance.
//! The same average lets a dispersion see the effects' uncertainty, which their joint mode would hide.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;

use super::relaxation::Relaxation;
use super::theta_chain::{ThetaChain, normals};
use crate::expansion::mode::{Mode, needs_orthogonality};
use crate::expansion::quadratic::{Centre, Expansion};
use crate::gaussian::information::{Information, Wanted};
use crate::gaussian::joint::{Accuracy, Conditional, Joint, Unknowns, split_variances};
use crate::gaussian::variance_mode::{self, VarianceMode};
use crate::matrix::times;
use crate::model::coefficient_prior::Shrinkage;
use crate::model::likelihood::Position;
use crate::model::pass::Pass;
use crate::model::posterior::{Model, breakdown};

/// Of draws, in each round.
const PAIRS: usize = 16;
/// Passes are asked for this many at a time, to bound their memory.
const PASSES_AT_ONCE: usize = 8;
/// No round moves a coefficient or an effect further, and no offset is half as long, as the likelihood is exponential.
const MAX_STEP: f64 = 2.0;
/// Of the variances, in each round. Their marginal changes with the Gaussian, so more would be wasted.
const MAX_VARIANCE_STEPS: usize = 2;
/// A round has settled if it moves the coefficients by less than this, as a root mean square in posterior standard deviations.
/// The next would move them by far less.
const SETTLED_MEAN: f64 = 0.25;
/// The same for each variance, each coefficient of the dispersion, and ξ. These can creep, each waiting for the others.
const SETTLED_SPREAD: f64 = 0.2;
/// A direction that the effects do not follow is too narrow by half of its share.
const FINE: Accuracy = Accuracy {
    unfollowed: |_, shares| shares.partition_point(|&share| share < 0.03),
    is_dense: true,
    probes: 3,
};

pub struct Approximation {
    pub joint: Joint,
    pub mode: VarianceMode,
    pub(super) chain: ThetaChain,
    /// The terms' typical variances.
    pub typical: Shrinkage,
    /// Each effect's variance, given θ.
    pub(super) effect_variances: Vec<f64>,
    /// The gradient at [`Self::seen`] of the centre, less its average over the draws.
    pub(super) gradient_gap: Unknowns,
    relaxation: Relaxation,
    pub rounds: usize,
    pub is_settled: bool,
    /// Every round starts from it, so that chance alone does not keep the rounds from settling.
    pub(super) rng: Xoshiro256PlusPlus,
}

/// Draws from the Gaussian.
pub struct Sample {
    pub mean: Unknowns,
    pub deviations: Vec<Unknowns>,
    typical: Unknowns,
}

impl Sample {
    /// The mean of θ, with the effects of a draw. Unlike their mean, those fit the rows no better than the truth would.
    pub fn typical_position(&self, model: &Model) -> Position {
        position(model, &self.typical)
    }

    /// Where the mean plus this multiple of one of the deviations is.
    pub fn position(&self, model: &Model, at: usize, scale: f64) -> Position {
        let mut own = self.mean.clone();
        own.add_scaled(scale, &self.deviations[at]);
        position(model, &own)
    }
}

pub(super) fn position(model: &Model, at: &Unknowns) -> Position {
    let (field, levels) = at.effects.split_at(model.field.size());
    Position {
        point: [&at.theta[..], levels].concat(),
        reference: field.to_vec(),
    }
}

impl Approximation {
    pub fn start(
        model: &Model,
        Mode { centre, gaussian }: Mode,
        mut rng: Xoshiro256PlusPlus,
    ) -> Result<Self> {
        let typical = model.prior.widest();
        let (mut joint, mode) = match gaussian {
            Some(gaussian) => gaussian,
            None => {
                let pass = model.likelihood.pass(&centre.theta, Vec::new())?;
                let joint = centre.joint(model, &pass, &[], Wanted::default(), FINE)?;
                let mode =
                    variance_mode::search(model, &joint, &typical, &[], 0).ok_or_else(breakdown)?;
                (joint, mode)
            }
        };
        joint.draw_steps = draw_steps(model, &joint, &mode)?;
        let chain = ThetaChain::start(model, (&joint, &mode.conditional), &mut rng)
            .ok_or_else(breakdown)?;
        let (gradient_gap, relaxation) = (joint.centre.scaled(0.0), Relaxation::default());
        Ok(Self {
            gradient_gap,
            relaxation,
            joint,
            mode,
            chain,
            typical,
            effect_variances: Vec::new(),
            rounds: 0,
            is_settled: false,
            rng,
        })
    }

    /// At the variances' mode. It also notes the terms' typical variances, and the effects'.
    pub fn sample(&mut self, model: &Model) -> Option<Sample> {
        let Self {
            joint,
            mode: VarianceMode { conditional, .. },
            chain,
            ..
        } = self;
        let rng = &mut self.rng.clone();
        let seeds: [u64; PAIRS] = std::array::from_fn(|_| rng.next_u64());
        let mut mean = vec![0.0; model.size()];
        let mut sds = vec![0.0; chain.shrinkage.learned.log_sds.len() + 2];
        let mut thetas = Vec::new();
        for seed in seeds {
            chain.sweep(model, rng)?;
            vector::add_scaled(&mut mean, 1.0 / PAIRS as f64, &chain.surrogate.mean);
            let learned = &chain.shrinkage.learned;
            let logs = learned.log_scales.iter().chain(&learned.log_sds);
            sds.iter_mut()
                .zip(logs)
                .for_each(|(sd, log)| *sd += log.exp() / PAIRS as f64);
            let mut own = Xoshiro256PlusPlus::seed_from_u64(seed);
            thetas.push((chain.draw(&mut own), own));
        }
        let learned = &mut self.typical.learned;
        (learned
            .log_scales
            .iter_mut()
            .chain(&mut learned.log_sds)
            .zip(sds))
        .for_each(|(log, sd)| *log = sd.ln());

        let precision = joint.effect_precision(model, &conditional.variances)?;
        let noise = |(_, rng): &mut (_, Xoshiro256PlusPlus)| {
            precision.draw(normals(precision.size(), rng), joint.draw_steps)
        };
        let noises: Vec<Vec<f64>> = thetas.par_iter_mut().map(noise).collect::<Option<_>>()?;
        let squares =
            |at: usize| noises.iter().map(|own| own[at] * own[at]).sum::<f64>() / PAIRS as f64;
        self.effect_variances = (0..precision.size()).map(squares).collect();

        let mean = Unknowns {
            effects: joint.effects_at(conditional, &mean),
            theta: mean,
        };
        let deviation = |((theta, _), noise): ((Vec<f64>, _), Vec<f64>)| {
            let mut own = Unknowns {
                effects: joint.effects_at(conditional, &theta),
                theta,
            };
            vector::add_scaled(&mut own.effects, 1.0, &noise);
            own.add_scaled(-1.0, &mean);
            own
        };
        let first_noise = noises[0].clone();
        let deviations = thetas.into_iter().zip(noises).map(deviation).collect();
        let mut step = mean;
        step.add_scaled(-1.0, &joint.centre);
        let longest = step
            .theta
            .iter()
            .chain(&step.effects)
            .fold(MAX_STEP, |most, x| x.abs().max(most));
        let mut mean = joint.centre.clone();
        let curvature = joint.information.coefficients.diag();
        let scaled = step
            .theta
            .iter()
            .zip(curvature)
            .map(|(x, f)| x * f.abs().sqrt());
        mean.add_scaled(
            self.relaxation.next(scaled.collect(), MAX_STEP / longest),
            &step,
        );
        let mut typical = mean.clone();
        vector::add_scaled(&mut typical.effects, 1.0, &first_noise);
        Some(Sample {
            mean,
            deviations,
            typical,
        })
    }

    /// Each effect's power in the likelihood's exponential sums: the sum of its powers, and the largest in size.
    pub(super) fn powers(model: &Model, theta: &[f64]) -> Vec<[f64; 2]> {
        let powers = model.likelihood.powers_at(theta);
        let of_mean = [
            powers.iter().sum(),
            powers.iter().fold(0.0, |most, own| own.abs().max(most)),
        ];
        let of_levels = model.likelihood.level_terms.iter().flat_map(|term| {
            let own = if term.sub_model == SubModel::Dispersion {
                [-1.0, 1.0]
            } else {
                of_mean
            };
            std::iter::repeat_n(own, term.effects.len())
        });
        std::iter::repeat_n(of_mean, model.field.size())
            .chain(of_levels)
            .collect()
    }

    /// Where one pass stands for the average over the effects' noise. Each is moved by half of its variance.
    pub(super) fn seen(&self, model: &Model, mut at: Unknowns) -> Position {
        let powers = Self::powers(model, &self.chain.surrogate.mean);
        for ((effect, [skew, _]), variance) in at
            .effects
            .iter_mut()
            .zip(powers)
            .zip(&self.effect_variances)
        {
            *effect += 0.5 * (skew * variance).clamp(-MAX_STEP, MAX_STEP);
        }
        position(model, &at)
    }

    /// One round. `sample` is this Gaussian's, and the likelihood's weight may have changed since.
    pub fn improve(self, model: &Model, sample: Sample) -> Result<Self> {
        let likelihood = &model.likelihood;
        let before = mode_of_theta(model, &self.joint, &self.mode.conditional, &self.typical)?.0;
        let seen = self.seen(model, sample.mean.clone());
        let draw_steps_before = self.joint.draw_steps;
        drop(self.joint);

        let score = |pass: &Pass| Unknowns {
            theta: likelihood.score(pass),
            effects: likelihood.effect_score(pass),
        };
        let mut average = sample.mean.scaled(0.0);
        let mut theta_scores = Vec::new();
        for wave in Vec::from_iter(0..2 * PAIRS).chunks(PASSES_AT_ONCE) {
            let positions = wave
                .iter()
                .map(|at| sample.position(model, at / 2, [1.0, -1.0][at % 2]));
            for own in likelihood
                .passes(Order::Gradient, positions.collect(), &mut || {})?
                .iter()
                .map(score)
            {
                average.add_scaled(0.5 / PAIRS as f64, &own);
                theta_scores.push(own.theta);
            }
        }
        let pass = likelihood.pass(&seen.point, seen.reference)?;
        let is_orthogonal = needs_orthogonality(model);
        let mut information = Information::new(
            model,
            &seen.point,
            &pass,
            Wanted {
                effects: true,
                is_orthogonal,
                ..Wanted::default()
            },
        )?;
        if is_orthogonal && model.problem.layout.dispersion.credibility.is_empty() {
            // The curvature in the dispersion and ξ grows with the residuals, and those of the effects' mean are too small.
            let Position { point, reference } = sample.typical_position(model);
            let typical = Information::new(
                model,
                &point,
                &likelihood.pass(&point, reference)?,
                Wanted::default(),
            )?;
            for (i, j) in spread_slots(model).flat_map(|i| spread_slots(model).map(move |j| (i, j)))
            {
                information.coefficients[(i, j)] = typical.coefficients[(i, j)];
            }
        }
        let mut gradient_gap = score(&pass);
        gradient_gap.add_scaled(-1.0, &average);
        add_missed_curvature(&mut information, &sample.deviations, &theta_scores);

        let variances = &self.mode.conditional.variances;
        let mut joint = Joint::new(model, [sample.mean, average], information, variances, FINE)
            .ok_or_else(breakdown)?;
        joint.draw_steps = draw_steps_before;
        let mode =
            variance_mode::search(model, &joint, &self.typical, variances, MAX_VARIANCE_STEPS)
                .ok_or_else(breakdown)?;
        joint.draw_steps = draw_steps(model, &joint, &mode)?;

        let (after, factor) = mode_of_theta(model, &joint, &mode.conditional, &self.typical)?;
        let mut change = vector::difference(&after, &before);

        let covariance = factor.inverse();
        let of_theta =
            spread_slots(model).map(|slot| change[slot].powi(2) / covariance[(slot, slot)]);
        let of_variances = (mode
            .conditional
            .variances
            .iter()
            .zip(variances)
            .zip(mode.covariance.diag()))
        .map(|((new, old), variance)| (new - old).powi(2) / variance);
        let spread = of_theta.chain(of_variances).fold(0.0, f64::max).sqrt();
        factor.multiply_upper(&mut change);
        let shift = (vector::squared_norm(&change) / change.len() as f64).sqrt();
        tracing::debug!(round = self.rounds, shift, spread, steps = joint.draw_steps, variances = ?mode.conditional.variances, "placed");
        Ok(Self {
            chain: self
                .chain
                .moved_to(model, (&joint, &mode.conditional))
                .ok_or_else(breakdown)?,
            joint,
            mode,
            gradient_gap,
            rounds: self.rounds + 1,
            is_settled: shift < SETTLED_MEAN && spread < SETTLED_SPREAD,
            ..self
        })
    }

    /// What a finished run asks of the curvature, at the Gaussian's centre.
    pub fn expansion(&self, model: &Model) -> Option<Expansion> {
        let (conditional, Unknowns { theta, effects }) =
            (&self.mode.conditional, &self.joint.centre);
        let [hyper, level_log_sds] = split_variances(model, &conditional.variances);
        let (field, levels) = effects.split_at(model.field.size());
        let gradient = conditional.gradient.clone();
        let centre = Centre {
            theta: theta.clone(),
            hyper,
            field: field.to_vec(),
            gradient: gradient.clone(),
            levels: levels.to_vec(),
            level_log_sds,
        };
        Expansion::of_joint(model, centre, gradient, &self.joint, Some(conditional))
    }
}

/// Those of the dispersion's coefficients, and ξ's.
fn spread_slots(model: &Model) -> impl Iterator<Item = usize> + use<> {
    model
        .likelihood
        .dispersion
        .clone()
        .chain(model.likelihood.index_slot())
}

fn draw_steps(model: &Model, joint: &Joint, mode: &VarianceMode) -> Result<usize> {
    let precision = joint.effect_precision(model, &mode.conditional.variances);
    precision
        .and_then(|own| own.steps_for_a_draw())
        .ok_or_else(breakdown)
}

/// With no constraint. Also returns the factor of its precision.
fn mode_of_theta(
    model: &Model,
    joint: &Joint,
    conditional: &Conditional,
    shrinkage: &Shrinkage,
) -> Result<(Vec<f64>, Cholesky)> {
    let system = joint.system(model, conditional, &model.prior.precisions(shrinkage));
    let (factor, mut theta) = system.ok_or_else(breakdown)?;
    factor.solve(&mut theta);
    vector::add_scaled(&mut theta, 1.0, &joint.centre.theta);
    Ok((theta, factor))
}

/// The coefficient of a level with no loss meets next to no curvature at its mean, and a steep fall above that. Where the
/// `scores` at the pairs of draws fall over twice as fast as F says, F gets their slope, which by Stein's lemma is the mean curvature.
fn add_missed_curvature(
    information: &mut Information,
    deviations: &[Unknowns],
    scores: &[Vec<f64>],
) {
    let mut sums = vec![[0.0; 2]; information.coefficients.nrows()];
    for (deviation, pair) in deviations.iter().zip(scores.chunks(2)) {
        let mut foretold = times(&information.coefficients, &deviation.theta);
        vector::add_scaled(
            &mut foretold,
            1.0,
            &times(&information.cross, &deviation.effects),
        );
        for (slot, [product, square]) in sums.iter_mut().enumerate() {
            *product +=
                deviation.theta[slot] * (0.5 * (pair[1][slot] - pair[0][slot]) - foretold[slot]);
            *square += deviation.theta[slot].powi(2);
        }
    }
    for (entry, [product, square]) in information.coefficients.diag_mut().iter_mut().zip(sums) {
        *entry += Some(product / square)
            .filter(|&missed| missed > entry.abs())
            .unwrap_or(0.0);
    }
}
