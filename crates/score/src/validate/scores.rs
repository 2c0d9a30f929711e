//! A few numbers for each row, from which every measure follows.

use super::roughness::Roughness;
use crate::current_plan::CurrentPrices;
use tweedfield_common::spec::Density;
use tweedfield_common::words::{listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_folder::rows::{Observed, Take};
use tweedfield_indication::plan::{Pricer, RunPlan, policies_of};
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::draws::{Densities, Posterior, RowDraws};

use super::calibration::Position;
use super::flagged::{Flagged, FlaggedRows, MAX_NAMED_ROWS, NamedRow, Subtotal, sort_down};
use super::groups::Group;
use super::options::ValidateOptions;
use crate::classes::Classifier;
use crate::flags::finding::covariates;
use crate::flags::{Finding, Flagger};
use crate::stats::errors::Sample;
use crate::stats::lift::{Ordered, Totals};
use tweedfield_posterior::stats::psis::log_mean_exp;
use tweedfield_posterior::stats::unit_deviance;

const USUAL_DRAWS: usize = 4000;

/// Which losses the rates are set against.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Losses {
    /// Capped, against rates with no load for the excess.
    AsFitted,
    Uncapped,
}

impl Losses {
    /// Loaded rates are meant to cover the whole loss.
    pub fn of(model: &FittedModel, options: &ValidateOptions) -> Self {
        match options.uncapped || model.run.record.spec.data.loads_excess() {
            true => Self::Uncapped,
            false => Self::AsFitted,
        }
    }

    /// Invalid rows are left out of a validation too, so their load never counts.
    fn load(self, model: &FittedModel) -> f64 {
        match self {
            Self::AsFitted => 1.0,
            Self::Uncapped => model.run.record.excess_load(),
        }
    }
}

pub struct Scores<'a> {
    pub model: &'a FittedModel,
    pub rows: Vec<Totals>,
    /// In the deviance.
    pub weights: Vec<f64>,
    /// Each row's `holdout.group`; empty without one.
    pub groups: Vec<u32>,
    pub(super) losses: Losses,
    /// The log of the posterior predictive density.
    pub log_densities: Vec<f64>,
    pub positions: Vec<Position>,
    /// One for each fit that it is the sum of.
    pub(super) classifiers: Vec<Classifier<'a>>,
    /// Each peril's losses on all the rows, if it is their sum.
    pub(super) by_peril: Vec<Group>,
    /// The one rate for all that the fitted rows give.
    pub flat_rate: f64,
    /// The cap that the responses were held to.
    pub cap: Option<f64>,
    pub(super) has_frequency: bool,
    /// Whether every row has its rate from the run's rating plan.
    pub(super) has_table: bool,
    /// The log of each row's relativity for its location; empty without a plan that has those.
    pub(super) location_effects: Vec<f64>,
    pub flagged_rows: FlaggedRows,
    /// The rows with a level that is scored from the prior. That alone does not make one a flagged row.
    pub rows_with_unseen_levels: u64,
    /// The posterior mean of ξ.
    pub index: f64,
    pub draws: usize,
    pub is_holdout: bool,
    /// Whether every row came with its number of claims.
    pub has_counts: bool,
    pub warnings: Vec<String>,
    /// Whether the plan was chosen or held, so that its level may not be the model's.
    pub(super) is_plan_chosen: bool,
    pub(super) controls: Vec<String>,
    current: Option<CurrentPrices<'a>>,
    roughness: Roughness<'a>,
}

