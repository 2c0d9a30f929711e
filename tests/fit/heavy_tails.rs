//! The weights, the guard of plain models, and what one huge claim can do.

use crate::book::*;
use crate::collection::shared;
use crate::support::{Fitted, fit};

const ROWS: usize = 12_000;
const HEAVY: Sizes = Sizes::LogNormal(1.5);
const GAMMA: Sizes = Sizes::Gamma(2.0);

fn significant(fitted: &Fitted) -> usize {
    let locations = fitted.rows.iter().filter(|row| row.location().is_some());
    locations
        .filter(|row| row.hpd_lower > 0.0 || row.hpd_upper < 0.0)
        .count()
}

fn says(sentences: &[String], words: &str) -> bool {
    sentences.iter().any(|sentence| sentence.contains(words))
}

/// With an intercept alone, the quasi-posterior's standard deviation has a closed form.
#[test]
fn a_robust_interval_is_as_wide_as_the_losses_own_scatter() {
    let book = Book::new(ROWS, HEAVY, 0.0);
    let total = book.total(|policy| policy.loss);
    let relative_error = |units: fn(&Policy) -> f64| {
        let rate = total / book.total(units);
        book.total(|policy| (policy.loss - rate * units(policy)).powi(2))
            .sqrt()
            / total
    };
    let by_claim = relative_error(|policy| policy.claims);
    let by_year = relative_error(|policy| policy.years);
    for (data, formula, name, expected) in [
        (COUNTS, "frequency = '1'", "severity[Intercept]", by_claim),
        (COUNTS, "mean = '1'", "beta[Intercept]", by_year),
        ("", "mean = '1'", "beta[Intercept]", by_year),
    ] {
        let with = |robust: bool| {
            let sampler = "[sampler]\ndraws = 1500";
            book.fit(data, &format!("{formula}\nrobust = {robust}\n{sampler}"))
        };
        let (robust, plain) = (with(true), with(false));
        let row = robust.row(name);
        // The weight is itself an average over a few draws of the mean, which moves it by a few percent.
        let tolerance = 4.0 / (2.0 * row.ess_tail.unwrap()).sqrt() + expected;
        assert!(
            (row.sd.unwrap() / expected - 1.0).abs() < tolerance,
            "{row:?} {expected}"
        );
        assert!(plain.row(name).sd.unwrap() < 0.7 * expected);

        // The law of the losses is not tempered.
        let [tempered, whole] = [&robust, &plain].map(|fitted| fitted.row("xi"));
        let error = (2.0 * tempered.ess_tail.unwrap().min(whole.ess_tail.unwrap())).recip();
        assert!(
            (tempered.sd.unwrap() / whole.sd.unwrap() - 1.0).abs() < 4.0 * (2.0 * error).sqrt()
        );
        assert!((tempered.mean - whole.mean).abs() < 0.5 * whole.sd.unwrap());

        let weight = robust.run.record.weights.last().unwrap().weight;
        let words = format!("has a weight of {weight:.2}");
        assert!(
            robust.outcome.stdout.contains(&words),
            "{}",
            robust.outcome.stdout
        );
    }
}

#[test]
fn heavy_tails_make_a_false_map_only_in_a_plain_model_which_says_so() {
    let book = Book::new(ROWS, HEAVY, 0.0);
    let plain = book.fit("", &format!("mean = 'plan'\n{SPATIAL}"));
    assert!(significant(&plain) > 2);
    let record = &plain.run.record;
    assert!(says(&record.warnings, "too heavy-tailed") && says(&record.warnings, "robust = true"));
    let widening = record.weights[0].supported.sqrt().recip();
    let words = format!("about {widening:.1} times as wide");
    assert!(widening > 1.5 && plain.outcome.stdout.contains(&words));

    for (data, model) in [
        (COUNTS, "frequency = 'plan'"),
        ("", "frequency = 'plan'"),
        ("", "mean = 'plan'\nrobust = true"),
    ] {
        let fitted = book.fit(data, &format!("{model}\n{SPATIAL}"));
        assert_eq!(significant(&fitted), 0, "{model}");
        assert!(fitted.outcome.stdout.contains("The data show no map"));
        assert!(!says(&fitted.run.record.warnings, "too heavy-tailed"));
    }
}

