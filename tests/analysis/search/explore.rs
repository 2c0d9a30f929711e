//! `explore`

use serde_json::Value;

use super::{PLAIN, with_spec};
use crate::support::{assert_close, number};

fn column<'a>(found: &'a Value, name: &str) -> &'a Value {
    found["columns"]
        .as_array()
        .unwrap()
        .iter()
        .find(|own| own["name"] == name)
        .unwrap()
}

#[test]
fn every_columns_classes_have_the_sums_of_their_rows() {
    let folder = with_spec("explore", 60_000, PLAIN, "");
    let (found, book) = (
        folder.json("explore spec.toml --out page.html"),
        folder.table("book.csv"),
    );
    // The last has so many values that they are rounded on the way.
    for name in ["age", "km", "income", "frequency"] {
        let (values, classes) = (
            book.numbers(name),
            column(&found, name)["levels"].as_array().unwrap(),
        );
        let starts = Vec::from_iter(
            classes
                .iter()
                .filter_map(|own| own["level"].as_str()?.parse::<f64>().ok()),
        );
        let class = |value: f64| {
            if value.is_nan() {
                starts.len()
            } else {
                starts.partition_point(|&start| start <= value) - 1
            }
        };
        assert!((15..=21).contains(&classes.len()), "{name}");
        for (key, source) in [
            ("exposure", "years"),
            ("claims", "claims"),
            ("losses", "loss"),
            ("premium", "premium"),
        ] {
            let mut sums = vec![0.0; classes.len()];
            values
                .iter()
                .zip(book.numbers(source))
                .for_each(|(&value, own)| sums[class(value)] += own);
            let tolerance = if name == "frequency" { 0.01 } else { 1e-9 };
            classes.iter().zip(sums).for_each(|(own, sum)| {
                assert_close(number(own, &format!("/{key}")), sum, tolerance)
            });
        }
    }
    assert_eq!(
        column(&found, "income")["blank_rows"],
        book.matching(&[("income", "")]).len()
    );
    assert_eq!(
        column(&found, "fuel")["levels"][0]["rows"],
        book.matching(&[("fuel", "diesel")]).len()
    );
    assert!(
        column(&found, "id")["kind"] == "identifier"
            && column(&found, "frequency")["has_more"] == true
    );
    let pairs = found["associations"].as_array().unwrap();
    assert!(
        pairs[0]["columns"] == serde_json::json!(["age", "income"])
            && number(&pairs[0], "/strength") > 0.95
    );
    assert!(
        pairs
            .iter()
            .filter(|own| own["columns"].to_string().contains("colour"))
            .all(|own| number(own, "/strength") < 0.02)
    );
    let page = folder.read("page.html");
    assert!(
        page.contains("Loss ratio by grade")
            && page.contains("Severity by km")
            && !page.contains("NaN")
    );
}

#[test]
fn it_charts_data_that_a_fit_would_refuse() {
    let folder = with_spec("explore-untidy", 1, "s(no_such_column)", "");
    folder.write("book.csv", "years,claims,loss,start,<b>,same\n1,1,10,2023-01-05,a,1\n1,0,0,,<i>,1\n-1,0,5,2023-02-01,a,1\n2,0,0,2024-03-01,,1\n");
    assert!(
        folder
            .remarks("explore spec.toml --out page.html")
            .contains("leave out 1 row")
    );
    let page = folder.read("page.html");
    assert!(
        page.contains("2024-03-01")
            && page.contains("Frequency by &lt;b&gt;")
            && !page.contains("Loss ratio")
    );
    folder.refuses(
        "explore spec.toml --out page.html --premium paid",
        65,
        &["paid"],
    );
    folder.refuses("explore spec.toml --out book.csv", 2, &["book.csv"]);
}

#[test]
#[ignore = "external: needs Chromium"]
fn both_pages_open_in_a_browser_and_fetch_nothing() {
    let folder = with_spec("browser", 20_000, PLAIN, "");
    folder.run("explore spec.toml --out page.html");
    folder.run("search spec.toml --out found");
    for page in ["page.html", "found/search.html"] {
        let probe = "[document.querySelectorAll('svg').length > 1, document.documentElement.scrollWidth <= innerWidth]";
        let seen: Value =
            serde_json::from_str(&folder.script("python3", "browse.py", &[page, probe])).unwrap();
        assert_eq!(
            seen,
            serde_json::json!({"value": [true, true], "events": []})
        );
    }
}

#[test]
fn a_row_with_a_blank_is_developed_and_trended_as_the_others_are() {
    let folder =
        crate::support::Folder::with_review("explore-adjusted", 3000, "frequency = 'fuel'");
    let [explored, checked] = [
        "explore book/spec.toml --out page.html",
        "check book/spec.toml",
    ]
    .map(|command| folder.json(command));
    assert!(number(column(&explored, "income"), "/blank_rows") > 0.0);
    for (own, other) in [
        ("/total/exposure", "/total_exposure"),
        ("/total/losses", "/total_response"),
    ] {
        crate::support::assert_close(number(&explored, own), number(&checked, other), 1e-9);
    }
}
