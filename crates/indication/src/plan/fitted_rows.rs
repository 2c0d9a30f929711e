//! Pricing the rows that were fitted.

use tweedfield_common::{Error, Result};
use tweedfield_folder::rows::{Observed, Part};
use tweedfield_numerics::vector::dot;
use tweedfield_plan::Plan;
use tweedfield_posterior::FittedModel;
use tweedfield_table::Sources;

use super::pricer::{Policies, Pricer, policies_of, restore_digits};

/// What each plan's rates come to over the fitted exposure.
pub fn totals<const N: usize>(
    plans: [&Plan; N],
    model: &FittedModel,
    data: Option<&Sources>,
) -> Result<[f64; N]> {
    let pricers = plans.map(|plan| Pricer::new(plan, model, None, false));
    let mut totals = [0.0; N];
    each_fitted(model, data, &mut |policies| {
        for (total, pricer) in totals.iter_mut().zip(&pricers) {
            *total += dot(&pricer.rates(policies)?, &policies.batch.rows.exposure);
        }
        Some(())
    })?;
    Ok(totals)
}

/// `take` gives `None` if the rows lack a variable that it needs.
pub fn each_fitted(
    model: &FittedModel,
    data: Option<&Sources>,
    take: &mut (dyn FnMut(Policies) -> Option<()> + Send),
) -> Result<()> {
    let is_kept = data.is_none() && model.run.keeps(Part::Fitted);
    let take = &mut |mut observed: Observed| {
        if is_kept {
            restore_digits(&model.design, &mut observed.values);
        }
        take(policies_of(&observed)).ok_or_else(|| {
            Error::Data(format!(
                "the rows that {} keeps lack some of the plan's variables: give the data that it was fitted to, with --data",
                model.run.name
            ))
        })
    };
    match is_kept {
        true => model.own_rows(Part::Fitted, None, take),
        false => model.own_rows_from_data(Part::Fitted, data, take),
    }
}
