//! A folder of a release before 0.4. It has no `plan.toml`, but its index has each table's rule in words.

use std::path::Path;

use tweedfield_common::Result;

use super::names::{BASE_RATE, INDEX};
use crate::table::band_name;
use crate::text::{Manifest, Origin, Sheet, TableSettings};

/// It has no base rate, since `base_rate.csv` gives that.
pub fn manifest(folder: &Path) -> Result<Manifest> {
    let parts = Sheet::of_file(&folder.join(BASE_RATE), "value")?;
    let part = |name: &str| {
        parts
            .rows
            .iter()
            .find(|row| row[0] == name)?
            .last()?
            .parse()
            .ok()
    };
    let origin = Origin {
        model: part("model").unwrap_or(1.0),
        balance: part("balance"),
        load: part("excess_load").unwrap_or(1.0),
        ..Origin::default()
    };
    let mut manifest = Manifest {
        origin: Some(origin),
        ..Manifest::default()
    };
    let index = Sheet::of_file(&folder.join(INDEX), "rows")?;
    for (row, cells) in index.rows.iter().enumerate() {
        let [file, name, _, rule] = &cells[..] else {
            return Err(index.error(row, "it must have a file, a table, its rows and its rule"));
        };
        let mut settings = TableSettings {
            name: Some(name.clone()),
            unlisted: rule.contains("has a relativity of 1.").then_some(1.0),
            location: name == "location",
            ..TableSettings::default()
        };
        let keys = rule
            .strip_prefix("Match ")
            .and_then(|rest| rest.split_once(" exactly. A policy"));
        let keys = keys.map_or(String::new(), |(keys, _)| format!(" and {keys} and "));
        let header = Sheet::of_file(&folder.join(file), Sheet::RELATIVITY)?.header;
        for column in header.split_last().map_or(&[][..], |own| own.1) {
            let between = format!(
                "values of {column}, interpolate the logarithm of the relativity along a straight line. Beyond the ends, "
            );
            let is_banded = |name| rule.contains(&format!("the policy's {name}, and the first"));
            match rule.split_once(&between) {
                Some((_, rest)) if rest.starts_with("use") => settings.curve.push(column.clone()),
                Some(_) => settings.line.push(column.clone()),
                None if keys.contains(&format!(" and {column} and ")) => {
                    settings.keys.push(column.clone())
                }
                None if band_name(column, "from").is_some_and(is_banded) => {}
                None => settings.notes.push(column.clone()),
            }
            // The argument of a smooth or an offset was listed without a call around it.
            let name = band_name(column, "from").unwrap_or(column);
            if !settings.keys.contains(column)
                && name.contains(['*', '/', '^', '+'])
                && tweedfield_formula::Expr::parse(name).is_ok()
            {
                settings.formulas.insert(name.into(), name.into());
            }
        }
        manifest
            .tables
            .insert(file.trim_end_matches(".csv").into(), settings);
    }
    Ok(manifest)
}
