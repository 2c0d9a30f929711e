//! Pricing the rows that were fitted.

use tweedfield_common::{Error, Result};
use tweedfield_folder::rows::{Observed, Part};
use tweedfield_numerics::vector::dot;
use tweedfield_plan::{Plan, Policies, Pricer, restore_digits};
use tweedfield_posterior::FittedModel;
use tweedfield_table::Sources;

/// What the plan's rates come to over the fitted exposure. `observe` sees each batch.
pub fn total(
    plan: &Plan,
    model: &FittedModel,
    data: Option<&Sources>,
    observe: &mut (dyn FnMut(&Pricer, Policies) -> Option<()> + Send),
) -> Result<f64> {
    let pricer = Pricer::new(plan, model.variables());
    let mut total = 0.0;
    each_fitted(model, data, &mut |policies| {
        let rates = pricer.rates(policies)?;
        total += dot(&rates, &policies.batch.rows.exposure);
        observe(&pricer, policies)
    })?;
    Ok(total)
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

pub fn policies_of(observed: &Observed) -> Policies<'_> {
    Policies {
        batch: &observed.batch,
        levels: &observed.levels,
        values: &observed.values,
        new_ids: &observed.new_ids,
    }
}
