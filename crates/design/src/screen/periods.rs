//! The column of `spatial.time`.

use rustc_hash::FxHashMap;
use tweedfield_common::periods::{Periods, TimeStep};
use tweedfield_common::spec::Spatial;
use tweedfield_common::words::{quoted, shown};
use tweedfield_table::calendar::{
    DateFormat, DateOrder, PERIOD_FORMS, Span, Written, fitted_order,
};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Chunk, Request};

use super::dates::DateColumn;
use super::problems::{Cause, Faults, Treatment};

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Missing,
    Span(Span),
    Other,
}

pub struct PeriodColumn {
    /// It finds the order of day and month.
    dates: DateColumn,
    /// The spec's or the fit's, and otherwise that of the first cell.
    pub step: Option<TimeStep>,
    /// Whether a cell may be shorter than the step.
    is_step_given: bool,
    /// The number of the period that each code stands for.
    pub numbers: Vec<u32>,
    codes: FxHashMap<u32, u32>,
}

impl PeriodColumn {
    /// `None` without `spatial.time`. `fitted` are the periods of the fit that new rows are read for.
    pub fn new(
        spatial: Option<&Spatial>,
        fitted: Option<&Periods>,
        request: &mut Request<String>,
    ) -> Option<Self> {
        let name = spatial?.time.as_ref()?;
        let stated = spatial?
            .time_step
            .as_ref()
            .and_then(|step| step.parse().ok());
        let step = fitted.map(|periods| periods.step).or(stated);
        let format = DateFormat {
            order: fitted.and_then(fitted_order),
            ..DateFormat::default()
        };
        Some(Self {
            dates: DateColumn::new(name, &format, request.text(name)),
            step,
            is_step_given: step.is_some(),
            numbers: Vec::new(),
            codes: FxHashMap::default(),
        })
    }

    pub fn name(&self) -> &str {
        &self.dates.name
    }

    pub fn day_first(&self) -> Option<bool> {
        self.dates.shown.map(|order| order == DateOrder::Dmy)
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.dates.warnings()
    }

    /// Each row's code; `None` in the rows that get a fault.
    pub fn read(
        &mut self,
        chunk: &Chunk,
        missing: &Missing,
        faults: &mut Faults,
    ) -> Vec<Option<u32>> {
        let text = &chunk.texts[self.dates.at];
        let mut known = vec![None; text.entries.len()];
        let each = (text.keys.iter()).map(|&key| {
            *known[key as usize]
                .get_or_insert_with(|| cell(text.entries.get(key as usize), missing))
        });
        let cells: Vec<Cell> = each.collect();
        let span = |row: usize| match cells[row] {
            Cell::Span(span) => Some(span),
            _ => None,
        };
        let date = |row: usize| match span(row)? {
            Span::Date(written) => Some(written),
            Span::Months { .. } => None,
        };
        let rows = || 0..cells.len();
        let has_dates = rows().any(|row| date(row).is_some());
        let order = has_dates
            .then(|| self.dates.order_of(rows().map(date), text, faults.file()))
            .flatten();
        self.step = (self.step).or_else(|| rows().find_map(|row| span(row)?.own_step()));

        let mut known = vec![None; text.entries.len()];
        let code = |row: usize| {
            *known[text.keys[row] as usize].get_or_insert_with(|| self.code(span(row)?, order))
        };
        let codes: Vec<Option<u32>> = rows().map(code).collect();
        if !codes.contains(&None) {
            return codes;
        }
        let column = self.name();
        let value = |row| quoted(&text.cell(row));
        faults.flag(
            || Cause::missing(column),
            |row| cells[row] == Cell::Missing,
            |_| "no value".into(),
        );
        let is_sure = |written: Written| written.under(order).is_some();
        let trouble = |row: usize| match cells[row] {
            _ if codes[row].is_some() => None,
            Cell::Missing => None,
            Cell::Other => Some(Trouble::Unread),
            Cell::Span(Span::Date(_)) if !self.is_step_given => Some(Trouble::NoStep),
            Cell::Span(Span::Date(written)) if !is_sure(written) => Some(Trouble::Unclear),
            Cell::Span(_) if self.is_step_given => Some(Trouble::TooLong),
            Cell::Span(_) => Some(Trouble::Mixed),
        };
        for kind in Trouble::ALL {
            faults.flag(
                || kind.cause(column, self.step),
                |row| trouble(row) == Some(kind),
                value,
            );
        }
        codes
    }

    fn code(&mut self, span: Span, order: Option<DateOrder>) -> Option<u32> {
        let step = (self.step).filter(|_| self.is_step_given || span.own_step() == self.step)?;
        let number = span.number(step, order)?;
        Some(*self.codes.entry(number).or_insert_with(|| {
            self.numbers.push(number);
            self.numbers.len() as u32 - 1
        }))
    }
}

fn cell(bytes: &[u8], missing: &Missing) -> Cell {
    let text = cell::decode(bytes);
    let text = cell::trim(&text);
    match missing.as_date(text) {
        true => Cell::Missing,
        false => Span::parse(&cell::level(text)).map_or(Cell::Other, Cell::Span),
    }
}

/// Why a cell that is not missing has no period.
#[derive(Clone, Copy, PartialEq)]
enum Trouble {
    Unread,
    NoStep,
    Unclear,
    TooLong,
    Mixed,
}

impl Trouble {
    const ALL: [Self; 5] = [
        Self::Unread,
        Self::NoStep,
        Self::Unclear,
        Self::TooLong,
        Self::Mixed,
    ];

    fn cause(self, column: &str, step: Option<TimeStep>) -> Cause {
        let set_step = "Say how long a period is under [spatial], as with `time_step = \"year\"`, \"quarter\", \"month\" or \"week\"";
        let (label, advice) = match self {
            Self::Unread => (
                "values that are no periods",
                format!(
                    "Write a period as {PERIOD_FORMS}, or number the periods 1, 2, 3. If these are Excel's day numbers, format them as dates"
                ),
            ),
            Self::NoStep => ("dates without a step", set_step.into()),
            Self::Unclear => (
                "dates with two readings",
                "Write dates as 2024-02-01".into(),
            ),
            Self::TooLong => (
                "values that span several periods",
                format!(
                    "Each must lie within one period, whose length is \"{}\"",
                    step.unwrap_or(TimeStep::YEAR)
                ),
            ),
            Self::Mixed => ("periods of different lengths", set_step.into()),
        };
        Cause::invalid(format!("{label} in {}", shown(column)), column, advice)
            .treated(Treatment::Fatal)
    }
}
