//! Reading the tables that `fixed` and `complement` name, and choosing how each enters a fit.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Component, Path};

use tweedfield_common::spec::{GivenTable, Spec, peril_label};
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::GivenCells;
use tweedfield_formula::Formulas;
use tweedfield_plan::folder::{self, Location};
use tweedfield_plan::text::{Manifest, Part, Sheet};
use tweedfield_plan::{Plan, Rule, Table};
use tweedfield_table::SourceFile;
use tweedfield_table::names::folded;
use tweedfield_table::sources::{MANIFEST, name_within};
use tweedfield_table::writing::giving_way;

use super::table::{MAX_ROWS_APART, classes};

/// Those of one fit. `files` are the spec's, whatever machine they came from.
pub fn tables(
    spec: &Spec,
    files: &[SourceFile],
    scratch: &Path,
    warnings: &mut Vec<String>,
) -> Result<Vec<(GivenTable, GivenCells)>> {
    let formulas = Formulas::parse(spec, &[])?;
    let fixed: Vec<Plan> = spec
        .model
        .fixed
        .iter()
        .map(|path| fixed_table(path, files))
        .collect::<Result<_>>()?;
    let complement = spec
        .model
        .complement
        .as_ref()
        .map(|path| complement(path, files, scratch))
        .transpose()?;
    let mut all = Vec::from_iter(fixed.iter().map(|plan| (plan, &plan.tables[0], true)));
    if let Some(plan) = &complement {
        warnings.extend_from_slice(&plan.warnings);
        let parts = [0, peril_part(plan, spec)?];
        all.extend(
            plan.tables
                .iter()
                .filter(|table| parts.contains(&table.part))
                .map(|table| (plan, table, false)),
        );
    }
    let controls = BTreeSet::from_iter(spec.model.controls.keys().map(|name| folded(name)));
    let (mut found, mut fixed_columns) = (Vec::<(GivenTable, GivenCells)>::new(), Vec::new());
    for (plan, table, is_fixed) in all {
        let columns = BTreeSet::from_iter(
            table
                .variables()
                .flat_map(|at| plan.variables[at].source.columns())
                .map(folded),
        );
        let place = &table.sheet.place;
        let is_replaced = fixed_columns.contains(&columns);
        if !is_fixed && (is_replaced || columns.is_subset(&controls)) {
            continue;
        }
        if let Some(control) = spec
            .model
            .controls
            .keys()
            .find(|name| columns.contains(&folded(name)))
        {
            return Err(Error::Data(format!(
                "{place} rates by `{}`, which is a control and may be in no table. Take that column out of the table",
                shown(control)
            )));
        }
        if is_fixed && is_replaced {
            return Err(Error::Spec(format!(
                "`model.fixed` has two tables of the same columns, of which the second is {place}"
            )));
        }
        if is_fixed
            && let Some(column) = formulas
                .mentioned
                .iter()
                .find(|name| columns == [folded(name)].into())
        {
            warnings.push(format!("`{}` has a fixed table and a term too, so the plan charges the product of the two. Take it out of the formula, or use `complement`", shown(column)));
        }
        let stem = table.name.rsplit('/').next().unwrap_or(&table.stem);
        let name = giving_way(
            stem,
            &Vec::from_iter(found.iter().map(|own| own.0.name.clone())),
        );
        let cells = cells(plan, table, &name);
        let hash =
            blake3::hash(serde_json::json!(cells).to_string().as_bytes()).to_hex()[..32].into();
        found.push((
            GivenTable {
                name,
                is_fixed,
                has_classes: !is_fixed && has_classes(table, &columns, spec, &formulas),
                hash,
            },
            cells,
        ));
        fixed_columns.extend(is_fixed.then_some(columns));
    }
    Ok(found)
}

/// The columns that any table of the spec rates by.
pub fn key_columns(spec: &Spec, files: &[SourceFile], scratch: &Path) -> Result<Vec<String>> {
    let fixed = spec
        .models()
        .flat_map(|model| &model.fixed)
        .map(|path| fixed_table(path, files));
    let complements = spec
        .models()
        .flat_map(|model| &model.complement)
        .map(|path| complement(path, files, scratch));
    let plans: Vec<Plan> = fixed.chain(complements).collect::<Result<_>>()?;
    Ok(plans
        .iter()
        .flat_map(|plan| &plan.variables)
        .flat_map(|own| own.source.columns())
        .map(String::from)
        .collect())
}

