//! What a search finds, what it leaves alone, and what it writes.

use super::{DATA, PLAIN, book, with_spec};
use crate::collection::shared;
use crate::support::{Folder, number};

/// Each chosen term of a part.
fn chosen(folder: &Folder, part: &str) -> Vec<String> {
    let table = folder.table("found/candidates.csv");
    let rows = table.matching(&[("chosen", "true"), ("part", part)]);
    rows.into_iter()
        .map(|row| table.texts("term")[row].into())
        .collect()
}

fn was_tried(folder: &Folder, words: &str) -> bool {
    folder
        .table("found/candidates.csv")
        .texts("term")
        .iter()
        .any(|term| term.contains(words))
}

#[test]
fn it_finds_a_pair_a_saw_tooth_and_a_new_column_on_any_number_of_threads() {
    let folder = with_spec("finds", 40_000, PLAIN, "");
    let found = folder.json("search spec.toml --out found --also km,income,id --threads 1");
    let mut terms = chosen(&folder, "frequency");
    terms.sort();
    // The pair's margin has a step at the age of 30.
    assert_eq!(
        terms,
        ["s(km)", "steps(age)", "steps(bonus)", "ti(age, power)"]
    );
    assert!(
        was_tried(&folder, "s(income, missing='level')")
            && was_tried(&folder, "ti(age, power, km)")
            && !was_tried(&folder, "grade")
    );
    assert!(found["warnings"].to_string().contains("`id` is not tried"));
    let own = |term: &str| {
        found["own_terms"]
            .as_array()
            .unwrap()
            .iter()
            .find(|own| own["term"] == term && own["part"] == "frequency")
            .unwrap()
    };
    assert!(own("colour")["adds_nothing"] == true && number(own("fuel"), "/gain") > 20.0);

    let [spec, page] =
        ["spec.toml", "search.html"].map(|name| folder.read(&format!("found/{name}")));
    assert!(
        spec.contains("# as filed")
            && spec.contains("\n  + ti(age, power)\n")
            && spec.contains("../book.csv"),
        "{spec}"
    );
    assert!(page.matches("<svg").count() >= 3 && page.contains("ti(age, power) in the frequency"));
    let progress = folder.remarks("search spec.toml --out again --also km,income,id --threads 2");
    assert!(progress.contains("ti(age, power) gains"));
    for name in ["spec.toml", "candidates.csv", "search.html"] {
        assert!(
            folder.read(&format!("again/{name}")) == folder.read(&format!("found/{name}")),
            "{name}"
        );
    }

    folder.write("new.csv", &book(20_000, 2, true));
    let judged = ["spec.toml", "found/spec.toml"].map(|spec| {
        folder.run(&format!("fit {spec} --quick --out run --force"));
        let scores = folder.csv("predict run new.csv --draws 100");
        let pairs = scores
            .numbers("frequency")
            .into_iter()
            .zip(folder.table("new.csv").numbers("frequency"));
        let error = pairs
            .map(|(found, truth)| (found / truth).ln().powi(2))
            .sum::<f64>();
        (error, folder.remarks("validate run new.csv --draws 100"))
    });
    assert!(judged[1].0 < 0.35 * judged[0].0, "{judged:?}");
    assert!(
        judged[0]
            .1
            .contains("`s(bonus)` has missed a strong pattern")
            && judged[0].1.contains("`steps(bonus)`"),
        "{}",
        judged[0].1
    );
    assert_eq!(
        judged.map(|own| own.1.matches("missed a strong pattern").count()),
        [1, 0]
    );
}

#[test]
fn at_most_one_search_in_ten_adds_an_interaction_that_is_not_there() {
    const BOOKS: u64 = 20;
    let folder = with_spec("none", 1, &format!("{PLAIN} + s(km) + grade"), "");
    let adds_one = |&seed: &u64| {
        folder.write("book.csv", &book(6000, seed, false));
        folder.run("search spec.toml --out found --force");
        [chosen(&folder, "frequency"), chosen(&folder, "severity")]
            .concat()
            .iter()
            .any(|term| term.starts_with("ti("))
    };
    let count = (1..=BOOKS).filter(adds_one).count() as f64;
    assert!(
        count <= 0.1 * BOOKS as f64 + 2.0 * (0.09 * BOOKS as f64).sqrt(),
        "{count}"
    );
}

#[test]
fn it_respects_never_the_limit_and_what_the_spec_holds() {
    let formula = "s(age) + s(power) + s(bonus, monotone='increasing') + fuel + offset(log(km / 20)) + grade + s(income, missing='level')";
    let rest = "controls = { colour = 'average' }\nfixed = 'fuel.csv'\n[search]\nnever = ['income', 'grade:age', 'steps(power)', 'aeg']\nmax_terms = 1";
    let folder = with_spec("never", 20_000, formula, rest);
    folder.write("fuel.csv", "fuel,relativity\npetrol,1\ndiesel,1.2\n");
    assert!(
        folder
            .remarks("search spec.toml --out found")
            .contains("`aeg` in `search.never` bars nothing")
    );
    assert_eq!(
        [chosen(&folder, "frequency"), chosen(&folder, "severity")].concat(),
        ["ti(age, power)"]
    );
    for barred in [
        "bonus",
        "fuel",
        "colour",
        "income",
        "km",
        "age, grade",
        "age, power, grade",
        "steps(power)",
    ] {
        assert!(!was_tried(&folder, barred), "{barred}");
    }
    assert!(was_tried(&folder, "ti(power, grade)") && was_tried(&folder, "steps(age)"));
    // The severity is written out as it was implied: with the control, and without the offset.
    let spec = folder.read("found/spec.toml");
    assert!(
        spec.matches("offset(").count() == 1
            && spec.contains("missing='level') + colour\n")
            && spec.contains("../fuel.csv"),
        "{spec}"
    );
    folder.run("fit found/spec.toml --quick --out run");
}

