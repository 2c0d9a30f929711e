//! `tables`, `report`, `export` and `summary`.

use std::fs;

use serde_json::Value;

use super::claims::{CLAIMS, MODEL, simulate, under_each_draw, with_run};
use crate::portfolio::{Policy, SPATIAL};
use crate::support::{Folder, assert_close, hpd, mean, number};

const PARTS: [&str; 2] = ["frequency", "severity"];

#[test]
fn the_rate_table_comes_first_and_is_that_of_the_summed_draws() {
    let folder = with_run("parts-tables");
    folder.run("tables run --out rates");
    let draws = folder.csv("export run --format csv");
    let table = folder.table("rates/relativities.csv");
    let mut models = table.texts("model");
    models.dedup();
    assert_eq!(models, ["mean", "frequency", "severity"]);
    let entry = |key: [&str; 3]| {
        let row = table.rows.iter().position(|row| row[..3] == key).unwrap();
        ["relativity", "lower", "upper"].map(|name| table.numbers(name)[row])
    };
    for model in models {
        assert_eq!(entry([model, "cover", "basic"]), [1.0; 3]);
    }
    let [frequency, severity] = PARTS.map(|part| draws.numbers(&format!("{part}[cover=full]")));
    let sums = Vec::from_iter(frequency.iter().zip(&severity).map(|(a, b)| a + b));
    for (model, logs) in [
        ("mean", sums),
        ("frequency", frequency),
        ("severity", severity),
    ] {
        let [lower, upper] = hpd(&logs);
        let found = entry([model, "cover", "full"]);
        for (found, log) in found.into_iter().zip([mean(logs), lower, upper]) {
            assert_close(found, log.exp(), 1e-9);
        }
    }

    let locations = folder.table("rates/locations.csv");
    let at = locations
        .texts("location")
        .iter()
        .position(|&id| id == "00003");
    let price = entry(["mean", "Intercept", ""])[0]
        * entry(["mean", "cover", "full"])[0]
        * entry(["mean", "age", "age"])[0].powi(30)
        * entry(["mean", "offset(log(limit))", "offset(log(limit))"])[0].powf(2f64.ln())
        * locations.numbers("relativity")[at.unwrap()];
    let policy = Policy {
        zip: "00003".into(),
        cover: "full",
        age: 30.0,
        limit: 2.0,
        ..CLAIMS.policies[0].clone()
    };
    let each = under_each_draw(&draws, &policy);
    assert_close(
        price,
        mean(each.iter().map(|draw| draw.rate().ln())).exp(),
        1e-6,
    );
}

#[test]
fn each_location_has_both_parts() {
    let folder = with_run("parts-locations");
    let warnings = &folder.json("tables run --out rates")["warnings"];
    assert!(!warnings.to_string().contains("no map"));
    let draws = folder.csv("export run --format csv");
    let table = folder.table("rates/locations.csv");
    assert_eq!(
        table.header[12..].join(","),
        "x,y,frequency_relativity,frequency_lower,frequency_upper,severity_relativity,severity_lower,severity_upper,territory_probability"
    );
    let points: Value = serde_json::from_str(&folder.read("rates/locations.geojson")).unwrap();
    for row in 0..table.rows.len() {
        let properties = &points["features"][row]["properties"];
        let id = properties["location"].as_str().unwrap();
        let mut product = 1.0;
        for part in PARTS {
            let logs = draws.numbers(&format!("w_{part}[{id}]"));
            let [lower, upper] = hpd(&logs);
            for (end, log) in [
                ("relativity", mean(logs)),
                ("lower", lower),
                ("upper", upper),
            ] {
                let column = format!("{part}_{end}");
                assert_close(table.numbers(&column)[row], log.exp(), 1e-6);
                assert_close(number(properties, &format!("/{column}")), log.exp(), 1e-6);
            }
            product *= table.numbers(&format!("{part}_relativity"))[row];
        }
        assert_close(product, table.numbers("relativity")[row], 1e-6);
    }
}

#[test]
fn exports_have_every_parameter_and_both_fields() {
    let folder = with_run("parts-export");
    let draws = folder.csv("export run --format csv");
    let summary = folder.table("run/summary.csv");
    let names = summary.texts("name");
    assert_eq!(draws.header[3..3 + names.len()], names);
    assert_eq!(draws.header.len(), 3 + names.len() + 2 * 45);
    let bare = folder.csv("export run --format csv --no-w");
    assert_eq!(bare.header.len(), draws.header.len() - 3 * 45);

    folder.run("export run --format zarr --out draws.zarr");
    let read = |key: &str| fs::read(folder.0.join("draws.zarr/posterior").join(key)).unwrap();
    for field in ["w", "w_frequency", "w_severity"] {
        let prefix = format!("{field}[");
        let columns = draws.header.iter().filter(|name| name.starts_with(&prefix));
        let columns = Vec::from_iter(columns.map(|name| draws.numbers(name)));
        let by_draw =
            (0..draws.rows.len()).flat_map(|draw| columns.iter().map(move |all| all[draw]));
        let bytes = Vec::from_iter(by_draw.flat_map(|w| (w as f32).to_le_bytes()));
        assert!(read(&format!("{field}/0.0.0")) == bytes, "{field}");
    }
    let bytes = |name| Vec::from_iter(draws.numbers(name).into_iter().flat_map(f64::to_le_bytes));
    assert!(read("sd_severity/0.0.0") == bytes("sd_severity[cover]"));
    assert!(read("sigma2_severity/0.0") == bytes("sigma2_severity"));
    let axes = folder.read("draws.zarr/posterior/sd_frequency/.zattrs");
    assert!(axes.contains("frequency_term"), "{axes}");
}

