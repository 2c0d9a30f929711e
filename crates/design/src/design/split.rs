//! The rule by which a fit's own data is parted again into fitted and held-out rows.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A row has a *key*: a hash of its place in the input, or of its group. It is held out if that lies in its
/// stratum's range.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Split {
    pub seed: u64,
    pub by: Option<String>,
    /// Where each stratum's range ends.
    pub thresholds: BTreeMap<String, u64>,
    /// Where it starts, if not at 0.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub floors: BTreeMap<String, u64>,
    /// A hash of the response of every row read, by which the same data is recognised.
    pub input: String,
}

impl Split {
    /// Above every key.
    pub const END: u64 = 1 << 32;

    /// The `ordinal`-th output of SplitMix64, from a scrambled seed.
    pub fn key(seed: u64, ordinal: u64) -> u32 {
        let mix = |mut z: u64| {
            z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
            z ^ (z >> 31)
        };
        let step = ordinal.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mix(mix(seed).wrapping_add(step)) >> 32) as u32
    }

    pub fn group_key(seed: u64, group: &str) -> u32 {
        let hash = blake3::hash(group.as_bytes());
        Self::key(seed, u64::from_le_bytes(hash.as_bytes().as_chunks().0[0]))
    }

    pub fn held_keys(&self, stratum: &str) -> Range<u64> {
        let [start, end] = [&self.floors, &self.thresholds].map(|all| all.get(stratum));
        *start.unwrap_or(&0)..*end.unwrap_or(&0)
    }
}
