//! `compare`: runs on the same data, side by side.

mod criteria;
mod exhibits;

use criteria::Criteria;
use serde::Serialize;
use tweedfield_common::{Error, Result};
use tweedfield_input::{Sources, counted, grouped};
use tweedfield_numerics::vector;

use crate::model::FittedModel;
use crate::stats::lift::Ordered;
use crate::stats::{Estimate, mean};
use crate::validate::{Flagged, Scores, Subtotal, ValidateOptions};

#[derive(Default)]
pub struct CompareOptions {
    /// The data that the runs were fitted to, for those whose folders do not keep it.
    pub data: Option<Sources>,
    /// Rows to use in place of the runs' holdout.
    pub holdout: Option<Sources>,
    /// The ξ of the deviance, in place of the mean over the runs.
    pub index: Option<f64>,
    pub draws: Option<usize>,
}

#[derive(Serialize)]
pub struct Comparison {
    pub rows: u64,
    pub holdout_rows: u64,
    /// The one ξ at which every holdout deviance is taken.
    pub deviance_index: Option<f64>,
    /// In the order given.
    pub runs: Vec<Compared>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Compared {
    pub run: String,
    pub model: String,
    pub converged: bool,
    pub draws: usize,
    pub parameters: usize,
    pub log_likelihood: f64,
    pub aic: f64,
    pub waic: Criterion,
    pub loo: Criterion,
    pub pareto_k_max: f64,
    pub pareto_k_limit: f64,
    pub rows_above_pareto_k_limit: u64,
    pub holdout: Option<OnHoldout>,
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

#[derive(Serialize)]
pub struct OnHoldout {
    pub deviance: f64,
    pub sqrt_deviance: f64,
    pub gini: Option<f64>,
    pub log_predictive_density: Criterion,
    pub flagged: Flagged,
    /// On the rows that no run flags, so that the runs stay comparable. `None` if that is all rows, or none.
    pub unflagged: Option<Subtotal>,
}

impl Criterion {
    /// `all` has every run's terms for each row.
    fn new<'a>(terms: &[f64], all: impl Iterator<Item = &'a Vec<f64>>, lpd: Option<f64>) -> Self {
        let best = all
            .max_by(|a, b| vector::sum(a).total_cmp(&vector::sum(b)))
            .map_or(terms, |best| best);
        let own = Estimate::of_sum(terms);
        let gap = Estimate::of_sum(&vector::difference(terms, best));
        Self {
            elpd: own.value,
            se: own.se,
            p: lpd.map(|lpd| lpd - own.value),
            difference: gap.value,
            difference_se: gap.se,
        }
    }
}

/// `started` is told of each run as its turn comes.
pub fn compare(
    models: &[&FittedModel],
    options: &CompareOptions,
    started: &dyn Fn(&FittedModel),
) -> Result<Comparison> {
    let first = &models
        .first()
        .ok_or(Error::Usage("there is no run to compare".into()))?
        .run
        .record;
    models
        .iter()
        .try_for_each(|model| require_same_data(models[0], model))?;
    let mut warnings: Vec<String> = models.iter().filter_map(|model| model.caution()).collect();
    if models
        .iter()
        .any(|model| model.run.record.spec.model.density != first.spec.model.density)
    {
        warnings.push("the saddlepoint density does not integrate to 1, so compare it with the exact one on the holdout only".into());
    }
    warnings.extend(models.iter().filter_map(|model| tempering_warning(model)));
    let mut criteria = Vec::new();
    let mut scores = Vec::new();
    let validation = ValidateOptions {
        draws: options.draws,
        ..ValidateOptions::default()
    };
    for model in models {
        started(model);
        criteria.push(Criteria::new(model, options.data.as_ref(), options.draws)?);
        if let Some(sources) = &options.holdout {
            scores.push(Scores::of_data(model, sources, &validation)?);
        } else if models.iter().all(|model| model.design.has_holdout()) {
            scores.push(Scores::of_holdout(
                model,
                options.data.as_ref(),
                &validation,
            )?);
        }
    }
    for pair in scores.windows(2) {
        let [a, b] = [0, 1].map(|k| pair[k].rows.iter().map(|row| (row.actual, row.exposure)));
        if !a.eq(b) {
            return Err(different(
                pair[0].model,
                pair[1].model,
                "their valid holdout rows differ",
            ));
        }
    }
    for warning in scores.iter().flat_map(|scores| &scores.warnings) {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }

    let index = options.index.unwrap_or(mean(
        &scores.iter().map(|scores| scores.index).collect::<Vec<_>>(),
    ));
    let is_flagged = |row: usize| scores.iter().any(|run| run.flagged_rows.is_flagged[row]);
    let on_holdout = |own: &Scores| {
        let deviance = own.deviance(index, |row| row.expected);
        OnHoldout {
            deviance,
            sqrt_deviance: deviance.sqrt(),
            gini: Ordered::by(&own.rows, |row| row.expected / row.exposure).gini(),
            log_predictive_density: Criterion::new(
                &own.log_densities,
                scores.iter().map(|run| &run.log_densities),
                None,
            ),
            flagged: own.flagged(index),
            unflagged: (0..own.rows.len())
                .any(is_flagged)
                .then(|| own.subtotal(index, is_flagged))
                .flatten(),
        }
    };
    let runs = models
        .iter()
        .zip(&criteria)
        .enumerate()
        .map(|(at, (model, own))| Compared {
            run: model.run.folder.display().to_string(),
            model: model.run.record.model.clone(),
            converged: model.run.record.converged,
            draws: own.draws,
            parameters: own.parameters,
            log_likelihood: own.log_likelihood,
            aic: 2.0 * (own.parameters as f64 - own.log_likelihood),
            waic: Criterion::new(
                &own.waic,
                criteria.iter().map(|run| &run.waic),
                Some(own.lpd),
            ),
            loo: Criterion::new(&own.loo, criteria.iter().map(|run| &run.loo), Some(own.lpd)),
            pareto_k_max: own.pareto_k_max,
            pareto_k_limit: own.pareto_k_limit,
            rows_above_pareto_k_limit: own.unreliable_rows,
            holdout: scores.get(at).map(on_holdout),
        });
    let runs: Vec<Compared> = runs.collect();
    warnings.extend(runs.iter().filter_map(|run| {
        Some(format!(
            "{}: {}",
            run.run,
            run.holdout.as_ref()?.flagged.warning()?
        ))
    }));
    warnings.extend(runs.iter().filter(|run| run.rows_above_pareto_k_limit > 0).map(|run| {
        format!(
            "{}: Pareto k is above {:.2} in {} (at most {:.2}), so LOO and WAIC may flatter it: trust a holdout more, or cap large losses",
            run.run,
            run.pareto_k_limit,
            counted(run.rows_above_pareto_k_limit, "row"),
            run.pareto_k_max
        )
    }));
    Ok(Comparison {
        rows: first.data.rows_used,
        holdout_rows: scores.first().map_or(0, |scores| scores.rows.len() as u64),
        deviance_index: scores.first().map(|_| index),
        runs,
        warnings,
    })
}

fn tempering_warning(model: &FittedModel) -> Option<String> {
    let weights = &model.run.record.weights;
    weights.iter().any(|part| part.weight < 1.0).then(|| {
        format!(
            "{}: a likelihood has a weight below 1, and AIC, WAIC and LOO treat the draws as an ordinary posterior, so a holdout is the better judge",
            model.run.folder.display()
        )
    })
}

fn different(a: &FittedModel, b: &FittedModel, why: &str) -> Error {
    let [a, b] = [a, b].map(|model| model.run.folder.display());
    Error::Data(format!(
        "{a} and {b} were fitted to different data, and cannot be compared: {why}"
    ))
}

fn require_same_data(a: &FittedModel, b: &FittedModel) -> Result<()> {
    let [first, second] = [a, b].map(|model| &model.run.record);
    let why = if first.data.fingerprint == second.data.fingerprint {
        if first.spec.data.claim_count.is_some() == second.spec.data.claim_count.is_some() {
            return Ok(());
        }
        "only one of them models the claim counts. Use `validate` on each".into()
    } else if first.spec.data.cap != second.spec.data.cap {
        "their caps differ. Use `validate --uncapped` on each".into()
    } else if first.spec.holdout.is_some() || second.spec.holdout.is_some() {
        "their holdouts differ. Give both specs the same data and the same [holdout] table, with `by` set".into()
    } else {
        let [first, second] = [first, second].map(|record| grouped(record.data.rows_used));
        format!("the responses or exposures of their {first} and {second} rows differ")
    };
    Err(different(a, b, &why))
}