#[test]
fn held_out_rows_change_nothing() {
    let folder = with_spec(
        "holdout",
        12_000,
        PLAIN,
        "[holdout]\ncolumn = 'grade'\nvalues = ['top']",
    );
    assert!(
        folder
            .run("search spec.toml --out found")
            .contains("never saw")
    );
    let before = folder.read("found/candidates.csv");
    let change = |line: &str| match line.contains(",top,") {
        true => format!("x,1,3,9000,{}\n", line.splitn(5, ',').last().unwrap()),
        false => format!("{line}\n"),
    };
    folder.write(
        "book.csv",
        &String::from_iter(folder.read("book.csv").lines().map(change)),
    );
    folder.run("search spec.toml --out found --force");
    assert!(folder.read("found/candidates.csv") == before);
}

#[test]
fn it_searches_a_tweedie_mean_and_a_frequency_without_counts() {
    let folder = with_spec("without-counts", 30_000, PLAIN, "");
    for (part, rest) in [("mean", "[selection]"), ("frequency", "")] {
        folder.write(
            "spec.toml",
            &format!(
                "{}[model]\n{part} = '{PLAIN}'\n{rest}",
                DATA.replace("claim_count = 'claims'\n", "")
            ),
        );
        folder.run("search spec.toml --out found --force");
        assert!(chosen(&folder, part).contains(&"ti(age, power)".into()));
        assert!(!folder.read("found/spec.toml").contains("severity"));
        folder.run("check found/spec.toml");
    }
}

#[test]
fn cross_validation_searches_afresh_in_each_fold() {
    let folder = with_spec("folds", 16_000, PLAIN, "");
    folder.run("cross-validate spec.toml --out folds --folds 2 --quick --search --draws 50");
    let [first, second] =
        [1, 2].map(|fold| folder.read(&format!("folds/spec/search-{fold}/candidates.csv")));
    assert!(
        first != second
            && folder
                .read("folds/spec/fold-2/summary.csv")
                .contains("ti(age, power)")
    );
}

#[test]
fn a_mistake_is_named_and_an_edited_spec_is_kept() {
    let folder = with_spec("mistakes", 2000, PLAIN, "");
    folder.refuses(
        "search spec.toml --out found --also kms",
        65,
        &["kms", "km"],
    );
    folder.refuses(
        "search spec.toml --out found --also claims",
        2,
        &["`claims`", "cannot be a rating variable"],
    );
    folder.refuses("search spec.toml --out . --force", 2, &["spec.toml"]);
    assert!(!folder.0.join("found").exists());
    folder.write("found/spec.toml", "# edited");
    folder.refuses("search spec.toml --out found", 2, &["--force"]);
    assert_eq!(folder.read("found/spec.toml"), "# edited");
    folder.write(
        "spec.toml",
        &(folder.read("spec.toml") + "[search]\nnever = 'ti(age'"),
    );
    folder.refuses(
        "search spec.toml --out other",
        65,
        &["`search.never`", "ti(age"],
    );
}

#[test]
#[ignore = "external: needs the reference collection and pandas"]
fn in_an_insurers_book_it_finds_age_with_power_and_leaves_out_colour() {
    let folder = Folder::new("search-review");
    folder.script(
        "python3",
        shared("tools/make_review.py").to_str().unwrap(),
        &["."],
    );
    folder.run("search spec.toml --out found --also colour");
    let table = folder.table("found/candidates.csv");
    table.find(&[
        ("peril", "PD"),
        ("part", "frequency"),
        ("term", "ti(age, power)"),
        ("chosen", "true"),
    ]);
    assert!(was_tried(&folder, "colour") && !folder.read("found/spec.toml").contains("colour"));
    folder.run("fit found/spec.toml --quick --out run");
    folder.run("tables run --out rates --bands age=6");
    assert!(
        folder
            .csv("predict rates inforce.csv")
            .numbers("table_rate")
            .iter()
            .all(|rate| *rate > 0.0)
    );
}

#[test]
fn a_control_stays_in_both_parts_when_they_are_written_apart() {
    let folder = with_spec(
        "control",
        20_000,
        "s(age) + s(power) + s(bonus)",
        "controls = { fuel = 'average' }",
    );
    folder.run("search spec.toml --out found");
    assert!(folder.read("found/spec.toml").contains("severity ="));
    folder.run("fit found/spec.toml --quick --out run");
    let summary = folder.read("run/summary.csv");
    assert!(summary.contains("frequency[fuel=") && summary.contains("severity[fuel="));
}
