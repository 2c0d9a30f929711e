//! What a finished run says of itself, in `run.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::parameter::{ParameterId, SubModel};
use crate::report::DataReport;
use crate::spec::Unmatched;
use crate::spec::{Approximation, OnInvalid, Spec};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub format_version: u32,
    /// The version of tweedfield that made the run.
    pub version: String,
    /// Of a quick fit: whether it passed its own checks.
    pub converged: bool,
    /// The one line that says whether the chains converged, and if not, what falls short.
    pub verdict: String,
    /// M1, M2, M3, M4, `frequency-severity` or `perils`.
    pub model: String,
    /// With every default filled in.
    pub spec: Spec,
    /// What its paths are relative to, as seen from the run folder. Only a fit on the user's own machine has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spec_folder: Option<String>,
    pub data: DataReport,
    /// Those about the data, and then those about the fit.
    pub warnings: Vec<String>,
    /// What the fit found that a reader should know, in whole sentences: each weight, and each map that is not there.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<String>,
    /// One for each likelihood. A run of release 0.1 has none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub weights: Vec<WeightRecord>,
    /// What the product of the relativities comes to over the fitted exposure, from which a plan's base rate
    /// is balanced without the rows. Earlier releases did not record it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unbalanced_total: Option<f64>,
    /// Credibility levels whose steady losses are far from what the plan charges them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mispriced_levels: Vec<MispricedLevel>,
    /// Monotone smooths whose direction the data do not show, each as a coefficient with the term's label.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsupported_curves: Vec<ParameterId>,
    pub process: Option<ProcessRecord>,
    /// The selection prior's shared parameters. They count in the verdict, though they have no row in the summary.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub monitored: Vec<MonitoredRecord>,
    /// Only a quick fit has these, one for each likelihood.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub approximations: Vec<ApproximationRecord>,
    pub sampling: SamplingRecord,
    /// The mean acceptance probability of each kind of update, after warm-up.
    pub acceptance: BTreeMap<String, f64>,
    pub timings: Timings,
    /// In a run with perils, each one's fit, which has a folder of its own. The other figures are then of their sum.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub perils: Vec<PerilRecord>,
}

impl Record {
    /// Whether the run was to sample until it converged, and stopped without.
    pub fn gave_up(&self) -> bool {
        !self.converged && self.spec.sampler.draws.is_none() && !self.spec.sampler.is_quick()
    }

    /// The factor on every rate that gives back what the cap took. It is 1 unless the spec asks for it.
    pub fn excess_load(&self) -> f64 {
        match self.spec.data.loads_excess() {
            true => 1.0 + self.data.amount_capped / self.data.total_response,
            false => 1.0,
        }
    }

    /// That, times the factors for invalid rows and unmatched claims, where the spec asks for them.
    pub fn load(&self) -> f64 {
        let is_asked = self.spec.data.on_invalid == OnInvalid::Load;
        let loads_unmatched = self
            .spec
            .claims
            .iter()
            .any(|own| own.unmatched == Unmatched::Load);
        self.excess_load()
            * self.data.dropped_load.filter(|_| is_asked).unwrap_or(1.0)
            * self
                .data
                .unmatched_load
                .filter(|_| loads_unmatched)
                .unwrap_or(1.0)
    }

    /// Whether it has periods, and the data show a drift in no part of the rate.
    pub fn shows_no_drift(&self) -> bool {
        let time = self.process.as_ref().and_then(|all| all.time.as_ref());
        let mut parts = self.spec.model.sub_models().into_iter();
        time.is_some_and(|time| {
            parts.all(|part| !part.is_in_rate() || time.without_drift.contains(&part))
        })
    }

