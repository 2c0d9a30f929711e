//! Changes to a whole plan: its level, its rounding, and holding a variable.

use rustc_hash::FxHashSet;
use tweedfield_common::{Error, Result};

use crate::plan::Plan;
use crate::table::Table;
use crate::text::Sheet;
use crate::variable::Variable;

/// Where a variable is held.
pub enum Held {
    /// `None` is a level that no table lists.
    Level(Option<String>),
    Value(f64),
}

impl Plan {
    /// To the plan's own decimals, if it has any.
    pub fn rounded(&self, value: f64) -> f64 {
        let scale = self
            .manifest()
            .decimals
            .map(|decimals| 10f64.powi(decimals.min(15).into()));
        scale
            .map(|scale| (value * scale).round() / scale)
            .filter(|&own| own > 0.0)
            .unwrap_or(value)
    }

    /// The same for a base rate, which keeps four digits in any case, so that rounding hardly moves a book's total.
    pub fn rounded_base_rate(&self, value: f64) -> f64 {
        self.manifest()
            .decimals
            .map_or(value, |decimals| rounded_base_rate(value, decimals))
    }

    /// Multiplies every rate by `factor`, and rounds the base rate.
    pub fn scale(&mut self, factor: f64) {
        let parts = if self.manifest().base_rate.is_some() {
            0..1
        } else {
            1..self.parts.len()
        };
        for part in parts {
            self.parts[part].manifest.base_rate =
                Some(self.rounded_base_rate(factor * self.base_rate(part)));
        }
    }

    /// The plan that charges every policy as if it had the values that `held` gives. It no longer reads those variables.
    pub fn holding(&self, held: &dyn Fn(&Variable) -> Option<Held>) -> Result<Self> {
        let held = Vec::from_iter(self.variables.iter().map(held));
        self.edited(|parts| {
            for table in self
                .tables
                .iter()
                .filter(|own| own.variables().any(|at| held[at].is_some()))
            {
                let part = &mut parts[table.part];
                let (mut sheet, relativities) = slice(table, &held)?;
                part.evidence.remove(&table.stem);
                // A table that says the same of every policy goes into the base rate.
                let is_flat = relativities
                    .iter()
                    .chain(&table.unlisted)
                    .all(|&own| own == relativities[0]);
                if sheet.header.is_empty() || is_flat {
                    part.manifest.base_rate =
                        Some(part.manifest.base_rate.unwrap_or(1.0) * relativities[0]);
                    part.sheets.remove(&table.stem);
                    part.manifest.tables.remove(&table.stem);
                    continue;
                }
                let settings = part.manifest.tables.entry(table.stem.clone()).or_default();
                settings.curve.retain(|name| sheet.header.contains(name));
                settings.line.retain(|name| sheet.header.contains(name));
                sheet.header.push(Sheet::RELATIVITY.into());
                for (row, relativity) in sheet.rows.iter_mut().zip(relativities) {
                    row.push(self.rounded(relativity).to_string());
                }
                part.sheets.insert(table.stem.clone(), sheet);
            }
            Ok(())
        })
    }
}

/// Each combination of the table's other variables, and its relativity.
fn slice(table: &Table, held: &[Option<Held>]) -> Result<(Sheet, Vec<f64>)> {
    let variables = table.variables().zip(table.lookup_columns());
    let kept = Vec::from_iter(
        variables
            .filter(|own| held[own.0].is_none())
            .map(|own| own.1),
    );
    let all = table.sheet.with_columns(&kept);
    let (mut sheet, mut relativities) = (
        Sheet::new(&all.place, all.header.clone(), Vec::new()),
        Vec::new(),
    );
    let mut seen = FxHashSet::default();
    for (row, block, places) in table.points().filter(|own| seen.insert(&all.rows[own.0])) {
        let (mut levels, mut values) = (table.levels_of(block), block.values_at(&places));
        let mut factor = 1.0;
        for (at, variable) in table.variables().enumerate() {
            match (&held[variable], at.checked_sub(levels.len())) {
                (None, _) => {}
                (Some(Held::Level(level)), None) => levels[at] = level.as_deref(),
                (Some(Held::Value(value)), Some(axis)) => {
                    *values.get_mut(axis).unwrap_or(&mut factor) = *value
                }
                _ => {
                    return Err(Error::Usage(format!(
                        "{} does not rate by the held variable as the model does",
                        table.sheet.place
                    )));
                }
            }
        }
        let (relativity, _) = table.at(&levels, &values).ok_or_else(|| {
            table
                .sheet
                .error(row, "it has no row for the level that is held")
        })?;
        relativities.push(factor * relativity);
        sheet.rows.push(all.rows[row].clone());
    }
    Ok((sheet, relativities))
}

pub fn rounded_base_rate(value: f64, decimals: u8) -> f64 {
    let decimals = (3.0 - value.log10().floor())
        .max(decimals.into())
        .min(300.0) as usize;
    format!("{value:.decimals$}").parse().unwrap_or(value)
}
