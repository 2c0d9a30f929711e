//! Public data: Belgian motor policies and a Pacific cod survey.

use crate::collection::shared;
use crate::support::{Folder, mean, number};

fn with_data(name: &str, files: &[&str]) -> Folder {
    let folder = Folder::new(name);
    for file in files {
        std::fs::copy(shared(&format!("data/{file}")), folder.0.join(file)).expect(file);
    }
    folder
}

#[test]
#[ignore = "external: needs the reference collection"]
fn the_four_models_are_compared_and_reported_on_belgium() {
    let folder = with_data("belgium", &["belgium.csv.gz"]);
    let base = r#"
        data = { path = "belgium.csv.gz", response = "amount", exposure = "expo" }
        model = { mean = "coverage + age_band + sex + fuel + use + C(fleet) + bm", dispersion = "age_band + bm" }
        holdout = { fraction = 0.4, by = "postcode" }
        sampler = { draws = 250 }
    "#;
    let spatial = "spatial = { location = \"postcode\", lonlat = [\"long\", \"lat\"], approximation = \"vecchia\" }\n";
    for (run, extra) in [
        ("m1", ["", ""]),
        ("m2", ["", "[selection]"]),
        ("m3", [spatial, ""]),
        ("m4", [spatial, "[selection]"]),
    ] {
        folder.fit(run, &[base, extra[0], extra[1]].concat());
    }
    let found = folder.json("compare m1 m2 m3 m4 --draws 400");
    assert_eq!(
        number(&found, "/rows") + number(&found, "/holdout_rows"),
        163_212.0
    );
    for run in 0..4 {
        assert_eq!(found["runs"][run]["model"], format!("M{}", run + 1));
        assert!((0.1..0.4).contains(&number(&found["runs"][run], "/holdout/gini")));
    }
    assert!(number(&found, "/runs/2/loo/p") > 3.0 * number(&found, "/runs/0/loo/p"));
    assert!(
        folder
            .run("report m4 --out - --draws 400")
            .contains("Holdout Gini")
    );
}

#[test]
#[ignore = "external: needs the reference collection"]
fn the_cod_grid_is_scored_from_the_tows() {
    let folder = with_data("cod", &["pacific-cod.csv", "pacific-cod-grid.csv"]);
    let spec = r#"
        data = { path = "pacific-cod.csv", response = "density" }
        model = { mean = "depth_scaled + depth_scaled2" }
        spatial = { xy = ["X", "Y"] }
        sampler = { draws = 250 }
    "#;
    folder.fit("run", spec);
    let grid = folder.csv("predict run pacific-cod-grid.csv");
    assert_eq!(grid.texts("status"), vec!["ok"; 7314]);
    let [rate, lower, upper] = ["rate", "rate_lower", "rate_upper"].map(|name| grid.numbers(name));
    assert!(
        (0..7314)
            .all(|cell| 0.0 < lower[cell] && lower[cell] < rate[cell] && rate[cell] < upper[cell])
    );
    // The tows sample the grid's area, so the two have about the same mean density.
    let ratio = mean(rate) / mean(folder.table("pacific-cod.csv").numbers("density"));
    assert!((0.7..1.4).contains(&ratio), "{ratio}");
}
