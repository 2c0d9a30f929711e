//! The quick fit: how close it comes to the exact one, and what it says when it cannot.

use std::fmt::Write;
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::parameter::ParameterId;

use crate::book::{Book, COUNTS, SPATIAL, Sizes, ZIPS, draw_claims, wave};
use crate::collection::shared;
use crate::support::{
    Fitted, fit, fit_with_status, in_repository, simulate, spec_text, tweedfield,
};

const QUICK: &str = "\n[sampler]\nmethod = 'laplace'\n";

/// The coefficients and the effects are within a quarter of a standard deviation, as a root mean square, and the median
/// width is within a tenth. Monte Carlo error alone makes about 0.06 and 0.01.
#[track_caller]
fn assert_close_to_exact(spec: &str) {
    let (exact, quick) = (fit(spec), fit(&format!("{spec}{QUICK}")));
    let is_coefficient = |id: &ParameterId| matches!(id, ParameterId::Coefficient(..));
    for of_effects in [false, true] {
        let pairs = exact.rows.iter().zip(&quick.rows);
        let pairs = pairs.filter(|(own, _)| {
            if of_effects {
                own.is_effect()
            } else {
                is_coefficient(&own.id)
            }
        });
        let gaps = pairs.map(|(a, b)| {
            (
                (b.mean - a.mean) / a.sd.unwrap(),
                b.sd.unwrap() / a.sd.unwrap(),
            )
        });
        let (shifts, mut widths): (Vec<f64>, Vec<f64>) = gaps.unzip();
        let shift = (shifts.iter().map(|x| x * x).sum::<f64>() / shifts.len() as f64).sqrt();
        widths.sort_by(f64::total_cmp);
        let width = widths[widths.len() / 2];
        assert!(
            shift < 0.25 && (width - 1.0).abs() < 0.1,
            "{of_effects}: {shift} {width}\n{spec}"
        );
    }
}

/// Policies with an age, 40 makes and 600 models within those, whose effects have this standard deviation.
fn cars(folder: &std::path::Path, rows: usize, sd: f64, seed: u64) -> String {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
    let effects = Vec::from_iter((0..640).map(|_| sd * rng.sample::<f64, _>(StandardNormal)));
    let mut text = String::from("loss,claims,age,make,model,agent\n");
    for _ in 0..rows {
        let (age, model, agent) = (
            rng.random_range(18..80),
            rng.random_range(0..600),
            rng.random_range(0..400),
        );
        let log_rate = 12.0 / f64::from(age)
            + effects[model]
            + effects[600 + model / 15]
            + 0.5 * effects[agent + 200];
        let (claims, loss) = draw_claims(rng, 0.2 * log_rate.exp(), Sizes::LogNormal(1.0));
        writeln!(
            text,
            "{loss},{claims},{age},k{},m{model},a{agent}",
            model / 15
        )
        .unwrap();
    }
    let path = folder.join("cars.csv");
    fs::write(&path, text).unwrap();
    format!("[data]\npath = {path:?}\nresponse = 'loss'\n{COUNTS}\n[model]\n")
}

#[test]
fn it_is_close_to_the_exact_fit_with_a_map() {
    assert_close_to_exact(&spec_text(&in_repository("examples/spec.toml")));
}

#[test]
fn so_it_is_with_a_monotone_smooth_and_nested_and_crossed_levels() {
    let folder = tempfile::tempdir().unwrap();
    let model = "frequency = \"s(age, monotone='decreasing') + (1 | make/model) + (1 | agent)\"\nseverity = 's(age)'";
    assert_close_to_exact(&(cars(folder.path(), 20_000, 0.25, 1) + model));
}

#[test]
fn so_it_is_for_a_tweedie_model_whose_map_drifts() {
    let (_folder, spec) = simulate("--rows 20000 --locations 30 --periods 4 --zeros 80");
    let (before, rest) = spec.split_once("[selection]").unwrap();
    let after = rest.find("\n[").map_or("", |at| &rest[at..]);
    assert_close_to_exact(&format!("{before}{after}"));
}

#[test]
#[ignore = "external: needs the reference collection"]
fn so_it_is_on_a_real_portfolio() {
    assert_close_to_exact(&spec_text(&shared("pricing/belgium.toml")));
}

#[test]
fn it_finds_a_known_map_and_none_where_there_is_none() {
    let fit = |strength| {
        Book::new(20_000, Sizes::LogNormal(1.2), strength)
            .fit(COUNTS, &format!("frequency = 'plan'\n{SPATIAL}{QUICK}"))
    };
    assert!(fit(0.0).run.record.shows_no_map());
    let mapped = fit(0.4);
    let is_covered = |&zip: &usize| {
        let row = mapped.row(&format!("w[z{zip}]"));
        (row.hpd_lower..row.hpd_upper).contains(&(0.4 * wave(zip)))
    };
    // Three standard errors below 95% of 36.
    assert!(!mapped.run.record.shows_no_map() && (0..ZIPS).filter(is_covered).count() >= 31);
}

