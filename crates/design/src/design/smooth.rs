//! The basis of `s(x)`: weighted sums of cubic B-splines, on equal knots in x's position.

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Penalty;
use tweedfield_formula::Direction;
use tweedfield_formula::limits::MAX_SPLINE_COLUMNS;

use super::positions::Positions;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Smooth {
    pub monotone: Option<Direction>,
    pub(crate) positions: Positions,
    /// For each column, the weight of each B-spline. Unless it is monotone, the first is the line.
    pub(crate) weights: Vec<Vec<f64>>,
}

/// Of `count` B-splines, the first of the four that are not 0 at a position, and their values.
pub fn b_splines(count: usize, position: f64) -> (usize, [f64; 4]) {
    let pieces = count - 3;
    let along = position * pieces as f64;
    let first = (along as usize).min(pieces - 1);
    let t = along - first as f64;
    let outer = |t: f64| t * t * t / 6.0;
    let inner = |t: f64| 2.0 / 3.0 - t * t * (1.0 - 0.5 * t);
    (first, [outer(1.0 - t), inner(t), inner(1.0 - t), outer(t)])
}

impl Smooth {
    pub fn width(&self) -> usize {
        self.weights.len()
    }

    /// Whether every fitted value is a whole number.
    pub fn is_of_whole_numbers(&self) -> bool {
        self.positions.are_whole()
    }

    /// Where a value lies along it, from 0 to 1.
    pub fn position(&self, value: f64) -> f64 {
        self.positions.of(value)
    }

    /// `None` for the line.
    pub fn penalty(&self, column: usize) -> Option<Penalty> {
        match self.monotone {
            Some(_) => Some(Penalty::Monotone),
            None => (column > 0).then_some(Penalty::Wiggle),
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        let count = self.weights.first().map_or(0, Vec::len);
        self.positions.is_sound()
            && (4..=MAX_SPLINE_COLUMNS).contains(&count)
            && self.width() < count
            && self.weights.iter().all(|column| column.len() == count)
    }

    pub fn columns(&self, values: &[f64]) -> Vec<Vec<f64>> {
        self.columns_at(values.iter().map(|&value| self.positions.of(value)))
    }

    pub(crate) fn columns_at(&self, positions: impl Iterator<Item = f64>) -> Vec<Vec<f64>> {
        let count = self.weights[0].len();
        let rows: Vec<_> = positions.map(|at| b_splines(count, at)).collect();
        let column = |weights: &Vec<f64>| {
            let value = |&(first, [a, b, c, d]): &(usize, [f64; 4])| {
                let near = &weights[first..first + 4];
                a * near[0] + b * near[1] + c * near[2] + d * near[3]
            };
            rows.iter().map(value).collect()
        };
        self.weights.iter().map(column).collect()
    }
}
