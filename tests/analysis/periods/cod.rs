//! The Pacific cod survey, whose years have gaps, against the posterior that `studies/cod_reference.py` finds without sampling.

use crate::collection::shared;
use crate::support::{Folder, Table, mean, source};

#[test]
#[ignore = "external: needs the reference collection"]
fn the_posterior_is_that_of_an_independent_fit() {
    let folder = Folder::new("periods-cod");
    std::fs::copy(
        shared("data/pacific-cod.csv"),
        folder.0.join("pacific-cod.csv"),
    )
    .unwrap();
    let spec = std::fs::read_to_string(source("../../studies/pacific-cod.toml")).unwrap();
    folder.fit(
        "run",
        &format!("{spec}\n[sampler]\nchains = 2\nwarmup = 200\ndraws = 400\n"),
    );
    let summary = folder.table("run/summary.csv");
    let reference = Table::parse(include_str!("cod_reference.csv"));
    let [means, sds, errors] = ["mean", "sd", "error"].map(|column| reference.numbers(column));
    let names = reference.texts("name");
    for (at, name) in names.iter().enumerate().take(8) {
        let row = summary.find(&[("name", name)]);
        let [mean, sd, error, size] =
            ["mean", "sd", "mcse_mean", "ess_bulk"].map(|column| summary.numbers(column)[row]);
        assert!(
            size > 15.0,
            "{name} has too few effective draws to compare: {size}"
        );
        assert!(
            (mean - means[at]).abs() < 4.0 * error.hypot(errors[at]),
            "{name}: {mean} ± {error}"
        );
        assert!(
            (sd / sds[at]).ln().abs() < 4.0 / (2.0 * size).sqrt(),
            "{name}: sd {sd}"
        );
    }

    // The interval of a nearly normal log μ has its mean in the middle.
    let scores = folder.csv("predict run pacific-cod.csv --level 0.6");
    let [lower, upper] = ["rate_lower", "rate_upper"].map(|column| scores.numbers(column));
    let gaps = (8..names.len()).map(|at| {
        let row = 20 * (at - 8);
        assert_eq!(names[at], format!("log_mu[{row}]"));
        ((lower[row].ln().midpoint(upper[row].ln()) - means[at]) / sds[at]).powi(2)
    });
    let gap = mean(gaps).sqrt();
    assert!(gap < 0.15, "log μ is {gap} standard deviations off");
}
