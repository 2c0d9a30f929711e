//! What a design records of its fitted rows, and what encoded rows give back.

use tweedfield_design::{Design, Shape};

use crate::support::{Case, table};

fn rows() -> String {
    table("y,x,z,a,b", 240, |row| {
        let x = 1990.0 + (row * 37 % 101) as f64 / 3.0;
        let a = ["p", "q", "r"][row % 3];
        let b = ["u", "v"][row / 3 % 2];
        format!("{},{x},{},{a},{b}", row % 4, 1 + row % 7)
    })
}

#[test]
fn encoded_rows_give_their_levels_and_values_back() {
    let formulas = [
        "x + a*b",
        "scale(x) + a:b",
        "poly(x, 3) + a + b:z",
        "poly(x, 2, raw = TRUE) + offset(log(z))",
        "bs(x, df = 6):a",
        "bs(x, df = 3, degree = 1, Boundary.knots = c(2000, 2010))",
        "0 + bs(x, df = 7, intercept = TRUE)",
        "ns(x, df = 4, Boundary.knots = c(1995, 2015)) + ns(z, 1)",
        "0 + ns(x, df = 3, intercept = TRUE)",
    ];
    for formula in formulas {
        let dataset = Case::new(rows(), formula).with("[holdout]").load();
        let held = dataset.holdout_batch(0).unwrap();
        for (at, values) in held.values.iter().enumerate() {
            assert_eq!(
                dataset.design.decode_levels(at, &held.rows),
                held.levels[at],
                "{formula}"
            );
            let decoded = dataset.design.decode_values(at, &held.rows);
            assert_eq!(decoded.len(), values.len(), "{formula}");
            for (found, expected) in decoded.iter().zip(values) {
                assert!(
                    (found - expected).abs() < 1e-8,
                    "{formula}: {found}, {expected}"
                );
            }
        }
    }
}

#[test]
fn a_variable_is_a_curve_if_it_bends_ever_faster() {
    let cases = [
        ("z", Shape::Line),
        ("poly(z, 1)", Shape::Line),
        ("log(z) + I(z^2)", Shape::Line),
        ("I(z^0.5)", Shape::Line),
        ("I(z * x / 10^3)", Shape::Line),
        ("I((z - 3) * (z > 3))", Shape::Line),
        ("z + I(z^3)", Shape::Curve),
        ("I(z * z)", Shape::Curve),
        ("exp(z)", Shape::Curve),
        ("ns(z, 2)", Shape::Curve),
        ("offset(log(z))", Shape::Offset),
    ];
    for (formula, shape) in cases {
        let design = Case::new(rows(), formula).load().design;
        assert_eq!(design.extent(0).unwrap().shape, shape, "{formula}");
    }
}

#[test]
fn cells_are_counted_and_checked_when_read() {
    let design = Case::new(rows(), "a*b + a:b:z").load().design;
    let [table] = design.cell_tables().unwrap() else {
        panic!("the terms share their factors");
    };
    assert_eq!(table.cells.len(), 6);
    // The rows 1, 7, 13, … are those of q and u, and all of them are odd, so each has a loss.
    let cell = &table.cells[1];
    assert_eq!(
        (cell.rows, cell.claims, &cell.ranges[..]),
        (40, 40.0, &[[1.0, 7.0]][..])
    );
    let stored = serde_json::to_string(&design).unwrap();
    for (old, new) in [
        ("\"index\":5,\"rows\"", "\"index\":6,\"rows\""),
        ("\"factors\":[0,1]", "\"factors\":[0,2]"),
    ] {
        assert!(stored.contains(old));
        let damaged: Design = serde_json::from_str(&stored.replace(old, new)).unwrap();
        assert!(damaged.validate().is_err());
    }
}
