//! Posteriors that two routes must agree on, and some that are far from Gaussian.

use std::fs;

use crate::support::{fit, fit_with_status, simulate};

const SMALL: &str = "--design paper --rows 800 --locations 25 --zeros 40";

#[test]
fn vecchia_with_all_neighbours_gives_the_dense_posterior() {
    let (_folder, spec) = simulate(SMALL);
    let with = |lines: &str| {
        fit(&spec.replace(
            "[spatial]",
            &format!("[spatial]\nnugget = true\nsmoothness = [0.3, 2.0]\n{lines}"),
        ))
    };
    let vecchia = with("approximation = 'vecchia'\nneighbors = 24");
    assert_eq!(
        vecchia.run.record.process.as_ref().unwrap().neighbors,
        Some(24)
    );
    vecchia.assert_agrees_with(&with("approximation = 'dense'"), |_| true);
}

#[test]
fn the_two_kernels_give_one_posterior() {
    let (_folder, spec) = simulate(SMALL);
    fit(&spec).assert_agrees_with(
        &fit(&format!("{spec}\n[sampler]\nkernel = 'paper'")),
        |_| true,
    );
}

/// With no covariates and ξ fixed, the posterior has two dimensions and can be summed on a grid.
#[test]
fn a_skewed_posterior_has_the_moments_that_quadrature_gives() {
    use tweedfield_numerics::tweedie::{Method, Tweedie};
    let folder = tempfile::tempdir().unwrap();
    let totals = [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.4, 1.0, 1.7, 2.5, 6.0, 14.0];
    let data = folder.path().join("data.csv");
    fs::write(
        &data,
        totals
            .iter()
            .fold("y,one\n".to_owned(), |text, y| format!("{text}{y},1\n")),
    )
    .unwrap();
    let fitted = fit(&format!(
        "[data]\npath = {data:?}\nresponse = 'y'\n[model]\nmean = '1'\nindex = 1.5\n[sampler]\ndraws = 20000"
    ));

    let grid = || (-150..300).map(|k| f64::from(k) / 25.0);
    let density = |at: [f64; 2]| {
        let tweedie = Tweedie {
            mean: at[0].exp(),
            dispersion: at[1].exp(),
            index: 1.5,
        };
        (totals
            .iter()
            .map(|&y| tweedie.log_density(y, 1.0, Method::Exact).value)
            .sum::<f64>()
            - 0.5e-6 * (at[0].powi(2) + at[1].powi(2)))
        .exp()
    };
    let points: Vec<([f64; 2], f64)> = grid()
        .flat_map(|beta| grid().step_by(2).map(move |gamma| [beta, gamma]))
        .map(|at| (at, density(at)))
        .collect();
    for (axis, name) in ["beta[Intercept]", "gamma[Intercept]"]
        .into_iter()
        .enumerate()
    {
        let mean = points
            .iter()
            .map(|(at, weight)| at[axis] * weight)
            .sum::<f64>()
            / points.iter().map(|point| point.1).sum::<f64>();
        let row = fitted.row(name);
        assert!(
            (row.mean - mean).abs() < 4.0 * row.mcse_mean.unwrap(),
            "{mean} {row:?}"
        );
    }
}

#[test]
fn an_index_at_its_bound_converges_with_a_warning() {
    let (_folder, spec) = simulate(SMALL);
    let fitted = fit(&spec.replace("[model]", "[model]\nindex = [1.1, 1.3]"));
    assert!(
        fitted
            .outcome
            .stderr
            .contains("xi piles up at its upper bound"),
        "{}",
        fitted.outcome.stderr
    );
    assert!(!fit(&spec).outcome.stderr.contains("piles up"));
}

/// Its effect cannot be told from the intercept, which has a flat prior.
#[test]
fn a_single_location_changes_no_coefficient() {
    let (_folder, spec) = simulate("--design paper --rows 300 --locations 1");
    let mut tables: toml::Table = spec.parse().unwrap();
    tables.remove("spatial").unwrap();
    fit(&tables.to_string()).assert_agrees_with(&fit(&spec), |_| true);
}

/// In these data `car_age` acts on the dispersion mostly through one level, so that the term has a mode in
/// the slab and another in the spike. Flips of its indicator alone do not converge in 20,000 draws.
#[test]
fn a_group_with_one_strong_level_mixes_between_spike_and_slab() {
    let (_folder, spec) = simulate("--rows 40000 --locations 50 --zeros 90 --seed 5");
    let grouped = spec.replace("[selection]", "[selection]\ngroups = true");
    let fitted = fit(&format!("{grouped}\n[sampler]\nmax_draws = 2500"));
    let inclusion = fitted.row("gamma[car_age=0]").inclusion.unwrap();
    assert!((0.05..0.95).contains(&inclusion), "{inclusion}");
}

#[test]
fn the_advice_for_a_count_response_names_it_and_asks_for_no_more_draws() {
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("data.csv");
    let counts = [0, 1, 0, 0, 2, 0, 1, 0, 1, 0, 3].repeat(30);
    let lines = counts.iter().map(|count| format!("{count}\n"));
    fs::write(&data, format!("n\n{}", String::from_iter(lines))).unwrap();
    let spec = format!("[data]\npath = {data:?}\nresponse = 'n'\n[model]\nmean = '1'");
    let fitted = fit_with_status(&spec, 3);
    let advice = fitted.run.record.warnings.last().unwrap();
    assert!(advice.contains("the response is a count. More draws cannot help"));
    assert!(fitted.outcome.stderr.contains(advice) && !advice.contains("max_draws"));
}

#[test]
fn a_run_that_is_cut_short_converges_with_the_draws_that_it_is_advised() {
    let (_folder, spec) = simulate(SMALL);
    let with = |draws: &str| format!("{spec}\n[sampler]\nmax_draws = {draws}");
    let short = fit_with_status(&with("100"), 3);
    let advice = short.run.record.warnings.last().unwrap();
    let (_, rest) = advice.split_once("about ").expect(advice);
    fit(&with(rest.split(' ').next().unwrap()));
}

/// With these two, the search for the map's variance meets a pole of its approximate marginal.
#[test]
fn a_steep_map_converges() {
    for seed in [2, 5] {
        let design = "--design paper --pattern 2 --zeros 15 --overlap 0 --rows 5000";
        let (_folder, spec) = simulate(&format!("{design} --seed {seed}"));
        fit(&format!("{spec}\n[sampler]\nmax_draws = 3000"));
    }
}

/// So many locations would have a table of factors, but none reaches down to 0.
#[test]
fn a_decay_may_start_at_zero_in_a_large_map() {
    let (_folder, spec) = simulate("--design paper --pattern 1 --rows 4000 --locations 400");
    assert!(spec.contains("decay = [0.0, "));
    let fitted = fit_with_status(&format!("{spec}\n[sampler]\nwarmup = 10\ndraws = 10"), 0);
    assert!((0.1..30.0).contains(&fitted.row("phi_s").median));
}
