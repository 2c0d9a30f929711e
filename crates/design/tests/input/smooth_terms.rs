//! Smooths among other terms: their coefficients, both layouts, new rows and refusals.

use serde_json::Value;
use tweedfield_common::layout::Penalty;
use tweedfield_design::Hold;
use tweedfield_design::{Design, EncodeOptions, RowStatus, Shape, encode};
use tweedfield_table::Sources;

use crate::scoring::score;
use crate::support::*;

/// `even` is evenly spread, so it is its own position.
fn data() -> String {
    table("y,x,z,even,g,code,flag", 120, |at| {
        let (x, z) = ((at * 7 % 40).pow(2), at * 13 % 29);
        let g = ["a:b", "[c]", "d=e"][at % 3];
        let flag = ["TRUE", "FALSE"][at / 7 % 2];
        format!(
            "{},{x},{z},{},{g},{},{flag}",
            at % 7 * (500 + at),
            at % 10,
            at / 5 % 2 * 10
        )
    })
}

fn case(formula: &str) -> Case {
    Case::new(data(), formula)
}

#[test]
fn by_gives_all_the_lines_and_then_each_levels_wiggles() {
    let dataset = case("s(x, by=code, k=4)").quiet();
    let term = "s(x, by=code, k=4)";
    let columns = [(1, 0), (1, 10), (2, 0), (3, 0), (2, 10), (3, 10)];
    let names = columns.map(|(column, level)| format!("s(x, k=4){column}:code={level}"));
    for layout in [&dataset.layout, dataset.standardised_layout()] {
        assert_eq!(labels(&layout.mean)[..2], ["Intercept", "code=10"]);
        assert_eq!(labels(&layout.mean)[2..], names);
        for (own, (column, _)) in layout.mean.coefficients[2..].iter().zip(columns) {
            let penalty = (column > 1).then_some(Penalty::Wiggle);
            assert_eq!((&*own.term, own.scale, own.penalty), (term, 1.0, penalty));
        }
    }
    for (formula, main_effects) in [
        ("g + s(x, by=g)", 1),
        ("s(x, by=C(g)) + s(z, by=g)", 1),
        ("s(x, by=flag) + flag", 1),
        ("s(x, by=cut(z, 2))", 1),
        ("s(x, by=code) + (1 | code)", 0),
    ] {
        let terms = case(formula).quiet().design.mean;
        let found = terms.iter().filter(|term| term.variables.len() == 1);
        assert_eq!(found.count(), main_effects, "{formula}");
    }
}

#[test]
fn both_layouts_give_the_same_model_and_leave_a_smooths_coefficients_alone() {
    let formula = "s(x) + g + g:x + s(z, by=flag, monotone='increasing') + offset(log1p(even))";
    for case in [
        case(formula).with("dispersion = 's(x) + s(z, by=g)'"),
        case(formula).frequency(),
    ] {
        let dataset = case.load();
        let layout = dataset.standardised_layout();
        let (written, tabled) = (
            dataset.batch(0).unwrap(),
            dataset.standardised_batch(0).unwrap(),
        );
        for sub_model in dataset.design.sub_models() {
            let (own, moved) = (
                dataset.layout.predictor(sub_model),
                layout.predictor(sub_model),
            );
            let slots: Vec<f64> = (0..moved.coefficients.len())
                .map(|at| (at as f64).sin())
                .collect();
            let mut reported = Vec::new();
            for (at, conversion) in moved.reported().iter().enumerate() {
                assert_eq!(conversion.label, own.coefficients[at].label);
                if conversion.label.starts_with("s(") {
                    assert_eq!(conversion.from_slots, [(conversion.slot, 1.0)]);
                    assert_eq!(conversion.to_slot, [(at, 1.0)]);
                }
                let parts = conversion.from_slots.iter();
                reported.push(
                    parts
                        .map(|&(slot, weight)| weight * slots[slot])
                        .sum::<f64>(),
                );
            }
            let unscaled = slots
                .iter()
                .zip(&moved.coefficients)
                .map(|(slot, c)| slot / c.scale);
            let unscaled: Vec<f64> = unscaled.collect();
            let [a, b] = [
                matrix(&dataset.layout, own, &written),
                matrix(layout, moved, &tabled),
            ];
            for row in 0..written.len() {
                let sum = |columns: &[Vec<f64>], values: &[f64]| -> f64 {
                    columns
                        .iter()
                        .zip(values)
                        .map(|(x, value)| x[row] * value)
                        .sum()
                };
                assert!((sum(&a, &reported) - sum(&b, &unscaled)).abs() < 1e-9);
            }
        }
        let tables = layout.blocks.iter().filter(|block| !block.table.is_empty());
        let shared = usize::from(dataset.layout.dispersion.is_empty());
        assert_eq!(tables.count(), 3 - shared);
        assert!(
            dataset
                .layout
                .blocks
                .iter()
                .all(|block| block.table.is_empty())
        );
    }
}

