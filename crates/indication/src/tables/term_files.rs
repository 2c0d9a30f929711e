//! The files about the terms: `relativities.csv`, `levels.csv` and `importance.csv`.

use crate::plan::evidence::LevelIntervals;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::SummaryRow;
use tweedfield_posterior::FittedModel;
use tweedfield_table::writing::write_table;

use super::credibility::CredibleLevel;
use super::entry::{Entry, Kind};
use super::relativities::Audience;
use super::relativity::Relativity;
use super::term_tables::with_term_tables;
use super::written::cells;
use crate::importance::Rankings;

const RELATIVITY_COLUMNS: [&str; 14] = [
    "model",
    "term",
    "level",
    "kind",
    "base",
    "rows",
    "exposure",
    "response",
    "relativity",
    "lower",
    "upper",
    "inclusion",
    "selected",
    "power",
];
const LEVEL_COLUMNS: [&str; 15] = [
    "model",
    "term",
    "level",
    "kind",
    "rows",
    "exposure",
    "claims",
    "response",
    "credibility",
    "relativity",
    "lower",
    "upper",
    "combined_relativity",
    "combined_lower",
    "combined_upper",
];
const IMPORTANCE_COLUMNS: [&str; 7] = [
    "model",
    "rank",
    "term",
    "sd",
    "lower",
    "upper",
    "approximate",
];

/// Returns the files that it has written, and the intervals of the rate's credibility levels.
pub fn write(
    model: &FittedModel,
    summary: &[SummaryRow],
    folder: &Path,
) -> Result<(Vec<PathBuf>, LevelIntervals)> {
    let mut files = Vec::new();
    let mut intervals = LevelIntervals::new();
    let mut file = |name: &str| {
        files.push(folder.join(name));
        folder.join(name)
    };
    with_term_tables(model, summary, Audience::File, |all, rankings| {
        for table in &all[0].credibility {
            let term = model
                .design
                .groupings
                .iter()
                .position(|own| own.label == table.term);
            intervals.extend(term.map(|term| {
                (
                    term,
                    table
                        .levels
                        .iter()
                        .map(|own| [own.relativity.lower, own.relativity.upper])
                        .collect(),
                )
            }));
        }
        let rows = all.iter().flat_map(|own| {
            let fixed = own.fixed.iter().flat_map(|table| {
                let entries = table.entries.iter();
                entries.map(|entry| relativity_row(own.sub_model, &table.term, entry))
            });
            let levels = own.levels();
            fixed.chain(levels.map(|(term, at)| relativity_row(own.sub_model, term, &at.entry())))
        });
        let rows = rows.map(|row| cells(&row));
        write_table(&file("relativities.csv"), &RELATIVITY_COLUMNS, rows)?;
        if !model.design.groupings.is_empty() {
            let rows = all.iter().flat_map(|own| {
                let levels = own.levels();
                levels.map(|(term, level)| cells(&level_row(own.sub_model, term, level)))
            });
            write_table(&file("levels.csv"), &LEVEL_COLUMNS, rows)?;
        }
        let rows = importance_rows(rankings);
        write_table(&file("importance.csv"), &IMPORTANCE_COLUMNS, rows)
    })?;
    Ok((files, intervals))
}

fn relativity_row(sub_model: SubModel, term: &str, entry: &Entry) -> Value {
    let level = entry.experience.as_ref();
    let Relativity {
        relativity,
        lower,
        upper,
    } = entry.relativity;
    let rows = level.map(|l| l.rows);
    let exposure = level.map(|l| l.exposure);
    let response = level.map(|l| l.response);
    json!([
        sub_model.name(),
        term,
        entry.level,
        entry.kind.name(),
        entry.kind == Kind::Base,
        rows,
        exposure,
        response,
        relativity,
        lower,
        upper,
        entry.inclusion,
        entry.selected,
        entry.power,
    ])
}

fn level_row(sub_model: SubModel, term: &str, level: &CredibleLevel) -> Value {
    let own = level.experience;
    let entry = level.entry();
    json!([
        sub_model.name(),
        term,
        entry.level,
        entry.kind.name(),
        own.map(|own| own.rows),
        own.map(|own| own.exposure),
        own.map(|own| own.claims),
        own.map(|own| own.response),
        level.credibility,
        level.relativity.relativity,
        level.relativity.lower,
        level.relativity.upper,
        level.combined.map(|combined| combined.relativity),
        level.combined.map(|combined| combined.lower),
        level.combined.map(|combined| combined.upper),
    ])
}

fn importance_rows(rankings: &Rankings) -> impl Iterator<Item = Vec<String>> {
    rankings.sub_models.iter().flat_map(|(sub_model, terms)| {
        terms.iter().zip(1..).map(|(own, rank): (_, usize)| {
            cells(&json!([
                sub_model.name(),
                rank,
                own.term,
                own.sd.mean,
                own.sd.lower,
                own.sd.upper,
                rankings.is_approximate,
            ]))
        })
    })
}
