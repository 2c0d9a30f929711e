//! Checking rows and computing their variables, alike for fitting and for scoring.

mod adjustment;
mod amounts;
mod blanks;
mod dates;
mod gazetteer;
mod ids;
mod levels;
mod marks;
mod periods;
mod places;
mod postcode;
mod problems;

use crate::column::Column;
use tweedfield_common::words::{number_text, quoted, shown};
use tweedfield_formula::limits::MAX_MAGNITUDE;
use tweedfield_formula::{Expr, Reading, Step};
use tweedfield_table::calendar::{self, DateOrder};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Chunk, Request};

use crate::design::{NO_LEVEL, Source, Values};
use dates::DateColumn;
use marks::{NumberColumn, Purpose};

pub use adjustment::Adjusted;
pub use amounts::Amounts;
pub use gazetteer::Gazetteer;
pub use levels::Levels;
pub use periods::PeriodColumn;
pub use places::{Places, Site};
pub use postcode::{key as postcode_key, zip_of};
pub use problems::{Cause, Faults, Problems, Treatment, refuse};

pub struct Screen {
    pub amounts: Amounts,
    /// Each variable's label and source.
    pub variables: Vec<(String, Source)>,
    /// The columns in which every row needs a value. They come first in each chunk.
    pub needed: Request<String>,
    /// For each needed column of numbers.
    numbers: Vec<NumberColumn>,
    /// The columns of dates, which every row needs too.
    dates: Vec<DateColumn>,
    /// The columns that are tested for blanks, each with its place among a chunk's texts.
    tested: Vec<(String, usize)>,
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
        let needed = request.clone();
        let numbers = (needed.numbers.iter())
            .map(|name| number_column(name, &amounts, &variables))
            .collect();
        let texts = (needed.texts.iter())
            .map(|name| text_column(name, &variables))
            .collect();
        let mut dates: Vec<DateColumn> = Vec::new();
        for step in steps(&variables) {
            if let Step::Typed {
                column,
                reading: Reading::Date(format),
            } = step
                && !dates
                    .iter()
                    .any(|d| d.name == *column && d.format == *format)
            {
                dates.push(DateColumn::new(column, format, request.text(column)));
            }
        }
        let tested = steps(&variables)
            .filter_map(Step::as_blank_test)
            .map(|column| (column.into(), request.text(column)))
            .collect();
        Self {
            amounts,
            variables,
            needed,
            tested,
            numbers,
            dates,
            texts,
            computed,
        }
    }

    /// The order of day and month that a column's cells have shown.
    pub fn date_order(&self, column: &str) -> Option<DateOrder> {
        let mut dates = self.dates.iter().filter(|dates| dates.name == column);
        dates.find_map(|dates| dates.shown)
    }

    /// The largest percentage that a needed column of numbers has held, as a fraction.
    pub fn largest_percent(&self, column: &str) -> Option<f64> {
        let numbers = self.numbers.get(place(&self.needed.numbers, column))?;
        numbers.largest_percent
    }

    /// What a factor's codes stand for.
    pub fn levels(&self, variable: usize) -> &Levels {
        match levels_column(&self.variables[variable].1) {
            Some(column) => self.text_levels(column),
            None => &self.computed[variable],
        }
    }

    /// What [`Self::run`] gave for a variable, with the names of its codes.
    pub fn column(&self, variable: usize, values: Values) -> Column<'_> {
        match values {
            Values::Numbers(values) => Column::Numbers(values.into()),
            Values::Codes(codes) => Column::Levels {
                codes: codes.into(),
                names: self.levels(variable).names[..].into(),
            },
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
        let columns = self.needed.numbers.iter().zip(&chunk.numbers);
        for ((name, column), numbers) in columns.zip(&mut self.numbers) {
            numbers.check(column, missing, self.amounts.missing(name), faults);
        }
        let days: Vec<Vec<f64>> = (self.dates.iter_mut())
            .map(|dates| dates.read(chunk, missing, faults))
            .collect();
        let mut texts = Vec::new();
        for ((name, text), levels) in self
            .needed
            .texts
            .iter()
            .zip(&chunk.texts)
            .zip(&mut self.texts)
        {
            let mut codes = levels.of_text(text, missing);
            blanks::give_level(name, &mut codes, levels, missing);
            if codes.contains(&NO_LEVEL) && !blanks::is_optional(name, &self.variables) {
                faults.require_levels(name, text, &codes);
            }
            texts.push(codes);
        }
        let read =
            |column: &str, level: Option<&str>, reading: Option<&Reading>| match (level, reading) {
                (None, Some(Reading::Date(format))) => {
                    let is_other =
                        |dates: &&DateColumn| dates.name != column || dates.format != *format;
                    days[self.dates.iter().take_while(is_other).count()].clone()
                }
                (None, _) => chunk.numbers[place(&self.needed.numbers, column)]
                    .values
                    .clone(),
                (Some(""), _) => {
                    let at = self
                        .tested
                        .iter()
                        .find(|own| own.0 == column)
                        .map_or(0, |own| own.1);
                    blanks::indicators(
                        &chunk.texts[at],
                        missing,
                        self.needed.numbers.iter().any(|own| own == column),
                    )
                }
                (Some(level), _) => {
                    let at = place(&self.needed.texts, column);
                    let wanted = self.texts[at].find(level);
                    texts[at]
                        .iter()
                        .map(|&code| f64::from(Some(code) == wanted))
                        .collect()
                }
            };
        let evaluate = |label: &str, expr: &Expr, faults: &mut Faults| {
            let values = expr.evaluate_typed(chunk.rows.len(), read);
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
        let codes_of =
            |column: &str| Values::Codes(texts[place(&self.needed.texts, column)].clone());
        let each =
            self.variables
                .iter()
                .zip(&mut self.computed)
                .map(|((label, source), levels)| match source {
                    Source::Text(column) => codes_of(column),
                    Source::Distinct(expr) if expr.as_flags().is_some() => {
                        codes_of(expr.as_flags().unwrap_or_default())
                    }
                    Source::Distinct(expr) if expr.is_date() => Values::Codes(
                        levels.of_values(&evaluate(label, expr, faults), calendar::date_text),
                    ),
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
                            |row| match expr.is_date() {
                                true => calendar::date_text(values[row]),
                                false => number_text(values[row]),
                            },
                        );
                        Values::Codes(codes)
                    }
                });
        each.collect()
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let texts = self.needed.texts.iter().zip(&self.texts);
        (texts
            .flat_map(|(name, levels)| [encoding_warning(name, levels), na_warning(name, levels)]))
        .flatten()
        .chain(self.numbers.iter().flat_map(NumberColumn::warnings))
        .chain(self.dates.iter().flat_map(DateColumn::warnings))
        .chain(self.amounts.adjuster.warning())
    }
}

