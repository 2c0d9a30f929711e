//! What is wrong with which rows: counted by cause, with the first few as examples.

use std::collections::BTreeSet;

use tweedfield_common::words::{counted, listed, number_text, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::limits::MAX_MAGNITUDE;
use tweedfield_table::RowFault;
use tweedfield_table::{Chunk, Numbers, Text};

use crate::design::NO_LEVEL;

const EXAMPLES: usize = 5;
const LISTED_VALUES: usize = 20;
const REMEMBERED_VALUES: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Treatment {
    /// The row says nothing, and is left out whatever else is wrong with it.
    Skip,
    /// An error, unless the spec says to drop invalid rows.
    Invalid,
    /// An error whatever the spec says, since dropping the rows would hide a misreading.
    Fatal,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cause {
    /// A few words, under which rows are counted.
    pub label: String,
    pub column: Option<String>,
    pub advice: String,
    pub treatment: Treatment,
}

impl Cause {
    pub fn invalid(label: impl Into<String>, column: &str, advice: impl Into<String>) -> Self {
        Self {
            label: label.into(),
            column: Some(column.into()),
            advice: advice.into(),
            treatment: Treatment::Invalid,
        }
    }

    pub fn missing(column: &str) -> Self {
        Self::invalid(
            format!("missing {}", shown(column)),
            column,
            "Fill in the values",
        )
    }

    pub fn words(column: &str) -> Self {
        let advice = "Correct the cells. If the words mean a missing value, list them in `data.missing`; \
                      if a covariate holds categories, put it inside C()";
        let label = format!("words among the numbers of {}", shown(column));
        Self::invalid(label, column, advice).treated(Treatment::Fatal)
    }

    pub fn treated(self, treatment: Treatment) -> Self {
        Self { treatment, ..self }
    }
}

pub struct Problem {
    pub cause: Cause,
    pub rows: u64,
    /// The rows for which this was the first cause found.
    pub first_for: u64,
    examples: Vec<String>,
    /// The distinct values at fault, for a fatal cause.
    values: BTreeSet<String>,
    /// Further advice, which depends on the cells at fault.
    hint: Option<String>,
}

impl Problem {
    fn describe(&self) -> String {
        let mut text = format!("{}: {}", self.cause.label, counted(self.rows, "row"));
        if self.rows > EXAMPLES as u64 && !self.values.is_empty() {
            let values = listed(self.values.iter().cloned(), LISTED_VALUES);
            text += &format!(", with {values}");
        }
        for example in &self.examples {
            text += &format!("\n    {example}");
        }
        let hint = self.hint.as_ref().map(|hint| format!(" {hint}."));
        format!(
            "{text}\n  {}.{}",
            self.cause.advice,
            hint.unwrap_or_default()
        )
    }

    pub fn first_example(&self) -> &str {
        self.examples.first().map_or("", String::as_str)
    }
}

#[derive(Default)]
pub struct Problems(pub Vec<Problem>);

impl Problems {
    pub fn describe(&self, wanted: impl Fn(Treatment) -> bool) -> Vec<String> {
        let wanted = self
            .0
            .iter()
            .filter(|problem| wanted(problem.cause.treatment));
        wanted.map(Problem::describe).collect()
    }
}

/// One error for all of the problems, if there are any.
pub fn refuse(problems: Vec<String>, closing: &str) -> Result<()> {
    match &problems[..] {
        [] => Ok(()),
        [only] => Err(Error::Data(format!("{only}{closing}"))),
        _ => Err(Error::Data(format!(
            "found {} problems:\n- {}{closing}",
            problems.len(),
            problems.join("\n- ")
        ))),
    }
}

/// The faults of one chunk's rows.
pub struct Faults<'a> {
    file: &'a str,
    rows: &'a [u64],
    problems: &'a mut Problems,
    /// Each row's first problem, by index. Empty until some row has one.
    first: Vec<Option<usize>>,
    /// Rows of which nothing more is worth saying. Empty like `first`.
    closed: Vec<bool>,
}

impl<'a> Faults<'a> {
    pub fn new(file: &'a str, chunk: &'a Chunk, problems: &'a mut Problems) -> Self {
        let mut faults = Self {
            file,
            rows: &chunk.rows,
            problems,
            first: Vec::new(),
            closed: Vec::new(),
        };
        let cause = Cause {
            column: None,
            ..Cause::invalid(
                "wrong number of cells",
                "",
                "Quote each cell that holds the delimiter, and remove notes below the table",
            )
        };
        faults.flag_cells(cause, &chunk.ragged, str::to_string);
        chunk
            .ragged
            .iter()
            .for_each(|&(row, _)| faults.closed[row] = true);
        faults.adopt(&chunk.faults);
        faults
    }

    /// Flags the rows for what was found of them elsewhere.
    pub fn adopt(&mut self, found: &[RowFault]) {
        for same in found.chunk_by(|a, b| a.label == b.label) {
            let cause = Cause {
                column: None,
                ..Cause::invalid(&same[0].label, "", &same[0].advice)
            };
            self.record(cause, &mut same.iter().map(|own| own.row).zip(0..), &|at| {
                same[at].value.clone()
            });
        }
    }

    /// Each row's first fault, for another reader of the same rows. `value` is what its examples show.
    pub fn found(&self, value: &str) -> Vec<RowFault> {
        let fault = |row: usize| {
            let cause = self.cause(self.of(row)?);
            Some(RowFault {
                row,
                label: cause.label.clone(),
                value: value.into(),
                advice: cause.advice.clone(),
            })
        };
        (0..self.first.len()).filter_map(fault).collect()
    }

    pub fn file(&self) -> &str {
        self.file
    }

    /// Adds to the advice of a cause that has been flagged. The first hint stays.
    pub fn hint(&mut self, cause: &Cause, hint: String) {
        let mut problems = self.problems.0.iter_mut();
        if let Some(problem) = problems.find(|problem| problem.cause == *cause) {
            problem.hint.get_or_insert(hint);
        }
    }

    /// Flags the rows of a column of text that have no level.
    pub fn require_levels(&mut self, name: &str, text: &Text, codes: &[u32]) {
        let word = |row| Some(text.cell(row)).filter(|cell| !cell.trim().is_empty());
        let is_missing = |row: usize| codes[row] == NO_LEVEL;
        self.flag(
            || Cause::missing(name),
            is_missing,
            |row| word(row).map_or("no value".into(), |word| quoted(&word)),
        );
        if let Some(word) = (0..codes.len())
            .filter(|&row| is_missing(row))
            .find_map(word)
        {
            let hint = format!(
                "If {} is a real value, list only the other words for a missing one in `data.missing`, as with `missing = []`",
                quoted(&word)
            );
            self.hint(&Cause::missing(name), hint);
        }
    }

    pub fn of(&self, row: usize) -> Option<usize> {
        self.first.get(row).copied().flatten()
    }

    /// Which rows have no fault; `None` if all.
    pub fn valid(&self) -> Option<Vec<bool>> {
        (!self.first.is_empty()).then(|| self.first.iter().map(Option::is_none).collect())
    }

    pub fn cause(&self, problem: usize) -> &Cause {
        &self.problems.0[problem].cause
    }

    /// Flags the rows that pass `test`. `value` is what an example shows of a row.
    #[inline]
    pub fn flag(
        &mut self,
        cause: impl FnOnce() -> Cause,
        test: impl Fn(usize) -> bool,
        value: impl Fn(usize) -> String,
    ) {
        if let Some(start) = (0..self.rows.len()).position(&test) {
            let rows = (start..self.rows.len()).filter(|&row| test(row));
            self.record(cause(), &mut rows.map(|row| (row, row)), &value);
        }
    }

    pub(super) fn flag_cells(
        &mut self,
        cause: Cause,
        cells: &[(usize, String)],
        show: fn(&str) -> String,
    ) {
        let mut rows = cells.iter().enumerate().map(|(at, (row, _))| (*row, at));
        self.record(cause, &mut rows, &|at| show(&cells[at].1));
    }

    /// `rows` pairs each row with what `value` is called with.
    fn record(
        &mut self,
        cause: Cause,
        rows: &mut dyn Iterator<Item = (usize, usize)>,
        value: &dyn Fn(usize) -> String,
    ) {
        let rows: Vec<_> = rows
            .filter(|&(row, _)| self.closed.get(row) != Some(&true))
            .collect();
        if rows.is_empty() {
            return;
        }
        self.first.resize(self.rows.len(), None);
        self.closed.resize(self.rows.len(), false);
        let all = &mut self.problems.0;
        let index = all
            .iter()
            .position(|problem| problem.cause == cause)
            .unwrap_or(all.len());
        if index == all.len() {
            all.push(Problem {
                cause,
                rows: 0,
                first_for: 0,
                examples: Vec::new(),
                values: BTreeSet::new(),
                hint: None,
            });
        }
        let problem = &mut all[index];
        for (row, key) in rows {
            problem.rows += 1;
            problem.first_for += u64::from(self.first[row].is_none());
            self.first[row].get_or_insert(index);
            self.closed[row] = problem.cause.treatment == Treatment::Skip;
            if problem.examples.len() < EXAMPLES {
                let column = problem
                    .cause
                    .column
                    .as_ref()
                    .map(|name| format!(", column `{}`", shown(name)));
                let file = self.file;
                let number = self.rows[row];
                problem.examples.push(format!(
                    "{file}, row {number}{}: {}",
                    column.unwrap_or_default(),
                    value(key)
                ));
            }
            if problem.cause.treatment == Treatment::Fatal
                && problem.values.len() < REMEMBERED_VALUES
            {
                problem.values.insert(value(key));
            }
        }
    }

    pub fn require_finite(&mut self, name: &str, column: &Numbers, missing: Cause) {
        self.require_numbers(name, column, &column.words, Some(missing));
    }

    /// `words` are the cells to refuse as words. Without a cause for them, `missing` cells are no fault.
    pub(super) fn require_numbers(
        &mut self,
        name: &str,
        column: &Numbers,
        words: &[(usize, String)],
        missing: Option<Cause>,
    ) {
        let values = &column.values;
        let is_finite = |all, x: &f64| all & (x.abs() <= MAX_MAGNITUDE);
        if words.is_empty() && values.iter().fold(true, is_finite) {
            return;
        }
        self.flag_cells(Cause::words(name), words, quoted);
        let is_word = |row| column.word(row).is_some();
        if let Some(missing) = missing {
            self.flag(
                || missing,
                |row| values[row].is_nan() && !is_word(row),
                |_| "no value".into(),
            );
        }
        self.flag(
            || {
                Cause::invalid(
                    format!("infinite {}", shown(name)),
                    name,
                    "Numbers must be below 1e100 in size",
                )
            },
            |row| values[row].abs() > MAX_MAGNITUDE,
            |row| number_text(values[row]),
        );
    }
}
