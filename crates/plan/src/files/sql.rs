//! A plan as one SQL expression over a policy's columns.

use std::collections::HashMap;

use super::formula::Language;
use super::listing::{Cell, Listing};
use crate::model::{Axis, Plan, Rule};

/// The two differ only in how they handle dates.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sql {
    Standard,
    Sqlite,
}

/// The Julian day on which 1970 began.
const JULIAN_1970: &str = "2440587.5";

impl Language for Sql {
    /// With an exponent, since a plain decimal is an exact type of few digits.
    fn number(&self, value: f64) -> String {
        let plain = value.to_string();
        let written = if plain.len() > 24 {
            format!("{value:e}")
        } else {
            plain + "e0"
        };
        let written = if value.is_infinite() {
            self.number(value.clamp(f64::MIN, f64::MAX))
        } else {
            written
        };
        if value.is_sign_negative() {
            format!("({written})")
        } else {
            written
        }
    }

    fn text(&self, text: &str) -> String {
        format!("'{}'", text.replace('\'', "''"))
    }

    fn text_column(&self, name: &str) -> String {
        format!("\"{}\"", name.replace('"', "\"\""))
    }

    fn number_column(&self, name: &str) -> String {
        format!("CAST({} AS DOUBLE PRECISION)", self.text_column(name))
    }

    fn date_column(&self, name: &str) -> String {
        let column = self.text_column(name);
        match self {
            Self::Standard => {
                format!("(EXTRACT(EPOCH FROM CAST({column} AS TIMESTAMP)) / 86400e0)")
            }
            Self::Sqlite => format!("(julianday({column}) - {JULIAN_1970})"),
        }
    }

    fn flag_column(&self, name: &str) -> String {
        let column = self.text_column(name);
        format!(
            "CASE UPPER(CAST({column} AS VARCHAR)) WHEN 'TRUE' THEN 1 WHEN '1' THEN 1 WHEN 'FALSE' THEN 0 WHEN '0' THEN 0 END"
        )
    }

    fn has_level(&self, name: &str, level: &str) -> String {
        self.indicator(&format!(
            "{} = {}",
            self.text_column(name),
            self.text(level)
        ))
    }

    fn indicator(&self, test: &str) -> String {
        format!("CAST({test} AS INTEGER)")
    }

    fn first_of(&self, cases: &[(String, String)]) -> String {
        let cases = cases
            .iter()
            .map(|(test, result)| format!(" WHEN {test} THEN {result}"));
        format!("CASE{} END", cases.collect::<String>())
    }

    fn floor(&self, x: &str) -> String {
        format!("FLOOR({x})")
    }

    fn date_part(&self, part: &str, days: &str) -> String {
        let code = if part == "YEAR" { "%Y" } else { "%m" };
        match self {
            Self::Standard => {
                format!("EXTRACT({part} FROM DATE '1970-01-01' + CAST(FLOOR({days}) AS INTEGER))")
            }
            Self::Sqlite => format!("CAST(strftime('{code}', {days} + {JULIAN_1970}) AS INTEGER)"),
        }
    }
}

impl Sql {
    /// Its comments hold none of the user's text, which could end one.
    pub fn expression(self, plan: &Plan, listings: &[Listing]) -> Result<String, String> {
        let mut sql = format!(
            "-- A policy's rate for one unit of exposure{}. It is NULL if a value is missing or has no row.\n(\n  -- base_rate\n  {}\n",
            plan.purpose(),
            self.number(plan.base_rate.rate)
        );
        for listing in listings {
            let levels = listing.keys.iter().map(|key| self.level(&key.source));
            let values = listing
                .table
                .axes
                .iter()
                .map(|axis| self.arithmetic(&listing.expr(axis)));
            let writer = TableWriter {
                sql: self,
                listing,
                levels: levels.collect::<Result<_, _>>()?,
                values: values.collect::<Result<_, _>>()?,
                is_rounded: plan.decimals.is_some(),
            };
            let blocks: Vec<usize> = (0..listing.blocks.len()).collect();
            let factor = writer.of_blocks(&blocks, 0);
            sql += &format!("  -- {}\n  * {factor}\n", listing.slug);
        }
        Ok(sql + ")\n")
    }
}

