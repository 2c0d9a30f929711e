//! Finds what the rows nest in each credibility term, whether or not the formula says so.

use tweedfield_common::layout::{Rows, UNSEEN_LEVEL};
use tweedfield_common::problem::{Nesting, Problem};

/// The nestings that no row so far contradicts.
pub(super) struct Search(Vec<Nesting>);

impl Search {
    pub fn new(problem: &Problem) -> Self {
        let terms = || {
            (problem.layout.credibility.iter())
                .map(|term| term.levels)
                .enumerate()
        };
        let locations = problem
            .locations
            .iter()
            .map(|locations| (None, locations.list.len()));
        let inners = terms()
            .map(|(term, levels)| (Some(term), levels))
            .chain(locations);
        let pairs = inners.flat_map(|inner| terms().map(move |outer| (inner, outer)));
        let possible =
            pairs.filter(|(inner, outer)| inner.0 != Some(outer.0) && inner.1 >= outer.1);
        let nesting = |((inner, levels), (outer, _))| Nesting {
            inner,
            outer,
            outer_levels: vec![UNSEEN_LEVEL; levels],
        };
        Self(possible.map(nesting).collect())
    }

    pub fn add(&mut self, rows: &Rows) {
        self.0.retain_mut(|nesting| {
            let inner = nesting
                .inner
                .map_or(&rows.location, |term| &rows.levels[term]);
            let mut pairs = inner.iter().zip(&rows.levels[nesting.outer]);
            pairs.all(|(&inner, &outer)| {
                let known = std::mem::replace(&mut nesting.outer_levels[inner as usize], outer);
                known == outer || known == UNSEEN_LEVEL
            })
        });
    }

    pub fn finish(mut self) -> Vec<Nesting> {
        self.0
            .retain(|nesting| !nesting.outer_levels.contains(&UNSEEN_LEVEL));
        self.0
    }
}
