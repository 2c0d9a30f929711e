//! The design as `design.json` holds it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Layout;
use tweedfield_common::locations::Locations;
use tweedfield_common::spec::Spec;

use super::grouping::Grouping;
use super::recipe::Recipe;
use super::split::Split;
use super::variable::{Source, Variable};

pub const FORMAT_VERSION: u32 = 4;

/// The oldest format that can hold these. Smooths and credibility terms came with version 3, and lattices raise it to 4.
pub fn format_version(variables: &[Variable], groupings: &[Grouping]) -> u32 {
    match groupings.is_empty() && variables.iter().all(|v| v.smooth().is_none()) {
        true => 2,
        false => 3,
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
    /// One for each of the spec's given tables.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub given: Vec<GivenCells>,
}

/// A fixed table, or one of the complement, as it was read. Scoring needs no other copy.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GivenCells {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// What `plan.toml` says of it.
    pub manifest: String,
}

impl Design {
    pub fn has_holdout(&self) -> bool {
        self.split.is_some()
    }

    /// A column's name in the data that was fitted, if the spec spells it otherwise.
    pub fn spelling(&self, column: &str) -> Option<&String> {
        self.coverage.as_ref()?.spellings.get(column)
    }

    /// Every cell that was read in a column that an offset uses, if they are known.
    pub fn few_cells(&self, column: &str) -> Option<Vec<String>> {
        let coverage = self.coverage.as_ref()?;
        let numbers = coverage
            .few_values
            .get(column)
            .map(|all| all.iter().map(f64::to_string).collect());
        numbers.or_else(|| coverage.compared.get(column).cloned())
    }

    pub fn is_offset(&self, variable: usize) -> bool {
        let sums =
            |recipe: &Recipe| matches!(recipe, Recipe::Offsets(terms) if terms.contains(&variable));
        self.recipes.iter().any(sums)
    }
}

/// A term other than the intercept and the offsets.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Term {
    /// The `term` of its coefficients.
    pub label: String,
    /// Indices into the design's variables.
    pub variables: Vec<usize>,
    /// Indices into the predictor's coefficients.
    pub coefficients: Vec<usize>,
    /// The labels of its columns that were left out.
    pub aliased: Vec<String>,
    /// It is `ti()` or `steps()`.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_lattice: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Coverage {
    /// The texts of each column that a formula compares with one, in all the rows that were read.
    pub compared: BTreeMap<String, Vec<String>>,
    pub cell_tables: Vec<CellTable>,
    /// How the data's header spelt each column that the spec spells otherwise.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub spellings: BTreeMap<String, String>,
    /// All the values of each column of numbers that an offset reads, if they are few.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub few_values: BTreeMap<String, Vec<f64>>,
}

/// The fitted rows of an interaction, by the levels of its factors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CellTable {
    /// Indices into the design's variables.
    pub factors: Vec<usize>,
    /// The numeric variables that these factors are crossed with.
    pub numbers: Vec<usize>,
    /// Those that have rows.
    pub cells: Vec<Cell>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Cell {
    /// See [`Design::cell_index`].
    pub index: usize,
    pub rows: u64,
    pub exposure: f64,
    /// The claim counts where the spec names them, and otherwise the rows with a loss.
    pub claims: f64,
    /// The least and the greatest value of each of the table's numbers.
    pub ranges: Vec<[f64; 2]>,
}

impl Design {
    /// Those of the variables, and then those of the credibility terms' factors.
    pub fn sources(&self) -> impl Iterator<Item = &Source> {
        let of_groupings = self.groupings.iter().flat_map(|grouping| &grouping.sources);
        self.variables.iter().map(|v| &v.source).chain(of_groupings)
    }
}

/// What a policy is rated by: a design's variables, and the locations that were fitted with it.
#[derive(Clone, Copy)]
pub struct RatingVariables<'a> {
    pub design: &'a Design,
    pub locations: Option<&'a Locations>,
}

impl RatingVariables<'_> {
    pub fn location_count(&self) -> usize {
        self.locations.map_or(0, |all| all.list.len())
    }
}
