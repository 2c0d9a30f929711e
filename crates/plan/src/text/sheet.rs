//! A table as cells, read as any user's file is, since a spreadsheet may have saved it.

use std::ops::ControlFlow;
use std::path::Path;

use tweedfield_common::spec::Format;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_table::calendar::{DateFormat, DateOrder, Written, date_text};
use tweedfield_table::names::folded;
use tweedfield_table::number::{self, Mark, Marking};
use tweedfield_table::writing::write_table;
use tweedfield_table::{Pace, Request, Settings, SourceFile, Table, cell, header};

/// A cell in the one notation, if it is of this kind.
type Rewrite<'a> = &'a dyn Fn(&str) -> Option<String>;

/// TRUE and FALSE, as spreadsheets write them in German, French, Dutch, Spanish and Italian.
const FLAG_WORDS: [[&str; 2]; 5] = [
    ["WAHR", "FALSCH"],
    ["VRAI", "FAUX"],
    ["WAAR", "ONWAAR"],
    ["VERDADERO", "FALSO"],
    ["VERO", "FALSO"],
];

#[derive(Clone, Debug, Default)]
pub struct Sheet {
    /// What messages call it.
    pub place: String,
    pub header: Vec<String>,
    /// Numbers have a decimal point and no grouping, and dates are as in ISO 8601.
    pub rows: Vec<Vec<String>>,
    /// Each row's line in its file. It is empty for a sheet that no file holds.
    pub lines: Vec<u64>,
}

impl Sheet {
    pub const RELATIVITY: &str = "relativity";
    /// A key that stands for whatever is not listed, and the level that is spelt so.
    pub const ANY: &str = "*";
    pub const ASTERISK: &str = "\\*";

    pub fn new(place: &str, header: Vec<String>, rows: Vec<Vec<String>>) -> Self {
        Self {
            place: place.into(),
            header,
            rows,
            lines: Vec::new(),
        }
    }

    /// The header is the row that names `figure`, a column of numbers. `name` picks a workbook's sheet.
    pub fn read(file: &SourceFile, name: Option<&str>, figure: &str) -> Result<Self> {
        Self::read_without(file, name, figure, None)
    }

