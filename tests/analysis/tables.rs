use serde_json::Value;

use crate::portfolio::{MODEL, PORTFOLIO, SCRIPT, with_runs};
use crate::support::{Folder, assert_close, mean, number};

#[test]
fn each_level_has_its_exposure_relativity_and_selection() {
    let folder = with_runs("tables-levels");
    folder.run("tables m4 --out rates");
    let table = folder.table("rates/relativities.csv");
    let summary = folder.table("m4/summary.csv");
    assert_eq!(
        table.texts("level")[..6],
        ["", SCRIPT, "'=1+1", "basic", "full", "age"]
    );
    assert_eq!(
        table.texts("kind")[..6],
        ["intercept", "level", "level", "base", "level", "per unit"]
    );
    assert_eq!(table.texts("selected")[3..5], ["", "true"]);
    assert_eq!(
        (table.texts("base")[3], table.numbers("relativity")[3]),
        ("true", 1.0)
    );
    let full = summary
        .texts("name")
        .iter()
        .position(|&name| name == "beta[cover=full]")
        .unwrap();
    for (column, source) in [
        ("relativity", "mean"),
        ("lower", "hpd_lower"),
        ("upper", "hpd_upper"),
    ] {
        assert_close(
            table.numbers(column)[4],
            summary.numbers(source)[full].exp(),
            1e-12,
        );
    }
    let record = folder.json("summary m4");
    assert_close(
        table.numbers("exposure")[1..5].iter().sum(),
        number(&record, "/data/total_exposure"),
        1e-12,
    );
}

#[test]
fn curves_and_interactions_multiply_out_to_the_predictions() {
    let folder = Folder::new("tables-curves");
    PORTFOLIO.write(&folder);
    folder.fit(
        "run",
        &MODEL.replace(
            "cover + age + offset(log(limit))",
            "cover * C(limit) + bs(age, df=4)",
        ),
    );
    folder.run("tables run --out rates");
    let table = folder.table("rates/relativities.csv");
    let relativity = |level: &str| {
        table.numbers("relativity")[table
            .texts("level")
            .iter()
            .position(|&known| known == level)
            .unwrap()]
    };
    folder.write(
        "new.csv",
        "cover,limit,age\nbasic,1,30\nbasic,1,60\nbasic,2,30\nfull,1,30\nfull,2,30\n",
    );
    // The median of a product is all but the product of the geometric means.
    let scores = folder.csv("predict run new.csv --level 0.01");
    let rate = scores.numbers("rate_lower");
    assert_close(rate[1] / rate[0], relativity("60") / relativity("30"), 0.01);
    let crossed = relativity("full:2") / relativity("full:1");
    assert_close(rate[4] * rate[0] / (rate[2] * rate[3]), crossed, 0.02);
    assert!(!folder.0.join("rates/locations.csv").exists());
    folder.run("report run --out report.html");
}

#[test]
fn territories_keep_the_variance_that_they_claim() {
    let folder = with_runs("tables-territories");
    let claimed = number(
        &folder.json("tables m4 --out rates --territories 4"),
        "/variance_kept",
    );
    let zips = folder.table("rates/locations.csv");
    let bands = folder.table("rates/territories.csv");
    let [exposure, effect, banded] =
        ["exposure", "effect", "territory_relativity"].map(|name| zips.numbers(name));
    let weighted = |value: &dyn Fn(usize) -> f64| {
        mean((0..45).map(|zip| exposure[zip] * value(zip))) / mean(exposure.clone())
    };
    let centre = weighted(&|zip| effect[zip]);
    let within = weighted(&|zip| (effect[zip] - banded[zip].ln()).powi(2));
    assert_close(
        claimed,
        1.0 - within / weighted(&|zip| (effect[zip] - centre).powi(2)),
        1e-6,
    );
    assert!(bands.rows.len() == 4 && bands.numbers("relativity").is_sorted());
    assert_eq!(zips.texts("location")[43..], [SCRIPT, "'=1+1"]);
    for ((side, lower), upper) in zips
        .texts("significance")
        .into_iter()
        .zip(zips.numbers("lower"))
        .zip(zips.numbers("upper"))
    {
        assert_eq!(
            [side == "above", side == "below"],
            [lower > 1.0, upper < 1.0]
        );
    }

    let points: Value = serde_json::from_str(&folder.read("rates/locations.geojson")).unwrap();
    assert_eq!(points["features"][44]["properties"]["location"], "=1+1");
    assert_eq!(
        points["features"][44]["geometry"]["coordinates"],
        serde_json::json!(PORTFOLIO.zips[2].1)
    );
    assert_eq!(
        folder.json("tables m4 --out rates --territories 100")["territories"]
            .as_array()
            .unwrap()
            .len(),
        45
    );
}
