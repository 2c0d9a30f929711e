//! Frequency times severity finds what a simulated book was made from, with each option.

use crate::book::*;
use crate::support::{Fitted, tweedfield};

const ROWS: usize = 12_000;
const SIZES: Sizes = Sizes::Gamma(2.0);
const STRENGTH: f64 = 0.4;
const PLAN: &str = "frequency = 'plan'\nbase_levels = { plan = 'basic' }";

#[track_caller]
fn assert_near(fitted: &Fitted, name: &str, truth: f64) {
    let row = fitted.row(name);
    assert!(
        (row.mean - truth).abs() < 4.0 * row.sd.unwrap(),
        "{row:?}: {truth}"
    );
}

#[test]
fn the_map_and_the_effects_go_to_the_part_that_has_them() {
    let book = Book::new(ROWS, SIZES, STRENGTH);
    let mean = (0..ZIPS).map(wave).sum::<f64>() / ZIPS as f64;
    for (data, spatial) in [
        (COUNTS, ""),
        ("", ""),
        (COUNTS, "approximation = 'vecchia'\nnugget = true"),
    ] {
        let fitted = book.fit(data, &format!("{PLAN}\n{SPATIAL}\n{spatial}"));
        assert_near(&fitted, "frequency[plan=full]", PLAN_EFFECTS[2]);
        assert_near(&fitted, "severity[plan=full]", 0.0);
        assert_near(&fitted, "severity[Intercept]", MEAN_SIZE.ln());
        assert_near(&fitted, "xi", 4.0 / 3.0);
        for zip in 0..ZIPS {
            assert_near(
                &fitted,
                &format!("w[z{zip}]"),
                STRENGTH * (wave(zip) - mean),
            );
        }
        assert!(fitted.run.record.warnings.is_empty());
        assert!(fitted.row("w[z35]").hpd_lower > 0.0);
        assert!(
            fitted
                .outcome
                .stdout
                .contains("no clear map in the severity")
        );
    }
}

#[test]
fn claims_that_are_small_where_they_are_frequent_are_found_under_a_heavy_tail() {
    const SLOPE: f64 = -0.6;
    let mut book = Book::new(ROWS, Sizes::LogNormal(1.2), STRENGTH);
    for policy in &mut book.policies {
        policy.loss *= (SLOPE * STRENGTH * wave(policy.zip)).exp();
    }
    for data in [COUNTS, ""] {
        let fitted = book.fit(data, &format!("{PLAN}\n{SPATIAL}"));
        let tie = fitted.run.record.process.as_ref().unwrap().tie.unwrap();
        assert!((tie.slope - SLOPE).abs() < 4.0 * tie.error, "{tie:?}");
        assert!(fitted.outcome.stdout.contains("Claims are smaller where"));
        for zip in [0, 14, 35] {
            let truth = (1.0 + SLOPE) * STRENGTH * wave(zip);
            assert_near(&fitted, &format!("w[z{zip}]"), truth);
        }

        // A new place follows the tie too. Far away, the rate's spread is the frequency's, less what cancels.
        let folder = tempfile::tempdir().unwrap();
        let new = folder.path().join("new.csv");
        std::fs::write(&new, "years,plan,zip,x,y\n1,basic,far,1000,1000\n").unwrap();
        let (run, out) = (fitted.path(), folder.path().join("scores.csv"));
        tweedfield(&[&"predict", &run, &new, &"--level", &"0.5", &"--out", &out]).expect(0);
        let scores = std::fs::read_to_string(out).unwrap();
        let [names, values] = [0, 1].map(|k| scores.lines().nth(k).unwrap().split(','));
        let cells: Vec<_> = names.zip(values).collect();
        let log = |name| {
            let cell = cells.iter().find(|cell| cell.0 == name).unwrap();
            cell.1.parse::<f64>().unwrap().ln()
        };
        let sd = (log("rate_upper") - log("rate_lower")) / 1.349;
        assert!(sd < fitted.row("sigma2_frequency").median.sqrt(), "{sd}");
    }
}

