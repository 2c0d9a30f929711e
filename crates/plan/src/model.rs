//! What a plan is made of.

use serde::{Deserialize, Serialize};
use tweedfield_design::{Design, Shape};
use tweedfield_numerics::clusters::Clusters;

/// It is `plan.json`, and means something only beside its run, whose design it indexes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub format_version: u32,
    /// Of the run's estimates.
    pub run: String,
    /// The name of the period whose map it has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub period: Option<String>,
    pub base_rate: BaseRate,
    pub tables: Vec<Table>,
    /// Those of the fitted locations, whether or not the plan rates by them.
    pub territories: Option<Clusters>,
    pub simplifications: Vec<Simplification>,
    pub decimals: Option<u8>,
    #[serde(skip)]
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BaseRate {
    /// The model's rate where every table is 1.
    pub model: f64,
    /// What makes the plan's rates sum to the fitted losses. `None` if the rows to find it were not at hand.
    pub balance: Option<f64>,
    pub excess_load: f64,
    /// The product of the three.
    pub rate: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    pub name: String,
    pub keys: Keys,
    pub axes: Vec<Axis>,
    /// A block for each combination of the keys. Within one, the last axis varies fastest.
    pub relativities: Vec<f64>,
    /// Each block's group or territory, from 0. Empty unless the blocks are grouped.
    pub groups: Vec<usize>,
}

/// What picks a policy's block of a table.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Keys {
    /// Every combination of these variables' levels, of which the last varies fastest. No factors make one block.
    Factors(Vec<usize>),
    /// The fitted levels of this term. Any other has a relativity of 1.
    Credibility(usize),
    /// The fitted locations, and then the design's other ones. Any further one has a relativity of 1.
    Locations,
}

/// A number that a table runs along.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Axis {
    pub variable: usize,
    /// Rising.
    pub values: Vec<f64>,
    pub rule: Rule,
}

/// What holds between an axis's values, and beyond them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// The log relativity is interpolated along a straight line, and is flat beyond the ends.
    Curve,
    /// Beyond the ends, it follows the line through them.
    Line,
    /// A value starts a band. The first also takes what is below it.
    Bands,
}

impl Plan {
    /// What follows "the plan" or "a rate" in a sentence.
    pub(crate) fn purpose(&self) -> String {
        (self.period.as_ref()).map_or(String::new(), |period| format!(" for {period}"))
    }
}

impl Table {
    pub fn is_offset(&self, design: &Design) -> bool {
        let extents = self
            .axes
            .iter()
            .filter_map(|axis| design.extent(axis.variable));
        extents
            .into_iter()
            .any(|extent| extent.shape == Shape::Offset)
    }

    pub fn block_len(&self) -> usize {
        self.axes.iter().map(|axis| axis.values.len()).product()
    }

    /// How many rows apart two neighbouring values of an axis are.
    pub fn stride(&self, axis: usize) -> usize {
        self.axes[axis + 1..]
            .iter()
            .map(|axis| axis.values.len())
            .product()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Simplification {
    /// The variable, `location`, or `all` for the rounding.
    pub name: String,
    /// `bands`, `groups`, `territories` or `decimals`.
    pub kind: String,
    pub count: usize,
    /// The share of the variance of its tables' log relativity over the fitted exposure that is left.
    pub signal_kept: f64,
}

impl Table {
    pub fn factor_count(&self) -> usize {
        match &self.keys {
            Keys::Factors(factors) => factors.len(),
            Keys::Credibility(_) | Keys::Locations => 0,
        }
    }

    pub fn keyed(name: &str, keys: Keys, relativities: Vec<f64>) -> Self {
        Self {
            name: name.into(),
            keys,
            axes: Vec::new(),
            relativities,
            groups: Vec::new(),
        }
    }
}

impl Plan {
    pub fn has_usable_numbers(&self) -> bool {
        let relativities = self.tables.iter().flat_map(|table| &table.relativities);
        relativities
            .chain([&self.base_rate.rate])
            .all(|x| x.is_normal() && *x > 0.0)
    }
}
