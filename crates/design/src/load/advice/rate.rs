//! A response that is already per unit of exposure.
//!
//! That the mean does not grow with exposure is not enough to show it: in real motor portfolios its
//! elasticity is as low as 0, since a claim often ends a policy. But where claims are rare, the size of a
//! loss hardly depends on exposure, while that of a rate falls in proportion to it.

use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::shown;

use super::growth::{Point, Slope, linear, log_linear};
use super::offsets::{log_base, parts_of_rate_with};
use super::sample::{Row, Sample};
use super::words::{has_word, words_of};
use crate::design::Source;
use crate::load::dataset::Dataset;

/// With fewer, a sandwich error is too small too often.
const MIN_LOSSES: usize = 20;
/// The lowest elasticity of a loss's size in real totals. Five public portfolios have −0.21 to 0.92.
const LOWEST_SIZE_OF_TOTALS: f64 = -0.2;
/// Between that and the −1 of a rate.
const HIGHEST_SIZE_OF_RATES: f64 = -0.55;
const HIGHEST_MEAN_OF_RATES: f64 = 0.3;
/// The elasticity of the mean that the evidence must rule out, where claims are common.
const LOWEST_MEAN_OF_TOTALS: f64 = 0.8;
const STANDARD_ERRORS: f64 = 3.0;
const RATE_WORDS: [&str; 11] = [
    "rate",
    "ratio",
    "pure",
    "purepremium",
    "pp",
    "burning",
    "per",
    "frequency",
    "freq",
    "density",
    "cpue",
];

pub fn warning(spec: &Spec, dataset: &Dataset, sample: &Sample) -> Result<Option<String>> {
    let response = shown(&spec.data.response);
    let is_named_a_rate = has_word(&spec.data.response, &RATE_WORDS)
        || words_of(&spec.data.response).concat() == "losscost";
    let describe = |exposure: &str, sign: String| {
        let exposure = shown(exposure);
        format!(
            "`{response}` does not grow with exposure, and looks like a rate already: {sign}. The response must be a \
             total, since the model divides it by `{exposure}`; if it is per unit of exposure, multiply it by `{exposure}`"
        )
    };
    if let Some(exposure) = &spec.data.exposure {
        let log_exposure = |row: &Row| row.exposure.ln();
        let sign =
            falling_size(sample, log_exposure, is_named_a_rate).or_else(|| flat_mean(sample));
        return Ok(sign.map(|sign| describe(exposure, sign)));
    }
    // Without `data.exposure`, `offset(log(column))` is the usual way to give it.
    for (at, variable) in dataset.design.variables.iter().enumerate() {
        if let Source::Number(expr) = &variable.source
            && let [exposure] = variable.columns()[..]
            && log_base(expr).is_some_and(|base| (base - std::f64::consts::E).abs() < 1e-6)
            && !parts_of_rate_with(&dataset.design, variable).is_empty()
            && let Some(sign) =
                falling_size(&Sample::take(dataset, Some(at))?, |row| row.value, false)
        {
            return Ok(Some(describe(exposure, sign)));
        }
    }
    Ok(None)
}

/// The sign where claims are rare. A name such as `pure_premium` lowers the evidence that is needed.
fn falling_size(
    sample: &Sample,
    log_exposure: impl Fn(&Row) -> f64,
    is_named_a_rate: bool,
) -> Option<String> {
    if sample.losses.len() < MIN_LOSSES {
        return None;
    }
    let pair = |row: &Row| [log_exposure(row), row.response.ln()];
    let size = linear(&sample.losses.iter().map(pair).collect::<Vec<_>>())?;
    let errors = if is_named_a_rate {
        1.0
    } else {
        STANDARD_ERRORS
    };
    (size.estimate < HIGHEST_SIZE_OF_RATES && size.is_below(LOWEST_SIZE_OF_TOTALS, errors)).then(
        || {
            format!(
                "twice the exposure goes with {} times the size of loss",
                doubled(size)
            )
        },
    )
}

/// The sign where a row often has several claims, so that even a rate's size hardly falls.
fn flat_mean(sample: &Sample) -> Option<String> {
    let mut losses: Vec<f64> = (sample.rows.iter().map(|row| row.response))
        .filter(|&response| response > 0.0)
        .collect();
    let loss_share = losses.len() as f64 / sample.rows.len() as f64;
    if losses.len() < MIN_LOSSES || loss_share < 0.2 {
        return None;
    }
    let elasticity = |of: &dyn Fn(f64) -> f64| {
        let point = |row: &Row| Point {
            x: row.exposure.ln(),
            y: of(row.response),
            size: 1.0,
        };
        log_linear(&sample.rows.iter().map(point).collect::<Vec<_>>())
    };
    // One giant loss on a short exposure must not decide.
    let rank = losses.len() - 2 - losses.len() / 200;
    let ceiling = *losses.select_nth_unstable_by(rank, f64::total_cmp).1;
    let mean = elasticity(&|response| response.min(ceiling))?;
    let is_flat = mean.estimate < HIGHEST_MEAN_OF_RATES
        && mean.is_below(LOWEST_MEAN_OF_TOTALS, STANDARD_ERRORS);
    // Among single policies, a flat mean is a sign only if the chance of a claim does grow.
    let claims_grow = || {
        elasticity(&|response| f64::from(response > 0.0))
            .is_some_and(|chance| chance.estimate > 0.6)
    };
    (is_flat && (loss_share >= 0.5 || claims_grow())).then(|| {
        format!(
            "twice the exposure goes with {} times the mean",
            doubled(mean)
        )
    })
}

fn doubled(elasticity: Slope) -> String {
    format!("{:.2}", elasticity.estimate.exp2())
}
