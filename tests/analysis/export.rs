use std::collections::HashMap;

use crate::portfolio::{MODEL, Portfolio, SPATIAL, with_runs};
use crate::support::{Folder, Table, mean};

/// `found` gives a parameter's mean and R-hat.
fn assert_summarises(folder: &Folder, run: &str, found: HashMap<String, [f64; 2]>) {
    let summary = folder.table(&format!("{run}/summary.csv"));
    let means = summary.numbers("mean");
    let r_hats = summary.numbers("r_hat");
    assert_eq!(found.len(), means.len());
    for (row, name) in summary.texts("name").into_iter().enumerate() {
        let [mean, r_hat] = found[name];
        assert!(
            (mean - means[row]).abs() < 1e-5 && (r_hat - r_hats[row]).abs() < 1e-3,
            "{name}: {mean} {r_hat}"
        );
    }
}

#[test]
fn the_csv_has_every_draw_of_every_parameter() {
    let folder = with_runs("export-csv");
    let draws = folder.csv("export m4 --format csv");
    let summary = folder.table("m4/summary.csv");
    assert_eq!(draws.header[..3], [".chain", ".iteration", ".draw"]);
    assert_eq!(draws.header[3..], summary.texts("name"));
    assert_eq!(draws.rows[251][..3], ["2", "2", "252"]);
    for (name, expected) in summary
        .texts("name")
        .into_iter()
        .zip(summary.numbers("mean"))
    {
        assert!(
            (mean(draws.numbers(name)) - expected).abs() < 1e-7,
            "{name}"
        );
    }
    assert_eq!(
        folder.csv("export m4 --format csv --no-w").header.len(),
        draws.header.len() - 45
    );
}

#[test]
fn a_zarr_store_replaces_only_an_earlier_one() {
    let folder = with_runs("export-zarr");
    folder.run("export m4 --format zarr --out draws.zarr");
    assert!(folder.0.join("draws.zarr/posterior/w/0.0.0").is_file());
    folder.run("export m1 --format zarr --out draws.zarr");
    assert!(!folder.0.join("draws.zarr/posterior/w").exists());
    folder.refuses("export m1 --format zarr --out m4", 2, &["choose another"]);
}

#[test]
#[ignore = "external: needs Python with ArviZ and zarr"]
fn arviz_opens_the_zarr_store() {
    // Enough zips for a second, partly filled chunk.
    let folder = Folder::new("export-arviz");
    Portfolio::simulate(300, 3000).write(&folder);
    folder.fit("run", &[MODEL, SPATIAL, "nugget = true\n"].concat());
    folder.run("export run --format zarr --out draws.zarr");
    assert_summarises(
        &folder,
        "run",
        serde_json::from_str(&folder.script("python3", "peers.py", &["summary"])).unwrap(),
    );
}

#[test]
#[ignore = "external: needs R with posterior"]
fn r_reads_the_csv() {
    let folder = with_runs("export-r");
    folder.run("export m4 --format csv --out draws.csv");
    let found = Table::parse(&folder.script("Rscript", "summary.R", &[]));
    let entry = |row: &Vec<String>| (row[0].clone(), [1, 2].map(|at| row[at].parse().unwrap()));
    assert_summarises(&folder, "m4", found.rows.iter().map(entry).collect());
}
