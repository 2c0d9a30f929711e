//! One variable of a formula, and the form in which it enters the model.

use serde::{Deserialize, Serialize};

use crate::expr::Expr;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Increasing,
    Decreasing,
}

impl Direction {
    /// As a formula has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Increasing => "increasing",
            Self::Decreasing => "decreasing",
        }
    }
}

/// What a term is a product of: a column, or a function of columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Atom {
    pub label: String,
    pub expr: Expr,
    pub form: Form,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Form {
    /// A column by itself: numeric or a factor, as its cells turn out.
    Column,
    Category,
    Value,
    Offset,
    Centred,
    Standardized {
        lost_degrees: u8,
    },
    Poly {
        degree: usize,
        raw: bool,
    },
    Spline(Spline),
    Smooth(Smooth),
    Cut(Cut),
    /// A number of a lattice, in at most so many classes. Only the data shows which of its variables are numbers.
    Classes(usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Spline {
    pub natural: bool,
    pub degree: usize,
    pub intercept: bool,
    /// Of interior knots.
    pub knot_count: usize,
    /// `None`: at quantiles of the data.
    pub knots: Option<Vec<f64>>,
    pub boundary: [Option<f64>; 2],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cut {
    pub breaks: Breaks,
    pub labels: Option<Vec<String>>,
    pub right: bool,
    pub include_lowest: bool,
    /// The bands are named by dates.
    pub of_dates: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Breaks {
    At(Vec<f64>),
    /// This many bands of equal width.
    Even(usize),
}

impl Atom {
    pub(crate) fn column(name: &str) -> Self {
        Self {
            label: name.into(),
            expr: Expr::column(name),
            form: Form::Column,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Smooth {
    /// The number of B-splines, `k`.
    pub functions: usize,
    pub monotone: Option<Direction>,
}

impl Smooth {
    pub const USUAL: Self = Self {
        functions: 14,
        monotone: None,
    };
}
