//! New rows under a frozen design.

use tweedfield_common::layout::Rows;
use tweedfield_common::locations::Locations;
use tweedfield_design::Hold;
use tweedfield_design::{Dataset, Design, EncodeOptions, EncodeSummary, RowStatus, Site, encode};
use tweedfield_table::{Sources, local_files};

use crate::support::{Case, assert_mentions, fixture, labels, matrix};

#[derive(Default)]
pub struct Scored {
    pub status: Vec<RowStatus>,
    pub held_out: Vec<bool>,
    pub texts: Vec<Vec<String>>,
    pub numbers: Vec<Vec<f64>>,
    pub rows: Rows,
    pub sites: Vec<Site>,
    pub summary: EncodeSummary,
}

/// Scores a table that is short enough to come in one chunk.
pub fn score(
    design: &Design,
    locations: Option<&Locations>,
    text: &str,
    zips: Option<&str>,
    options: &EncodeOptions,
) -> Scored {
    let case = Case::new(text, "1").file("zips.csv", zips.unwrap_or_default());
    let files = |name| local_files(name, case.folder.path()).unwrap();
    let sources = Sources::new(
        files("data.csv"),
        zips.map_or(Vec::new(), |_| files("zips.csv")),
    );
    let mut scored = Scored::default();
    let summary = encode(design, locations, &sources, options, |chunk| {
        assert!(scored.status.is_empty());
        (scored.status, scored.held_out, scored.rows) = (chunk.status, chunk.held_out, chunk.rows);
        (scored.texts, scored.numbers, scored.sites) =
            (chunk.texts, chunk.numbers, chunk.sites.into());
        Ok(())
    });
    Scored {
        summary: summary.unwrap(),
        ..scored
    }
}

fn fitted() -> Dataset {
    let rows = "0,1,10,a,06511\n500,1,20,a,10001\n0,1,30,b,06511\n50,2,45,a,10001\n9,1,15,b,10001\n0,2,20,a,06511\n";
    Case::new(format!("y,t,x,g,zip\n{rows}"), "x + g")
        .data("exposure = 't'\ncap = 100")
        .with("[spatial]\nlocation = 'zip'\ntable = 'zips.csv'\nlonlat = ['lon', 'lat']")
        .file(
            "zips.csv",
            "zip,lon,lat\n06511,-72.93,41.32\n10001,-73.99,40.75\n",
        )
        .load()
}

fn score_with(text: &str, zips: Option<&str>, options: EncodeOptions) -> Scored {
    let dataset = fitted();
    score(
        &dataset.design,
        dataset.locations.as_ref(),
        text,
        zips,
        &options,
    )
}

fn fault(cause: &str) -> RowStatus {
    RowStatus::Fault(cause.into())
}

#[test]
fn every_row_gets_a_status_and_bad_rows_shift_nothing() {
    let text = "id,t,x,g,zip\n007,1,10,b,6511\np2,1,,a,06511\np3,1,5,new,06511\nshort\np5,0,45,a,10001\np6,1,5,a,55555\n";
    let scored = score_with(
        text,
        None,
        EncodeOptions {
            texts: vec!["id".into()],
            ..Default::default()
        },
    );
    let expected = [
        RowStatus::Ok,
        fault("missing x"),
        fault("unseen level of g"),
        fault("wrong number of cells"),
        RowStatus::Ok,
        fault("new location without coordinates"),
    ];
    assert_eq!(scored.status, expected);
    assert_eq!(scored.texts, [["007", "p2", "p3", "", "p5", "p6"]]);
    assert_eq!(
        (&scored.rows.location[..], &scored.rows.exposure[..]),
        (&[0, 1][..], &[1.0, 0.0][..])
    );
    let original = fitted().batch(0).unwrap();
    assert_eq!(
        scored.rows.blocks[1].values,
        [0, 3].map(|row| original.blocks[1].values[row])
    );
    assert_eq!(scored.rows.blocks[2].codes, [1, 0]);
    assert!(scored.summary.unseen_levels);
    assert_mentions(
        &scored.summary.problems.join("\n"),
        &["row 4, column `g`: \"new\"", "\"55555\""],
    );
}

#[test]
fn an_unseen_level_can_take_the_base() {
    let scored = score_with(
        "t,x,g,zip\n1,5,new,06511\n",
        None,
        EncodeOptions {
            unseen_as_base: true,
            ..Default::default()
        },
    );
    assert_eq!(
        (scored.status, &scored.rows.blocks[2].codes[..]),
        (vec![RowStatus::BaseLevel], &[0][..])
    );
    assert_mentions(&scored.summary.warnings.join("\n"), &["`g`", "\"new\""]);
}

