//! From the stored draws to the files of the run folder.

use std::path::Path;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::problem::Problem;
use tweedfield_common::record::Record;
use tweedfield_design::Grouping;
use tweedfield_folder::{Draws, SummaryRow, format_version, write_record, write_summary};
use tweedfield_numerics::diagnostics::Summariser;
use tweedfield_sampler::{Reported, Role};

use super::balance::{self, Map};
use super::quick;
use super::{
    Fit, advice, bounds, convergence, curves, effects, experience, findings, monitored, priors,
    selection,
};

/// A chain whose parameter keeps one value for this many draws is stuck, and not just unlucky.
const MIN_DRAWS_TO_BE_STUCK: usize = 50;
const MIN_LOSSES_FOR_INDEX: u64 = 20;

impl Fit<'_> {
    /// Writes the draws, the summary and the record into `folder`, which exists. The fit must be finished.
    /// `groupings` name the credibility terms' levels.
    pub fn write_run(
        &mut self,
        folder: &Path,
        groupings: &[Grouping],
        spec_folder: Option<&str>,
    ) -> Result<Record> {
        let started = std::time::Instant::now();
        self.store.flush()?;
        let problem = self.problem;
        let store = &self.store;
        let reported = self.sampler.reported();
        let summariser = self.summariser();
        let draws = Draws {
            chains: store.chains(),
            draws: store.draws(),
            ids: reported
                .iter()
                .map(|parameter| parameter.id.clone())
                .collect(),
            columns: (0..reported.len())
                .map(self.parameters(&reported))
                .map(|chains| chains.concat())
                .collect(),
        };
        let mut rows = parameter_rows(problem, &reported, &draws, &summariser);
        let ids = effects::ids(problem, groupings);
        let summaries = (self.effect_summaries.take())
            .map_or_else(|| self.effect_draws().summaries(&summariser), Ok)?;
        rows.extend(
            ids.iter()
                .zip(summaries)
                .map(|(id, summary)| SummaryRow::new(id.clone(), &summary)),
        );
        self.effect_draws().write(&ids, folder)?;
        let information = self.sampler.level_information();
        if !information.is_empty() {
            let levels = &ids[ids.len() - information.len()..];
            effects::write_credibilities(problem, &draws, (levels, &information), folder)?;
        }
        write_summary(folder, &rows)?;
        draws.write(folder)?;
        self.state.timings.diagnostics += started.elapsed().as_secs_f64();
        let mut record = self.record(&reported, &rows, &draws)?;
        record.spec_folder = spec_folder.map(String::from);
        curves::add(&mut record, self.sampler.monotone_trends(), &draws);
        let levels = &ids[ids.len() - information.len()..];
        let on_own_claims = self.sampler.levels_on_own_claims().map(|at| &levels[at]);
        record
            .findings
            .extend(findings::on_own_claims(on_own_claims));
        if groupings.iter().any(|term| !term.steady.is_empty())
            && let Some(totals) = balance::unbalanced_by_level(problem, self.likelihood, &rows)?
        {
            experience::add(&mut record, &problem.layout, groupings, &totals);
        }
        if record.converged {
            let conflicts = self.sampler.conflicts();
            record
                .warnings
                .extend(priors::warnings(&problem.spec, &conflicts, &draws));
        }
        write_record(folder, &record).map(|()| record)
    }

    /// A chain, and an estimated parameter of it that never moved.
    pub(super) fn stuck<'r>(&self, reported: &'r [Reported]) -> Option<(usize, &'r ParameterId)> {
        let mut estimated = reported
            .iter()
            .enumerate()
            .filter(|(_, parameter)| parameter.role != Role::Fixed);
        let is_stuck = |draws: &Vec<f64>| {
            draws.len() >= MIN_DRAWS_TO_BE_STUCK && draws.iter().all(|&draw| draw == draws[0])
        };
        estimated.find_map(|(index, parameter)| {
            Some((
                self.store.parameter(index).iter().position(is_stuck)?,
                &parameter.id,
            ))
        })
    }

    fn record(&self, reported: &[Reported], rows: &[SummaryRow], draws: &Draws) -> Result<Record> {
        let is_estimated = |index: usize| {
            reported
                .get(index)
                .is_none_or(|parameter| parameter.role != Role::Fixed)
        };
        let monitored = self.state.monitored.rows(self.sampler.monitored());
        let estimated: Vec<&SummaryRow> = rows
            .iter()
            .enumerate()
            .filter(|row| is_estimated(row.0))
            .map(|row| row.1)
            .filter(|row| !(row.is_effect() && convergence::is_nil(row.mean, row.sd)))
            .chain(&monitored)
            .collect();
        let spec = self.problem.spec.clone();
        let approximations = self.sampler.approximations();
        let size = [self.store.chains(), self.store.draws()];
        let (converged, verdict) = match spec.sampler.is_quick() {
            true => quick::verdict(&approximations, size[0] * size[1]),
            false => convergence::verdict(&spec, &estimated, size, self.stuck(reported)),
        };
        let total = |map| balance::unbalanced_total(self.problem, self.likelihood, rows, map);
        let mut process = self.sampler.process();
        if let Some(process) = &mut process {
            process.without_map = findings::without_map(&spec, draws, rows);
            if let Some(time) = &mut process.time {
                time.without_drift = findings::without_drift(&spec, draws);
                time.unbalanced_total = total(Map::OwnPeriod)?;
            }
        }
        let mut weights = self.sampler.weights()?;
        // Counts in place of amounts have their own warning, and are no heavy tail.
        weights.iter_mut().for_each(|weight| {
            weight.is_overconfident &= self.problem.data.response_unit.is_none()
        });
        let sampling = self.sampler.record();

        let mut warnings = self.problem.data.warnings.clone();
        // With so few losses, ξ follows its prior to the bounds whatever they are like.
        let is_known = |row: &&SummaryRow| {
            row.id != ParameterId::Index || self.problem.data.positive_rows >= MIN_LOSSES_FOR_INDEX
        };
        let bounded = Vec::from_iter(estimated.iter().copied().filter(is_known));
        warnings.extend(bounds::warnings(&spec, process.as_ref(), &bounded));
        // Its own field may be flat, and its map still follow the frequency's.
        if let Some(process) = &mut process
            && process.clear_slope().is_some()
            && process.without_map == [SubModel::Severity]
        {
            process.without_map.clear();
        }
        if !converged && spec.sampler.is_quick() {
            warnings.push(quick::warning(&approximations));
        } else if !converged {
            warnings.push(self.advice(&estimated));
        } else if self.is_saturated() {
            warnings.push(format!(
                "the chains may have missed a part of the posterior: {}",
                advice::SATURATION
            ));
        }
        let mut record = Record {
            format_version: format_version(&spec, &self.problem.layout),
            version: tweedfield_common::VERSION.into(),
            converged,
            verdict,
            model: match spec.model.is_frequency_severity() {
                true => "frequency-severity".into(),
                false => format!(
                    "M{}",
                    1 + usize::from(spec.selection.is_some())
                        + 2 * usize::from(spec.spatial.is_some())
                ),
            },
            spec,
            spec_folder: None,
            data: self.problem.data.clone(),
            warnings,
            findings: Vec::new(),
            weights,
            unbalanced_total: total(Map::Mean)?,
            mispriced_levels: Vec::new(),
            unsupported_curves: Vec::new(),
            process,
            monitored: monitored.iter().map(monitored::record).collect(),
            approximations,
            sampling,
            acceptance: self.sampler.acceptance(),
            timings: self.state.timings,
            perils: Vec::new(),
        };
        findings::add(&mut record, rows);
        Ok(record)
    }
}

fn parameter_rows(
    problem: &Problem,
    reported: &[Reported],
    draws: &Draws,
    summariser: &Summariser,
) -> Vec<SummaryRow> {
    let row = |(parameter, values): (&Reported, &Vec<f64>)| {
        let mut row = SummaryRow::new(parameter.id.clone(), &summariser.summary(values));
        if parameter.role == Role::Fixed {
            (row.sd, row.mcse_mean) = (Some(0.0), Some(0.0));
        }
        row
    };
    let mut rows: Vec<SummaryRow> = reported.par_iter().zip(&draws.columns).map(row).collect();
    if let Some(settings) = &problem.spec.selection {
        selection::fill_in(&mut rows, reported, &draws.columns, settings);
    }
    rows
}