#[test]
fn many_levels_get_fewer_steps_so_that_a_code_fits() {
    let text = table("y,x,g", 3000, |at| {
        format!("{},{at},g{}", at % 7 * 31, at % 260)
    });
    let text = text.replace(",g0\n", ",g1\n");
    let dataset = Case::new(text, "s(x, by=g, k=4) + (1 | g)")
        .frequency()
        .load();
    let layout = dataset.standardised_layout();
    let block = layout.blocks.last().unwrap();
    assert_eq!((block.width, block.table.len()), (3 * 259, 253 * 259));
    let tabled = matrix(
        layout,
        &layout.frequency,
        &dataset.standardised_batch(0).unwrap(),
    );
    let exact = matrix(
        &dataset.layout,
        &dataset.layout.frequency,
        &dataset.batch(0).unwrap(),
    );
    assert!(
        tabled
            .concat()
            .iter()
            .zip(exact.concat())
            .all(|(a, b)| (a - b).abs() < 0.05)
    );
}

#[test]
fn only_a_line_that_is_exactly_aliased_is_left_out() {
    assert_eq!(case("x + s(x)").quiet().layout.mean.coefficients.len(), 15);
    for formula in ["even + s(even)", "C(even) + s(even)"] {
        let dataset = case(formula).load();
        let term = &dataset.design.mean[1];
        assert_eq!(
            (&term.aliased[..], term.coefficients.len()),
            (&["s(even)1".to_owned()][..], 8)
        );
        assert_eq!(
            labels(&dataset.standardised_layout().mean),
            labels(&dataset.layout.mean)
        );
    }
}

#[test]
fn new_rows_get_the_stored_curve() {
    let dataset = case("s(x, by=g) + s(z, monotone='increasing')").load();
    let design: Design =
        serde_json::from_str(&serde_json::to_string(&dataset.design).unwrap()).unwrap();
    assert_eq!(
        (
            design.format_version,
            case("bs(x)").load().design.format_version
        ),
        (3, 2)
    );
    let scored = score(&design, None, &data(), None, &EncodeOptions::default());
    assert_eq!(scored.rows.blocks, dataset.batch(0).unwrap().blocks);
    assert_eq!(design.extent(0).unwrap().shape, Shape::Curve);
    assert!(design.decode_values(0, &scored.rows).is_empty());
    assert_eq!(design.cell_tables().unwrap()[0].cells.len(), 3);

    let held = EncodeOptions {
        hold: vec![Hold {
            name: "x".into(),
            value: None,
        }],
        ..Default::default()
    };
    let scored = score(&design, None, "g,z\n[c],28\n[c],1e50\n", None, &held);
    assert_eq!(scored.status, [RowStatus::Ok, RowStatus::Ok]);
    let columns = matrix(&design.layout, &design.layout.mean, &scored.rows);
    assert!(columns.iter().all(|column| column[0] == column[1]));
}

