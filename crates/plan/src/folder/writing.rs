//! Writing a plan's `plan.toml` and its tables.

use std::fs;
use std::path::{Path, PathBuf};

use tweedfield_common::Result;
use tweedfield_common::output::write_text;
use tweedfield_table::writing::write_table;

use super::names::{BASE_RATE, EVIDENCE, INDEX, MANIFEST};
use crate::plan::Plan;
use crate::text::Sheet;

/// Writes into `staged` the files that differ from those in `folder`, so that a user's own stay as they were saved.
/// Returns them.
pub fn write_text_files(plan: &Plan, staged: &Path, folder: Option<&Path>) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut file = |name: &Path| {
        files.push(staged.join(name));
        staged.join(name)
    };
    for part in &plan.parts {
        let name = Path::new(&part.peril).join(MANIFEST);
        let earlier = folder.and_then(|folder| fs::read_to_string(folder.join(&name)).ok());
        let text = part.manifest.text(earlier.as_deref());
        if earlier.as_ref() != Some(&text) {
            write_text(&file(&name), &text)?;
        }
    }
    if plan.origin().is_some() {
        let parts = plan
            .base_rate_rows()
            .into_iter()
            .map(|(name, value, _)| vec![name.into(), value.to_string()]);
        write_table(&file(BASE_RATE.as_ref()), &["part", "value"], parts)?;
        let index = plan.tables.iter().map(|own| {
            vec![
                format!("{}.csv", own.stem),
                own.name.clone(),
                own.sheet.rows.len().to_string(),
                plan.rule(own),
            ]
        });
        write_table(
            &file(INDEX.as_ref()),
            &["file", "table", "rows", "rule"],
            index,
        )?;
    }
    for table in &plan.tables {
        let part = &plan.parts[table.part];
        let evidence = part
            .evidence
            .get(&table.stem)
            .map(|sheet| (EVIDENCE, sheet, "indicated"));
        for (inner, sheet, figure) in [("", &table.sheet, Sheet::RELATIVITY)]
            .into_iter()
            .chain(evidence)
        {
            let name = Path::new(&part.peril)
                .join(inner)
                .join(format!("{}.csv", table.stem));
            let earlier =
                folder.and_then(|folder| Sheet::of_file(&folder.join(&name), figure).ok());
            if earlier.is_none_or(|earlier| {
                (&earlier.header, &earlier.rows) != (&sheet.header, &sheet.rows)
            }) {
                sheet.write(&file(&name))?;
            }
        }
    }
    Ok(files)
}

/// The files of the plan in `folder`, if it has one. A table there that stayed would become one of the next plan's.
pub fn earlier_files(folder: &Path) -> Vec<PathBuf> {
    let inner = |folder: &Path| {
        fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|own| own.path())
    };
    if !folder.join(MANIFEST).is_file() && !folder.join(INDEX).is_file() {
        return Vec::new();
    }
    let is_table = |path: &PathBuf| {
        let is_csv = path
            .extension()
            .is_some_and(|own| own.eq_ignore_ascii_case("csv"));
        is_csv
            && Sheet::of_file(path, Sheet::RELATIVITY)
                .is_ok_and(|own| own.column(Sheet::RELATIVITY).is_some())
    };
    let tables = Vec::from_iter(inner(folder).filter(is_table));
    let evidence = tables.iter().map(|own| {
        folder
            .join(EVIDENCE)
            .join(own.file_name().unwrap_or_default())
    });
    let perils = inner(folder)
        .filter(|own| own.join(MANIFEST).is_file())
        .flat_map(|own| earlier_files(&own));
    let records = [MANIFEST, INDEX, BASE_RATE].map(|name| folder.join(name));
    tables
        .iter()
        .cloned()
        .chain(evidence)
        .chain(perils)
        .chain(records)
        .collect()
}
