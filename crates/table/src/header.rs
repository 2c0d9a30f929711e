//! Finding the header among a file's first rows, and columns in the header.

use tweedfield_common::spec::nearest;
use tweedfield_common::words::{listed, shown};

use crate::names::folded;

/// How far down a header may be.
pub const SEARCHED_ROWS: usize = 100;

/// How much a row looks like the header; more is better.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    /// How many of the wanted columns it names.
    pub named: usize,
    /// How many cells it has, where the next row has about as many.
    width: usize,
}

pub fn is_blank(cell: &[u8]) -> bool {
    // Old Windows tools end a file with Ctrl-Z.
    cell.iter().all(|&b| b.is_ascii_whitespace() || b == 0x1a)
}

/// The index of the row that is most like a header. The rows must not be blank.
pub fn find(rows: &[Vec<String>], wanted: &[String]) -> Option<(usize, Fit)> {
    let wanted: Vec<String> = wanted.iter().map(|name| folded(name)).collect();
    let fits = rows.iter().enumerate().map(|(index, row)| {
        let names: std::collections::HashSet<String> = row.iter().map(|c| folded(c)).collect();
        let named = wanted.iter().filter(|name| names.contains(*name)).count();
        let aligned = rows
            .get(index + 1)
            .is_none_or(|next| next.len().abs_diff(row.len()) <= 1);
        let filled = row.iter().filter(|cell| !cell.is_empty()).count();
        // Among rows that name nothing, the first wide one is the best guess.
        let width = if named > 0 { filled } else { filled.min(2) };
        (
            index,
            Fit {
                named,
                width: width * usize::from(aligned),
            },
        )
    });
    fits.min_by_key(|(_, fit)| std::cmp::Reverse(*fit))
}

/// The row numbers that R and pandas write beside the data.
pub fn is_index(name: &str) -> bool {
    name.is_empty() || name.starts_with("Unnamed: ") || name.starts_with("__index_level_")
}

/// The column of this name; failing that, of this name in another case or with other word gaps.
pub fn locate(header: &[String], name: &str) -> Result<Option<usize>, String> {
    let matching = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..header.len()).filter(|&at| same(&header[at])).collect()
    };
    let mut found = matching(&|known| known == name);
    if found.is_empty() {
        let key = folded(name);
        found = matching(&|known| !key.is_empty() && folded(known) == key);
    }
    if found.len() <= 1 {
        return Ok(found.pop());
    }
    let each = |&at: &usize| format!("`{}` (column {})", shown(&header[at]), at + 1);
    Err(format!(
        "more than one column can be `{}`: {}; rename all but one",
        shown(name),
        listed(found.iter().map(each), 5)
    ))
}

pub fn not_found(header: &[String], name: &str) -> String {
    let hint = nearest(name, header.iter().map(String::as_str))
        .map(|near| format!(" (did you mean `{}`?)", shown(near)));
    format!("no column `{}`{}", shown(name), hint.unwrap_or_default())
}

pub fn describe(header: &[String]) -> String {
    let names = header.iter().filter(|name| !name.is_empty());
    format!(
        "its columns are {}",
        listed(names.map(|name| shown(name)), 40)
    )
}

/// The columns that Hive's `key=value` folders add to a file.
pub fn partitions(file_name: &str) -> Vec<(String, String)> {
    let folders = file_name
        .rsplit_once('/')
        .map_or("", |(folders, _)| folders);
    let pairs = folders
        .split('/')
        .filter_map(|folder| folder.split_once('='));
    pairs
        .map(|(key, value)| match value {
            "__HIVE_DEFAULT_PARTITION__" => (unescape(key), String::new()),
            _ => (unescape(key), unescape(value)),
        })
        .collect()
}

fn unescape(text: &str) -> String {
    let mut parts = text.split('%');
    let mut bytes = parts.next().unwrap_or_default().as_bytes().to_vec();
    for part in parts {
        match part
            .get(..2)
            .and_then(|hex| u8::from_str_radix(hex, 16).ok())
        {
            Some(byte) => bytes.extend([&[byte], &part.as_bytes()[2..]].concat()),
            None => bytes.extend([b"%", part.as_bytes()].concat()),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}
