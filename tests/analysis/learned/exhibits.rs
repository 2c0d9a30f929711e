//! The summary, the report and the exports.

use std::fs;

use serde_json::Value;

use super::cars::{MAKES, RUNS, with_runs};
use crate::book::book;
use crate::support::{Folder, mean};

#[test]
fn the_summary_has_a_line_for_a_smooth_and_a_few_levels_of_each_term() {
    let folder = with_runs("learned-summary");
    let short = folder.run("summary parts");
    assert!(short.contains("\nfrequency[s(age") && short.contains("\nmake=make"));
    assert!(short.contains(&format!("Of {MAKES} levels of (1 | make) in the severity")));
    let text = folder.run("summary parts --full");
    let lines = |start: &str| text.lines().filter(|line| line.starts_with(start)).count();
    assert_eq!(
        [lines("frequency[s(age"), lines("frequency[s(bonus")],
        [1, 1],
        "{text}"
    );
    assert_eq!(
        [lines("u_frequency["), lines("u_severity[")],
        [20, 10],
        "{text}"
    );
    assert!(text.contains(&format!("Of {MAKES} levels of (1 | make) in the severity")));
    let listed = folder.json("summary parts")["parameters"]
        .as_array()
        .unwrap()
        .len();
    assert_eq!(listed, folder.table("parts/summary.csv").rows.len());
}

#[test]
fn the_report_draws_each_term_and_lists_few_of_the_levels() {
    let folder = with_runs("learned-report");
    for run in RUNS {
        let page = folder.run(&format!("report {run} --out -"));
        let section = |id: &str| {
            let rest = page
                .split(&format!("<section id=\"{id}\">"))
                .nth(1)
                .unwrap();
            rest.split("</section>").next().unwrap()
        };
        for term in ["s(age", "s(bonus", "(1 | make)", "(1 | make:model)"] {
            assert!(section("importance").contains(term), "{run}: {term}");
        }
        for words in [
            "Relativity against s(age",
            "Relativity against s(bonus",
            "From the dearest level to the cheapest",
            "The 15 dearest levels and the 15 cheapest",
            "Credibility against exposure, for 150 of",
            "(unseen)",
        ] {
            assert!(section("relativities").contains(words), "{run}: {words}");
        }
        assert!(!section("parameters").contains("make=") && !page.contains("NaN"));
        assert_eq!(section("chains").matches("[make=").count(), 2);
        let smooths = ["beta[s(", "frequency[s("].map(|name| format!("<figcaption>{name}"));
        let count = smooths
            .iter()
            .map(|name| section("chains").matches(name).count());
        assert_eq!(count.sum::<usize>(), 2);
    }
}

#[test]
fn each_level_of_a_smooth_stands_over_its_own_exposure() {
    let folder = Folder::new("learned-stacked");
    let policies = book("use,age", 2000, |row, _| {
        let (name, youngest) = [("home", 20), ("work", 50)][row % 2];
        (format!("{name},{}", youngest + row / 2 % 30), 300.0)
    });
    folder.write("book.csv", &policies);
    folder.fit_book("run", "mean = 's(age, by=use, monotone=\"decreasing\")'");
    let page = folder.run("report run --out -");
    // A bar's outline starts at its foot, and goes to its top.
    let heights = |tint: &str| {
        let opening = format!("<path fill=\"{tint}\" opacity=\"1\" d=\"M");
        Vec::from_iter(page.split(&opening).skip(1).map(|bar| {
            let points: Vec<f64> = bar.split(' ').take(4).map(|x| x.parse().unwrap()).collect();
            points[1] - points[3]
        }))
    };
    let [home, both] = ["#bccfe5", "#f4d5b6"].map(heights);
    assert!(
        both.len() == 20 && both.iter().all(|&height| height > 0.0),
        "{both:?}"
    );
    assert_eq!([&home[..10], &home[10..]], [&both[..10], &[0.0; 10]]);
}

#[test]
fn both_exports_have_every_level() {
    let folder = with_runs("learned-export");
    let summary = folder.table("parts/summary.csv");
    let names = summary.texts("name");
    let table = folder.csv("export parts --format csv");
    assert_eq!(table.header[3..], names);
    let draws = table.by_name();
    for (name, expected) in names.iter().zip(summary.numbers("mean")) {
        assert!(
            (mean(draws[name].clone()) - expected).abs() < 1e-6,
            "{name}"
        );
    }

    folder.run("export parts --format zarr --out draws.zarr");
    for part in ["frequency", "severity"] {
        let symbol = format!("u_{part}");
        let levels = Vec::from_iter(names.iter().filter(|name| name.starts_with(&symbol)));
        let array = format!("draws.zarr/posterior/{symbol}");
        let about: Value = serde_json::from_str(&folder.read(&format!("{array}/.zarray"))).unwrap();
        assert_eq!(about["shape"][2], levels.len());
        assert!(
            folder
                .read(&format!("{array}/.zattrs"))
                .contains(&format!("{part}_level"))
        );
        let width = about["chunks"][2].as_u64().unwrap() as usize;
        for (at, name) in levels.into_iter().enumerate() {
            let bytes = fs::read(folder.0.join(format!("{array}/0.0.{}", at / width))).unwrap();
            let stored = bytes.as_chunks().0.iter().skip(at % width).step_by(width);
            let expected = draws[name].iter().map(|&x| x as f32);
            assert!(
                stored.map(|&x| f32::from_le_bytes(x)).eq(expected),
                "{name}"
            );
        }
    }
    let header = folder.csv("export parts --format csv --no-effects").header;
    assert!(header.iter().all(|name| !name.starts_with("u_")));
}
