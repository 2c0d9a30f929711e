//! `compare`: runs on the same data, side by side.

mod criteria;
mod exhibits;
mod fitted;
mod folds;
mod held_out;

use serde::Serialize;
use tweedfield_common::bounds::{checked_draws, checked_index};
use tweedfield_common::{Error, Result};
use tweedfield_posterior::UnseenLevels;
use tweedfield_posterior::stats::mean;
use tweedfield_table::Data;
use tweedfield_table::data::sources_of;

use crate::validate::Judged;
use crate::validate::{Flagged, Scores, Subtotal, ValidateOptions};
use criteria::Criteria;
use fitted::{OnFitted, require_same_data};
use held_out::Standing;
use tweedfield_posterior::FittedRun;

pub use folds::{CrossValidation, compare_folds};

/// For `compare`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CompareOptions {
    /// The data that the runs were fitted to, for those that do not keep their rows.
    pub data: Option<Data>,
    /// Rows to use in place of the runs' holdout.
    pub holdout: Option<Data>,
    /// Whether to leave out AIC, WAIC and LOO, so that any runs of the same losses can be compared.
    pub holdout_only: bool,
    /// Whether to judge against the responses before the specs' cap. Runs with different caps always are.
    pub uncapped: bool,
    /// Whether to leave the invalid rows of `holdout` out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level in `holdout` that a fit never saw.
    pub unseen_levels: UnseenLevels,
    /// The Tweedie index of every deviance. The default is the mean over the runs.
    pub index: Option<f64>,
    /// The most draws to use, evenly spaced. The default is 2,000 for LOO and WAIC.
    pub draws: Option<usize>,
}

#[derive(Serialize)]
pub struct Comparison {
    pub rows: u64,
    pub holdout_rows: u64,
    /// The one ξ at which every holdout deviance is taken.
    pub deviance_index: Option<f64>,
    /// The cap that the held-out losses were held to.
    pub holdout_cap: Option<f64>,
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
    /// `None` where the runs are compared on held-out rows alone.
    #[serde(flatten)]
    pub fitted: Option<OnFitted>,
    pub holdout: Option<OnHoldout>,
}

#[derive(Serialize)]
pub struct OnHoldout {
    #[serde(flatten)]
    pub standing: Standing,
    pub flagged: Flagged,
    /// On the rows that no run flags, so that the runs stay comparable. `None` if that is all rows, or none.
    pub unflagged: Option<Subtotal>,
}

/// `started` is told of each run as its turn comes.
pub fn compare(
    models: &[&FittedRun],
    options: &CompareOptions,
    started: &dyn Fn(&FittedRun),
) -> Result<Comparison> {
    checked_index(options.index)?;
    checked_draws(options.draws)?;
    let first = models
        .first()
        .ok_or(Error::Usage("there is no run to compare".into()))?;
    let unsplit = models
        .iter()
        .find(|model| !model.fits[0].design.has_holdout());
    if let Some(model) = unsplit.filter(|_| options.holdout_only && options.holdout.is_none()) {
        return Err(Error::Usage(format!(
            "{} has no holdout: give --holdout a file, or fit with a [holdout] table",
            model.run.name
        )));
    }
    let mut warnings: Vec<String> = models.iter().filter_map(|model| model.caution()).collect();
    let fits = Vec::from_iter(models.iter().filter_map(|model| model.only_fit()));
    if let Some(model) = unsplit.filter(|_| fits.len() < models.len() && options.holdout.is_none())
    {
        return Err(Error::Usage(format!(
            "runs with perils are compared on held-out rows, and {} has none: give --holdout a file, or fit with a [holdout] table",
            model.run.name
        )));
    }
    let has_criteria = match fits
        .iter()
        .try_for_each(|fit| require_same_data(fits[0], fit))
    {
        _ if options.holdout_only || fits.len() < models.len() => false,
        Err(cause) if options.holdout.is_none() => return Err(cause),
        same => same.is_ok(),
    };
    if has_criteria {
        warnings.extend(fitted::cautions(&fits));
    }
    let mut criteria = Vec::new();
    let mut scores = Vec::new();
    let validation = ValidateOptions {
        draws: options.draws,
        uncapped: options.uncapped || held_out::need_uncapped(models.iter().copied()),
        drop_invalid: options.drop_invalid,
        unseen_levels: options.unseen_levels,
        ..ValidateOptions::default()
    };
    let (data, holdout) = (sources_of(&options.data)?, sources_of(&options.holdout)?);
    let data = data.as_ref();
    for model in models {
        started(model);
        if has_criteria {
            criteria.push(Criteria::new(&model.fits[0], data, options.draws)?);
        }
        if let Some(sources) = &holdout {
            scores.push(Scores::of_run(
                model,
                &[],
                Judged::Data(sources),
                &validation,
            )?);
        } else if unsplit.is_none() {
            scores.push(Scores::of_run(
                model,
                &[],
                Judged::Holdout(data),
                &validation,
            )?);
        }
    }
    held_out::align(&mut scores)?;
    for warning in scores.iter().flat_map(|scores| &scores.warnings) {
        if !warnings.contains(warning) {
            warnings.push(warning.clone());
        }
    }

    let indices: Vec<f64> = scores.iter().map(|scores| scores.index).collect();
    let index = options.index.unwrap_or(mean(&indices));
    let samples = scores
        .iter()
        .map(|own| (own.sample(index), &own.log_densities));
    let is_flagged = |row: usize| scores.iter().any(|run| run.flagged_rows.is_flagged[row]);
    let standings = held_out::standings(&samples.collect::<Vec<_>>());
    let mut on_holdout = scores
        .iter()
        .zip(standings)
        .map(|(own, standing)| OnHoldout {
            standing,
            flagged: own.flagged(index),
            unflagged: (0..own.rows.len())
                .any(is_flagged)
                .then(|| own.subtotal(index, is_flagged))
                .flatten(),
        });
    let runs = models.iter().enumerate().map(|(at, model)| Compared {
        run: model.run.name.clone(),
        model: model.run.record.model.clone(),
        converged: model.run.record.converged,
        draws: criteria
            .get(at)
            .map_or_else(|| scores[at].draws, |own| own.draws),
        fitted: criteria.get(at).map(|own| OnFitted::new(own, &criteria)),
        holdout: on_holdout.next(),
    });
    let runs: Vec<Compared> = runs.collect();
    let of_flags = |run: &Compared| {
        Some(format!(
            "{}: {}",
            run.run,
            run.holdout.as_ref()?.flagged.warning()?
        ))
    };
    warnings.extend(runs.iter().filter_map(of_flags));
    warnings.extend(
        runs.iter()
            .filter_map(|run| run.fitted.as_ref()?.warning(&run.run)),
    );
    Ok(Comparison {
        rows: first.run.record.data.rows_used,
        holdout_rows: scores.first().map_or(0, |scores| scores.rows.len() as u64),
        deviance_index: scores.first().map(|_| index),
        holdout_cap: scores.first().and_then(|own| own.cap),
        runs,
        warnings,
    })
}