impl<'a> Scores<'a> {
    /// `produce` hands the rows to its argument.
    pub(super) fn gather(
        model: &'a FittedModel,
        plan: Option<&RunPlan>,
        options: &'a ValidateOptions,
        losses: Losses,
        produce: impl FnOnce(Take) -> Result<()>,
    ) -> Result<Self> {
        let posterior =
            Posterior::read(model, options.draws, USUAL_DRAWS)?.loaded_by(losses.load(model));
        let pricer = plan.map(|plan| plan.pricer(model));
        // The exact density of the total alone, so that fits of any kind can be set side by side.
        let densities = Densities::new(&posterior, Density::Exact, false);
        let fit = &model.run.record.data;
        let mut scores = Self {
            model,
            rows: Vec::new(),
            weights: Vec::new(),
            log_densities: Vec::new(),
            positions: Vec::new(),
            groups: Vec::new(),
            losses,
            classifiers: vec![Classifier::new(&model.design, &options.by)],
            by_peril: Vec::new(),
            flat_rate: losses.load(model) * fit.total_response / fit.total_exposure,
            cap: model
                .design
                .spec
                .cap()
                .filter(|_| losses == Losses::AsFitted),
            has_frequency: model.is_frequency_severity(),
            has_table: plan.is_some(),
            location_effects: Vec::new(),
            flagged_rows: FlaggedRows::default(),
            rows_with_unseen_levels: 0,
            index: posterior.index(),
            draws: posterior.draw_count(),
            is_holdout: false,
            has_counts: true,
            roughness: Roughness::new(&model.design),
            warnings: Vec::from_iter(model.caution()),
            controls: model.design.spec.model.controls.values().cloned().collect(),
            is_plan_chosen: plan
                .is_some_and(|own| own.indicated.is_none() || !own.holds.is_empty()),
            current: options
                .plan
                .as_ref()
                .map(|own| CurrentPrices::new(own, options.unseen_levels)),
        };
        let flagger = Flagger::new(model, &[]);
        produce(&mut |observed| {
            scores.add(&posterior, &densities, &flagger, pricer.as_ref(), observed)
        })?;
        scores.warnings.extend(scores.roughness.warnings());
        if let Some(current) = &scores.current {
            let rows = scores
                .rows
                .iter()
                .map(|row| [row.exposure, row.plan / row.expected]);
            scores
                .warnings
                .extend(current.judge(options.drop_invalid, rows)?);
        }
        if let Some(pricer) = pricer.filter(|_| scores.is_plan_chosen && !scores.has_table) {
            let unbound = listed(pricer.unbound().map(|name| format!("`{}`", shown(name))), 5);
            let cause = if unbound.is_empty() {
                "it has no price for some of the rows".into()
            } else {
                format!("it rates by {unbound}, which the run does not keep: give the data")
            };
            scores
                .warnings
                .push(format!("the plan is not judged, since {cause}"));
        }
        if scores.rows.is_empty() {
            return Err(Error::Data(
                "the data has no rows with exposure to validate on".into(),
            ));
        }
        Ok(scores)
    }

    fn add(
        &mut self,
        posterior: &Posterior,
        densities: &Densities,
        flagger: &Flagger,
        pricer: Option<&Pricer>,
        mut observed: Observed,
    ) -> Result<()> {
        let current = self
            .current
            .as_mut()
            .map_or(Vec::new(), |own| own.totals(&mut observed));
        if self.losses == Losses::Uncapped {
            observed.batch.rows.response = std::mem::take(&mut observed.uncapped);
        }
        let rows = &observed.batch.rows;
        self.has_counts &= rows.claims.len() == rows.len();
        self.groups.extend(&observed.groups);
        self.classifiers[0].add(&observed, pricer);
        let policies = policies_of(&observed);
        let priced = pricer.and_then(|pricer| pricer.price(policies));
        let table_rates = priced
            .as_ref()
            .map(|own| &own.rates)
            .filter(|rates| rates.iter().all(|rate| rate.is_finite()));
        self.has_table &= table_rates.is_some();
        let unload = self.load() / self.model.run.record.load();
        let of_locations = pricer.and_then(Pricer::location_table).zip(priced.as_ref());
        (self.location_effects).extend(
            of_locations
                .into_iter()
                .flat_map(|(at, own)| &own.lookups[at].relativities)
                .map(|own| own.ln()),
        );
        let evaluate = |draws: &mut RowDraws| {
            let zero = draws.chance_of_zero();
            let total = rows.response[draws.row];
            let among_losses = (total > 0.0).then(|| draws.predictive(0.0).below(total));
            let rate = draws.rate();
            let position = Position { zero, among_losses };
            (rate, draws.skew(), draws.frequency(), position)
        };
        let results = densities.map(&observed.batch, log_mean_exp, evaluate)?;
        let skews = results.iter().map(|(_, (_, skew, ..))| *skew);
        let findings = flagger.check(&observed.batch, covariates(&observed), skews);
        // Without counts, whether a row has a loss says nearly as much, and no large claim can sway it.
        let claim_scores =
            results
                .iter()
                .enumerate()
                .map(|(row, (_, (_, _, frequency, position)))| {
                    match rows.claims.get(row).zip(*frequency) {
                        Some((claims, frequency)) => [
                            claims - frequency * rows.exposure[row],
                            frequency * rows.exposure[row],
                        ],
                        None => [
                            f64::from(rows.response[row] > 0.0) - (1.0 - position.zero),
                            position.zero * (1.0 - position.zero),
                        ],
                    }
                });
        self.roughness
            .add(&observed.values, &Vec::from_iter(claim_scores));
        for (row, (log_density, (rate, _, frequency, position))) in results.into_iter().enumerate()
        {
            let exposure = rows.exposure[row];
            let plan = current.get(row).copied().unwrap_or(0.0);
            let totals = Totals {
                exposure,
                actual: rows.response[row],
                expected: rate * exposure,
                plan,
                table: table_rates
                    .as_ref()
                    .map_or(0.0, |all| all[row] * unload * exposure),
                claims: rows.claims.get(row).copied().unwrap_or(0.0),
                expected_claims: frequency.unwrap_or(0.0) * exposure,
            };
            self.rows.push(totals);
            self.weights.push(posterior.weight(exposure));
            self.log_densities.push(log_density);
            self.positions.push(position);
            let place = observed.lines.get(row).map(|&line| (&*observed.file, line));
            let deviance = || {
                posterior.weight(exposure)
                    * unit_deviance(totals.actual / exposure, rate, self.index)
            };
            let (new_levels, others): (Vec<_>, Vec<_>) =
                (findings.of(row).iter().cloned()).partition(Finding::is_new_level);
            self.rows_with_unseen_levels += u64::from(!new_levels.is_empty());
            self.flagged_rows.add(&others, place, totals, deviance);
        }
        Ok(())
    }

