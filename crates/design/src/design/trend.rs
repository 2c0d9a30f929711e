//! A trend over time in a formula, and the value that carries it to a period.

use tweedfield_common::periods::TimeStep;
use tweedfield_common::words::{quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::{Expr, Reading, Step};
use tweedfield_table::calendar::{Span, middle_day};
use tweedfield_table::calendar::{civil, date_text, sure_date};
use tweedfield_table::names::folded;

use super::stored::Design;
use super::variable::{Coding, Source, Summary};

/// Names of a row's time, beside the columns that the spec names as such.
const TIME_COLUMNS: [&str; 16] = [
    "year",
    "yr",
    "period",
    "accident_year",
    "calendar_year",
    "policy_year",
    "loss_year",
    "underwriting_year",
    "uw_year",
    "exposure_year",
    "ay",
    "date",
    "start",
    "start_date",
    "effective_date",
    "inception_date",
];

/// A number that is computed from one column of times.
struct Trend<'a> {
    column: &'a str,
    expr: &'a Expr,
    summary: Summary,
}

impl Trend<'_> {
    fn at(&self, cell: &str) -> f64 {
        let value = cell
            .parse()
            .ok()
            .or_else(|| sure_date(cell))
            .unwrap_or(f64::NAN);
        self.expr.evaluate(1, |_, level| {
            vec![if level.is_some() { 0.0 } else { value }]
        })[0]
    }

    /// A cell within the period, written as the column's were: as a date, or as the number nearest to the fitted ones.
    fn cell(&self, step: TimeStep, number: u32) -> Option<String> {
        let day = middle_day(step, number)?;
        if self.expr.0.iter().any(|step| {
            matches!(
                step,
                Step::Typed {
                    reading: Reading::Date(_),
                    ..
                }
            )
        }) {
            return Some(date_text(day));
        }
        let [year, month, day] = civil(day)?;
        let distance = |cell: &String| (self.at(cell) - self.summary.mean).abs();
        let forms = [year, 100 * year + month, 10_000 * year + 100 * month + day]
            .map(|own| own.to_string());
        forms
            .into_iter()
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }
}

impl Design {
    fn trend(&self, variable: usize) -> Option<Trend<'_>> {
        let own = &self.variables[variable];
        let (Source::Number(expr), Coding::Numeric { summary, .. }) = (&own.source, &own.coding)
        else {
            return None;
        };
        let column = expr
            .columns()
            .next()
            .filter(|&first| expr.columns().all(|other| other == first))?;
        let spec = &self.spec;
        let named = spec
            .time()
            .into_iter()
            .chain(&spec.data.start)
            .chain(spec.adjust.iter().map(|own| &own.year));
        let is_time = named
            .map(String::as_str)
            .chain(TIME_COLUMNS)
            .any(|name| folded(name) == folded(column));
        is_time.then_some(Trend {
            column,
            expr,
            summary: *summary,
        })
    }

    fn trends(&self) -> impl Iterator<Item = Trend<'_>> {
        (0..self.variables.len()).filter_map(|at| self.trend(at))
    }

    pub fn is_trend(&self, variable: usize) -> bool {
        self.trend(variable).is_some()
    }

    /// What stands in the column of `spatial.time` for the period that `name` names, so that a trend can read it too.
    pub(crate) fn period_cell(&self, step: TimeStep, name: &str) -> Option<String> {
        let time = folded(self.spec.time()?);
        let trend = self.trends().find(|own| folded(own.column) == time)?;
        match Span::parse(name)? {
            Span::Date(_)
                if matches!(step, TimeStep::Months(_))
                    && trend
                        .expr
                        .0
                        .iter()
                        .any(|own| matches!(own, Step::Typed { .. }))
                    && sure_date(name).is_some() =>
            {
                None
            }
            span => trend.cell(step, span.number(step, None)?),
        }
    }

    /// In a model without periods, the hold that carries its trend to one: a year, a quarter, a month or `next`.
    pub fn hold_for_period(&self, name: &str) -> Result<String> {
        let trend = self.trends().next().ok_or_else(|| {
            Error::Usage("the run has no periods to choose from, since its spec has no `spatial.time`, and its formula has no trend such as `year`".into())
        })?;
        let cell = match name.trim() {
            next if next.eq_ignore_ascii_case("next") => {
                let mut years = Vec::from_iter(
                    (1900..2200).filter_map(|year| trend.cell(TimeStep::YEAR, year)),
                );
                match years
                    .iter()
                    .position(|cell| trend.at(cell) > trend.summary.max)
                {
                    Some(at @ 1..) => Some(years.swap_remove(at)),
                    // The periods are numbered 1, 2, 3.
                    _ => trend
                        .expr
                        .as_column()
                        .map(|_| (trend.summary.max.floor() + 1.0).to_string()),
                }
            }
            name => Span::parse(name).and_then(|span| {
                let step = span.own_step().unwrap_or(TimeStep::Days(1));
                trend.cell(step, span.number(step, None)?)
            }),
        };
        let column = trend.column;
        cell.map(|cell| format!("{column}={cell}")).ok_or_else(|| {
            Error::Usage(format!(
                "{} is no period of `{}`: write one such as 2026, or hold that column at a value",
                quoted(name),
                shown(column)
            ))
        })
    }
}
