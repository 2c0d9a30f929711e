//! Total and subtotal rows, as spreadsheets and queries add them.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::Project;

const BY_REGION: &str = "exposure = 't'\n[model]\nmean = 'region'";
const REGIONS: [&str; 3] = ["north", "south", "west"];

/// Exposure, loss and region.
type Row = (f64, f64, String);

fn groups() -> Vec<Vec<Row>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut row = |at: usize, region: &str| {
        let exposure = f64::from(rng.random_range(1..=4u8)) / 4.0;
        let cents = if at % 3 == 1 {
            rng.random_range(5_000..200_000u32)
        } else {
            0
        };
        (exposure, f64::from(cents) / 100.0, region.to_owned())
    };
    REGIONS
        .map(|region| (0..12).map(|at| row(at, region)).collect())
        .into()
}

fn sum(rows: &[Row], label: &str) -> Row {
    let exposure = rows.iter().map(|row| row.0).sum();
    (exposure, rows.iter().map(|row| row.1).sum(), label.into())
}

/// Each group with its subtotal below it, and then the grand total.
fn report(subtotal: impl Fn(&str) -> String, grand_total: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    for (group, region) in groups().iter().zip(REGIONS) {
        rows.extend(group.iter().cloned().chain([sum(group, &subtotal(region))]));
    }
    rows.push(sum(&groups().concat(), grand_total));
    rows
}

fn project(rest: &str, rows: &[Row]) -> Project {
    let lines = rows
        .iter()
        .map(|(exposure, loss, region)| format!("{exposure},{loss:.2},{region}\n"));
    Project::new(
        &format!("[data]\npath = 'data.csv'\nresponse = 'y'\n{rest}"),
        &format!("t,y,region\n{}", String::from_iter(lines)),
    )
}

#[test]
fn totals_are_found_by_their_labels_in_any_order() {
    for (word, grand_total) in [
        (" Total", "Grand Total"),
        (" Ergebnis", "Gesamtergebnis"),
        (" - sous-total", "Total général"),
        (" Итог", "Общий итог"),
        ("集計", "総計"),
        (" (all)", "All"),
    ] {
        let mut rows = report(|region| format!("{region}{word}"), grand_total);
        rows.sort_by(|a, b| a.1.total_cmp(&b.1));
        project(BY_REGION, &rows).assert_warns(&[
            "subtotal rows",
            &format!("\"south{word}\""),
            grand_total,
        ]);
    }
}

#[test]
fn totals_without_labels_are_found_by_their_sums() {
    let mut rows = report(str::to_owned, "north");
    let above = ["sum of the rows just above in 4 rows", "data.csv, row 41"];
    project(BY_REGION, &rows).assert_warns(&above);
    project(&format!("{BY_REGION}\n[holdout]\nfraction = 0.3"), &rows).assert_warns(&above);
    project("[model]\nmean = '1'", &rows).assert_warns(&["subtotal rows"]);
    rows.reverse();
    project(BY_REGION, &rows).assert_warns(&["just below in 4 rows", "data.csv, row 2"]);
}

#[test]
fn one_forgotten_subtotal_is_found() {
    let mut groups = groups();
    let subtotal = sum(&groups[1], "south");
    groups[1].push(subtotal);
    project(BY_REGION, &groups.concat()).assert_warns(&["just above in 1 row", "row 26"]);
}

#[test]
fn real_levels_and_sums_by_chance_are_no_totals() {
    for name in ["Total loss", "All risks", "Total", "north total cover"] {
        let mut rows = groups().concat();
        rows[24..].iter_mut().for_each(|row| row.2 = name.into());
        project(BY_REGION, &rows).assert_quiet();
    }
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let round_figures = |_| {
        let loss = 100 * rng.random_range(0..4u16);
        (
            f64::from(rng.random_range(1..=3u8)),
            f64::from(loss),
            String::new(),
        )
    };
    let rows: Vec<Row> = (0..3000).map(round_figures).collect();
    for rest in ["[model]\nmean = '1'", "exposure = 't'\n[model]\nmean = '1'"] {
        let warnings = project(rest, &rows).warnings().concat();
        assert!(!warnings.contains("subtotal"), "{warnings}");
    }
}
