//! The models that are calibrated. The priors are proper and not too wide, so that data can be drawn.
//! "FS" is frequency times severity.

mod as_used;
mod learned;
mod periods;

use tweedfield_common::Result;
use tweedfield_common::spec::{Kernel, Spec};

use super::covariates::YEARS;
use super::covariates::{SMALL, Size};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Formulas {
    MeanAndDispersion,
    FrequencyAndSeverity,
    /// The severity takes the frequency's terms, without its offset.
    FrequencyAlone,
}

/// What a setting adds to each table of the spec. `None` leaves a table out.
pub struct Setting {
    pub name: &'static str,
    data: &'static str,
    pub(super) formulas: Formulas,
    /// Each sub-model's smooths and credibility terms, which take the place of its slopes.
    pub(super) learned: Option<[&'static str; 2]>,
    /// Its priors on the coefficients.
    model: &'static str,
    index: &'static str,
    pub(super) offsets: bool,
    /// Keeps only data sets in which the rare level of the factor has no loss.
    pub(super) empty_level: bool,
    spatial: Option<&'static str>,
    variance_prior: &'static str,
    selection: Option<&'static str>,
    pub kernel: Kernel,
    pub(super) size: Size,
    /// Leaves out every prior's key, and `model` must then set none.
    has_default_priors: bool,
    /// Samples until the stopping rule is met.
    stops_itself: bool,
}

const M1: Setting = Setting {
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
};
const M2: Setting = Setting {
    name: "M2",
    selection: Some(""),
    ..M1
};
const M3: Setting = Setting {
    name: "M3",
    spatial: Some("decay = [1.0, 12.0]"),
    ..M1
};
const M4: Setting = Setting {
    name: "M4",
    selection: Some(""),
    ..M3
};
const FREE_SMOOTHNESS: Option<&str> = Some("decay = [1.0, 12.0]\nsmoothness = [0.3, 2.5]");
const NUGGET: Option<&str> = Some("decay = [1.0, 12.0]\nnugget = true");
const VECCHIA: Option<&str> = Some("decay = [1.0, 12.0]\napproximation = 'vecchia'\nneighbors = 3");
const EVERYTHING: Option<&str> =
    Some("smoothness = [0.3, 2.5]\nnugget = true\napproximation = 'vecchia'\nneighbors = 3");
const COUNTS_AND_SCALE: &str = "claim_count = 'n'\nexposure_model = 'scale'";
const LASSO: Option<&str> = Some("prior = 'lasso'\nglobal_scale = 0.25");
const GROUP_LASSO: Option<&str> =
    Some("prior = 'lasso'\nglobal_scale = 0.25\ngroups = true\nkeep = ['x1']");
const HORSESHOE: Option<&str> = Some("prior = 'horseshoe'");
const COUNTS: &str = "claim_count = 'n'";
const EXPONENTIAL_SD: &str = "{ mean_sd = 0.5 }";
const NO_SHRINKAGE: &str = "robust = false\nshrinkage = false\nprior_sd = 0.5";
/// A robust model's weights depend on the data, so it is the posterior of no prior, and has no calibration.
const FS: Setting = Setting {
    name: "FS",
    formulas: Formulas::FrequencyAndSeverity,
    model: "robust = false\nprior_sd = 1.0",
    variance_prior: EXPONENTIAL_SD,
    ..M1
};
const FS_COUNTS: Setting = Setting {
    name: "FS, counts",
    data: COUNTS,
    model: "robust = false\nprior_sd = 3.0",
    ..FS
};
const FS_MAP: Setting = Setting {
    name: "FS, map",
    spatial: M3.spatial,
    ..FS
};
const FS_MAP_COUNTS: Setting = Setting {
    name: "FS, map, counts",
    spatial: M3.spatial,
    ..FS_COUNTS
};
const M1_SHRINKAGE: Setting = Setting {
    name: "M1, shrinkage",
    model: "shrinkage = true\nprior_sd = 3.0",
    variance_prior: EXPONENTIAL_SD,
    ..M1
};

pub fn settings() -> impl Iterator<Item = &'static Setting> {
    SETTINGS
        .iter()
        .chain(learned::SETTINGS)
        .chain(as_used::SETTINGS)
        .chain(periods::SETTINGS)
}

