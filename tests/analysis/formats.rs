//! A run folder of each format version, which every later release must read whole.

use std::fs;

use crate::support::{Folder, assert_close, number, source};

fn with_fixture(name: &str) -> Folder {
    let folder = Folder::new(name);
    folder.copy_in(&source("fixtures/rows-v1"), "run");
    folder
}

#[test]
fn version_1_of_the_kept_rows_gives_what_it_gave() {
    let found = with_fixture("formats-v1").json("compare run");
    let stored =
        serde_json::from_str(&fs::read_to_string(source("fixtures/rows-v1.json")).unwrap())
            .unwrap();
    for pointer in [
        "/rows",
        "/holdout_rows",
        "/runs/0/aic",
        "/runs/0/waic/elpd",
        "/runs/0/holdout/deviance",
    ] {
        assert_close(number(&found, pointer), number(&stored, pointer), 1e-9);
    }
}

#[test]
fn a_file_cut_short_is_named() {
    for name in [
        "rows.arrow",
        "holdout.arrow",
        "w.arrow",
        "draws.parquet",
        "design.json",
    ] {
        let folder = with_fixture("formats-cut");
        let path = folder.0.join("run").join(name);
        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
        folder.refuses("compare run", 65, &[name]);
    }
}
