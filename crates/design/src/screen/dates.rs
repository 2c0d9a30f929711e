//! A column of dates, with one order of day and month for each file.

use tweedfield_common::words::{quoted, shown};
use tweedfield_table::calendar::{self, DateFormat, DateOrder, Written};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Chunk, Text, number};

use super::problems::{Cause, Faults, Treatment};

/// From 1900-01-02 to the end of 2199. Days outside stand for "unknown" or "open".
const PLAUSIBLE_DAYS: std::ops::Range<f64> = -25_566.0..84_006.0;

#[derive(Clone, Copy, PartialEq)]
enum Cell {
    Missing,
    Date(Written),
    Number,
    Word,
}

pub struct DateColumn {
    pub name: String,
    pub format: DateFormat,
    /// Its place among a chunk's texts.
    pub at: usize,
    /// The first order that a cell of any file has shown.
    pub shown: Option<DateOrder>,
    file: String,
    /// The order that this file is being read in.
    order: Option<DateOrder>,
    /// Whether a cell of this file has shown that order.
    confirmed: bool,
    /// A file, and a cell of it, that only the order of other data has decided.
    assumed: Option<(String, String)>,
    implausible: Option<String>,
}

impl DateColumn {
    pub fn new(name: &str, format: &DateFormat, at: usize) -> Self {
        Self {
            name: name.into(),
            format: format.clone(),
            at,
            shown: None,
            file: String::new(),
            order: None,
            confirmed: false,
            assumed: None,
            implausible: None,
        }
    }

    /// Days since 1970; NaN in the rows that get a fault.
    pub fn read(&mut self, chunk: &Chunk, missing: &Missing, faults: &mut Faults) -> Vec<f64> {
        let text = &chunk.texts[self.at];
        let mut known = vec![None; text.entries.len()];
        let each = text.keys.iter().map(|&key| {
            let bytes = text.entries.get(key as usize);
            *known[key as usize].get_or_insert_with(|| self.cell(bytes, missing))
        });
        let cells: Vec<Cell> = each.collect();
        let order = self.choose_order(&cells, text, faults.file());
        let day = |cell: &Cell| match cell {
            Cell::Date(written) => written.under(order).unwrap_or(f64::NAN),
            _ => f64::NAN,
        };
        let days: Vec<f64> = cells.iter().map(day).collect();
        if days.iter().any(|day| day.is_nan()) {
            self.flag(&cells, &days, text, faults);
        }
        if self.implausible.is_none() {
            let is_odd = |day: &f64| day.is_finite() && !PLAUSIBLE_DAYS.contains(day);
            self.implausible = days.iter().position(is_odd).map(|row| text.cell(row));
        }
        days
    }

    fn cell(&self, bytes: &[u8], missing: &Missing) -> Cell {
        let text = cell::decode(bytes);
        let text = cell::trim(&text);
        if missing.as_date(text) {
            return Cell::Missing;
        }
        if let Some(written) = Written::parse(&cell::level(text), &self.format) {
            return Cell::Date(written);
        }
        let count = number::parse_plain(text.as_bytes()).map(|number| number.value);
        match (count, self.format.origin) {
            (Some(count), Some(origin)) if calendar::civil(origin + count).is_some() => {
                Cell::Date(Written::Day(origin + count))
            }
            (Some(_), _) => Cell::Number,
            (None, _) => Cell::Word,
        }
    }

    /// The order to read a chunk in, for a caller that has parsed its cells.
    pub(super) fn order_of(
        &mut self,
        dates: impl Iterator<Item = Option<Written>>,
        text: &Text,
        file: &str,
    ) -> Option<DateOrder> {
        let cells = dates.map(|date| date.map_or(Cell::Word, Cell::Date));
        self.choose_order(&Vec::from_iter(cells), text, file)
    }

