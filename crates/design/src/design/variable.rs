//! The variables of a design, and what the fitted rows showed of each.

use super::lattice::Classes;
use serde::{Deserialize, Serialize};
use tweedfield_formula::{Expr, Step};

use super::bands::Bands;
use super::basis::Basis;
use super::smooth::Smooth;

/// A column, or a function of columns, that terms are products of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// As in coefficients' names: `coverage`, `log(power)`, `bs(age, df=5)`.
    pub label: String,
    pub source: Source,
    pub coding: Coding,
}

/// How a variable's values come from a row.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Source {
    /// A column whose cells are levels.
    Text(String),
    /// Each distinct value is a level.
    Distinct(Expr),
    Banded(Expr, Bands),
    Number(Expr),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Coding {
    /// The levels are in natural order, and each has a fitted row.
    Factor { levels: Vec<Level>, base: usize },
    /// The summary is of the values before the basis, such as of `age` for `bs(age)`.
    Numeric {
        basis: Basis,
        summary: Summary,
        /// The mean with exposure as the weight.
        centre: f64,
        /// The exposure in each of 20 bins of equal width, from the least value to the greatest.
        histogram: Vec<f64>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Level {
    pub name: String,
    pub rows: u64,
    pub positive_rows: u64,
    pub exposure: f64,
    /// The claim counts where the spec names them, and otherwise the rows with a loss.
    pub claims: f64,
    pub response: f64,
}

/// Unweighted, over the fitted rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    pub sd: f64,
}

impl Source {
    pub fn columns(&self) -> Vec<&str> {
        match self {
            Self::Text(column) => vec![column],
            Self::Distinct(expr) | Self::Banded(expr, _) | Self::Number(expr) => {
                expr.columns().collect()
            }
        }
    }

    /// Empty for a column of text.
    pub fn steps(&self) -> &[Step] {
        match self {
            Self::Text(_) => &[],
            Self::Distinct(expr) | Self::Banded(expr, _) | Self::Number(expr) => &expr.0,
        }
    }

    /// Each column that it compares with a text, and that text.
    pub fn comparisons(&self) -> impl Iterator<Item = (&str, &str)> {
        self.steps().iter().filter_map(|step| match step {
            Step::Is { column, level } if !level.is_empty() => {
                Some((column.as_str(), level.as_str()))
            }
            _ => None,
        })
    }

    pub fn is_factor(&self) -> bool {
        !matches!(self, Self::Number(_))
    }
}

impl Variable {
    /// Empty unless it is a factor.
    pub fn levels(&self) -> &[Level] {
        match &self.coding {
            Coding::Factor { levels, .. } => levels,
            Coding::Numeric { .. } => &[],
        }
    }

    pub fn base(&self) -> Option<usize> {
        match self.coding {
            Coding::Factor { base, .. } => Some(base),
            Coding::Numeric { .. } => None,
        }
    }

    /// The data's columns that it is made from.
    pub fn columns(&self) -> Vec<&str> {
        self.source.columns()
    }

    /// The levels that have a column, in order.
    pub(crate) fn coded_levels(&self, full: bool) -> impl Iterator<Item = usize> {
        (0..self.levels().len()).filter(move |&level| full || Some(level) != self.base())
    }

    /// Its part of a coefficient's name, for a level or for a column of its basis.
    pub(crate) fn column_label(&self, at: usize) -> String {
        match &self.coding {
            Coding::Factor { levels, .. } => format!("{}={}", self.label, levels[at].name),
            Coding::Numeric { basis, .. } if basis.width() == 1 => self.label.clone(),
            Coding::Numeric { .. } => format!("{}{}", self.label, at + 1),
        }
    }

    /// The number of columns in its basis; 0 for a factor.
    pub(crate) fn basis_width(&self) -> usize {
        match &self.coding {
            Coding::Numeric { basis, .. } => basis.width(),
            Coding::Factor { .. } => 0,
        }
    }
}

impl Variable {
    /// Those of a number in `ti()` or `steps()`.
    pub fn classes(&self) -> Option<&Classes> {
        match &self.coding {
            Coding::Numeric {
                basis: Basis::Classes(classes),
                ..
            } => Some(classes),
            _ => None,
        }
    }

    /// Its levels or its classes; 0 for any other number.
    pub fn class_count(&self) -> usize {
        self.classes()
            .map_or(self.levels().len(), |own| own.starts.len())
    }

    /// Its basis, if it is the number of an `s()`.
    pub fn smooth(&self) -> Option<&Smooth> {
        match &self.coding {
            Coding::Numeric {
                basis: Basis::Smooth(smooth),
                ..
            } => Some(smooth),
            _ => None,
        }
    }
}