    /// As `read`, but for a column that is left unread.
    pub fn read_without(
        file: &SourceFile,
        name: Option<&str>,
        figure: &str,
        unread: Option<&str>,
    ) -> Result<Self> {
        let settings = Settings::new(
            Format {
                sheet: name.map(String::from),
                ..Format::default()
            },
            "",
        );
        let wanted = [figure.to_owned()];
        let table = Table::open(file, &wanted, &settings)?;
        let place = name.map_or(file.name.clone(), |name| {
            format!("{}, sheet {name}", file.name)
        });
        let texts = Vec::from_iter(
            (0..table.header().len()).filter(|&at| Some(&*table.header()[at]) != unread),
        );
        let mut sheet = Self::new(
            &place,
            texts
                .iter()
                .map(|&at| unescaped(&table.header()[at]).into())
                .collect(),
            Vec::new(),
        );
        let request = Request {
            numbers: Vec::new(),
            texts,
        };
        let mut ragged = None;
        table.read(&request, Pace::Whole, |chunk| {
            ragged = ragged.or(chunk.ragged.first().map(|own| chunk.rows[own.0]));
            for (row, &line) in chunk.rows.iter().enumerate() {
                let cleaned = |text: &tweedfield_table::Text| {
                    cell::level(unescaped(cell::trim(&text.cell(row)))).into_owned()
                };
                let cells = Vec::from_iter(chunk.texts.iter().map(cleaned));
                if cells.iter().any(|cell| !cell.is_empty()) {
                    sheet.rows.push(cells);
                    sheet.lines.push(line);
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        if let (Some(line), Some(_)) = (ragged, sheet.column(figure)) {
            return Err(Error::Data(format!(
                "{place}, line {line}: it has more or fewer cells than the header. Quote a cell that holds the separator, as a decimal comma may"
            )));
        }
        let is_blank = |at: usize| {
            sheet.header[at].is_empty() && sheet.rows.iter().all(|row| row[at].is_empty())
        };
        let is_numbering =
            |at: usize| at == 0 && header::is_index(&sheet.header[0]) && sheet.header.len() > 2;
        let kept = Vec::from_iter(
            (0..sheet.header.len()).filter(|&at| !is_blank(at) && !is_numbering(at)),
        );
        sheet = sheet.with_columns(&kept);
        sheet.undo_locale(figure);
        Ok(sheet)
    }

    pub fn of_file(path: &Path, figure: &str) -> Result<Self> {
        Self::read(
            &SourceFile::on_disk(path.display().to_string(), path.into()),
            None,
            figure,
        )
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        write_table(
            path,
            &Vec::from_iter(self.header.iter().map(String::as_str)),
            self.rows.iter().cloned(),
        )
    }

    /// The last column of this name, in any case. A result's column gives way to a key of its name by an underscore.
    pub fn column(&self, name: &str) -> Option<usize> {
        self.header
            .iter()
            .rposition(|own| folded(own) == folded(name))
    }

    pub fn cells(&self, column: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| row[column].as_str())
    }

    pub fn with_columns(&self, columns: &[usize]) -> Self {
        let pick = |cells: &Vec<String>| columns.iter().map(|&at| cells[at].clone()).collect();
        Self {
            place: self.place.clone(),
            header: pick(&self.header),
            rows: self.rows.iter().map(pick).collect(),
            lines: self.lines.clone(),
        }
    }

    pub fn line(&self, row: usize) -> u64 {
        self.lines.get(row).copied().unwrap_or(row as u64 + 2)
    }

    pub fn error(&self, row: usize, why: impl std::fmt::Display) -> Error {
        Error::Data(format!("{}, line {}: {why}", self.place, self.line(row)))
    }

    pub fn header_error(&self, column: &str, why: &str) -> Error {
        Error::Data(format!(
            "{}, line {}: column `{}` {why}",
            self.place,
            self.line(0) - 1,
            shown(column)
        ))
    }

    /// Rewrites each column of numbers, dates or flags in one notation.
    fn undo_locale(&mut self, figure: &str) {
        let figures = self.column(figure);
        let is_comma = |cell: &str| cell.rfind(',') > cell.rfind('.');
        let has_commas = figures.is_some_and(|at| self.cells(at).any(is_comma));
        let has_points = figures.is_some_and(|at| self.cells(at).any(|cell| cell.contains('.')));
        let mut cells_by_column = Vec::new();
        for at in 0..self.header.len() {
            let is_figure = Some(at) == figures;
            let is_edge = [" from", " to"]
                .iter()
                .any(|end| self.header[at].to_lowercase().ends_with(end));
            let cells = self
                .cells(at)
                .filter(|cell| !cell.is_empty() && *cell != Self::ANY);
            let order = date_order(cells.clone());
            let number = |cell: &str| {
                if cell.bytes().all(|byte| byte.is_ascii_digit()) && !cell.is_empty() {
                    return Some(cell.into());
                }
                let (number, marking) = number::parse_marked(cell)?;
                // A relativity is never in the thousands, so its one mark is the decimal one.
                let is_under_comma = if is_figure {
                    is_comma(cell)
                } else {
                    has_commas
                };
                let value = match number.mark {
                    Mark::Either(under_comma) if is_under_comma => under_comma,
                    Mark::Comma if has_points && !has_commas && !is_edge => return None,
                    _ => number.value,
                };
                let is_dressed = marking != Marking::Plain || cell.parse() != Ok(value);
                let may_be_dressed =
                    is_figure || is_edge || (marking == Marking::Plain && !number.code_like);
                (marking != Marking::Dash && (may_be_dressed || !is_dressed)).then(|| {
                    if is_dressed {
                        value.to_string()
                    } else {
                        cell.into()
                    }
                })
            };
            let date = |cell: &str| match written(cell)? {
                Written::Month(_) => None,
                own => own.under(order).map(date_text),
            };
            let flags = FLAG_WORDS
                .iter()
                .find(|words| cells.clone().all(|cell| words.contains(&cell)));
            let flag = |cell: &str| flags.map(|words| cell::flag_text(cell == words[0]).to_owned());
            let ways: [Rewrite; 3] = [&number, &date, &flag];
            let way = ways
                .into_iter()
                .find(|way| cells.clone().all(|cell| way(cell).is_some()));
            // The other cells of a column of figures are read, so that an error names the one that is wrong.
            let Some(way) = way.or((is_figure || is_edge).then_some(ways[0])) else {
                continue;
            };
            let rewritten = Vec::from_iter(
                self.cells(at)
                    .map(|cell| way(cell).filter(|_| !cell.is_empty() && cell != Self::ANY)),
            );
            cells_by_column.push((at, rewritten));
        }
        for (at, cells) in cells_by_column {
            for (row, cell) in self.rows.iter_mut().zip(cells) {
                row[at] = cell.unwrap_or(std::mem::take(&mut row[at]));
            }
        }
    }
}

/// Without the apostrophe that keeps a spreadsheet from running a cell as a formula.
fn unescaped(cell: &str) -> &str {
    cell.strip_prefix('\'')
        .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
        .unwrap_or(cell)
}

fn written(cell: &str) -> Option<Written> {
    Written::parse(cell, &DateFormat::default())
}

/// The order of day and month that some cell shows, or that dots imply.
fn date_order<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Option<DateOrder> {
    let mut dates = cells.map_while(written);
    let shown = dates.clone().find_map(Written::shown_order);
    shown.or_else(|| {
        dates
            .any(|own| matches!(own, Written::Unordered { dotted: true, .. }))
            .then_some(DateOrder::Dmy)
    })
}
