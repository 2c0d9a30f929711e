//! Finding the ids whose terms overlap, with the terms on disk and one part of them in memory at a time.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use tweedfield_common::{Error, Result};

const PARTS: usize = 128;
/// A part's terms go to disk so many at a time.
const BLOCK: usize = 1 << 13;
/// Enough to find examples among.
const MAX_SUSPECTS: usize = 100;

/// A hash of the id, and then the first and the last day, so that terms sort in that order.
type Term = [u64; 2];

pub struct Terms {
    waiting: Vec<Vec<Term>>,
    /// The part of each block on disk.
    blocks: Vec<usize>,
    /// It has no name, so it is gone however the process ends.
    file: Option<File>,
    scratch: PathBuf,
}

/// The terms that start before an earlier one of their id has ended.
#[derive(Debug, Default, PartialEq)]
pub struct Overlaps {
    /// Those with the same days as another, and the rest.
    pub doubled: u64,
    pub others: u64,
    /// The hashes of some of the ids with each.
    pub suspects: [Vec<u64>; 2],
}

impl Terms {
    pub fn new(scratch: &Path) -> Self {
        Self {
            waiting: vec![Vec::new(); PARTS],
            blocks: Vec::new(),
            file: None,
            scratch: scratch.into(),
        }
    }

    pub fn add(&mut self, id: u64, days: [i32; 2]) -> Result<()> {
        let [first, last] = days.map(|day| u64::from(day.cast_unsigned() ^ 1 << 31));
        let part = (id >> 32) as usize % PARTS;
        self.waiting[part].push([id, first << 32 | last]);
        if self.waiting[part].len() == BLOCK {
            self.spill(part)
                .map_err(Error::io("write a scratch file in", &self.scratch))?;
        }
        Ok(())
    }

    fn spill(&mut self, part: usize) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.scratch)?),
        };
        file.write_all(bytemuck::cast_slice(&self.waiting[part]))?;
        self.blocks.push(part);
        self.waiting[part].clear();
        Ok(())
    }

    fn take(&mut self, part: usize) -> io::Result<Vec<Term>> {
        let mut terms = std::mem::take(&mut self.waiting[part]);
        for block in (0..self.blocks.len()).filter(|&block| self.blocks[block] == part) {
            let (first, Some(file)) = (terms.len(), &mut self.file) else {
                break;
            };
            terms.resize(first + BLOCK, [0; 2]);
            file.seek(SeekFrom::Start((block * BLOCK * size_of::<Term>()) as u64))?;
            file.read_exact(bytemuck::cast_slice_mut(&mut terms[first..]))?;
        }
        Ok(terms)
    }

    pub fn overlaps(mut self) -> Result<Overlaps> {
        let mut found = Overlaps::default();
        for part in 0..PARTS {
            let mut terms = self
                .take(part)
                .map_err(Error::io("read a scratch file in", &self.scratch))?;
            terms.par_sort_unstable_by_key(|&[id, days]| u128::from(id) << 64 | u128::from(days));
            for own in terms.chunk_by(|a, b| a[0] == b[0]) {
                let mut covered = 0;
                for pair in own.windows(2) {
                    let [[id, before], [_, days]] = [pair[0], pair[1]];
                    covered = covered.max(before & u64::from(u32::MAX));
                    if days >> 32 <= covered {
                        *(if days == before {
                            &mut found.doubled
                        } else {
                            &mut found.others
                        }) += 1;
                        let suspects = &mut found.suspects[usize::from(days != before)];
                        suspects.extend((suspects.len() < MAX_SUSPECTS).then_some(id));
                    }
                }
            }
        }
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn overlaps(terms: impl IntoIterator<Item = (u64, [i32; 2])>) -> Overlaps {
        let mut all = Terms::new(&std::env::temp_dir());
        terms
            .into_iter()
            .for_each(|(id, days)| all.add(id, days).unwrap());
        all.overlaps().unwrap()
    }

    proptest! {
        #![proptest_config(Config { cases: 200, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

        #[test]
        fn the_count_is_that_of_comparing_every_pair(drawn in prop::collection::vec((0..4u64, -20..20i32, 0..8i32), 0..14)) {
            let mut terms = Vec::from_iter(drawn.iter().map(|&(id, first, length)| (id, [first, first + length])));
            let found = overlaps(terms.clone());
            terms.sort_unstable();
            let meets_earlier = |at: &usize| terms[..*at].iter().any(|other| other.0 == terms[*at].0 && other.1[1] >= terms[*at].1[0]);
            prop_assert_eq!(found.doubled + found.others, (0..terms.len()).filter(meets_earlier).count() as u64);
            prop_assert_eq!(found.doubled, terms.windows(2).filter(|pair| pair[0] == pair[1]).count() as u64);
        }
    }

    #[test]
    fn an_overlap_is_found_between_a_term_on_disk_and_one_in_memory() {
        let apart = (0..3 * BLOCK as u64 + 5).map(|id| (id, [0, 364]));
        let found = overlaps(apart.chain([(7, [364, 400]), (8, [365, 400])]));
        assert_eq!(
            found,
            Overlaps {
                doubled: 0,
                others: 1,
                suspects: [vec![], vec![7]]
            }
        );
    }
}
