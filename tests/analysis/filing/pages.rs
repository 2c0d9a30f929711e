//! What the ordinary report and the command line tell a reader first.

use super::{PLAIN, fitted};
use crate::support::Folder;

const MAP: &str =
    "[spatial]\nlocation = 'postcode'\ntable = 'zips.csv'\nlonlat = ['long', 'lat']\n";

#[test]
fn the_report_has_the_filed_tables_and_pairs_and_opens_with_no_jargon() {
    let folder = fitted(
        "report",
        8000,
        &PLAIN.replace("+ use", "+ use + ti(age, fuel)"),
    );
    folder.run("report run --out report.html");
    let page = folder.read("report.html");
    assert!(
        [
            "Table PD/occupation",
            "The pair PD/",
            "The perils",
            "From the data to the fit"
        ]
        .iter()
        .all(|words| page.contains(words))
    );
    let opening = page
        .split_once("<nav>")
        .unwrap()
        .0
        .split_once("<h1>")
        .unwrap()
        .1;
    assert!(!opening.contains("R-hat"));
}

#[test]
fn one_variable_is_charted_by_itself() {
    let folder = fitted("chart", 4000, PLAIN);
    let page = folder.run("report run --variable Age --out -");
    assert!(
        page.contains("s(age), against its mean")
            && page.contains("Actual against the model, by age")
            && !page.contains("s(bm)")
    );
    folder.refuses(
        "report run --variable height --out -",
        2,
        &["no variable `height`", "occupation"],
    );
}

#[test]
fn a_map_has_landmarks_a_ruler_and_the_users_outlines() {
    let folder = fitted("outlines", 4000, &format!("{PLAIN}{MAP}"));
    let zips = folder.table("book/zips.csv");
    let [x, y] = ["long", "lat"].map(|name| zips.numbers(name)[0]);
    let ring = |x: f64, y: f64| {
        format!(
            "[[{0},{1}],[{x},{2}],[{3},{1}],[{0},{1}]]",
            x - 0.2,
            y - 0.2,
            y + 0.2,
            x + 0.2
        )
    };
    let feature = |x, y| {
        format!(
            "\u{feff}{{\"type\":\"FeatureCollection\",\"features\":[{{\"geometry\":{{\"type\":\"MultiPolygon\",\"coordinates\":[[{}]]}}}}]}}",
            ring(x, y)
        )
    };
    folder.write("near.geojson", &feature(x, y));
    let page = folder.run("report run --variable postcode --outlines near.geojson --out -");
    assert!(
        page.contains("class=\"outline\"")
            && page.contains(" km</text>")
            && zips
                .texts("postcode")
                .iter()
                .any(|own| page.contains(&format!(">{own}</text>")))
    );
    folder.write("swapped.geojson", &feature(y, x));
    assert!(
        folder
            .remarks("report run --variable postcode --outlines swapped.geojson --out -")
            .contains("longitude first")
    );
    for (text, words) in [
        ("a,b\n1,2", "not GeoJSON"),
        (
            r#"{"type":"Point","coordinates":[1,2]}"#,
            "no polygon or line",
        ),
    ] {
        folder.write("bad.geojson", text);
        folder.refuses(
            "report run --outlines bad.geojson --out -",
            65,
            &["bad.geojson", words],
        );
    }
}

#[test]
fn a_map_that_the_data_do_not_show_is_not_ranked() {
    let folder = Folder::new("filing-no-map");
    folder.run("simulate --design paper --pattern none --rows 3000 --locations 30 --out book");
    let spec = folder.read("book/spec.toml");
    let without_selection = spec
        .split("\n[")
        .filter(|own| !own.starts_with("selection"))
        .collect::<Vec<_>>()
        .join("\n[");
    folder.write(
        "book/spec.toml",
        &(without_selection.replace("[model]", "[model]\nrobust = true")
            + "\n[spatial]\nlocation = 'site'\nxy = ['sx', 'sy']\n"),
    );
    folder.run("fit book/spec.toml --quick --out run");
    let page = folder.run("report run --out -");
    assert!(
        page.contains("The data show no map")
            && page.contains("it is not ranked")
            && !page.contains("<td>spatial effect</td>")
    );
}

#[test]
fn the_help_opens_with_the_purpose_and_follows_a_review() {
    let help = Folder::new("filing-help").run("--help");
    let places = [
        "check",
        "explore",
        "search",
        "fit",
        "validate",
        "indication",
        "tables",
        "plan",
        "dislocation",
        "fairness",
        "report",
        "predict",
    ]
    .map(|name| help.find(&format!("\n  {name} ")).unwrap());
    assert!(
        help.starts_with("Price insurance") && places.is_sorted(),
        "{help}"
    );
}

#[test]
fn each_judgement_opens_with_its_finding() {
    let folder = Folder::with_review(
        "filing-findings",
        20_000,
        &format!("{PLAIN}[holdout]\nfraction = 0.5\n"),
    );
    folder.write(
        "book/flat.toml",
        &folder
            .read("book/spec.toml")
            .replace(PLAIN, "frequency = '1'\n"),
    );
    folder.run("fit book/spec.toml --quick --out run");
    folder.run("fit book/flat.toml --quick --out flat");
    for (command, opening) in [
        (
            "validate run --draws 50",
            "The model predicts better than one flat rate: its deviance is",
        ),
        (
            "compare flat run --holdout --draws 50",
            "On held-out rows, run predicts better than flat",
        ),
        (
            "validate book/current --spec book/spec.toml",
            "The plan's level is ",
        ),
        (
            "dislocation run book/inforce.csv --current book/current --change 3%",
            "The book's total changes by +3.0%",
        ),
    ] {
        let printed = folder.run(command);
        assert!(printed.starts_with(opening), "{command}: {printed}");
    }
}
