//! The base rate that makes a plan's rates sum to the fitted losses.

use crate::plan::grid::Indicated;
use tweedfield_common::exhibit::figure;
use tweedfield_common::layout::UNSEEN_LEVEL;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::{Error, Result};
use tweedfield_folder::SummaryRow;
use tweedfield_folder::rows::Part;
use tweedfield_plan::rounded_base_rate;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::rows::features;
use tweedfield_table::Sources;

use super::build::{coefficient_means, level_means};

/// Real portfolios have a balance within a tenth of 1, and a little more with many thin levels.
const MAX_QUIET_BALANCE: f64 = 1.5;

/// Σ t · exp(the posterior mean of log μ) over the fitted rows. `None` if the run has not recorded it, and
/// the rows are not at hand. With `by_period` each row has its own period's map, and not their mean.
pub fn unbalanced_total(
    model: &FittedModel,
    summary: &[SummaryRow],
    data: Option<&Sources>,
    by_period: bool,
) -> Result<Option<f64>> {
    let record = &model.run.record;
    let time = record.process.as_ref().and_then(|all| all.time.as_ref());
    let recorded =
        (time.filter(|_| by_period)).map_or(record.unbalanced_total, |time| time.unbalanced_total);
    match (recorded, data) {
        (Some(total), _) => Ok(Some(total)),
        (None, Some(_)) => from_rows(model, summary, data, by_period).map(Some),
        (None, None) if model.has_own_rows(Part::Fitted) => {
            Ok(from_rows(model, summary, None, by_period).ok())
        }
        (None, None) => Ok(None),
    }
}

fn from_rows(
    model: &FittedModel,
    summary: &[SummaryRow],
    data: Option<&Sources>,
    by_period: bool,
) -> Result<f64> {
    let layout = &model.design.layout;
    let mut slopes = vec![0.0; layout.feature_count()];
    let mut means = coefficient_means(model, summary)?.into_iter();
    for sub_model in model.addends(SubModel::Mean) {
        let predictor = layout.predictor(sub_model);
        for (coefficient, mean) in predictor.coefficients.iter().zip(&mut means) {
            slopes[coefficient.feature as usize] += mean * coefficient.scale;
        }
        predictor
            .offset
            .inspect(|&offset| slopes[offset as usize] += 1.0);
    }
    let levels = level_means(model, summary)?;
    let periods = model.periods().filter(|_| by_period);
    let effects = summary.iter().filter(|row| match periods {
        Some(_) => matches!(row.id, ParameterId::LocationInPeriod(_)),
        None => row.location().is_some(),
    });
    let effects: Vec<f64> = effects.map(|row| row.mean).collect();
    let mut total = 0.0;
    model.own_rows(Part::Fitted, data, &mut |observed| {
        let rows = &observed.batch.rows;
        for (row, exposure) in rows.exposure.iter().enumerate() {
            let fixed = features(&layout.blocks, rows, row).map(|(at, value)| value * slopes[at]);
            let own = levels
                .iter()
                .zip(&rows.levels)
                .filter(|term| term.1[row] != UNSEEN_LEVEL);
            let own = own.filter_map(|(means, levels)| means.get(levels[row] as usize));
            let place = rows.location.get(row).and_then(|&at| match periods {
                Some(all) => {
                    effects.get(at as usize * all.list.len() + all.place(rows.period[row])?)
                }
                None => effects.get(at as usize),
            });
            total += exposure * (fixed.sum::<f64>() + own.chain(place).sum::<f64>()).exp();
        }
        Ok(())
    })?;
    Ok(total)
}

/// `total` is what the plan's rates come to now, over the fitted exposure.
pub fn balance(plan: &mut Indicated, model: &FittedModel, total: Option<f64>) -> Result<()> {
    let record = &model.run.record;
    let base = &mut plan.base_rate;
    base.balance = total.map(|total| record.data.total_response / total);
    base.excess_load = record.load();
    base.rate = base.model * base.balance.unwrap_or(1.0) * base.excess_load;
    base.rate = plan
        .decimals
        .map_or(base.rate, |decimals| rounded_base_rate(base.rate, decimals));
    if let Some(balance) = base
        .balance
        .filter(|balance| balance.ln().abs() > MAX_QUIET_BALANCE.ln())
    {
        plan.warnings.push(format!(
            "the plan's balance is {}, far from 1, so the model's own rates are far from the fitted losses, and only the base \
             rate makes up the total. A few large losses or thin data usually cause that: look at the fit's warnings, or set `cap`",
            figure(balance, 3)
        ));
    }
    if base.balance.is_none() {
        plan.warnings.push(format!(
                "the plan's base rate is not balanced to the fitted losses, since {} lacks the rows to do it by: give `tables` the fit's data with --data, and other commands that plan with --tables",
                model.run.name
            ));
    }
    match plan.has_usable_numbers() {
        true => Ok(()),
        false => Err(Error::Numerical(
            "the run's relativities are too large or too small to make a rating plan of".into(),
        )),
    }
}
