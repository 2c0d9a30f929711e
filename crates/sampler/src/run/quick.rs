//! A quick fit of all of a run's likelihoods. The weights and the tie are estimated at its draws, as warm-up does at the chains'.

use super::sketch::{self, Sketch};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use tweedfield_common::likelihood::Order;
use tweedfield_common::record::ApproximationRecord;
use tweedfield_common::{Error, Result};

use super::own_claims;
use super::part::Part;
use super::report::{self, PartDraw};
use super::{tie, weights};
use crate::chain::state::ChainState;
use crate::expansion::mode::find_mode;
use crate::expansion::quadratic::Centre;
use crate::gaussian::joint::split_variances;
use crate::laplace::approximation::{Approximation, Sample};
use crate::laplace::check;
use crate::laplace::mixture::{Mixture, MixtureDraw};
use crate::model::counts::Point;
use crate::model::likelihood::Position;
use crate::model::posterior::{Model, breakdown};
use crate::model::scores::Scores;

const MAX_ROUNDS: usize = 25;
/// The weights and the tie are estimated in this many rounds, and then for as long as a weight moves.
const WEIGHING_ROUNDS: usize = 2;
/// The draws that the weights are estimated at.
const WEIGHING_DRAWS: usize = 4;

/// One likelihood's share of a quick fit.
pub struct QuickPart {
    mixture: Mixture,
    pub record: ApproximationRecord,
    /// The last draw of each chain.
    pub states: Vec<ChainState>,
}

/// Each likelihood has its θ at the mode with no effects, and a random stream.
fn place(
    models: &mut [Model],
    starts: Vec<(Vec<f64>, Xoshiro256PlusPlus)>,
) -> Result<Vec<Approximation>> {
    let start = |(model, (theta, mut rng)): (&Model, (_, Xoshiro256PlusPlus))| {
        rng.long_jump();
        Approximation::start(model, find_mode(model, theta)?, rng)
    };
    let mut fits: Vec<Approximation> = models
        .par_iter()
        .zip(starts)
        .map(start)
        .collect::<Result<_>>()?;
    let mut is_weighing = models[0].problem.spec.model.is_robust();
    for round in 0..MAX_ROUNDS {
        let sample = |(fit, model): (&mut Approximation, &Model)| {
            (!fit.is_settled)
                .then(|| fit.sample(model).ok_or_else(breakdown))
                .transpose()
        };
        let samples: Vec<Option<Sample>> = fits
            .par_iter_mut()
            .zip(&*models)
            .map(sample)
            .collect::<Result<_>>()?;
        let before = Vec::from_iter(models.iter().map(|own| own.likelihood.weighting().weight));
        if is_weighing {
            reweigh(models, &samples, &fits[0])?;
        }
        let improve =
            |((fit, model), sample): ((Approximation, &Model), Option<Sample>)| match sample {
                Some(sample) => fit.improve(model, sample),
                None => Ok(fit),
            };
        fits = fits
            .into_par_iter()
            .zip(&*models)
            .zip(samples)
            .map(improve)
            .collect::<Result<_>>()?;
        let mut is_any_moving = false;
        for ((fit, model), before) in fits.iter_mut().zip(&*models).zip(before) {
            let is_moving = weights::is_moving(model, before);
            fit.is_settled &= !is_moving;
            is_any_moving |= is_moving;
        }
        is_weighing &= is_any_moving || round + 1 < WEIGHING_ROUNDS;
    }
    Ok(fits)
}

/// For each sub-model, with no draws and no checks.
pub fn sketch(
    mut models: Vec<Model>,
    starts: Vec<(Vec<f64>, Xoshiro256PlusPlus)>,
) -> Result<Vec<Sketch>> {
    let fits = place(&mut models, starts)?;
    let of_part = |(model, fit): (&Model, Approximation)| {
        Ok(sketch::of(
            model,
            &fit.expansion(model).ok_or_else(breakdown)?,
            &fit.typical,
        ))
    };
    let parts: Vec<Vec<Sketch>> = models
        .par_iter()
        .zip(fits)
        .map(of_part)
        .collect::<Result<_>>()?;
    Ok(parts.into_iter().flatten().collect())
}

