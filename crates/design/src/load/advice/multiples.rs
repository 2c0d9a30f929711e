//! A response that is a count, a flag, or multiples of a fixed amount.
//!
//! As ξ falls to 1 the Tweedie density gathers on the multiples of φ, so for such a response the likelihood
//! has no maximum.

use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{number_text, shown};

/// Fewer losses can be round figures by chance.
const MIN_LOSSES: usize = 20;
/// Real portfolios have up to about 40% of their losses at one standard settlement.
const MAX_SHARE_OF_ONE_AMOUNT: f64 = 0.75;
/// Whole numbers are small if a quarter of them are at most this.
const SMALL_COUNT: f64 = 5.0;

/// The amount of which all of `losses`, which rise, are small multiples.
pub fn unit(losses: &[f64], report: &DataReport) -> Option<f64> {
    if losses.len() < MIN_LOSSES {
        return None;
    }
    // Amounts that are merely rounded are multiples too, but of more units than the zeros allow claims.
    let zeros = (report.rows_used - report.positive_rows) as f64;
    let claims_per_row = (report.rows_used as f64 / zeros.max(0.5)).ln();
    let max_claims = 1.0 + 2.0 * claims_per_row;
    let quartile = losses[losses.len() / 4];
    let divides_all = |unit: f64| {
        losses.iter().all(|loss| {
            let multiple = loss / unit;
            // Multiples of 333.33 are rounded to cents.
            (multiple - multiple.round()).abs() <= (1e-4 * multiple).min(0.01)
        })
    };
    (1..=max_claims as u32)
        .map(|claims| losses[0] / f64::from(claims))
        .find(|&unit| (quartile / unit).round() <= max_claims && divides_all(unit))
        .or_else(|| (quartile <= SMALL_COUNT.max(max_claims) && divides_all(1.0)).then_some(1.0))
}

pub fn warning(spec: &Spec, losses: &[f64], report: &DataReport) -> Option<String> {
    let response = shown(&spec.data.response);
    let largest = *losses.last()?;
    let Some(unit) = report.response_unit else {
        return mostly_one_amount(spec, losses);
    };
    let amount = number_text(unit);
    let (finding, remedy) = match (unit == 1.0, largest == unit) {
        _ if spec.data.cap == Some(unit) => (
            format!("is at the cap of {amount} wherever it is not 0"),
            "raise `data.cap`",
        ),
        (true, true) => (
            "is only ever 0 or 1, like a flag or a claim count".into(),
            "name the column of amounts as `data.response`, or model the flag with a logistic or Poisson GLM",
        ),
        (true, false) => (
            "is all small whole numbers, like a claim count".into(),
            "name the column of amounts as `data.response` and this one as `data.claim_count`, or model the counts with a Poisson GLM",
        ),
        (false, is_single) => (
            format!(
                "is always 0 or {}the fixed amount {amount}",
                if is_single { "" } else { "a multiple of " }
            ),
            "model the number of claims with a Poisson GLM, and multiply by the amount",
        ),
    };
    Some(format!(
        "`{response}` {finding}. {} is for amounts that vary: here ξ is likely to run to 1, where the fit \
         cannot converge, so {remedy}",
        model_of_amounts(spec)
    ))
}

fn model_of_amounts(spec: &Spec) -> &'static str {
    match spec.model.is_frequency_severity() {
        true => "The severity's gamma distribution",
        false => "The Tweedie model",
    }
}

fn mostly_one_amount(spec: &Spec, losses: &[f64]) -> Option<String> {
    let median = losses[losses.len() / 2];
    let share = losses.iter().filter(|&&loss| loss == median).count() as f64 / losses.len() as f64;
    (losses.len() >= MIN_LOSSES && share > MAX_SHARE_OF_ONE_AMOUNT).then(|| {
        format!(
            "{:.0}% of the losses in `{}` are the fixed amount {}. {} is for amounts that vary, so do not \
             rely on ξ{} or predictive quantiles",
            (100.0 * share).floor(),
            shown(&spec.data.response),
            number_text(median),
            model_of_amounts(spec),
            if spec.model.is_frequency_severity() { "" } else { ", the dispersion" }
        )
    })
}
