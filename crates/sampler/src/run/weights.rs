//! Estimating each likelihood's weight, and what the finished run says of it.

use super::{giants, own_claims};
use std::sync::Arc;
use tweedfield_common::likelihood::Limit;
use tweedfield_common::record::LimitedRow;

use rand::{Rng, RngExt};
use tweedfield_common::Result;
use tweedfield_common::record::WeightRecord;
use tweedfield_common::spec::{Density, ExposureModel};

use crate::expansion::mode;
use crate::model::counts::{CountDistribution, Point, are_latent};
use crate::model::likelihood::Family;
use crate::model::posterior::Model;
use crate::model::scores::{Scores, excess, excess_error};
use crate::model::weighting::{Frozen, Weighting};

/// Rounds of finding the coefficients, and then the counts and the weights, before the chains start.
const MAX_ROUNDS: usize = 20;
/// The weights have settled when none changes by more than this, on the log scale.
const SETTLED_WEIGHT: f64 = 0.05;
/// The same for an estimate at a few draws, which is noisier.
const STEADY_WEIGHT: f64 = 0.3;
/// A plain model is overconfident if its squared scores are this many times its information, which brings
/// the cover of a 95% interval down to 91%, and exceed it by this many standard errors.
const MIN_EXCESS: f64 = 1.3;
const MIN_EXCESS_ERRORS: f64 = 4.0;

/// The prior of the terms' sizes narrows below the lesser of these numbers of losses, and by this factor at most.
const LOSSES_A_COEFFICIENT: f64 = 2.0;
const ENOUGH_LOSSES: f64 = 200.0;
const MOST_NARROWING: f64 = 0.1;

/// θ with any levels after it, and the field.
pub type Position<'a> = [&'a [f64]; 2];

fn points<'a>(models: &[&'a Model<'a>], positions: &[Position<'a>]) -> Vec<Point<'a>> {
    let point = |(model, &[theta, field]): (&&'a Model, &Position<'a>)| Point {
        likelihood: &model.likelihood,
        theta,
        field,
    };
    models.iter().zip(positions).map(point).collect()
}

/// For each likelihood, its scores at each of `states`. A state has a position for each likelihood.
pub fn scores(
    models: &[&Model],
    states: &[Vec<Position>],
    rng: &mut impl Rng,
) -> Result<Vec<Vec<Scores>>> {
    let mut all: Vec<Vec<Scores>> = models.iter().map(|_| Vec::new()).collect();
    for positions in states {
        let points = points(models, positions);
        let counts = are_latent(&models[0].problem.spec).then(|| {
            let law = CountDistribution::new(points[0], points[1]);
            (models[0].likelihood.shards.by_location(&law.field), law)
        });
        let draw = counts
            .as_ref()
            .map(|(field, law)| law.request(rng.random(), field));
        for (scores, &point) in all.iter_mut().zip(&points) {
            scores.push(Scores::at(point, draw)?);
        }
    }
    Ok(all)
}

/// Only an intercept can give back what a limit takes, and drawn counts are no one row's.
fn may_limit(
    Model {
        likelihood,
        problem,
        ..
    }: &Model,
) -> bool {
    likelihood.mean_predictor().intercept().is_some()
        && problem.spec.data.exposure_model == ExposureModel::Weights
        && !(likelihood.family == Family::Frequency && are_latent(&problem.spec))
}

/// The weight, and the number of rows that it takes to be limited.
pub fn supported(model: &Model, scores: &[Scores]) -> (f64, usize) {
    let limited = if may_limit(model) {
        scores[0].dominant_rows(model.problem.data.positive_rows)
    } else {
        0
    };
    (excess(scores, limited).max(1.0).recip(), limited)
}

/// Gives the likelihood the weight that `scores` support, with its mean frozen at `position`.
pub fn reweigh(model: &mut Model, scores: &[Scores], [theta, field]: Position) -> Result<()> {
    let likelihood = &model.likelihood;
    let (weight, limited) = supported(model, scores);

    if !weight.is_normal() {
        return Ok(());
    }
    let before = likelihood.weighting();
    let weighting = Weighting {
        weight,
        frozen: (weight < 1.0).then(|| Frozen {
            slopes: likelihood.slopes(likelihood.sub_model(), theta),
            field: field.to_vec(),
        }),
        limits: [&before.limits[..before.giants], &scores[0].limits(limited)].concat(),
        ..before.clone()
    };
    set_with_loading(model, weighting)
}

/// Whether the weight is still on its way from `before`. Strong effects first look like noise, and a low weight shrinks them, so
/// it can take several estimates to rise.
pub fn is_moving(model: &Model, before: f64) -> bool {
    (model.likelihood.weighting().weight / before).ln().abs() > STEADY_WEIGHT
}

fn set_with_loading(model: &mut Model, mut weighting: Weighting) -> Result<()> {
    let likelihood = &model.likelihood;
    let total = match (likelihood.family, &likelihood.claims) {
        (Family::Frequency, Some(claims)) => claims.total + likelihood.weighting().taken_off(),
        _ => model.problem.data.total_response,
    };
    weighting.loading = total / (total - weighting.taken_off());
    model.set_weighting(weighting)
}

