//! Typed columns in Parquet and Arrow, which `fixtures/typed_columns.py` wrote.

use tweedfield_design::{Coding, Design, encode};
use tweedfield_table::{Sources, local_files};

use crate::support::{Case, content, fixture, responses};

const OTHERS: [&str; 2] = ["others.parquet", "others.feather"];

fn case(file: &str, mean: &str) -> Case {
    Case::at(fixture("typed").join(file), mean)
}

/// The levels of a model's one factor, with their rows.
fn levels(file: &str, mean: &str) -> Vec<(String, u64)> {
    let dataset = case(file, mean).load();
    let levels = dataset.design.variables[0].levels().iter();
    levels.map(|l| (l.name.clone(), l.rows)).collect()
}

fn names(file: &str, column: &str) -> Vec<String> {
    let levels = levels(file, &format!("C({column})"));
    levels.into_iter().map(|(name, _)| name).collect()
}

#[test]
fn typed_columns_give_what_the_csv_of_their_frame_gives() {
    let text = std::fs::read_to_string(fixture("typed/frame.csv")).unwrap();
    let columns = text.lines().next().unwrap().split(',');
    // pandas widens float32 categories on their way to a CSV.
    for column in columns.filter(|column| !["y", "coded_single"].contains(column)) {
        let mean = format!("C({column})");
        let expected = content(&case("frame.csv", &mean).load());
        let found = |file| content(&case(file, &mean).load());
        assert_eq!(found("frame.feather"), expected, "{column}");
        if !["band", "coded_month"].contains(&column) {
            assert_eq!(found("frame.parquet"), expected, "{column}");
        }
    }
}

#[test]
fn a_narrow_float_on_an_edge_stays_in_its_band() {
    for column in ["single", "half", "coded_single"] {
        for closed in ["c(0, 0.2, 0.7, 1)", "c(0.2, 0.7, 0.9, 1), right = FALSE"] {
            let bands = levels("frame.parquet", &format!("cut({column}, {closed})"));
            let rows: Vec<u64> = bands.iter().map(|(_, rows)| *rows).collect();
            assert_eq!(rows, [3, 6, 3], "{column}, {closed}");
        }
    }
    assert_eq!(responses(&case("frame.parquet", "1").load())[3], 830.55);
}

#[test]
fn pandas_bands_are_levels() {
    let bands = [("(17, 25]", 3), ("(25, 65]", 6), ("(65, 100]", 3)];
    assert_eq!(
        levels("frame.feather", "band"),
        bands.map(|(name, rows)| (name.into(), rows))
    );
}

#[test]
fn times_are_those_of_their_zone() {
    for file in OTHERS {
        assert_eq!(
            names(file, "paris"),
            ["2023-01-01", "2023-07-01", "2023-07-01T11:30:00"]
        );
        assert_eq!(
            names(file, "offset")[..2],
            ["2023-01-01", "2023-06-30T23:00:00"]
        );
    }
    assert_eq!(
        names("int96.parquet", "end"),
        ["1600-01-01", "2023-06-01", "9999-12-31"]
    );
}

#[test]
fn durations_are_days_in_any_unit() {
    for file in OTHERS {
        for column in ["seconds", "nanoseconds"] {
            let as_exposure = case(file, "1").data(&format!("exposure = '{column}'"));
            let rows = as_exposure.warned(&[column, "in days"]).batch(0).unwrap();
            assert_eq!(rows.exposure[..4], [30.0, 365.0, 365.0, 1.5]);
        }
    }
}

#[test]
fn bytes_are_text_and_other_types_get_advice() {
    for file in OTHERS {
        assert_eq!(names(file, "bytes"), ["Liège", "Mons", "Namur"]);
        assert!(names(file, "id").contains(&"00000000-0000-0000-0000-0000000000ff".into()));
        case(file, "nothing").refused(&["missing nothing: 12 rows"]);
        case(file, "several").refused(&["column `several` holds List", "save it as text"]);
    }
}

#[test]
fn a_page_that_fails_its_checksum_is_refused() {
    let mut bytes = std::fs::read(fixture("typed/checksums.parquet")).unwrap();
    assert_eq!(responses(&Case::new(&bytes, "k").load())[3], 830.55);
    let stored = 830.55f64.to_le_bytes();
    let at = bytes.windows(8).position(|w| w == stored).unwrap();
    bytes[at + 6] ^= 0x10;
    Case::new(&bytes, "k").refused(&["damaged", "checksum"]);
}

#[test]
fn categories_that_are_numbers_are_no_quiet_slope() {
    let coded = |mean| Case::at(fixture("tools/pandas.parquet"), mean).response("loss");
    for mean in ["excess", "age:Excess", ". - zip"] {
        coded(mean).warned(&["`excess` is stored as categories", "C(excess)"]);
    }
    for mean in ["C(excess)", "I(excess)", "log(excess)"] {
        coded(mean).quiet();
    }
}

#[test]
fn a_design_of_version_1_scores_the_float32_levels_that_it_has() {
    let fitted = case("frame.parquet", "C(single)");
    let mut design = fitted.load().design;
    design.format_version = 1;
    let scored = |design: &Design| {
        let data = local_files(&design.spec.data.path, fitted.folder.path()).unwrap();
        let sources = Sources::new(data, Vec::new());
        let summary = encode(design, None, &sources, &Default::default(), |_| Ok(()));
        summary.unwrap().rows_encoded
    };
    assert_eq!(scored(&design), 12);
    let Coding::Factor { levels, .. } = &mut design.variables[0].coding else {
        panic!("C() gives a factor");
    };
    for level in levels {
        level.name = f64::from(level.name.parse::<f32>().unwrap()).to_string();
    }
    assert_eq!(scored(&design), 12);
}