    /// Whether it has a spatial effect, and the data show a map in no part of it.
    pub fn shows_no_map(&self) -> bool {
        self.process.as_ref().is_some_and(|process| {
            let mut parts = self
                .spec
                .model
                .sub_models()
                .into_iter()
                .filter(|part| part.is_in_rate());
            parts.all(|part| process.without_map.contains(&part))
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PerilRecord {
    pub name: String,
    /// The hash of its `summary.csv`, which ties its folder to this run.
    pub estimates: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MispricedLevel {
    /// Its place among the design's credibility terms, and among that term's levels.
    pub term: usize,
    pub level: usize,
    /// What the plan charges its fitted rows, over their losses.
    pub price_over_losses: f64,
}

/// A diagnostic is `None` where there are too few draws for it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MonitoredRecord {
    pub name: ParameterId,
    pub median: f64,
    pub r_hat: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
}

/// How well a quick fit's normal approximation suits one likelihood.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ApproximationRecord {
    pub sub_model: SubModel,
    /// Of the correction for skewness.
    pub rounds: usize,
    /// Whether the last of them left the fit where it was.
    pub is_settled: bool,
    /// The coefficients, with any levels that are drawn with them.
    pub coefficients: usize,
    /// The variance of the log importance ratio, over draws of those. It is 0 if their posterior is normal.
    pub coefficient_misfit: f64,
    /// The same for one location or level by itself, as a mean weighted by their credibility.
    pub effect_misfit: f64,
    /// The share of the rows' excess variance, which the weight comes from, that is only the doubt in their predictors.
    pub weight_doubt: f64,
    /// The effective number of points at which the variances of the map and the levels were taken. `None` if there are none.
    pub variance_points: Option<f64>,
}

/// How much one likelihood counted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WeightRecord {
    pub sub_model: SubModel,
    /// ω, the power that it was raised to. It is 1 unless the model is robust.
    pub weight: f64,
    /// The power that the data call for: the information over the squared scores, and at most 1.
    pub supported: f64,
    /// The model is not robust, and the data are too variable for its intervals.
    pub is_overconfident: bool,
    /// Rows that would have had too much sway.
    pub limited_rows: Vec<LimitedRow>,
    /// What the limits took off, as a factor that every rate was multiplied by. It is 1 without them.
    pub loading: f64,
}

/// A row's loss, or for the frequency its number of claims.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LimitedRow {
    pub response: f64,
    pub counted_as: f64,
    /// The response over what the model expects of the row. Releases before 0.4 did not record it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub times_expected: Option<f64>,
}

/// How the spatial effect was modelled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProcessRecord {
    /// Never `Auto`.
    pub approximation: Approximation,
    /// `None` for the dense process.
    pub neighbors: Option<usize>,
    pub locations: usize,
    /// Distinct coordinate pairs.
    pub sites: usize,
    /// The support of φ_s's prior: the spec's, or that taken from the locations.
    pub decay_bounds: [f64; 2],
    /// The sub-models in which the data show no map.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub without_map: Vec<SubModel>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tie: Option<TieRecord>,
    /// `None` without `spatial.time`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub time: Option<TimeRecord>,
}

/// How the spatial effect was modelled over time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimeRecord {
    /// The names of the fitted periods, in order.
    pub periods: Vec<String>,
    /// The sub-models in which the data show no drift.
    pub without_drift: Vec<SubModel>,
    /// As [`Record::unbalanced_total`], with each row at its own period's map and not at their mean.
    pub unbalanced_total: Option<f64>,
}

impl ProcessRecord {
    /// The tie's slope, if chance does not explain it.
    pub fn clear_slope(&self) -> Option<f64> {
        let is_clear = |tie: &TieRecord| tie.slope < -2.0 * tie.error;
        self.tie.filter(is_clear).map(|tie| tie.slope)
    }
}

/// How the severity's map follows the frequency's.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct TieRecord {
    /// The multiple of the frequency's map that the severity's includes, from −1 to 0.
    pub slope: f64,
    /// Its standard error.
    pub error: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SamplingRecord {
    pub chains: usize,
    /// Iterations of each chain.
    pub warmup: usize,
    /// Of each chain, after thinning.
    pub draws: usize,
    /// Proposals after warm-up that were rejected because their density was not a number.
    pub numerical_rejections: u64,
    /// Likelihood passes of all chains, after warm-up.
    pub passes: u64,
}

/// Wall time, in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timings {
    pub loading: f64,
    pub mode_search: f64,
    pub warmup: f64,
    pub sampling: f64,
    pub diagnostics: f64,
    /// The part of sampling spent waiting for likelihood passes, summed over the chains.
    pub in_passes: f64,
    /// The part in which the chains updated their fields while a pass was away, summed likewise.
    #[serde(default)]
    pub beside_passes: f64,
}
