//! Changes to a whole plan: its level, its rounding, and holding a variable.

use rustc_hash::FxHashSet;
use tweedfield_common::{Error, Result};
use tweedfield_table::writing::giving_way;

use crate::plan::Plan;
use crate::table::Table;
use crate::text::Sheet;
use crate::variable::Variable;

/// Where a variable is held.
#[derive(Clone)]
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

    /// The plan that charges every policy the mean over the values that `held` gives, each of which has a weight. It no longer
    /// reads those variables.
    pub fn holding(&self, held: &dyn Fn(&Variable) -> Vec<(Held, f64)>) -> Result<Self> {
        let mut held = Vec::from_iter(self.variables.iter().map(held));
        let mut tables = Vec::from_iter(
            self.tables
                .iter()
                .filter(|own| own.variables().any(|at| !held[at].is_empty())),
        );
        tables.sort_by_key(|table| table.variables().count());
        self.edited(|parts| {
            for table in tables {
                let part = &mut parts[table.part];
                let (mut sheet, relativities) = mean_slice(table, &mut held)?;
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
                let mut settings = part.manifest.tables.remove(&table.stem).unwrap_or_default();
                settings.curve.retain(|name| sheet.header.contains(name));
                settings.line.retain(|name| sheet.header.contains(name));
                sheet.header.push(Sheet::RELATIVITY.into());
                for (row, relativity) in sheet.rows.iter_mut().zip(relativities) {
                    row.push(self.rounded(relativity).to_string());
                }
                part.sheets.remove(&table.stem);
                let mut stem = table.stem.clone();
                // A filed table must not be named for what it no longer rates by.
                for name in table
                    .variables()
                    .filter(|&at| !held[at].is_empty())
                    .map(|at| &self.variables[at].name)
                {
                    stem = without_word(
                        &stem,
                        '_',
                        &name.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_"),
                    );
                    settings.name = settings.name.map(|own| without_word(&own, ':', name));
                }
                let stem = giving_way(&stem, &Vec::from_iter(part.sheets.keys().cloned()));
                let others = Vec::from_iter(
                    part.manifest
                        .tables
                        .values()
                        .filter_map(|own| own.name.clone()),
                );
                settings.name = settings.name.map(|own| giving_way(&own, &others));
                part.manifest.tables.insert(stem.clone(), settings);
                part.sheets.insert(stem, sheet);
            }
            Ok(())
        })
    }
}

/// The text stays as it is if nothing else would be left.
fn without_word(text: &str, separator: char, word: &str) -> String {
    let rest = format!("{separator}{text}{separator}").replacen(
        &format!("{separator}{word}{separator}"),
        &separator.to_string(),
        1,
    );
    Some(rest.trim_matches(separator))
        .filter(|own| !own.is_empty())
        .unwrap_or(text)
        .into()
}

/// The weighted mean of the slices. A table of one variable alone takes its share of the weights with it, so that its
/// product with a later table is the mean of their products.
fn mean_slice(table: &Table, held: &mut [Vec<(Held, f64)>]) -> Result<(Sheet, Vec<f64>)> {
    let mut mixes = vec![(vec![None; held.len()], 1.0)];
    for at in table.variables().filter(|&at| !held[at].is_empty()) {
        let further = |(mut all, weight): (Vec<Option<Held>>, f64), (own, share): &(Held, f64)| {
            all[at] = Some(own.clone());
            (all, weight * share)
        };
        mixes = mixes
            .iter()
            .flat_map(|own| held[at].iter().map(move |part| further(own.clone(), part)))
            .collect();
    }
    let (mut sheet, mut means, mut firsts) = (Sheet::default(), Vec::new(), Vec::new());
    for (values, weight) in mixes {
        let relativities;
        (sheet, relativities) = slice(table, &values)?;
        means.resize(relativities.len(), 0.0);
        means
            .iter_mut()
            .zip(&relativities)
            .for_each(|(mean, own)| *mean += weight * own);
        firsts.push(relativities[0]);
    }
    if let [only] = Vec::from_iter(table.variables())[..] {
        held[only]
            .iter_mut()
            .zip(firsts)
            .for_each(|(own, first)| own.1 *= first / means[0]);
    }
    Ok((sheet, means))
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
