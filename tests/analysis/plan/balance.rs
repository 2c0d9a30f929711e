//! The plan is the model, at the level of the fitted losses.

use super::{DATA, MAP, SAMPLER, losses, premium, table_of, with_book, with_rich_run};
use crate::support::{Folder, assert_close, mean, number};

/// What interpolating a curve may cost.
const INTERPOLATION: f64 = 5e-4;
/// The chains, which record the total, take a smooth of very many values in narrow bins.
const BINNING: f64 = 1e-4;

fn forget_the_total(folder: &Folder, run: &str) {
    folder.remove_hashes(run);
    let path = format!("{run}/run.json");
    let mut record: serde_json::Value = serde_json::from_str(&folder.read(&path)).unwrap();
    record
        .as_object_mut()
        .unwrap()
        .remove("unbalanced_total")
        .unwrap();
    folder.write(&path, &record.to_string());
}

#[test]
fn any_model_sums_to_its_losses_by_the_recorded_total_and_by_its_rows() {
    let folder = with_book("plan-balance");
    let total: f64 = losses(&folder).iter().sum();
    let models = [
        "mean = '1'".to_string(),
        "mean = 'cover - 1 + scale(km) + poly(age, 2):garage'\ndispersion = 'age + (1 | make)'"
            .into(),
        "mean = 'cover * C(doors) + log(power) + age + I(age^2)'\nshrinkage = true".into(),
        "mean = 'cover + km + start'\n[selection]".into(),
        format!(
            "frequency = 's(age, by=garage) + cover + offset(log(limit)) + (1 | make)'\nseverity = 'age + s(value) + (1 | make)'\n{MAP}"
        ),
        "frequency = \"s(age, monotone='decreasing') + cover:garage\"".into(),
    ];
    for (at, model) in models.iter().enumerate() {
        let run = format!("run{at}");
        folder.fit(&run, &format!("{DATA}{SAMPLER}[model]\n{model}\n"));
        let recorded = premium(&folder, &run, "");
        assert_close(recorded, total, INTERPOLATION);
        forget_the_total(&folder, &run);
        assert_close(
            premium(&folder, &run, ""),
            recorded,
            if model.contains("s(value)") {
                BINNING
            } else {
                1e-6
            },
        );
    }
    folder.fit(
        "scaled",
        &format!("{DATA}exposure_model = 'scale'\n{SAMPLER}[model]\nmean = 'cover + age'\n"),
    );
    assert_close(premium(&folder, "scaled", ""), total, 1e-9);
}

#[test]
fn the_table_rate_is_the_geometric_mean_of_the_draws_times_the_balance() {
    let folder = with_book("plan-geometric");
    folder.fit("run", &format!("{DATA}{SAMPLER}[model]\nmean = 'garage * age + log(power) + offset(log(limit)) + (1 | make)'\nbase_levels = {{ garage = 'FALSE' }}\n{MAP}"));
    let draws = folder.csv("export run --format csv");
    let mean_of = |name: &str| mean(draws.numbers(name));
    let balance = number(&folder.json("tables run --out rates"), "/base_rate/balance");
    assert!((balance - 1.0).abs() > 1e-4);
    // A straight line goes on beyond the fitted ages. The zip without a policy takes its nearest neighbour's rate.
    folder.write("two.csv", "years,age,garage,power,limit,make,zip\n1,120.5,TRUE,77,2,m3,00007\n1,30,FALSE,300,1,other,00031\n");
    let logs = [
        mean_of("beta[garage=TRUE]")
            + 120.5 * (mean_of("beta[age]") + mean_of("beta[garage=TRUE:age]"))
            + 77f64.ln() * mean_of("beta[log(power)]")
            + 2f64.ln()
            + mean_of("u_mean[make=m3]")
            + mean_of("w[00007]"),
        30.0 * mean_of("beta[age]")
            + 300f64.ln() * mean_of("beta[log(power)]")
            + mean_of("w[00025]"),
    ];
    let found = folder.csv("predict run two.csv").numbers("table_rate");
    for (found, log) in found.into_iter().zip(logs) {
        assert_close(
            found,
            balance * (mean_of("beta[Intercept]") + log).exp(),
            1e-6,
        );
    }
}

