//! The settings that are nearer to a user's fit: with default priors, with the stopping rule, or with more data.

use super::setting::{FS_MAP_COUNTS, M2, M3, M4, Setting};
use crate::calibration::covariates::Size;

const MANY_LOCATIONS: Size = Size {
    rows: 400,
    locations: 200,
};

pub(super) const SETTINGS: &[Setting] = &[
    Setting {
        name: "M4, default priors",
        model: "",
        spatial: Some(""),
        has_default_priors: true,
        ..M4
    },
    Setting {
        name: "FS, map, counts, default priors",
        model: "robust = false",
        spatial: Some(""),
        has_default_priors: true,
        ..FS_MAP_COUNTS
    },
    Setting {
        name: "M2, stopping rule",
        stops_itself: true,
        ..M2
    },
    Setting {
        name: "M3, stopping rule",
        stops_itself: true,
        ..M3
    },
    // So smooth a field is far from its sparse stand-in, and the dense correction has much to do.
    Setting {
        name: "M3, 200 locations, ν = 2.5",
        spatial: Some("decay = [6.0, 20.0]\nsmoothness = 2.5"),
        size: MANY_LOCATIONS,
        ..M3
    },
    // With these many rows the steps need no gradient, and the factors come from their tables.
    Setting {
        name: "M2, 2,000 rows",
        size: Size {
            rows: 2000,
            locations: 20,
        },
        ..M2
    },
    Setting {
        name: "M4, 2,000 rows at 160 locations",
        size: Size {
            rows: 2000,
            locations: 160,
        },
        ..M4
    },
];
