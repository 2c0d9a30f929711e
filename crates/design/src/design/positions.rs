//! Where a value lies along a smooth, from 0 to 1.
//!
//! A position is the average of the value's place in the fitted range and its rank among the fitted
//! rows. Equal steps in it are short where the rows are dense, and still reach into a long tail.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Positions {
    /// Rising, from the least fitted value to the greatest.
    pub knots: Vec<f64>,
    /// The mid-rank of each knot, scaled to run from 0 to 1.
    pub ranks: Vec<f64>,
    /// Whether every fitted value is a whole number, though some knots are not.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub hides_whole_values: bool,
}

impl Positions {
    pub(super) fn is_sound(&self) -> bool {
        let rises = |values: &[f64]| values.is_sorted_by(|a, b| a < b);
        self.knots.len() >= 2
            && self.knots.len() == self.ranks.len()
            && rises(&self.knots)
            && rises(&self.ranks)
    }

    /// Whether every fitted value is a whole number.
    pub fn are_whole(&self) -> bool {
        self.hides_whole_values || self.knots.iter().all(|knot| knot.fract() == 0.0)
    }

    /// Beyond the fitted range it is that of the nearer end.
    pub fn of(&self, value: f64) -> f64 {
        let [low, high] = [self.knots[0], self.knots[self.knots.len() - 1]];
        let value = value.max(low).min(high);
        0.5 * ((value - low) / (high - low) + self.rank(value))
    }

    /// A cubic between each two knots. Its slope at a knot is the harmonic mean of the chords on either
    /// side, which keeps it rising (Fritsch and Butland 1984).
    pub(crate) fn rank(&self, value: f64) -> f64 {
        let last = self.knots.len() - 2;
        let piece = self.knots[1..=last].partition_point(|&knot| knot <= value);
        let run = |piece: usize| self.knots[piece + 1] - self.knots[piece];
        let rise = |piece: usize| self.ranks[piece + 1] - self.ranks[piece];
        // As a multiple of this piece's own chord.
        let slope_towards =
            |other: usize| 2.0 / (1.0 + rise(piece) / rise(other) * (run(other) / run(piece)));
        let start = slope_towards(piece.saturating_sub(1));
        let end = slope_towards((piece + 1).min(last));
        let t = (value - self.knots[piece]) / run(piece);
        let share = t + t * (1.0 - t) * ((start - 1.0) * (1.0 - t) - (end - 1.0) * t);
        self.ranks[piece] + rise(piece) * share
    }
}
