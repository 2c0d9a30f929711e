//! `validate`: how well a run predicts rows whose outcomes are known.

mod calibration;
mod claims;
mod flagged;
mod groups;
mod results;
mod scores;

pub use flagged::{Flagged, Subtotal};
pub use groups::Group;
pub use results::Validation;
pub use scores::Scores;
use tweedfield_common::spec::OnInvalid;
use tweedfield_common::{Error, Result};
use tweedfield_input::{EncodeOptions, Sources, counted, encode};

use crate::model::FittedModel;
use crate::rows::{self, Part, UnseenLevels, judge};

/// The column that holds what the current rating plan expects.
#[derive(Clone)]
pub enum RatingPlan {
    /// For each unit of exposure.
    Rate(String),
    /// For the row.
    Total(String),
}

#[derive(Clone)]
pub struct ValidateOptions {
    pub plan: Option<RatingPlan>,
    /// Columns to give actual against expected by, beside the model's factors.
    pub by: Vec<String>,
    pub bins: usize,
    /// The ξ of the deviance, in place of the posterior mean.
    pub index: Option<f64>,
    /// Score every row, even if they are the fit's own data and it has a holdout.
    pub all_rows: bool,
    pub uncapped: bool,
    pub drop_invalid: bool,
    pub unseen_levels: UnseenLevels,
    pub draws: Option<usize>,
}

impl Default for ValidateOptions {
    fn default() -> Self {
        Self {
            plan: None,
            by: Vec::new(),
            bins: 10,
            index: None,
            all_rows: false,
            uncapped: false,
            drop_invalid: false,
            unseen_levels: UnseenLevels::Error,
            draws: None,
        }
    }
}

impl RatingPlan {
    fn column(&self) -> &String {
        let (Self::Rate(name) | Self::Total(name)) = self;
        name
    }
}

/// On `data`, or without it on the run's holdout.
pub fn validate(
    model: &FittedModel,
    data: Option<&Sources>,
    options: &ValidateOptions,
) -> Result<Validation> {
    let scores = match data {
        Some(sources) => Scores::of_data(model, sources, options)?,
        None if model.design.has_holdout() => Scores::of_holdout(model, None, options)?,
        None => {
            let folder = model.run.folder.display();
            return Err(Error::Usage(format!(
                "{folder} has no holdout: give DATA, or fit with a [holdout] table"
            )));
        }
    };
    Ok(Validation::new(scores, options))
}

impl<'a> Scores<'a> {
    /// `data` is needed only if the run folder does not keep the rows.
    pub fn of_holdout(
        model: &'a FittedModel,
        data: Option<&Sources>,
        options: &'a ValidateOptions,
    ) -> Result<Self> {
        let mut scores = Self::gather(model, options, |take| {
            model.own_rows(Part::HeldOut, data, take)
        })?;
        scores.is_holdout = true;
        Ok(scores)
    }

    pub fn of_data(
        model: &'a FittedModel,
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
        encoding.claims = is_split;
        encoding.claims_if_present = model.is_frequency_severity();
        encoding.unseen_as_base = is_split || options.unseen_levels == UnseenLevels::Base;
        encoding.texts = options.by.clone();
        encoding.numbers = options
            .plan
            .iter()
            .map(RatingPlan::column)
            .cloned()
            .collect();

        let mut warnings = Vec::new();
        let mut is_own = false;
        let mut scores = Self::gather(model, options, |take| {
            let summary = rows::read(
                design,
                locations,
                sources,
                &encoding,
                is_split.then_some(Part::HeldOut),
                take,
            )?;
            let may_drop = options.drop_invalid || record.spec.data.on_invalid == OnInvalid::Drop;
            let problems = match options.unseen_levels {
                UnseenLevels::Skip => summary.other_problems.clone(),
                _ => summary.problems.clone(),
            };
            is_own = summary.same_data;
            let is_empty = summary.rows_encoded == 0;
            warnings = judge(summary, options.unseen_levels)?;
            match problems.is_empty() || may_drop && !is_empty {
                true => Ok(()),
                false => Err(Error::Data(
                    problems.join("\n") + "\nTo leave invalid rows out, give --drop-invalid.",
                )),
            }
        })?;
        let fit = &record.data;
        let actual = scores.rows.iter().map(|row| row.actual).sum::<f64>();
        let has_same_losses = scores.rows.len() as u64 == fit.rows_used
            && (actual / fit.total_response - 1.0).abs() < 1e-9;
        if !is_split && (is_own || has_same_losses) {
            let rows = counted(fit.rows_used, "row");
            warnings.push(format!(
                "this is the fit's own data, and the {rows} that were fitted flatter the model"
            ));
        }
        scores.is_holdout = is_split;
        scores.warnings.splice(..0, warnings);
        Ok(scores)
    }
}