    fn load(&self) -> f64 {
        self.losses.load(self.model)
    }

    /// With every deviance at this ξ.
    pub fn sample(&self, index: f64) -> Sample<'_> {
        Sample {
            rows: &self.rows,
            weights: &self.weights,
            groups: if self.groups.len() == self.rows.len() {
                &self.groups
            } else {
                &[]
            },
            index,
        }
    }

    pub(super) fn row_deviance(&self, row: usize, index: f64, expected: f64) -> f64 {
        let Totals {
            actual, exposure, ..
        } = self.rows[row];
        self.weights[row] * unit_deviance(actual / exposure, expected / exposure, index)
    }

    pub fn total_weight(&self) -> f64 {
        self.weights.iter().sum()
    }
}

impl Scores<'_> {
    /// `None` if every row is left out.
    pub fn subtotal(&self, index: f64, is_left_out: impl Fn(usize) -> bool) -> Option<Subtotal> {
        let kept = || (0..self.rows.len()).filter(|&row| !is_left_out(row));
        let rows: Vec<Totals> = kept().map(|row| self.rows[row]).collect();
        let ordered = Ordered::by(&rows, |row| row.expected / row.exposure);
        let total = ordered.total();
        let deviance: f64 = kept()
            .map(|row| self.row_deviance(row, index, self.rows[row].expected))
            .sum();
        (!rows.is_empty()).then(|| Subtotal {
            rows: rows.len() as u64,
            exposure: total.exposure,
            actual: total.actual,
            expected: total.expected,
            actual_over_expected: total.actual / total.expected,
            deviance,
            mean_deviance: deviance / kept().map(|row| self.weights[row]).sum::<f64>(),
            log_predictive_density: kept().map(|row| self.log_densities[row]).sum(),
            gini: ordered.gini(),
        })
    }

    /// `index` is the ξ of the deviance.
    pub fn flagged(&self, index: f64) -> Flagged {
        let found = &self.flagged_rows;
        let mut flagged = Flagged {
            rows: found.is_flagged.iter().filter(|&&flag| flag).count() as u64,
            flags: found.counts.clone(),
            drives_totals: false,
            largest: Vec::new(),
            without: None,
        };
        let Some(all) = (flagged.rows > 0)
            .then(|| self.subtotal(index, |_| false))
            .flatten()
        else {
            return flagged;
        };
        flagged.without = self.subtotal(index, |row| found.is_flagged[row]);
        flagged.drives_totals = !flagged
            .without
            .as_ref()
            .is_some_and(|rest| rest.is_like(&all));
        if flagged.drives_totals {
            let deviance: f64 = self.sample(self.index).deviances(|row| row.expected).sum();
            flagged.largest = found.candidates.clone();
            sort_down(&mut flagged.largest, |row| {
                row.expected / all.expected + row.deviance / deviance
            });
            flagged.largest.truncate(MAX_NAMED_ROWS);
            self.locate(&mut flagged.largest);
        }
        flagged
    }

    /// A run folder keeps no row numbers, so they are looked up in the fit's data if that is at hand.
    fn locate(&self, rows: &mut [NamedRow]) {
        if rows.iter().any(|row| row.file.is_none()) {
            let wanted: Vec<usize> = rows.iter().map(|row| row.position - 1).collect();
            let places = self.model.held_out_places(&wanted).into_iter().flatten();
            for (row, (file, line)) in rows.iter_mut().zip(places) {
                row.file = Some(file);
                row.row = Some(line);
            }
        }
    }
}
