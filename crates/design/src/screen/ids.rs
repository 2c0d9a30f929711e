//! Millions of location ids in little memory, found by their spelling or by their key.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::postcode::{key, key_bytes};

const VACANT: u32 = u32::MAX;

/// A map from strings would hold each id in an allocation of its own, and again for its key.
#[derive(Default)]
pub struct Ids {
    text: String,
    ends: Vec<usize>,
    /// Indices of ids, placed by linear probing from their keys' hashes. At most half are taken.
    slots: Vec<u32>,
}

impl Ids {
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn name(&self, at: usize) -> &str {
        let start = at.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.text[start..self.ends[at]]
    }

    pub fn find(&self, id: &str) -> Option<usize> {
        self.near(id).find(|&at| self.name(at) == id)
    }

    /// The ids that differ from this one at most by case, gaps and leading zeros.
    pub fn alike(&self, id: &str) -> impl Iterator<Item = usize> {
        let wanted = key(id);
        self.near(id)
            .filter(move |&at| key(self.name(at)) == wanted)
    }

    /// Adds an id that is not there yet.
    pub fn push(&mut self, id: &str) {
        self.text.push_str(id);
        self.ends.push(self.text.len());
        let mut unplaced = self.count() - 1..self.count();
        if 2 * self.count() > self.slots.len() {
            self.slots = vec![VACANT; (2 * self.slots.len()).max(16)];
            unplaced.start = 0;
        }
        for at in unplaced {
            let vacant = (self.probe(self.name(at))).find(|&slot| self.slots[slot] == VACANT);
            if let Some(slot) = vacant {
                self.slots[slot] = at as u32;
            }
        }
    }

    fn near(&self, id: &str) -> impl Iterator<Item = usize> + use<'_> {
        let entries = self.probe(id).map(|slot| self.slots[slot]);
        entries.take_while(|&at| at != VACANT).map(|at| at as usize)
    }

    fn probe(&self, id: &str) -> impl Iterator<Item = usize> + use<> {
        let mut hasher = FxHasher::default();
        key_bytes(id).for_each(|byte| hasher.write_u8(byte));
        let size = self.slots.len();
        let first = hasher.finish() as usize;
        (0..size).map(move |step| first.wrapping_add(step) & (size - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_id_is_found_after_the_slots_have_grown() {
        let mut ids = Ids::default();
        assert_eq!(ids.find("1"), None);
        (0..5000).for_each(|at| ids.push(&format!("{at:05}")));
        for at in 0..5000 {
            assert_eq!(ids.find(&format!("{at:05}")), Some(at));
            assert_eq!(ids.find(&at.to_string()), None);
            assert_eq!(Vec::from_iter(ids.alike(&at.to_string())), [at]);
        }
    }
}
