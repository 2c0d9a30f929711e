//! Runs side by side on the rows that they were fitted to.

use serde::Serialize;
use tweedfield_common::words::{counted, grouped};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::vector;
use tweedfield_posterior::FittedModel;

use super::criteria::Criteria;
use crate::stats::Estimate;

#[derive(Serialize)]
pub struct OnFitted {
    pub parameters: usize,
    pub log_likelihood: f64,
    pub aic: f64,
    pub waic: Criterion,
    pub loo: Criterion,
    pub pareto_k_max: f64,
    pub pareto_k_limit: f64,
    pub rows_above_pareto_k_limit: u64,
}

/// An expected log predictive density: higher is better.
#[derive(Serialize)]
pub struct Criterion {
    pub elpd: f64,
    pub se: f64,
    /// The effective number of parameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p: Option<f64>,
    /// From the best run's, with the standard error of the rows' differences.
    pub difference: f64,
    pub difference_se: f64,
}

impl Criterion {
    /// `all` has every run's terms for each row, and `sum` adds terms up.
    pub fn new<'a>(
        terms: &[f64],
        all: impl Iterator<Item = &'a Vec<f64>>,
        lpd: Option<f64>,
        sum: impl Fn(&[f64]) -> Estimate,
    ) -> Self {
        let best = all
            .max_by(|a, b| vector::sum(a).total_cmp(&vector::sum(b)))
            .map_or(terms, |best| best);
        let own = sum(terms);
        let gap = sum(&vector::difference(terms, best));
        Self {
            elpd: own.value,
            se: own.se,
            p: lpd.map(|lpd| lpd - own.value),
            difference: gap.value,
            difference_se: gap.se,
        }
    }
}

impl OnFitted {
    pub fn new(own: &Criteria, all: &[Criteria]) -> Self {
        Self {
            parameters: own.parameters,
            log_likelihood: own.log_likelihood,
            aic: 2.0 * (own.parameters as f64 - own.log_likelihood),
            waic: Criterion::new(
                &own.waic,
                all.iter().map(|run| &run.waic),
                Some(own.lpd),
                Estimate::of_sum,
            ),
            loo: Criterion::new(
                &own.loo,
                all.iter().map(|run| &run.loo),
                Some(own.lpd),
                Estimate::of_sum,
            ),
            pareto_k_max: own.pareto_k_max,
            pareto_k_limit: own.pareto_k_limit,
            rows_above_pareto_k_limit: own.unreliable_rows,
        }
    }

    pub fn warning(&self, run: &str) -> Option<String> {
        (self.rows_above_pareto_k_limit > 0).then(|| {
            format!(
                "{run}: Pareto k is above {:.2} in {} (at most {:.2}), so LOO and WAIC may flatter it: trust a holdout more, or cap large losses",
                self.pareto_k_limit,
                counted(self.rows_above_pareto_k_limit, "row"),
                self.pareto_k_max
            )
        })
    }
}

/// What makes the criteria of these runs hard to compare.
pub fn cautions(models: &[&FittedModel]) -> Vec<String> {
    let density = |model: &FittedModel| model.run.record.spec.model.density;
    let is_mixed = models
        .iter()
        .any(|model| density(model) != density(models[0]));
    let mixed = is_mixed.then(|| "the saddlepoint density does not integrate to 1, so compare it with the exact one on the holdout only".into());
    let is_tempered = |model: &&&FittedModel| {
        model
            .run
            .record
            .weights
            .iter()
            .any(|part| part.weight < 1.0)
    };
    let tempered = models.iter().filter(is_tempered).map(|model| {
        format!(
            "{}: a likelihood has a weight below 1, and AIC, WAIC and LOO treat the draws as an ordinary posterior, so a holdout is the better judge",
            model.run.name
        )
    });
    mixed.into_iter().chain(tempered).collect()
}

pub fn different(a: &FittedModel, b: &FittedModel, why: &str) -> Error {
    let [a, b] = [a, b].map(|model| &model.run.name);
    Error::Data(format!(
        "{a} and {b} were fitted to different data, and cannot be compared: {why}"
    ))
}

/// Likelihoods are comparable only if they are of the same outcomes.
pub fn require_same_data(a: &FittedModel, b: &FittedModel) -> Result<()> {
    let [first, second] = [a, b].map(|model| &model.run.record);
    let why = if first.data.fingerprint == second.data.fingerprint {
        if first.spec.data.claim_count.is_some() == second.spec.data.claim_count.is_some() {
            return Ok(());
        }
        "only one of them models the claim counts. Give --holdout, to compare them on held-out rows alone".into()
    } else if first.spec.data.cap != second.spec.data.cap {
        "their caps differ. Give --holdout, to compare them on held-out rows alone".into()
    } else if first.spec.holdout.is_some() || second.spec.holdout.is_some() {
        "their holdouts differ. Give both specs the same data and the same [holdout] table, with `by` set".into()
    } else {
        let [first, second] = [first, second].map(|record| grouped(record.data.rows_used));
        format!("the responses or exposures of their {first} and {second} rows differ")
    };
    Err(different(a, b, &why))
}
