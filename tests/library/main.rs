//! The public API, as a Rust program uses it. Nothing here touches an inner crate.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::sync::{Arc, Mutex};

use parquet::arrow::ArrowWriter;
use tweedfield::arrow_array::cast::AsArray;
use tweedfield::arrow_array::types::Float64Type;
use tweedfield::arrow_array::{ArrayRef, Float64Array, Int32Array, RecordBatch, StringArray};
use tweedfield::{
    Canceller, CompareOptions, Data, Error, Event, ExportFormat, FitOptions, PredictOptions,
    ReportOptions, Run, Spec, Stage, TableOptions, ValidateOptions, check, compare, fit,
    with_threads,
};

const ROWS: usize = 600;
const SPEC: &str = "
[data]
response = 'loss'
[model]
mean = 'use * age'
[spatial]
location = 'zip'
xy = ['x', 'y']
[holdout]
fraction = 0.25
[sampler]
chains = 2
draws = 100
";

fn batch(columns: Vec<(&str, ArrayRef)>) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

fn policies() -> RecordBatch {
    let loss = |row: usize| {
        if row * row % 7 < 2 {
            0.0
        } else {
            10.5 + (row * 37 % 101) as f64
        }
    };
    batch(vec![
        (
            "loss",
            Arc::new(Float64Array::from_iter_values((0..ROWS).map(loss))),
        ),
        (
            "use",
            Arc::new(StringArray::from_iter_values(
                (0..ROWS).map(|row| ["home", "work"][row % 5 / 3]),
            )),
        ),
        (
            "age",
            Arc::new(Int32Array::from_iter_values(
                (0..ROWS).map(|row| 20 + (row * 13 % 50) as i32),
            )),
        ),
        (
            "zip",
            Arc::new(StringArray::from_iter_values(
                (0..ROWS).map(|row| format!("0{}", 6500 + row % 9)),
            )),
        ),
    ])
}

fn zips() -> RecordBatch {
    batch(vec![
        (
            "zip",
            Arc::new(StringArray::from_iter_values(
                (0..9).map(|at| format!("0{}", 6500 + at)),
            )),
        ),
        (
            "x",
            Arc::new(Int32Array::from_iter_values(
                (0..9).map(|at| 1000 * (at % 3)),
            )),
        ),
        (
            "y",
            Arc::new(Int32Array::from_iter_values(
                (0..9).map(|at| 1000 * (at / 3)),
            )),
        ),
    ])
}

/// In uneven slices, one of them empty.
fn data() -> Data {
    let all = policies();
    let slices = [all.slice(0, 7), all.slice(7, 0), all.slice(7, ROWS - 7)];
    Data::batches(slices).with_locations(Data::batches([zips()]))
}

fn spec() -> Spec {
    Spec::parse(SPEC).unwrap()
}

fn summary_file(folder: &Path) -> String {
    fs::read_to_string(folder.join("summary.csv")).unwrap()
}

