//! The quick calibration. The example `calibrate` runs every setting.

use tweedfield_studies::calibration::{calibrate, report, settings};

/// Each is a setting's name and its number of replicates.
#[track_caller]
fn assert_uniform(chosen: &[(&str, usize)]) {
    let outcome = |&(name, replicates): &(&str, usize)| {
        let setting = settings().find(|setting| setting.name == name).unwrap();
        calibrate(setting, 0..replicates).unwrap()
    };
    let (text, uniform) = report(&Vec::from_iter(chosen.iter().map(outcome)));
    assert!(uniform, "{text}");
}

#[test]
fn ranks_are_uniform() {
    assert_uniform(&[
        ("M2", 100),
        ("M2, groups, keep", 100),
        ("M4", 100),
        ("M4, everything", 60),
        ("M4, horseshoe, groups, keep", 60),
        ("M4, lasso, groups, keep", 60),
        ("paper's M4", 40),
        ("FS, map, counts", 60),
        ("FS", 40),
        ("M1, shrinkage", 60),
    ]);
}

#[test]
fn ranks_are_uniform_with_default_priors_and_with_more_data() {
    assert_uniform(&[
        ("M4, default priors", 60),
        ("M4, 2,000 rows at 160 locations", 40),
    ]);
}

#[test]
fn ranks_are_uniform_with_smooths_and_credibility_terms() {
    assert_uniform(&[
        ("FS, counts, smooths", 40),
        ("FS, counts, nested and crossed levels", 40),
        ("FS, map, counts, all terms, 2,000 rows", 30),
    ]);
}

#[test]
fn ranks_are_uniform_with_periods() {
    assert_uniform(&[
        ("M3, time", 60),
        ("M4, time, everything", 100),
        ("FS, time, counts", 40),
    ]);
}

/// In this replicate one level's dispersion is tiny, and the mean of a warm-up window lies where the likelihood is −10²⁶.
#[test]
fn an_expansion_point_of_no_density_does_not_throw_the_chains_off() {
    let setting = settings().find(|setting| setting.name == "M4, all terms");
    // A draw that is not finite is an error.
    assert_eq!(calibrate(setting.unwrap(), 640..641).unwrap().replicates, 1);
}
