//! The overall indication, `fairness`, and the filing.

mod fairness;
mod indication;
mod pages;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::collection::shared;
use crate::support::{Folder, assert_close, number};

const PLAIN: &str =
    "frequency = 's(age) + s(bm) + occupation + fuel + use'\nfixed = ['current/deductible.csv']\n";
const FILING: &str = "report run --filing --current book/current --inforce book/inforce.csv";

/// `simulate`'s review in `book`, and its quick fit in `run`.
fn fitted(name: &str, rows: usize, model: &str) -> Folder {
    let folder = Folder::with_review(&format!("filing-{name}"), rows, model);
    folder.run("fit book/spec.toml --quick --out run");
    folder
}

fn named<'a>(records: &'a Value, key: &str, name: &str) -> &'a Value {
    records
        .as_array()
        .unwrap()
        .iter()
        .find(|own| own[key] == name)
        .unwrap_or_else(|| panic!("no {name} in {records:#}"))
}

#[test]
fn one_script_goes_from_the_raw_tables_to_the_filing() {
    let folder = Folder::new("filing-script");
    let mut script = Command::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/review.sh"));
    let done = script
        .args(["review", "12000"])
        .env("TWEEDFIELD", env!("CARGO_BIN_EXE_tweedfield"))
        .current_dir(&folder.0)
        .output()
        .unwrap();
    assert!(
        done.status.success(),
        "{}",
        String::from_utf8_lossy(&done.stderr)
    );
    let page = folder.read("review/filing.html");
    let places = [
        "asks for a change of +5.0%",
        "The overall indication",
        "From the data to the fit",
        "Held below the indication",
        "What each variable adds",
        "Stability by period",
        "The largest rises",
        "Adverse impact ratio",
        "R-hat",
    ]
    .map(|words| page.find(words).unwrap_or_else(|| panic!("no {words}")));
    assert!(places.is_sorted(), "{places:?}");
    // The search has kept the control in every part.
    assert!(
        page.contains("the model already allows for it")
            && page.contains("differs from the indicated one in")
    );
    assert!(
        std::fs::read(folder.0.join("review/filing.xlsx"))
            .unwrap()
            .starts_with(b"PK")
    );
}

#[test]
fn its_parts_agree_with_the_other_commands_and_with_each_other() {
    let folder = fitted("parts", 30_000, &PLAIN.replace("+ use", "+ use + colour"));
    folder.run(
        "tables run --out selected --current book/current --bands age=5 --bands bm=4 --decimals 2",
    );
    let filing = folder.json(&format!(
        "{FILING} --tables selected --cap=-10%,15% --folds 3 --out filing.html"
    ));
    assert_eq!(
        filing["effect"]["dislocation"],
        folder.json("dislocation selected book/inforce.csv --current book/current --cap=-10%,15%")
    );
    assert_eq!(
        filing["indication"],
        folder.json("indication run book/inforce.csv --current book/current --tables selected")
    );
    assert_eq!(filing["period"], serde_json::json!(["2022", "2025"]));
    for policy in ["largest_rises", "largest_falls"]
        .iter()
        .flat_map(|key| filing["effect"][key].as_array().unwrap())
    {
        let product: f64 = policy["causes"]
            .as_array()
            .unwrap()
            .iter()
            .map(|own| number(own, "/factor"))
            .product();
        assert_close(
            product,
            number(policy, "/selected") / number(policy, "/current"),
            1e-9,
        );
        assert!(
            (0.9 - 1e-9..1.15 + 1e-9)
                .contains(&(number(policy, "/capped") / number(policy, "/current")))
        );
    }
    let uncapped = folder.json("dislocation selected book/inforce.csv --current book/current");
    assert_close(
        number(&filing, "/effect/largest_rises/0/selected")
            / number(&filing, "/effect/largest_rises/0/current")
            - 1.0,
        number(&uncapped, "/quantiles/8/change"),
        1e-9,
    );

    let terms = &filing["evidence"]["terms"];
    let [bm, colour] = ["bm", "colour"].map(|name| named(terms, "variable", name));
    assert!(
        (number(bm, "/holds/value") - 1.0).abs() < 4.0 * number(bm, "/holds/se")
            && number(bm, "/holds/se") < 0.25,
        "{bm:#}"
    );
    assert!(
        number(colour, "/adds/value")
            < 2.0 * (number(colour, "/adds/upper") - number(colour, "/adds/value"))
            && number(colour, "/size") < 0.2 * number(bm, "/size"),
        "{colour:#}"
    );
    // A fixed table is the same in every fold, and a fitted one is not.
    assert!(
        number(named(terms, "variable", "deductible"), "/fold_gap") < 1e-6
            && number(bm, "/fold_gap") > 1e-3
    );
    assert_eq!(
        filing["associations"]["pairs"][0]["variables"],
        serde_json::json!(["age", "bm"])
    );
    assert_eq!(
        named(&filing["variables"], "name", "postcode")["role"],
        "Rated now, and withdrawn"
    );
}

