//! The spec file. `docs/reference/spec.md` describes each key.

mod format;
mod holdout;
mod parse;
mod perils;
mod review;
mod shapes;
#[cfg(test)]
mod tests;
mod validate;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

pub use format::{Decimal, Format};
pub use holdout::{FOLDS, Holdout};
pub use parse::plain_lines;
pub use review::{AVERAGE, Adjust, ByPeril, Claims, Factors, GivenTable, Unmatched, peril_label};
pub use shapes::nearest;

use crate::parameter::SubModel;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Spec {
    pub data: Data,
    pub model: ModelSettings,
    pub spatial: Option<Spatial>,
    pub selection: Option<Selection>,
    #[serde(default)]
    pub sampler: Sampler,
    pub holdout: Option<Holdout>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claims: Option<Claims>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub adjust: Option<Adjust>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub perils: BTreeMap<String, Peril>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub search: Option<Search>,
    /// What each column means, for a filing. A fit ignores it.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub dictionary: BTreeMap<String, String>,
    /// In the spec of one peril's fit, that peril.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peril: Option<String>,
}

/// What `search` may add. A fit ignores it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Search {
    /// Variables and terms to leave alone.
    pub never: Vec<String>,
    /// Over all parts and perils.
    pub max_terms: Option<usize>,
}

/// Parsing fills in whatever it shares with `[model]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Peril {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub response: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claim_count: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cap: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spatial: Option<bool>,
    #[serde(flatten)]
    pub model: ModelSettings,
}

impl Spec {
    /// Whether every term learns its own variance. `[selection]` takes that prior's place.
    pub fn has_shrinkage(&self) -> bool {
        self.selection.is_none() && self.model.shrinkage == Some(true)
    }

    /// Whether it asks for one of the paper's four posteriors.
    pub fn is_papers_model(&self) -> bool {
        !(self.model.is_frequency_severity() || self.model.is_robust() || self.has_shrinkage())
            && self.time().is_none()
    }

    /// Whether it has a key that runs before format 8 could not have.
    pub fn is_review(&self) -> bool {
        let model = &self.model;
        self.claims.is_some()
            || self.adjust.is_some()
            || self.has_perils()
            || self.peril.is_some()
            || !self.data.id.is_empty()
            || !model.controls.is_empty()
            || model.has_tables()
    }

    pub fn has_perils(&self) -> bool {
        let are_in_claims = self
            .claims
            .as_ref()
            .is_some_and(|claims| claims.peril.is_some());
        self.peril.is_none() && (are_in_claims || !self.perils.is_empty())
    }

    /// That of each claim, or else that of each row.
    pub fn cap(&self) -> Option<f64> {
        let of_claims = self
            .claims
            .as_ref()
            .and_then(|claims| claims.cap.as_ref()?.single());
        of_claims.copied().or(self.data.cap)
    }

    /// The columns that matching `[claims]` derives: each row's amounts, their count, and the amounts under the cap.
    pub fn claim_columns(&self) -> [String; 3] {
        let peril = self
            .peril
            .as_ref()
            .map_or(String::new(), |peril| format!(" of {peril}"));
        ["claim amounts", "claim counts", "capped claim amounts"]
            .map(|name| format!("{name}{peril}"))
    }

    /// That of `[model]`, and then each listed peril's.
    pub fn models(&self) -> impl Iterator<Item = &ModelSettings> {
        [&self.model]
            .into_iter()
            .chain(self.perils.values().map(|peril| &peril.model))
    }