fn steps(variables: &[(String, Source)]) -> impl Iterator<Item = &Step> {
    variables.iter().flat_map(|(_, source)| source.steps())
}

/// The column whose cells are a factor's levels, if they are not computed.
fn levels_column(source: &Source) -> Option<&str> {
    match source {
        Source::Text(column) => Some(column),
        Source::Distinct(expr) => expr.as_flags(),
        _ => None,
    }
}

fn number_column(name: &str, amounts: &Amounts, variables: &[(String, Source)]) -> NumberColumn {
    let is_used = (variables.iter()).any(|(_, source)| source.columns().contains(&name));
    let otherwise = if is_used {
        Purpose::Covariate
    } else {
        Purpose::Coordinate
    };
    let mut numbers = NumberColumn::new(name, amounts.purpose(name).unwrap_or(otherwise));
    numbers.is_optional = amounts.purpose(name).is_none() && blanks::is_optional(name, variables);
    numbers.stands_alone = variables.iter().any(|(label, source)| {
        label == name && matches!(source, Source::Number(expr) if expr.as_column() == Some(name))
    });
    numbers.reading = steps(variables).find_map(|step| match step {
        Step::Typed {
            reading: Reading::Flag | Reading::Date(_),
            ..
        } => None,
        Step::Typed { column, reading } if column == name => Some(reading.clone()),
        _ => None,
    });
    numbers
}

fn text_column(name: &str, variables: &[(String, Source)]) -> Levels {
    let takes_flags = |step: &Step| match step {
        Step::Typed { column, reading } => column == name && *reading == Reading::Flag,
        Step::Is { column, level } => column == name && cell::flag(level).is_some(),
        _ => false,
    };
    let mut levels = Levels::default();
    levels.are_flags = steps(variables).any(takes_flags);
    levels
}

fn ask(expr: &Expr, request: &mut Request<String>) {
    for step in &expr.0 {
        match step {
            Step::Column(name) => _ = request.number(name),
            Step::Is { column, .. } if step.as_blank_test().is_none() => _ = request.text(column),
            Step::Typed { column, reading } => match reading {
                Reading::Flag => _ = request.text(column),
                // Its cells are no levels, so it is asked for after the needed columns.
                Reading::Date(_) => {}
                _ => _ = request.number(column),
            },
            _ => {}
        }
    }
}

/// Where a column that has been asked for lies.
fn place(names: &[String], name: &str) -> usize {
    names.iter().take_while(|known| *known != name).count()
}

/// Among codes such as `EU` and `APAC`, `NA` may well be one more.
fn na_warning(column: &str, levels: &Levels) -> Option<String> {
    let is_code = |name: &String| {
        (2..=5).contains(&name.len())
            && name.bytes().all(|b| b.is_ascii_uppercase())
            && cell::flag(name).is_none()
    };
    let first = levels.names.first().filter(|_| levels.lost_na)?;
    levels.names.iter().all(is_code).then(|| {
        format!(
            "\"NA\" in column `{}` was read as a missing value; if it is a code like {}, set `data.missing = []`",
            shown(column),
            quoted(first)
        )
    })
}

fn encoding_warning(column: &str, levels: &Levels) -> Option<String> {
    Some(format!(
        "column `{}` is not UTF-8 and was read as Windows-1252, giving {}; if that is wrong, set `data.encoding`",
        shown(column),
        quoted(levels.guessed.as_ref()?)
    ))
}
