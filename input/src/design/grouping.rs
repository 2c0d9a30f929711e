//! The levels of a credibility term.

use serde::{Deserialize, Serialize};

use super::Level;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grouping {
    /// `(1 | make)` or `(1 | make:model)`.
    pub label: String,
    /// The labels of the factors whose combinations are its levels.
    pub factors: Vec<String>,
    /// Those with a fitted row, in the natural order of the first factor, then of the second, and so on.
    /// A level's name is its label in a parameter's name: `make=Ford:model=Ka`.
    pub levels: Vec<Level>,
    /// For each level, the value of each factor.
    pub values: Vec<Vec<String>>,
}
