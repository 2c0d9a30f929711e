//! Fixed tables, and a plan as the complement.

use super::BRIEF;
use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::support::{Folder, assert_close, mean};

const DEDUCTIBLE: &str = "deductible,relativity\n250,1.25\n1000,0.5\n5000,0.1\n";
const CURRENT: [f64; 6] = [1.0, 1.5, 0.7, 1.2, 0.8, 2.0];
const TRUTH: [f64; 6] = [1.0, 1.0, 1.1, 1.8, 0.6, 1.5];

/// The first three classes mostly have the low deductible.
fn book(name: &str, rows: usize, frequency: f64) -> Folder {
    let folder = Folder::new(name);
    let policy = |row: usize, _: &mut Random| {
        let (deductible, relativity) = if (row % 6 < 3) != row.is_multiple_of(5) {
            (250, 1.25)
        } else {
            (1000, 0.5)
        };
        (
            format!("c{},{deductible},{}", row % 6, 18 + row % 71),
            frequency * relativity * TRUTH[row % 6],
            [6.0, 0.3],
        )
    };
    folder.write(
        "book.csv",
        &claims_book("class,deductible,age", rows, 1, policy),
    );
    folder.write("current/plan.toml", "base_rate = 1");
    folder.write("current/deductible.csv", DEDUCTIBLE);
    let classes = String::from_iter(
        CURRENT
            .iter()
            .enumerate()
            .map(|(at, own)| format!("c{at},{own}\n")),
    );
    folder.write(
        "current/class.csv",
        &format!("class,relativity\n{classes}unsold,3\n"),
    );
    folder
}

/// The standard deviation of the logs of the classes' prices over these relativities.
fn distance(folder: &Folder, plan: &str, from: [f64; 6]) -> f64 {
    let rows = String::from_iter((0..6).map(|at| format!("c{at},250,1\n")));
    let prices = folder.prices(plan, &format!("class,deductible,years\n{rows}"));
    let logs = Vec::from_iter(
        prices
            .iter()
            .zip(from)
            .map(|(price, own)| (price / own).ln()),
    );
    let centre = mean(logs.clone());
    mean(logs.iter().map(|own| (own - centre).powi(2))).sqrt()
}

fn spec(model: &str) -> String {
    format!(
        "{WITH_CLAIMS}[sampler]\ndraws = 250\n[model]\nseverity = '1'\nfixed = ['current/deductible.csv']\n{model}"
    )
}

#[test]
fn a_fixed_table_is_an_offset_and_comes_out_unchanged_without_its_file() {
    let folder = book("given-fixed", 1500, 0.3);
    let model = format!("{WITH_CLAIMS}{BRIEF}[model]\nfrequency = 'class");
    folder.fit(
        "run",
        &format!("{model}'\nfixed = ['current/deductible.csv']"),
    );
    folder.fit(
        "offset",
        &format!("{model} + offset(log(ifelse(deductible == 250, 1.25, 0.5)))'"),
    );
    assert_eq!(
        folder.read("run/summary.csv"),
        folder.read("offset/summary.csv")
    );

    folder.replace("current/deductible.csv", "1000,0.5\n", "");
    folder.refuses(
        "check run.toml",
        65,
        &["deductible", "lacks", "1000", "750 rows"],
    );
    std::fs::remove_dir_all(folder.0.join("current")).unwrap();
    folder.refuses("check run.toml", 65, &["current/deductible.csv"]);
    folder.run("tables run --out plan --decimals 1 --groups class=2");
    assert_eq!(folder.read("plan/plan/deductible.csv"), DEDUCTIBLE);
    folder.write("new.csv", "years,class,deductible\n1,c0,250\n1,c0,5000\n");
    for (scorer, column) in [
        ("run", "rate"),
        ("run", "table_rate"),
        ("plan", "table_rate"),
    ] {
        let prices = folder
            .csv(&format!("predict {scorer} new.csv"))
            .numbers(column);
        assert_close(prices[0] / prices[1], 12.5, 1e-6);
    }
}

