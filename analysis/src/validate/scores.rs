//! A few numbers for each row, from which every measure follows.

use std::collections::HashMap;

use tweedfield_common::spec::Density;
use tweedfield_common::{Error, Result};
use tweedfield_input::{counted, listed, shown};

use super::calibration::Position;
use super::flagged::FlaggedRows;
use super::{RatingPlan, ValidateOptions};
use crate::flags::{Finding, Flagger};
use crate::model::FittedModel;
use crate::posterior::{Densities, Posterior, RowDraws};
use crate::rows::{Observed, Take};
use crate::stats::lift::Totals;
use crate::stats::psis::log_mean_exp;
use crate::stats::unit_deviance;

const USUAL_DRAWS: usize = 4000;

/// The number of rows, and their totals.
pub type Tally = (u64, Totals);

pub struct Scores<'a> {
    pub model: &'a FittedModel,
    options: &'a ValidateOptions,
    pub rows: Vec<Totals>,
    /// In the deviance.
    pub(super) weights: Vec<f64>,
    /// The log of the posterior predictive density.
    pub log_densities: Vec<f64>,
    pub positions: Vec<Position>,
    /// For each of the design's variables, each level.
    pub by_level: Vec<Vec<Tally>>,
    /// For each column in `by`, each value.
    pub by_text: Vec<HashMap<String, Tally>>,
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
    /// The lines whose plan is not a positive number.
    unplanned: Vec<u64>,
}

impl<'a> Scores<'a> {
    /// `produce` hands the rows to its argument.
    pub(super) fn gather(
        model: &'a FittedModel,
        options: &'a ValidateOptions,
        produce: impl FnOnce(Take) -> Result<()>,
    ) -> Result<Self> {
        let posterior = Posterior::read(model, options.draws, USUAL_DRAWS)?;
        // The exact density of the total alone, so that fits of any kind can be set side by side.
        let densities = Densities::new(&posterior, Density::Exact, false);
        let variables = model.design.variables.iter();
        let mut scores = Self {
            model,
            options,
            rows: Vec::new(),
            weights: Vec::new(),
            log_densities: Vec::new(),
            positions: Vec::new(),
            by_level: variables
                .map(|variable| vec![Tally::default(); variable.levels().len()])
                .collect(),
            by_text: vec![HashMap::new(); options.by.len()],
            flagged_rows: FlaggedRows::default(),
            rows_with_unseen_levels: 0,
            index: posterior.index(),
            draws: posterior.draw_count(),
            is_holdout: false,
            has_counts: true,
            warnings: Vec::from_iter(model.caution()),
            unplanned: Vec::new(),
        };
        let flagger = Flagger::new(model, &[]);
        produce(&mut |observed| scores.add(&posterior, &densities, &flagger, observed))?;
        if let Some(plan) = options
            .plan
            .as_ref()
            .filter(|_| !scores.unplanned.is_empty())
        {
            return Err(Error::Data(format!(
                "column `{}` is not a positive number in {}: {}. The plan needs a price for every row",
                shown(plan.column()),
                counted(scores.unplanned.len() as u64, "row"),
                listed(scores.unplanned.iter().map(|line| format!("row {line}")), 5)
            )));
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
        mut observed: Observed,
    ) -> Result<()> {
        if self.options.uncapped {
            observed.batch.rows.response = std::mem::take(&mut observed.uncapped);
        }
        let rows = &observed.batch.rows;
        self.has_counts &= rows.claims.len() == rows.len();
        let evaluate = |draws: &mut RowDraws| {
            let zero = draws.chance_of_zero();
            let total = rows.response[draws.row];
            let among_losses = (total > 0.0).then(|| draws.predictive(0.0).below(total));
            let rate = draws.rate();
            let position = Position { zero, among_losses };
            (rate, draws.skew(rate), draws.frequency(), position)
        };
        let results = densities.map(&observed.batch, log_mean_exp, evaluate)?;
        let skews = results.iter().map(|(_, (_, skew, ..))| *skew);
        let findings = flagger.check(&observed.batch, crate::rows::covariates(&observed), skews);
        for (row, (log_density, (rate, _, frequency, position))) in results.into_iter().enumerate()
        {
            let exposure = rows.exposure[row];
            let plan = match &self.options.plan {
                Some(RatingPlan::Rate(_)) => observed.numbers[0][row] * exposure,
                Some(RatingPlan::Total(_)) => observed.numbers[0][row],
                None => 0.0,
            };
            if self.options.plan.is_some() && !(plan > 0.0 && plan.is_finite()) {
                self.unplanned.push(observed.lines[row]);
            }
            let totals = Totals {
                exposure,
                actual: rows.response[row],
                expected: rate * exposure,
                plan,
                claims: rows.claims.get(row).copied().unwrap_or(0.0),
                expected_claims: frequency.unwrap_or(0.0) * exposure,
            };
            let count = |tally: &mut Tally| *tally = (tally.0 + 1, tally.1 + totals);
            for (tallies, levels) in self
                .by_level
                .iter_mut()
                .zip(&observed.levels)
                .filter(|pair| !pair.1.is_empty())
            {
                count(&mut tallies[levels[row] as usize]);
            }
            for (tallies, texts) in self.by_text.iter_mut().zip(&observed.texts) {
                count(tallies.entry(texts[row].trim().into()).or_default());
            }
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

    /// Σ weight · d(y/t, rate) at this ξ, where `expected` gives t · rate.
    pub fn deviance(&self, index: f64, expected: impl Fn(&Totals) -> f64) -> f64 {
        let term = |row: usize| self.row_deviance(row, index, expected(&self.rows[row]));
        (0..self.rows.len()).map(term).sum()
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
