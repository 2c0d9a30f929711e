//! Making a run into a rating plan.
//!
//! `build` makes the tables, `simplify` bands and groups them, and `balance` sets the base rate.

mod balance;
mod build;
mod fitted_rows;
mod knots;
mod simplify;

use std::path::Path;

use tweedfield_common::{Error, Result};
use tweedfield_plan::{Plan, StoredPlan};
use tweedfield_posterior::FittedModel;
use tweedfield_table::data::sources_of;

use crate::options::TableOptions;
pub use fitted_rows::policies_of;

fn indicated(model: &FittedModel, options: &TableOptions) -> Result<Plan> {
    let data = sources_of(&options.data)?;
    let data = data.as_ref();
    let summary = model.run.summary()?;
    let mut plan = build::from_run(model, &summary, options)?;
    let has_period = plan.period.is_some();
    let of_model = || balance::unbalanced_total(model, &summary, data, has_period);
    // One period's map keeps its own level, so only what simplifying changes is balanced on the fitted rows.
    let whole = (has_period && options.simplify()).then(|| plan.clone());
    let total = match (simplify::apply(&mut plan, model, options, data)?, whole) {
        (Some(simplified), Some(whole)) => {
            let change =
                simplified / fitted_rows::total(&whole, model, data, &mut |_, _| Some(()))?;
            of_model()?.map(|total| change * total)
        }
        (Some(simplified), None) => Some(simplified),
        (None, _) => of_model()?,
    };
    balance::balance(&mut plan, model, total)?;
    Ok(plan)
}

/// The one that `tables` wrote to `folder`, or else the one of these options.
pub fn of_run(model: &FittedModel, folder: Option<&Path>, options: &TableOptions) -> Result<Plan> {
    let Some(folder) = folder else {
        return indicated(model, options);
    };
    let stored = StoredPlan::read(folder)?;
    if stored.run() != build::run_hash(&model.run.summary()?) {
        return Err(Error::Usage(format!(
            "{} is the plan of another run than {}",
            stored.path.display(),
            model.run.name
        )));
    }
    stored.keyed_by(model.variables())
}

/// As `of_run`, with its warnings. A run that makes no plan can still be scored and judged, so that is
/// only a warning here, unless a particular plan was asked for.
pub fn if_any(
    model: &FittedModel,
    folder: Option<&Path>,
    options: &TableOptions,
) -> Result<(Option<Plan>, Vec<String>)> {
    let is_plain = folder.is_none() && options.data.is_none() && !options.simplify();
    match of_run(model, folder, options) {
        Ok(mut plan) => {
            let warnings = std::mem::take(&mut plan.warnings);
            Ok((Some(plan), warnings))
        }
        Err(cause @ (Error::Data(_) | Error::Numerical(_))) if is_plain => {
            Ok((None, vec![format!("there is no rating plan: {cause}")]))
        }
        Err(cause) => Err(cause),
    }
}
