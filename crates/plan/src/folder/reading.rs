//! Finding a plan, and reading it.

use std::fs;
use std::path::{Path, PathBuf};

use tweedfield_common::spec::Spec;
use tweedfield_common::words::{listed, shown};
use tweedfield_common::{Error, Result};

use super::names::{BASE_RATE, EVIDENCE, INDEX, INNER, MANIFEST, RUN_PLAN};
use super::released;
use crate::plan::Plan;
use crate::text::{Manifest, Part, Sheet};

/// Where a plan's files are.
#[derive(Clone, Debug)]
pub struct Location {
    /// The folder of its tables.
    pub tables: PathBuf,
    /// That of its workbook and its SQL. It is the one above, for a plan that `tables` wrote.
    pub exports: PathBuf,
}

impl Location {
    /// From the plan's folder, the one that `tables` was given, or a file in either. `None` if there is no plan.
    pub fn find(path: &Path) -> Option<Self> {
        let above = |path: &Path| {
            path.parent()
                .filter(|own| *own != "")
                .unwrap_or(Path::new("."))
                .to_owned()
        };
        let is_named = |name: &str| path.file_name().is_some_and(|own| own == name);
        let path = &if is_named(MANIFEST) || is_named(RUN_PLAN) {
            above(path)
        } else {
            path.to_owned()
        };
        let holds_plan = |folder: &Path| {
            folder.join(MANIFEST).is_file()
                || (folder.join(INDEX).is_file() && folder.join(BASE_RATE).is_file())
        };
        if !holds_plan(path) {
            return holds_plan(&path.join(INNER)).then(|| Self {
                tables: path.join(INNER),
                exports: path.clone(),
            });
        }
        let outer = if path.ends_with(INNER) {
            above(path)
        } else {
            path.join("..")
        };
        let is_inner = fs::canonicalize(path).is_ok_and(|own| own.ends_with(INNER))
            && outer.join("relativities.csv").is_file();
        Some(Self {
            tables: path.clone(),
            exports: if is_inner { outer } else { path.clone() },
        })
    }

    pub fn require(path: &Path) -> Result<Self> {
        Self::find(path).ok_or_else(|| {
            Error::Usage(format!(
                "{} is not a plan: it has no {MANIFEST}",
                path.display()
            ))
        })
    }

    /// Whether a release before 0.4 wrote it, and it has not been built since.
    pub fn is_released(&self) -> bool {
        !self.tables.join(MANIFEST).is_file()
    }
}

pub fn read(location: &Location) -> Result<Plan> {
    let run_plan = location.exports.join(RUN_PLAN);
    let manifest = match location.is_released() {
        true => released::manifest(&location.tables)?,
        false
            if fs::read(&run_plan)
                .is_ok_and(|bytes| !tweedfield_common::seal::is_intact(&bytes)) =>
        {
            return Err(Error::Damaged(format!(
                "{} is damaged or was edited, and no price comes from it. Edit the tables in {}, and remove that file",
                run_plan.display(),
                location.tables.display()
            )));
        }
        false => manifest_in(&location.tables)?,
    };
    read_tables(&location.tables, manifest)
}

fn manifest_in(folder: &Path) -> Result<Manifest> {
    let path = folder.join(MANIFEST);
    Manifest::parse(&Spec::read_text(&path)?, &path.display().to_string())
}

/// The plan that this manifest makes of the tables in `folder`.
pub fn read_tables(folder: &Path, manifest: Manifest) -> Result<Plan> {
    let mut warnings = Vec::new();
    let mut parts = vec![part(folder, manifest, &mut warnings)?];
    for inner in entries(folder)?
        .into_iter()
        .filter(|own| own.join(MANIFEST).is_file())
    {
        let peril = inner
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        parts.push(Part {
            peril,
            ..part(&inner, manifest_in(&inner)?, &mut warnings)?
        });
    }
    Ok(Plan {
        warnings,
        ..Plan::new(&folder.display().to_string(), parts)?
    })
}

