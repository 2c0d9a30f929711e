//! A plan's files: CSV tables, a workbook, an SQL expression, and `plan.json`, from which it is read back.

mod calculator;
mod formula;
mod listing;
mod sql;
mod stored;
mod styles;
mod typical;
mod workbook;

use std::path::{Path, PathBuf};

use tweedfield_common::output::{write_file, write_text};
use tweedfield_common::{Error, Result};
use tweedfield_design::RatingVariables;
use tweedfield_table::writing::write_table;

use crate::exhibits::base_rate_rows;
use crate::model::Plan;
use listing::Listing;

pub use stored::{FORMAT_VERSION, StoredPlan};

const TABLES: &str = "plan";
const INDEX: &str = "index.csv";
const WORKBOOK: &str = "plan.xlsx";
const SQL: &str = "plan.sql";
const SQLITE: &str = "plan.sqlite.sql";

/// Returns the files, and a warning for each form that the plan cannot take.
pub fn write_plan(
    plan: &Plan,
    rated_by: RatingVariables,
    folder: &Path,
) -> Result<(Vec<PathBuf>, Vec<String>)> {
    let listings: Vec<Listing> = (plan.tables.iter().zip(1..))
        .map(|(table, number)| Listing::new(rated_by, table, number))
        .collect();
    let mut files = Vec::new();
    let mut warnings = Vec::new();
    let mut file = |path: PathBuf| {
        files.push(path.clone());
        path
    };

    let tables = folder.join(TABLES);
    let csv = |listing: &Listing| format!("{}.csv", listing.slug);
    let base_rows =
        base_rate_rows(plan).map(|(name, value, _)| vec![name.into(), value.to_string()]);
    write_table(
        &file(tables.join("base_rate.csv")),
        &["part", "value"],
        base_rows.into_iter(),
    )?;
    for listing in &listings {
        let header = listing.header();
        let rows = (0..listing.table.relativities.len())
            .map(|row| listing.cells(row).iter().map(ToString::to_string).collect());
        write_table(
            &file(tables.join(csv(listing))),
            &Vec::from_iter(header.iter().map(String::as_str)),
            rows,
        )?;
    }
    let index = listings.iter().map(|own| {
        vec![
            csv(own),
            own.table.name.clone(),
            own.table.relativities.len().to_string(),
            own.rule(),
        ]
    });
    write_table(
        &file(tables.join(INDEX)),
        &["file", "table", "rows", "rule"],
        index,
    )?;

    let mut lacking =
        |name: &str, cause: String| warnings.push(format!("{name} is not written: {cause}"));
    match workbook::make(plan, rated_by, &listings) {
        Ok(bytes) => {
            let path = file(folder.join(WORKBOOK));
            write_file(&path, |out| {
                out.write_all(&bytes).map_err(Error::io("write", &path))
            })?;
        }
        Err(cause) => lacking(WORKBOOK, cause),
    }
    match [sql::Sql::Standard, sql::Sql::Sqlite].map(|dialect| dialect.expression(plan, &listings))
    {
        [Ok(standard), Ok(sqlite)] => {
            write_text(&file(folder.join(SQL)), &standard)?;
            if sqlite != standard {
                write_text(&file(folder.join(SQLITE)), &sqlite)?;
            }
        }
        [Err(cause), _] | [_, Err(cause)] => lacking(SQL, cause),
    }
    stored::write(plan, &file(folder.join(stored::FILE)))?;

    Ok((files, warnings))
}

/// Those that an earlier plan in this folder may have had.
pub fn plan_files(folder: &Path) -> Vec<PathBuf> {
    let tables = folder.join(TABLES);
    let Ok(index) = csv::Reader::from_path(tables.join(INDEX)) else {
        return Vec::new();
    };
    let names = index
        .into_records()
        .flatten()
        .filter_map(|row| Some(row.get(0)?.to_owned()));
    let own = names.filter(|name| name.strip_suffix(".csv").is_some_and(listing::is_slug));
    let others = [WORKBOOK, SQL, SQLITE, stored::FILE].map(|name| folder.join(name));
    let own = own.chain([INDEX, "base_rate.csv"].map(String::from));
    own.map(|name| tables.join(name)).chain(others).collect()
}
