//! The models that are calibrated. The priors are proper and not too wide, so that data can be drawn.
//! "FS" is frequency times severity.

mod as_used;
mod learned;
mod periods;
mod setting;

use tweedfield_common::spec::Kernel;

use setting::{
    COUNTS_AND_SCALE, EVERYTHING, EXPONENTIAL_SD, FREE_SMOOTHNESS, FS, FS_COUNTS, FS_MAP,
    FS_MAP_COUNTS, GROUP_LASSO, HORSESHOE, LASSO, M1, M1_SHRINKAGE, M2, M3, M4, NO_SHRINKAGE,
    NUGGET, VECCHIA,
};

pub use setting::{Formulas, Setting};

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