#[test]
fn batches_give_the_draws_that_the_command_gets_from_parquet() {
    let folder = tempfile::tempdir().unwrap();
    for (name, table) in [("policies.parquet", policies()), ("zips.parquet", zips())] {
        let file = File::create(folder.path().join(name)).unwrap();
        let mut writer = ArrowWriter::try_new(file, table.schema(), None).unwrap();
        writer.write(&table).unwrap();
        writer.close().unwrap();
    }
    let text = (SPEC.replace("[data]", "[data]\npath = 'policies.parquet'"))
        .replace("[spatial]", "[spatial]\ntable = 'zips.parquet'");
    fs::write(folder.path().join("spec.toml"), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_tweedfield"));
    let output = command
        .args(["fit", "spec.toml", "--out", "run"])
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{output:?}");

    let run = with_threads(1, || fit(&spec(), Some(&data()), &FitOptions::default())).unwrap();
    assert_eq!(
        summary_file(run.folder()),
        summary_file(&folder.path().join("run"))
    );
    assert_eq!(run.summary().unwrap().to_string().as_bytes(), output.stdout);
    let temporary = run.folder().to_owned();
    drop(run);
    assert!(!temporary.exists());
}

#[test]
fn a_run_is_checked_fitted_loaded_scored_judged_and_written_out() {
    let folder = tempfile::tempdir().unwrap();
    let at = |name: &str| folder.path().join(name);
    let checked = check(&spec(), Some(&data())).unwrap();
    fit(
        &spec(),
        Some(&data()),
        &FitOptions::default().out(at("run")),
    )
    .unwrap();
    let run = Run::load(at("run")).unwrap();
    let names: Vec<String> = run
        .summary()
        .unwrap()
        .parameters()
        .map(|p| p.name)
        .collect();
    assert_eq!(
        names[..4],
        [
            "beta[Intercept]",
            "beta[use=work]",
            "beta[age]",
            "beta[use=work:age]"
        ]
    );

    let scores = run.predict(&data(), &PredictOptions::default()).unwrap();
    let totals = scores.batches.iter().flat_map(|batch| {
        let totals = batch.column_by_name("total").unwrap();
        totals.as_primitive::<Float64Type>().values().to_vec()
    });
    let mut options = ValidateOptions::default();
    let held_out = run.validate(None, &options).unwrap();
    assert_eq!(checked.rows_used() + held_out.rows(), ROWS as u64);
    options.all_rows = true;
    let whole = run.validate(Some(&data()), &options).unwrap();
    assert!((totals.sum::<f64>() / whole.expected() - 1.0).abs() < 1e-5);

    let none = run
        .predict(
            &Data::batches([policies().slice(0, 0)]),
            &PredictOptions::default(),
        )
        .unwrap();
    assert_eq!(none.batches[0].schema(), scores.batches[0].schema());
    assert_eq!(
        run.write_tables(&TableOptions::default(), at("rates"))
            .unwrap()
            .files()
            .len(),
        20
    );
    run.write_report(&ReportOptions::default(), at("report.html"))
        .unwrap();
    assert!(
        fs::read_to_string(at("report.html"))
            .unwrap()
            .contains("use:age")
    );
    run.export(ExportFormat::Csv, false, at("draws.csv"))
        .unwrap();
    assert_eq!(
        fs::read_to_string(at("draws.csv")).unwrap().lines().count(),
        201
    );
    let comparison = compare(&[&run, &run], &CompareOptions::default(), |_| {}).unwrap();
    assert!(comparison.to_json().contains("\"difference\": 0.0"));
}

#[test]
fn a_run_of_frequency_and_severity_gives_both() {
    let spec = Spec::parse(&SPEC.replace("mean =", "frequency =")).unwrap();
    let run = fit(&spec, Some(&data()), &FitOptions::default()).unwrap();
    let summary = run.summary().unwrap();
    assert!(summary.parameters().any(|p| p.name == "severity[use=work]"));
    assert!(summary.to_string().contains(&summary.findings()[0]));

    let scores = run.predict(&data(), &PredictOptions::default()).unwrap();
    let frequencies = scores.batches.iter().flat_map(|batch| {
        let column = batch["frequency"].as_primitive::<Float64Type>();
        column.values().to_vec()
    });
    let mut options = ValidateOptions::default();
    options.all_rows = true;
    let whole = run.validate(Some(&data()), &options).unwrap();
    assert!((frequencies.sum::<f64>() / whole.expected_claims().unwrap() - 1.0).abs() < 1e-5);
    assert_eq!(whole.actual_claims(), None);
}

#[test]
fn a_cancelled_fit_resumes_to_the_same_draws() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("run");
    let canceller = Canceller::default();
    let stages = Arc::new(Mutex::new(Vec::new()));
    let listen = |canceller: &Canceller, stops: bool| {
        let stages = stages.clone();
        let own = canceller.clone();
        let options = FitOptions::default()
            .out(&out)
            .cancelled_by(canceller)
            .resume(!stops);
        options.on_event(move |event| match event {
            Event::Progress(progress)
                if stops && progress.stage == Stage::Sampling && progress.done == 50 =>
            {
                own.cancel()
            }
            Event::Progress(progress) => stages.lock().unwrap().push(progress.stage),
            Event::Resumed(progress) => assert_eq!(progress.done, 50),
            _ => {}
        })
    };
    let stopped = fit(&spec(), Some(&data()), &listen(&canceller, true));
    assert!(matches!(stopped, Err(Error::Interrupted)) && !out.exists());
    let resumed = fit(
        &spec(),
        Some(&data()),
        &listen(&Canceller::default(), false),
    )
    .unwrap();
    let whole = fit(&spec(), Some(&data()), &FitOptions::default()).unwrap();
    assert_eq!(summary_file(resumed.folder()), summary_file(whole.folder()));
    let mut stages = stages.lock().unwrap();
    stages.dedup();
    use Stage::*;
    assert_eq!(
        *stages,
        [
            Loading, Starting, Warmup, Sampling, Loading, Starting, Sampling, Writing
        ]
    );
}

