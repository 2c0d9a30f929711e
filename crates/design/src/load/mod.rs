//! Reading the data for a fit.

mod advice;
mod bare;
mod bases;
mod blanks;
mod build;
mod classes;
mod columns;
mod coverage;
mod dataset;
mod expand;
mod extremes;
mod factors;
mod forms;
mod groupings;
mod held_values;
pub mod holdout;
mod kinds;
mod lattices;
mod moments;
mod periods;
mod ranks;
mod reconciliation;
mod revise;
mod scan;
mod smooths;
mod stage;
mod steadiness;
pub mod tally;
mod variables;

use std::path::Path;

use tweedfield_common::report::DataReport;
use tweedfield_common::spec::{OnInvalid, Spec};
use tweedfield_common::words::{counted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::{Formulas, role_columns};
use tweedfield_table::sources::{require_files, with_content};
use tweedfield_table::{Request, Sources, Table};

use crate::reading;
use crate::screen::{Gazetteer, Treatment, refuse};
use kinds::Kinds;
use scan::Scan;
use stage::{MEMORY_BYTES, Stage};
use variables::Declarations;

pub use bare::bare_columns;
pub use classes::roundest;
pub use dataset::{Dataset, HeldOut};

/// Reads and checks the data. Rows beyond 64 MB are kept in a nameless file in `scratch`.
pub fn load(spec: &Spec, sources: &Sources, scratch: &Path) -> Result<Dataset> {
    Ok(load_all(std::slice::from_ref(spec), sources, scratch)?.remove(0))
}

/// The same for each peril's spec, from one reading. All have the same rows, and hold the same ones out.
pub fn load_all(specs: &[Spec], sources: &Sources, scratch: &Path) -> Result<Vec<Dataset>> {
    // On a thread of the pool, handing work to the others costs no wake-up of the caller.
    rayon::scope(|_| read(specs, sources, scratch))
}

fn read(specs: &[Spec], sources: &Sources, scratch: &Path) -> Result<Vec<Dataset>> {
    specs.iter().try_for_each(Spec::validate)?;
    let settings = Vec::from_iter(specs.iter().map(reading::for_fit));
    let files = with_content(&sources.data);
    require_files(&files, &specs[0].data.path)?;
    let mut names = Vec::new();
    for spec in specs {
        names.extend([role_columns(spec), Formulas::parse(spec, &[])?.mentioned].concat());
    }
    let losses = specs.iter().flat_map(|spec| {
        let derived = spec.claims.iter().flat_map(|_| spec.claim_columns());
        derived
            .chain([spec.data.response.clone()])
            .chain(spec.data.claim_count.clone())
    });
    let tables = specs
        .iter()
        .flat_map(|spec| &spec.model.given)
        .flat_map(|own| [own.relativity_column(), own.class_column()]);
    let no_terms = Vec::from_iter(losses.chain(tables));
    let (mut formulas, mut kinds) = (Vec::new(), Vec::new());
    for (spec, settings) in specs.iter().zip(&settings) {
        let first = Table::open(files[0], &names, settings)?;
        let own = Formulas::parse_without(spec, first.header(), &no_terms)?;
        first.locate(&Request {
            numbers: role_columns(spec),
            texts: own.mentioned.clone(),
        })?;
        kinds.push(Kinds::guess(first, &own, &settings.missing)?);
        formulas.push(own);
    }
    let memory = MEMORY_BYTES / specs.len();
    loop {
        let declarations = Vec::from_iter(
            formulas
                .iter()
                .zip(&kinds)
                .map(|(own, kinds)| Declarations::new(own, kinds)),
        );
        let mut scans = Vec::new();
        for (at, spec) in specs.iter().enumerate() {
            let mut warnings = formulas[at].warnings.clone();
            let spatial = spec
                .spatial
                .as_ref()
                .filter(|spatial| spatial.table.is_some());
            let table = spatial
                .map(|spatial| Gazetteer::read(spatial, &sources.table, &mut warnings))
                .transpose()?;
            scans.push(Scan::new(
                spec,
                &declarations[at],
                &settings[at],
                table,
                Stage::new(scratch, memory),
            ));
            scans[at].warnings = warnings;
        }
        Scan::run_all(
            &mut scans,
            &files,
            &names,
            specs[0].data.on_invalid != OnInvalid::Error,
        )?;
        let mut is_revised = false;
        for (scan, kinds) in scans.iter_mut().zip(&mut kinds) {
            is_revised |= scan.revise(kinds)?;
        }
        if is_revised {
            continue;
        }
        let mut reports = Vec::new();
        for ((spec, declarations), scan) in specs.iter().zip(&declarations).zip(&scans) {
            smooths::refuse_text(declarations, scan)?;
            reports.push(judge(spec, scan)?);
        }
        let each = specs.iter().zip(declarations).zip(scans).zip(reports);
        return each
            .map(|(((spec, declarations), scan), report)| {
                finish(spec, declarations, scan, report, (scratch, memory))
                    .map_err(|error| spec.within_peril(error))
            })
            .collect();
    }
}

/// Takes out the holdout, and learns the design from the rest.
fn finish(
    spec: &Spec,
    declarations: Declarations,
    mut scan: Scan,
    mut report: DataReport,
    (scratch, memory): (&Path, usize),
) -> Result<Dataset> {
    let mut warnings = Vec::from_iter(advice::on_totals(spec, &scan)?);
    let mut split = None;
    if let (Some(holdout), Some(strata)) = (&spec.holdout, &scan.strata) {
        scan.held = Stage::new(scratch, memory / 4);
        let all = std::mem::replace(&mut scan.stage, Stage::new(scratch, memory));
        let sides = [&mut scan.stage, &mut scan.held];
        split = Some(strata.split(holdout, &all, sides, &mut warnings)?);
        let mut held = DataReport::default();
        tally::tally(&scan.held, &[], &mut held)?;
        (report.rows_held_out, report.holdout_fingerprint) = (held.rows_used, held.fingerprint);
        if report.rows_held_out == 0 || scan.stage.rows() == 0 {
            return Err(Error::Data(match &holdout.group {
                Some(group) => format!(
                    "column `{}` has too few groups to part the rows; name one such as a policy number in `holdout.group`",
                    shown(group)
                ),
                None if holdout.folds.is_some() => "the data has too few rows for so many folds".into(),
                None => "the holdout has no rows, since each location keeps one for the fit; name a coarser column in `holdout.by`".into(),
            }));
        }
    }
    let mut dataset = build::build(spec, declarations, &mut scan, split, report)?;
    (scan.ledger).close([&dataset.stage, &dataset.held], &mut dataset.report)?;
    steadiness::measure(&mut dataset)?;
    warnings.extend(advice::on_dataset(spec, &scan, &mut dataset)?);
    warnings.extend(scan.places.iter().flat_map(|places| places.warnings()));
    warnings.extend(scan.screen.warnings().chain(scan.warnings.iter().cloned()));
    dataset.report.warnings.splice(..0, warnings);
    Ok(dataset)
}

/// Refuses data with problems that the spec does not allow, and otherwise starts its report.
fn judge(spec: &Spec, scan: &Scan) -> Result<DataReport> {
    let strict = spec.data.on_invalid == OnInvalid::Error || scan.stage.rows() == 0;
    let mut problems = scan
        .problems
        .describe(|treatment| treatment == Treatment::Fatal);
    let invalid = scan
        .problems
        .describe(|treatment| strict && treatment == Treatment::Invalid);
    let closing = match spec.data.on_invalid {
        OnInvalid::Error if !invalid.is_empty() => {
            "\nTo leave invalid rows out, set `on_invalid = \"drop\"` under [data]."
        }
        _ => "",
    };
    problems.extend(invalid.into_iter().chain(scan.overflow.clone()));
    if scan.rows_read == 0 {
        problems.push(format!(
            "{}: there are no rows below the header",
            spec.data.path
        ));
    } else if scan.stage.rows() == 0
        && (problems.is_empty() || spec.data.on_invalid != OnInvalid::Error)
    {
        let rows = counted(scan.rows_read, "row");
        problems.insert(
            0,
            format!(
                "{}: no rows are left, as each of its {rows} is invalid or has no exposure",
                spec.data.path
            ),
        );
    }
    refuse(problems, closing)?;
    let mut report = DataReport {
        rows_read: scan.rows_read,
        largest_losses: scan.largest.clone(),
        ..DataReport::default()
    };
    for problem in scan
        .problems
        .0
        .iter()
        .filter(|problem| problem.first_for > 0)
    {
        *report
            .rows_dropped
            .entry(problem.cause.label.clone())
            .or_default() += problem.first_for;
    }
    Ok(report)
}