    /// A stated order binds. Otherwise the file's own cells decide, and failing them the fit's.
    fn choose_order(&mut self, cells: &[Cell], text: &Text, file: &str) -> Option<DateOrder> {
        if self.format.stated {
            return self.format.order;
        }
        if self.file != file {
            self.file = file.into();
            self.order = None;
            self.confirmed = false;
        }
        let mut shown = cells.iter().filter_map(|cell| match cell {
            Cell::Date(written) => written.shown_order(),
            _ => None,
        });
        if let Some(first) = shown.next() {
            self.shown.get_or_insert(first);
            let agreed = *self.order.get_or_insert(first);
            if first != agreed || shown.any(|other| other != agreed) {
                return None;
            }
            self.confirmed = true;
            self.assumed.take_if(|(assumed_in, _)| assumed_in == file);
        }
        let is_doubtful = |cell: &Cell| match cell {
            Cell::Date(written @ Written::Unordered { .. }) => written.under(None).is_none(),
            _ => false,
        };
        if !self.confirmed
            && let Some(row) = cells.iter().position(is_doubtful)
        {
            let dotted = matches!(
                cells[row],
                Cell::Date(Written::Unordered { dotted: true, .. })
            );
            if dotted {
                self.order.get_or_insert(DateOrder::Dmy);
            } else if let Some(order) = self.format.order {
                self.order.get_or_insert(order);
                self.assumed.get_or_insert((file.into(), text.cell(row)));
            }
        }
        self.order
    }

    fn flag(&self, cells: &[Cell], days: &[f64], text: &Text, faults: &mut Faults) {
        let name = shown(&self.name);
        let fatal = |label: String, advice: String| {
            Cause::invalid(label, &self.name, advice).treated(Treatment::Fatal)
        };
        let value = |row| quoted(&text.cell(row));
        faults.flag(
            || Cause::missing(&self.name),
            |row| cells[row] == Cell::Missing,
            |_| "no value".into(),
        );
        faults.flag(
            || {
                fatal(
                    format!("numbers among the dates of {name}"),
                    format!(
                        "Write dates as 2024-02-01. If these are Excel's day numbers, format them as dates, \
                         or fit with as.Date({name}, origin = \"1899-12-30\")"
                    ),
                )
            },
            |row| cells[row] == Cell::Number,
            value,
        );
        faults.flag(
            || {
                fatal(
                    format!("words among the dates of {name}"),
                    "Write dates as 2024-02-01. If the words mean a missing value, list them in `data.missing`; \
                     if the column holds categories, put it inside C()"
                        .into(),
                )
            },
            |row| cells[row] == Cell::Word,
            value,
        );
        let is_short = |row: usize| cells[row] == Cell::Date(Written::ShortYear);
        faults.flag(
            || {
                fatal(
                    format!("years of two digits in {name}"),
                    format!(
                        "Write dates as 2024-02-01, or fit with a format, as in as.Date({name}, \"%d/%m/%y\"); \
                         for a factor write C({name})"
                    ),
                )
            },
            is_short,
            value,
        );
        faults.flag(
            || {
                fatal(
                    format!("unclear order of day and month in {name}"),
                    format!(
                        "Write dates as 2024-02-01, or keep to one order and fit with as.Date({name}, \"%d/%m/%Y\") \
                         or as.Date({name}, \"%m/%d/%Y\"); for a factor write C({name})"
                    ),
                )
            },
            |row| matches!(cells[row], Cell::Date(_)) && days[row].is_nan() && !is_short(row),
            value,
        );
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let name = shown(&self.name);
        let first = match self.format.order {
            Some(DateOrder::Mdy) => "month",
            _ => "day",
        };
        let assumed = self.assumed.as_ref().map(|(file, cell)| {
            format!(
                "{file}: no date in column `{name}` shows its order, so {} was read with the {first} first, as in the fitted data",
                quoted(cell)
            )
        });
        let implausible = self.implausible.as_ref().map(|cell| {
            format!(
                "column `{name}` has the date {}, which was read as it stands; if it means unknown or open, list it in `data.missing` or replace it",
                quoted(cell)
            )
        });
        assumed.into_iter().chain(implausible)
    }
}