/// A curve has no classes. Neither has a table that would undo a monotone smooth, or repeat the map location by location.
fn has_classes(
    table: &Table,
    columns: &BTreeSet<String>,
    spec: &Spec,
    formulas: &Formulas,
) -> bool {
    let count = BTreeSet::from_iter(classes(table)).len();
    let is_own = |column: &str| columns.contains(&folded(column));
    let is_monotone = formulas.monotone_columns().any(is_own);
    let is_map = spec
        .spatial
        .iter()
        .flat_map(|own| &own.location)
        .any(|column| is_own(column))
        && count > MAX_ROWS_APART;
    count > 1 && table.axes.iter().all(|axis| axis.rule == Rule::Bands) && !is_monotone && !is_map
}

fn cells(plan: &Plan, table: &Table, name: &str) -> GivenCells {
    let own = &plan.parts[table.part].manifest;
    let mut settings = own.tables.get(&table.stem).cloned().unwrap_or_default();
    settings.name = (name != table.stem).then(|| name.into());
    let columns = BTreeSet::from_iter(
        table
            .variables()
            .flat_map(|at| plan.variables[at].source.columns()),
    );
    let manifest = Manifest {
        base_rate: Some(1.0),
        columns: own
            .columns
            .clone()
            .into_iter()
            .filter(|own| columns.contains(&*own.0))
            .collect(),
        tables: [(table.stem.clone(), settings)].into(),
        ..Manifest::default()
    };
    GivenCells {
        header: table.sheet.header.clone(),
        rows: table.sheet.rows.clone(),
        manifest: manifest.text(None),
    }
}

/// The part of the complement that is the fit's own peril, or else the first.
fn peril_part(plan: &Plan, spec: &Spec) -> Result<usize> {
    let perils = Vec::from_iter(plan.parts[1..].iter().map(|part| shown(&part.peril))).join(", ");
    let label = spec.peril.as_deref().map(peril_label);
    match (
        plan.parts
            .iter()
            .position(|part| Some(&part.peril) == label.as_ref()),
        label,
    ) {
        _ if perils.is_empty() => Ok(0),
        (Some(at), _) => Ok(at),
        (None, Some(label)) => Err(Error::Data(format!(
            "the complement {} has the perils {perils}, and lacks {label}",
            plan.name
        ))),
        (None, None) => Err(Error::Data(format!(
            "the complement {} has the perils {perils}, and the spec has none: name one peril's folder",
            plan.name
        ))),
    }
}

fn text_of(file: &SourceFile) -> Result<String> {
    Spec::read_text(file.path().unwrap_or(file.name.as_ref()))
}

/// The plan of that table alone.
fn fixed_table(path: &str, files: &[SourceFile]) -> Result<Plan> {
    let named = |name: &str| files.iter().find(|file| file.name == name);
    let file = named(path).ok_or_else(|| {
        Error::Data(format!(
            "`model.fixed` takes the file of each table, and {path} is not one"
        ))
    })?;
    let (folder, name) = path.split_at(path.rfind('/').map_or(0, |at| at + 1));
    let beside =
        named(&format!("{folder}{MANIFEST}")).map(|own| Manifest::parse(&text_of(own)?, &own.name));
    let manifest = Manifest {
        base_rate: Some(1.0),
        premium: None,
        ..beside.transpose()?.unwrap_or_default()
    };
    let stem = name.rsplit_once('.').map_or(name, |own| own.0);
    Plan::new(
        path,
        vec![Part {
            manifest,
            sheets: [(stem.into(), Sheet::read(file, None, Sheet::RELATIVITY)?)].into(),
            ..Part::default()
        }],
    )
}

/// Uploads and downloads have no folder, so the files are laid out in one.
fn complement(path: &str, files: &[SourceFile], scratch: &Path) -> Result<Plan> {
    let copy = tempfile::tempdir_in(scratch).map_err(Error::io("write in", scratch))?;
    for file in files {
        let within = name_within(path, &file.name).map(Path::new).filter(|own| {
            own.file_name().is_some()
                && own
                    .components()
                    .all(|part| matches!(part, Component::Normal(_)))
        });
        if let Some((within, from)) = within.zip(file.path()) {
            let to = copy.path().join(within);
            fs::create_dir_all(to.parent().unwrap_or(&to))
                .and_then(|()| fs::copy(from, &to))
                .map_err(Error::io("copy", from))?;
        }
    }
    let renamed = |text: &str| {
        text.replace(
            &copy.path().display().to_string(),
            path.trim_end_matches('/'),
        )
    };
    let mut plan = Location::require(copy.path())
        .and_then(|own| folder::read(&own))
        .map_err(|cause| match cause {
            Error::Io { .. } => cause,
            _ => Error::Data(format!(
                "`model.complement`: {}",
                renamed(&cause.to_string())
            )),
        })?;
    let places = plan.tables.iter_mut().map(|table| &mut table.sheet.place);
    places
        .chain(&mut plan.warnings)
        .chain([&mut plan.name])
        .for_each(|text| *text = renamed(text));
    Ok(plan)
}
