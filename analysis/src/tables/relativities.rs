//! Each term's multipliers: by level for factors, and by value or per unit for numbers.

use std::collections::HashMap;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::parameter::ParameterId;
use tweedfield_folder::{Draws, SummaryRow};
use tweedfield_input::{Basis, Coding, Design, Level, Setting, SubModel, Variable};
use tweedfield_numerics::vector;

use super::Relativity;
use super::split::{Axis, Numbers, Split, Table};
use crate::model::FittedModel;

const CURVE_STEPS: usize = 40;
/// A table that would have more rows lists fewer of each curve's values.
const MAX_ROWS: usize = 20_000;
/// Beyond this on the log scale, a product of relativities may leave the range of a double.
const MAX_LOG: f64 = 500.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The rate with every factor at its base level, every curve at its mean and every other number at 0.
    Intercept,
    Base,
    Level,
    /// Other columns carry its effect.
    Aliased,
    PerUnit,
    /// Against the variable's mean.
    Value,
    /// Per unit, with a coefficient of 1.
    Offset,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Intercept => "intercept",
            Self::Base => "base",
            Self::Level => "level",
            Self::Aliased => "aliased",
            Self::PerUnit => "per unit",
            Self::Value => "value",
            Self::Offset => "offset",
        }
    }
}

pub struct Entry {
    pub level: String,
    pub kind: Kind,
    /// Over the fitted rows, for a level of a single factor.
    pub experience: Option<Level>,
    pub relativity: Relativity,
    pub inclusion: Option<f64>,
    pub selected: Option<bool>,
    /// The power to which a policy raises the relativity, if that is not 1.
    pub power: Option<String>,
}

type Curve = Vec<(f64, Relativity)>;

pub struct TermTable {
    pub term: String,
    pub entries: Vec<Entry>,
    /// For a term of one numeric variable: its effect over its range, against that at its mean.
    pub curve: Curve,
    /// The exposure in bins of equal width along the curve.
    pub histogram: Vec<f64>,
    /// The curve runs along days since 1970.
    pub is_of_dates: bool,
}

/// The base rate comes first, if there is one. The product of a policy's entries is the exponential
/// of the posterior mean of its linear predictor, without the spatial effect.
pub fn tabulate(
    model: &FittedModel,
    sub_model: SubModel,
    summary: &[SummaryRow],
    draws: &Draws,
) -> Result<Vec<TermTable>> {
    let by_id: HashMap<&ParameterId, &SummaryRow> =
        summary.iter().map(|row| (&row.id, row)).collect();
    let design = &model.design;
    let fitted = design
        .predictor(sub_model)
        .coefficients
        .iter()
        .map(|coefficient| {
            let id = ParameterId::Coefficient(sub_model, coefficient.label.clone());
            let found = by_id.get(&id).copied().zip(draws.column(&id));
            found.ok_or_else(|| model.run.mismatch("the coefficients"))
        });
    let fitted = fitted.collect::<Result<Vec<_>>>()?;
    let tables = |numbers| {
        let tabulator = Tabulator {
            design,
            sub_model,
            split: Split::new(design, sub_model, numbers),
            fitted: &fitted,
        };
        let tables = tabulator.split.tables.iter();
        tables
            .filter_map(|table| tabulator.table(table))
            .collect::<Vec<_>>()
    };
    let mut all = tables(Numbers::PerUnit);
    // The rate at month 0 of a month written 202401 is too small for any number.
    let mut entries = all.iter().flat_map(|table| &table.entries);
    if entries.any(|entry| entry.relativity.relativity.ln().abs() > MAX_LOG) {
        all = tables(Numbers::ByValue);
    }
    all.extend(design.offsets_of(sub_model).map(offset));
    Ok(all)
}

fn offset(variable: &Variable) -> TermTable {
    let label = &variable.label;
    let inner = label
        .strip_prefix("offset(")
        .and_then(|rest| rest.strip_suffix(')'));
    TermTable {
        term: label.clone(),
        entries: vec![Entry {
            relativity: Relativity::exactly(std::f64::consts::E),
            power: Some(inner.unwrap_or(label).into()),
            ..Entry::one(label.clone(), Kind::Offset)
        }],
        curve: Vec::new(),
        histogram: Vec::new(),
        is_of_dates: false,
    }
}

impl Entry {
    fn one(level: String, kind: Kind) -> Self {
        Self {
            level,
            kind,
            experience: None,
            relativity: Relativity::exactly(1.0),
            inclusion: None,
            selected: None,
            power: None,
        }
    }
}

