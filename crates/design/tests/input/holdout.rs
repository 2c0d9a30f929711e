//! The split into fitted and held-out rows.

use tweedfield_design::EncodeOptions;

use crate::scoring::score;
use crate::support::{Case, responses, table};

/// Zip z has 5z + 1 rows, and each response is its row's own.
fn data() -> String {
    let zips: Vec<usize> = (0..20).flat_map(|zip| vec![zip; 5 * zip + 1]).collect();
    table("y,g,zip,e,n", zips.len(), |at| {
        format!("{at},{0},z{1},{1},1000", ["a", "b"][at % 2], zips[at])
    })
}

fn spatial(holdout: &str) -> Case {
    Case::new(data(), "g").with(&format!(
        "[spatial]\nlocation = 'zip'\nxy = ['e', 'n']\n[holdout]\n{holdout}"
    ))
}

#[test]
fn each_zip_gives_its_share_and_keeps_a_row() {
    let dataset = spatial("fraction = 0.4").load();
    let report = &dataset.report;
    assert_eq!(report.rows_used + report.rows_held_out, report.rows_read);
    let list = &dataset.locations.as_ref().unwrap().list;
    assert_eq!(list.len(), 20);
    for (zip, location) in list.iter().enumerate() {
        assert!((location.rows as f64 - 0.6 * (5 * zip + 1) as f64).abs() < 1.0);
    }
    let mut all = [
        responses(&dataset),
        dataset.holdout_batch(0).unwrap().rows.response,
    ]
    .concat();
    all.sort_by(f64::total_cmp);
    assert_eq!(all, Vec::from_iter((0..970).map(f64::from)));
}

#[test]
fn the_split_follows_the_seed_and_the_strata_but_not_the_model() {
    let first = spatial("seed = 1").load().report;
    assert_ne!(
        spatial("seed = 2").load().report.fingerprint,
        first.fingerprint
    );
    let plain = Case::new(data(), "e")
        .with("[holdout]\nby = 'zip'")
        .load()
        .report;
    assert_eq!(
        (plain.fingerprint, plain.holdout_fingerprint),
        (first.fingerprint, first.holdout_fingerprint)
    );
}

#[test]
fn every_row_is_as_likely_to_be_held_out() {
    let seeds = 200;
    let mut times = [0.0; 7];
    for seed in 0..seeds {
        let case = Case::new(table("y", 7, |at| (at + 1).to_string()), "1")
            .with(&format!("[holdout]\nseed = {seed}"));
        for y in case.load().holdout_batch(0).unwrap().rows.response {
            times[y as usize - 1] += 1.0;
        }
    }
    let expected = 0.4 * seeds as f64;
    let error = (0.24 * seeds as f64).sqrt();
    assert!(
        times
            .iter()
            .all(|count| (count - expected).abs() < 4.0 * error),
        "{times:?}"
    );
}

#[test]
fn the_encoder_finds_the_same_rows_in_the_same_data() {
    let text = data().replacen("\n3,b", "\n-3,b", 1);
    let dataset = spatial("").file("data.csv", &text).dropping().load();
    let options = EncodeOptions {
        response: true,
        numbers: vec!["y".into()],
        ..Default::default()
    };
    let scored = |text: &str| {
        score(
            &dataset.design,
            dataset.locations.as_ref(),
            text,
            None,
            &options,
        )
    };
    let again = scored(&text);
    let held = again.numbers[0]
        .iter()
        .zip(&again.held_out)
        .filter(|(y, held)| **held && **y >= 0.0);
    assert_eq!(
        Vec::from_iter(held.map(|(y, _)| *y)),
        dataset.holdout_batch(0).unwrap().rows.response
    );
    assert!(again.summary.same_data);
    assert!(!scored(&data()).summary.same_data);
}

#[test]
fn levels_and_places_that_only_held_out_rows_have() {
    let text = table("y,g,e,n", 60, |at| {
        format!(
            "{at},{},{at},1000",
            if at < 20 {
                format!("g{at}")
            } else {
                "g".into()
            }
        )
    });
    let dataset = Case::new(text, "g")
        .with("[spatial]\nxy = ['e', 'n']\n[holdout]")
        .warned(&["only in held-out rows"]);
    let held = dataset.holdout_batch(0).unwrap();
    assert_eq!(held.rows.len(), 24);
    for (&site, &y) in held.rows.location.iter().zip(&held.rows.response) {
        assert!(site >= 36);
        assert_eq!(dataset.sites[site as usize].coordinates, [y, 1000.0]);
    }
    assert!(
        held.levels[0]
            .iter()
            .all(|&level| Some(level as usize) == dataset.design.variables[0].base())
    );
}