#[track_caller]
fn assert_asks_for_the_exact_fit(fitted: &Fitted, cause: &str) {
    let (record, outcome) = (&fitted.run.record, &fitted.outcome);
    assert!(
        !record.converged && record.verdict.starts_with("The exact fit is needed"),
        "{}",
        record.verdict
    );
    assert!(
        outcome.stderr.contains("the quick fit is not accurate") && outcome.stderr.contains(cause),
        "{}",
        outcome.stderr
    );
}

#[test]
fn it_warns_where_the_posterior_is_far_from_normal() {
    let folder = tempfile::tempdir().unwrap();
    let data = cars(folder.path(), 1500, 1.2, 1);
    let fit = |model: &str| fit_with_status(&format!("{data}{model}\nseverity = '1'{QUICK}"), 0);
    assert_asks_for_the_exact_fit(
        &fit("frequency = '(1 | model)'\nrobust = false"),
        "locations or levels of the frequency",
    );
    assert_asks_for_the_exact_fit(
        &fit("frequency = 'agent'\nshrinkage = false"),
        "coefficients of the frequency",
    );
}

/// At first strong levels look like noise, and the weight is under 0.1. One book's doubt is noisy, so eight are compared in pairs.
#[test]
fn strong_levels_leave_the_weight_in_doubt_and_the_exact_fit_follows_it_up() {
    let folder = tempfile::tempdir().unwrap();
    let book = |sd, seed| {
        cars(folder.path(), 1500, sd, seed) + "frequency = '(1 | model)'\nseverity = '1'"
    };
    let (mut doubts, mut rises) = (Vec::new(), Vec::new());
    for seed in 1..=8 {
        let mild = fit_with_status(&(book(0.4, seed) + QUICK), 0).run.record;
        let spec = book(1.2, seed);
        let (exact, quick) = (
            fit_with_status(&spec, 0),
            fit_with_status(&(spec + QUICK), 0),
        );
        if exact.run.record.weights[0].weight > 1.5 * quick.run.record.weights[0].weight {
            assert_asks_for_the_exact_fit(&quick, "of the frequency");
        }
        let (exact, quick) = (exact.run.record, quick.run.record);
        doubts.push(quick.approximations[0].weight_doubt - mild.approximations[0].weight_doubt);
        rises.push((exact.weights[0].weight / quick.weights[0].weight).ln());
    }
    for own in [doubts, rises] {
        let mean = own.iter().sum::<f64>() / 8.0;
        let error = (own.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / 56.0).sqrt();
        assert!(mean > 3.0 * error, "{own:?}");
    }
}

#[test]
fn it_refuses_by_name_what_it_cannot_do() {
    let folder = tempfile::tempdir().unwrap();
    let (spec, out) = (folder.path().join("spec.toml"), folder.path().join("run"));
    for (model, named) in [
        ("mean = 'x'\n[selection]", "[selection]"),
        ("frequency = 'x'", "without claim counts"),
        ("mean = 'x'\n[sampler]\nkernel = 'paper'", "sampler.kernel"),
    ] {
        fs::write(
            &spec,
            format!("[data]\npath = 'none.csv'\nresponse = 'y'\n[model]\n{model}"),
        )
        .unwrap();
        let outcome = tweedfield(&[&"fit", &spec, &"--quick", &"--out", &out]);
        assert!(
            outcome.status != 0
                && outcome.stderr.contains("the quick fit cannot do")
                && outcome.stderr.contains(named),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn every_later_command_reads_it_and_says_that_it_is_approximate() {
    let folder = tempfile::tempdir().unwrap();
    let [spec, run, out] = ["spec.toml", "run", "out"].map(|name| folder.path().join(name));
    fs::write(
        &spec,
        cars(folder.path(), 3000, 0.2, 1) + "frequency = 's(age) + (1 | make)'",
    )
    .unwrap();
    let fitted = tweedfield(&[&"fit", &spec, &"--quick", &"--out", &run]).expect(0);
    assert!(
        fitted
            .stdout
            .contains("Approximate: the quick fit passed its checks")
    );
    let data = folder.path().join("cars.csv");
    for outcome in [
        tweedfield(&[&"predict", &run, &data, &"--out", &"-"]),
        tweedfield(&[&"validate", &run, &data]),
        tweedfield(&[&"compare", &run]),
        tweedfield(&[&"tables", &run, &"--out", &out]),
        tweedfield(&[&"report", &run, &"--out", &"-"]),
        tweedfield(&[
            &"cross-validate",
            &spec,
            &"--quick",
            &"--folds",
            &"2",
            &"--out",
            &out.join("folds"),
        ]),
    ] {
        let outcome = outcome.expect(0);
        assert!(
            outcome
                .stderr
                .contains("is a quick fit, so these figures are approximate"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn a_drifting_map_with_one_row_a_cell_is_said_at_once_to_be_slow_for_the_exact_fit() {
    for (rows, settings, is_slow) in [(3000, "", true), (3000, QUICK, false), (30_000, "", false)] {
        let (folder, spec) = simulate(&format!(
            "--design pricing --rows {rows} --locations 500 --periods 4 --zeros 50"
        ));
        let path = folder.path().join("checked.toml");
        fs::write(&path, spec + settings).unwrap();
        let outcome = tweedfield(&[&"check", &path]).expect(0);
        assert_eq!(
            (outcome.stdout + &outcome.stderr).contains("try `--quick`"),
            is_slow
        );
    }
}
