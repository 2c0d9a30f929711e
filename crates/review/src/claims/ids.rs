//! A policy's id, as the policies and the claims each spell it.

use std::hash::Hasher;

use rustc_hash::FxHasher;
use tweedfield_common::words::quoted;
use tweedfield_table::Text;
use tweedfield_table::cell::{self, Missing};

/// Between the cells of an id of several columns.
const SEPARATOR: u8 = 0x1f;
/// The words for a missing value, and TRUE and FALSE, are no longer.
const LONGEST_WORD: usize = 5;

/// Puts a row's id into `id`. False if one of its cells is missing.
pub fn read(columns: &[&Text], row: usize, missing: &Missing, id: &mut Vec<u8>) -> bool {
    id.clear();
    for (at, column) in columns.iter().enumerate() {
        id.extend((at > 0).then_some(SEPARATOR));
        let bytes = column.entries.get(column.keys[row] as usize);
        if bytes.len() > LONGEST_WORD
            && missing.is_usual()
            && bytes
                .iter()
                .all(|&byte| byte.is_ascii_alphanumeric() || byte == b'-')
        {
            id.extend_from_slice(bytes);
            continue;
        }
        let text = cell::decode(bytes);
        let text = cell::level(cell::trim(&text));
        if missing.as_text(&text) {
            return false;
        }
        id.extend_from_slice(text.as_bytes());
    }
    true
}

pub fn hash(id: &[u8]) -> u64 {
    let mut hasher = FxHasher::default();
    hasher.write(id);
    hasher.finish()
}

/// Puts into `loose` what is left of an id once a spreadsheet or a database may have changed its case or its leading zeros.
pub fn loosen(id: &[u8], loose: &mut Vec<u8>) {
    loose.clear();
    for part in id.split(|&byte| byte == SEPARATOR) {
        loose.extend_from_slice(&part[part.iter().take_while(|&&byte| byte == b'0').count()..]);
        loose.push(SEPARATOR);
    }
    match loose.is_ascii() {
        true => loose.make_ascii_lowercase(),
        false => *loose = cell::decode(loose).to_lowercase().into(),
    }
}

pub fn text(id: &[u8]) -> String {
    Vec::from_iter(
        id.split(|&byte| byte == SEPARATOR)
            .map(|part| quoted(&cell::decode(part))),
    )
    .join(" and ")
}