#[test]
fn each_row_is_judged_by_a_fit_that_never_saw_it() {
    // These cells are mostly noise, which the fitted rows would bear out in full.
    let folder = fitted(
        "leak",
        6000,
        "frequency = 'C(make):C(colour)'\nseverity = '1'\nshrinkage = false\n",
    );
    let filing = folder.json(&format!("{FILING} --folds 2 --out filing.html"));
    let term = &filing["evidence"]["terms"][0];
    assert!(
        number(term, "/holds/value") < 1.0 - 4.0 * number(term, "/holds/se"),
        "{term:#}"
    );
}

#[test]
fn it_finds_the_runs_data_or_says_how_to_give_it_and_replaces_no_input() {
    let folder = fitted(
        "finding",
        4000,
        &format!("{PLAIN}[dictionary]\nbm = 'The <b>bonus</b> level'\nagee = 'Age'\n"),
    );
    let remarks = folder.remarks(&format!("{FILING} --folds 0 --out filing.html"));
    let page = folder.read("filing.html");
    assert!(
        remarks.contains("[dictionary] describes `agee`")
            && page.contains("The &lt;b&gt;bonus")
            && page.contains("was not refitted")
    );
    folder.run("tables run --out selected");
    // Without expenses of its own, the plan takes the current ones, and only the minimum premium parts it from the indication.
    let filing = folder.json(&format!(
        "{FILING} --tables selected --folds 0 --out filing.html"
    ));
    assert!(
        (0.0..0.1).contains(
            &(number(&filing, "/selected_change")
                - number(&filing, "/indication/indicated_change/value")
                + 1e-9)
        ) && filing["warnings"]
            .to_string()
            .contains("given that of the current plan")
    );
    folder.refuses(
        &format!("{FILING} --tables selected --out selected/plan.html"),
        2,
        &["plan.xlsx is an input"],
    );
    folder.refuses(&format!("{FILING} --out filing.xlsx"), 2, &["filing.html"]);
    folder.refuses(
        &format!("{FILING} --folds 1 --out filing.html"),
        2,
        &["`folds` must be 0, or from 2"],
    );
    folder.refuses(
        "report run --filing --current book/current --out filing.html",
        2,
        &["--inforce"],
    );
    folder.refuses(
        "fairness run/perils/PD --protected sex",
        2,
        &["give the whole run"],
    );

    std::fs::rename(folder.0.join("book"), folder.0.join("moved")).unwrap();
    folder.refuses(
        "fairness run --protected sex",
        65,
        &["policies.csv", "--spec"],
    );
    folder.write(
        "moved/spec.toml",
        &folder
            .read("moved/spec.toml")
            .replace("The <b>bonus</b>", "A later"),
    );
    let moved = FILING.replace("book/", "moved/");
    folder.run(&format!(
        "{moved} --spec moved/spec.toml --folds 0 --out filing.html"
    ));
    assert!(folder.read("filing.html").contains("A later level"));
    let policies = folder.read("moved/policies.csv");
    folder.write(
        "moved/policies.csv",
        &policies[..=policies.trim_end().rfind('\n').unwrap()],
    );
    folder.refuses(
        "fairness run --protected sex --spec moved/spec.toml",
        65,
        &["is not the data that run was fitted to"],
    );
}

