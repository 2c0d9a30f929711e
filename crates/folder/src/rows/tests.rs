use std::fs;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, UInt8Array};
use tweedfield_common::layout::{Rows, UNSEEN_LEVEL};
use tweedfield_common::spec::Spec;
use tweedfield_design::{Dataset, load};
use tweedfield_table::Sources;

use super::columns::{decode, encode};
use super::header::Header;
use super::keeping::fitted_batch;
use super::{Part, keep, stream};

/// A third of the makes have one row, so some are only in the holdout.
fn dataset(folder: &Path, formula: &str) -> Dataset {
    let row = |at: usize| {
        let make = if at < 300 { at } else { 300 + at % 7 };
        format!(
            "{},{},g{},m{make}\n",
            at % 5 * 70,
            (at as f64).sqrt(),
            at % 2
        )
    };
    let rows: String = (0..900).map(row).collect();
    fs::write(folder.join("data.csv"), format!("y,x,g,make\n{rows}")).unwrap();
    let text = format!(
        "[data]\npath = 'data.csv'\nresponse = 'y'\n[model]\nmean = '{formula}'\n[holdout]\nfraction = 0.1"
    );
    let spec = Spec::parse(&text, "spec.toml").unwrap();
    load(&spec, &Sources::local(&spec, folder).unwrap(), folder).unwrap()
}

fn header(dataset: &Dataset) -> Header {
    Header::new(&dataset.design, None, &dataset.report)
}

fn fitted_columns(dataset: &Dataset) -> Vec<(String, ArrayRef)> {
    let observed = fitted_batch(dataset, 0).unwrap();
    encode(&dataset.design, &header(dataset), Part::Fitted, observed)
}

#[test]
fn smooths_and_levels_come_back_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let dataset = dataset(
        folder.path(),
        "s(x) + s(log1p(x), by=g) + (1 | make) + (1 | g:make)",
    );
    keep(&dataset, folder.path()).unwrap();
    let held = dataset.holdout_batch(0).unwrap().rows;
    assert!(held.levels[0].contains(&UNSEEN_LEVEL));
    for (part, expected) in [
        (Part::Fitted, dataset.batch(0).unwrap()),
        (Part::HeldOut, held),
    ] {
        let mut read: Vec<Rows> = Vec::new();
        let path = folder.path().join(part.file());
        let count = expected.len() as u64;
        stream::read(
            &path,
            &dataset.design,
            &header(&dataset),
            part,
            count,
            &mut |observed| {
                read.push(observed.batch.rows);
                Ok(())
            },
        )
        .unwrap();
        assert!(read == [expected]);
    }
}

#[test]
fn a_smooth_is_kept_as_one_number_and_other_terms_as_their_blocks() {
    let folder = tempfile::tempdir().unwrap();
    for (formula, expected) in [
        ("x + g", "response exposure value1 code2"),
        ("s(x) + (1 | g)", "response exposure group0 number0"),
    ] {
        let columns = fitted_columns(&dataset(folder.path(), formula));
        let names: Vec<&str> = columns.iter().map(|column| &*column.0).collect();
        assert_eq!(names.join(" "), expected);
    }
}

#[test]
fn a_missing_or_impossible_column_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let dataset = dataset(folder.path(), "s(x) + (1 | g)");
    let rows = dataset.report.rows_used as usize;
    let is_read = |name: &str, replacement: Option<ArrayRef>| {
        let mut columns = fitted_columns(&dataset);
        columns.retain(|column| column.0 != name);
        columns.extend(replacement.map(|column| (name.into(), column)));
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        decode(&dataset.design, &header(&dataset), Part::Fitted, &batch).is_some()
    };
    let levels = |level: u8| Some(Arc::new(UInt8Array::from(vec![level; rows])) as ArrayRef);
    let numbers = |value: f64| Some(Arc::new(Float64Array::from(vec![value; rows])) as ArrayRef);
    assert!(is_read("group0", levels(1)) && is_read("number0", numbers(1e300)));
    for (name, replacement) in [
        ("group0", None),
        // Only a held-out row can have an unseen level.
        ("group0", levels(2)),
        ("group0", numbers(1.0)),
        ("number0", None),
        ("number0", numbers(f64::NAN)),
    ] {
        assert!(!is_read(name, replacement), "{name}");
    }
}
