//! Stopping each part by itself.
//!
//! Given the counts, the frequency and the severity are independent, so one that has converged *rests* while the other goes on.
//! Its own draws are then spread evenly over all the rows, each repeated as a rejection would repeat it. The diagnostics are
//! those of the draws as they are written, so the repeats count for nothing.

use std::borrow::Cow;
use std::ops::Range;

use serde::{Deserialize, Serialize};
use tweedfield_common::parameter::ParameterId;

/// For each part, the rows of the store in which it stood still.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Rests([Vec<Range<usize>>; 2]);

impl Rests {
    pub fn add(&mut self, part: usize, rows: Range<usize>) {
        self.0[part].push(rows);
    }

    pub fn at(&self, row: usize) -> [bool; 2] {
        self.0
            .each_ref()
            .map(|own| own.iter().any(|rows| rows.contains(&row)))
    }

    /// Where each of this many draws a chain comes from.
    pub fn sources(&self, draws: usize) -> Sources {
        Sources([0, 1].map(|part| {
            let own = Vec::from_iter((0..draws).filter(|&row| !self.at(row)[part]));
            (1..draws)
                .contains(&own.len())
                .then(|| (0..draws).map(|row| own[row * own.len() / draws]).collect())
        }))
    }
}

/// For each part that has rested, the row of the store behind each draw of a chain.
pub(super) struct Sources([Option<Vec<usize>>; 2]);

impl Sources {
    pub fn are_stored(&self) -> bool {
        self.0.iter().all(Option::is_none)
    }

    /// `stored` has one or more chains, one after another.
    pub fn spread<'a, T: Copy>(&self, part: usize, stored: &'a [T]) -> Cow<'a, [T]> {
        let Some(rows) = &self.0[part] else {
            return stored.into();
        };
        stored
            .chunks(rows.len())
            .flat_map(|chain| rows.iter().map(|&row| chain[row]))
            .collect()
    }
}

/// In frequency times severity: 0 for a parameter of the frequency, and 1 for one of the severity.
pub(super) fn part_of(id: &ParameterId) -> usize {
    id.sub_model().map_or(1, |own| own.place())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_part_that_rested_has_each_of_its_own_draws_equally_often() {
        let mut rests = Rests::default();
        assert!(rests.sources(8).are_stored());
        rests.add(1, 2..4);
        rests.add(1, 6..9);
        let stored = Vec::from_iter(0..16);
        let sources = rests.sources(8);
        assert_eq!(sources.spread(0, &stored), stored);
        assert_eq!(
            sources.spread(1, &stored)[..],
            [0, 0, 1, 1, 4, 4, 5, 5, 8, 8, 9, 9, 12, 12, 13, 13]
        );
    }
}