const SETTINGS: &[Setting] = &[
    M1,
    M2,
    M3,
    M4,
    Setting {
        name: "M1, claim counts",
        data: "claim_count = 'n'",
        ..M1
    },
    Setting {
        name: "M2, scale exposure, offsets",
        data: "exposure_model = 'scale'",
        offsets: true,
        ..M2
    },
    Setting {
        name: "M3, fixed ξ, default decay",
        index: "1.6",
        spatial: Some("smoothness = 1.5"),
        ..M3
    },
    Setting {
        name: "M3, estimated ν",
        spatial: FREE_SMOOTHNESS,
        ..M3
    },
    Setting {
        name: "M3, nugget",
        spatial: NUGGET,
        ..M3
    },
    Setting {
        name: "M3, Vecchia",
        spatial: VECCHIA,
        ..M3
    },
    Setting {
        name: "M4, everything",
        data: COUNTS_AND_SCALE,
        offsets: true,
        spatial: EVERYTHING,
        ..M4
    },
    Setting {
        name: "M4, a level with no loss",
        empty_level: true,
        ..M4
    },
    Setting {
        name: "M2, groups, keep",
        selection: Some("groups = true\nkeep = ['x1']"),
        ..M2
    },
    Setting {
        name: "M2, horseshoe",
        selection: HORSESHOE,
        ..M2
    },
    Setting {
        name: "M4, horseshoe, groups, keep",
        selection: Some("prior = 'horseshoe'\ngroups = true\nkeep = ['x1']"),
        ..M4
    },
    Setting {
        name: "M2, lasso",
        selection: LASSO,
        ..M2
    },
    Setting {
        name: "M4, lasso, groups, keep",
        selection: GROUP_LASSO,
        ..M4
    },
    Setting {
        name: "paper's M1",
        kernel: Kernel::Paper,
        ..M1
    },
    Setting {
        name: "paper's M2",
        kernel: Kernel::Paper,
        ..M2
    },
    Setting {
        name: "paper's M3",
        kernel: Kernel::Paper,
        ..M3
    },
    Setting {
        name: "paper's M4",
        kernel: Kernel::Paper,
        ..M4
    },
    Setting {
        name: "paper's M2, lasso",
        selection: LASSO,
        kernel: Kernel::Paper,
        ..M2
    },
    Setting {
        name: "paper's M2, horseshoe",
        selection: HORSESHOE,
        kernel: Kernel::Paper,
        ..M2
    },
    Setting {
        name: "paper's M4, everything",
        data: COUNTS_AND_SCALE,
        offsets: true,
        spatial: EVERYTHING,
        kernel: Kernel::Paper,
        ..M4
    },
    FS,
    FS_COUNTS,
    FS_MAP,
    FS_MAP_COUNTS,
    Setting {
        name: "FS, counts, no shrinkage",
        model: NO_SHRINKAGE,
        ..FS_COUNTS
    },
    Setting {
        name: "FS, map, no shrinkage, gamma prior",
        model: NO_SHRINKAGE,
        variance_prior: M1.variance_prior,
        ..FS_MAP
    },
    Setting {
        name: "FS, offset, default severity",
        formulas: Formulas::FrequencyAlone,
        offsets: true,
        ..FS
    },
    Setting {
        name: "FS, map, fixed ξ, default decay",
        index: "1.6",
        spatial: Some("smoothness = 1.5"),
        ..FS_MAP
    },
    Setting {
        name: "FS, map, counts, estimated ν",
        spatial: FREE_SMOOTHNESS,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, map, counts, nugget",
        spatial: NUGGET,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, map, counts, Vecchia",
        spatial: VECCHIA,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, map, counts, a level with no loss",
        empty_level: true,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, everything",
        offsets: true,
        spatial: EVERYTHING,
        ..FS_MAP
    },
    Setting {
        name: "FS, counts, everything",
        offsets: true,
        spatial: EVERYTHING,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, map, counts, spike-and-slab",
        model: NO_SHRINKAGE,
        selection: Some(""),
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, horseshoe, groups, keep",
        model: NO_SHRINKAGE,
        selection: Some("prior = 'horseshoe'\ngroups = true\nkeep = ['x1']"),
        ..FS
    },
    Setting {
        name: "FS, counts, lasso, groups, keep",
        model: NO_SHRINKAGE,
        selection: GROUP_LASSO,
        ..FS_COUNTS
    },
    M1_SHRINKAGE,
    Setting {
        name: "M3, shrinkage",
        spatial: M3.spatial,
        ..M1_SHRINKAGE
    },
    Setting {
        name: "M3, exponential prior, nugget",
        spatial: NUGGET,
        variance_prior: EXPONENTIAL_SD,
        ..M3
    },
];

impl Setting {
    /// 1 for a map that does not drift.
    pub(super) fn periods(&self) -> usize {
        match self.spatial.is_some_and(|keys| keys.contains("time =")) {
            true => YEARS.len(),
            false => 1,
        }
    }

    /// Of a field. Each location has one for each period.
    pub(super) fn effects(&self) -> usize {
        self.size.locations * self.periods()
    }

    /// Latent counts mix the more slowly the more claims a row has. So such a setting has a narrower prior,
    /// more zeros and more thinning.
    pub(super) fn has_latent_counts(&self) -> bool {
        self.formulas != Formulas::MeanAndDispersion && self.data != COUNTS
    }

    /// The draws are thinned until they are nearly independent, as uniform ranks require.
    pub(super) fn spec(&self, seed: u64) -> Result<Spec> {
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
            "kernel = 'paper'\nwarmup = 500\nthin = 50"
        } else if self.has_latent_counts() {
            "thin = 24"
        } else {
            "thin = 12"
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
