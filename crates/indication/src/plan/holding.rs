//! A plan that does not rate by the variables that are held.

use tweedfield_common::exhibit::figure;
use tweedfield_common::words::{listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::{Design, Hold, Setting};
use tweedfield_folder::rows::Part;
use tweedfield_plan::{Held, Plan, Variable};
use tweedfield_posterior::FittedModel;
use tweedfield_table::Sources;

use super::fitted_rows::totals;
use super::pricer::Binding;

/// The values that a variable is held at, each with its weight. There are none if it is free.
fn held(design: &Design, holds: &[Hold], variable: &Variable) -> Result<Vec<(Held, f64)>> {
    let setting = |at: usize| Hold::setting(holds, design, at);
    let found = match Binding::of(design, variable) {
        Some(Binding::Factor(at, _) | Binding::Number(at)) => {
            let of_setting = |setting| match setting {
                Setting::Level(level) => {
                    let name = &design.variables[at].levels()[level].name;
                    name.parse()
                        .ok()
                        .filter(|_| !variable.source.is_factor())
                        .map_or(Held::Level(Some(name.clone())), Held::Value)
                }
                Setting::Value(value) if variable.source.is_factor() => {
                    Held::Level(Some(value.to_string()))
                }
                Setting::Value(value) => Held::Value(value),
            };
            if let Some(mix) = Hold::mix(holds, design, at) {
                return Ok(mix
                    .into_iter()
                    .map(|(setting, share)| (of_setting(setting), share))
                    .collect());
            }
            setting(at)?.map(of_setting)
        }
        Some(Binding::Offset(at, offset)) => match setting(at)? {
            Some(Setting::Value(value)) if offset.by_level.is_none() => {
                Some(Held::Value((offset.times * value).exp()))
            }
            Some(_) => Some(Held::Level(
                holds
                    .iter()
                    .find(|own| design.variables[at].answers_to(&own.name))
                    .and_then(|own| own.value.clone()),
            )),
            None => None,
        },
        _ => None,
    };
    Ok(Vec::from_iter(found.map(|own| (own, 1.0))))
}

/// Without the tables of the credibility terms that are held, whose average is 1.
fn without_credibility(plan: &Plan, design: &Design, holds: &[Hold]) -> Result<Plan> {
    let terms = design
        .groupings
        .iter()
        .filter(|term| holds.iter().any(|hold| term.answers_to(&hold.name)));
    let held = Vec::from_iter(
        terms.map(|term| Vec::from_iter(term.sources.iter().map(tweedfield_plan::definition))),
    );
    plan.edited(|parts| {
        for table in plan.tables.iter().filter(|table| table.unlisted.is_some()) {
            if held.contains(&Vec::from_iter(
                table
                    .variables()
                    .map(|at| tweedfield_plan::definition(&plan.variables[at].source)),
            )) {
                parts[table.part].sheets.remove(&table.stem);
                parts[table.part].manifest.tables.remove(&table.stem);
            }
        }
        Ok(())
    })
}

fn slice(plan: &Plan, design: &Design, holds: &[Hold]) -> Result<Plan> {
    plan.variables
        .iter()
        .try_for_each(|own| held(design, holds, own).map(drop))?;
    let is_loose = |variable: &&Variable| {
        Binding::of(design, variable).is_none()
            && holds
                .iter()
                .any(|hold| variable.source.columns().contains(&hold.name.as_str()))
    };
    if let Some(variable) = plan.variables.iter().find(is_loose) {
        return Err(Error::Usage(format!(
            "cannot hold `{}` in {}, which does not rate by it as the model does",
            shown(&variable.name),
            plan.name
        )));
    }
    without_credibility(plan, design, holds)?
        .holding(&|variable| held(design, holds, variable).unwrap_or_default())
}

/// A variable without a value is taken out, and the plan keeps its total over the fitted rows. One with a value sets the
/// plan's level. Returns a line that says which, unless that is just what the spec's controls ask for.
pub fn apply(
    plan: &Plan,
    model: &FittedModel,
    holds: &[Hold],
    data: Option<&Sources>,
) -> Result<(Plan, Option<String>)> {
    let design = &model.design;
    let (at_values, averaged): (Vec<Hold>, Vec<Hold>) =
        holds.iter().cloned().partition(|hold| hold.value.is_some());
    let names = |holds: &[Hold]| {
        listed(
            holds
                .iter()
                .map(|hold| format!("`{}`", shown(&hold.text()))),
            10,
        )
    };
    let mut held = slice(plan, design, &averaged)?;
    let (mut lines, mut balance) = (Vec::new(), Some(1.0));
    if !averaged.is_empty() {
        let has_rows = data.is_some() || model.has_own_rows(Part::Fitted);
        balance = match has_rows.then(|| totals([plan, &held], model, data)) {
            Some(Err(cause)) if data.is_some() => return Err(cause),
            found => found
                .and_then(Result::ok)
                .map(|[before, after]| before / after)
                .filter(|own| own.is_normal()),
        };
        lines.push(match balance {
            Some(balance) => format!(
                "the plan does not rate by {}. Its base rate is multiplied by {} to keep its total, so it is at the mean cost of the fitted rows; \
                 for the cost at one level, such as the latest year, hold NAME=LEVEL",
                names(&averaged),
                figure(balance, 4)
            ),
            None => format!(
                "the plan does not rate by {}, and is not balanced again, since {} lacks the rows to do it by: give `tables` the fit's data with --data",
                names(&averaged),
                model.run.name
            ),
        });
    }
    if !at_values.is_empty() {
        held = slice(&held, design, &at_values)?;
        lines.push(format!(
            "the plan is at the cost level of {}, so its total need not be the fitted losses",
            names(&at_values)
        ));
    }
    let shift = held.base_rate(0) / plan.base_rate(0);
    held.scale(balance.unwrap_or(1.0));
    if let Some(origin) = &mut held.parts[0].manifest.origin {
        origin.model *= shift;
        origin.balance = origin
            .balance
            .zip(balance)
            .map(|(first, second)| first * second);
        origin.hold.extend(holds.iter().map(Hold::text));
    }
    let is_news = balance.is_none()
        || holds
            .iter()
            .any(|hold| !Hold::of_controls(design).contains(hold));
    Ok((held, is_news.then(|| lines.join("; "))))
}
