//! Offsets that are not on the scale of the natural logarithm, or that repeat the exposure.

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::words::shown;
use tweedfield_formula::Expr;

use super::growth::{Point, log_linear};
use super::sample::{Row, Sample};
use super::words::{has_word, rough, words_of};
use crate::design::{Coding, Design, Source, Summary, Variable};
use crate::load::dataset::Dataset;

/// The logarithm of ten million million. No two rows' rates differ by more, and no amount is larger.
const MAX_LOG: f64 = 30.0;
const LOG_WORDS: [&str; 6] = ["ln", "lg", "eta", "lp", "link", "linear"];
/// Names of what multiplies a rate.
const MULTIPLIER_WORDS: [&str; 20] = [
    "exposure",
    "exposures",
    "expo",
    "premium",
    "prem",
    "relativity",
    "relativities",
    "rel",
    "factor",
    "multiplier",
    "weight",
    "years",
    "months",
    "days",
    "duration",
    "insured",
    "population",
    "payroll",
    "area",
    "effort",
];

pub fn warnings(dataset: &Dataset) -> Result<Vec<String>> {
    let design = &dataset.design;
    let mut warnings = Vec::new();
    for (at, variable) in design.variables.iter().enumerate() {
        let (true, Source::Number(expr), Coding::Numeric { summary, .. }) =
            (design.is_offset(at), &variable.source, &variable.coding)
        else {
            continue;
        };
        let label = shown(&variable.label);
        let parts = parts_of_rate_with(design, variable);
        let in_rate = !parts.is_empty();
        let part = parts.first().unwrap_or(&SubModel::Dispersion).name();
        let exposure = design.spec.data.exposure.as_deref();
        if let Some(exposure) = expr
            .columns()
            .find(|&column| in_rate && exposure == Some(column))
        {
            warnings.push(format!(
                "`{}` is both `data.exposure` and in an offset of the {part}, so it counts twice; remove the offset",
                shown(exposure)
            ));
        }
        if parts.len() > 1 {
            warnings.push(format!(
                "`{label}` is in both the frequency and the severity, so it counts twice in the rate; keep it in one of them"
            ));
        }
        if log_base(expr)
            .is_some_and(|base| [2.0, 10.0].iter().any(|other| (base - other).abs() < 1e-6))
        {
            warnings.push(format!(
                "`{label}` is added to a natural logarithm, so it will not scale the rate in proportion; use log()"
            ));
        } else if is_too_large(summary)
            || (could_be_a_multiplier(expr, summary)
                && acts_as_a_multiplier(expr, summary, &Sample::take(dataset, Some(at))?, in_rate))
        {
            let inside = expr.as_column().map_or("…".into(), shown);
            warnings.push(format!(
                "`{label}` runs from {} to {}, and does not look logged. An offset is added to the log of the {part}, so \
                 to multiply by it, write offset(log({inside}))",
                rough(summary.min),
                rough(summary.max),
            ));
        }
    }
    Ok(warnings)
}

/// The sub-models through which an offset adds to the log of the rate.
pub fn parts_of_rate_with(design: &Design, offset: &Variable) -> Vec<SubModel> {
    let has_it =
        |part: &SubModel| part.is_in_rate() && design.offsets_of(*part).any(|own| own == offset);
    design.sub_models().into_iter().filter(has_it).collect()
}

fn is_too_large(summary: &Summary) -> bool {
    summary.max - summary.min > MAX_LOG || summary.mean.abs() > MAX_LOG
}

/// Whether it is a column, or a product such as `days / 365`, that varies, has no negative value and is
/// not named as a logarithm.
fn could_be_a_multiplier(expr: &Expr, summary: &Summary) -> bool {
    let doubling = value_at(expr, 0.5) / value_at(expr, 0.25);
    [2.0, 4.0, 8.0].contains(&doubling)
        && !expr.columns().any(is_named_a_log)
        && 0.0 <= summary.min
        && summary.min < summary.max
}

/// The base of the logarithm that `expr` is, apart from a constant, if it is one.
pub fn log_base(expr: &Expr) -> Option<f64> {
    let [low, middle, high] = [1.0, 10.0, 100.0].map(|x| value_at(expr, x));
    let step = middle - low;
    (step > 0.0 && (high - middle - step).abs() < 1e-9).then(|| 10f64.powf(step.recip()))
}

/// Its value where every column is `x`, which shows its shape however it is written.
fn value_at(expr: &Expr, x: f64) -> f64 {
    expr.evaluate(1, |_, _| vec![x])[0]
}

fn is_named_a_log(name: &str) -> bool {
    let words = words_of(name);
    has_word(name, &LOG_WORDS)
        || words
            .iter()
            .any(|word| word.starts_with("log") || word.ends_with("log"))
        || words
            .first()
            .is_some_and(|word| word == "l" || word.starts_with("ln"))
}

fn acts_as_a_multiplier(expr: &Expr, summary: &Summary, sample: &Sample, in_rate: bool) -> bool {
    let Summary { min, max, mean, .. } = *summary;
    let is_flag = || {
        sample
            .rows
            .iter()
            .all(|row| row.value == 0.0 || row.value == 1.0)
    };
    let is_part_of_a_year = (0.95..1.1).contains(&max) && !is_flag();
    let is_relativity = min > 0.2 && min <= 1.0 && max >= 1.0 && mean < 1.6;
    // Near 1, x and log x have the same slope, so the losses cannot tell them apart.
    if is_part_of_a_year || is_relativity {
        return true;
    }
    // The log of the mean has a slope of 1 in a logged offset, and of about 1 / x in a multiplier x.
    let point = |row: &Row| Point {
        x: row.value,
        y: row.response,
        size: row.exposure,
    };
    let slope = in_rate
        .then(|| log_linear(&sample.rows.iter().map(point).collect::<Vec<_>>()))
        .flatten()
        .filter(|_| mean > 2.0 && sample.losses.len() >= 20);
    match slope {
        Some(slope) if slope.estimate < 0.5 && slope.is_below(1.0, 3.0) => true,
        Some(slope) if slope.estimate - slope.error > 0.5 => false,
        _ => {
            expr.columns().any(|name| has_word(name, &MULTIPLIER_WORDS))
                || (min >= 1.0 && sample.rows.iter().all(|row| row.value.fract() == 0.0))
        }
    }
}
