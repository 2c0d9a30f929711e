//! Public data: Belgian motor policies and a Pacific cod survey.

use crate::collection::shared;
use crate::support::{Folder, assert_close, mean, number};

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

#[test]
#[ignore = "external: needs the reference collection and NumPy"]
fn the_standard_errors_of_a_comparison_are_those_of_a_bootstrap_on_belgium() {
    const REPLICATES: f64 = 2000.0;
    let folder = with_data("bootstrap", &["belgium.csv.gz"]);
    let text = folder.unzip("belgium.csv.gz");
    let half = |first: usize| {
        Vec::from_iter(
            text.lines()
                .take(1)
                .chain(text.lines().skip(first).step_by(2)),
        )
        .join("\n")
    };
    folder.write("fitted.csv", &half(1));
    folder.write("other.csv", &half(2));
    for (unit, holdout) in [
        ("id", ""),
        (
            "postcode",
            "holdout = { group = 'postcode', fraction = 0.1 }",
        ),
    ] {
        for (run, model) in [
            ("small", "mean = 'age_band + coverage'"),
            ("large", "frequency = 's(ageph) + bm + coverage + fuel'"),
        ] {
            let data = "data = { path = 'fitted.csv', response = 'amount', exposure = 'expo' }";
            folder.fit(
                &format!("{run}-{unit}"),
                &format!("{data}\n{holdout}\n[sampler]\ndraws = 100\n[model]\n{model}"),
            );
            folder.run(&format!("predict {run}-{unit} other.csv --out {run}.csv --keep amount --keep expo --keep {unit}"));
        }
        let found = folder.json(&format!(
            "compare small-{unit} large-{unit} --index 1.6 --holdout other.csv --draws 400"
        ));
        let arguments = [
            "small.csv",
            "large.csv",
            unit,
            "1.6",
            &REPLICATES.to_string(),
        ];
        let spreads: [f64; 2] =
            serde_json::from_str(&folder.script("python3", "bootstrap.py", &arguments)).unwrap();
        for (measure, spread) in ["deviance", "gini"].into_iter().zip(spreads) {
            let se = number(
                &found["runs"][0]["holdout"],
                &format!("/{measure}_difference_se"),
            );
            println!("by {unit}, {measure}: {se:.5} against the bootstrap's {spread:.5}");
            assert_close(se, spread, 4.0 / (2.0 * REPLICATES).sqrt());
        }
    }
}
