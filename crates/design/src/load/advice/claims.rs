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
/// A single policy with a large claim now and then has a small one too.
const MAX_QUIET_SHARE_OF_SEVERAL: f64 = 0.3;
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

/// `data.cap` acts on a row's total, so it cuts a row of many small claims as if it were one large one.
pub fn on_cap_of_several(dataset: &Dataset, sample: &Sample) -> Option<String> {
    let data = &dataset.design.spec.data;
    let cap = data.cap.filter(|_| dataset.report.rows_capped > 0)?;
    // Without counts, a row's exposure says how many claims it is likely to have.
    let frequency = dataset.report.positive_rows as f64 / dataset.report.total_exposure;
    let has_several = |row: &Row| {
        if data.claim_count.is_some() {
            row.claims > 1.0
        } else {
            row.exposure * frequency > 2.0
        }
    };
    let excess = |only_several: bool| {
        sample
            .losses
            .iter()
            .filter(|row| !only_several || has_several(row))
            .map(|row| (row.response - cap).max(0.0))
            .sum::<f64>()
    };
    let share = excess(true) / excess(false);
    (share > MAX_QUIET_SHARE_OF_SEVERAL).then(|| {
        format!(
            "`data.cap` acts on each row's total and not on each claim, and {:.0}% of what it takes off is from rows with several claims. \
             That understates the rate of rows with much exposure. To cap each claim, give the claims under [claims], with `cap` there",
            100.0 * share
        )
    })
}