#[test]
fn tweedie_losses_get_no_warning_and_nearly_their_whole_weight() {
    for (rows, shape) in [(ROWS, 2.0), (ROWS, 0.3), (600, 1.0)] {
        let book = Book::new(rows, Sizes::Gamma(shape), 0.0);
        let claims = book.total(|policy| policy.claims);
        for (data, model) in [
            ("", "mean = 'plan'\ndispersion = 'plan'"),
            (COUNTS, "mean = 'plan'"),
            (COUNTS, "frequency = 'plan'\nrobust = false"),
        ] {
            let record = book.fit(data, model).run.record;
            assert!(record.findings.is_empty(), "{:?}", record.findings);
            // The relative variance of a sum of squared gamma deviates.
            let error = ((2.0 + 6.0 / shape) / claims).sqrt();
            for weight in record.weights {
                assert!(weight.supported.recip() < 1.0 + 4.0 * error, "{weight:?}");
            }
        }
    }
}

#[test]
fn one_huge_claim_moves_neither_its_zip_nor_the_weight_and_is_still_paid_for() {
    let usual = Book::new(ROWS, GAMMA, 0.4);
    let mut book = usual.clone();
    let huge = usual.total(|policy| policy.loss) / 2.0;
    let policy = book.policies.iter_mut().find(|p| p.claims == 1.0).unwrap();
    policy.loss = huge;
    let zip = format!("w[z{}]", policy.zip);
    for (data, model, intercept) in [
        (COUNTS, "frequency = 'plan'", "severity[Intercept]"),
        (COUNTS, "mean = 'plan'\nrobust = true", "beta[Intercept]"),
    ] {
        let [before, after] = [&usual, &book].map(|b| b.fit(data, &format!("{model}\n{SPATIAL}")));
        assert!(
            (after.row(&zip).mean - before.row(&zip).mean).abs() < before.row(&zip).sd.unwrap()
        );
        assert!(after.row(&zip).sd.unwrap() < 1.3 * before.row(&zip).sd.unwrap());
        let rise = after.row(intercept).mean - before.row(intercept).mean;
        assert!((rise - 1.5f64.ln()).abs() < before.row(intercept).sd.unwrap());
        assert!(says(&after.run.record.warnings, "a single loss"));
        assert!(!says(&before.run.record.warnings, "a single loss"));
    }
}

#[test]
#[ignore = "needs the reference collection"]
fn belgium_with_shuffled_postcodes_has_no_map() {
    use rand::SeedableRng;
    use rand::seq::SliceRandom;
    use std::io::Read;

    let mut text = String::new();
    let file = std::fs::File::open(shared("data/belgium.csv.gz")).unwrap();
    flate2::read::GzDecoder::new(file)
        .read_to_string(&mut text)
        .unwrap();
    let mut rows: Vec<Vec<&str>> = text.lines().map(|l| l.split(',').collect()).collect();
    let columns = ["postcode", "long", "lat"].map(|name| {
        let mut names = rows[0].iter();
        names.position(|n| n.trim_matches('"') == name).unwrap()
    });
    let mut places: Vec<_> = rows[1..].iter().map(|r| columns.map(|c| r[c])).collect();
    places.shuffle(&mut rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1));
    for (row, place) in rows[1..].iter_mut().zip(places) {
        for (column, value) in columns.into_iter().zip(place) {
            row[column] = value;
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("shuffled.csv");
    let lines: Vec<String> = rows.iter().map(|row| row.join(",")).collect();
    std::fs::write(&path, lines.join("\n")).unwrap();

    let fitted = fit(&format!(
        "[data]\npath = {path:?}\nresponse = 'amount'\nexposure = 'expo'\nclaim_count = 'nclaims'\n\
         [model]\nfrequency = 'ageph + bm + coverage + fuel'\n\
         [spatial]\nlocation = 'postcode'\nlonlat = ['long', 'lat']"
    ));
    let locations = fitted.rows.iter().filter(|row| row.location().is_some());
    let squares: Vec<f64> = locations.map(|row| row.mean * row.mean).collect();
    assert_eq!(squares.len(), 583);
    assert!(significant(&fitted) <= 3);
    assert!((squares.iter().sum::<f64>() / 583.0).sqrt() <= 0.05);
    assert!(fitted.run.record.shows_no_map());
}
