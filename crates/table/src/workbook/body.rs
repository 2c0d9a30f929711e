//! The rows below a sheet's header: merged cells filled in, and what the eye would miss pointed out.

use tweedfield_common::words::{counted, grouped, listed, shown};

use super::layout::{Calculation, Layout, Merge};
use super::rows::{Cell, Stored};
use crate::cell::{self, Cells};
use crate::chunk::{Pace, RawChunk};
use crate::column::Raw;
use crate::limits::MAX_SHEET_BYTES;
use crate::opened::in_days;
use crate::settings::Settings;

const RECALCULATE: &str = "open the workbook in Excel, let it calculate, and save it";

/// Some cells of one kind: how many, and the first one's row.
#[derive(Default)]
struct Tally {
    count: u64,
    first_row: u64,
}

impl Tally {
    fn add(&mut self, row: u64) {
        if self.count == 0 {
            self.first_row = row;
        }
        self.count += 1;
    }
}

/// A column that is read.
#[derive(Default)]
pub struct Column {
    index: usize,
    name: String,
    /// Whether the model needs it. Other columns are only passed through.
    is_needed: bool,
    /// The merged ranges that cross it and are not yet passed, the lowest first.
    merges: Vec<Merge>,
    /// The cell that the current range shows.
    anchor: Option<Cell>,
    formulas: Tally,
    /// Whether a formula has a value other than the 0 that writers put in for one.
    has_results: bool,
    errors: Tally,
    has_durations: bool,
}

/// What a row has in a column.
enum Found {
    Own(Option<Cell>),
    /// The cell of an earlier row, and the range that brings it here.
    FromAbove(Cell, String),
    /// This range shows the cell of another column.
    Covered(String),
}

impl Column {
    pub fn new(index: usize, name: &str, is_needed: bool, layout: &Layout) -> Self {
        let crossing = layout.merges.iter().filter(|m| m.columns.contains(&index));
        let mut merges: Vec<Merge> = crossing.cloned().collect();
        merges.sort_by_key(|merge| std::cmp::Reverse(*merge.rows.start()));
        Self {
            index,
            name: name.into(),
            is_needed,
            merges,
            ..Self::default()
        }
    }

    fn find(&mut self, number: u64, row: &[Cell]) -> Found {
        let own = row.iter().find(|cell| cell.column == self.index).cloned();
        while self.merges.pop_if(|m| *m.rows.end() < number).is_some() {
            self.anchor = None;
        }
        let Some(merge) = self.merges.last().filter(|m| m.rows.contains(&number)) else {
            return Found::Own(own);
        };
        if *merge.columns.start() != self.index {
            return match own.is_none() && self.is_needed {
                true => Found::Covered(merge.name.clone()),
                false => Found::Own(own),
            };
        }
        if number == *merge.rows.start() {
            self.anchor = own.clone();
        } else if let Some(anchor) = &self.anchor {
            return Found::FromAbove(anchor.clone(), merge.name.clone());
        }
        Found::Own(own)
    }

    fn note(&mut self, number: u64, cell: &Cell, settings: &Settings) -> Result<(), String> {
        if cell.stored == Stored::Nothing && self.is_needed {
            return Err(format!(
                "row {number}: the formula in column `{}` was never calculated; {RECALCULATE}",
                shown(&self.name)
            ));
        }
        if cell.is_formula {
            self.formulas.add(number);
            self.has_results |= cell.text != "0";
        }
        if cell.stored == Stored::Error && !settings.missing.as_text(&cell.text) {
            self.errors.add(number);
        }
        self.has_durations |= cell.stored == Stored::Duration;
        Ok(())
    }

    fn warnings(&self, layout: &Layout, settings: &Settings) -> Result<Vec<String>, String> {
        let name = shown(&self.name);
        let some = |tally: &Tally, noun| {
            let count = counted(tally.count, noun);
            format!(
                "column `{name}` has {count}, from row {} on",
                tally.first_row
            )
        };
        let mut warnings = Vec::new();
        if self.formulas.count > 0 && layout.calculation != Calculation::Current {
            let formulas = some(&self.formulas, "formula");
            if layout.calculation == Calculation::Pending && !self.has_results && self.is_needed {
                return Err(format!(
                    "{formulas}, never calculated and stored as 0; {RECALCULATE}"
                ));
            }
            warnings.push(format!(
                "{formulas}, and the workbook marks its formulas' values as possibly out of date; {RECALCULATE}"
            ));
        }
        if self.errors.count > 0 && self.is_needed {
            let errors = some(&self.errors, "error cell");
            warnings.push(format!(
                "{errors}, such as #REF! or #DIV/0!, read as text; correct the formulas"
            ));
        }
        if self.is_needed
            && layout
                .hidden_columns
                .iter()
                .any(|c| c.contains(&self.index))
        {
            warnings.push(format!(
                "column `{name}` is hidden, and is read all the same; see that it is the one you mean"
            ));
        }
        if self.has_durations && settings.is_amount(&self.name) {
            warnings.push(in_days(&self.name));
        }
        Ok(warnings)
    }
}