#[test]
fn a_complement_holds_with_few_claims_and_gives_way_to_many() {
    // The current relativities are 0.33 from the truth, and 0.36 from flat. The many claims fix each class to about 0.03.
    for (is_few, near, limit, credibilities) in [
        (true, CURRENT, 0.1, 0.0..0.2),
        (false, TRUTH, 0.06, 0.9..1.0),
    ] {
        for formula in ["1", "class"] {
            let folder = book("given-complement", 1500, 5.0);
            if is_few {
                // Two claims in each class speak for flat rates.
                let rows = (0..1500).map(|row| {
                    format!(
                        "1,{},c{},250\n",
                        if row < 12 {
                            format!("1,{}", 300 + 20 * row)
                        } else {
                            "0,0".into()
                        },
                        row % 6
                    )
                });
                folder.write(
                    "book.csv",
                    &format!(
                        "years,claims,loss,class,deductible\n{}",
                        String::from_iter(rows)
                    ),
                );
            }
            folder.fit(
                "run",
                &spec(&format!("frequency = '{formula}'\ncomplement = 'current'")),
            );
            folder.run("tables run --out plan");
            let found = distance(&folder, "plan", near);
            assert!(found < limit, "{is_few}, {formula}: {found}");
            assert_close(distance(&folder, "run", near), found, 1e-9);
            assert_eq!(folder.table("plan/plan/index.csv").rows.len(), 2);
            let [unsold, prices] = ["class,deductible\nunsold,250\n", &folder.read("book.csv")]
                .map(|rows| mean(folder.prices("plan", rows)));
            assert_close(prices, mean(folder.table("book.csv").numbers("loss")), 1e-6);
            assert!(unsold > 2.0 * prices);
            let shown = folder.table("plan/complement.csv").numbers("credibility");
            assert!(
                shown[..6].iter().all(|own| credibilities.contains(own)) && shown[6] == 0.0,
                "{shown:?}"
            );
        }
    }
}

#[test]
fn bands_of_the_complement_and_a_smooth_make_one_table_of_whole_numbers() {
    let folder = book("given-merged", 1500, 0.3);
    folder.write("current/age.csv", "age from,relativity\n18,1.5\n25,1\n");
    folder.fit(
        "run",
        &format!("{WITH_CLAIMS}{BRIEF}[model]\nfrequency = 's(age, k=5)'\ncomplement = 'current'"),
    );
    folder.run("tables run --out plan");
    assert_eq!(
        folder.table("plan/plan/01_age.csv").numbers("age"),
        Vec::from_iter((18..=88).map(f64::from))
    );
    let scores = folder.csv("predict run book.csv");
    for (rate, price) in scores
        .numbers("rate")
        .into_iter()
        .zip(scores.numbers("table_rate"))
    {
        assert_close(price, rate, 0.05);
    }
}

#[test]
fn the_last_reviews_plan_with_perils_can_be_the_complement() {
    let model = "frequency = \"s(age, k=5) + s(income, k=4, missing='level') + C(colour, missing='level') + log(power) + use:fuel + (1 | make)\"\nseverity = '1'\n";
    let folder = Folder::with_review("given-last", 3000, &format!("{model}{BRIEF}"));
    folder.run("fit book/spec.toml --out first");
    folder.run("tables first --out book/last");
    // Departures are all but ruled out.
    folder.replace(
        "book/spec.toml",
        model,
        "frequency = 's(age, k=5) + fuel'\nseverity = '1'\ncomplement = 'last'\nprior_sd = 0.001\n",
    );
    folder.run("fit book/spec.toml --out second");
    folder.run("tables second --out next");
    let [last, next] =
        ["book/last", "next"].map(|plan| folder.csv(&format!("predict {plan} book/inforce.csv")));
    for column in ["table_rate_BI", "table_rate_PD"] {
        for (last, next) in last.numbers(column).into_iter().zip(next.numbers(column)) {
            assert_close(next, last, 0.01);
        }
    }
}
