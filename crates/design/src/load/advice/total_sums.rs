//! Total and subtotal rows, by being the sum of the rows just above or just below them.

use rustc_hash::FxHashSet;
use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, number_text};

use super::words::rough;
use crate::load::scan::Scan;
use crate::load::stage::{EXPOSURE, RESPONSE};

/// As many as a sheet holds. A longer table did not get subtotals from a spreadsheet, and one that got
/// them from a query has some among these rows.
const MAX_ROWS: usize = 1 << 20;
/// Bounds the search in a table whose order makes many groups long.
const MAX_STEPS_PER_ROW: usize = 16;
/// A total may have been summed before its rows were rounded.
const RESPONSE_TOLERANCE: f64 = 1e-4;
const EXPOSURE_TOLERANCE: f64 = 2e-3;

#[derive(Clone, Copy)]
struct Row {
    response: f64,
    /// 0 if the data has no exposure.
    exposure: f64,
}

struct Total {
    row: Row,
    /// The rows with a loss among those that it sums.
    losses: usize,
}

/// Describes the rows that are totals, if chance does not explain them.
pub fn find(spec: &Spec, scan: &Scan) -> Result<Option<String>> {
    let has_exposure = spec.data.exposure.is_some();
    let mut rows = Vec::with_capacity(MAX_ROWS.min(scan.stage.rows() as usize));
    for batch in 0..scan.stage.batch_count() {
        if rows.len() >= MAX_ROWS {
            break;
        }
        let responses = scan.stage.numbers(batch, RESPONSE)?;
        let pairs = responses
            .into_iter()
            .zip(scan.stage.numbers(batch, EXPOSURE)?);
        rows.extend(pairs.map(|(response, exposure)| Row {
            response,
            exposure: if has_exposure { exposure } else { 0.0 },
        }));
    }
    for side in ["above", "below"] {
        let totals = totals_of_earlier_rows(&rows);
        if are_beyond_chance(&totals, &rows, has_exposure) {
            return Ok(describe(&totals, side, scan));
        }
        rows.reverse();
    }
    Ok(None)
}

/// The rows with a loss that equal two or more rows before them, not counting totals among those.
fn totals_of_earlier_rows(rows: &[Row]) -> Vec<Total> {
    let mut totals = Vec::new();
    let mut details: Vec<Row> = Vec::with_capacity(rows.len());
    let mut steps_left = MAX_STEPS_PER_ROW * rows.len();
    for &row in rows {
        match losses_summed(row, &details, &mut steps_left) {
            Some(losses) => totals.push(Total { row, losses }),
            None => details.push(row),
        }
    }
    totals
}

/// If `row` is the sum of the last of `details`, the number of losses among them.
fn losses_summed(row: Row, details: &[Row], steps_left: &mut usize) -> Option<usize> {
    if row.response == 0.0 {
        return None;
    }
    let response_slack = RESPONSE_TOLERANCE * row.response;
    let exposure_slack = EXPOSURE_TOLERANCE * row.exposure;
    let mut rest = row;
    let mut losses = 0;
    for (earlier, detail) in details.iter().rev().enumerate() {
        *steps_left = steps_left.checked_sub(1)?;
        rest.response -= detail.response;
        rest.exposure -= detail.exposure;
        losses += usize::from(detail.response > 0.0);
        if rest.response < -response_slack || rest.exposure < -exposure_slack {
            return None;
        }
        if earlier > 0 && rest.response <= response_slack && rest.exposure <= exposure_slack {
            return Some(losses);
        }
    }
    None
}

/// Counts and standard amounts often add up by chance, so the totals must hold much of the response, or
/// one of them must be an amount that no other row has.
fn are_beyond_chance(totals: &[Total], rows: &[Row], has_exposure: bool) -> bool {
    let all: f64 = rows.iter().map(|row| row.response).sum();
    // It is a half or more where every group has a subtotal.
    let share = totals.iter().map(|total| total.row.response).sum::<f64>() / all;
    // At most a hundred totals are this large, which bounds the passes over the rows.
    let telling = |min_losses: usize| {
        let is_unique = |amount: f64| rows.iter().filter(|row| row.response == amount).count() == 1;
        let large = totals
            .iter()
            .filter(|total| total.row.response >= 0.01 * all);
        large
            .filter(|total| total.losses >= min_losses && is_unique(total.row.response))
            .count()
    };
    if has_exposure {
        telling(3) >= 1 || (share >= 0.3 && telling(2) >= 1) || (share >= 0.45 && totals.len() >= 3)
    } else {
        let long = totals.iter().filter(|total| total.losses >= 2);
        let amounts: FxHashSet<u64> = long.map(|total| total.row.response.to_bits()).collect();
        let are_varied = amounts.len() >= 20.max(totals.len() / 4);
        share >= 0.45 && (are_varied || telling(2) >= 2)
    }
}

fn describe(totals: &[Total], side: &str, scan: &Scan) -> Option<String> {
    let rows = totals.iter().map(|total| total.row);
    let largest = rows.max_by(|a, b| a.response.total_cmp(&b.response))?;
    let known = scan
        .largest
        .iter()
        .find(|loss| loss.response == largest.response);
    let place = match known {
        Some(loss) => format!("{}, row {}", loss.file, loss.row),
        None if largest.exposure > 0.0 => {
            format!("that with an exposure of {}", rough(largest.exposure))
        }
        None => "one".into(),
    };
    Some(format!(
        "the response is the sum of the rows just {side} in {} (such as {place}, with {})",
        counted(totals.len() as u64, "row"),
        number_text(largest.response)
    ))
}