#[test]
fn every_whole_value_is_listed_with_a_rule_for_the_others() {
    let folder = with_rich_run("plan-values");
    assert_close(
        premium(&folder, "run", ""),
        losses(&folder).iter().sum(),
        INTERPOLATION,
    );
    folder.run("tables run --out rates");
    let wholes = |first: i32, last: i32| Vec::from_iter((first..=last).map(f64::from));
    assert_eq!(table_of(&folder, "age").numbers("age"), wholes(18, 90));
    assert_eq!(
        table_of(&folder, "log(power)").numbers("power"),
        wholes(40, 150)
    );

    let model = "mean = 'ns(km, df=6) + ns(power, df=3)'";
    folder.fit("bent", &format!("{DATA}{SAMPLER}[model]\n{model}\n"));
    folder.run("tables bent --out rates");
    let listed = folder.table("rates/relativities.csv");
    assert_eq!(
        listed
            .matching(&[("model", "mean"), ("term", "ns(power, df=3)")])
            .len(),
        111
    );
    let rule = folder.table("rates/plan/index.csv").texts("rule").join(" ");
    assert!(rule.contains("Between two listed values of km, interpolate the logarithm"));
}

#[test]
fn a_load_gives_the_excess_back_in_every_rate() {
    let folder = with_book("plan-excess");
    let spec = |excess: &str| {
        format!("{DATA}cap = 400\n{excess}\n{SAMPLER}[model]\nmean = 'garage + age'\n")
    };
    folder.fit("capped", &spec(""));
    folder.fit("loaded", &spec("excess = 'load'"));
    let all = losses(&folder);
    let [capped, whole] =
        [400.0, f64::MAX].map(|cap| all.iter().map(|loss| loss.min(cap)).sum::<f64>());
    assert!(whole > 1.1 * capped);
    assert_close(premium(&folder, "capped", ""), capped, 1e-9);
    assert_close(premium(&folder, "loaded", ""), whole, 1e-9);

    let [plain, loaded] = ["capped", "loaded"]
        .map(|run| folder.csv(&format!("predict {run} new.csv --quantiles 0.99")));
    for (column, factor) in [
        ("rate", whole / capped),
        ("rate_upper", whole / capped),
        ("total_q0.99", whole / capped),
        ("prob_zero", 1.0),
    ] {
        assert_close(
            loaded.numbers(column)[0],
            factor * plain.numbers(column)[0],
            if column == "total_q0.99" { 1e-3 } else { 1e-5 },
        );
    }
    let found = folder.json("validate loaded book.csv");
    assert_close(number(&found, "/actual"), whole, 1e-9);
    assert_close(number(&found, "/table/expected"), whole, 1e-9);
    let both = folder.json("compare capped loaded");
    assert_eq!(
        both["runs"][0]["loo"]["elpd"],
        both["runs"][1]["loo"]["elpd"]
    );

    folder.write(
        "uncapped.toml",
        &spec("excess = 'load'").replace("cap = 400", ""),
    );
    folder.refuses("check uncapped.toml", 65, &["data.excess", "data.cap"]);
}

#[test]
fn a_run_with_neither_total_nor_rows_says_so_until_it_is_given_its_data() {
    let folder = with_rich_run("plan-rowless");
    let balance = number(&folder.json("tables run --out rates"), "/base_rate/balance");
    forget_the_total(&folder, "run");
    std::fs::remove_file(folder.0.join("run/rows.arrow")).unwrap();
    std::fs::rename(folder.0.join("book.csv"), folder.0.join("moved.csv")).unwrap();
    let found = folder.json("tables run --out rates");
    assert!(found["base_rate"]["balance"].is_null());
    assert!(found["warnings"].to_string().contains("not balanced"));
    folder.refuses("tables run --out rates --bands age=3", 65, &["--data"]);
    folder.refuses(
        "tables run --out rates --data new.csv",
        65,
        &["is not the data"],
    );
    let found = folder.json("tables run --out rates --data moved.csv");
    assert_close(number(&found, "/base_rate/balance"), balance, BINNING);
}
