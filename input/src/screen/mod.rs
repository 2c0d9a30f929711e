//! Checking rows and computing their variables, alike for fitting and for scoring.

mod amounts;
mod gazetteer;
mod levels;
mod places;
mod problems;

use crate::design::{NO_LEVEL, Source, Values};
use crate::formula::{Expr, Step};
use crate::limits::MAX_MAGNITUDE;
use crate::table::cell::Missing;
use crate::table::{Chunk, Request};
use crate::words::{number_text, quoted, shown};
pub use amounts::Amounts;
pub use gazetteer::{Gazetteer, coordinate_columns, zip_of};
pub use levels::Levels;
pub use places::{Places, Site};
pub use problems::{Cause, Faults, Problems, Treatment, refuse};

pub struct Screen {
    pub amounts: Amounts,
    /// Each variable's label and source.
    pub variables: Vec<(String, Source)>,
    /// The columns in which every row needs a value. They come first in each chunk.
    pub needed: Request<String>,
    /// For each needed column of text.
    texts: Vec<Levels>,
    /// For each variable; empty unless its levels are computed.
    computed: Vec<Levels>,
}

impl Screen {
    /// `request` holds the columns that are needed besides those of the variables.
    pub fn new(
        amounts: Amounts,
        variables: Vec<(String, Source)>,
        request: &mut Request<String>,
    ) -> Self {
        let mut computed = Vec::new();
        for (_, source) in &variables {
            let mut levels = Levels::default();
            match source {
                Source::Text(column) => _ = request.text(column),
                Source::Distinct(expr) | Source::Number(expr) => ask(expr, request),
                Source::Banded(expr, bands) => {
                    ask(expr, request);
                    bands.labels.iter().for_each(|label| _ = levels.code(label));
                }
            }
            computed.push(levels);
        }
        let texts = request.texts.iter().map(|_| Levels::default()).collect();
        Self {
            amounts,
            variables,
            needed: request.clone(),
            texts,
            computed,
        }
    }

    /// What a factor's codes stand for.
    pub fn levels(&self, variable: usize) -> &Levels {
        match &self.variables[variable].1 {
            Source::Text(column) => &self.texts[place(&self.needed.texts, column)],
            _ => &self.computed[variable],
        }
    }

    /// The levels of a needed column of text.
    pub fn text_levels(&self, column: &str) -> &Levels {
        &self.texts[place(&self.needed.texts, column)]
    }

    /// Each variable's values, which are meaningless in the rows that get a fault.
    pub fn run(&mut self, chunk: &Chunk, missing: &Missing, faults: &mut Faults) -> Vec<Values> {
        self.amounts.skip_empty_rows(chunk, faults);
        self.amounts.check(chunk, faults);
        for (name, column) in self.needed.numbers.iter().zip(&chunk.numbers) {
            faults.require_finite(name, column, self.amounts.missing(name));
        }
        let mut texts = Vec::new();
        for ((name, text), levels) in self
            .needed
            .texts
            .iter()
            .zip(&chunk.texts)
            .zip(&mut self.texts)
        {
            let codes = levels.of_text(text, missing);
            if codes.contains(&NO_LEVEL) {
                let value = |row| {
                    Some(text.cell(row))
                        .filter(|c| !c.is_empty())
                        .map_or("no value".into(), |c| quoted(&c))
                };
                faults.flag(|| Cause::missing(name), |row| codes[row] == NO_LEVEL, value);
            }
            texts.push(codes);
        }
        let read = |column: &str, level: Option<&str>| match level {
            None => chunk.numbers[place(&self.needed.numbers, column)]
                .values
                .clone(),
            Some(level) => {
                let at = place(&self.needed.texts, column);
                let wanted = self.texts[at].find(level);
                texts[at]
                    .iter()
                    .map(|&code| f64::from(Some(code) == wanted))
                    .collect()
            }
        };
        let evaluate = |label: &str, expr: &Expr, faults: &mut Faults| {
            let values = expr.evaluate(chunk.rows.len(), read);
            if expr.as_column().is_none() {
                let column = expr.columns().next().unwrap_or_default();
                let input = self.needed.numbers.iter().position(|name| name == column);
                let advice =
                    "Keep the values where the function is defined, for example with pmax()";
                let valid = faults.valid();
                faults.flag(
                    || Cause::invalid(format!("{} is not finite", shown(label)), column, advice),
                    |row| {
                        (values[row].is_nan() || values[row].abs() > MAX_MAGNITUDE)
                            && valid.as_ref().is_none_or(|v| v[row])
                    },
                    |row| {
                        number_text(input.map_or(values[row], |at| chunk.numbers[at].values[row]))
                    },
                );
            }
            values
        };
        let each =
            self.variables
                .iter()
                .zip(&mut self.computed)
                .map(|((label, source), levels)| match source {
                    Source::Text(column) => {
                        Values::Codes(texts[place(&self.needed.texts, column)].clone())
                    }
                    Source::Number(expr) => Values::Numbers(evaluate(label, expr, faults)),
                    Source::Distinct(expr) => Values::Codes(
                        levels.of_numbers(&evaluate(label, expr, faults), expr.is_condition()),
                    ),
                    Source::Banded(expr, bands) => {
                        let values = evaluate(label, expr, faults);
                        let codes: Vec<u32> = values
                            .iter()
                            .map(|&x| bands.band(x).map_or(NO_LEVEL, |band| band as u32))
                            .collect();
                        let advice =
                            "Widen the breaks, with -Inf and Inf or with include.lowest = TRUE";
                        faults.flag(
                            || {
                                Cause::invalid(
                                    format!("outside the bands of {}", shown(label)),
                                    expr.columns().next().unwrap_or_default(),
                                    advice,
                                )
                            },
                            |row| codes[row] == NO_LEVEL && values[row].is_finite(),
                            |row| number_text(values[row]),
                        );
                        Values::Codes(codes)
                    }
                });
        each.collect()
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.needed
            .texts
            .iter()
            .zip(&self.texts)
            .filter_map(|(name, levels)| encoding_warning(name, levels))
    }
}

fn ask(expr: &Expr, request: &mut Request<String>) {
    for step in &expr.0 {
        match step {
            Step::Column(name) => _ = request.number(name),
            Step::Is { column, .. } => _ = request.text(column),
            _ => {}
        }
    }
}

/// Where a column that has been asked for lies.
fn place(names: &[String], name: &str) -> usize {
    names.iter().take_while(|known| *known != name).count()
}

fn encoding_warning(column: &str, levels: &Levels) -> Option<String> {
    Some(format!(
        "column `{}` is not UTF-8 and was read as Windows-1252, giving {}; if that is wrong, set `data.encoding`",
        shown(column),
        quoted(levels.guessed.as_ref()?)
    ))
}