pub fn fit<'a>(
    mut models: Vec<Model<'a>>,
    starts: Vec<(Vec<f64>, Xoshiro256PlusPlus)>,
    draws: usize,
) -> Result<(Vec<Part<'a>>, Vec<QuickPart>)> {
    let streams = Vec::from_iter(starts.iter().map(|own| own.1.clone()));
    let fits = place(&mut models, starts)?;
    let finish = |((model, mut fit), rng): ((Model<'a>, Approximation), Xoshiro256PlusPlus)| {
        let record = check::record(&model, &mut fit)?;
        let expansion = fit.expansion(&model).ok_or_else(breakdown)?;
        let weight_doubt = weight_doubt(&model, &expansion.centre)?;
        let chains = model.problem.spec.sampler.chains;
        let mixture = Mixture::new(&model, fit, chains * draws).ok_or_else(breakdown)?;
        let mut state = ChainState::at(&model, &expansion.centre, rng);
        let next = |_| {
            state.rng.long_jump();
            state.rng.long_jump();
            state.clone()
        };
        let record = ApproximationRecord {
            weight_doubt,
            variance_points: mixture.effective_points,
            ..record
        };
        let own = QuickPart {
            states: (0..chains).map(next).collect(),
            record,
            mixture,
        };
        Ok((Part::without_steps(model, expansion), own))
    };
    models
        .into_par_iter()
        .zip(fits)
        .zip(streams)
        .map(finish)
        .collect()
}

/// The draws' scores exceed the centre's by their own noise. Where that is most of them, the weight mostly reflects itself, and the
/// Gaussian's tails decide it.
fn weight_doubt(model: &Model, centre: &Centre) -> Result<f64> {
    let likelihood = &model.likelihood;
    let weight = likelihood.weighting().weight;
    if weight == 1.0 {
        return Ok(0.0);
    }
    let point = Point {
        likelihood,
        theta: &centre.point(),
        field: &centre.field,
    };
    let (at_centre, _) = weights::supported(model, &[Scores::at(point, None)?]);
    Ok((1.0 - weight / at_centre).max(0.0))
}

/// A likelihood that has settled has no sample.
fn reweigh(models: &mut [Model], samples: &[Option<Sample>], first: &Approximation) -> Result<()> {
    let first = samples[0]
        .as_ref()
        .map_or(&first.joint.centre, |own| &own.mean);
    for (at, (model, sample)) in models.iter_mut().zip(samples).enumerate() {
        let Some(sample) = sample else { continue };
        let scores = (0..WEIGHING_DRAWS).into_par_iter().map(|draw| {
            let Position { point, reference } = &sample.position(model, draw, 1.0);
            Scores::at(
                Point {
                    likelihood: &model.likelihood,
                    theta: point,
                    field: reference,
                },
                None,
            )
        });
        let scores: Vec<Scores> = scores.collect::<Result<_>>()?;
        let Position { point, reference } = sample.typical_position(model);
        weights::reweigh(model, &scores, [&point, &reference])?;
        if at > 0 && model.field.size() > 0 {
            tie::retie(
                model,
                &sample.position(model, 0, 0.0).point,
                &first.effects[..model.field.size()],
            )?;
        }
    }
    Ok(())
}

impl QuickPart {
    /// The next `count` draws of each chain.
    pub fn sample(
        &mut self,
        Part {
            model,
            coefficients,
            ..
        }: &Part,
        count: usize,
    ) -> Result<Vec<Vec<PartDraw>>> {
        let likelihood = &model.likelihood;
        let mut kept = Vec::from_iter(self.states.iter().map(|_| Vec::new()));
        let mut draws = self
            .mixture
            .draw(model, count * self.states.len())
            .ok_or_else(breakdown)?
            .into_iter();
        for _ in 0..count {
            for (
                state,
                MixtureDraw {
                    mut unknowns,
                    variances,
                    shrinkage,
                },
            ) in self.states.iter_mut().zip(&mut draws)
            {
                state.levels = unknowns.effects.split_off(model.field.size());
                (state.theta, state.field, state.shrinkage) =
                    (unknowns.theta, unknowns.effects, shrinkage);
                [state.hyper, _] = split_variances(model, &variances);
            }
            let asking = self
                .states
                .iter()
                .filter(|_| !likelihood.weighting().own_levels.is_empty());
            let positions = Vec::from_iter(asking.map(|own| Position {
                point: own.point(),
                reference: own.field.clone(),
            }));
            let passes = if positions.is_empty() {
                Vec::new()
            } else {
                likelihood.passes(Order::Gradient, positions, &mut || {})?
            };
            (self.states.par_iter_mut().zip(&mut kept).enumerate()).for_each(
                |(chain, (state, kept))| {
                    let levels = own_claims::reported_levels(model, state, passes.get(chain));
                    kept.push(report::draw(model, coefficients, state, &levels));
                },
            );
        }
        Ok(kept)
    }
}

/// The chains can cope with much that breaks the Gaussian.
pub fn advised(error: Error) -> Error {
    match error {
        Error::Numerical(cause) => Error::Numerical(format!(
            "the quick fit has broken down, so make the exact fit, without `--quick` or `method = \"laplace\"`. If that fails too: {cause}"
        )),
        other => other,
    }
}
