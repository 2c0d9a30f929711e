//! Losses so large that they are limited whatever the model's terms.
//!
//! A term can take up much of one giant, and so hide it from a test on the fit's own scores. Giants are therefore found
//! against one flat mean. One is let go only if the fit to the limited losses explains it.

use tweedfield_common::Result;
use tweedfield_common::likelihood::{Limit, Parameters, Predictors, Query, ScoreSums};
use tweedfield_common::record::LimitedRow;
use tweedfield_numerics::vector;

use crate::model::likelihood::Family;
use crate::model::posterior::Model;
use crate::model::scores::Scores;
use crate::model::weighting::Weighting;

/// A large cell of aggregated data can stand far from a flat mean without being many times it.
const MIN_TIMES_EXPECTED: f64 = 5.0;
/// Against a flat mean, no comparison of scores depends on ξ.
const ANY_INDEX: f64 = 1.5;

/// The claims' total, if the model is of their sizes and they are counted. Drawn counts would split a giant into many claims.
fn counted_claims(model: &Model) -> Option<f64> {
    let likelihood = &model.likelihood;
    let is_counted =
        likelihood.family == Family::Severity && model.problem.spec.data.claim_count.is_some();
    Some(likelihood.claims.as_ref().filter(|_| is_counted)?.total)
}

/// Of the losses as they were given. `slopes` are those of a claim's size if claims are counted, and otherwise of the rate.
fn scores(model: &Model, slopes: &[f64], index: f64) -> Result<Scores> {
    let dispersion = &vec![0.0; slopes.len()];
    let law = match counted_claims(model) {
        Some(_) => Predictors::Severity(slopes),
        None => Predictors::Tweedie(Parameters {
            index,
            mean: slopes,
            dispersion,
        }),
    };
    Scores::of(
        &model.likelihood.shards,
        &Query::from(law),
        &vec![0.0; model.field.size()],
        index,
    )
}

/// `model` is that of the losses' sizes, and has an intercept.
pub fn find(model: &Model) -> Result<Vec<(Limit, LimitedRow)>> {
    let (data, predictor) = (&model.problem.data, model.likelihood.mean_predictor());
    let Some(intercept) = predictor.intercept() else {
        return Ok(Vec::new());
    };
    let against = |mean: f64| {
        let mut slopes = vec![0.0; model.problem.layout.slope_count()];
        slopes[predictor.coefficients[intercept].feature as usize] = mean.ln();
        scores(model, &slopes, ANY_INDEX)
    };
    let units = counted_claims(model).unwrap_or(data.total_exposure);
    let mean = data.total_response / units;
    let first = against(mean)?;
    for count in (1..ScoreSums::LARGEST).rev() {
        // The others' mean, since a giant can be most of the total.
        let rows = || first.largest().take(count).map(|own| own.1);
        let losses = data.total_response - rows().map(|row| row.response).sum::<f64>();
        let own_units = rows().map(|row| row.expected * row.response / (row.observed * mean));
        let mean = losses / (units - own_units.sum::<f64>());
        if !(mean.is_normal() && mean > 0.0) {
            continue;
        }
        let scores = against(mean)?;
        let is_giant = |row: &LimitedRow| {
            row.times_expected
                .is_some_and(|times| times > MIN_TIMES_EXPECTED)
        };
        if scores.dominate(count, data.positive_rows) {
            return Ok(scores
                .limits(count)
                .into_iter()
                .filter(|own| is_giant(&own.1))
                .collect());
        }
    }
    Ok(Vec::new())
}

/// The giants of the last model that the fit at `thetas` does not explain. None counts as less than the fit expects of it.
pub fn unexplained(models: &[Model], thetas: &[Vec<f64>]) -> Result<Vec<(Limit, LimitedRow)>> {
    let last = models.len() - 1;
    let model = &models[last];
    let Weighting { limits, giants, .. } = model.likelihood.weighting();
    let mut slopes = vec![0.0; model.problem.layout.slope_count()];
    let first = if counted_claims(model).is_some() {
        last
    } else {
        0
    };
    for (Model { likelihood, .. }, theta) in models.iter().zip(thetas).skip(first) {
        vector::add_scaled(
            &mut slopes,
            1.0,
            &likelihood.slopes(likelihood.sub_model(), theta),
        );
    }
    let scores = scores(model, &slopes, model.likelihood.index_at(&thetas[last]))?;
    let still = limits[..*giants].iter().filter_map(|(limit, row)| {
        let (rank, (_, own)) = scores
            .largest()
            .enumerate()
            .find(|own| own.1.0.is_of_row(limit))?;
        let share = limit.share.max(own.expected / own.observed);
        let row = LimitedRow {
            response: row.response,
            counted_as: share * row.response,
            times_expected: Some(own.observed / own.expected),
        };
        scores
            .is_outlier(rank, (*giants).max(rank + 1))
            .then_some((Limit { share, ..*limit }, row))
    });
    Ok(still.collect())
}