/// The number of colours that a map of the page uses.
fn colours(page: &str, of: &str) -> usize {
    let (_, map) = page.split_once(&format!("\"Map of the {of}\"")).unwrap();
    map.split_once("</svg>")
        .unwrap()
        .0
        .matches("stroke=")
        .count()
}

#[test]
fn the_summary_and_the_report_show_the_parts_and_the_findings() {
    let folder = with_run("parts-report");
    let record = folder.json("summary run");
    let text = folder.run("summary run");
    let page = folder.run("report run --out -");
    assert!(text.starts_with("Frequency times severity, robust and with shrinkage, on"));
    let sections: Vec<&str> = text.trim_end().split("\n\n").collect();
    let findings: Vec<String> = serde_json::from_value(record["findings"].clone()).unwrap();
    assert_eq!(sections[sections.len() - 2], findings.join("\n"));
    assert!(sections[1].contains("relativity") && sections[1].contains("\ncover="));
    let full = folder.run("summary run --full");
    let sections: Vec<&str> = full.split("\n\n").collect();
    assert!(!sections[1].contains("sd_") && sections[2].contains("\ncover "));

    let (top, _) = page.split_once("<nav>").unwrap();
    let (_, listed) = top.split_once("class=\"findings").unwrap();
    let listed = listed.split_once("</ul>").unwrap().0;
    assert_eq!(listed.matches("<li>").count(), findings.len());
    assert!(top.contains("Frequency × severity") && top.contains("Severity A/E"));
    for heading in ["Rate", "Frequency", "Severity"] {
        assert!(page.contains(&format!("<h3>{heading}</h3>")), "{heading}");
    }
    for map in ["relativity", "frequency", "severity"] {
        assert!(colours(&page, map) >= 3, "{map}");
    }
    assert!(!page.contains("NaN") && !page.contains("<script>alert") && !page.contains("no map"));
    let (in_view, _) = page.split_once("The other coefficients").unwrap();
    assert!(in_view.matches("<figcaption>sd_").count() <= 2);
}

#[test]
fn a_map_that_is_not_there_is_said_to_be_so_and_stays_grey() {
    for (name, frequency_map) in [("parts-one-map", 1.0), ("parts-no-map", 0.0)] {
        let folder = Folder::new(name);
        simulate([frequency_map, 0.0]).write(&folder);
        folder.fit("run", &[MODEL, SPATIAL].concat());
        let has_map = frequency_map > 0.0;
        let warnings = folder.json("tables run --out rates")["warnings"].to_string();
        assert_eq!(warnings.contains("do not file"), !has_map, "{warnings}");
        let page = folder.run("report run --out -");
        assert_eq!(page.contains("do not file"), !has_map);
        assert!(page.contains("Severity: the data show no map"));
        assert_eq!(page.contains("Frequency: the data show no map"), !has_map);
        assert_eq!(colours(&page, "severity"), 1);
        assert_eq!(colours(&page, "relativity") > 1, has_map);
    }
}

#[test]
fn selection_is_shown_for_both_parts() {
    let folder = Folder::new("parts-selection");
    simulate([0.0; 2]).write(&folder);
    folder.fit("run", &[MODEL, "[selection]\n"].concat());
    let text = folder.run("summary run");
    let page = folder.run("report run --out -");
    for (part, heading, count) in [("frequency", "Frequency", 4), ("severity", "Severity", 3)] {
        let line = text
            .lines()
            .find(|line| line.starts_with(&format!("  {part}: ")));
        assert!(line.unwrap().contains("cover=full"), "{text}");
        let (_, rest) = page
            .split_once(&format!("<figcaption>{heading}: "))
            .unwrap();
        assert!(rest[1..].starts_with(&format!(" of {count} selected")));
    }
    folder.run("tables run --out rates");
    let table = folder.table("rates/relativities.csv");
    let rows = table.rows.iter().filter(|row| row[2] == "full");
    let rows = Vec::from_iter(rows.map(|row| (row[11].is_empty(), row[12].as_str())));
    // The product has no one chance of inclusion.
    assert_eq!(rows, [(true, "true"), (false, "true"), (false, "true")]);
}
