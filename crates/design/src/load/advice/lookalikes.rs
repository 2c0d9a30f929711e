//! Names that are probably spellings of one name.

use std::collections::BTreeMap;

use tweedfield_common::words::{listed, quoted};
use tweedfield_table::names::plain_forms;

use crate::screen::zip_of;

/// The groups of names that are probably one name, if there are any.
pub fn lookalikes<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut groups: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for name in names {
        let squeezed: String = plain_forms(name).split_whitespace().collect();
        let key = squeezed.trim_end_matches('.').to_lowercase();
        let key = if zip_of(&key) == Some(&key) {
            key.trim_start_matches('0')
        } else {
            &key
        };
        groups.entry(key.into()).or_default().push(quoted(name));
    }
    let alike = groups
        .into_values()
        .filter(|group| group.len() > 1)
        .map(|group| group.join(" and "));
    Some(listed(alike, 10)).filter(|text| !text.is_empty())
}
