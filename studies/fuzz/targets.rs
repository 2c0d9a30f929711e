//! The fuzz targets, chosen by `FUZZ_TARGET`. Each may refuse its input, but must not panic.
#![no_main]


use std::sync::LazyLock;

use tweedfield_common::spec::Spec;
use tweedfield_design::{Design, EncodeOptions, encode, load, read_numbers};
use tweedfield_formula::check_formulas;
use tweedfield_table::{SourceFile, Sources};

static TARGET: LazyLock<fn(&[u8])> =
    LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
        Ok("formula") => formula,
        Ok("spec") => spec,
        Ok("number") => number,
        Ok("table") => table,
        _ => panic!("set FUZZ_TARGET to formula, spec, number or table"),
    });

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));

const LEAST: &str =
    "[data]\npath = 'p'\nresponse = 'y'\non_invalid = 'drop'\n[model]\nmean = 'x + a + C(k)'\n";

fn formula(bytes: &[u8]) {
    let mut spec = Spec::parse(LEAST, "spec").unwrap();
    let mut shrunk = Spec::parse(&LEAST.replace("mean", "frequency"), "spec").unwrap();
    spec.model.mean = Some(String::from_utf8_lossy(bytes).into());
    shrunk.model.frequency = spec.model.mean.clone();
    if check_formulas(&spec).is_ok() {
        for spec in [spec, shrunk] {
            load_and_score(
                &spec,
                include_bytes!("../../crates/design/tests/fixtures/r/fitted.csv"),
            );
        }
    }
}

fn spec(bytes: &[u8]) {
    if let Ok(spec) = Spec::parse(&String::from_utf8_lossy(bytes), "spec") {
        let stored: Spec = serde_json::from_str(&serde_json::to_string(&spec).unwrap()).unwrap();
        assert_eq!(stored, spec);
        stored.validate().unwrap();
    }
}

/// Each line of the input is a cell of one column.
fn number(bytes: &[u8]) {
    let (_guard, file) = saved(&[b"sep=|\ny\n", bytes].concat());
    if let Ok(table) = read_numbers(&file, &["y"]) {
        for (value, row) in table.numbers[0].iter().zip(&table.cells) {
            assert!(value.is_finite());
            if let (Ok(plain), None) = (row[0].parse::<f64>(), bytes.iter().find(|&&b| b == b',')) {
                assert!(*value == plain || row[0].contains('.'));
            }
        }
    }
}

fn table(bytes: &[u8]) {
    let spatial =
        "[spatial]\nlocation = 'zip'\nlonlat = ['lon', 'lat']\n[holdout]\nfraction = 0.2\n";
    for rest in [
        "",
        spatial,
        &spatial.replace("[holdout]\nfraction = 0.2", "table = 'p'"),
    ] {
        load_and_score(
            &Spec::parse(&format!("{LEAST}{rest}"), "spec").unwrap(),
            bytes,
        );
    }
}

fn saved(bytes: &[u8]) -> (tempfile::NamedTempFile, SourceFile) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    let source = SourceFile::on_disk("p".into(), file.path().into());
    (file, source)
}

/// Whatever loads has finite values, and a design that can be stored and can score the same rows.
fn load_and_score(spec: &Spec, bytes: &[u8]) {
    let (_guard, file) = saved(bytes);
    let sources = Sources {
        data: vec![file.clone()],
        table: vec![file],
    };
    let Ok(dataset) = load(spec, &sources, &std::env::temp_dir()) else {
        return;
    };
    let rows = dataset.batch(0).unwrap();
    assert!(
        rows.blocks
            .iter()
            .flat_map(|block| &block.values)
            .all(|x| x.is_finite())
    );
    let layout = dataset.standardised_layout();
    let standardised = dataset.standardised_batch(0).unwrap();
    for (block, column) in layout.blocks.iter().zip(&standardised.blocks) {
        let codes = column.codes.iter().filter(|_| !block.table.is_empty());
        let mut entries = codes.flat_map(|&code| &block.table[usize::from(code)]);
        assert!(entries.all(|entry| entry.1.is_finite()));
    }
    for (term, levels) in layout.credibility.iter().zip(&standardised.levels) {
        assert!(levels.iter().all(|&level| (level as usize) < term.levels));
    }
    let design: Design =
        serde_json::from_str(&serde_json::to_string(&dataset.design).unwrap()).unwrap();
    assert_eq!(design, dataset.design);
    design.validate().unwrap();
    let sources = Sources {
        table: Vec::new(),
        ..sources
    };
    let options = EncodeOptions {
        response: true,
        ..Default::default()
    };
    if let Ok(summary) = encode(
        &design,
        dataset.locations.as_ref(),
        &sources,
        &options,
        |_| Ok(()),
    ) {
        assert!(summary.rows_encoded >= dataset.report.rows_used);
    }
}
