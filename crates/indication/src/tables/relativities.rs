//! Each term's multipliers: by level for factors, and by value or per unit for numbers.

use std::collections::{BTreeSet, HashMap};

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_design::{Coding, Design, Setting, Variable};
use tweedfield_folder::{Draws, SummaryRow};
use tweedfield_numerics::vector;
use tweedfield_posterior::FittedModel;

use super::curves::Curves;
use super::entry::{Entry, Kind, TermTable};
use super::interactions::joint_curves;
use super::relativity::Relativity;
use crate::numbers::{CURVE_STEPS, listed_values, power, tabulated_values};
use crate::split::{Addend, Axis, Numbers, Split, Table};

/// A table that would have more rows lists fewer of each curve's values.
const MAX_ROWS: usize = 20_000;
/// Beyond this on the log scale, a product of relativities may leave the range of a double.
const MAX_LOG: f64 = 500.0;

/// A file's tables follow the formula's coefficients, and get no charts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    File,
    Reader,
}

/// The base rate comes first, if there is one. The product of a policy's entries is the exponential
/// of the posterior mean of its linear predictor, without the spatial effect. The mean of a model of
/// frequency and severity is the product of the two.
pub fn tabulate(
    model: &FittedModel,
    sub_model: SubModel,
    summary: &[SummaryRow],
    draws: &Draws,
    audience: Audience,
) -> Result<Vec<TermTable>> {
    let by_id: HashMap<&ParameterId, &SummaryRow> =
        summary.iter().map(|row| (&row.id, row)).collect();
    let design = &model.design;
    let sub_models = model.addends(sub_model);
    let mut fitted = Vec::new();
    for &sub_model in &sub_models {
        for coefficient in &design.predictor(sub_model).coefficients {
            let id = ParameterId::Coefficient(sub_model, coefficient.label.clone());
            let found = by_id.get(&id).copied().zip(draws.column(&id));
            fitted.push(found.ok_or_else(|| model.run.mismatch("the coefficients"))?);
        }
    }
    let tables = |numbers| {
        let tabulator = Tabulator {
            design,
            split: Split::new(design, &sub_models, numbers),
            by_value: Split::new(design, &sub_models, Numbers::ByValue),
            fitted: &fitted,
            audience,
            unsupported: &model.run.record.unsupported_curves,
        };
        let tables = tabulator.split.tables.iter();
        tables
            .filter_map(|table| tabulator.table(table))
            .collect::<Vec<_>>()
    };
    // Beside `sex:age`, the table of `sex` would be that of the newborn.
    let is_number = |&variable: &usize| design.variables[variable].base().is_none();
    let mut terms = sub_models.iter().flat_map(|&own| design.terms(own));
    let misleads = terms.any(|term| {
        !term.is_lattice && term.variables.len() > 1 && term.variables.iter().any(is_number)
    });
    let mut all = tables(match audience {
        Audience::Reader if misleads => Numbers::FromBase,
        _ => Numbers::PerUnit,
    });
    // The rate at month 0 of a month written 202401 is too small for any number.
    let mut entries = all.iter().flat_map(|table| &table.entries);
    if entries.any(|entry| entry.relativity.relativity.ln().abs() > MAX_LOG) {
        all = tables(Numbers::ByValue);
    }
    let mut offsets: Vec<(&Variable, u8)> = Vec::new();
    for variable in sub_models.iter().flat_map(|&own| design.offsets_of(own)) {
        match offsets.iter_mut().find(|known| known.0 == variable) {
            Some(known) => known.1 += 1,
            None => offsets.push((variable, 1)),
        }
    }
    all.extend(offsets.into_iter().map(offset));
    Ok(all)
}

/// `times` counts the sub-models that have it.
fn offset((variable, times): (&Variable, u8)) -> TermTable {
    let label = &variable.label;
    let inner = label
        .strip_prefix("offset(")
        .and_then(|rest| rest.strip_suffix(')'));
    TermTable {
        term: label.clone(),
        entries: vec![Entry {
            relativity: Relativity::exactly(std::f64::consts::E.powi(times.into())),
            power: Some(inner.unwrap_or(label).into()),
            ..Entry::one(label.clone(), Kind::Offset)
        }],
        curves: None,
        is_in_interaction: false,
    }
}

struct Tabulator<'a> {
    design: &'a Design,
    split: Split<'a>,
    /// For the charts of interactions.
    by_value: Split<'a>,
    audience: Audience,
    /// Each coefficient's summary and draws.
    fitted: &'a [(&'a SummaryRow, &'a [f64])],
    /// Monotone smooths whose direction the data do not show.
    unsupported: &'a [ParameterId],
}

