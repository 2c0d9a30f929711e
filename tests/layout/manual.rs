//! The manual's links lead somewhere, and it stays short enough to read.

use std::fs;
use std::path::{Path, PathBuf};

use crate::checkout;

fn pages_below(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|own| own.unwrap().path());
    let pages = entries.flat_map(|path| match path.is_dir() {
        true => pages_below(&path),
        false => vec![path],
    });
    pages.filter(|own| is_page(own)).collect()
}

fn is_page(path: &Path) -> bool {
    path.extension().is_some_and(|own| own == "md")
}

/// Without its blocks of code.
fn prose(page: &Path) -> String {
    let text = fs::read_to_string(page).unwrap();
    text.split("```").step_by(2).collect()
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let anchor_of = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase();
        let is_kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
        String::from_iter(words.chars().filter(is_kept)).replace(' ', "-")
    };
    (prose(page).lines()).any(|line| line.starts_with('#') && anchor_of(line) == anchor)
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let below = ["docs", "studies/results"].map(|own| pages_below(&checkout().join(own)));
    let others = [
        "README.md",
        "CHANGELOG.md",
        "studies/README.md",
        "crates/sampler/README.md",
    ];
    let (mut count, mut broken) = (0, Vec::new());
    for page in below
        .concat()
        .into_iter()
        .chain(others.map(|own| checkout().join(own)))
    {
        let text = prose(&page);
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|rest| Some(rest.split_once(')')?.0));
        for link in links.filter(|own| !own.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.clone(),
                _ => page.parent().unwrap().join(file),
            };
            count += 1;
            if !target.exists() || !anchor.is_empty() && !has_heading(&target, anchor) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty() && count > 300, "of {count}: {broken:#?}");
}

#[test]
fn the_guide_and_the_manual_keep_to_their_lengths() {
    for (folder, most) in [("docs/guide", 15_000), ("docs", 55_000)] {
        let words = |page| fs::read_to_string(page).unwrap().split_whitespace().count();
        let total: usize = pages_below(&checkout().join(folder))
            .into_iter()
            .map(words)
            .sum();
        assert!(total <= most, "{folder} has {total} words");
    }
}
