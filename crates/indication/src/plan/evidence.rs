//! What stands beside each indicated relativity: its exposure, its claims and its interval.

use std::collections::HashMap;

use tweedfield_common::Result;
use tweedfield_folder::rows::Part;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_plan::Plan;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::stats::sorted;
use tweedfield_table::Sources;

use super::fitted_rows::each_fitted;
use super::grid::{Indicated, Keys, Table};
use super::listing::stem;
use super::pricer::Pricer;
use super::variables::stand_ins;

/// For each credibility term, those of its levels.
pub type LevelIntervals = HashMap<usize, Vec<[f64; 2]>>;

/// Intervals that do not come from a table's own draws.
#[derive(Default)]
pub struct Intervals {
    /// For each fitted location, that of what the plan rates it by.
    pub locations: Vec<[f64; 2]>,

    pub levels: LevelIntervals,
}

fn intervals(
    table: &Table,
    model: &FittedModel,
    others: &Intervals,
    is_merged: bool,
) -> Vec<[f64; 2]> {
    let of_row = |row: usize| {
        let draws = sorted(table.draws.iter().map(|draw| draw[row]).collect());
        [0.025, 0.975].map(|share| quantile(&draws, share))
    };
    match (&table.keys, &model.locations) {
        // The others' intervals are of the model's part alone.
        _ if is_merged && table.draws.is_empty() => Vec::new(),
        (Keys::Locations, Some(all)) if !others.locations.is_empty() => {
            stand_ins(&model.design, all)
                .into_iter()
                .map(|at| others.locations[at])
                .collect()
        }
        (Keys::Credibility(term), _) if table.groups.is_empty() => {
            others.levels.get(term).cloned().unwrap_or_default()
        }
        _ if table.draws.is_empty() => Vec::new(),
        _ => (0..table.relativities.len()).map(of_row).collect(),
    }
}

/// A row that is interpolated from has the policies up to the next one.
pub fn add(
    plan: &mut Plan,
    indicated: &Indicated,
    model: &FittedModel,
    others: &Intervals,
    data: Option<&Sources>,
) -> Result<()> {
    let mut sums = Vec::from_iter(
        plan.tables
            .iter()
            .map(|table| vec![[0.0; 2]; table.relativities.len()]),
    );
    let pricer = Pricer::new(plan, model, None, false);
    let has_rows = data.is_some() || model.has_own_rows(Part::Fitted);
    let counted = has_rows.then(|| {
        each_fitted(model, data, &mut |policies| {
            let rows = &policies.batch.rows;
            for (sums, lookups) in sums.iter_mut().zip(pricer.price(policies)?.lookups) {
                for (policy, row) in lookups
                    .rows
                    .iter()
                    .enumerate()
                    .filter_map(|(policy, row)| Some((policy, (*row)? as usize)))
                {
                    sums[row][0] += rows.exposure[policy];
                    sums[row][1] += rows
                        .claims
                        .get(policy)
                        .copied()
                        .unwrap_or(f64::from(rows.response[policy] > 0.0));
                }
            }
            Some(())
        })
    });
    let is_counted = match counted {
        Some(Err(cause)) if data.is_some() => return Err(cause),
        other => other.is_some_and(|own| own.is_ok()),
    };
    for (at, sums) in sums.into_iter().enumerate() {
        let own = &plan.tables[at];
        // A table that a hold has sliced is no longer the one that was drawn.
        let is_same = |(place, table): &(usize, &Table)| {
            stem(*place, &table.name) == own.stem && table.relativities == own.relativities
        };
        let intervals =
            indicated
                .tables
                .iter()
                .enumerate()
                .find(is_same)
                .map_or(Vec::new(), |own| {
                    intervals(
                        own.1,
                        model,
                        others,
                        indicated
                            .merged
                            .iter()
                            .any(|merged| merged.table == own.1.name),
                    )
                });
        plan.change_evidence(at, |table, all| {
            for (row, own) in all.iter_mut().enumerate() {
                [own.exposure, own.claims] = sums[row].map(|sum| is_counted.then_some(sum));
                [own.lower, own.upper] = [0, 1].map(|end| intervals.get(row).map(|own| own[end]));
                own.indicated = Some(table.relativities[row]);
            }
        });
    }
    Ok(())
}
