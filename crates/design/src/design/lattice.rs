//! The classes of a number in `ti()` or `steps()`, and the cell that a row is in.

use serde::{Deserialize, Serialize};
use tweedfield_formula::limits::MAX_STEPS;

use crate::memo::memoised;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Classes {
    /// Rising. A class holds its start, and the first also all that is below.
    pub starts: Vec<f64>,
    /// Where each lies, from 0 to 1, as on a smooth.
    pub positions: Vec<f64>,
    /// Whether each has one fitted value.
    pub are_values: bool,
}

impl Classes {
    pub fn of(&self, value: f64) -> usize {
        self.starts[1..].partition_point(|&start| start <= value)
    }

    /// That of each value.
    pub fn codes(&self, values: &[f64]) -> impl Iterator<Item = u16> {
        values
            .iter()
            .copied()
            .map(memoised(|value| self.of(value) as u16))
    }

    pub(super) fn is_sound(&self) -> bool {
        (1..=MAX_STEPS).contains(&self.starts.len())
            && self.starts.len() == self.positions.len()
            && self.starts.is_sorted_by(|a, b| a < b)
    }
}

/// Each row's cell, from each variable's number of classes and its rows' classes. The first varies fastest.
pub fn cell_codes(variables: impl Iterator<Item = (usize, Vec<u16>)>, rows: usize) -> Vec<u16> {
    let (mut cells, mut stride) = (vec![0; rows], 1);
    for (count, classes) in variables {
        cells
            .iter_mut()
            .zip(classes)
            .for_each(|(cell, class)| *cell += stride * class);
        stride *= count as u16;
    }
    cells
}
