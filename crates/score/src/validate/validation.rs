//! The figures that a validation reports.

use serde::Serialize;

use super::calibration::Calibration;
use super::checks::{Check, Grade};
use super::claims::Claims;
use super::flagged::Flagged;
use super::groups::Group;
use crate::stats::Estimate;
use crate::stats::errors::Contrast;

#[derive(Serialize)]
pub struct Validation {
    /// Whether the rows are the run's holdout.
    pub holdout: bool,
    pub rows: u64,
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    pub actual_over_expected: f64,
    pub actual_over_expected_se: f64,
    /// As in a [`Group`].
    pub chance_se: f64,
    /// `None` unless the model has a frequency.
    #[serde(flatten)]
    pub claims: Option<Claims>,
    /// The cap that the responses were held to.
    pub cap: Option<f64>,
    /// The ξ of the deviance.
    pub index: f64,
    pub deviance: f64,
    pub sqrt_deviance: f64,
    pub mean_deviance: f64,
    pub log_predictive_density: f64,
    pub log_predictive_density_se: f64,
    pub gini: Option<f64>,
    pub gini_se: Option<f64>,
    /// The share of the losses in the cheapest 0, 2, …, 100% of the exposure; empty without a loss.
    pub lorenz: Vec<f64>,
    pub lift: Vec<Group>,
    pub plan: Option<AgainstPlan>,
    /// One rate for all: the fitted losses over the fitted exposure.
    pub flat: Rival,
    /// The run's rating plan.
    pub table: Option<Rival>,
    /// The losses over what that plan expects. `None` for the run's own plan, whose level is the model's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub table_actual_over_expected: Option<f64>,
    /// What the spec holds each of its controls at. The model is judged with them, and the plan without.
    #[serde(skip)]
    pub controls: Vec<String>,
    /// By the model's factors, and by the chosen columns.
    pub by: Vec<Breakdown>,
    pub by_number: Vec<Breakdown>,
    pub by_credibility: Vec<Breakdown>,
    pub by_territory: Option<Breakdown>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub by_peril: Option<Breakdown>,
    /// The factor on the log rates, and on the locations' part of them, that fits these rows best.
    pub slope: Option<Estimate>,
    pub location_slope: Option<Estimate>,
    /// The worst of the checks.
    pub verdict: Grade,
    pub checks: Vec<Check>,
    pub calibration: Calibration,
    /// The rows outside what the fit knows. Every other figure includes them.
    pub flagged: Flagged,
    /// The rows with a level of a credibility term that is scored from the prior.
    pub rows_with_unseen_levels: u64,
    pub draws: usize,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Breakdown {
    pub factor: String,
    pub levels: Vec<Group>,
}

/// The plan is first rescaled to the model's total, so that loadings and trend do not count.
#[derive(Serialize)]
pub struct AgainstPlan {
    pub column: String,
    /// What the plan was multiplied by.
    pub rescaled_by: f64,
    pub deviance: f64,
    pub gini: Option<f64>,
    /// The model's less the plan's.
    #[serde(flatten)]
    pub contrast: Contrast,
    /// In bins of the ratio of the model's rate to the plan's.
    pub double_lift: Vec<Group>,
}

/// Other rates on the same rows.
#[derive(Serialize)]
pub struct Rival {
    pub expected: f64,
    pub deviance: f64,
    pub gini: Option<f64>,
    /// The model's less these.
    #[serde(flatten)]
    pub contrast: Contrast,
}

impl Validation {
    pub fn breakdowns(&self) -> impl Iterator<Item = &Breakdown> {
        let by_variable = self
            .by
            .iter()
            .chain(&self.by_number)
            .chain(&self.by_credibility);
        self.by_peril
            .iter()
            .chain(by_variable)
            .chain(&self.by_territory)
    }
}
