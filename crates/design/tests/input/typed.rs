//! Helpers that show what a column's cells become, at the fit and at scoring.

use tweedfield_common::layout::Rows;
use tweedfield_design::{Dataset, EncodeOptions, RowStatus};

use crate::scoring::score;
use crate::support::{Case, matrix, table};

/// The column `x` has these cells, four times over. There is no intercept.
pub fn column(cells: &[&str], term: &str) -> Case {
    let row = |at: usize| format!("{}|{}", at / cells.len() % 2, cells[at % cells.len()]);
    Case::new(table("y|x", 4 * cells.len(), row), &format!("0 + {term}"))
}

/// The last column of the design matrix, without the rounding that its scale leaves.
fn last_column(dataset: &Dataset, rows: &Rows) -> Vec<f64> {
    let layout = &dataset.layout;
    let values = matrix(layout, &layout.mean, rows).pop().unwrap();
    values.iter().map(|x| (x * 1e6).round() / 1e6).collect()
}

/// The last column's values in the first `count` rows.
pub fn fitted(dataset: &Dataset, count: usize) -> Vec<f64> {
    last_column(dataset, &dataset.batch(0).unwrap())[..count].into()
}

/// Each cell's value in the last column or its fault, under the stored design, and the warnings.
pub fn scored(dataset: &Dataset, cells: &[&str]) -> (Vec<Result<f64, String>>, String) {
    let design = serde_json::from_str(&serde_json::to_string(&dataset.design).unwrap()).unwrap();
    let text = table("y|x", cells.len(), |at| format!("0|{}", cells[at]));
    let scored = score(&design, None, &text, None, &EncodeOptions::default());
    let mut values = last_column(dataset, &scored.rows).into_iter();
    let each = scored.status.into_iter().map(|status| match status {
        RowStatus::Fault(cause) => Err(cause),
        _ => Ok(values.next().unwrap()),
    });
    (each.collect(), scored.summary.warnings.join("\n"))
}

pub fn fault(cause: &str) -> Result<f64, String> {
    Err(cause.into())
}
