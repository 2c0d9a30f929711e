//! Writing the workbook and the SQL.

use std::fs;
use std::path::{Path, PathBuf};

use tweedfield_common::output::{write_file, write_text};
use tweedfield_common::{Error, Result};

use super::sql::{self, Dialect};
use super::workbook;
use crate::plan::Plan;

const WORKBOOK: &str = "plan.xlsx";
/// The hash of the workbook as it was written, which shows whether someone has saved it since.
const WORKBOOK_HASH: &str = ".plan.xlsx.hash";
const EXPRESSION: &str = "plan.sql";
const QUERY: &str = "plan.query.sql";
const SQLITE: &str = "plan.sqlite.sql";
/// The least limit on a statement that a common database has by default is MariaDB's 16 MB, and Snowflake's is 1 MB.
const LARGE_SQL: usize = 2_000_000;

#[derive(Default)]
pub struct Exports {
    pub files: Vec<PathBuf>,
    pub warnings: Vec<String>,
}

/// A form that the plan cannot take gets a warning.
pub fn write_exports(plan: &Plan, dialect: Dialect, folder: &Path) -> Result<Exports> {
    let mut made = Exports::default();
    let lacking = |name: &str, cause: String| format!("{name} is not written: {cause}");
    match workbook::make(plan) {
        Ok(bytes) => {
            let path = folder.join(WORKBOOK);
            write_file(&path, |out| {
                out.write_all(&bytes).map_err(Error::io("write", &path))
            })?;
            write_text(&folder.join(WORKBOOK_HASH), &blake3::hash(&bytes).to_hex())?;
            made.files.push(path);
        }
        Err(cause) => made.warnings.push(lacking(WORKBOOK, cause)),
    }
    let mut forms = vec![
        (EXPRESSION, sql::expression(plan, dialect)),
        (QUERY, sql::query(plan, dialect)),
    ];
    if dialect == Dialect::Standard && sql::reads_dates(plan) {
        forms.push((SQLITE, sql::expression(plan, Dialect::Sqlite)));
    }
    for (name, text) in forms {
        let Ok(text) = text.map_err(|cause| made.warnings.push(lacking(name, cause))) else {
            continue;
        };
        if name == EXPRESSION && text.len() > LARGE_SQL {
            made.warnings.push(format!(
                "{name} has {} MB, which some databases refuse; fewer bands, groups or territories would shorten it",
                text.len() / 1_000_000
            ));
        }
        write_text(&folder.join(name), &text)?;
        made.files.push(folder.join(name));
    }
    Ok(made)
}

/// Those that an earlier plan in this folder may have had.
pub fn export_files(folder: &Path) -> Vec<PathBuf> {
    [WORKBOOK, WORKBOOK_HASH, EXPRESSION, QUERY, SQLITE]
        .map(|name| folder.join(name))
        .into()
}

/// A workbook that someone has saved may hold selections, so it is copied into `staged` before it is replaced. Returns the warning that says so.
pub fn keep_edited_workbook(folder: &Path, staged: &Path) -> Result<Option<String>> {
    let path = folder.join(WORKBOOK);
    let (Ok(bytes), Ok(hash)) = (
        fs::read(&path),
        fs::read_to_string(folder.join(WORKBOOK_HASH)),
    ) else {
        return Ok(None);
    };
    if blake3::hash(&bytes).to_hex().as_str() == hash {
        return Ok(None);
    }
    let mut names = (1..).map(|number| format!("plan.edited-{number}.xlsx"));
    let name = names
        .find(|name| !folder.join(name).exists())
        .unwrap_or_default();
    fs::write(staged.join(&name), bytes).map_err(Error::io("write", &folder.join(&name)))?;
    Ok(Some(format!(
        "{} was saved since it was built, and its edits are not in the plan. It is kept as {name}; `plan build --from` takes them in",
        path.display()
    )))
}
