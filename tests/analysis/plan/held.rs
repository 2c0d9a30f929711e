//! A plan that does not rate by a control.

use super::{DATA, SAMPLER, losses, premium, with_book};
use crate::support::{assert_close, number};

#[test]
fn a_held_variable_leaves_the_plan_and_the_total_stays() {
    let folder = with_book("held-total");
    folder.fit("run", &format!("{DATA}{SAMPLER}[model]\nmean = 'garage * C(y) + age + offset(log(limit)) + (1 | make) + (1 | make:model)'\n"));
    let total = losses(&folder).iter().sum();
    for name in ["y", "garage", "age", "make", "limit"] {
        let flag = format!(" --hold {name}");
        assert_close(premium(&folder, "run", &flag), total, 1e-9);
        assert!(
            folder
                .remarks(&format!("tables run --out rates{flag}"))
                .contains("mean cost of the fitted rows")
        );
        assert!(
            !folder
                .read("rates/plan.sql")
                .contains(&format!("\"{name}\""))
        );
        let [alone, inherited, asked] =
            ["rates", "run --tables rates", &format!("run{flag}")].map(|plan| {
                folder
                    .csv(&format!("predict {plan} book.csv"))
                    .numbers("table_rate")
            });
        assert!(alone == asked && inherited == asked);
        assert_close(
            number(
                &folder.json(&format!("validate run book.csv{flag}")),
                "/table_actual_over_expected",
            ),
            1.0,
            1e-9,
        );
    }
    folder.run("report run --hold y --out report.html");
    assert!(folder.read("report.html").contains("does not rate by"));
}

#[test]
fn a_held_year_sets_the_level_of_next_years_prices() {
    let folder = with_book("held-year");
    folder.fit(
        "run",
        &format!("{DATA}{SAMPLER}[model]\nmean = 'C(year(start)) + garage'\n"),
    );
    folder.write("last.csv", "start,garage\n2024-02-02,TRUE\n");
    folder.write("next.csv", "start,garage,now\n2026-02-02,TRUE,100\n");
    let wanted = folder.csv("predict run last.csv");
    let held = folder.csv("predict run next.csv --hold start=2024-06-30");
    folder.run("tables run --out rates --hold start=2024-06-30");
    assert_eq!(held.numbers("rate"), wanted.numbers("rate"));
    let rate = wanted.numbers("table_rate")[0];
    assert_close(held.numbers("table_rate")[0], rate, 1e-12);
    assert_close(
        folder.csv("predict rates next.csv").numbers("table_rate")[0],
        rate,
        1e-12,
    );
    assert_close(
        number(
            &folder
                .json("dislocation run next.csv --plan now --keep-level --hold start=2024-06-30"),
            "/proposed",
        ),
        rate,
        1e-12,
    );
    folder.refuses(
        "tables run --out rates --hold start=2030-01-01",
        2,
        &["fitted levels", "2024"],
    );
}

#[test]
fn a_dislocation_warns_of_rows_outside_the_fit() {
    let folder = with_book("held-flags");
    folder.fit(
        "run",
        &format!("{DATA}{SAMPLER}[model]\nmean = 's(value) + (1 | make)'\n"),
    );
    folder.write(
        "odd.csv",
        "value,make,now\n2.5,m1,100\n2500,M1,100\n2500,m1,100\n",
    );
    let remarks = folder.remarks("dislocation run odd.csv --plan now");
    assert!(
        ["2 of 3 rows", "beyond range: value", "unseen level: make"]
            .iter()
            .all(|words| remarks.contains(words)),
        "{remarks}"
    );
}
