//! K-fold cross-validation: each spec is fitted once for each fold, and judged on the rows that it left out.

use std::path::Path;

use tweedfield_common::bounds::{checked_draws, checked_index};
use tweedfield_common::spec::{FOLDS, Holdout};
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_posterior::FittedRun;
use tweedfield_score::{CompareOptions, compare_folds};
use tweedfield_table::Data;

use crate::events::Event;
use crate::fit::{FitOptions, fit};
use crate::results::CrossValidation;
use crate::run::Run;
use crate::search::{SearchOptions, search};
use crate::spec::Spec;

/// For [`cross_validate`]. `docs/reference/validation.md` describes the method.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrossValidationOptions {
    /// From 2 to 100. The default is 5.
    pub folds: usize,
    /// The column, such as a policy number, whose rows stay in one fold. The default is the specs' `holdout.group`.
    pub group: Option<String>,
    /// Whether to judge against the responses before the specs' cap. Specs with different caps always are.
    pub uncapped: bool,
    /// The Tweedie index of every deviance. The default is the mean over the fits.
    pub index: Option<f64>,
    /// The most draws to use, evenly spaced. The default is 4,000.
    pub draws: Option<usize>,
    /// With these, each spec is searched afresh in each fold, on the rows that the fold fits. The result then judges the search.
    pub search: Option<SearchOptions>,
}

impl Default for CrossValidationOptions {
    fn default() -> Self {
        Self {
            folds: 5,
            group: None,
            uncapped: false,
            index: None,
            draws: None,
            search: None,
        }
    }
}

/// Fits each named spec to `data`, or to its own, once for each fold. Every spec gets the same folds.
///
/// If `fitting` has a folder, the runs are kept in it as `NAME/fold-1` and so on, and any searches as `NAME/search-1`.
pub fn cross_validate(
    specs: &[(&str, &Spec)],
    data: Option<&Data>,
    options: &CrossValidationOptions,
    fitting: &FitOptions,
) -> Result<CrossValidation> {
    let folds = options.folds;
    if !FOLDS.contains(&folds) {
        let [least, most] = [FOLDS.start(), FOLDS.end()];
        return Err(Error::Usage(format!(
            "`folds` must be from {least} to {most}, and not {folds}"
        )));
    }
    let mut judging = CompareOptions::default();
    judging.uncapped = options.uncapped;
    judging.index = checked_index(options.index)?;
    judging.draws = checked_draws(options.draws)?;
    check_names(specs)?;
    let shared = shared_holdout(specs, options)?;

    let mut runs: Vec<Vec<Run>> = specs.iter().map(|_| Vec::new()).collect();
    for fold in 1..=folds {
        for ((name, spec), runs) in specs.iter().zip(&mut runs) {
            fitting.tell(Event::Note(&format!(
                "fitting {name}, fold {fold} of {folds}"
            )));
            let holdout = Holdout {
                fold: Some(fold),
                ..shared.clone()
            };
            let place = Path::new(name).join(format!("fold-{fold}"));
            let mut spec = spec.with_holdout(holdout);
            if let Some(options) = &options.search {
                let own = fitting
                    .within(&Path::new(name).join(format!("search-{fold}")))
                    .force(true);
                spec = search(&spec, data, options, &own)?.spec().clone();
            }
            runs.push(fit(&spec, data, &fitting.within(&place))?);
        }
        // Specs of different data are found out before the other folds are fitted.
        if fold == 1 && specs.len() > 1 {
            compare_folds(&models(specs, &runs)?, &judging)?;
        }
    }
    compare_folds(&models(specs, &runs)?, &judging).map(CrossValidation)
}

fn models<'a>(
    specs: &[(&str, &Spec)],
    runs: &'a [Vec<Run>],
) -> Result<Vec<(String, Vec<&'a FittedRun>)>> {
    let named = specs.iter().zip(runs);
    named
        .map(|(spec, runs)| {
            Ok((
                spec.0.into(),
                runs.iter().map(Run::model).collect::<Result<_>>()?,
            ))
        })
        .collect()
}

/// Each names a folder.
fn check_names(specs: &[(&str, &Spec)]) -> Result<()> {
    for (at, (name, _)) in specs.iter().enumerate() {
        let why = if Path::new(name).file_name().is_none_or(|own| own != *name) {
            "cannot name a folder"
        } else if specs[..at]
            .iter()
            .any(|other| other.0.eq_ignore_ascii_case(name))
        {
            "names two specs: rename one"
        } else {
            continue;
        };
        return Err(Error::Usage(format!("`{}` {why}", shown(name))));
    }
    Ok(())
}

/// The seed, the strata and the groups are those of the first spec that gives each.
fn shared_holdout(specs: &[(&str, &Spec)], options: &CrossValidationOptions) -> Result<Holdout> {
    let parsed = || specs.iter().map(|own| own.1.parsed());
    let own = || parsed().filter_map(|spec| spec.holdout.as_ref());
    if let Some(column) = own().find_map(|holdout| holdout.column.as_ref()) {
        return Err(Error::Usage(format!(
            "a spec keeps rows out by `{}`, and the folds would fit them: remove `holdout.column`, or use `fit` and `compare --holdout`",
            shown(column)
        )));
    }
    let group = options
        .group
        .clone()
        .or_else(|| own().find_map(|holdout| holdout.group.clone()));
    let by = own().find_map(|holdout| holdout.by.clone());
    let location = parsed().find_map(|spec| spec.spatial.as_ref()?.location.clone());
    Ok(Holdout {
        seed: own().next().map_or(1, |holdout| holdout.seed),
        by: by.or(location).filter(|_| group.is_none()),
        group,
        folds: Some(options.folds),
        ..Holdout::default()
    })
}
