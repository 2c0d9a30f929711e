//! The quick calibration. The example `calibrate` runs every setting.

use tweedfield_studies::calibration::{calibrate, report, settings};

#[test]
fn ranks_are_uniform() {
    let chosen = [
        ("M2", 100),
        ("M2, groups, keep", 100),
        ("M4", 100),
        ("M4, everything", 60),
        ("M4, horseshoe, groups, keep", 60),
        ("paper's M4", 40),
        ("FS, map, counts", 60),
        ("FS", 40),
        ("M1, shrinkage", 60),
    ];
    let outcomes = chosen.map(|(name, replicates)| {
        calibrate(
            settings().find(|setting| setting.name == name).unwrap(),
            replicates,
        )
        .unwrap()
    });
    let (text, uniform) = report(&outcomes);
    assert!(uniform, "{text}");
}
