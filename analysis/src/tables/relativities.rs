//! Each term's multipliers: by level for factors, and by value for numbers.

use std::collections::HashMap;

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::run::{Draws, SummaryRow};
use tweedfield_input::{Coding, Level, Setting, SubModel, Summary, Term};
use tweedfield_numerics::diagnostics::hpd_interval;
use tweedfield_numerics::vector;

use crate::model::{Model, mismatched};
use crate::output::to_spread;
use crate::stats::{mean, sorted};

const CURVE_STEPS: usize = 40;

/// The exponential of a log effect's posterior mean, and of the ends of its 95% HPD interval.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Relativity {
    pub relativity: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Relativity {
    const ONE: Self = Self {
        relativity: 1.0,
        lower: 1.0,
        upper: 1.0,
    };

    pub(crate) fn of(row: &SummaryRow) -> Self {
        Self {
            relativity: row.mean.exp(),
            lower: row.hpd_lower.exp(),
            upper: row.hpd_upper.exp(),
        }
    }

    pub(crate) fn of_draws(logs: Vec<f64>) -> Self {
        let logs = sorted(logs);
        let [lower, upper] = hpd_interval(&logs, 0.95).map(f64::exp);
        Self {
            relativity: mean(&logs).exp(),
            lower,
            upper,
        }
    }

    /// 1 if the interval lies above 1, −1 if below, and otherwise 0.
    pub(crate) fn significance(&self) -> i8 {
        i8::from(self.lower > 1.0) - i8::from(self.upper < 1.0)
    }

    /// The value and the interval, for a reader.
    pub(crate) fn cells(&self) -> [String; 2] {
        let width = self.upper - self.lower;
        let shown = |x: f64| to_spread(x, width.min(10.0 * x));
        let interval = if width == 0.0 {
            String::new()
        } else {
            format!("{} to {}", shown(self.lower), shown(self.upper))
        };
        [shown(self.relativity), interval]
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// The rate with every factor at its base level and every number at 0.
    Intercept,
    Base,
    Level,
    /// Other columns carry its effect.
    Aliased,
    PerUnit,
    /// Against the variable's mean.
    Value,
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
}

pub struct TermTable {
    pub term: String,
    pub entries: Vec<Entry>,
    /// For a term of one numeric variable: its effect over its range, against that at its mean.
    pub curve: Vec<(f64, Relativity)>,
    /// The exposure in bins of equal width along the curve.
    pub histogram: Vec<f64>,
}

pub fn tabulate(
    model: &Model,
    side: SubModel,
    summary: &[SummaryRow],
    draws: &Draws,
) -> Result<Vec<TermTable>> {
    let by_name: HashMap<&str, &SummaryRow> =
        summary.iter().map(|row| (row.name.as_str(), row)).collect();
    let (predictor, letter) = (
        model.design.predictor(side),
        if side == SubModel::Mean {
            "beta"
        } else {
            "gamma"
        },
    );
    let fitted = predictor.coefficients.iter().map(|coefficient| {
        let name = format!("{letter}[{}]", coefficient.label);
        let found = by_name.get(name.as_str()).copied().zip(draws.column(&name));
        found.ok_or_else(|| mismatched(&model.run, "the coefficients"))
    });
    let tables = Tabulator {
        model,
        side,
        fitted: fitted.collect::<Result<_>>()?,
    };
    let intercept = predictor.intercept().map(|at| TermTable {
        term: "Intercept".into(),
        entries: vec![tables.entry(String::new(), Kind::Intercept, Some(at))],
        curve: Vec::new(),
        histogram: Vec::new(),
    });
    Ok(intercept
        .into_iter()
        .chain(
            model
                .design
                .terms(side)
                .iter()
                .map(|term| tables.table(term)),
        )
        .collect())
}

struct Tabulator<'a> {
    model: &'a Model,
    side: SubModel,
    /// Each coefficient's summary and draws.
    fitted: Vec<(&'a SummaryRow, &'a [f64])>,
}

impl Tabulator<'_> {
    fn entry(&self, level: String, kind: Kind, coefficient: Option<usize>) -> Entry {
        let row = coefficient.map(|at| self.fitted[at].0);
        Entry {
            level,
            kind,
            experience: None,
            relativity: row.map_or(Relativity::ONE, Relativity::of),
            inclusion: row.and_then(|row| row.inclusion),
            selected: row.and_then(|row| row.selected),
        }
    }

    fn table(&self, term: &Term) -> TermTable {
        let design = &self.model.design;
        let variables: Vec<_> = term
            .variables
            .iter()
            .map(|&at| &design.variables[at])
            .collect();
        let (curve, histogram) = match variables[..] {
            [only] if !term.coefficients.is_empty() => match &only.coding {
                Coding::Numeric {
                    summary,
                    centre,
                    histogram,
                    ..
                } => (self.curve(term, summary, *centre), histogram.clone()),
                Coding::Factor { .. } => Default::default(),
            },
            _ => Default::default(),
        };
        let label = |at: usize| &design.predictor(self.side).coefficients[at].label;
        let is_linear = term.coefficients.len() == 1 && *label(term.coefficients[0]) == term.label;
        let entries = if variables.iter().all(|variable| variable.base().is_some()) {
            let cells = design.term_cells(self.side, term).into_iter();
            let entries = cells.map(|cell| {
                let levels: Vec<&Level> = variables
                    .iter()
                    .zip(&cell.levels)
                    .map(|(v, &at)| &v.levels()[at])
                    .collect();
                let name = levels
                    .iter()
                    .map(|level| level.name.as_str())
                    .collect::<Vec<_>>()
                    .join(":");
                let kind = match cell.coefficient {
                    Some(_) => Kind::Level,
                    None if cell.aliased => Kind::Aliased,
                    None => Kind::Base,
                };
                Entry {
                    experience: (levels.len() == 1).then(|| levels[0].clone()),
                    ..self.entry(name, kind, cell.coefficient)
                }
            });
            entries.collect()
        } else if curve.is_empty() || is_linear {
            let slopes = term
                .coefficients
                .iter()
                .map(|&at| self.entry(label(at).clone(), Kind::PerUnit, Some(at)));
            slopes
                .chain(
                    term.aliased
                        .iter()
                        .map(|label| self.entry(label.clone(), Kind::Aliased, None)),
                )
                .collect()
        } else {
            let selections = term
                .coefficients
                .iter()
                .filter_map(|&at| self.fitted[at].0.selected);
            let selected = selections.reduce(|any, this| any || this);
            let entry = |&(value, relativity): &(f64, Relativity)| Entry {
                relativity,
                selected,
                ..self.entry(value.to_string(), Kind::Value, None)
            };
            curve.iter().map(entry).collect()
        };
        TermTable {
            term: term.label.clone(),
            entries,
            curve,
            histogram,
        }
    }

    fn curve(&self, term: &Term, summary: &Summary, centre: f64) -> Vec<(f64, Relativity)> {
        let columns = |value: f64| {
            self.model
                .design
                .term_columns(self.side, term, &[Setting::Value(value)])
        };
        let point = |value: f64| {
            let mut logs = vec![0.0; self.fitted[0].1.len()];
            for (sign, at) in [(1.0, value), (-1.0, centre)] {
                for (coefficient, multiplier) in columns(at) {
                    vector::add_scaled(&mut logs, sign * multiplier, self.fitted[coefficient].1);
                }
            }
            (value, Relativity::of_draws(logs))
        };
        round_values(summary.min, summary.max)
            .into_iter()
            .map(point)
            .collect()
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
