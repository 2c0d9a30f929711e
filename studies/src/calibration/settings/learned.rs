//! The settings with smooths and credibility terms. Their columns are those of `covariates`.

use super::setting::{COUNTS, FS, FS_COUNTS, HORSESHOE, M1_SHRINKAGE, M3, Setting};
use crate::calibration::covariates::Size;

const TWEEDIE: Setting = Setting {
    model: "shrinkage = true\nprior_sd = 4.0",
    ..M1_SHRINKAGE
};
const WITH_COUNTS: Setting = Setting {
    model: "robust = false\nprior_sd = 4.0",
    ..FS_COUNTS
};
const WITHOUT_COUNTS: Setting = Setting {
    model: "robust = false\nprior_sd = 2.0",
    ..FS
};
/// Under selection `prior_sd` is only the learned terms', so it can be wide.
const UNDER_SELECTION: &str = "robust = false\nshrinkage = false\nprior_sd = 4.0";
const ONE_OF_EACH: Option<[&str; 2]> = Some([
    "s(age, k=8) + s(power, monotone='increasing', k=6) + (1 | make)",
    "s(power, k=6) + s(age, monotone='decreasing', k=5) + (1 | agent)",
]);

pub(super) const SETTINGS: &[Setting] = &[
    Setting {
        name: "M1, smooths",
        learned: Some([
            "s(age) + s(power, monotone='increasing')",
            "s(power, by=f, k=5) + s(grade, monotone='decreasing')",
        ]),
        ..TWEEDIE
    },
    Setting {
        name: "M1, crossed levels",
        learned: Some(["(1 | make) + (1 | agent)", "(1 | agent)"]),
        ..TWEEDIE
    },
    Setting {
        name: "M1, counts, nested levels, no shrinkage",
        data: COUNTS,
        model: "prior_sd = 2.0",
        learned: Some([
            "s(age, monotone='decreasing', k=6) + (1 | make/model)",
            "s(grade) + (1 | make) + (1 | car)",
        ]),
        ..TWEEDIE
    },
    Setting {
        name: "M4, all terms",
        model: UNDER_SELECTION,
        spatial: M3.spatial,
        selection: Some(""),
        learned: ONE_OF_EACH,
        ..TWEEDIE
    },
    Setting {
        name: "FS, counts, smooths",
        learned: Some([
            "s(age, by=f, k=6) + s(power, monotone='decreasing')",
            "s(grade) + s(age, by=f, monotone='increasing', k=5)",
        ]),
        ..WITH_COUNTS
    },
    Setting {
        name: "FS, counts, nested and crossed levels",
        learned: Some([
            "(1 | make/model) + (1 | agent)",
            "(1 | car) + (1 | make) + (1 | f:agent)",
        ]),
        ..WITH_COUNTS
    },
    Setting {
        name: "FS, counts, all terms, horseshoe",
        model: UNDER_SELECTION,
        selection: HORSESHOE,
        learned: ONE_OF_EACH,
        ..WITH_COUNTS
    },
    Setting {
        name: "FS, map, counts, all terms",
        spatial: M3.spatial,
        learned: Some([
            "s(age, k=8) + s(power, monotone='increasing', k=6) + (1 | region) + (1 | make)",
            "s(grade, monotone='increasing') + (1 | site)",
        ]),
        // The severity's map and its levels of the same sites trade their variances slowly.
        thin: 60,
        ..WITH_COUNTS
    },
    // With this many losses, the levels move with the coefficients.
    Setting {
        name: "FS, map, counts, all terms, 2,000 rows",
        model: "robust = false\nprior_sd = 2.0",
        spatial: M3.spatial,
        learned: ONE_OF_EACH,
        size: Size {
            rows: 2000,
            locations: 20,
        },
        ..WITH_COUNTS
    },
    Setting {
        name: "FS, all terms",
        learned: ONE_OF_EACH,
        ..WITHOUT_COUNTS
    },
    Setting {
        name: "FS, map, nested levels",
        spatial: M3.spatial,
        learned: Some(["(1 | make/model)", "(1 | make)"]),
        ..WITHOUT_COUNTS
    },
];
