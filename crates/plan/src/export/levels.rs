//! A policy's level in another language, matched as [`Key`] matches it.

use rustc_hash::FxHashSet;
use tweedfield_design::{Bands, Source};
use tweedfield_formula::Expr;
use tweedfield_table::cell;
use tweedfield_table::cell::BLANK_LEVEL;

use super::arithmetic::{unbounded_value, value};
use super::language::Language;
use crate::key::{Key, Kind};
use crate::plan::Plan;
use crate::table::{Table, value_of};

/// A level as what it is matched with.
#[derive(Clone, PartialEq)]
pub enum Cell {
    Text(String),
    Number(f64),
    /// In days since 1970.
    Date(f64),
}

impl Cell {
    pub fn written(&self, language: &dyn Language) -> String {
        match self {
            Self::Text(text) => language.text(text),
            Self::Number(value) | Self::Date(value) => language.number(*value),
        }
    }
}

pub struct Matcher<'a> {
    pub key: &'a Key,
    pub source: &'a Source,
    /// Levels are then compared in capitals, without spaces.
    pub is_postcode: bool,
    is_location: bool,
    has_times: bool,
}

fn postcode(level: &str) -> String {
    level.replace(' ', "").to_ascii_uppercase()
}

impl<'a> Matcher<'a> {
    pub fn all(plan: &'a Plan, table: &'a Table) -> Vec<Self> {
        let matcher = |key: &'a Key| {
            let variable = &plan.variables[key.variable];
            let is_location = table.is_location && matches!(variable.source, Source::Text(_));
            let stay_apart = || {
                FxHashSet::from_iter(
                    key.levels
                        .iter()
                        .map(|own| postcode(own.trim_start_matches('0'))),
                )
                .len()
                    == key.levels.len()
            };
            let is_text = matches!(key.kind, Kind::Codes | Kind::Texts);
            Self {
                key,
                source: &variable.source,
                is_postcode: is_location && is_text && stay_apart(),
                is_location,
                has_times: is_text && variable.is_date(),
            }
        };
        table.keys.iter().map(matcher).collect()
    }

    /// Of one of the table's levels. A code keeps its zeros.
    pub fn cell(&self, level: &str) -> Cell {
        match (self.key.kind, value_of(level)) {
            (Kind::Numbers, Some(number)) => Cell::Number(number),
            (kind, Some(day)) if kind == Kind::Dates || self.has_times => Cell::Date(day),
            (Kind::Flags, _) => Cell::Text(cell::level(level).into()),
            _ => Cell::Text(if self.is_postcode {
                postcode(level)
            } else {
                level.into()
            }),
        }
    }

    /// It may have no value where the policy's level is not listed.
    pub fn level(&self, language: &dyn Language) -> Result<String, String> {
        let as_flag = |test: String| {
            language.if_else(
                &language.named(test),
                &language.text("TRUE"),
                &language.text("FALSE"),
            )
        };
        let is_binary = self.key.levels.iter().all(|own| own == "0" || own == "1");
        Ok(match (self.source, self.key.kind) {
            (Source::Banded(expr, bands), _) => {
                let listed = |band: usize| self.key.level(self.key.find(&bands.labels[band]));
                by_band(language, expr, bands, &|band| {
                    listed(band).map_or(language.nothing(), |own| self.cell(own).written(language))
                })?
            }
            (Source::Text(column), _) if self.key.has_blanks() => {
                // A column with blanks is often stored as fractions, and 250.0 is the level 250.
                let subject = language.number_column(column);
                let numbers = self.key.levels.iter().filter_map(|level| {
                    Some((
                        format!("{subject} = {}", language.number(level.parse().ok()?)),
                        language.text(level),
                    ))
                });
                let text =
                    language.either(&language.text_column(column), &language.text(BLANK_LEVEL));
                match self.key.kind_without_blanks() {
                    Kind::Numbers => {
                        language.either(&language.first_of(&Vec::from_iter(numbers)), &text)
                    }
                    Kind::Flags if self.key.levels.len() > 1 => {
                        language.either(&as_flag(language.flag_column(column)), &text)
                    }
                    _ => text,
                }
            }
            (Source::Text(column), Kind::Flags) => as_flag(language.flag_column(column)),
            (Source::Text(column), Kind::Numbers) if is_binary => language.either(
                &language.flag_column(column),
                &language.number_column(column),
            ),
            (Source::Text(column), Kind::Numbers) if self.is_location => language.either(
                &language.zip_column(column),
                &language.number_column(column),
            ),
            (Source::Text(column), Kind::Numbers) => language.number_column(column),
            (Source::Text(column), Kind::Dates) => language.floor(&language.date_column(column)),
            (Source::Text(column), _) if self.is_postcode => language.postcode_column(column),
            (Source::Text(column), _) => language.cell(column),
            (Source::Distinct(expr) | Source::Number(expr), Kind::Flags) => {
                as_flag(value(language, expr)?)
            }
            (Source::Distinct(expr) | Source::Number(expr), Kind::Dates) => {
                language.floor(&value(language, expr)?)
            }
            (Source::Distinct(expr) | Source::Number(expr), _) => value(language, expr)?,
        })
    }

    /// It has a value wherever the policy has a level, listed or not.
    pub fn presence(&self, language: &dyn Language) -> Result<String, String> {
        match self.source {
            Source::Text(_) if self.key.has_blanks() => Ok("1".into()),
            Source::Text(column) => Ok(language.text_column(column)),
            Source::Banded(expr, bands) => by_band(language, expr, bands, &|_| "1".into()),
            Source::Distinct(expr) | Source::Number(expr) => value(language, expr),
        }
    }
}

fn by_band(
    language: &dyn Language,
    expr: &Expr,
    bands: &Bands,
    result: &dyn Fn(usize) -> String,
) -> Result<String, String> {
    let x = unbounded_value(language, expr)?;
    let up_to = |edge: f64, is_included: bool| {
        format!(
            "{x} {} {}",
            if is_included { "<=" } else { "<" },
            language.number(edge.clamp(-1e300, 1e300))
        )
    };
    let first = bands.edges[0];
    let below = (first > f64::MIN).then(|| {
        (
            up_to(first, bands.band(first).is_none()),
            language.nothing(),
        )
    });
    let cases = bands.edges[1..]
        .iter()
        .enumerate()
        .map(|(band, &edge)| (up_to(edge, bands.band(edge) == Some(band)), result(band)));
    Ok(language.first_of(&Vec::from_iter(below.into_iter().chain(cases))))
}