/// But for hidden ones, and the locks of a spreadsheet that has a file open.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let all = fs::read_dir(folder).and_then(|all| all.map(|own| Ok(own?.path())).collect());
    let mut all: Vec<PathBuf> = all.map_err(Error::io("read", folder))?;
    all.retain(|own| {
        !own.file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .starts_with(['.', '~'])
    });
    all.sort();
    Ok(all)
}

fn part(folder: &Path, manifest: Manifest, warnings: &mut Vec<String>) -> Result<Part> {
    let mut part = Part {
        manifest,
        ..Part::default()
    };
    let has_records = part.manifest.origin.is_some();
    for path in entries(folder)?.into_iter().filter(|own| own.is_file()) {
        let [name, stem, ending] = [path.file_name(), path.file_stem(), path.extension()]
            .map(|own| own.unwrap_or_default().to_string_lossy());
        if !ending.eq_ignore_ascii_case("csv") || (has_records && name == INDEX) {
            continue;
        }
        if has_records && name == BASE_RATE {
            settle_base_rate(
                &Sheet::of_file(&path, "value")?,
                &mut part.manifest,
                warnings,
            )?;
            continue;
        }
        let sheet = Sheet::of_file(&path, Sheet::RELATIVITY)?;
        if sheet.column(Sheet::RELATIVITY).is_none() {
            // A table that is passed over would change every price, so one that may be meant is an error.
            let mut names = sheet.header.iter().map(|own| own.to_lowercase());
            let why = format!(
                "{}, line 1: it has no column `relativity`, only {}",
                sheet.place,
                listed(sheet.header.iter().map(|own| shown(own)), 8)
            );
            if part.manifest.tables.contains_key(&*stem)
                || names.any(|own| {
                    own.contains("relat")
                        || own.ends_with(" from")
                        || own == "factor"
                        || own == "multiplier"
                })
            {
                return Err(Error::Data(why));
            }
            warnings.push(format!("{why}, so it is no table of the plan"));
            continue;
        }
        if let Ok(evidence) = Sheet::of_file(&folder.join(EVIDENCE).join(&*name), "indicated") {
            part.evidence.insert(stem.to_string(), evidence);
        }
        part.sheets.insert(stem.into(), sheet);
    }
    let absent = part
        .manifest
        .tables
        .keys()
        .filter(|stem| !part.sheets.contains_key(*stem));
    warnings.extend(absent.map(|stem| {
        format!(
            "{} has no {stem}.csv, so that table is no longer in the plan",
            folder.display()
        )
    }));
    Ok(part)
}

/// `base_rate.csv` repeats the base rate beside what it is the product of, so it shows which of the two files was edited.
fn settle_base_rate(
    sheet: &Sheet,
    manifest: &mut Manifest,
    warnings: &mut Vec<String>,
) -> Result<()> {
    let (mut product, mut own) = (1.0, None);
    for (row, cells) in sheet.rows.iter().enumerate() {
        let value = cells
            .last()
            .and_then(|cell| cell.parse().ok())
            .filter(|&value: &f64| value.is_normal() && value > 0.0);
        let value = value.ok_or_else(|| sheet.error(row, "the value must be a positive number"))?;
        match cells[0] == "base_rate" {
            true => own = Some((row, value)),
            false => product *= value,
        }
    }
    let is_near = |a: f64, b: f64| (a / b - 1.0).abs() < 1e-9;
    match (own, manifest.base_rate) {
        (Some((_, own)), None) => manifest.base_rate = Some(own),
        (Some((_, own)), Some(_)) if is_near(own, product) => {}
        (Some((_, own)), Some(stated)) if is_near(stated, product) => {
            manifest.base_rate = Some(own)
        }
        (Some((row, own)), Some(stated)) if !is_near(own, stated) => {
            return Err(sheet.error(
                row,
                format!(
                    "the base rate is {own} here and {stated} in {MANIFEST}; make them the same"
                ),
            ));
        }
        _ => warnings.push(format!(
            "the lines of {} no longer multiply to the base rate, which is that of {MANIFEST}",
            sheet.place
        )),
    }
    Ok(())
}
