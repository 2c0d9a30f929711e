//! Warnings about the rows as a whole: those dropped or capped, the zeros, the largest loss and copied files.

use std::collections::BTreeMap;
use tweedfield_common::exhibit::amount;
use tweedfield_common::report::RowTotals;
use tweedfield_common::spec::OnInvalid;

use tweedfield_common::locations::Locations;
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::{Density, Spec};
use tweedfield_common::words::{counted, grouped, number_text};

use crate::load::scan::{FileTotals, Scan};
use crate::screen::Treatment;

/// Where more of the rows have a loss, their zeros say little about the number of claims.
const MAX_SHARE_WITH_LOSS: f64 = 0.7;

/// Dropped rows that move the overall rate by less than this share get no warning of their own.
const MAX_QUIET_LOAD: f64 = 0.02;

/// A drifting map is slow to sample from this many cells with a loss, if it has fewer rows than this for each.
const MANY_CELLS: u64 = 500;
const FEW_ROWS_A_CELL: u64 = 5;

/// Such a map, its variances and the dispersion all explain the same variation.
pub fn on_cells(spec: &Spec, report: &DataReport, locations: Option<&Locations>) -> Option<String> {
    let cells = locations?.periods.as_ref()?.cells_with_loss;
    let is_slow = cells >= MANY_CELLS && report.rows_used < FEW_ROWS_A_CELL * cells;
    (is_slow && !spec.sampler.is_quick()).then(|| {
        format!(
            "the map has only {} rows for its {} locations and periods with a loss, so the exact fit may take from minutes to hours; \
             try `--quick`, which says whether it is accurate here, or pool the locations into larger areas",
            grouped(report.rows_used),
            grouped(cells)
        )
    })
}

pub fn warnings(spec: &Spec, scan: &Scan, report: &DataReport) -> Vec<String> {
    let mut warnings = Vec::new();
    for problem in scan
        .problems
        .0
        .iter()
        .filter(|problem| problem.first_for > 0)
    {
        let rows = counted(problem.first_for, "row");
        let cause = &problem.cause;
        warnings.push(match cause.treatment {
            Treatment::Skip => format!("dropped {rows}: {} and no loss", cause.label),
            _ => format!(
                "dropped {rows}: {} (such as {}){}",
                cause.label,
                problem.first_example(),
                scan.ledger
                    .dropped
                    .get(&cause.label)
                    .map_or(String::new(), |own| held_in(spec, own))
            ),
        });
    }
    warnings.extend(on_dropped_losses(spec, report));
    warnings.extend(scan.screen.amounts.unpaid_warning());
    let zeros = 1.0 - report.positive_rows as f64 / report.rows_used as f64;
    let has_frequency = spec.model.is_frequency_severity();
    if zeros == 0.0 {
        let consequence = match has_frequency {
            true => "every row is taken to have had a claim",
            false => "the index ξ is likely to run to 2, where the model is a gamma GLM",
        };
        warnings.push(format!(
            "the response has no zeros, so {consequence}; if the policies without a claim were filtered out, put them back"
        ));
    }
    let with_loss = report.positive_rows as f64 / report.rows_used as f64;
    if has_frequency && spec.data.claim_count.is_none() && with_loss > MAX_SHARE_WITH_LOSS {
        warnings.push(format!(
            "{:.0}% of the rows have a loss, so without claim counts many small claims can hardly be told from a few \
             large ones, and the chains will mix slowly; give `data.claim_count`, or write `mean` in place of `frequency`",
            (100.0 * with_loss).floor()
        ));
    }
    if spec.model.density == Density::Saddlepoint && zeros > 0.1 {
        warnings.push(format!(
            "{:.0}% of the responses are zeros, and with many zeros the saddlepoint approximation is poor; use `density = \"exact\"`",
            100.0 * zeros
        ));
    }
    if let (Some(cap), 1..) = (spec.cap(), report.rows_capped) {
        let remedy = match spec.data.loads_excess() {
            true => format!(
                "every rate is loaded by {:.1}% for it",
                100.0 * report.amount_capped / report.total_response
            ),
            false => "the rates need a loading for it, which `excess = \"load\"` gives".into(),
        };
        warnings.push(format!(
            "capped {}{} at {}, which took off {:.2} ({:.1}% of the response); {remedy}",
            if spec.claims.is_some() {
                "the claims of "
            } else {
                ""
            },
            counted(report.rows_capped, "row"),
            number_text(cap),
            report.amount_capped,
            100.0 * report.amount_capped / (report.amount_capped + report.total_response)
        ));
    }
    warnings.extend(on_largest_loss(spec, scan));
    warnings.extend(on_repeated_files(&scan.files));
    warnings
}

fn held_in(spec: &Spec, totals: &RowTotals) -> String {
    let claims = (spec.data.claim_count.as_ref())
        .map(|_| format!(", a claim count of {}", amount(totals.claims)));
    format!(
        ", with an exposure of {}{} and losses of {}",
        amount(totals.exposure),
        claims.unwrap_or_default(),
        amount(totals.response)
    )
}

fn on_dropped_losses(spec: &Spec, report: &DataReport) -> Option<String> {
    let load = report.dropped_load?;
    if spec.data.on_invalid == OnInvalid::Load {
        return Some(format!(
            "every rate is multiplied by {load:.4} for the rows that were dropped"
        ));
    }
    let (side, needed) = match load > 1.0 {
        true => ("more", "low"),
        false => ("less", "high"),
    };
    ((load - 1.0).abs() > MAX_QUIET_LOAD).then(|| {
        format!(
            "the dropped rows hold far {side} of the losses than of the exposure, so the rates are too {needed}: with those \
             rows the overall rate is {load:.3} times as much. Correct the rows, or set `on_invalid = \"load\"`, which multiplies every rate by that"
        )
    })
}

fn on_largest_loss(spec: &Spec, scan: &Scan) -> Option<String> {
    let loss = scan.largest.first()?;
    let file = scan.files.iter().find(|file| file.name == loss.file)?;
    let place = format!(
        "{}, row {}: the response of {}",
        loss.file,
        loss.row,
        number_text(loss.response)
    );
    if file.positive_rows > 3 && (file.response / loss.response - 2.0).abs() < 1e-4 {
        return Some(format!(
            "{place} is the sum of all the others; if this is a row of totals, remove it"
        ));
    }
    let (total, losses) = scan
        .files
        .iter()
        .fold((0.0, 0), |(y, n), f| (y + f.response, n + f.positive_rows));
    let consequence = match spec.model.is_robust() {
        true => "so make sure that it is right",
        false => "and will drive the fit",
    };
    (spec.cap().is_none() && losses >= 20 && 2.0 * loss.response > total).then(|| {
        format!(
            "{place} is more than all the others together, {consequence}; consider `{}.cap`",
            if spec.claims.is_some() {
                "claims"
            } else {
                "data"
            }
        )
    })
}

fn on_repeated_files(files: &[FileTotals]) -> Option<String> {
    let mut seen = BTreeMap::new();
    files
        .iter()
        .filter(|file| file.positive_rows > 3)
        .find_map(|file| {
            let twin = seen.insert(
                (file.rows, file.positive_rows, file.response.to_bits()),
                &file.name,
            )?;
            Some(format!(
                "{twin} and {} have the same rows and total loss; is one a copy of the other?",
                file.name
            ))
        })
}
