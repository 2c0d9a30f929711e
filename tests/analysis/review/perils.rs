//! Several perils in one run.

use super::{BRIEF, line};
use crate::book::{Random, claims_book};
use crate::support::{Folder, assert_close, number};

const PERILS: [&str; 3] = ["BI", "GLASS", "PD"];
const MODEL: &str = "frequency = 's(age, k=5) + fuel'
severity = '1'
controls = { sex = 'average' }
fixed = ['current/deductible.csv']
[perils.GLASS]
frequency = 'use + fuel'
spatial = false
[spatial]
location = 'postcode'
table = 'zips.csv'
lonlat = ['long', 'lat']
[holdout]
group = 'policy_id'
";

fn fitted(name: &str) -> Folder {
    let folder = Folder::with_review(name, 4000, &format!("{MODEL}{BRIEF}"));
    folder.run("fit book/spec.toml --out run");
    folder
}

#[test]
fn the_perils_add_up_in_the_scores_the_plan_and_the_validation() {
    let folder = fitted("perils-sum");
    let (sum, totals) = (
        folder.csv("predict run book/inforce.csv"),
        folder.json("predict run book/inforce.csv --out scores.csv"),
    );
    let (whole, truth) = (folder.json("validate run"), folder.table("book/truth.csv"));
    let (mut rates, mut prices, mut widths, mut actual) = (0.0, 0.0, 0.0, 0.0);
    for (at, peril) in PERILS.into_iter().enumerate() {
        let own = folder.csv(&format!("predict run/perils/{peril} book/inforce.csv"));
        assert_close(
            sum.numbers(&format!("rate_{peril}"))[0],
            own.numbers("rate")[0],
            1e-6,
        );
        rates += own.numbers("rate")[0];
        prices += own.numbers("table_rate")[0];
        widths += own.numbers("rate_upper")[0] - own.numbers("rate_lower")[0];
        let judged = folder.json(&format!("validate run/perils/{peril}"));
        assert_eq!(judged["rows"], whole["rows"]);
        assert_close(
            number(&whole["by_peril"]["levels"][at], "/expected"),
            number(&judged, "/expected"),
            1e-9,
        );
        actual += number(&judged, "/actual");
        // The interval is about four posterior standard deviations wide.
        let [total, lower, upper] =
            ["/total", "/lower", "/upper"].map(|key| number(&totals["perils"][at], key));
        assert!(
            (total - truth.numbers(peril).iter().sum::<f64>()).abs() < upper - lower,
            "{peril}"
        );
    }
    assert_close(sum.numbers("rate")[0], rates, 1e-6);
    assert_close(sum.numbers("table_rate")[0], prices, 1e-9);
    assert_close(number(&whole, "/actual"), actual, 1e-9);
    assert!(sum.numbers("rate_upper")[0] - sum.numbers("rate_lower")[0] < widths);
    let claims = folder.table("book/claims.csv").numbers("incurred");
    let [count, amount] = line(&folder.json("summary run")["data"], "read");
    assert_eq!(count, claims.len() as f64);
    assert_close(amount, claims.iter().sum(), 1e-9);

    folder.run("tables run --out plan");
    assert_eq!(
        folder
            .csv("predict plan book/inforce.csv")
            .texts("table_rate"),
        sum.texts("table_rate")
    );
    assert!(folder.run("report run --out -").contains("GLASS"));
    assert!(
        folder
            .run("dislocation run book/inforce.csv --current book/current")
            .contains("Overall change")
    );
    assert!(
        folder
            .run("validate plan --spec book/spec.toml")
            .contains("Actual")
    );
    assert!(
        folder
            .remarks("export run --format csv --out draws.csv")
            .contains("draws_PD.csv")
    );
    assert_eq!(folder.table("draws_BI.csv").rows.len(), 120);
    folder.refuses("export run --format csv --out -", 2, &["run/perils/BI"]);

    let perils = folder.0.join("run/perils");
    std::fs::remove_dir_all(perils.join("BI")).unwrap();
    folder.copy_in(&perils.join("PD"), "run/perils/BI");
    folder.refuses("predict run book/inforce.csv --out -", 65, &["BI"]);
}

