//! What a finished run says of itself, in `run.json`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::report::DataReport;
use crate::spec::{Approximation, Spec};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Record {
    pub format_version: u32,
    /// The version of tweedfield that made the run.
    pub version: String,
    pub converged: bool,
    /// The one line that says whether the chains converged, and if not, what falls short.
    pub verdict: String,
    /// M1, M2, M3 or M4.
    pub model: String,
    /// With every default filled in.
    pub spec: Spec,
    pub data: DataReport,
    /// Those about the data, and then those about the fit.
    pub warnings: Vec<String>,
    pub process: Option<ProcessRecord>,
    pub sampling: SamplingRecord,
    /// The mean acceptance probability of each kind of update, after warm-up.
    pub acceptance: BTreeMap<String, f64>,
    pub timings: Timings,
}

impl Record {
    /// Whether the run was to sample until it converged, and stopped without.
    pub fn gave_up(&self) -> bool {
        !self.converged && self.spec.sampler.draws.is_none()
    }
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
}
