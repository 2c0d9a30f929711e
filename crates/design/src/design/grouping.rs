//! The levels of a credibility term.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use tweedfield_common::layout::{Credibility, UNSEEN_LEVEL};

use super::variable::{Level, Source};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grouping {
    /// `(1 | make)` or `(1 | make:model)`.
    pub label: String,
    /// The labels of the factors whose combinations are its levels.
    pub factors: Vec<String>,
    /// One for each factor. These are not among the design's variables.
    pub sources: Vec<Source>,
    /// Those with a fitted row, in the natural order of the first factor, then of the second, and so on.
    /// A level's name is its label in a parameter's name: `make=Ford:model=Ka`.
    pub levels: Vec<Level>,
    /// For each level, the value of each factor.
    pub values: Vec<Vec<String>>,
    /// The levels whose own losses say much of their rate.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub steady: Vec<SteadyLevel>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SteadyLevel {
    pub level: usize,
    /// The standard error of its total loss, from its own rows, as a share of that total.
    pub relative_error: f64,
}

impl Grouping {
    /// The data's columns that its factors are made from.
    pub fn columns(&self) -> impl Iterator<Item = &str> {
        self.sources.iter().flat_map(Source::columns)
    }

    pub(crate) fn in_layout(&self) -> Credibility {
        Credibility {
            label: self.label.clone(),
            levels: self.levels.len(),
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        let count = self.factors.len();
        count > 0
            && self.sources.len() == count
            && self.sources.iter().all(Source::is_factor)
            && !self.levels.is_empty()
            && self.values.len() == self.levels.len()
            && self.values.iter().all(|values| values.len() == count)
    }
}

/// The level of each fitted combination of its factors' codes.
pub struct Combinations(pub FxHashMap<Vec<u32>, u32>);

impl Combinations {
    /// `codes` has each row's code for each factor.
    pub fn of_rows(&self, codes: &[Vec<u32>]) -> Vec<u32> {
        let mut own = Vec::new();
        let level = |row: usize| {
            own.clear();
            own.extend(codes.iter().map(|codes| codes[row]));
            *self.0.get(&own).unwrap_or(&UNSEEN_LEVEL)
        };
        (0..codes.first().map_or(0, Vec::len)).map(level).collect()
    }
}