impl Tabulator<'_> {
    fn table(&self, table: &Table) -> Option<TermTable> {
        let cells = self.cells(table).into_par_iter();
        let mut entries: Vec<Entry> = cells.filter_map(|cell| self.entry(table, &cell)).collect();
        let labels = table.labels();
        if labels.is_empty() && entries.is_empty() {
            return None;
        }
        if self.has(table, |axis| matches!(axis, Axis::PerUnit { .. })) || entries.is_empty() {
            let aliased = self.aliased(table).into_iter();
            entries.extend(aliased.map(|label| Entry::one(label.into(), Kind::Aliased)));
        }
        let relativity = |weights: &[(usize, f64)]| self.relativity(table, weights);
        let charted = table
            .coefficients()
            .next()
            .filter(|_| self.audience == Audience::Reader);
        let curves = charted.and_then(|_| {
            joint_curves(self.design, &self.by_value, &table.variables, relativity)
                .or_else(|| Curves::new(self.design, &self.split, table, relativity))
        });
        let is_wider = |other: &Table| {
            let has = |variable: &usize| other.variables.contains(&self.by_value.leader(*variable));
            !other.is_banded
                && other.variables.len() > table.variables.len()
                && table.variables.iter().all(has)
        };
        Some(TermTable {
            is_in_interaction: self.by_value.tables.iter().any(is_wider),
            term: if labels.is_empty() {
                "Intercept".into()
            } else {
                labels.join(" + ")
            },
            entries,
            curves,
        })
    }

    /// The table's columns that have a coefficient in no sub-model.
    fn aliased<'t>(&self, table: &Table<'t>) -> Vec<&'t str> {
        // Two formulas may order an interaction differently.
        let parts = |label| BTreeSet::from_iter(str::split(label, ':'));
        let fitted = table
            .coefficients()
            .filter_map(|at| self.fitted[at].0.id.label());
        let mut seen: BTreeSet<_> = fitted.map(parts).collect();
        let all = table.terms.iter().flat_map(|addend| &addend.term.aliased);
        all.map(String::as_str)
            .filter(|label| seen.insert(parts(label)))
            .collect()
    }

    fn has(&self, table: &Table, test: impl Fn(Axis) -> bool) -> bool {
        table
            .variables
            .iter()
            .any(|&variable| test(self.split.axis(variable)))
    }

    /// Every combination of the table's settings, with its first variable varying fastest.
    fn cells(&self, table: &Table) -> Vec<Vec<Setting>> {
        // A stride of 0 takes every whole number too.
        let along = |variable: usize, stride: usize| -> Vec<Setting> {
            match (
                self.split.axis(variable),
                &self.design.variables[variable].coding,
            ) {
                (Axis::PerUnit { unit }, _) => vec![Setting::Value(unit)],
                (_, Coding::Factor { levels, .. }) => {
                    (0..levels.len()).map(Setting::Level).collect()
                }
                (_, Coding::Numeric { .. }) if stride == 0 => {
                    let values = self.split.values(
                        table,
                        variable,
                        tabulated_values(&self.design.variables[variable]),
                    );
                    values.into_iter().map(Setting::Value).collect()
                }
                (_, Coding::Numeric { .. }) => {
                    let values = self.split.values(
                        table,
                        variable,
                        listed_values(&self.design.variables[variable]),
                    );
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
        let finest = usize::from(self.audience == Audience::Reader);
        let stride = (finest..=CURVE_STEPS).find(|&stride| count(stride) <= MAX_ROWS);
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

        // As a term names this cell's column, with its variables in its own order.
        let column_of = |addend: &Addend| {
            let name = |&variable: &usize| {
                let at = table.variables.iter().position(|&v| v == variable)?;
                Some(full_name((at, &self.design.variables[variable])))
            };
            let names: Vec<String> = addend.term.variables.iter().filter_map(name).collect();
            names.join(":")
        };
        let is_aliased = |addend: &Addend| addend.term.aliased.contains(&column_of(addend));
        let has_curve = self.has(table, |axis| matches!(axis, Axis::Values { .. }));
        let mut entry = match weights.is_empty() {
            true if cell.is_empty() || (has_curve && table.coefficients().next().is_none()) => {
                return None;
            }
            true if !powers.is_empty() && !has_curve => return None,
            _ if cell.is_empty() => Entry::one(String::new(), Kind::Intercept),
            _ if !powers.is_empty() => Entry::one(label.clone(), Kind::PerUnit),
            _ if has_curve && table.is_banded => Entry::one(names.join(":"), Kind::Band),
            _ if has_curve => Entry::one(names.join(":"), Kind::Value),
            false => Entry::one(names.join(":"), Kind::Level),
            true if table.terms.iter().any(is_aliased) => {
                Entry::one(names.join(":"), Kind::Aliased)
            }
            true => Entry::one(names.join(":"), Kind::Base),
        };
        entry.relativity = self.relativity(table, &weights);
        entry.power = (!powers.is_empty()).then(|| powers.join(" * "));
        if let ([variable], [Setting::Level(level)]) = (&table.variables[..], cell) {
            entry.experience = Some(self.design.variables[*variable].levels()[*level].clone());
        }
        let mut own: Vec<&SummaryRow> = Vec::new();
        for addend in &table.terms {
            let column = column_of(addend);
            let rows = addend.coefficients().map(|at| self.fitted[at].0);
            own.extend(rows.filter(|row| has_curve || row.id.label() == Some(&column)));
        }
        let selections = own.iter().filter_map(|row| row.selected);
        entry.selected = selections.reduce(|any, this| any || this);
        if let ([only], false) = (&own[..], has_curve) {
            entry.inclusion = only.inclusion;
        }
        Some(entry)
    }

    fn relativity(&self, table: &Table, weights: &[(usize, f64)]) -> Relativity {
        let logs = || {
            let mut logs = vec![0.0; self.fitted[0].1.len()];
            for &(coefficient, weight) in weights {
                vector::add_scaled(&mut logs, weight, self.fitted[coefficient].1);
            }
            logs
        };
        match *weights {
            [] => Relativity::exactly(1.0),
            _ if table.is_monotone(self.design) => {
                let is_unsupported = |addend: &Addend| {
                    (self.unsupported).contains(&ParameterId::Coefficient(
                        addend.sub_model,
                        addend.term.label.clone(),
                    ))
                };
                let own = Relativity::equal_tailed(logs());
                // Every draw of such a curve slopes, so its interval alone would exclude 1 whatever the data.
                match table.terms.iter().all(is_unsupported) {
                    true => Relativity {
                        lower: own.lower.min(1.0),
                        upper: own.upper.max(1.0),
                        ..own
                    },
                    false => own,
                }
            }
            [(only, weight)] if (weight - 1.0).abs() < 1e-15 => Relativity::of(self.fitted[only].0),
            _ => Relativity::of_draws(logs()),
        }
    }
}
