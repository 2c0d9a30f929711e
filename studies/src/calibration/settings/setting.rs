//! One calibrated model, and the models and priors that the others are variations of.

use tweedfield_common::Result;
use tweedfield_common::spec::{Kernel, Spec};

use crate::calibration::covariates::{SMALL, Size, YEARS};

#[derive(Clone, Copy, PartialEq)]
pub enum Formulas {
    MeanAndDispersion,
    FrequencyAndSeverity,
    /// The severity takes the frequency's terms, without its offset.
    FrequencyAlone,
}

/// What a setting adds to each table of the spec. `None` leaves a table out.
pub struct Setting {
    pub name: &'static str,
    pub(crate) data: &'static str,
    pub(crate) formulas: Formulas,
    /// Each sub-model's smooths and credibility terms, which take the place of its slopes.
    pub(crate) learned: Option<[&'static str; 2]>,
    /// Its priors on the coefficients.
    pub(crate) model: &'static str,
    pub(crate) index: &'static str,
    pub(crate) offsets: bool,
    /// Keeps only data sets in which the rare level of the factor has no loss.
    pub(crate) empty_level: bool,
    pub(super) spatial: Option<&'static str>,
    pub(super) variance_prior: &'static str,
    pub(crate) selection: Option<&'static str>,
    pub kernel: Kernel,
    pub(crate) size: Size,
    /// Leaves out every prior's key, and `model` must then set none.
    pub(crate) has_default_priors: bool,
    /// Samples until the stopping rule is met.
    pub(crate) stops_itself: bool,
    /// The ranks are uniform only if the draws that are kept are nearly independent.
    pub(crate) thin: usize,
}

pub const M1: Setting = Setting {
    name: "M1",
    data: "",
    formulas: Formulas::MeanAndDispersion,
    learned: None,
    model: "prior_sd = 0.5",
    index: "[1.1, 1.9]",
    offsets: false,
    empty_level: false,
    spatial: None,
    variance_prior: "{ shape = 4.0, rate = 1.0 }",
    selection: None,
    kernel: Kernel::SemiImplicit,
    size: SMALL,
    has_default_priors: false,
    stops_itself: false,
    thin: 12,
};

pub const M2: Setting = Setting {
    name: "M2",
    selection: Some(""),
    ..M1
};

pub const M3: Setting = Setting {
    name: "M3",
    spatial: Some("decay = [1.0, 12.0]"),
    ..M1
};

pub const M4: Setting = Setting {
    name: "M4",
    selection: Some(""),
    ..M3
};

pub const FREE_SMOOTHNESS: Option<&str> = Some("decay = [1.0, 12.0]\nsmoothness = [0.3, 2.5]");

pub const NUGGET: Option<&str> = Some("decay = [1.0, 12.0]\nnugget = true");

pub const VECCHIA: Option<&str> =
    Some("decay = [1.0, 12.0]\napproximation = 'vecchia'\nneighbors = 3");

pub const EVERYTHING: Option<&str> =
    Some("smoothness = [0.3, 2.5]\nnugget = true\napproximation = 'vecchia'\nneighbors = 3");

pub const COUNTS_AND_SCALE: &str = "claim_count = 'n'\nexposure_model = 'scale'";

pub const LASSO: Option<&str> = Some("prior = 'lasso'\nglobal_scale = 0.25");

pub const GROUP_LASSO: Option<&str> =
    Some("prior = 'lasso'\nglobal_scale = 0.25\ngroups = true\nkeep = ['x1']");

pub const HORSESHOE: Option<&str> = Some("prior = 'horseshoe'");

pub const COUNTS: &str = "claim_count = 'n'";

pub const EXPONENTIAL_SD: &str = "{ mean_sd = 0.5 }";

pub const NO_SHRINKAGE: &str = "robust = false\nshrinkage = false\nprior_sd = 0.5";

/// A robust model's weights depend on the data, so it is the posterior of no prior, and has no calibration.
pub const FS: Setting = Setting {
    name: "FS",
    formulas: Formulas::FrequencyAndSeverity,
    model: "robust = false\nprior_sd = 1.0",
    variance_prior: EXPONENTIAL_SD,
    ..M1
};

pub const FS_COUNTS: Setting = Setting {
    name: "FS, counts",
    data: COUNTS,
    model: "robust = false\nprior_sd = 3.0",
    ..FS
};

pub const FS_MAP: Setting = Setting {
    name: "FS, map",
    spatial: M3.spatial,
    ..FS
};

pub const FS_MAP_COUNTS: Setting = Setting {
    name: "FS, map, counts",
    spatial: M3.spatial,
    ..FS_COUNTS
};

pub const M1_SHRINKAGE: Setting = Setting {
    name: "M1, shrinkage",
    model: "shrinkage = true\nprior_sd = 3.0",
    variance_prior: EXPONENTIAL_SD,
    ..M1
};

impl Setting {
    /// 1 for a map that does not drift.
    pub(crate) fn periods(&self) -> usize {
        match self.spatial.is_some_and(|keys| keys.contains("time =")) {
            true => YEARS.len(),
            false => 1,
        }
    }

