//! The spec that a search writes: the user's own text, with the new formulas, and with paths that hold from its new folder.

use std::path::{Path, PathBuf};

use toml_edit::{DocumentMut, Item, Table, TableLike, Value};
use tweedfield_common::paths::{moved, resolved};
use tweedfield_common::spec::plain_lines;
use tweedfield_common::{Error, Result};

use crate::found::Found;

const HEAD: &str = "\
# Written by `tweedfield search`. Each term that it added has a line of its own, and search.html has the evidence.
# To refuse a term, delete its line. To keep it out of later searches, list it in `never` under [search].

";

/// Where the user's spec came from.
pub struct Origin<'a> {
    pub text: &'a str,
    /// What its paths are relative to.
    pub folder: &'a Path,
    /// Paths from the working directory that took the place of its own, each with its table and its key.
    pub given: Vec<[&'a str; 3]>,
}

/// For the folder `out`, which need not exist. With none, the origin is on another machine and the paths hold anywhere on it.
pub fn spec_text(found: &Found, origin: &Origin, out: Option<&Path>) -> Result<String> {
    let text = plain_lines(origin.text);
    let mut document: DocumentMut = text
        .trim_start_matches(HEAD)
        .parse()
        .map_err(|cause| Error::Spec(format!("cannot rewrite the spec: {cause}")))?;
    let (from, out) = match out {
        Some(out) => (resolved(origin.folder), resolved(out)),
        None => (origin.folder.into(), PathBuf::new()),
    };
    let move_paths = |table: Option<&mut Item>, keys: &[&str]| {
        let all = table
            .and_then(Item::as_table_like_mut)
            .into_iter()
            .flat_map(TableLike::iter_mut);
        for value in all
            .filter(|own| keys.contains(&own.0.get()))
            .filter_map(|own| own.1.as_value_mut())
        {
            let values: Vec<&mut Value> = match value {
                Value::Array(items) => items.iter_mut().collect(),
                single => vec![single],
            };
            for value in values {
                value
                    .as_str()
                    .map(|path| moved(path, &from, &out))
                    .into_iter()
                    .for_each(|path| replace(value, path.into()));
            }
        }
    };
    for (table, keys) in [
        ("data", &["path"][..]),
        ("claims", &["path"]),
        ("spatial", &["table"]),
        ("model", &["fixed", "complement"]),
    ] {
        move_paths(document.get_mut(table), keys);
    }
    for (_, peril) in document
        .get_mut("perils")
        .and_then(Item::as_table_like_mut)
        .into_iter()
        .flat_map(TableLike::iter_mut)
    {
        move_paths(Some(peril), &["fixed", "complement"]);
    }
    for &[table, key, path] in &origin.given {
        set(
            &mut document,
            &[table],
            key,
            moved(path, &resolved(Path::new("")), &out).into(),
        );
    }
    for own in &found.formulas {
        let tables = own
            .peril
            .as_ref()
            .map_or(vec!["model"], |peril| vec!["perils", peril]);
        set(&mut document, &tables, own.key, on_lines(&own.formula));
    }
    Ok(format!("{HEAD}{document}"))
}

/// A text whose last line is the closing quotes, so that any line of terms can be deleted.
fn on_lines(formula: &str) -> Value {
    let quotes = if formula.contains('\\') || formula.contains("\"\"\"") {
        "'''"
    } else {
        "\"\"\""
    };
    format!("{quotes}\n  {}\n{quotes}", formula.trim())
        .parse()
        .unwrap_or_else(|_| formula.into())
}

/// It keeps any comment.
fn replace(value: &mut Value, mut new: Value) {
    *new.decor_mut() = value.decor().clone();
    *value = new;
}

fn set(document: &mut DocumentMut, tables: &[&str], key: &str, value: Value) {
    let mut table: &mut dyn TableLike = document.as_table_mut();
    let mut is_inline = false;
    for name in tables {
        let mut empty = Table::new();
        empty.set_implicit(true);
        let empty = if is_inline {
            Item::Value(empty.into_inline_table().into())
        } else {
            Item::Table(empty)
        };
        let item = table.entry(name).or_insert(empty);
        is_inline = item.is_inline_table();
        let Some(inner) = item.as_table_like_mut() else {
            return;
        };
        table = inner;
    }
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => replace(old, value),
        None => _ = table.insert(key, Item::Value(value)),
    }
}
