//! The plan that a run indicates, as grids over the places of its design's variables.

use serde::{Deserialize, Serialize};
use tweedfield_design::{Design, Shape};
use tweedfield_numerics::clusters::Clusters;
use tweedfield_plan::Rule;
use tweedfield_plan::text::Simplification;

/// It is `plan.json`, and means something only beside its run, whose design it indexes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Indicated {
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
    #[serde(skip)]
    pub merged: Vec<Merged>,
}

/// A table that has taken in one of the complement's.
#[derive(Clone, Debug, PartialEq)]
pub struct Merged {
    /// The complement's table, by its place among the design's given ones.
    pub given: usize,
    pub table: String,
    /// What the model multiplies the current relativity of a level without any data by.
    pub without_data: f64,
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
    /// The relativities under some of the run's draws, for their intervals. They go through every simplification.
    #[serde(skip)]
    pub draws: Vec<Vec<f64>>,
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
            draws: Vec::new(),
        }
    }

    /// What `change` makes of it, and of each of its draws.
    pub fn changed(&self, change: impl Fn(&Self) -> Self) -> Self {
        let with = |relativities: &Vec<f64>| {
            change(&Self {
                axes: self.axes.clone(),
                groups: self.groups.clone(),
                ..Self::keyed(&self.name, self.keys.clone(), relativities.clone())
            })
        };
        Self {
            draws: self
                .draws
                .iter()
                .map(|draw| with(draw).relativities)
                .collect(),
            ..with(&self.relativities)
        }
    }
}

impl Indicated {
    pub fn has_usable_numbers(&self) -> bool {
        let relativities = self.tables.iter().flat_map(|table| &table.relativities);
        relativities
            .chain([&self.base_rate.rate])
            .all(|x| x.is_normal() && *x > 0.0)
    }
}