    /// Of a field. Each location has one for each period.
    pub(crate) fn effects(&self) -> usize {
        self.size.locations * self.periods()
    }

    /// Latent counts mix the more slowly the more claims a row has. So such a setting has a narrower prior,
    /// more zeros and more thinning.
    pub(crate) fn has_latent_counts(&self) -> bool {
        self.formulas != Formulas::MeanAndDispersion && self.data != COUNTS
    }

    /// The draws are thinned until they are nearly independent, as uniform ranks require.
    pub(crate) fn spec(&self, seed: u64) -> Result<Spec> {
        let Self {
            data,
            model,
            index,
            variance_prior,
            ..
        } = self;
        let [first_offset, second_offset] = if self.offsets {
            [" + offset(o1)", " + offset(o2)"]
        } else {
            ["", ""]
        };
        let [first, second] = self.learned.unwrap_or(["x1 + x2", "x1"]);
        let first = format!("\"{first} + f{first_offset}\"");
        let second = format!("\"{second} + f{second_offset}\"");
        let formulas = match self.formulas {
            Formulas::MeanAndDispersion => format!("mean = {first}\ndispersion = {second}"),
            Formulas::FrequencyAndSeverity => format!("frequency = {first}\nseverity = {second}"),
            Formulas::FrequencyAlone => format!("frequency = {first}"),
        };
        let table = |lines: Option<&str>, head: &str| {
            lines.map_or(String::new(), |lines| format!("{head}\n{lines}\n"))
        };
        let [index, variance_prior, slab] = [
            format!("index = {index}"),
            format!("variance_prior = {variance_prior}"),
            "spike = 0.005\nslab_prior = { shape = 4.0, rate = 1.0 }".into(),
        ]
        .map(|keys| {
            if self.has_default_priors {
                String::new()
            } else {
                keys
            }
        });
        let spatial = table(
            self.spatial,
            &format!("[spatial]\nlocation = 'site'\nxy = ['sx', 'sy']\n{variance_prior}"),
        );
        let selection = table(self.selection, &format!("[selection]\n{slab}"));
        let sampler = if self.kernel == Kernel::Paper {
            "kernel = 'paper'\nwarmup = 500\nthin = 50".into()
        } else if self.has_latent_counts() {
            format!("thin = {}", 2 * self.thin)
        } else {
            format!("thin = {}", self.thin)
        };
        let sampler = match self.stops_itself {
            true => String::new(),
            false => format!("chains = 2\ndraws = 16\n{sampler}"),
        };
        let text = format!(
            "[data]\npath = 'data.csv'\nresponse = 'y'\nexposure = 't'\n{data}\n\
             [model]\n{formulas}\n\
             base_levels = 'first'\n{model}\n{index}\n{spatial}{selection}\
             [sampler]\nseed = {seed}\n{sampler}\n"
        );
        Spec::parse(&text, self.name)
    }
}