#[test]
fn the_perils_share_bands_and_territories_and_one_table_keeps_what_it_says() {
    let folder = fitted("perils-plan");
    folder.run("tables run --out plan --bands age=3 --territories 3 --by-territory");
    let file = |peril: &str, end: &str| {
        let names = std::fs::read_dir(folder.0.join("plan/plan").join(peril))
            .unwrap()
            .map(|own| own.unwrap().file_name().into_string().unwrap());
        folder.table(&format!(
            "plan/plan/{peril}/{}",
            names.into_iter().find(|own| own.ends_with(end)).unwrap()
        ))
    };
    for (end, column) in [("_age.csv", "age from"), ("_location.csv", "territory")] {
        assert_eq!(file("BI", end).texts(column), file("PD", end).texts(column));
    }

    let banded = folder.run("tables run --out banded --one-table --bands age=3");
    assert!(banded.contains("age of PD"), "{banded}");

    let said = folder.json("tables run --out one --one-table");
    folder.run("tables run --out each");
    let [one, each] =
        ["one", "each"].map(|plan| folder.csv(&format!("predict {plan} book/policies.csv")));
    assert!(!one.header.contains(&"table_rate_PD".into()));
    assert_eq!(
        folder.read("one/plan/deductible.csv"),
        folder.read("book/current/deductible.csv")
    );
    let logs = |rates: Vec<f64>| Vec::from_iter(rates.into_iter().map(f64::ln));
    let (one, each) = (
        logs(one.numbers("table_rate")),
        logs(each.numbers("table_rate")),
    );
    let variance = |values: Vec<f64>| {
        let count = values.len() as f64;
        values.iter().map(|own| own * own).sum::<f64>() / count
            - (values.iter().sum::<f64>() / count).powi(2)
    };
    let lost = variance(
        one.iter()
            .zip(&each)
            .map(|(one, each)| one - each)
            .collect(),
    ) / variance(each);
    // It weighs the fitted rows by their exposure, and this counts all the rows alike.
    assert_close(
        1.0 - number(&said, "/simplifications/0/signal_kept"),
        lost,
        0.3,
    );
    assert!(lost < 0.02, "{lost}");
}

#[test]
fn perils_in_columns_are_cross_validated_and_compared_with_their_total() {
    let folder = Folder::new("perils-columns");
    let peril = |seed: u64, relativity: f64| {
        claims_book("use", 1000, seed, move |row: usize, _: &mut Random| {
            (
                format!("u{}", row % 2),
                0.2 * relativity.powi(row as i32 % 2),
                [6.0, 0.5],
            )
        })
    };
    let (theft, glass) = (peril(1, 3.0), peril(2, 1.0));
    let rows = theft
        .lines()
        .zip(glass.lines())
        .skip(1)
        .map(|(theft, glass)| {
            let [theft, glass] = [theft, glass].map(|own| Vec::from_iter(own.split(',')));
            format!(
                "{},{},{},{},{}\n",
                theft[3],
                theft[1],
                theft[2],
                glass[2],
                theft[2].parse::<f64>().unwrap() + glass[2].parse::<f64>().unwrap()
            )
        });
    folder.write(
        "book.csv",
        &format!("use,thefts,theft,glass,loss\n{}", String::from_iter(rows)),
    );
    let rest = format!("[model]\nfrequency = 'use'\n[holdout]\n{BRIEF}");
    folder.fit(
        "total",
        &format!("[data]\npath = 'book.csv'\nresponse = 'loss'\n{rest}"),
    );
    folder.fit("perils", &format!("[data]\npath = 'book.csv'\n{rest}[perils.theft]\nresponse = 'theft'\nclaim_count = 'thefts'\n[perils.glass]\nresponse = 'glass'\nfrequency = '1'"));
    let compared = folder.json("compare total perils --holdout --index 1.5");
    let [total, perils] = [0, 1].map(|at| number(&compared["runs"][at], "/holdout/deviance"));
    assert_close(
        perils,
        number(&folder.json("validate perils --index 1.5"), "/deviance"),
        1e-9,
    );
    assert_close(perils, total, 0.01);
    folder.replace("perils.toml", "[holdout]\n", "");
    let folds = folder.json("cross-validate perils.toml --folds 2 --out folds");
    assert_eq!(folds["rows"], 1000, "{folds:#}");

    folder.replace("perils.toml", "response = 'glass'\n", "");
    folder.refuses("check perils.toml", 65, &["glass", "response"]);
}
