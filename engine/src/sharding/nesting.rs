//! Finds the credibility terms that the rows nest in others, whether or not the formula says so.

use tweedfield_common::layout::{Layout, Rows, UNSEEN_LEVEL};
use tweedfield_common::problem::Nesting;

/// The nestings that no row so far contradicts.
pub(super) struct Search(Vec<Nesting>);

impl Search {
    pub fn new(layout: &Layout) -> Self {
        let terms = || {
            layout
                .credibility
                .iter()
                .map(|term| term.levels)
                .enumerate()
        };
        let pairs = terms().flat_map(|inner| terms().map(move |outer| (inner, outer)));
        let possible = pairs.filter(|(inner, outer)| inner.0 != outer.0 && inner.1 >= outer.1);
        let nesting = |((inner, levels), (outer, _))| Nesting {
            inner,
            outer,
            outer_levels: vec![UNSEEN_LEVEL; levels],
        };
        Self(possible.map(nesting).collect())
    }

    pub fn add(&mut self, rows: &Rows) {
        self.0.retain_mut(|nesting| {
            let mut pairs = (rows.levels[nesting.inner].iter()).zip(&rows.levels[nesting.outer]);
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