#[test]
fn each_failure_has_its_kind() {
    let fit_to = |data: Option<&Data>| fit(&spec(), data, &FitOptions::default());
    assert!(matches!(
        Spec::parse(&SPEC.replace("draws", "drows")),
        Err(Error::Spec(_))
    ));
    assert!(matches!(
        Spec::parse(&SPEC.replace("use * age", "use *")),
        Err(Error::Spec(_))
    ));
    assert!(matches!(fit_to(None), Err(Error::Usage(_))));
    for batches in [vec![], vec![zips()], vec![policies(), zips()]] {
        let data = Data::batches(batches).with_locations(Data::batches([zips()]));
        assert!(matches!(fit_to(Some(&data)), Err(Error::Data(_))));
    }
    let overflowing = Spec::parse(&SPEC.replace("use * age", "offset(1000 * age)")).unwrap();
    assert!(matches!(
        fit(&overflowing, Some(&data()), &FitOptions::default()),
        Err(Error::Numerical(_))
    ));

    let run = fit_to(Some(&data())).unwrap();
    let mut options = PredictOptions::default();
    options.level = f64::NAN;
    assert!(matches!(
        run.predict(&data(), &options),
        Err(Error::Usage(_))
    ));
    let mut options = TableOptions::default();
    options.territories = 0;
    assert!(matches!(
        run.write_tables(&options, run.folder().join("rates")),
        Err(Error::Usage(_))
    ));
    fs::write(run.folder().join("draws.parquet"), "torn").unwrap();
    assert!(matches!(
        run.predict(&data(), &PredictOptions::default()),
        Err(Error::Damaged(_))
    ));
}

#[test]
fn batches_of_claims_are_matched_and_fitted_by_peril() {
    let spec = "[data]\nid = 'id'\n[claims]\namount = 'paid'\nperil = 'cause'\n[model]\nfrequency = '1'\n[sampler]\nchains = 2\ndraws = 100";
    let spec = Spec::parse(spec).unwrap();
    let ids = |count: i32| Arc::new(Int32Array::from_iter_values(0..count));
    let policies = Data::batches([batch(vec![("id", ids(1000))])]);
    let claims = Data::batches([batch(vec![
        ("id", ids(300)),
        (
            "cause",
            Arc::new(StringArray::from_iter_values(
                (0..300).map(|row| ["fire", "theft", "theft"][row % 3]),
            )),
        ),
        (
            "paid",
            Arc::new(Float64Array::from_iter_values(
                (0..300).map(|row| f64::from(90 + row % 21)),
            )),
        ),
    ])]);
    assert!(matches!(
        check(&spec, Some(&policies)),
        Err(Error::Usage(_))
    ));
    let run = fit(
        &spec,
        Some(&policies.clone().with_claims(claims)),
        &FitOptions::default(),
    )
    .unwrap();
    let rate = |run: &Run, column: &str| {
        run.predict(&policies, &PredictOptions::default())
            .unwrap()
            .batches[0][column]
            .as_primitive::<Float64Type>()
            .value(0)
    };
    // A plan is balanced to the losses.
    assert!((rate(&run, "table_rate") / 30.0 - 1.0).abs() < 0.01);
    let perils = run.perils().unwrap();
    assert_eq!(
        Vec::from_iter(perils.iter().map(|own| &*own.0)),
        ["fire", "theft"]
    );
    assert!((rate(&perils[1].1, "rate") / rate(&run, "rate_theft") - 1.0).abs() < 1e-6);
}
