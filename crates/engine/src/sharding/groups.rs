//! Packs a shard's factors, and its numeric columns with few values, into as few codes as pays.
//!
//! A pass costs a few cycles for each cell and group, and some thirty for each distinct code. So
//! blocks are merged while the combinations that occur stay far fewer than the rows, and their
//! tables stay in the first-level cache.

use rustc_hash::FxHashMap;
use tweedfield_common::layout::{Block, BlockColumn};
use tweedfield_common::shard::Entry;

const ROWS_PER_CODE: usize = 48;
const MIN_CODES: usize = 32;
const MAX_CODES: usize = 1536;

pub(super) struct Group {
    /// One for each row.
    pub codes: Vec<u16>,
    pub entries: Vec<Entry>,
}

#[derive(Default)]
pub(super) struct Packed {
    /// The features that are the same in every row.
    pub shared: Entry,
    pub groups: Vec<Group>,
    pub dense: Vec<(Block, BlockColumn)>,
    /// For each credibility term, counted from the shard's first level.
    pub levels: Vec<Vec<u32>>,
}

pub(super) fn pack(blocks: &[Block], columns: Vec<BlockColumn>, rows: usize) -> Packed {
    let most = (rows / ROWS_PER_CODE).clamp(MIN_CODES, MAX_CODES);
    let mut packed = Packed::default();
    let mut singles = Vec::new();
    let mut smooths = Vec::new();
    for (block, column) in blocks.iter().zip(columns) {
        if !block.table.is_empty() {
            smooths.push(Group::of_table(&block.table, column.codes));
            continue;
        }
        match Group::of_block(block, column, most) {
            Ok(mut group) if group.entries.len() == 1 => {
                packed.shared.append(&mut group.entries[0])
            }
            Ok(group) => singles.push(group),
            Err(column) => packed.dense.push((block.clone(), column)),
        }
    }
    // Groups of like size have fewer codes in all than one full group and a small one.
    let log_combinations: f64 = singles
        .iter()
        .map(|group| (group.entries.len().max(1) as f64).ln())
        .sum();
    let even_size =
        (log_combinations / (log_combinations / (most as f64).ln()).ceil().max(1.0)).exp();
    let most = most.min((2.5 * even_size) as usize);
    for single in singles {
        let merges = packed
            .groups
            .iter()
            .enumerate()
            .filter_map(|(k, group)| Some((k, group.merged(&single, most)?)));
        match merges.min_by_key(|(k, merged)| {
            merged
                .entries
                .len()
                .saturating_sub(packed.groups[*k].entries.len())
        }) {
            Some((k, merged)) => packed.groups[k] = merged,
            None => packed.groups.push(single),
        }
    }
    // A smooth's entries are long, and merging would repeat them.
    packed.groups.extend(smooths);
    packed
}

impl Group {
    /// Keeps only the entries that occur.
    fn of_table(table: &[Entry], mut codes: Vec<u16>) -> Self {
        let mut entries = Vec::new();
        let mut renumbered = vec![None; table.len()];
        for code in &mut codes {
            let old = usize::from(*code);
            *code = *renumbered[old].get_or_insert_with(|| {
                entries.push(table[old].clone());
                (entries.len() - 1) as u16
            });
        }
        Self { codes, entries }
    }

    /// Gives the column back if it has more than `most` distinct values.
    fn of_block(block: &Block, column: BlockColumn, most: usize) -> Result<Self, BlockColumn> {
        let entry = |code: u16, value: f64| -> Entry {
            (code > 0 && value != 0.0)
                .then(|| (block.first_feature + u32::from(code) - 1, value))
                .into_iter()
                .collect()
        };
        if !block.valued {
            let codes = if block.coded {
                0..=block.width as u16
            } else {
                1..=1
            };
            return Ok(Self {
                codes: column.codes,
                entries: codes.map(|code| entry(code, 1.0)).collect(),
            });
        }
        let mut group = Self {
            codes: Vec::new(),
            entries: Vec::new(),
        };
        let mut known = FxHashMap::default();
        for (row, &value) in column.values.iter().enumerate() {
            let code = column.codes.get(row).copied().unwrap_or(1);
            let bits = if code == 0 { 0 } else { value.to_bits() };
            group
                .codes
                .push(*known.entry((code, bits)).or_insert_with(|| {
                    group.entries.push(entry(code, value));
                    group.entries.len() as u16 - 1
                }));
            if group.entries.len() > most {
                return Err(column);
            }
        }
        Ok(group)
    }

    /// `None` if more than `most` combinations occur, unless `other` adds none.
    fn merged(&self, other: &Self, most: usize) -> Option<Self> {
        let most = most.max(self.entries.len());
        let mut merged = Self {
            codes: Vec::with_capacity(self.codes.len()),
            entries: Vec::new(),
        };
        let mut known = vec![u16::MAX; self.entries.len() * other.entries.len()];
        for (&own, &others) in self.codes.iter().zip(&other.codes) {
            let own = usize::from(own);
            let others = usize::from(others);
            let code = &mut known[own * other.entries.len() + others];
            if *code == u16::MAX {
                if merged.entries.len() == most {
                    return None;
                }
                *code = merged.entries.len() as u16;
                merged
                    .entries
                    .push([self.entries[own].as_slice(), &other.entries[others]].concat());
            }
            merged.codes.push(*code);
        }
        Some(merged)
    }
}