fn set_giants(model: &mut Model, limits: Vec<(Limit, LimitedRow)>) -> Result<()> {
    let weighting = Weighting {
        giants: limits.len(),
        limits,
        ..model.likelihood.weighting().clone()
    };
    set_with_loading(model, weighting)
}

/// With fewer losses than coefficients, terms of an ordinary size could fit every claim, and chance would set the rates.
/// So the prior of their sizes narrows.
fn narrowing(model: &Model) -> Option<f64> {
    let coefficients = model
        .likelihood
        .mean_predictor()
        .coefficients
        .len()
        .saturating_sub(1);
    let share = model.problem.data.positive_rows as f64
        / (LOSSES_A_COEFFICIENT * coefficients as f64).min(ENOUGH_LOSSES);
    (share < 1.0 && model.problem.spec.has_shrinkage()).then(|| (share * share).max(MOST_NARROWING))
}

/// Sets a robust model's guards, and finds the first weights and typical latent counts. Returns each likelihood's θ at the
/// mode with no field. A field would take up the large losses, and so hide how variable they are.
pub fn settle(models: &mut [Model], rng: &mut impl Rng) -> Result<Vec<Vec<f64>>> {
    let is_robust = models[0].problem.spec.model.is_robust();
    let last = models.len() - 1;
    for model in models.iter_mut().filter(|_| is_robust) {
        if let narrowing @ Some(_) = narrowing(model) {
            model.set_weighting(Weighting {
                narrowing,
                ..Weighting::default()
            })?;
        }
    }
    let found = match is_robust && may_limit(&models[last]) {
        true => giants::find(&models[last])?,
        false => Vec::new(),
    };
    let has_giants = !found.is_empty();
    if has_giants {
        set_giants(&mut models[last], found)?;
    }
    let mut thetas = models.iter().map(mode::start).collect::<Result<Vec<_>>>()?;
    take_rounds(models, &mut thetas, rng)?;
    if has_giants {
        let left = giants::unexplained(models, &thetas)?;
        set_giants(&mut models[last], left)?;
        take_rounds(models, &mut thetas, rng)?;
    }
    let own_levels = own_claims::find(&models[last], &thetas[last])?;
    if !own_levels.is_empty() {
        let weighting = Weighting {
            own_levels,
            ..models[last].likelihood.weighting().clone()
        };
        models[last].set_weighting(weighting)?;
    }
    Ok(thetas)
}

fn take_rounds(models: &mut [Model], thetas: &mut [Vec<f64>], rng: &mut impl Rng) -> Result<()> {
    let spec = &models[0].problem.spec;
    let flat = vec![0.0; models[0].field.size()];
    for _ in (0..MAX_ROUNDS).filter(|_| spec.model.is_robust() || are_latent(spec)) {
        for (theta, model) in thetas.iter_mut().zip(&*models) {
            *theta = mode::without_field(model, std::mem::take(theta))?.0;
        }
        let positions: Vec<Position> = thetas.iter().map(|theta| [&theta[..], &flat]).collect();
        let mut is_settled = true;
        if spec.model.is_robust() {
            let scores = scores(
                &Vec::from_iter(&*models),
                std::slice::from_ref(&positions),
                rng,
            )?;
            for ((model, scores), &position) in models.iter_mut().zip(scores).zip(&positions) {
                let before = model.likelihood.weighting().weight;
                reweigh(model, &scores, position)?;
                is_settled &=
                    (model.likelihood.weighting().weight / before).ln().abs() < SETTLED_WEIGHT;
            }
        }
        if are_latent(spec) {
            let points = points(&Vec::from_iter(&*models), &positions);
            let drawn = CountDistribution::new(points[0], points[1])
                .draw(rng.random())?
                .map(Arc::new);
            for (model, drawn) in models
                .iter_mut()
                .filter_map(|model| Some((model, drawn.clone()?)))
            {
                let before = model
                    .likelihood
                    .claims
                    .replace(drawn.clone())
                    .map_or(0.0, |claims| claims.total);
                is_settled &= (drawn.total - before).abs() < 0.5 * before.sqrt();
            }
        }
        if is_settled {
            break;
        }
    }
    Ok(())
}

/// `scores` is `None` for a robust model, whose weight is the one that the data support.
pub fn record(model: &Model, scores: Option<&[Scores]>) -> WeightRecord {
    let weighting = model.likelihood.weighting();
    let found = scores
        .map(|scores| (excess(scores, 0), excess_error(scores)))
        .filter(|found| found.0.is_finite());
    // The saddlepoint's dispersion is off even where the data are Tweedie.
    let is_exact = model.problem.spec.model.density == Density::Exact;
    WeightRecord {
        sub_model: model.likelihood.sub_model(),
        weight: weighting.weight,
        supported: found.map_or(weighting.weight, |(excess, _)| excess.max(1.0).recip()),
        is_overconfident: is_exact
            && found.is_some_and(|(excess, error)| {
                excess > MIN_EXCESS.max(1.0 + MIN_EXCESS_ERRORS * error)
            }),
        limited_rows: weighting.limited_rows(),
        loading: weighting.loading,
    }
}
