//! What `validate` makes of the fit's own rows in another order, and of the claim counts.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::support::{Folder, assert_close, number};

fn policies(seed: u64) -> String {
    let policy = |_, rng: &mut Random| {
        let [sex, uses] = [2, 3].map(|levels| rng.random_range(0..levels));
        (
            format!("s{sex},u{uses}"),
            0.25 + 0.15 * f64::from(sex),
            [5.0, 1.3],
        )
    };
    claims_book("sex,use", 3000, seed, policy)
}

fn rewritten(text: &str, change: impl FnOnce(&mut Vec<&str>)) -> String {
    let mut lines = Vec::from_iter(text.lines().skip(1));
    change(&mut lines);
    format!("{}\n{}\n", text.lines().next().unwrap(), lines.join("\n"))
}

#[test]
fn fitted_rows_are_known_in_any_order_and_in_any_company() {
    let folder = Folder::new("own-order");
    let (book, new) = (policies(1), policies(2));
    folder.write("book.csv", &book);
    folder.fit("run", &format!("{WITH_CLAIMS}[model]\nfrequency = 'sex + use'\n[holdout]\nfraction = 0.25\n[sampler]\ndraws = 50"));
    let held = folder.json("validate run");
    let judged = |text: String| {
        folder.write("other.csv", &text);
        let found = folder.json("validate run other.csv");
        let is_warned = found["warnings"].to_string().contains("flatter the model");
        (found, is_warned)
    };
    for text in [
        rewritten(&book, |lines| lines.shuffle(&mut Random::seed_from_u64(1))),
        rewritten(&book, |lines| lines.sort_unstable()),
    ] {
        let (found, is_warned) = judged(text);
        assert!(found["holdout"] == true && !is_warned);
        for figure in ["/rows", "/actual", "/expected", "/deviance"] {
            assert_close(number(&found, figure), number(&held, figure), 1e-9);
        }
    }
    let (part, is_warned) = judged(rewritten(&book, |lines| {
        lines.retain(|line| line.ends_with("u1"))
    }));
    assert!(part["holdout"] == false && is_warned);
    let (mixed, is_warned) = judged(new.clone() + book.split_once('\n').unwrap().1);
    assert!(is_warned && mixed["rows"] == 6000);
    let (fresh, is_warned) = judged(new);
    assert!(!is_warned && fresh["rows"] == 3000);
}

#[test]
fn new_rows_with_the_same_round_amounts_are_not_taken_for_fitted_ones() {
    let folder = Folder::new("own-round");
    let rounded = |seed| {
        let line = |line: &str| {
            let cells = Vec::from_iter(line.split(','));
            let loss = cells[2].parse().map_or("loss".into(), |loss: f64| {
                (10.0 * (loss / 10.0).ceil()).to_string()
            });
            [&cells[..2], &[&loss], &cells[3..]].concat().join(",") + "\n"
        };
        String::from_iter(policies(seed).lines().map(line))
    };
    folder.write("book.csv", &rounded(1));
    folder.fit(
        "run",
        &format!("{WITH_CLAIMS}[model]\nfrequency = 'sex'\n[sampler]\ndraws = 50"),
    );
    for seed in 2..6 {
        folder.write("new.csv", &rounded(seed));
        assert!(!folder.remarks("validate run new.csv").contains("flatter"));
    }
}

#[test]
fn a_factor_that_is_left_out_shows_in_the_frequency() {
    let folder = Folder::new("own-frequency");
    folder.write("book.csv", &policies(1));
    folder.write("new.csv", &policies(2));
    for (run, formula, grade) in [("without", "use", "doubt"), ("with", "use + sex", "pass")] {
        folder.fit(
            run,
            &format!("{WITH_CLAIMS}[model]\nfrequency = '{formula}'\n[sampler]\ndraws = 100"),
        );
        let found = folder.json(&format!("validate {run} new.csv --by sex"));
        let mut checks = found["checks"].as_array().unwrap().iter();
        let check = checks
            .find(|check| check["check"] == "frequency by level")
            .unwrap();
        assert_eq!(check["grade"], grade, "{check}");
        assert_eq!(
            check["finding"].to_string().contains("sex s"),
            grade == "doubt"
        );
        assert_close(
            number(&found, "/frequency_chance_se"),
            number(&found, "/expected_claims").sqrt().recip(),
            0.1,
        );
    }
}

#[test]
fn dropped_rows_can_be_loaded_for() {
    let folder = Folder::new("own-dropped");
    folder.write(
        "book.csv",
        &(policies(1) + "0,1,50000,s0,u0\n1,1,30000,,u0\n"),
    );
    let losses: f64 = folder.table("book.csv").numbers("loss").iter().sum();
    let rates = ["drop", "load"].map(|way| {
        folder.fit(way, &format!("{WITH_CLAIMS}on_invalid = '{way}'\n[model]\nfrequency = '1'\nseverity = 'sex'\n[sampler]\ndraws = 50"));
        let scores = folder.csv(&format!("predict {way} book.csv"));
        ["table_rate", "rate"].map(|name| scores.numbers(name)[..3000].iter().sum::<f64>() / 3000.0)
    });
    assert_close(rates[0][0], (losses - 80_000.0) / 3000.0, 1e-9);
    assert_close(rates[1][0], losses / 3001.0, 1e-9);
    assert_close(rates[1][1] / rates[0][1], rates[1][0] / rates[0][0], 1e-6);
    let [dropped, loaded] = ["drop", "load"].map(|way| {
        number(
            &folder.json(&format!("validate {way} book.csv")),
            "/expected",
        )
    });
    assert_close(loaded, dropped, 1e-9);
}
