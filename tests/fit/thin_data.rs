//! Data that say little: rare levels, one row for each location, and claims that are nearly all alike.

use std::fmt::Write;
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::book::{Sizes, draw_claims};
use crate::support::{fit, fit_with_status};

/// A file whose rows each have a site of their own, and one of 30 levels of falling size. Returns the
/// start of its spec.
fn policies(rows: usize, frequency: f64, shape: f64) -> (TempDir, String) {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    let mut text = String::from("loss,claims,x,level,east,north\n");
    for _ in 0..rows {
        let [x, share, east, north]: [f64; 4] = random.random();
        let level = 31f64.powf(share) as usize;
        let effect = 0.5 * x + if level % 3 == 2 { 0.5 } else { 0.0 };
        let (claims, loss) = draw_claims(random, frequency * effect.exp(), Sizes::Gamma(shape));
        writeln!(text, "{loss},{claims},{x},g{level},{east},{north}").unwrap();
    }
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("policies.csv");
    fs::write(&path, text).unwrap();
    (
        folder,
        format!("[data]\npath = {path:?}\nresponse = 'loss'\n"),
    )
}

/// Their observed information is far from positive, and its repair must not fall on ξ.
#[test]
fn rare_levels_in_both_sub_models_do_not_slow_the_index() {
    let (_folder, data) = policies(3000, 0.035, 0.7);
    fit(&format!(
        "{data}[model]\nmean = 'x + level'\ndispersion = 'level'\n[sampler]\nmax_draws = 4000"
    ));
}

#[test]
fn the_selection_priors_shared_parameters_count_in_the_verdict() {
    let (_folder, data) = policies(3000, 0.1, 0.7);
    let spec = |prior: &str| {
        format!("{data}[model]\nmean = 'x + level'\n[selection]\nprior = '{prior}'\n")
    };
    for (prior, names) in [
        ("horseshoe", &["global_scale_mean", "slab_scale_mean"][..]),
        ("lasso", &["global_scale_mean"]),
        ("spike-and-slab", &["slab_share_mean"]),
    ] {
        let record = fit(&spec(prior)).run.record;
        let found = Vec::from_iter(record.monitored.iter().map(|own| own.name.to_string()));
        assert_eq!(found, names);
        for own in &record.monitored {
            assert!(
                own.r_hat.unwrap() <= 1.01 && own.ess_bulk.unwrap() >= 400.0,
                "{own:?}"
            );
        }
        let short = fit_with_status(&format!("{}[sampler]\nmax_draws = 20", spec(prior)), 3);
        let judged = format!("of {} parameters", short.rows.len() + names.len());
        assert!(
            short.run.record.verdict.contains(&judged),
            "{}",
            short.run.record.verdict
        );
    }
}

#[test]
fn a_map_that_can_fit_every_row_is_named_as_the_cause() {
    let (_folder, data) = policies(40, 25.0, 0.7);
    let is_named = |keys: &str| {
        let spec = format!(
            "{data}{keys}\n[model]\nmean = 'x'\n[spatial]\nxy = ['east', 'north']\n[sampler]\nwarmup = 120\nmax_draws = 60"
        );
        let warnings = fit_with_status(&spec, 3).run.record.warnings;
        warnings
            .last()
            .unwrap()
            .contains("the map can fit every row")
    };
    assert!(is_named("") && !is_named("claim_count = 'claims'"));
}

/// The likelihood has a narrow mode there, and Newton's search alone finds a broad one at ξ = 1.3.
#[test]
fn every_chain_finds_an_index_near_one() {
    let (_folder, data) = policies(600, 5.0, 99.0);
    let model = "[model]\nmean = '1'\n[sampler]\nchains = 8\nmax_draws = 1000";
    let fitted = fit(&format!("{data}{model}"));
    assert!(fitted.row("xi").hpd_upper < 1.02, "{:?}", fitted.row("xi"));
}
