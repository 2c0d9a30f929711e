//! Prices where the claims are few, or where a few of them would decide.

use rand::RngExt;

use crate::book::{Random, WITH_CLAIMS, claims_book};
use crate::collection::shared;
use crate::support::{Folder, assert_close, mean, number};

fn warnings(folder: &Folder, run: &str) -> String {
    folder.json(&format!("summary {run}"))["warnings"].to_string()
}

#[test]
fn a_giant_claim_counts_for_the_same_in_a_small_book_whatever_the_terms() {
    for rows in [300, 1200, 2400] {
        let folder = Folder::new("thin-giant");
        let policy = |row: usize, rng: &mut Random| {
            (
                format!("u{},{}", row % 4, rng.random_range(18..80)),
                0.05,
                [7.0, 1.0],
            )
        };
        folder.write(
            "book.csv",
            &(claims_book("use,age", rows, 1, policy) + "1,1,3000000,u1,18\n"),
        );
        let observed = mean(folder.table("book.csv").numbers("loss"));
        let limits = ["1", "use", "use + s(age)"].map(|formula| {
            folder.write(
                "spec.toml",
                &format!("{WITH_CLAIMS}[model]\nfrequency = '{formula}'\n[sampler]\ndraws = 250"),
            );
            let record = folder.json("fit spec.toml --out run --force");
            assert!(warnings(&folder, "run").contains("the loss of 3,000,000, which is"));
            // The posterior's own spread raises the mean by about one part in the number of claims.
            let rates = folder.csv("predict run book.csv").numbers("rate");
            assert_close(mean(rates), observed, 0.03 + 5.0 / (0.05 * rows as f64));
            number(&record, "/weights/1/limited_rows/0/counted_as")
        });
        assert!(
            limits
                .iter()
                .all(|&limit| limit == limits[0] && limit < 1e5),
            "{limits:?}"
        );
    }
}

#[test]
fn a_large_claim_that_the_model_explains_is_not_limited() {
    let folder = Folder::new("thin-explained");
    let policy = |_, rng: &mut Random| {
        let log_value = rng.random_range(0.0..3.0f64);
        (log_value.exp().to_string(), 0.2, [log_value + 5.0, 0.5])
    };
    folder.write(
        "book.csv",
        &(claims_book("value", 2000, 1, policy) + "1,1,1500000,10000\n"),
    );
    folder.fit(
        "run",
        &format!(
            "{WITH_CLAIMS}[model]\nfrequency = '1'\nseverity = 'log(value)'\n[sampler]\ndraws = 100"
        ),
    );
    assert!(!warnings(&folder, "run").contains("too much sway"));
}

#[test]
fn a_peril_with_few_claims_converges_to_nearly_flat_rates() {
    for (claims, seed) in [(8.0, 1), (46.0, 2)] {
        let folder = Folder::new("thin-peril");
        let policy = |_, rng: &mut Random| {
            let [a, b, c] = [5, 8, 12].map(|levels| rng.random_range(0..levels));
            (
                format!("{},a{a},b{b},c{c}", rng.random_range(18..80)),
                claims / 3000.0,
                [7.0, 0.9],
            )
        };
        folder.write("book.csv", &claims_book("age,a,b,c", 3000, seed, policy));
        folder.fit("run", &format!("{WITH_CLAIMS}[model]\nfrequency = 's(age) + a + b + c'\n[sampler]\nmax_draws = 3000"));
        let said = warnings(&folder, "run");
        assert!(
            said.contains("too few to estimate the severity") && !said.contains("piles up"),
            "{said}"
        );
        let logs = Vec::from_iter(
            folder
                .csv("predict run book.csv")
                .numbers("table_rate")
                .into_iter()
                .map(f64::ln),
        );
        let centre = mean(logs.clone());
        assert!(mean(logs.iter().map(|own| (own - centre).powi(2))).sqrt() < 0.15);
    }
}

#[test]
fn the_rate_stays_near_the_table_rate_where_the_data_say_nothing() {
    let folder = Folder::new("thin-tail");
    folder.write(
        "book.csv",
        &claims_book("age", 1500, 1, |row, _| {
            ((row % 10).to_string(), 0.1, [6.0, 1.0])
        }),
    );
    folder.write("new.csv", "years,age\n1,5\n1,400\n");
    folder.fit(
        "run",
        &format!(
            "{WITH_CLAIMS}[model]\nfrequency = 'age'\nshrinkage = false\n[sampler]\ndraws = 250"
        ),
    );
    let scores = folder.csv("predict run new.csv");
    let ratio = |row: usize| scores.numbers("rate")[row] / scores.numbers("table_rate")[row];
    assert_close(ratio(0), 1.0, 0.03);
    let floor = 0.01 * mean(folder.table("book.csv").numbers("loss"));
    assert!(
        scores.numbers("rate")[1] <= (4.1 * scores.numbers("table_rate")[1]).max(1.001 * floor)
    );
    assert!(scores.texts("flags")[1].contains("wide posterior"));
}

