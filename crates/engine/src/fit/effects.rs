//! The effects that are too many to hold in memory: the locations' and the credibility levels'.

use std::ops::Range;
use std::path::Path;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::problem::Problem;
use tweedfield_design::Grouping;
use tweedfield_folder::{CredibilityRow, Draws, FieldWriter, StoredField, write_credibility};
use tweedfield_numerics::diagnostics::{Summariser, Summary};

use super::store::DrawStore;

/// A level's credibility is averaged over this many quantiles of its term's standard deviation.
const CREDIBILITY_QUANTILES: usize = 100;

/// Where each kind stands among a draw's effects.
pub(super) struct Effects {
    whole: Range<usize>,
    frequency: Range<usize>,
    whole_by_period: Range<usize>,
    frequency_by_period: Range<usize>,
    levels: Range<usize>,
}

impl Effects {
    pub fn of(problem: &Problem) -> Self {
        let locations = problem.locations.as_ref();
        let cells = locations
            .filter(|all| all.periods.is_some())
            .map_or(0, Locations::cell_count);
        let locations = locations.map_or(0, |all| all.list.len());
        let parts = usize::from(problem.spec.model.is_frequency_severity());
        let mut end = 0;
        let mut next = |count: usize| {
            end += count;
            end - count..end
        };
        Self {
            whole: next(locations),
            frequency: next(parts * locations),
            whole_by_period: next(cells),
            frequency_by_period: next(parts * cells),
            levels: next(problem.layout.level_count()),
        }
    }

    pub fn count(&self) -> usize {
        self.levels.end
    }

    /// Those that have a row in the summary.
    fn in_summary(&self) -> [Range<usize>; 3] {
        [&self.whole, &self.whole_by_period, &self.levels].map(Range::clone)
    }

    /// The effect behind this one of [`Self::summaries`].
    pub fn summarised(&self, index: usize) -> Option<usize> {
        self.in_summary().into_iter().flatten().nth(index)
    }

    /// Of w, of w in each period, and then of the levels. The store must be flushed.
    pub fn summaries(&self, store: &DrawStore, summariser: &Summariser) -> Result<Vec<Summary>> {
        let chunks = self.in_summary().map(|effects| store.chunks(effects));
        let summaries =
            (chunks.concat().into_par_iter()).map(|chunk| summarise(store, summariser, chunk));
        Ok(summaries.collect::<Result<Vec<_>>>()?.concat())
    }

    /// Writes their draws. `ids` are those of [`Self::summaries`].
    pub fn write(&self, store: &DrawStore, ids: &[ParameterId], folder: &Path) -> Result<()> {
        let (locations, rest) = ids.split_at(self.whole.len());
        let (cells, levels) = rest.split_at(self.whole_by_period.len());
        for (field, effects, ids) in [
            (StoredField::Whole, &self.whole, locations),
            (StoredField::Frequency, &self.frequency, locations),
            (StoredField::WholeByPeriod, &self.whole_by_period, cells),
            (
                StoredField::FrequencyByPeriod,
                &self.frequency_by_period,
                cells,
            ),
            (StoredField::Levels, &self.levels, levels),
        ] {
            if effects.is_empty() {
                continue;
            }
            let name = |id: &ParameterId| match id {
                ParameterId::Location(location) => location.clone(),
                _ => id.to_string(),
            };
            let mut writer = FieldWriter::create(folder, field, store.chains() * store.draws())?;
            for chunk in store.chunks(effects.clone()) {
                let own = &ids[chunk.start - effects.start..][..chunk.len()];
                let names: Vec<String> = own.iter().map(name).collect();
                writer.append(names.iter().map(String::as_str), store.effects(chunk)?)?;
            }
            writer.finish()?;
        }
        Ok(())
    }
}

pub(super) fn summarise(
    store: &DrawStore,
    summariser: &Summariser,
    effects: Range<usize>,
) -> Result<Vec<Summary>> {
    let summarise = |draws: &[f32]| {
        summariser.summary(&draws.iter().map(|&w| f64::from(w)).collect::<Vec<_>>())
    };
    Ok(store
        .effects(effects)?
        .par_chunks(store.chains() * store.draws())
        .map(summarise)
        .collect())
}

/// Those of w, of w in each period, and then of the levels.
pub(super) fn ids(problem: &Problem, groupings: &[Grouping]) -> Vec<ParameterId> {
    let locations = problem
        .locations
        .iter()
        .flat_map(|locations| &locations.list);
    let levels = problem
        .layout
        .credibility_terms()
        .flat_map(|(sub_model, term)| {
            let levels = groupings[term].levels.iter();
            levels.map(move |level| ParameterId::Level(sub_model, level.name.clone()))
        });
    let locations = locations.map(|at| ParameterId::Location(at.id.clone()));
    let cells = problem.locations.iter().flat_map(Locations::cell_labels);
    (locations
        .chain(cells.map(ParameterId::LocationInPeriod))
        .chain(levels))
    .collect()
}

/// `ids` and `information` have an entry for each level.
pub(super) fn write_credibilities(
    problem: &Problem,
    draws: &Draws,
    (ids, information): (&[ParameterId], &[f64]),
    folder: &Path,
) -> Result<()> {
    let mut levels = ids.iter().zip(information);
    let mut rows = Vec::new();
    for (sub_model, term) in problem.layout.credibility_terms() {
        let term = &problem.layout.credibility[term];
        let sds = draws.column(&ParameterId::TermSd(sub_model, term.label.clone()));
        let mut sds = sds.unwrap_or_default().to_vec();
        sds.sort_unstable_by(f64::total_cmp);
        let parts = sds.chunks(sds.len().div_ceil(CREDIBILITY_QUANTILES).max(1));
        let variances: Vec<f64> = parts.map(|part| part[part.len() / 2].powi(2)).collect();
        rows.extend(levels.by_ref().take(term.levels).map(|(id, information)| {
            let each = variances
                .iter()
                .map(|variance| 1.0 - (1.0 + information * variance).recip());
            CredibilityRow {
                id: id.clone(),
                credibility: each.sum::<f64>() / variances.len() as f64,
            }
        }));
    }
    write_credibility(folder, &rows)
}
