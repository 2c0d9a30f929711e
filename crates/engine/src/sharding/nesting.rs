//! Finds what the rows nest in each credibility term, whether or not the formula says so.

use tweedfield_common::layout::{Rows, UNSEEN_LEVEL};
use tweedfield_common::problem::{Nesting, Problem};

/// The nestings that no row so far contradicts.
pub(super) struct Search {
    nestings: Vec<Nesting>,
    periods: usize,
}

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
            .map(|locations| (None, locations.cell_count()));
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
        Self {
            nestings: possible.map(nesting).collect(),
            periods: (problem.locations.as_ref()).map_or(1, |all| all.period_count()),
        }
    }

    pub fn add(&mut self, rows: &Rows) {
        self.nestings.retain_mut(|nesting| {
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
        for nesting in self.nestings.iter_mut().filter(|own| own.inner.is_none()) {
            fill_empty_cells(&mut nesting.outer_levels, self.periods);
        }
        (self.nestings).retain(|nesting| !nesting.outer_levels.contains(&UNSEEN_LEVEL));
        self.nestings
    }
}

/// No row depends on the level of a cell that has none. Its location's level suits a term of whole locations, and its period's any other.
fn fill_empty_cells(levels: &mut [u32], periods: usize) {
    let known = |levels: &[u32]| {
        Vec::from_iter(
            levels
                .iter()
                .copied()
                .filter(|&level| level != UNSEEN_LEVEL),
        )
    };
    let is_by_location =
        (levels.chunks(periods)).all(|own| known(own).windows(2).all(|pair| pair[0] == pair[1]));
    let key = |cell: usize| {
        if is_by_location {
            cell / periods
        } else {
            cell % periods
        }
    };
    let mut of_key = vec![UNSEEN_LEVEL; levels.len()];
    (levels.iter().enumerate())
        .for_each(|(cell, &level)| of_key[key(cell)] = of_key[key(cell)].min(level));
    let empty = (levels.iter_mut().enumerate()).filter(|(_, level)| **level == UNSEEN_LEVEL);
    empty.for_each(|(cell, level)| *level = of_key[key(cell)]);
}
