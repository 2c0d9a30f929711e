//! `validate`: how well a run predicts rows whose outcomes are known.

mod calibration;
mod checks;
mod claims;
mod flagged;
mod groups;
mod headline;
mod measures;
mod mix;
mod monitoring;
mod options;
mod recognition;
mod results;
mod roughness;
mod scores;
mod sum;
mod validation;
mod verdict;

use recognition::{Recognised, Sightings};
use tweedfield_common::words::counted;
use tweedfield_common::{Error, Result};
use tweedfield_design::{EncodeOptions, encode};
use tweedfield_folder::rows::Observed;
use tweedfield_folder::rows::Part;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan::{RunPlan, restore_digits};
use tweedfield_posterior::rows::{self, require_valid};
use tweedfield_posterior::{FittedModel, UnseenLevels};
use tweedfield_table::Sources;

use crate::classes::column_of;
use scores::Losses;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::rows::own_options;

pub use checks::{Check, Grade};
pub use flagged::{Flagged, Subtotal};
pub use groups::Group;
pub use headline::against;
pub use measures::gini_text;
pub use monitoring::{Monitoring, monitor};
pub use options::{ValidateOptions, check_options};
pub use scores::Scores;
pub use validation::{Breakdown, Validation};
pub use verdict::of_fitted_rows;

/// Of the fitted rows, about so many are checked at most, under so many draws.
const MOST_FITTED_ROWS: u64 = 500_000;
const FITTED_DRAWS: usize = 200;
const FITTED_BANDS: usize = 20;

/// On `data`, or without it on the run's holdout.
pub fn validate(
    run: &FittedRun,
    data: Option<&Sources>,
    options: &ValidateOptions,
) -> Result<Validation> {
    check_options(options, data.is_some())?;
    let mut of_plan = TableOptions::default();
    of_plan.hold.clone_from(&options.hold);
    let (plans, warnings) = RunPlan::for_judging(run, options.tables.as_deref(), &of_plan)?;
    let mut validation = validate_with(run, &plans, data, options)?;
    validation.warnings.extend(warnings);
    Ok(validation)
}

/// On the rows that were fitted, with their losses as they were fitted. Many rows are thinned evenly.
pub fn check_fitted_rows(model: &FittedModel, plan: Option<&RunPlan>) -> Result<Validation> {
    let options = ValidateOptions {
        bins: FITTED_BANDS,
        draws: Some(FITTED_DRAWS),
        ..ValidateOptions::default()
    };
    let step = model
        .run
        .record
        .data
        .rows_used
        .div_ceil(MOST_FITTED_ROWS)
        .max(1) as usize;
    let mut first = 0;
    let scores = Scores::gather(model, plan, &options, Losses::AsFitted, |take| {
        model.own_rows(Part::Fitted, None, &mut |mut observed| {
            let rows = first..first + observed.batch.rows.len();
            first = rows.end;
            observed.retain(&Vec::from_iter(rows.map(|row| row % step == 0)));
            restore_digits(&model.design, &mut observed.values);
            take(observed)
        })
    })?;
    Ok(Validation::new(scores, &options))
}

/// `plans` are those of [`RunPlan::for_judging`].
pub fn validate_with(
    run: &FittedRun,
    plans: &[RunPlan],
    data: Option<&Sources>,
    options: &ValidateOptions,
) -> Result<Validation> {
    if data.is_none() && !run.fits[0].design.has_holdout() {
        return Err(Error::Usage(format!(
            "{} has no holdout: give DATA, or fit with a [holdout] table",
            run.run.name
        )));
    }
    let rows = data.map_or(Judged::Holdout(None), Judged::Data);
    Ok(Validation::new(
        Scores::of_run(run, plans, rows, options)?,
        options,
    ))
}

