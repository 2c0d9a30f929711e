//! The change in a book's mix, as a plan prices it.

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure, signed_percent};
use tweedfield_plan::Plan;

use crate::classes::Classes;
use crate::stats::lift::Totals;

/// What the book's mix does to a table's mean relativity, or to the mean rate. The plan is the same throughout.
#[derive(Serialize)]
pub struct Mix {
    pub table: String,
    /// The mean over the exposure, in all and in each period.
    pub mean: f64,
    pub by_period: Vec<f64>,
    /// The last period's over the first's, less 1.
    pub change: Option<f64>,
    /// The mean over that of the rows that were fitted, less 1, if the plan knows those.
    pub change_since_fit: Option<f64>,
}

/// `relativities` and `listed` are for each table: each row's relativity, and its row of the table.
pub fn of(
    plan: &Plan,
    rows: &[Totals],
    relativities: &[Vec<f64>],
    listed: &[Vec<u32>],
    periods: Option<&Classes>,
) -> Vec<Mix> {
    let means = |count: usize, class: &dyn Fn(usize) -> usize, value: &dyn Fn(usize) -> f64| {
        let mut sums = vec![[0.0; 2]; count];
        for (at, row) in rows.iter().enumerate() {
            sums[class(at)][0] += row.exposure * value(at);
            sums[class(at)][1] += row.exposure;
        }
        Vec::from_iter(sums.into_iter().map(|[sum, exposure]| sum / exposure))
    };
    let of = |table: &str, value: &dyn Fn(usize) -> f64, change_since_fit: Option<f64>| {
        let by_period = periods.map_or(Vec::new(), |all| {
            means(all.labels.len(), &|at| all.of_rows[at] as usize, value)
        });
        let change = if let [first, .., last] = by_period[..] {
            Some(last / first - 1.0)
        } else {
            None
        };
        Mix {
            table: table.into(),
            mean: means(1, &|_| 0, value)[0],
            by_period,
            change,
            change_since_fit,
        }
    };
    // Both means are of the listed rows, since the evidence has no more.
    let since_fit = |at: usize| {
        let table = &plan.tables[at];
        let exposures: Vec<f64> = plan
            .evidence(table)
            .iter()
            .map(|own| own.exposure.unwrap_or(0.0))
            .collect();
        let fitted = tweedfield_numerics::vector::dot(&exposures, &table.relativities)
            / exposures.iter().sum::<f64>();
        let now = means(1, &|_| 0, &|row| {
            *table
                .relativities
                .get(listed[at][row] as usize)
                .unwrap_or(&relativities[at][row])
        })[0];
        Some(now / fitted - 1.0).filter(|own| own.is_finite() && table.multiplier.is_none())
    };
    let tables = plan
        .tables
        .iter()
        .enumerate()
        .map(|(at, table)| of(&table.name, &|row| relativities[at][row], since_fit(at)));
    [of(
        "rate",
        &|row| rows[row].expected / rows[row].exposure,
        None,
    )]
    .into_iter()
    .chain(tables)
    .collect()
}

pub fn exhibit(all: &[Mix]) -> Option<Exhibit> {
    let shown = |change: Option<f64>| change.map_or("–".into(), signed_percent);
    let rows = all.iter().map(|own| {
        vec![
            own.table.clone(),
            figure(own.mean, 4),
            shown(own.change),
            shown(own.change_since_fit),
        ]
    });
    let has_change = all
        .iter()
        .any(|own| own.change.or(own.change_since_fit).is_some());
    let title = "The change in the mix: what the book's make-up alone does to the mean rate, and to each table's mean relativity";
    has_change.then(|| {
        Exhibit::new(
            title,
            &["Of", "Mean", "First to last period", "Since the fit"],
            rows,
        )
    })
}