struct Tabulator<'a> {
    design: &'a Design,
    sub_model: SubModel,
    split: Split<'a>,
    /// Each coefficient's summary and draws.
    fitted: &'a [(&'a SummaryRow, &'a [f64])],
}

impl Tabulator<'_> {
    fn table(&self, table: &Table) -> Option<TermTable> {
        let cells = self.cells(table).into_par_iter();
        let mut entries: Vec<Entry> = cells.filter_map(|cell| self.entry(table, &cell)).collect();
        let labels: Vec<&str> = table.terms.iter().map(|term| term.label.as_str()).collect();
        if labels.is_empty() && entries.is_empty() {
            return None;
        }
        let aliased = table.terms.iter().flat_map(|term| &term.aliased);
        if self.has(table, |axis| matches!(axis, Axis::PerUnit { .. })) || entries.is_empty() {
            entries.extend(aliased.map(|label| Entry::one(label.clone(), Kind::Aliased)));
        }
        let (curve, histogram) = self.curve(table).unwrap_or_default();
        Some(TermTable {
            term: if labels.is_empty() {
                "Intercept".into()
            } else {
                labels.join(" + ")
            },
            entries,
            curve,
            histogram,
            is_of_dates: matches!(table.variables[..], [only] if self.design.variables[only].date_at(0.0).is_some()),
        })
    }

    fn has(&self, table: &Table, test: impl Fn(Axis) -> bool) -> bool {
        table
            .variables
            .iter()
            .any(|&variable| test(self.split.axis(variable)))
    }

    /// Every combination of the table's settings, with its first variable varying fastest.
    fn cells(&self, table: &Table) -> Vec<Vec<Setting>> {
        let along = |variable: usize, stride: usize| -> Vec<Setting> {
            match (
                self.split.axis(variable),
                &self.design.variables[variable].coding,
            ) {
                (Axis::PerUnit { unit }, _) => vec![Setting::Value(unit)],
                (_, Coding::Factor { levels, .. }) => {
                    (0..levels.len()).map(Setting::Level).collect()
                }
                (_, Coding::Numeric { summary, .. }) => {
                    let values = round_values(summary.min, summary.max);
                    let is_listed = |&at: &usize| at % stride == 0 || at + 1 == values.len();
                    (0..values.len())
                        .filter(is_listed)
                        .map(|at| Setting::Value(values[at]))
                        .collect()
                }
            }
        };
        let count = |stride: usize| {
            let lengths = table.variables.iter().map(|&v| along(v, stride).len());
            lengths.fold(1, usize::saturating_mul)
        };
        let stride = (1..=CURVE_STEPS).find(|&stride| count(stride) <= MAX_ROWS);
        let stride = stride.unwrap_or(2 * CURVE_STEPS);
        let axes: Vec<Vec<Setting>> = table.variables.iter().map(|&v| along(v, stride)).collect();
        let cell = |mut rest: usize| {
            let mut settings = Vec::new();
            for axis in &axes {
                settings.push(axis[rest % axis.len()]);
                rest /= axis.len();
            }
            settings
        };
        (0..count(stride)).map(cell).collect()
    }

    /// `None` for a cell that is 1 and that a reader would not look for.
    fn entry(&self, table: &Table, cell: &[Setting]) -> Option<Entry> {
        let weights = self.split.weights(table, cell);
        let variables = || table.variables.iter().map(|&v| &self.design.variables[v]);
        let is_per_unit =
            |at: usize| matches!(self.split.axis(table.variables[at]), Axis::PerUnit { .. });
        let name = |(variable, setting): (&Variable, &Setting)| match *setting {
            Setting::Level(level) => variable.levels()[level].name.clone(),
            Setting::Value(value) => variable.date_at(value).unwrap_or_else(|| value.to_string()),
        };
        let names: Vec<String> = variables().zip(cell).map(name).collect();
        let full_name = |(at, variable): (usize, &Variable)| match is_per_unit(at) {
            true => variable.label.clone(),
            false => format!("{}={}", variable.label, names[at]),
        };
        let label = variables()
            .enumerate()
            .map(full_name)
            .collect::<Vec<_>>()
            .join(":");
        let powers = variables().enumerate().filter(|(at, _)| is_per_unit(*at));
        let powers: Vec<String> = powers.map(|(_, variable)| power(variable)).collect();

        let own = || table.terms.iter().flat_map(|term| &term.coefficients);
        let has_curve = self.has(table, |axis| matches!(axis, Axis::Values { .. }));
        let mut entry = match weights.is_empty() {
            true if cell.is_empty() || (has_curve && own().next().is_none()) => return None,
            true if !powers.is_empty() && !has_curve => return None,
            _ if cell.is_empty() => Entry::one(String::new(), Kind::Intercept),
            _ if !powers.is_empty() => Entry::one(label.clone(), Kind::PerUnit),
            _ if has_curve => Entry::one(names.join(":"), Kind::Value),
            false => Entry::one(names.join(":"), Kind::Level),
            true if table.terms.iter().any(|term| term.aliased.contains(&label)) => {
                Entry::one(names.join(":"), Kind::Aliased)
            }
            true => Entry::one(names.join(":"), Kind::Base),
        };
        entry.relativity = self.relativity(&weights);
        entry.power = (!powers.is_empty()).then(|| powers.join(" * "));
        if let ([variable], [Setting::Level(level)]) = (&table.variables[..], cell) {
            entry.experience = Some(self.design.variables[*variable].levels()[*level].clone());
        }
        let coefficients = &self.design.predictor(self.sub_model).coefficients;
        if has_curve {
            let selections = own().filter_map(|&at| self.fitted[at].0.selected);
            entry.selected = selections.reduce(|any, this| any || this);
        } else if let Some(&at) = own().find(|&&at| coefficients[at].label == label) {
            entry.inclusion = self.fitted[at].0.inclusion;
            entry.selected = self.fitted[at].0.selected;
        }
        Some(entry)
    }

    fn relativity(&self, weights: &[(usize, f64)]) -> Relativity {
        match *weights {
            [] => Relativity::exactly(1.0),
            [(only, weight)] if (weight - 1.0).abs() < 1e-15 => Relativity::of(self.fitted[only].0),
            _ => {
                let mut logs = vec![0.0; self.fitted[0].1.len()];
                for &(coefficient, weight) in weights {
                    vector::add_scaled(&mut logs, weight, self.fitted[coefficient].1);
                }
                Relativity::of_draws(logs)
            }
        }
    }

    /// The `curve` and the `histogram` of a table along one number.
    fn curve(&self, table: &Table) -> Option<(Curve, Vec<f64>)> {
        let &[variable] = &table.variables[..] else {
            return None;
        };
        let Coding::Numeric {
            summary,
            centre,
            histogram,
            ..
        } = &self.design.variables[variable].coding
        else {
            return None;
        };
        let at = |value: f64| self.split.weights(table, &[Setting::Value(value)]);
        let at_mean = at(*centre);
        let point = |value: f64| {
            let mut weights = at(value);
            weights.extend(
                at_mean
                    .iter()
                    .map(|&(coefficient, weight)| (coefficient, -weight)),
            );
            (value, self.relativity(&weights))
        };
        let has_effect = table.terms.iter().any(|term| !term.coefficients.is_empty());
        let values = round_values(summary.min, summary.max).into_iter();
        has_effect.then(|| (values.map(point).collect(), histogram.clone()))
    }
}

