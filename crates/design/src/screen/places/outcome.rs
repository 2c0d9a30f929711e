//! What is left to store and to say once every row has been placed.

use std::collections::BTreeMap;

use tweedfield_common::words::{counted, listed, shown};

use super::Places;
use crate::limits::MAX_STORED_TABLE;
use crate::screen::encoding_warning;
use crate::screen::gazetteer::Flaw;

impl Places {
    /// The table's entries that no row uses, or whose site passes `unused`. Of a very large table, only the latter.
    pub fn unused_entries(&self, unused: impl Fn(usize) -> bool) -> BTreeMap<String, [f64; 2]> {
        let Some(table) = &self.table else {
            return BTreeMap::new();
        };
        let wanted = |entry: &usize| match self.by_entry.get(entry) {
            Some(&site) => unused(site as usize),
            None => table.ids.count() <= MAX_STORED_TABLE,
        };
        (0..table.ids.count())
            .filter(wanted)
            .filter_map(|entry| Some((table.ids.name(entry).into(), table.point(entry).ok()?)))
            .collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if !self.loose.is_empty() {
            let pairs = self
                .loose
                .iter()
                .map(|(from, to)| format!("{} to {}", shown(from), shown(to)));
            warnings.push(format!(
                "matched {} without leading zeros or a ZIP+4 ending, or in another case or spacing: {}",
                counted(self.loose.len() as u64, "location id"),
                listed(pairs, 5)
            ));
        }
        if let Some(table) = &self.table {
            let unused = |at: &usize| {
                table
                    .point(*at)
                    .is_err_and(|flaw| !matches!(flaw, Flaw::Missing(_)))
            };
            let ids: Vec<String> = (0..table.ids.count())
                .filter(unused)
                .map(|at| shown(table.ids.name(at)))
                .collect();
            if !ids.is_empty() {
                let ids = listed(ids, 5);
                warnings.push(format!("the location table has bad or conflicting coordinates for {ids}, which no fitted row uses"));
            }
        }
        warnings.extend(
            self.id
                .iter()
                .filter_map(|(name, _)| encoding_warning(name, &self.spellings)),
        );
        warnings
    }
}