struct TableWriter<'a> {
    sql: Sql,
    listing: &'a Listing<'a>,
    /// The policy's, for each key and for each axis.
    levels: Vec<String>,
    values: Vec<String>,
    is_rounded: bool,
}

/// `depth` counts the cases that it stands in.
fn case(subject: &str, depth: usize, lines: impl IntoIterator<Item = String>) -> String {
    let indent = "  ".repeat(depth + 1);
    let lines = lines.into_iter().map(|line| format!("\n{indent}  {line}"));
    format!("CASE{subject}{}\n{indent}END", lines.collect::<String>())
}

impl TableWriter<'_> {
    /// The relativity among some `blocks`, which agree in the keys before this one.
    fn of_blocks(&self, blocks: &[usize], key: usize) -> String {
        let Listing { table, keys, .. } = self.listing;
        let Some(own) = self.levels.get(key) else {
            let size = table.block_len();
            return self.of_cells(&table.relativities[blocks[0] * size..][..size], 0);
        };
        let mut places = HashMap::new();
        let mut by_level: Vec<(&str, Vec<usize>)> = Vec::new();
        for &block in blocks {
            let level = self.listing.blocks[block][key].as_str();
            let at = *places.entry(level).or_insert(by_level.len());
            by_level.resize(by_level.len().max(at + 1), (level, Vec::new()));
            by_level[at].1.push(block);
        }
        let line = |(level, blocks): (&str, Vec<usize>)| {
            let literal = match keys[key].cell(level) {
                Cell::Text(text) => self.sql.text(&text),
                Cell::Number(value) | Cell::Date(value) => self.sql.number(value),
            };
            format!("WHEN {literal} THEN {}", self.of_blocks(&blocks, key + 1))
        };
        let is_known = self.levels[key..]
            .iter()
            .map(|own| format!("{own} IS NOT NULL"));
        let otherwise = format!(
            "ELSE CASE WHEN {} THEN 1e0 END",
            is_known.collect::<Vec<_>>().join(" AND ")
        );
        let otherwise = self.listing.takes_any_level().then_some(otherwise);
        case(
            &format!(" {own}"),
            key,
            by_level.into_iter().map(line).chain(otherwise),
        )
    }

    /// The relativity among the `cells` that this axis and the later ones span.
    fn of_cells(&self, cells: &[f64], axis: usize) -> String {
        let Some(Axis { values, rule, .. }) = self.listing.table.axes.get(axis) else {
            return self.sql.number(cells[0]);
        };
        let x = &self.values[axis];
        let last = values.len() - 1;
        let at: Vec<String> = cells
            .chunks(cells.len() / values.len())
            .map(|inner| self.of_cells(inner, axis + 1))
            .collect();
        let value = |at: usize| self.sql.number(values[at]);
        let between = |low: usize, high: usize| {
            let width = self.sql.number(values[high] - values[low]);
            format!(
                "{0} * POWER({1} / ({0}), ({x} - {2}) / {width})",
                at[low],
                at[high],
                value(low)
            )
        };
        let when = |sign: &str, edge: usize, result: &str| {
            format!("WHEN {x} {sign} {} THEN {result}", value(edge))
        };
        let (below, above) = match rule {
            Rule::Line if last > 0 && !self.is_rounded => return format!("({})", between(0, last)),
            Rule::Line if last > 0 => (between(0, last), between(0, last)),
            _ => (at[0].clone(), at[last].clone()),
        };
        let inside = (0..last).map(|low| match rule {
            Rule::Bands => when("<", low + 1, &at[low]),
            Rule::Curve | Rule::Line => when("<", low + 1, &between(low, low + 1)),
        });
        let first = (*rule != Rule::Bands || last == 0).then(|| when("<", 0, &below));
        case(
            "",
            self.levels.len() + axis,
            first
                .into_iter()
                .chain(inside)
                .chain([when(">=", last, &above)]),
        )
    }
}
