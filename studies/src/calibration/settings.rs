//! The models that are calibrated. The priors are proper and not too wide, so that data can be drawn.

use tweedfield_common::Result;
use tweedfield_common::spec::{Kernel, Spec};

/// What a setting adds to each table of the spec. `None` leaves a table out.
pub struct Setting {
    pub name: &'static str,
    data: &'static str,
    index: &'static str,
    pub(super) offsets: bool,
    /// Keeps only data sets in which the rare level of the factor has no loss.
    pub(super) empty_level: bool,
    spatial: Option<&'static str>,
    selection: Option<&'static str>,
    pub kernel: Kernel,
}

const M1: Setting = Setting {
    name: "M1",
    data: "",
    index: "[1.1, 1.9]",
    offsets: false,
    empty_level: false,
    spatial: None,
    selection: None,
    kernel: Kernel::SemiImplicit,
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
const HORSESHOE: Option<&str> = Some("prior = 'horseshoe'");

pub const SETTINGS: &[Setting] = &[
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
];

impl Setting {
    /// The draws are thinned until they are nearly independent, as uniform ranks require.
    pub(super) fn spec(&self, seed: u64) -> Result<Spec> {
        let Self { data, index, .. } = self;
        let [mean_offset, dispersion_offset] = if self.offsets {
            [" + offset(o1)", " + offset(o2)"]
        } else {
            ["", ""]
        };
        let table = |lines: Option<&str>, head: &str| {
            lines.map_or(String::new(), |lines| format!("{head}\n{lines}\n"))
        };
        let spatial = table(
            self.spatial,
            "[spatial]\nlocation = 'site'\nxy = ['sx', 'sy']\nvariance_prior = { shape = 4.0, rate = 1.0 }",
        );
        let selection = table(
            self.selection,
            "[selection]\nspike = 0.005\nslab_prior = { shape = 4.0, rate = 1.0 }",
        );
        let sampler = if self.kernel == Kernel::Paper {
            "kernel = 'paper'\nwarmup = 500\nthin = 50"
        } else {
            "thin = 12"
        };
        let text = format!(
            "[data]\npath = 'data.csv'\nresponse = 'y'\nexposure = 't'\n{data}\n\
             [model]\nmean = 'x1 + x2 + f{mean_offset}'\ndispersion = 'x1 + f{dispersion_offset}'\n\
             base_levels = 'first'\nprior_sd = 0.5\nindex = {index}\n{spatial}{selection}\
             [sampler]\nchains = 2\ndraws = 16\nseed = {seed}\n{sampler}\n"
        );
        Spec::parse(&text, self.name)
    }
}