/// The priors are vague, and each level's posterior is then a gamma's logarithm.
#[test]
fn without_shrinkage_each_level_has_its_own_experience() {
    let book = Book::new(ROWS, SIZES, 0.0);
    let settings = "robust = false\nshrinkage = false\nprior_sd = 1000\nindex = 1.5";
    let fitted = book.fit(COUNTS, &format!("{PLAN}\n{settings}"));
    let totals = |plan: usize| {
        let parts: [fn(&Policy) -> f64; 3] = [|p| p.years, |p| p.claims, |p| p.loss];
        parts.map(|part| book.total(|p| if p.plan == plan { part(p) } else { 0.0 }))
    };
    let means = |[years, claims, loss]: [f64; 3]| {
        let digamma = claims.ln() - 0.5 / claims;
        [digamma - years.ln(), loss.ln() - digamma]
    };
    let (base, full) = (totals(0), totals(2));
    for (part, name) in ["frequency", "severity"].into_iter().enumerate() {
        let row = fitted.row(&format!("{name}[plan=full]"));
        let expected = means(full)[part] - means(base)[part];
        assert!((row.mean - expected).abs() < 4.0 * row.mcse_mean.unwrap());
        let sd = (base[1].recip() + full[1].recip()).sqrt();
        assert!((row.sd.unwrap() / sd - 1.0).abs() < 4.0 / (2.0 * row.ess_tail.unwrap()).sqrt());
    }
}

#[test]
fn shrinkage_pulls_a_null_term_in_and_does_not_depend_on_the_base_level() {
    let book = Book::new(ROWS, SIZES, 0.0);
    let with = |lines: &str| book.fit(COUNTS, &format!("frequency = 'plan + zip'\n{lines}"));
    let [basic, full] =
        ["basic", "full"].map(|plan| with(&format!("base_levels = {{ plan = '{plan}' }}")));
    for part in ["frequency", "severity"] {
        let up = basic.row(&format!("{part}[plan=full]"));
        let down = full.row(&format!("{part}[plan=basic]"));
        let error = up.mcse_mean.unwrap().hypot(down.mcse_mean.unwrap());
        assert!((up.mean + down.mean).abs() < 4.0 * error);
    }
    assert_near(&basic, "frequency[plan=full]", PLAN_EFFECTS[2]);
    let spread = |fitted: &Fitted| {
        let rows = fitted.rows.iter();
        let zips = rows.filter(|row| row.id.to_string().starts_with("frequency[zip="));
        zips.map(|row| row.mean.abs()).sum::<f64>()
    };
    assert!(spread(&basic) < 0.5 * spread(&with("shrinkage = false")));
}

#[test]
fn an_offset_belongs_to_its_own_part_and_a_cap_lowers_the_severity_alone() {
    const CAP: f64 = 1500.0;
    let book = Book::new(ROWS, SIZES, 0.0);
    let claims = book.total(|policy| policy.claims);
    let expected = book.total(|policy| policy.years * PLAN_EFFECTS[policy.plan].exp());
    let capped = book.total(|policy| policy.loss.min(CAP));
    let fitted = book.fit(
        &format!("{COUNTS}\ncap = {CAP}"),
        "frequency = 'offset(discount)'",
    );
    for (name, mode) in [
        ("frequency[Intercept]", (claims / expected).ln()),
        ("severity[Intercept]", (capped / claims).ln()),
    ] {
        let row = fitted.row(name);
        // A posterior mean is about half a variance from the mode.
        let tolerance = 4.0 * row.mcse_mean.unwrap() + row.sd.unwrap() * row.sd.unwrap();
        assert!((row.mean - mode).abs() < tolerance, "{row:?} {mode}");
    }
}

#[test]
fn selection_judges_each_part_by_itself() {
    let book = Book::new(ROWS, SIZES, STRENGTH);
    for prior in ["spike-and-slab", "horseshoe", "lasso"] {
        let selection = format!("[selection]\ngroups = true\nprior = '{prior}'");
        let fitted = book.fit(COUNTS, &format!("{PLAN}\n{SPATIAL}\n{selection}"));
        assert_eq!(fitted.row("frequency[plan=full]").selected, Some(true));
        assert_eq!(fitted.row("severity[plan=full]").selected, Some(false));
    }
}
