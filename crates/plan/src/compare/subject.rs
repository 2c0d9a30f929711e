//! What a plan rates by, whatever its tables are called and however they are cut.

use std::collections::BTreeSet;

use tweedfield_design::Source;
use tweedfield_table::calendar::date_text;
use tweedfield_table::names::folded;

use crate::plan::Plan;
use crate::table::{Table, value_of};
use crate::variable::Variable;

/// A peril, and the variables that some table runs along.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Subject {
    pub peril: String,
    pub variables: BTreeSet<String>,
}

/// Some value of each of a subject's variables.
#[derive(Clone)]
pub enum Value {
    /// `None` stands for `*`.
    Level(Option<String>),
    Number(f64),
}

/// `age`, `C(age)` and `cut(age, …)` share one, and so do `power` and `log(power)`.
pub fn identity(variable: &Variable) -> String {
    let columns = BTreeSet::from_iter(variable.source.columns());
    match Vec::from_iter(columns)[..] {
        [column] => folded(column),
        _ => variable.expr().text(),
    }
}

/// Whether its value is that of its one column.
pub fn is_plain(variable: &Variable) -> bool {
    !matches!(variable.source, Source::Banded(..)) && variable.expr().as_column().is_some()
}

impl Subject {
    pub fn of(plan: &Plan, table: &Table) -> Self {
        Self {
            peril: plan.parts[table.part].peril.clone(),
            variables: table
                .variables()
                .map(|at| identity(&plan.variables[at]))
                .collect(),
        }
    }

    /// The places of a plan's tables of it.
    pub fn tables(&self, plan: &Plan) -> Vec<usize> {
        (0..plan.tables.len())
            .filter(|&at| Self::of(plan, &plan.tables[at]) == *self)
            .collect()
    }

    /// The product of a plan's tables of it, where some variables of another plan have these values. It is 1 if there are none.
    pub fn relativity(&self, plan: &Plan, point: &[(&Variable, Value)]) -> Option<f64> {
        let of_table = |table: &Table| {
            let value = |variable: usize| value_at(&plan.variables[variable], point);
            let level = |variable: usize| match value(variable)? {
                Value::Level(level) => Some(level),
                Value::Number(day) if plan.variables[variable].is_date() => {
                    Some(Some(date_text(day)))
                }
                Value::Number(number) => Some(Some(number.to_string())),
            };
            let number = |variable: usize| value(variable)?.number();
            let levels: Vec<Option<String>> = table
                .keys
                .iter()
                .map(|key| level(key.variable))
                .collect::<Option<_>>()?;
            let values: Vec<f64> = table
                .axes
                .iter()
                .map(|axis| number(axis.variable))
                .collect::<Option<_>>()?;
            let (relativity, _) = table.at(
                &Vec::from_iter(levels.iter().map(Option::as_deref)),
                &values,
            )?;
            Some(relativity * table.multiplier.map_or(Some(1.0), number)?)
        };
        self.tables(plan)
            .into_iter()
            .map(|at| of_table(&plan.tables[at]))
            .product()
    }
}

impl Value {
    fn number(&self) -> Option<f64> {
        match self {
            Self::Level(level) => value_of(level.as_ref()?),
            Self::Number(number) => Some(*number),
        }
    }
}

/// A variable's value, if the point has it or has the column that it is made from.
fn value_at(variable: &Variable, point: &[(&Variable, Value)]) -> Option<Value> {
    let mut known = point
        .iter()
        .filter(|own| identity(own.0) == identity(variable));
    let is_same = |other: &Variable| {
        (is_plain(other) && is_plain(variable))
            || crate::definition(&other.source) == crate::definition(&variable.source)
    };
    if let Some(same) = known.clone().find(|own| is_same(own.0)) {
        return Some(same.1.clone());
    }
    let cell = &known.find(|own| is_plain(own.0))?.1;
    let read = |_: &str, level: Option<&str>| match (level, cell) {
        (Some(level), Value::Level(own)) => vec![f64::from(own.as_deref() == Some(level))],
        _ => vec![cell.number().unwrap_or(f64::NAN)],
    };
    let value = Some(variable.expr().evaluate(1, read)[0]).filter(|own| own.is_finite())?;
    match &variable.source {
        Source::Banded(_, bands) => {
            Some(Value::Level(Some(bands.labels[bands.band(value)?].clone())))
        }
        _ => Some(Value::Number(value)),
    }
}

/// Each of a table's rows, with its variables' values.
pub fn points<'a>(
    plan: &'a Plan,
    table: &'a Table,
) -> impl Iterator<Item = (usize, Vec<(&'a Variable, Value)>)> {
    table.points().map(move |(row, block, places)| {
        let levels = table
            .levels_of(block)
            .into_iter()
            .map(|level| Value::Level(level.map(String::from)));
        let values = levels.chain(block.values_at(&places).into_iter().map(Value::Number));
        (
            row,
            table
                .variables()
                .map(|at| &plan.variables[at])
                .zip(values)
                .collect(),
        )
    })
}

/// What another plan charges at each row of a table. One without perils is taken to have the same tables for them all.
pub fn relativities_beside(plan: &Plan, table: &Table, other: &Plan) -> Vec<Option<f64>> {
    let mut subject = Subject::of(plan, table);
    if other.parts.len() == 1 {
        subject.peril.clear();
    }
    let mut found = vec![None; table.relativities.len()];
    points(plan, table).for_each(|(row, point)| found[row] = subject.relativity(other, &point));
    found
}

/// Puts beside each of a plan's rows what the `current` plan charges there.
pub fn note_current(plan: &mut Plan, current: &Plan) {
    for at in 0..plan.tables.len() {
        let found = relativities_beside(plan, &plan.tables[at], current);
        plan.change_evidence(at, |_, all| {
            all.iter_mut()
                .zip(found)
                .for_each(|(own, found)| own.current = found)
        });
    }
}