/// The rows that a run is judged on.
#[derive(Clone, Copy)]
pub enum Judged<'a> {
    /// The fit's data is needed only if the run folder does not keep them.
    Holdout(Option<&'a Sources>),
    Data(&'a Sources),
}

impl<'a> Scores<'a> {
    pub fn of_run(
        run: &'a FittedRun,
        plans: &[RunPlan],
        rows: Judged,
        options: &'a ValidateOptions,
    ) -> Result<Self> {
        let with_losses = match rows {
            Judged::Holdout(_) if run.fits[0].run.keeps(Part::HeldOut) => None,
            Judged::Holdout(data) => data.map(|own| run.with_losses(own, &own_options(), false)),
            Judged::Data(data) => {
                let encoding = EncodeOptions {
                    response: true,
                    unseen_as_base: options.unseen_levels != UnseenLevels::Skip,
                    ..EncodeOptions::default()
                };
                Some(run.with_losses(
                    data,
                    &encoding,
                    options.drop_invalid || options.unseen_levels == UnseenLevels::Skip,
                ))
            }
        };
        let (sources, warnings) = with_losses.transpose()?.unzip();
        let of_fit = |(at, fit): (usize, &'a FittedModel)| match (rows, &sources) {
            (Judged::Data(_), Some(sources)) => Self::of_data(fit, plans.get(at), sources, options),
            _ => Self::of_holdout(fit, plans.get(at), sources.as_ref(), options),
        };
        let mut all: Vec<Self> = run
            .fits
            .iter()
            .enumerate()
            .map(of_fit)
            .collect::<Result<_>>()?;
        let mut scores = if run.only_fit().is_some() {
            all.remove(0)
        } else {
            Self::sum(all, plans.len())?
        };
        scores.warnings.extend(warnings.into_iter().flatten());
        Ok(scores)
    }

    fn of_holdout(
        model: &'a FittedModel,
        plan: Option<&RunPlan>,
        data: Option<&Sources>,
        options: &'a ValidateOptions,
    ) -> Result<Self> {
        let mut scores = Self::gather(model, plan, options, Losses::of(model, options), |take| {
            model.own_rows(Part::HeldOut, data, take)
        })?;
        scores.is_holdout = true;
        Ok(scores)
    }

    fn of_data(
        model: &'a FittedModel,
        plan: Option<&RunPlan>,
        sources: &Sources,
        options: &'a ValidateOptions,
    ) -> Result<Self> {
        let design = &model.design;
        let locations = model.locations.as_ref();
        let record = &model.run.record;
        let mut encoding = EncodeOptions {
            response: true,
            ..EncodeOptions::default()
        };
        let may_be_split = design.has_holdout()
            && !options.all_rows
            && sources.data.iter().all(|file| file.can_be_read_again());
        let is_split =
            may_be_split && encode(design, locations, sources, &encoding, |_| Ok(()))?.same_data;
        encoding.claims_if_present = model.is_frequency_severity();
        encoding.texts = options.by.iter().map(|by| column_of(by).into()).collect();
        if let Some(plan) = plan {
            plan.pricer(model).ask(&mut encoding);
            // The model needs a stand-in for a level that the fit cannot have seen, such as next year.
            encoding.hold = plan
                .holds
                .iter()
                .filter(|hold| hold.value.is_some() && !is_split)
                .cloned()
                .collect();
        }
        options
            .plan
            .iter()
            .for_each(|current| current.ask(&mut encoding));

        // With `is_own` the rows are the fit's, and are read as its holdout is. `visit` sees each batch first.
        let score = |is_own: bool, visit: &mut (dyn FnMut(&mut Observed) + Send)| {
            let mut encoding = encoding.clone();
            encoding.claims = is_split;
            encoding.unseen_as_base = is_own || options.unseen_levels == UnseenLevels::Base;
            let (mut warnings, mut is_same) = (Vec::new(), false);
            let mut scores =
                Self::gather(model, plan, options, Losses::of(model, options), |take| {
                    let part = is_split.then_some(Part::HeldOut);
                    let summary = rows::read(
                        design,
                        locations,
                        sources,
                        &encoding,
                        part,
                        &mut |mut observed| {
                            visit(&mut observed);
                            take(observed)
                        },
                    )?;
                    is_same = summary.same_data;
                    warnings =
                        require_valid(model, summary, options.unseen_levels, options.drop_invalid)?;
                    Ok(())
                })?;
            scores.is_holdout = is_own;
            scores.warnings.splice(..0, warnings);
            Result::Ok((scores, is_same))
        };
        if is_split {
            return Ok(score(true, &mut |_| ())?.0);
        }
        let mut sightings = Sightings::new(model);
        let (mut scores, is_same) = score(false, &mut |observed| sightings.add(observed))?;
        let fit = &record.data;
        let actual = scores.rows.iter().map(|row| row.actual).sum::<f64>();
        let has_same_losses = scores.rows.len() as u64 == fit.rows_used
            && (actual / fit.total_response - 1.0).abs() < 1e-9;
        let warning = match sightings.recognise()? {
            Recognised::All(mut own) if may_be_split => {
                return Ok(score(true, &mut |observed| own.keep_held_out(observed))?.0);
            }
            _ if is_same || has_same_losses => {
                format!("this is the fit's own data, and the {} that were fitted flatter the model", counted(fit.rows_used, "row"))
            }
            Recognised::None => return Ok(scores),
            Recognised::Some(Some(share)) => {
                format!("about {:.0}% of the losses here are the fit's own data, and rows that were fitted flatter the model", 100.0 * share)
            }
            Recognised::Some(None) | Recognised::All(_) => "some of these rows are the fit's own data, and rows that were fitted flatter the model".into(),
        };
        scores.warnings.insert(0, warning);
        Ok(scores)
    }
}
