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

use super::rests::Sources;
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
    /// Where the severity's start among those.
    severity_levels: usize,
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
            severity_levels: (problem.layout.frequency.credibility.iter())
                .map(|&term| problem.layout.credibility[term].levels)
                .sum(),
        }
    }

    pub fn count(&self) -> usize {
        self.levels.end
    }

    /// Those that have a row in the summary.
    fn in_summary(&self) -> [Range<usize>; 3] {
        [&self.whole, &self.whole_by_period, &self.levels].map(Range::clone)
    }

    /// The effect behind this one of [`EffectDraws::summaries`].
    pub fn summarised(&self, index: usize) -> Option<usize> {
        self.in_summary().into_iter().flatten().nth(index)
    }
}

/// The effects' draws, as they will be written.
pub(super) struct EffectDraws<'a> {
    pub effects: &'a Effects,
    pub store: &'a DrawStore,
    pub sources: Sources,
}

impl EffectDraws<'_> {
    /// As [`DrawStore::effects`], for some of one kind.
    fn read(&self, wanted: Range<usize>) -> Result<Vec<f32>> {
        let Self {
            effects,
            store,
            sources,
        } = self;
        let mut stored = store.effects(wanted.clone())?;
        if sources.are_stored() {
            return Ok(stored);
        }
        let sums = [
            (&effects.whole, &effects.frequency),
            (&effects.whole_by_period, &effects.frequency_by_period),
        ];
        if let Some((whole, frequency)) = sums.into_iter().find(|own| own.0.contains(&wanted.start))
        {
            let first = frequency.start + wanted.start - whole.start;
            let frequency = store.effects(first..first + wanted.len())?;
            stored
                .iter_mut()
                .zip(&frequency)
                .for_each(|(severity, own)| *severity -= own);
            let [frequency, severity] =
                [(0, &frequency), (1, &stored)].map(|(part, own)| sources.spread(part, own));
            return Ok(frequency
                .iter()
                .zip(&*severity)
                .map(|(a, b)| a + b)
                .collect());
        }
        let each = stored.chunks(store.chains() * store.draws()).zip(wanted);
        let part =
            |effect: usize| usize::from(effect >= effects.levels.start + effects.severity_levels);
        Ok(Vec::from_iter(each.map(|(own, effect)| sources.spread(part(effect), own))).concat())
    }

    pub fn summarise(
        &self,
        summariser: &Summariser,
        effects: Range<usize>,
    ) -> Result<Vec<Summary>> {
        let summarise = |draws: &[f32]| {
            summariser.summary(&Vec::from_iter(draws.iter().map(|&w| f64::from(w))))
        };
        let each = self.store.chains() * self.store.draws();
        Ok(self
            .read(effects)?
            .par_chunks(each)
            .map(summarise)
            .collect())
    }

    /// Of w, of w in each period, and then of the levels.
    pub fn summaries(&self, summariser: &Summariser) -> Result<Vec<Summary>> {
        let chunks = self
            .effects
            .in_summary()
            .map(|effects| self.store.chunks(effects));
        let summaries =
            (chunks.concat().into_par_iter()).map(|chunk| self.summarise(summariser, chunk));
        Ok(summaries.collect::<Result<Vec<_>>>()?.concat())
    }

    /// Writes their draws. `ids` are those of [`Self::summaries`].
    pub fn write(&self, ids: &[ParameterId], folder: &Path) -> Result<()> {
        let (all, store) = (self.effects, self.store);
        let (locations, rest) = ids.split_at(all.whole.len());
        let (cells, levels) = rest.split_at(all.whole_by_period.len());
        for (field, effects, ids) in [
            (StoredField::Whole, &all.whole, locations),
            (StoredField::Frequency, &all.frequency, locations),
            (StoredField::WholeByPeriod, &all.whole_by_period, cells),
            (
                StoredField::FrequencyByPeriod,
                &all.frequency_by_period,
                cells,
            ),
            (StoredField::Levels, &all.levels, levels),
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
                writer.append(names.iter().map(String::as_str), self.read(chunk)?)?;
            }
            writer.finish()?;
        }
        Ok(())
    }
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
