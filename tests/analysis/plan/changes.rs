//! From the plan in force to a proposed one: rebalancing, caps, and the differences level by level.

use super::by_hand::{MANIFEST, Policy, premium, with_plan, write_plan};
use crate::support::{Folder, assert_close, number};

/// The plan in `proposed` cuts the ages otherwise.
fn with_proposal(name: &str) -> (Folder, Vec<Policy>) {
    let (folder, policies) = with_plan(name);
    write_plan(&folder, "proposed");
    folder.write(
        "proposed/age.csv",
        "age from,relativity\n18,2.2\n21,1.3\n40,1\n60,0.7\n",
    );
    (folder, policies)
}

fn proposed_rate(policy: &Policy) -> f64 {
    let age = [(60, 0.7), (40, 1.0), (21, 1.3), (18, 2.2)]
        .into_iter()
        .find(|band| policy.age >= band.0)
        .unwrap()
        .1;
    age * Policy { age: 45, ..*policy }.rate()
}

fn total(policies: &[Policy], price: impl Fn(&Policy) -> f64) -> f64 {
    policies.iter().map(|own| own.exposure * price(own)).sum()
}

#[test]
fn rebalancing_meets_the_change_in_premium_and_touches_only_the_base_rate() {
    let (folder, policies) = with_proposal("changes-rebalance");
    let base = number(
        &folder.json("plan build proposed --like current --data book.csv --change -2.5%"),
        "/base_rate",
    );
    let paid = total(&policies, |own| premium(proposed_rate(own) * base / 290.0));
    assert_close(
        paid,
        0.975 * total(&policies, |own| premium(own.rate())),
        1e-12,
    );
    assert_eq!(
        folder.read("proposed/plan.toml"),
        MANIFEST.replace("290", &base.to_string())
    );
    assert_eq!(
        folder.table("proposed/evidence/age.csv").numbers("current"),
        [1.5, 1.5, 1.0, 1.0]
    );
    folder.refuses(
        "plan build proposed --like current --data book.csv --change -60%",
        65,
        &["cannot be met", "minimum premium"],
    );
    folder.refuses(
        "plan build proposed --like current --data book.csv --change 5",
        2,
        &["5%"],
    );
    assert_eq!(
        number(&folder.json("plan build proposed"), "/base_rate"),
        base
    );
}

#[test]
fn caps_hold_each_policy_and_the_total_still_meets_its_target() {
    let (folder, policies) = with_proposal("changes-caps");
    let found = folder.json("dislocation proposed book.csv --current current --change 5% --cap=-10%,15% --out each.csv --keep id --by fuel:zip");
    let (each, factor) = (folder.table("each.csv"), number(&found, "/rescaled_by"));
    let [current, proposed, capped] =
        ["current", "proposed", "capped"].map(|name| each.numbers(name));
    for (row, policy) in policies.iter().enumerate() {
        assert_close(
            current[row],
            policy.exposure * premium(policy.rate()),
            1e-12,
        );
        assert_close(
            proposed[row],
            policy.exposure * premium(factor * proposed_rate(policy)),
            1e-12,
        );
        assert_close(
            capped[row],
            proposed[row].clamp(0.9 * current[row], 1.15 * current[row]),
            1e-12,
        );
    }
    let [current, proposed, capped] =
        [current, proposed, capped].map(|own| own.iter().sum::<f64>());
    assert_close(capped, 1.05 * current, 1e-12);
    assert_close(number(&found, "/caps/cost"), proposed - capped, 1e-9);
    assert!(
        number(&found, "/caps/premium_lost") > 0.0 && number(&found, "/caps/premium_gained") > 0.0
    );
    assert_close(number(&found, "/base_rate"), 290.0 * factor, 1e-12);
    assert_eq!(
        (each.texts("id")[9], &found["by"][3]["levels"][0]["label"]),
        ("P9", &"diesel : 01001".into())
    );

    folder.refuses("dislocation proposed book.csv --current current --change 20% --cap=-10%,15% --out none.csv", 65, &["cannot be met", "+15.0%"]);
    folder.refuses(
        "dislocation proposed book.csv --current current --cap=15%,-10%",
        2,
        &["lowest"],
    );
    assert!(!folder.0.join("none.csv").exists());
    // Without a target, a plan is taken as it is.
    folder.write(
        "renewals.csv",
        &folder.read("book.csv").replace("exposure", "term"),
    );
    let plain = folder.json("dislocation proposed renewals.csv --current current --exposure term");
    assert_close(
        number(&plain, "/proposed"),
        total(&policies, |own| premium(proposed_rate(own))),
        1e-12,
    );
}