#[test]
fn a_tweedie_model_with_periods_a_holdout_and_no_expenses_is_filed() {
    let folder = Folder::new("filing-tweedie");
    folder.run("simulate --rows 6000 --locations 12 --periods 3 --zeros 70 --out book");
    folder.write(
        "book/spec.toml",
        &(folder.read("book/spec.toml")
            + "\n[holdout]\nfraction = 0.3\n[sampler]\nchains = 2\ndraws = 100\n"),
    );
    folder.run("fit book/spec.toml --out run");
    folder.run("tables run --out selected --period next --by-territory");
    folder.write("current/plan.toml", "base_rate = 100\n");
    let filing = folder.json("report run --filing --tables selected --current current --inforce book/policies.csv --folds 2 --protected gender --out filing.html");
    assert!(
        filing["evidence"]["by_period"].as_array().unwrap().len() == 3
            && filing["fairness"]["is_rated"] == true
    );
    assert_close(
        number(&filing, "/indication/indicated_premium/value"),
        number(&filing, "/indication/expected_losses/value"),
        1e-12,
    );
    assert!(
        number(&filing, "/indication/indicated_change/lower")
            < number(&filing, "/indication/indicated_change/value")
    );
    let page = folder.read("filing.html");
    assert!(
        [
            "own holdout",
            "allows for no expenses",
            "neither developed nor trended",
            "The selected relativities of"
        ]
        .iter()
        .all(|words| page.contains(words))
    );
}

#[test]
#[ignore = "external: needs the reference collection, pandas, openpyxl and Chromium"]
fn an_independent_books_filing_agrees_with_a_separate_script_and_names_its_proxy() {
    let folder = Folder::new("filing-independent");
    folder.script(
        "python3",
        shared("tools/make_review.py").to_str().unwrap(),
        &["book"],
    );
    let spec = folder.read("book/spec.toml");
    let proxies = |column: &str| {
        folder.json(&format!("fairness run --protected {column}"))["proxies"].to_string()
    };
    folder.run("fit book/spec.toml --quick --out run");
    assert_eq!(proxies("sex"), "[]");
    // The script knows no function of a column.
    let without = spec
        .replace(" + sex", "")
        .replace("controls = { sex = \"average\" }", "")
        .replace(" + s(income, missing='level')", "");
    folder.write("book/spec.toml", &without);
    folder.run("fit book/spec.toml --quick --out run --force");
    assert_eq!(proxies("colour"), "[]");
    folder.run("tables run --out selected --current book/current --by-territory --bands age=7 --bands bm=5 --bands power=4 --bands veh_age=4 --decimals 3");
    let filing = folder.json(&format!(
        "{FILING} --tables selected --protected sex --cap=-20%,25% --folds 2 --out filing.html"
    ));
    assert_eq!(
        filing["fairness"]["proxies"].to_string(),
        r#"["occupation"]"#
    );
    folder.run("predict run book/inforce.csv --draws 10 --out indicated.csv");
    assert!(
        folder
            .script("python3", "filing/recompute.py", &[])
            .trim()
            .parse::<usize>()
            .unwrap()
            > 150
    );
    let seen: Value = serde_json::from_str(&folder.script(
        "python3",
        "browse.py",
        &[
            "filing.html",
            "document.documentElement.scrollWidth <= innerWidth",
        ],
    ))
    .unwrap();
    assert_eq!(seen, serde_json::json!({"value": true, "events": []}));
}
