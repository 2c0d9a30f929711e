//! Zips, coordinates and the location table.

use tweedfield_design::Dataset;

use crate::support::{Case, content, dropped, table};

const ZIPS: &str = "zip,lon,lat\n06511,-72.93,41.32\n10001,-73.99,40.75\n99999,,\n";
const LONLAT: &str = "[spatial]\nlocation = 'zip'\nlonlat = ['lon', 'lat']";

fn with_table(zips: &[&str], listed: impl AsRef<[u8]>) -> Case {
    let data = table("y,zip", 2 * zips.len(), |at| {
        format!("{},{}", at % 2, zips[at / 2])
    });
    Case::new(data, "1")
        .with(LONLAT)
        .with("table = 'zips.csv'")
        .file("zips.csv", listed)
}

fn in_data(rows: &str) -> Case {
    Case::new(
        format!("y,zip,lon,lat\n0,A,4.5,50.5\n5,B,5,51\n{rows}"),
        "1",
    )
}

fn ids(dataset: &Dataset) -> Vec<&str> {
    dataset
        .locations
        .as_ref()
        .unwrap()
        .list
        .iter()
        .map(|l| l.id.as_str())
        .collect()
}

#[test]
fn zips_are_text_in_natural_order() {
    let dataset = with_table(&["10001", "06511"], ZIPS).quiet();
    assert_eq!(ids(&dataset), ["06511", "10001"]);
    assert_eq!(dataset.batch(0).unwrap().location, [1, 1, 0, 0]);
    assert_eq!(
        dataset.locations.unwrap().list[0].coordinates,
        [-72.93, 41.32]
    );
}

#[test]
fn damaged_zips_match_with_a_note() {
    let clean = content(&with_table(&["06511", "06511", "10001"], ZIPS).quiet());
    for zip in ["6511", "6511.0", "06511-1234", "6511-0001"] {
        let dataset = with_table(&[zip, "06511", "10001.0"], ZIPS)
            .warned(&["matched 1 location id", "to 06511"]);
        assert_eq!(content(&dataset), clean, "{zip}");
    }
    assert_eq!(
        content(&with_table(&["'06511", "\"=\"\"06511\"\"\"", "10001"], ZIPS).quiet()),
        clean
    );
    let stripped = with_table(&["06511", "06511", "10001"], ZIPS.replace("06511", "6511"));
    assert_eq!(content(&stripped.warned(&["06511 to 6511"])), clean);
}

#[test]
fn a_zip_with_two_matches_is_refused_unless_one_is_exact() {
    let listed = format!("{ZIPS}006511,-70,40\n");
    with_table(&["6511"], &listed).refused(&["matches several", "row 2, column `zip`: \"6511\""]);
    assert_eq!(
        ids(&with_table(&["06511", "006511"], &listed).load()),
        ["006511", "06511"]
    );
}

#[test]
fn zips_that_the_table_lacks_are_listed() {
    let case = with_table(&["06511", "1", "2", "3", "4"], ZIPS).dropping();
    case.refused(&[
        "not in the location table: 8 rows, with \"1\", \"2\", \"3\", \"4\"",
        "data.csv, row 4",
    ]);
}

#[test]
fn a_zip_has_one_point() {
    let twice = format!("{ZIPS}06511,-72.93,41.32\n10001,-73.5,40.75\n");
    with_table(&["10001"], &twice).refused(&[
        "two different coordinates",
        "\"10001\"",
        "zips.csv, row 3",
        "(-73.5, 40.75) in zips.csv, row 6",
    ]);
    with_table(&["06511"], &twice).warned(&["conflicting coordinates for 10001"]);
    let moved = in_data("0,B,5,51.5\n").dropping().with(LONLAT);
    moved.refused(&[
        "two different coordinates",
        "row 4, column `zip`: \"B\" [(5, 51) and (5, 51.5)]",
    ]);
}

#[test]
fn two_zips_may_share_a_point() {
    let list = in_data("0,C,5,51\n")
        .with(LONLAT)
        .quiet()
        .locations
        .unwrap()
        .list;
    assert_eq!((list.len(), list[1].coordinates), (3, list[2].coordinates));
}

#[test]
fn missing_locations_and_coordinates_are_invalid() {
    let case = in_data("1,,5,51\n1,C,,51\n1,B,5,NA\n").with(LONLAT);
    case.refused(&["missing zip", "row 5, column `lon`", "row 6, column `lat`"]);
    let dataset = case.dropping().load();
    assert_eq!(
        dropped(&dataset),
        [("missing lat", 1), ("missing lon", 1), ("missing zip", 1)]
    );
    assert_eq!(ids(&dataset), ["A", "B"]);
    let unplaced = with_table(&["06511", "99999"], ZIPS);
    unplaced.refused(&["missing coordinate", "zips.csv, row 4, column `lon`"]);
    assert_eq!(
        dropped(&unplaced.dropping().load()),
        [("missing coordinate", 2)]
    );
}

