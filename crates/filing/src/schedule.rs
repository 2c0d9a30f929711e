//! A table whose numbers stay numbers until it is laid out.

use tweedfield_common::exhibit::{Exhibit, amount, percent, signed_percent};

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Text(String),
    /// A total, shown to the unit if it is large.
    Amount(f64),
    /// With so many decimals.
    Decimal(f64, usize),
    Share(f64),
    /// A share with its sign.
    Change(f64),
}

impl Cell {
    pub const BLANK: Self = Self::Text(String::new());

    pub fn relativity(value: Option<f64>) -> Self {
        Self::Decimal(value.unwrap_or(f64::NAN), 3)
    }

    pub fn money(value: f64) -> Self {
        Self::Decimal(value, 2)
    }

    /// `None` for text, and for a figure that does not exist.
    pub fn number(&self) -> Option<f64> {
        match *self {
            Self::Text(_) => None,
            Self::Amount(value)
            | Self::Decimal(value, _)
            | Self::Share(value)
            | Self::Change(value) => value.is_finite().then_some(value),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Text(text) => text.clone(),
            _ if self.number().is_none() => "–".into(),
            Self::Amount(value) => amount(*value),
            Self::Decimal(value, decimals) => {
                let text = format!("{value:.decimals$}");
                // Rounding may leave a minus before a zero.
                if text.bytes().all(|own| b"-0.".contains(&own)) {
                    text.replace('-', "")
                } else {
                    text
                }
            }
            Self::Share(value) => percent(*value),
            Self::Change(value) => signed_percent(*value),
        }
    }
}

impl<T: Into<String>> From<T> for Cell {
    fn from(text: T) -> Self {
        Self::Text(text.into())
    }
}

#[derive(Clone)]
pub struct Schedule {
    pub title: String,
    /// How to read it. It may be empty.
    pub note: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<Cell>>,
}

impl Schedule {
    pub fn new(
        title: impl Into<String>,
        header: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self {
            title: title.into(),
            note: String::new(),
            header: header.into_iter().map(Into::into).collect(),
            rows: rows.into_iter().collect(),
        }
    }

    #[must_use]
    pub fn noting(self, note: impl Into<String>) -> Self {
        Self {
            note: note.into(),
            ..self
        }
    }

    /// Without the columns in which no row has anything.
    #[must_use]
    pub fn trimmed(mut self) -> Self {
        let has_content = |cell: &Cell| {
            cell.number().is_some() || matches!(cell, Cell::Text(text) if !text.is_empty())
        };
        let kept = Vec::from_iter(
            (0..self.header.len()).map(|at| self.rows.iter().any(|row| has_content(&row[at]))),
        );
        tweedfield_common::layout::keep(&mut self.header, &kept);
        self.rows
            .iter_mut()
            .for_each(|row| tweedfield_common::layout::keep(row, &kept));
        self
    }

    /// Whether a column has words and no figure.
    pub fn is_text(&self, column: usize) -> bool {
        self.rows
            .iter()
            .all(|row| matches!(row[column], Cell::Text(_)))
    }
}

impl From<Exhibit> for Schedule {
    fn from(exhibit: Exhibit) -> Self {
        Self::new(
            exhibit.title,
            exhibit.header,
            exhibit
                .rows
                .into_iter()
                .map(|row| row.into_iter().map(Cell::Text).collect()),
        )
    }
}