#[test]
fn selection_can_keep_a_smooth() {
    let dataset = case("s(x) + s(z) + (1 | g)")
        .with("[selection]\nkeep = ['x', '(1|g)']")
        .load();
    for coefficient in &dataset.standardised_layout().mean.coefficients {
        assert_eq!(coefficient.kept, coefficient.term == "s(x)");
    }
    case("s(x)")
        .with("[selection]\nkeep = ['z']")
        .refused(&["the terms are s(x)"]);
}

#[test]
fn what_cannot_be_smoothed_is_refused() {
    case("s(g)").refused(&["`s(g)` needs numbers", "\"a:b\"", "(1 | g)"]);
    case("s(0 * x + 7)").refused(&["needs a range of values", "has 7"]);
    case("s(x, by=z, k=40) + s(z, by=x, k=29)")
        .refused(&["2,319 coefficients", "`s(x, by=z, k=40)`, has 1,131"]);
    for other in [
        "x",
        "g:log1p(x)",
        "s(x)",
        "(1 | cut(x, 3))",
        "s(z, by=cut(x, 2))",
        "offset(x)",
    ] {
        case(&format!("s(x, monotone='increasing') + {other}")).refused(&[
            "`model.mean`",
            "also uses column `x`",
            "could undo",
        ]);
    }
}

#[test]
fn a_rate_that_is_monotone_in_only_one_part_gets_a_warning() {
    let formula = "s(x, monotone='increasing')";
    let warnings = |severity: &str| {
        let dataset = case(formula)
            .frequency()
            .with(&format!("severity = \"{severity}\""))
            .load();
        let warnings = dataset.report.warnings.iter();
        warnings
            .filter(|text| text.contains("but not the rate"))
            .count()
    };
    let severities = [
        "z",
        "s(x, monotone='increasing', k=5)",
        "x",
        "s(x, monotone='decreasing')",
    ];
    assert_eq!(severities.map(warnings), [0, 0, 1, 2]);
    case(formula).with("dispersion = 'x'").quiet();
}

/// Each way to change one part of a document: a list emptied or cut short, or a number made extreme.
fn damaged(value: &Value) -> Vec<Value> {
    match value {
        Value::Number(_) => vec![0.into(), 99.into(), (-1e308).into()],
        Value::Array(items) if !items.is_empty() => {
            let mut all = vec![Value::Array(Vec::new()), items[1..].into()];
            for first in damaged(&items[0]) {
                all.push([&[first], &items[1..]].concat().into());
            }
            all
        }
        Value::Object(parts) => {
            let parts = parts.iter().filter(|part| part.0 != "spec");
            let each = parts
                .flat_map(|(key, part)| damaged(part).into_iter().map(move |part| (key, part)));
            each.map(|(key, part)| {
                let mut whole = value.clone();
                whole[key] = part;
                whole
            })
            .collect()
        }
        _ => Vec::new(),
    }
}

#[test]
fn a_damaged_design_is_refused_or_can_score() {
    let case = case("s(even, k=4) + (1 | g:flag)");
    let design = case.load().design;
    let sources = Sources::local(&design.spec, case.folder.path()).unwrap();
    let mut refused = 0;
    for document in damaged(&serde_json::to_value(&design).unwrap()) {
        let Ok(design) = serde_json::from_value::<Design>(document) else {
            continue;
        };
        let outcome = encode(
            &design,
            None,
            &sources,
            &EncodeOptions::default(),
            |chunk| {
                let mut terms = design.layout.credibility.iter().zip(&chunk.rows.levels);
                assert!(
                    terms
                        .all(|(term, levels)| levels.iter().all(|&at| (at as usize) < term.levels))
                );
                Ok(())
            },
        );
        assert_eq!(outcome.is_err(), design.validate().is_err());
        refused += usize::from(outcome.is_err());
    }
    assert!(refused > 30, "{refused}");
}
