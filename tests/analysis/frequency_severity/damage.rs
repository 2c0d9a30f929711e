//! Run folders whose frequency's field is missing, short or another run's.

use std::fs;

use tweedfield_folder::{FieldWriter, StoredField};

use super::claims::with_run;
use crate::support::{Folder, source};

const FILE: &str = "run/w_frequency.arrow";

fn assert_refused(folder: &Folder, word: &str) {
    folder.write("new.csv", "zip,cover,age,limit\n00003,full,40,1\n");
    for command in [
        "predict run new.csv --out out.csv",
        "validate run",
        "compare run",
        "tables run --out rates",
        "report run --out report.html",
        "export run --format csv --out draws.csv",
        "export run --format zarr --out draws.zarr",
    ] {
        folder.refuses(command, 65, &[word]);
    }
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 2);
}

#[test]
fn a_missing_or_torn_field_is_named() {
    let folder = with_run("parts-torn");
    let path = folder.0.join(FILE);
    let bytes = fs::read(&path).unwrap();
    fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
    assert_refused(&folder, "w_frequency.arrow");
    fs::copy(source("fixtures/run-v1/w.arrow"), &path).unwrap();
    assert_refused(&folder, "w_frequency.arrow");
    fs::remove_file(&path).unwrap();
    assert_refused(&folder, "w_frequency.arrow");
}

#[test]
fn a_field_of_too_few_locations_is_named() {
    let folder = with_run("parts-short");
    let run = folder.0.join("run");
    let mut writer = FieldWriter::create(&run, StoredField::Frequency, 1000).unwrap();
    writer
        .append(["00003"].into_iter(), vec![0.0; 1000])
        .unwrap();
    writer.finish().unwrap();
    assert_refused(&folder, "w_frequency");
}

#[test]
fn the_design_of_a_tweedie_run_is_refused() {
    let folder = with_run("parts-mixed");
    let design = folder.0.join("run/design.json");
    fs::copy(source("fixtures/run-v1/design.json"), design).unwrap();
    folder.refuses(
        "tables run --out rates",
        65,
        &["design.json", "another run"],
    );
    folder.remove_hashes("run");
    folder.refuses("tables run --out rates", 65, &["the kind of model"]);
}