/// A sheet has at most about a million rows, so its wanted columns are read in one go.
pub struct Body<'a> {
    columns: Vec<Column>,
    header_row: u64,
    layout: &'a Layout,
    settings: &'a Settings,
    pace: Pace,
    chunks: Vec<RawChunk>,
    bytes: usize,
    hidden: Vec<u64>,
}

impl<'a> Body<'a> {
    pub fn new(
        columns: Vec<Column>,
        header_row: u64,
        layout: &'a Layout,
        settings: &'a Settings,
        pace: Pace,
    ) -> Self {
        Self {
            columns,
            header_row,
            layout,
            settings,
            pace,
            chunks: Vec::new(),
            bytes: 0,
            hidden: Vec::new(),
        }
    }

    /// Takes the sheet's next row, and says whether to go on.
    pub fn take(&mut self, number: u64, row: &[Cell]) -> Result<bool, String> {
        let found: Vec<Found> = (self.columns.iter_mut().map(|c| c.find(number, row))).collect();
        if number <= self.header_row || self.adds_nothing(&found, row) {
            return Ok(true);
        }
        if (self.chunks.last()).is_none_or(|chunk| chunk.rows.len() == self.pace.rows()) {
            if self.pace == Pace::Glance && !self.chunks.is_empty() {
                return Ok(false);
            }
            self.chunks.push(RawChunk {
                columns: vec![Raw::Mixed(Cells::default(), Vec::new()); self.columns.len()],
                ..RawChunk::default()
            });
        }
        let last = self.chunks.len() - 1;
        let chunk = &mut self.chunks[last];
        let mut covering = None;
        for ((column, found), raw) in self.columns.iter_mut().zip(found).zip(&mut chunk.columns) {
            let cell = match found {
                Found::Own(cell) => cell,
                Found::FromAbove(_, range) if self.settings.is_amount(&column.name) => {
                    return Err(format!(
                        "the cells {range} of column `{}` are merged, so one amount stands for several \
                         rows; unmerge them, and give each row its own share",
                        shown(&column.name)
                    ));
                }
                Found::FromAbove(cell, _) => Some(cell),
                Found::Covered(range) => {
                    covering = Some(range);
                    None
                }
            };
            if let Some(cell) = &cell {
                column.note(number, cell, self.settings)?;
            }
            if let Raw::Mixed(cells, is_number) = raw {
                let text = cell.as_ref().map_or("", |cell| &cell.text);
                cells.push(text.as_bytes());
                self.bytes += size_of::<usize>() + text.len();
                let stored = cell.map(|cell| cell.stored);
                is_number.push(matches!(stored, Some(Stored::Number | Stored::Duration)));
            }
        }
        // In a location table, a row of the wrong shape would be fatal even if no policy used it.
        if let Some(range) = covering.filter(|_| !self.settings.amounts.is_empty()) {
            let what = format!("the cells {range} are merged across columns; unmerge them");
            chunk.ragged.push((chunk.rows.len(), what));
        }
        chunk.rows.push(number);
        if self.layout.hidden_rows.binary_search(&number).is_ok() {
            self.hidden.push(number);
        }
        if self.bytes > MAX_SHEET_BYTES {
            return Err(
                "the sheet's used columns are past the limit of 1 GiB; save it as CSV".into(),
            );
        }
        Ok(true)
    }

    /// Whether the row is only the lower part of the header or of a record, or shows nothing at all.
    fn adds_nothing(&self, found: &[Found], row: &[Cell]) -> bool {
        let pairs = || self.columns.iter().zip(found);
        let repeats_amount = pairs().any(|(column, found)| match found {
            Found::FromAbove(cell, _) => {
                self.settings.is_amount(&column.name) || cell::trim(&cell.text) == column.name
            }
            _ => false,
        });
        let has_own = |found: &Found| matches!(found, Found::Own(Some(_)));
        let is_blank = row.iter().all(|cell| cell.stored == Stored::Nothing);
        (repeats_amount || is_blank) && !found.iter().any(has_own)
    }

    /// The chunks. The first one has the warnings, which begin with those given.
    pub fn finish(mut self, mut warnings: Vec<String>) -> Result<Vec<RawChunk>, String> {
        if !self.hidden.is_empty() {
            let rows: usize = self.chunks.iter().map(|chunk| chunk.rows.len()).sum();
            warnings.push(format!(
                "the {} rows that are read include {} ({}); if the sheet is filtered and only the \
                 visible rows are meant, copy them to a new sheet",
                grouped(rows as u64),
                counted(self.hidden.len() as u64, "hidden row"),
                listed(self.hidden.iter().map(u64::to_string), 5)
            ));
        }
        for column in &self.columns {
            for warning in column.warnings(self.layout, self.settings)? {
                if !warnings.contains(&warning) {
                    warnings.push(warning);
                }
            }
        }
        if let Some(first) = self.chunks.first_mut() {
            first.warnings = warnings;
        }
        Ok(self.chunks)
    }
}
