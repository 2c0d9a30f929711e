//! Making a plan simple enough to file, and measuring what that costs on the fitted rows.

mod bands;
mod cuts;
mod groups;
mod naming;
mod order;
mod step;

pub use bands::{listed_values, shared_edges};
pub use naming::is_named;

use crate::plan::grid::Indicated;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_plan::text::Simplification;
use tweedfield_posterior::FittedModel;
use tweedfield_table::Sources;

use super::fitted_rows::each_fitted;
use super::listing::product;
use super::pricer::Pricer;
use crate::options::TableOptions;
use step::Step;
use tweedfield_numerics::vector::dot;

/// Returns what the plan's rates then come to over the fitted exposure, or `None` if nothing was asked for.
pub fn apply(
    plan: &mut Indicated,
    model: &FittedModel,
    options: &TableOptions,
    data: Option<&Sources>,
) -> Result<Option<f64>> {
    let mut steps = Vec::new();
    for bander in bands::prepare(plan, model, &options.bandings()?, &[], data)? {
        steps.push(bander.step(plan, &model.design).apply(plan));
    }
    for (name, count) in &options.groups {
        steps.push(groups::of_levels(plan, &model.design, name, *count, options)?.apply(plan));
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

    let plans = steps
        .iter()
        .map(|step| step.plans(model))
        .collect::<Result<Vec<_>>>()?;
    let whole = product(&plan.tables, model)?;
    let pricer = |plan| Pricer::new(plan, model, None, false);
    let (whole, pricers) = (
        pricer(&whole),
        Vec::from_iter(plans.iter().map(|own| own.each_ref().map(pricer))),
    );
    let mut total = 0.0;
    each_fitted(model, data, &mut |policies| {
        total += plan.base_rate.rate * dot(&whole.rates(policies)?, &policies.batch.rows.exposure);
        steps
            .iter_mut()
            .zip(&pricers)
            .try_for_each(|(step, own)| step.measure(own, policies))
    })?;
    let finish = |step: Step| Simplification {
        signal_kept: 1.0 - step.loss.squares / step.signal.squares.max(f64::MIN_POSITIVE),
        ..step.simplification
    };
    plan.simplifications = steps.into_iter().map(finish).collect();
    Ok(Some(total))
}

/// An offset's table stands for a formula, and stays exact.
fn rounding(plan: &Indicated, model: &FittedModel, decimals: u8) -> Result<Step> {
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
