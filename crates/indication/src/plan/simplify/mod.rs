//! Making a plan simple enough to file, and measuring what that costs on the fitted rows.

mod bands;
mod groups;
mod naming;
mod step;

use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_plan::{Plan, Simplification};
use tweedfield_posterior::FittedModel;
use tweedfield_table::Sources;

use super::fitted_rows::total;
use crate::options::TableOptions;
use step::Step;

/// Returns what the plan's rates then come to over the fitted exposure, or `None` if nothing was asked for.
pub fn apply(
    plan: &mut Plan,
    model: &FittedModel,
    options: &TableOptions,
    data: Option<&Sources>,
) -> Result<Option<f64>> {
    let mut steps = Vec::new();
    for bander in bands::prepare(plan, model, &options.bandings()?, data)? {
        steps.push(bander.step(plan).apply(plan));
    }
    for (name, count) in &options.groups {
        steps.push(groups::of_levels(plan, &model.design, name, *count)?.apply(plan));
    }
    if options.rate_by_territory() {
        steps.push(groups::of_locations(plan, model)?.apply(plan));
    }
    if let Some(decimals) = options.decimals.map(|own| own as u8) {
        steps.push(rounding(plan, model, decimals)?.apply(plan));
        plan.decimals = Some(decimals);
    }
    if steps.is_empty() {
        return Ok(None);
    }

    let total = total(plan, model, data, &mut |pricer, policies| {
        (steps.iter_mut()).try_for_each(|step| step.measure(pricer, policies))
    })?;
    let finish = |step: Step| Simplification {
        signal_kept: 1.0 - step.loss.squares / step.signal.squares.max(f64::MIN_POSITIVE),
        ..step.simplification
    };
    plan.simplifications = steps.into_iter().map(finish).collect();
    Ok(Some(total))
}

/// An offset's table stands for a formula, and stays exact.
fn rounding(plan: &Plan, model: &FittedModel, decimals: u8) -> Result<Step> {
    let scale = 10f64.powi(decimals.into());
    let mut changes = Vec::new();
    for (at, table) in plan
        .tables
        .iter()
        .enumerate()
        .filter(|own| !own.1.is_offset(&model.design))
    {
        let mut table = table.clone();
        table
            .relativities
            .iter_mut()
            .for_each(|x| *x = (*x * scale).round() / scale);
        if table.relativities.contains(&0.0) {
            return Err(Error::Usage(format!(
                "--decimals {decimals} rounds a relativity of `{}` to 0: keep more decimals",
                shown(&table.name)
            )));
        }
        changes.push((at, table));
    }
    Ok(Step::new("all", "decimals", decimals.into(), changes))
}
