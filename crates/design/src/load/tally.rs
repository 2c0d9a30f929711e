//! Totals over the fitted rows: in all, by level and by location.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::report::DataReport;

use super::stage::{CLAIMS, EXPOSURE, RESPONSE, Stage};
use crate::design::Level;

/// Fills in the report's totals, and returns those by code of each (column, number of codes).
/// Every sum runs in row order.
pub fn tally(
    stage: &Stage,
    groups: &[(usize, usize)],

    report: &mut DataReport,
) -> Result<Vec<Vec<Level>>> {
    let mut totals: Vec<Vec<Level>> = groups
        .iter()
        .map(|&(_, count)| vec![Level::default(); count])
        .collect();
    // The sums that every row adds to are kept small, for the cache.
    let mut sizes: Vec<Vec<(u64, f64)>> = groups
        .iter()
        .map(|&(_, count)| vec![(0, 0.0); count])
        .collect();
    let mut hasher = blake3::Hasher::new();
    for batch in 0..stage.batch_count() {
        let response = stage.capped(batch)?;
        let exposure = stage.numbers(batch, EXPOSURE)?;
        let claims = stage.numbers(batch, CLAIMS)?;
        let excesses = stage
            .numbers(batch, RESPONSE)?
            .into_iter()
            .zip(&response)
            .map(|(whole, capped)| whole - capped);
        for excess in excesses.filter(|&own| own > 0.0) {
            report.rows_capped += 1;
            report.amount_capped += excess;
        }
        let positive: Vec<usize> = (0..response.len())
            .filter(|&row| response[row] > 0.0)
            .collect();
        let overall = || {
            hasher
                .update(bytemuck::cast_slice(&response))
                .update(bytemuck::cast_slice(&exposure));
            report.positive_rows += positive.len() as u64;
            report.total_response += positive.iter().map(|&row| response[row]).sum::<f64>();
            report.total_exposure += exposure.iter().sum::<f64>();
        };
        let by_group = || {
            (groups, &mut totals, &mut sizes)
                .into_par_iter()
                .try_for_each(|(&(column, _), totals, sizes)| {
                    let codes = stage.codes(batch, column)?;
                    for (&code, t) in codes.iter().zip(&exposure) {
                        let size = &mut sizes[code as usize];
                        *size = (size.0 + 1, size.1 + t);
                    }
                    for &row in &positive {
                        let level = &mut totals[codes[row] as usize];
                        level.positive_rows += 1;
                        level.response += response[row];
                        level.claims += claims.get(row).unwrap_or(&1.0);
                    }
                    Result::Ok(())
                })
        };
        rayon::join(overall, by_group).1?;
    }
    for (level, &size) in totals.iter_mut().flatten().zip(sizes.iter().flatten()) {
        (level.rows, level.exposure) = size;
    }
    report.rows_used = stage.rows();
    report.fingerprint = hasher.finalize().to_hex()[..32].into();
    Ok(totals)
}
