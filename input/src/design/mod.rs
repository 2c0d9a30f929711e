//! All that is learnt from the fitted rows and needed to encode new ones. It is `design.json`.

mod bands;
mod basis;
mod coverage;
mod decode;
mod encode;
mod extent;
mod grouping;
mod naming;
mod positions;
mod smooth;
mod spline;
mod split;
mod terms;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Layout;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};

use crate::formula::{Expr, Step};
pub use bands::Bands;
pub use basis::{Basis, Orthogonal};
pub(crate) use coverage::Coverage;
pub use coverage::{Cell, CellCounter, CellTable};
pub use encode::{NO_LEVEL, Values};
pub use extent::{Extent, Shape};
pub use grouping::{Combinations, Grouping};
pub use positions::Positions;
pub use smooth::{Direction, Smooth, b_splines};
pub use spline::Spline;
pub(crate) use split::Split;
pub use terms::{Setting, SubModel, Term};

const FORMAT_VERSION: u32 = 3;

/// The oldest format that can hold these. Smooths and credibility terms came with version 3.
pub fn format_version(variables: &[Variable], groupings: &[Grouping]) -> u32 {
    match groupings.is_empty() && variables.iter().all(|v| v.smooth().is_none()) {
        true => 2,
        false => FORMAT_VERSION,
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Design {
    pub format_version: u32,
    /// For its column names, formulas, cap and file settings.
    pub spec: Spec,
    pub variables: Vec<Variable>,
    /// Only the model's own two of these four have terms.
    pub mean: Vec<Term>,
    pub dispersion: Vec<Term>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frequency: Vec<Term>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub severity: Vec<Term>,
    pub layout: Layout,
    /// One for each of the layout's credibility terms.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub groupings: Vec<Grouping>,
    /// One for each of the layout's blocks.
    pub(crate) recipes: Vec<Recipe>,
    pub(crate) split: Option<Split>,
    /// The location table's entries that have no fitted row, so that scoring needs no table.
    #[serde(alias = "held_out_locations")]
    pub other_locations: BTreeMap<String, [f64; 2]>,
    /// `None` in a design of version 1.
    #[serde(default)]
    pub(crate) coverage: Option<Coverage>,
}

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

/// How to make one block of the layout.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Recipe {
    /// With no factors and no numbers, it is the intercept.
    Product {
        /// The first varies fastest in the block's codes.
        factors: Vec<Dummies>,
        /// Each is a variable and a column of its basis.
        numbers: Vec<(usize, usize)>,
        scale: f64,
    },
    /// The sum of these variables.
    Offsets(Vec<usize>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Dummies {
    pub variable: usize,
    /// The base level has a column too.
    pub full: bool,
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

    /// Each column that it compares with a text, and that text.
    pub fn comparisons(&self) -> impl Iterator<Item = (&str, &str)> {
        let steps = match self {
            Self::Text(_) => &[][..],
            Self::Distinct(expr) | Self::Banded(expr, _) | Self::Number(expr) => &expr.0,
        };
        steps.iter().filter_map(|step| match step {
            Step::Is { column, level } => Some((column.as_str(), level.as_str())),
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

impl Design {
    pub fn has_holdout(&self) -> bool {
        self.split.is_some()
    }

    pub(crate) fn is_offset(&self, variable: usize) -> bool {
        let sums =
            |recipe: &Recipe| matches!(recipe, Recipe::Offsets(terms) if terms.contains(&variable));
        self.recipes.iter().any(sums)
    }

    /// Checks a design that was read from a file, after which no use of it can panic.
    pub fn validate(&self) -> Result<()> {
        if self.format_version > FORMAT_VERSION {
            return Err(Error::Damaged(
                "the run's design was written by a later release; upgrade tweedfield".into(),
            ));
        }
        let variable_is_sound = |variable: &Variable| match &variable.coding {
            Coding::Factor { levels, base } => variable.source.is_factor() && *base < levels.len(),
            Coding::Numeric { basis, .. } => !variable.source.is_factor() && basis.is_sound(),
        };
        let sound = self.variables.iter().all(variable_is_sound)
            && self.sub_models_match_spec()
            && self.recipes_match_layout()
            && self.terms_are_sound()
            && self.groupings_are_sound()
            && self.coverage_is_sound();
        sound
            .then_some(())
            .ok_or(Error::Damaged("the run's design is damaged".into()))
    }
}
