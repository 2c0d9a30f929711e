//! The basis of `s(x)`: weighted sums of cubic B-splines, on equal knots in x's position.

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::{Penalty, Rows};

use super::{Basis, Coding, Design, Positions, Recipe, Variable};
use crate::limits::MAX_SPLINE_COLUMNS;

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

    /// Whether every fitted value that it remembers is a whole number.
    pub fn is_of_whole_numbers(&self) -> bool {
        self.positions.knots.iter().all(|knot| knot.fract() == 0.0)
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

impl Variable {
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

impl Design {
    /// The variable and the column of its basis, if this block of the layout is a smooth's.
    pub fn smooth_in_block(&self, block: usize) -> Option<(usize, usize)> {
        let Recipe::Product { numbers, .. } = &self.recipes[block] else {
            return None;
        };
        let &[(variable, column)] = &numbers[..] else {
            return None;
        };
        (self.variables[variable].smooth()).map(|_| (variable, column))
    }

    /// Computes the values of the blocks that belong to a smooth's variable, from each row's number.
    pub fn fill_smooth(&self, variable: usize, numbers: &[f64], rows: &mut Rows) {
        let Some(smooth) = self.variables[variable].smooth() else {
            return;
        };
        let columns = smooth.columns(numbers);
        for (at, block) in rows.blocks.iter_mut().enumerate() {
            if let Some((_, column)) = self.smooth_in_block(at).filter(|own| own.0 == variable) {
                block.values.clone_from(&columns[column]);
            }
        }
    }
}