#[test]
fn a_column_of_current_prices_is_checked_for_gaps_and_for_its_units() {
    let (folder, policies) = with_proposal("changes-column");
    let prices = policies.iter().enumerate().map(|(row, own)| {
        ["", "0"]
            .get(row)
            .map_or((own.exposure * own.rate()).to_string(), |cell| {
                cell.to_string()
            })
    });
    let book = folder.read("book.csv");
    folder.write(
        "renewals.csv",
        &String::from_iter(
            book.lines()
                .zip(["paid".into()].into_iter().chain(prices))
                .map(|(line, paid)| format!("{line},{paid}\n")),
        ),
    );
    folder.refuses(
        "dislocation proposed renewals.csv --plan-total paid",
        65,
        &["`paid`", "2 rows", "--drop-invalid"],
    );
    let found = folder
        .json("dislocation proposed renewals.csv --plan-total paid --drop-invalid --out each.csv");
    assert!(found["rows"] == 498 && found["warnings"].as_array().unwrap().len() == 1);
    assert_eq!(folder.table("each.csv").texts("row")[0], "3");
    assert!(
        folder
            .remarks("dislocation proposed renewals.csv --plan paid --drop-invalid")
            .contains("--plan-total")
    );
}

#[test]
fn the_diff_has_the_bands_of_both_plans_and_the_off_balance_of_each_change() {
    let (folder, policies) = with_proposal("changes-diff");
    write_plan(&folder, "indicated");
    folder.write(
        "indicated/age.csv",
        &folder.read("proposed/age.csv").replace("2.2", "3"),
    );
    folder.write(
        "proposed/fuel.csv",
        &(folder.read("current/fuel.csv") + "gas,0.9,New\n"),
    );
    folder.run("plan diff current proposed --data book.csv --indicated indicated --out diff");
    let levels = folder.table("diff/levels.csv");
    assert_eq!(
        levels.texts("level")[..5],
        ["from 18", "from 21", "from 25", "from 40", "from 60"]
    );
    assert_eq!(
        ["current", "indicated", "selected"].map(|name| levels.numbers(name)[1]),
        [1.5, 1.3, 1.3]
    );
    let young = |own: &Policy| f64::from(own.age < 21);
    assert_close(
        levels.numbers("exposure")[0],
        total(&policies, young),
        1e-12,
    );
    let current = total(&policies, Policy::rate);
    assert_close(
        levels.numbers("off_balance")[0],
        total(&policies, |own| {
            young(own) * (proposed_rate(own) - own.rate())
        }) / current,
        1e-12,
    );
    let [selected, cut] = [
        total(&policies, proposed_rate),
        total(&policies, |own| {
            young(own) * proposed_rate(own) * (3.0 / 2.2 - 1.0)
        }),
    ];
    assert_close(
        levels.numbers("selection_off_balance")[0],
        -cut / (selected + cut),
        1e-12,
    );
    let gas = levels.find(&[("level", "gas")]);
    assert_eq!(
        ["exposure", "current", "selected", "reason"].map(|name| levels.texts(name)[gas]),
        ["0", "", "0.9", "New"]
    );
    let tables = folder.table("diff/tables.csv");
    assert_close(
        tables.numbers("off_balance")[tables.find(&[("table", "age")])],
        selected / current - 1.0,
        1e-12,
    );
}

#[test]
fn a_workbook_comes_back_unchanged_and_a_saved_one_is_never_lost() {
    let (folder, _) = with_proposal("changes-workbook");
    folder.run("plan build proposed");
    let before = ["plan.toml", "age.csv", "fuel.csv", "zip.csv"]
        .map(|file| folder.read(&format!("current/{file}")));
    folder.run("plan build current --from proposed/plan.xlsx");
    let after = ["plan.toml", "age.csv", "fuel.csv", "zip.csv"]
        .map(|file| folder.read(&format!("current/{file}")));
    assert_eq!(
        after,
        [
            before[0].clone(),
            folder.read("proposed/age.csv"),
            before[2].clone(),
            before[3].clone()
        ]
    );
    folder.write("proposed/plan.xlsx", "saved by someone");
    folder.refuses(
        "plan build proposed --from proposed/plan.xlsx",
        65,
        &["plan.xlsx"],
    );
    assert!(
        folder
            .remarks("plan build proposed")
            .contains("plan.edited-1.xlsx")
    );
    assert_eq!(
        folder.read("proposed/plan.edited-1.xlsx"),
        "saved by someone"
    );
}
