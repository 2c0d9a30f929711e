//! The settings whose map drifts over periods. Those have gaps, and many locations lack some of them.

use super::setting::{EXPONENTIAL_SD, FS_MAP, FS_MAP_COUNTS, M3, M4, Setting};
use crate::calibration::covariates::Size;

const TIME: Option<&str> = Some("decay = [1.0, 12.0]\ntime = 'year'");
const M3_TIME: Setting = Setting {
    name: "M3, time",
    spatial: TIME,
    variance_prior: EXPONENTIAL_SD,
    ..M3
};

pub(super) const SETTINGS: &[Setting] = &[
    M3_TIME,
    Setting {
        name: "M4, time, everything",
        offsets: true,
        spatial: Some(
            "smoothness = [0.3, 2.5]\nnugget = true\napproximation = 'vecchia'\nneighbors = 3\n\
             time = 'year'\npersistence = [0.2, 0.9]",
        ),
        ..M4
    },
    Setting {
        name: "M3, time, 2,000 rows at 160 locations",
        spatial: Some("decay = [1.0, 12.0]\napproximation = 'vecchia'\ntime = 'year'"),
        size: Size {
            rows: 2000,
            locations: 160,
        },
        ..M3_TIME
    },
    Setting {
        name: "FS, time",
        spatial: TIME,
        ..FS_MAP
    },
    Setting {
        name: "FS, time, counts",
        spatial: TIME,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "FS, time, counts, levels of years and regions",
        spatial: TIME,
        learned: Some(["(1 | year)", "(1 | region)"]),
        ..FS_MAP_COUNTS
    },
];
