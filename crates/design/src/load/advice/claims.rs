//! Claims that cannot support the model: too few of them, or their average in place of their total.

use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::{counted, shown};

use super::growth::{Point, linear, log_linear};
use super::sample::{Row, Sample};
use super::words::rough;
use crate::load::dataset::Dataset;

/// Of rows with several claims. With fewer, a sandwich error is too small too often.
const MIN_ROWS_WITH_SEVERAL: usize = 10;
/// Between the elasticity of an average, which is 0, and that of a total.
const HIGHEST_GROWTH_OF_AVERAGES: f64 = 0.5;
const STANDARD_ERRORS: f64 = 3.0;

pub fn on_average_size(dataset: &Dataset, sample: &Sample) -> Option<String> {
    let data = &dataset.design.spec.data;
    let count = shown(data.claim_count.as_ref()?);
    let losses = &sample.losses;
    (losses.iter().filter(|row| row.claims > 1.0).count() >= MIN_ROWS_WITH_SEVERAL).then_some(())?;
    let point = |row: &Row| Point {
        x: row.claims.ln(),
        y: row.response,
        size: 1.0,
    };
    let of_mean = log_linear(&Vec::from_iter(losses.iter().map(point)))?;
    // One large claim can flatten the mean, and hardly moves the logarithms.
    let of_logs = linear(&Vec::from_iter(
        losses
            .iter()
            .map(|row| [row.claims.ln(), row.response.ln()]),
    ))?;
    let is_flat = of_mean.estimate < HIGHEST_GROWTH_OF_AVERAGES
        && [of_mean, of_logs]
            .iter()
            .all(|slope| slope.is_below(1.0, STANDARD_ERRORS));
    let response = shown(&data.response);
    is_flat.then(|| {
        format!(
            "`{response}` does not grow with `{count}`, and looks like the average claim: twice the claims go with {} times \
             the response. The response must be the row's total, so multiply `{response}` by `{count}`",
            rough(of_mean.estimate.exp2()),
        )
    })
}

pub fn on_too_few(dataset: &Dataset) -> Option<String> {
    let coefficients = dataset
        .layout
        .predictor(SubModel::Severity)
        .coefficients
        .len() as u64;
    let losses = dataset.report.positive_rows;
    (coefficients > 1 && losses < 2 * coefficients && losses < 100).then(|| {
        format!(
            "{} with a loss {} too few to estimate the severity's {}, so its relativities are the prior's. \
             Write `severity = \"1\"` under [model], which says so and fits sooner",
            counted(losses, "row"),
            if losses == 1 { "is" } else { "are" },
            counted(coefficients, "coefficient"),
        )
    })
}
