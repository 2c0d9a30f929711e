//! Run folders whose levels are missing, short or another run's.

use std::fs;

use tweedfield_folder::{FieldWriter, StoredField};

use super::cars::{as_csv, car, with_runs};
use crate::support::Folder;

const ON_CREDIBILITY: [&str; 3] = [
    "compare parts",
    "tables parts --out rates",
    "report parts --out report.html",
];
const ON_DRAWS: [&str; 4] = [
    "predict parts new.csv --out out.csv",
    "validate parts",
    "export parts --format csv --out draws.csv",
    "export parts --format zarr --out draws.zarr",
];

/// Each names the `file`, and writes nothing.
fn assert_refused(folder: &Folder, commands: &[&str], file: &str) {
    folder.write("new.csv", &as_csv(&[car("make0", "model0")]));
    for command in commands {
        folder.refuses(command, 65, &[file]);
    }
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 3);
}

#[test]
fn a_torn_missing_or_foreign_file_of_levels_is_named() {
    let all = [&ON_CREDIBILITY[..], &ON_DRAWS].concat();
    for (file, commands) in [
        ("levels.arrow", &all[..]),
        ("credibility.csv", &ON_CREDIBILITY),
    ] {
        let folder = with_runs("learned-torn");
        let path = folder.0.join("parts").join(file);
        let bytes = fs::read(&path).unwrap();
        fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
        assert_refused(&folder, commands, file);
        fs::copy(folder.0.join("tweedie").join(file), &path).unwrap();
        assert_refused(&folder, commands, file);
        fs::remove_file(&path).unwrap();
        assert_refused(&folder, commands, file);
    }
}

#[test]
fn too_few_levels_or_a_draw_that_is_no_number_is_named() {
    let folder = with_runs("learned-short");
    let stored = folder.table("parts/credibility.csv");
    let names = stored.texts("name");
    for (count, value) in [(names.len() - 1, 0.0), (names.len(), f32::NAN)] {
        let run = folder.0.join("parts");
        let mut writer = FieldWriter::create(&run, StoredField::Levels, 1000).unwrap();
        let values = vec![value; 1000 * count];
        writer
            .append(names[..count].iter().copied(), values)
            .unwrap();
        writer.finish().unwrap();
        assert_refused(&folder, &ON_DRAWS, "levels.arrow");
    }
}

#[test]
fn a_summary_without_a_level_is_named() {
    let folder = with_runs("learned-summary-short");
    let text = folder.read("parts/summary.csv");
    folder.write(
        "parts/summary.csv",
        text.trim_end().rsplit_once('\n').unwrap().0,
    );
    assert_refused(
        &folder,
        &["summary parts", "tables parts --out rates"],
        "summary.csv",
    );
}
