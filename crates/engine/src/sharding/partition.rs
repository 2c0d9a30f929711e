//! Which rows go to which shard.

use std::ops::Range;

use tweedfield_common::layout::Rows;
use tweedfield_common::problem::Problem;

/// A row with a loss costs a pass about this many cells, for its series.
pub(super) const LOSS_WORK: u64 = 10;

/// A credibility term with this many levels for each shard is fine enough to cut the rows by.
const MIN_LEVELS_PER_SHARD: usize = 256;

pub(super) enum Partition {
    /// Runs of consecutive locations with equal work. A location's rows stay in one shard. Both lists count cells.
    Locations {
        bounds: Vec<usize>,
        shard_of: Vec<u32>,
    },
    /// Without a spatial effect, equal runs of a large term's levels, so that each is in one reply only.
    Levels {
        shards: usize,
        term: usize,
        levels: u64,
    },
    /// Otherwise, runs of consecutive rows.
    Rows { shards: usize, rows: u64 },
}

impl Partition {
    pub fn new(problem: &Problem) -> Self {
        let work = problem.data.rows_used + LOSS_WORK * problem.data.positive_rows;
        // A multiple of 4, to spread evenly over small fleets. It grows as the root of the work, so that
        // neither the fixed cost of a shard nor the memory to build one takes over: 12 for a state, and
        // 120 for 100 million rows.
        let shards = 4 * ((work as f64).sqrt() / 400.0).ceil().max(1.0) as usize;
        let Some(locations) = &problem.locations else {
            let terms = problem.layout.credibility.iter().enumerate();
            let fine = terms.filter(|(_, term)| term.levels >= MIN_LEVELS_PER_SHARD * shards);
            if let Some((term, largest)) = fine.max_by_key(|(_, term)| term.levels) {
                return Self::Levels {
                    shards,
                    term,
                    levels: largest.levels as u64,
                };
            }
            return Self::Rows {
                shards: shards.min(problem.data.rows_used.max(1) as usize),
                rows: problem.data.rows_used,
            };
        };
        let periods = locations.period_count();
        let mut bounds = Vec::new();
        let mut shard_of = Vec::new();
        let mut before = 0;
        let mut last_part = None;
        for (index, location) in locations.list.iter().enumerate() {
            let own = location.rows + LOSS_WORK * location.positive_rows;
            // A location goes where its middle falls. One that outweighs a shard leaves fewer shards.
            let part = Some((before + own / 2) * shards as u64 / work.max(1));
            if part != last_part {
                bounds.push(index * periods);
            }
            shard_of.resize((index + 1) * periods, bounds.len() as u32 - 1);
            (before, last_part) = (before + own, part);
        }
        bounds.push(locations.cell_count());
        Self::Locations { bounds, shard_of }
    }

    pub fn shard_count(&self) -> usize {
        match self {
            Self::Locations { bounds, .. } => bounds.len() - 1,
            Self::Levels { shards, .. } | Self::Rows { shards, .. } => *shards,
        }
    }

    pub fn locations(&self, shard: usize) -> Range<usize> {
        match self {
            Self::Locations { bounds, .. } => bounds[shard]..bounds[shard + 1],
            Self::Levels { .. } | Self::Rows { .. } => shard..shard + 1,
        }
    }

    /// The shard of each row of a batch that starts at row `first` of the data.
    pub fn assign(&self, batch: &Rows, first: u64) -> Vec<u32> {
        match self {
            Self::Locations { shard_of, .. } => batch
                .location
                .iter()
                .map(|&location| shard_of[location as usize])
                .collect(),
            Self::Levels {
                shards,
                term,
                levels,
            } => batch.levels[*term]
                .iter()
                .map(|&level| (u64::from(level) * *shards as u64 / levels) as u32)
                .collect(),
            Self::Rows { shards, rows } => (first..first + batch.len() as u64)
                .map(|row| (row * *shards as u64 / rows) as u32)
                .collect(),
        }
    }
}

/// The indices of `keys` sorted by key, with ties in order, and where each key's indices start.
pub(super) fn counting_sort(keys: &[u32], key_count: usize) -> (Vec<u32>, Vec<usize>) {
    let mut starts = vec![0; key_count + 1];
    keys.iter().for_each(|&key| starts[key as usize + 1] += 1);
    (0..key_count).for_each(|key| starts[key + 1] += starts[key]);
    let mut order = vec![0; keys.len()];
    let mut next = starts.clone();
    for (&key, index) in keys.iter().zip(0..) {
        order[next[key as usize]] = index;
        next[key as usize] += 1;
    }
    (order, starts)
}