#[test]
fn degrees_are_checked() {
    in_data("0,C,5,5621000\n")
        .dropping()
        .with(LONLAT)
        .refused(&["out of range", "row 4, column `lat`: 5621000", "`xy`"]);
    with_table(&["10001"], ZIPS.replace("-73.99", "-739.9"))
        .refused(&["out of range", "zips.csv, row 3, column `lon`"]);
    with_table(&["10001"], ZIPS.replace("-73.99", "west")).refused(&["not a number", "\"west\""]);
    in_data("")
        .with("[spatial]\nlonlat = ['lat', 'lon']")
        .warned(&["longitude first"]);
    in_data("0,C,0,0\n")
        .with(LONLAT)
        .warned(&["in the ocean", "\"C\""]);
    let planar =
        |rows: &str| Case::new(format!("y,e,n\n{rows}"), "1").with("[spatial]\nxy = ['e', 'n']");
    planar("0,-72.9,41.3\n1,-73.9,40.7\n").warned(&["look like degrees"]);
    planar("0,446.4,5793.4\n1,450.1,5800.1\n").quiet();
    planar("0,0.01,0.9\n1,0.95,0.02\n").quiet();
}

#[test]
fn without_ids_each_point_is_a_location() {
    let dataset = in_data("0,C,4.50,50.5\n")
        .with("[spatial]\nlonlat = ['lon', 'lat']")
        .quiet();
    assert_eq!(ids(&dataset), ["4.5;50.5", "5;51"]);
    assert_eq!(dataset.batch(0).unwrap().location, [0, 1, 0]);
}

#[test]
fn the_table_goes_through_the_same_reader() {
    let zips = ["06511", "10001"];
    let clean = content(&with_table(&zips, ZIPS).load());
    let saved =
        "\u{feff}Centroids\r\n\r\nLAT;Zip;LON\r\n41,32; 06511 ;-72,93\r\n40,75;10001;-73,99\r\n";
    let utf16: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(content(&with_table(&zips, utf16).quiet()), clean);
    let doubtful = with_table(
        &zips,
        "zip;lon;lat\n06511;-72,930;41,320\n10001;-73,990;40,750\n",
    );
    doubtful.refused(&["zips.csv", "`spatial.table_format.decimal"]);
    assert_eq!(
        content(&doubtful.with("table_format = { decimal = ',' }").quiet()),
        clean
    );
}

#[test]
fn a_table_in_the_folder_of_the_data_is_not_data() {
    let case = Case::at("d", "1")
        .with(LONLAT)
        .with("table = './d/zips.csv'");
    assert_eq!(
        case.file("d/zips.csv", ZIPS)
            .file("d/a.csv", "y,zip\n0,06511\n1,10001\n")
            .quiet()
            .report
            .rows_read,
        2
    );
}

#[test]
fn a_zip_plus_four_matches_in_any_spelling() {
    let clean = content(&with_table(&["06511", "10001"], ZIPS).quiet());
    for zip in [
        "065110042",
        "65110042",
        "65110042.0",
        "06511 0042",
        "06511 – 0042",
        "06511-",
    ] {
        let dataset = with_table(&[zip, "10001"], ZIPS).warned(&["ZIP+4", "to 06511"]);
        assert_eq!(content(&dataset), clean, "{zip}");
    }
    // Beside longer codes, seven digits are a code of their own.
    with_table(&["1000005"], "zip,lon,lat\n100,139,35\n1000004,139,36\n")
        .refused(&["not in the location table"]);
}

#[test]
fn a_postcode_matches_in_another_case_or_spacing() {
    let listed = "zip,lon,lat\nEC1A 1BB,-0.1,51.5\nM5V3L9,-79.4,43.6\n9711 LM,6.6,53.2\n";
    let dataset = with_table(&["ec1a1bb", "M5V 3L9", "9711lm"], listed).warned(&["matched 3"]);
    assert_eq!(ids(&dataset), ["9711 LM", "EC1A 1BB", "M5V3L9"]);
    let text = "zip\nEC1A1BB\nm5v-3l9\n";
    let locations = dataset.locations.as_ref();
    let scored = crate::scoring::score(&dataset.design, locations, text, None, &Default::default());
    assert_eq!(scored.rows.location, [1, 2]);
    let beside = in_data("0,n19gu,4,50\n1,N1 9GU,4,50\n").with(LONLAT);
    assert_eq!(
        ids(&beside.warned(&["n19gu to N1 9GU"])),
        ["A", "B", "N1 9GU"]
    );
}

#[test]
fn a_dash_in_the_table_is_no_coordinate() {
    with_table(&["10001"], ZIPS.replace("-73.99", "-")).refused(&["missing coordinate"]);
}