/// A straight line's column, in terms of what a policy has.
fn power(variable: &Variable) -> String {
    let label = &variable.label;
    match (&variable.coding, label.split_once('(')) {
        (
            Coding::Numeric {
                basis: Basis::Shifted { centre, spread },
                ..
            },
            Some((_, rest)),
        ) => {
            let inner = rest.strip_suffix(')').unwrap_or(rest);
            format!("(({inner}) - {centre}) / {spread}")
        }
        _ if variable.date_at(0.0).is_some() => format!("days from 1970-01-01 to {label}"),
        _ => label.clone(),
    }
}

/// The two ends, and round numbers between them.
fn round_values(least: f64, greatest: f64) -> Vec<f64> {
    let smallest_step = (greatest - least) / CURVE_STEPS as f64;
    let exponent = smallest_step.log10().floor().clamp(-300.0, 300.0) as i32;
    // Dividing by a power of ten gives the float that a person would type.
    let scaled = |x: f64| {
        if exponent < 0 {
            x / 10f64.powi(-exponent)
        } else {
            x * 10f64.powi(exponent)
        }
    };
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .find(|&step| scaled(step) >= smallest_step)
        .unwrap_or(10.0);
    let between =
        (0..=CURVE_STEPS).map(|k| scaled(step * ((least / scaled(step)).ceil() + k as f64)) + 0.0);
    let mut values: Vec<f64> = [least]
        .into_iter()
        .chain(between.filter(|&x| x > least && x < greatest))
        .collect();
    values.push(greatest);
    values.dedup();
    values
}