    /// The column with each row's period.
    pub fn time(&self) -> Option<&String> {
        self.spatial.as_ref()?.time.as_ref()
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Data {
    pub path: String,
    /// With `[claims]`, parsing names the columns that matching derives. It is empty where each peril has its own.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub response: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub id: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub end: Option<String>,
    pub exposure: Option<String>,
    #[serde(default)]
    pub exposure_model: ExposureModel,
    pub claim_count: Option<String>,
    pub cap: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excess: Option<Excess>,
    #[serde(default)]
    pub on_invalid: OnInvalid,
    pub decimal: Option<Decimal>,
    pub delimiter: Option<char>,
    pub encoding: Option<String>,
    pub sheet: Option<String>,
    pub missing: Option<Vec<String>>,
}

impl Data {
    pub fn loads_excess(&self) -> bool {
        self.excess == Some(Excess::Load)
    }

    pub fn format(&self) -> Format {
        Format {
            decimal: self.decimal,
            delimiter: self.delimiter,
            encoding: self.encoding.clone(),
            sheet: self.sheet.clone(),
            missing: self.missing.clone(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ExposureModel {
    /// y/t ~ Tw(μ, φ/t, ξ)
    #[default]
    Weights,
    /// y/t ~ Tw(μ, φ, ξ)
    Scale,
}

/// What becomes of the amounts above the cap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Excess {
    Drop,
    /// They are spread over every rate, in proportion.
    Load,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum OnInvalid {
    #[default]
    Error,
    Drop,
    /// They are dropped, and every rate is loaded for what that takes off the overall rate.
    Load,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModelSettings {
    /// A spec has this or `frequency`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mean: Option<String>,
    #[serde(default = "intercept_only")]
    pub dispersion: String,
    // The next four are written only where they are set, since release 0.1 refuses keys that it does not know.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub frequency: Option<String>,
    /// `None`: the frequency's terms, without its offsets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub severity: Option<String>,
    /// Parsing fills in the default of a model with `frequency`. Otherwise `None` is false.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub robust: Option<bool>,
    /// As `robust`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shrinkage: Option<bool>,
    #[serde(default)]
    pub base_levels: BaseLevels,
    #[serde(default = "default_prior_sd")]
    pub prior_sd: f64,
    #[serde(default = "default_index")]
    pub index: FixedOrUniform,
    #[serde(default)]
    pub density: Density,
    /// Each with the value that it is held at, or with [`AVERAGE`].
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub controls: BTreeMap<String, String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fixed: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub complement: Option<String>,
    /// What a fit has read at those two keys' paths.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub given: Vec<GivenTable>,
}

impl ModelSettings {
    pub fn is_frequency_severity(&self) -> bool {
        self.frequency.is_some()
    }

    pub fn has_tables(&self) -> bool {
        !self.fixed.is_empty() || self.complement.is_some()
    }

    pub fn is_robust(&self) -> bool {
        self.robust == Some(true)
    }

    /// The model's two linear predictors.
    pub fn sub_models(&self) -> [SubModel; 2] {
        match self.is_frequency_severity() {
            true => SubModel::FREQUENCY_SEVERITY,
            false => SubModel::TWEEDIE,
        }
    }

    /// `None` for a sub-model that the model lacks, and for a severity that follows the frequency.
    pub fn formula(&self, sub_model: SubModel) -> Option<&str> {
        match sub_model {
            SubModel::Mean => self.mean.as_deref(),
            SubModel::Dispersion => self.mean.as_ref().map(|_| self.dispersion.as_str()),
            SubModel::Frequency => self.frequency.as_deref(),
            SubModel::Severity => self.severity.as_deref(),
        }
    }
}

fn intercept_only() -> String {
    "1".into()
}

fn default_prior_sd() -> f64 {
    2.5
}

fn default_index() -> FixedOrUniform {
    FixedOrUniform::Uniform([1.0, 2.0])
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum BaseLevels {
    Rule(BaseRule),
    /// Factors that are not named take their largest level.
    Named(BTreeMap<String, String>),
}

impl Default for BaseLevels {
    fn default() -> Self {
        Self::Rule(BaseRule::Largest)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum BaseRule {
    Largest,
    First,
}

/// One number fixes a parameter; two give it a uniform prior between them.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum FixedOrUniform {
    Fixed(f64),
    Uniform([f64; 2]),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Density {
    #[default]
    Exact,
    Saddlepoint,
}

/// The Gamma prior of a precision.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GammaPrior {
    pub shape: f64,
    pub rate: f64,
}

/// The prior of a field's σ², of its nugget's τ² and of its drift's σ_t².
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum VariancePrior {
    /// Of the precision. It keeps the variance away from 0.
    Gamma(GammaPrior),
    /// The standard deviation is exponential with this mean, so it is likeliest at 0.
    Exponential { mean_sd: f64 },
}

impl VariancePrior {
    /// The default of all but the paper's models. It puts 5% above a standard deviation of 1.5.
    pub const REACHING_ZERO: Self = Self::Exponential { mean_sd: 0.5 };
    /// The default under a complement, which has a map of its own.
    pub const OF_DEPARTURES: Self = Self::Exponential { mean_sd: 0.2 };
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spatial {
    pub location: Option<String>,
    pub lonlat: Option<[String; 2]>,
    pub xy: Option<[String; 2]>,
    pub table: Option<String>,
    pub table_format: Format,
    /// `None`: log-uniform between bounds taken from the locations.
    pub decay: Option<FixedOrUniform>,
    pub variance_prior: VariancePrior,
    pub smoothness: FixedOrUniform,
    pub nugget: bool,
    pub approximation: Approximation,
    pub neighbors: usize,
    // These are written only where they are set, since earlier releases refuse keys that they do not know.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// `None`: a year, a quarter or a month, as the column writes them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_step: Option<String>,
    /// ρ. `None`: uniform from 0 to 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub persistence: Option<FixedOrUniform>,
}

impl Spatial {
    pub fn coordinate_columns(&self) -> Vec<String> {
        self.lonlat
            .iter()
            .chain(&self.xy)
            .flatten()
            .cloned()
            .collect()
    }
}

impl Default for Spatial {
    fn default() -> Self {
        Self {
            location: None,
            lonlat: None,
            xy: None,
            table: None,
            table_format: Format::default(),
            decay: None,
            variance_prior: VariancePrior::Gamma(GammaPrior {
                shape: 2.0,
                rate: 0.1,
            }),
            smoothness: FixedOrUniform::Fixed(0.5),
            nugget: false,
            approximation: Approximation::Auto,
            neighbors: 10,
            time: None,
            time_step: None,
            persistence: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Approximation {
    Auto,
    Dense,
    Vecchia,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Selection {
    pub spike: f64,
    pub slab_prior: GammaPrior,
    pub threshold: f64,
    pub fdr: f64,
    pub prior: SelectionPrior,
    /// The scale of the prior on the global τ: half-Cauchy in the horseshoe, and exponential in the lasso.
    pub global_scale: f64,
    /// Select each whole term, such as a factor or a spline, as one.
    pub groups: bool,
    /// Terms that are never dropped. They take `prior_sd`.
    pub keep: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum SelectionPrior {
    #[default]
    SpikeAndSlab,
    /// The regularised horseshoe, whose slab c⁻² takes `slab_prior`.
    Horseshoe,
    /// The Bayesian lasso: a Laplace prior whose scale τ is learned.
    Lasso,
}

impl Default for Selection {
    fn default() -> Self {
        Self {
            spike: 5e-4,
            slab_prior: GammaPrior {
                shape: 2.0,
                rate: 1.0,
            },
            threshold: 0.05,
            fdr: 0.05,
            prior: SelectionPrior::SpikeAndSlab,
            global_scale: 0.1,
            groups: false,
            keep: Vec::new(),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Sampler {
    pub chains: usize,
    /// `None`: the kernel's own default.
    pub warmup: Option<usize>,
    /// For each chain, after thinning. `None`: sample until converged, up to `max_draws`.
    pub draws: Option<usize>,
    pub max_draws: usize,
    pub thin: usize,
    pub seed: u64,
    pub kernel: Kernel,
    /// Left out where it is the default, so that earlier versions can read an exact fit.
    #[serde(skip_serializing_if = "Method::is_exact")]
    pub method: Method,
}

impl Sampler {
    pub fn is_quick(&self) -> bool {
        !self.method.is_exact()
    }

    /// Those of each chain in a quick fit, whose draws are nearly independent.
    pub fn quick_draws(&self) -> usize {
        self.draws.unwrap_or(self.max_draws.min(250))
    }
}

/// How the posterior is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// The exact fit, by Markov chains.
    Mcmc,
    /// The quick fit, by Laplace's approximation.
    Laplace,
}

impl Method {
    fn is_exact(&self) -> bool {
        *self == Self::Mcmc
    }
}

impl Default for Sampler {
    fn default() -> Self {
        Self {
            chains: 4,
            warmup: None,
            draws: None,
            max_draws: 20_000,
            thin: 1,
            seed: 1,
            kernel: Kernel::SemiImplicit,
            method: Method::Mcmc,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kernel {
    SemiImplicit,
    Paper,
}