#[test]
fn new_zips_come_after_the_fitted_ones() {
    let new = Site {
        id: "06510".into(),
        coordinates: [-72.9, 41.3],
    };
    let beside = score_with(
        "t,x,g,zip,lon,lat\n1,5,a,06510,-72.9,41.3\n1,5,a,10001,,\n1,5,a,06512,,\n",
        None,
        Default::default(),
    );
    assert_eq!(
        (&beside.rows.location[..], &beside.sites[2]),
        (&[2, 1][..], &new)
    );
    assert_eq!(beside.status[2], fault("missing lon"));
    let listed = score_with(
        "t,x,g,zip\n1,5,a,6510\n1,5,a,10001\n",
        Some("zip,lon,lat\n06510,-72.9,41.3\n"),
        Default::default(),
    );
    assert_eq!(
        (&listed.rows.location[..], &listed.sites[2]),
        (&[2, 1][..], &new)
    );
    let grid = score_with(
        "x,g,lon,lat\n5,a,-72,41\n5,a,-73.99,40.75\n",
        None,
        Default::default(),
    );
    assert_eq!(
        (grid.rows.location, grid.rows.exposure),
        (vec![2, 1], vec![1.0; 2])
    );
    assert_mentions(&grid.summary.warnings.join("\n"), &["every exposure is 1"]);
}

#[test]
fn the_design_remembers_zips_of_the_table_that_had_no_rows() {
    let dataset = Case::new("y,zip\n0,06511\n1,10001\n", "1")
        .with("[spatial]\nlocation = 'zip'\ntable = 'zips.csv'\nlonlat = ['lon', 'lat']")
        .file(
            "zips.csv",
            "zip,lon,lat\n06510,-72,41\n06511,-73,41\n10001,-74,40\n",
        )
        .load();
    for (newer, longitude) in [
        (None, -72.0),
        (Some("zip,lon,lat\n06510,-72.5,41\n"), -72.5),
    ] {
        let scored = score(
            &dataset.design,
            dataset.locations.as_ref(),
            "zip\n6510\n",
            newer,
            &Default::default(),
        );
        assert_eq!(
            (scored.rows.location, scored.sites[2].coordinates),
            (vec![2], [longitude, 41.0])
        );
    }
}

#[test]
fn with_the_response_rows_are_held_to_the_rules_of_the_fit() {
    let text = "y,t,x,g,zip\n500,1,5,a,06511\n0,0,5,a,06511\n-1,1,5,a,06511\n";
    let scored = score_with(
        text,
        None,
        EncodeOptions {
            response: true,
            ..Default::default()
        },
    );
    assert_eq!(
        scored.status,
        [
            RowStatus::Ok,
            fault("zero exposure"),
            fault("negative response")
        ]
    );
    assert_eq!(
        (scored.rows.response, scored.summary.problems.len()),
        (vec![100.0], 1)
    );
}

#[test]
fn held_variables_need_no_column() {
    let hold = vec![
        Hold {
            name: "x".into(),
            value: None,
        },
        Hold {
            name: "C(g)".into(),
            value: None,
        },
    ];
    let scored = score_with(
        "t,zip\n1,06511\n",
        None,
        EncodeOptions {
            hold,
            ..Default::default()
        },
    );
    let layout = fitted().layout;
    let row = matrix(&layout, &layout.mean, &scored.rows).concat();
    assert!((row[1] - 205.0 / 8.0).abs() < 1e-12);
    assert_eq!(
        (row[0], row[2], scored.status),
        (1.0, 0.0, vec![RowStatus::Ok])
    );
}

const STORED_MEAN: &str = "a*b + C(k) + poly(z, 2) + ns(x, 2) + scale(`car age`) + cut(x, c(-Inf, 40, Inf)) \
                           + I(a == 'q' & z > 2) + offset(log(z))";

/// A design as the first release stored it. It must open, and score as it did, in every later one.
#[test]
fn a_stored_design_of_version_1_scores_as_a_new_one_does() {
    let fresh = Case::at(fixture("r/fitted.csv"), STORED_MEAN)
        .with("dispersion = 'poly(x, 2, raw = TRUE)'\n[holdout]\nfraction = 0.1")
        .load();
    let stored: Design =
        serde_json::from_slice(&std::fs::read(fixture("design-1.json")).unwrap()).unwrap();
    assert_eq!(labels(&stored.layout.mean), labels(&fresh.layout.mean));
    let text = std::fs::read_to_string(fixture("r/fitted.csv")).unwrap();
    let options = EncodeOptions {
        response: true,
        ..Default::default()
    };
    let [old, new] = [&stored, &fresh.design].map(|design| {
        let scored = score(design, None, &text, None, &options);
        let layout = &design.layout;
        assert!(scored.summary.same_data);
        let columns = [&layout.mean, &layout.dispersion]
            .map(|predictor| matrix(layout, predictor, &scored.rows).concat());
        (columns.concat(), scored.held_out)
    });
    assert_eq!((old.0.len(), old.1), (new.0.len(), new.1));
    assert!(
        old.0
            .iter()
            .zip(new.0)
            .all(|(old, new)| (old - new).abs() < 1e-9)
    );
}

#[test]
fn a_damaged_design_is_refused() {
    let stored = serde_json::to_string(&fitted().design).unwrap();
    for (old, new) in [
        ("\"base\":0", "\"base\":9"),
        ("\"variable\":1", "\"variable\":0"),
        ("\"format_version\":2", "\"format_version\":99"),
    ] {
        assert!(stored.contains(old));
        assert!(
            serde_json::from_str::<Design>(&stored.replace(old, new))
                .unwrap()
                .validate()
                .is_err()
        );
    }
}