/// One account has many claims of this size, among accounts whose claims have a heavy tail.
fn with_steady_account(name: &str, log_size: f64, severity: &str) -> (Folder, f64) {
    let folder = Folder::new(name);
    let policy = |row: usize, _: &mut Random| match row / 6 {
        0 => ("a0".into(), 40.0, [log_size, 0.5]),
        account => (
            format!("a{account}"),
            0.3 * (1 + account % 5) as f64,
            [8.0, 2.0],
        ),
    };
    folder.write("book.csv", &claims_book("account", 2400, 1, policy));
    let model = format!("[model]\nfrequency = '(1 | account)'\nseverity = '{severity}'");
    folder.fit(
        "run",
        &format!("{WITH_CLAIMS}{model}\n[sampler]\ndraws = 200"),
    );
    let own = mean(
        folder.table("book.csv").numbers("loss")[..6]
            .iter()
            .copied(),
    );
    (folder, own)
}

#[test]
fn a_level_with_many_small_claims_is_priced_on_them() {
    let (folder, own) = with_steady_account("thin-own", 6.0, "(1 | account)");
    let scores = folder.csv("predict run book.csv");
    let loading = number(&folder.json("summary run"), "/weights/1/loading");
    assert_close(scores.numbers("rate")[0], own * loading, 0.2);
    assert!(
        scores
            .texts("flags")
            .iter()
            .all(|flags| !flags.contains("experience"))
    );
    assert!(
        folder
            .run("summary run")
            .contains("full credibility at account=a0:")
    );
}

#[test]
fn a_level_that_is_priced_against_its_steady_losses_is_named_and_flagged() {
    let (folder, own) = with_steady_account("thin-against", 6.0, "1");
    let scores = folder.csv("predict run book.csv");
    let record = folder.json("summary run");
    assert_close(
        number(&record, "/mispriced_levels/0/price_over_losses"),
        scores.numbers("table_rate")[0] / own,
        1e-6,
    );
    assert!(warnings(&folder, "run").contains("account=a0 is priced at"));
    assert_eq!(
        scores.matching(&[("flags", "against experience: account")]),
        [0, 1, 2, 3, 4, 5]
    );
}

#[test]
fn a_monotone_term_says_when_the_data_do_not_go_its_way() {
    let folder = Folder::new("thin-monotone");
    let policy = |row: usize, _: &mut Random| {
        (
            (row % 21).to_string(),
            0.5 * (-0.04 * (row % 21) as f64).exp(),
            [6.0, 0.7],
        )
    };
    folder.write("book.csv", &claims_book("x", 4000, 1, policy));
    for (way, is_wrong) in [("increasing", true), ("decreasing", false)] {
        let model = format!("[model]\nfrequency = \"s(x, monotone='{way}')\"\nseverity = '1'");
        folder.fit(
            way,
            &format!("{WITH_CLAIMS}{model}\n[sampler]\ndraws = 250"),
        );
        let said = warnings(&folder, way);
        assert_eq!(
            [
                said.contains("the data contradict"),
                said.contains("constraint binds")
            ],
            [is_wrong; 2],
            "{said}"
        );
        folder.run(&format!("tables {way} --out rates"));
        let table = folder.table("rates/relativities.csv");
        let last = table.find(&[("model", "mean"), ("level", "20")]);
        assert_eq!(
            table.numbers("lower")[last] <= 1.0 && 1.0 <= table.numbers("upper")[last],
            is_wrong
        );
        assert_eq!(
            folder
                .run(&format!("validate {way} book.csv"))
                .contains("wrong direction"),
            is_wrong
        );
    }
}

#[test]
#[ignore = "external: needs the reference collection"]
fn the_largest_french_claim_is_limited_with_and_without_terms() {
    let folder = Folder::new("thin-france");
    let path = shared("data/france-mtpl.parquet");
    let data = format!(
        "[data]\npath = {path:?}\nresponse = 'loss'\nexposure = 'exposure'\nclaim_count = 'claims'"
    );
    for formula in ["1", "s(DrivAge) + Region"] {
        folder.write("spec.toml", &format!("{data}\n[model]\nfrequency = '{formula}'\n[sampler]\nchains = 1\nwarmup = 30\ndraws = 5"));
        let record = folder.json("fit spec.toml --out run --force --no-rows");
        assert!(
            number(&record, "/weights/1/limited_rows/0/response") > 4e6,
            "{formula}"
        );
    }
}

/// With 185 heavy-tailed claims, a smooth can single out a very small one, where the likelihood has next to no curvature.
#[test]
fn a_quick_fit_of_a_thin_severity_stays_near_its_data() {
    let folder = Folder::new("thin-quick-severity");
    folder.run("simulate --design review --rows 12000 --locations 40 --out book");
    folder.write(
        "book/spec.toml",
        &(folder.read("book/spec.toml")
            + "\n[holdout]\nseed = 0\nfolds = 5\nfold = 1\ngroup = 'policy_id'\n"),
    );
    folder.run("fit book/spec.toml --quick --out run");
    let summary = folder.table("run/perils/BI/summary.csv");
    let mut bends = summary
        .texts("name")
        .into_iter()
        .zip(summary.numbers("mean"))
        .filter(|own| own.0.starts_with("severity[s("));
    assert!(bends.all(|own| own.1.abs() < 1.0));
}
