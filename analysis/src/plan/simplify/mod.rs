//! Making a plan simple enough to file, and measuring what that costs on the fitted rows.

mod bands;
mod groups;

pub use bands::Banding;
use serde::{Deserialize, Serialize};
use tweedfield_common::{Error, Result};
use tweedfield_input::{Sources, Variable, listed, shown};

use super::price::restore_digits;
use super::{Plan, PlanOptions, Policies, Pricer, Table};
use crate::model::FittedModel;
use crate::rows::Part;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Simplification {
    /// The variable, `location`, or `all` for the rounding.
    pub name: String,
    /// `bands`, `groups`, `territories` or `decimals`.
    pub kind: String,
    pub count: usize,
    /// The share of the variance of its tables' log relativity over the fitted exposure that is left.
    pub signal_kept: f64,
}

/// One simplification: the tables that it changes, by their places, as they were and as it leaves them.
struct Step {
    simplification: Simplification,
    changes: Vec<(usize, Table)>,
    before: Vec<Table>,
    signal: Spread,
    loss: Spread,
}

impl Step {
    fn new(name: &str, kind: &str, count: usize, changes: Vec<(usize, Table)>) -> Self {
        Self {
            simplification: Simplification {
                name: name.into(),
                kind: kind.into(),
                count,
                signal_kept: 1.0,
            },
            changes,
            before: Vec::new(),
            signal: Spread::default(),
            loss: Spread::default(),
        }
    }

    fn apply(mut self, plan: &mut Plan) -> Self {
        let replace =
            |(at, table): &(usize, Table)| std::mem::replace(&mut plan.tables[*at], table.clone());
        self.before = self.changes.iter().map(replace).collect();
        self
    }

    fn measure(&mut self, pricer: &Pricer, policies: Policies) -> Option<()> {
        let exposures = &policies.batch.rows.exposure;
        let log_of = |tables: &mut dyn Iterator<Item = &Table>| {
            let mut logs = vec![0.0; exposures.len()];
            for table in tables {
                let own = pricer.relativities(table, policies)?;
                (logs.iter_mut().zip(own)).for_each(|(sum, own)| *sum += own.ln());
            }
            Some(logs)
        };
        let before = log_of(&mut self.before.iter())?;
        let after = log_of(&mut self.changes.iter().map(|change| &change.1))?;
        for ((before, after), &exposure) in before.into_iter().zip(after).zip(exposures) {
            self.signal.add(before, exposure);
            self.loss.add(after - before, exposure);
        }
        Some(())
    }
}

/// A weighted sum of squares about the mean, by West's update.
#[derive(Default)]
struct Spread {
    weight: f64,
    mean: f64,
    squares: f64,
}

impl Spread {
    fn add(&mut self, value: f64, weight: f64) {
        self.weight += weight;
        let gap = value - self.mean;
        self.mean += gap * weight / self.weight;
        self.squares += weight * gap * (value - self.mean);
    }
}

/// Returns what the plan's rates then come to over the fitted exposure, or `None` if nothing was asked for.
pub fn apply(plan: &mut Plan, model: &FittedModel, options: &PlanOptions) -> Result<Option<f64>> {
    let data = options.data.as_ref();
    let mut steps = Vec::new();
    for bander in bands::prepare(plan, model, &options.bands, data)? {
        steps.push(bander.step(plan).apply(plan));
    }
    for (name, count) in &options.groups {
        steps.push(groups::of_levels(plan, &model.design, name, *count)?.apply(plan));
    }
    if options.rate_by_territory() {
        steps.push(groups::of_locations(plan, model)?.apply(plan));
    }
    if let Some(decimals) = options.decimals {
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

/// What the plan's rates come to over the fitted exposure. `observe` sees each batch.
pub fn total(
    plan: &Plan,
    model: &FittedModel,
    data: Option<&Sources>,
    observe: &mut (dyn FnMut(&Pricer, Policies) -> Option<()> + Send),
) -> Result<f64> {
    let pricer = Pricer::new(plan, model);
    let mut total = 0.0;
    each_fitted(model, data, &mut |policies| {
        let rates = pricer.rates(policies)?;
        total += tweedfield_numerics::vector::dot(&rates, &policies.batch.rows.exposure);
        observe(&pricer, policies)
    })?;
    Ok(total)
}

/// `take` gives `None` if the rows lack a variable that it needs.
fn each_fitted(
    model: &FittedModel,
    data: Option<&Sources>,
    take: &mut (dyn FnMut(Policies) -> Option<()> + Send),
) -> Result<()> {
    let is_kept = data.is_none() && model.run.keeps(Part::Fitted);
    let take = &mut |mut observed: crate::rows::Observed| {
        if is_kept {
            restore_digits(&model.design, &mut observed.values);
        }
        take(Policies::from(&observed)).ok_or_else(|| {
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

/// By its label, or by its column if it has only one.
fn is_named(variable: &Variable, name: &str) -> bool {
    let columns = variable.columns();
    variable.label == name
        || variable.answers_to(name) && columns.iter().all(|own| *own == columns[0])
}

/// The one of the `candidates` that a flag names. Each comes with its name in the plan, and with whether the
/// name given is one of its columns.
fn named<T: Copy>(flag: &str, name: &str, candidates: &[(T, String, bool)]) -> Result<(T, String)> {
    let all = candidates.iter();
    let mut found: Vec<_> = all.clone().filter(|own| own.1 == name).collect();
    if found.is_empty() {
        found = all.clone().filter(|own| own.2).collect();
    }
    let names = |some: Vec<&(T, String, bool)>| {
        listed(some.iter().map(|own| format!("`{}`", shown(&own.1))), 20)
    };
    let name = shown(name);
    match found[..] {
        [only] => Ok((only.0, only.1.clone())),
        [] if candidates.is_empty() => Err(Error::Usage(format!(
            "{flag} names `{name}`, but the rate has nothing that {flag} applies to"
        ))),
        [] => Err(Error::Usage(format!(
            "{flag} names `{name}`, which is not one of {}",
            names(all.collect())
        ))),
        _ => Err(Error::Usage(format!(
            "{flag} names `{name}`, which could be any of {}",
            names(found)
        ))),
    }
}
