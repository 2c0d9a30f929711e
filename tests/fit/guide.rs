//! The output that the guide and the README show is what their commands print. `docs/maintainers/development.md` has
//! the conventions.

mod output;
mod reader;

use std::collections::BTreeSet;
use std::fs;

use crate::collection::shared;
use crate::support::in_repository;
use reader::{Block, Reader, blocks};

/// The heading in `model.md` from which on the page needs the Belgian data.
const REAL_PORTFOLIO: &str = "\n## A real portfolio\n";

fn page(path: &str) -> String {
    fs::read_to_string(in_repository(path)).unwrap()
}

/// Someone at the root of a clone.
fn reader() -> Reader {
    let reader = Reader::new();
    let examples = reader.folder.join("examples");
    fs::create_dir(&examples).unwrap();
    for file in ["spec.toml", "policies.csv", "zips.csv"] {
        fs::copy(in_repository("examples").join(file), examples.join(file)).unwrap();
    }
    reader
}

#[track_caller]
fn follow<'a>(mut reader: Reader, blocks: impl IntoIterator<Item = Block<'a>>) {
    let faults = reader.faults(blocks);
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

/// A test for each page, and one that no page lacks its test.
macro_rules! pages {
    ($($test:ident: $file:literal,)*) => {
        $(#[test]
        fn $test() {
            let page = page(concat!("docs/guide/", $file));
            let simulated = match $file {
                "model.md" => page.split_once(REAL_PORTFOLIO).unwrap().0,
                _ => &page,
            };
            follow(reader(), blocks(simulated));
        })*

        #[test]
        fn every_page_is_followed() {
            let files = fs::read_dir(in_repository("docs/guide")).unwrap();
            let names = files.map(|file| file.unwrap().file_name().into_string().unwrap());
            let pages = BTreeSet::from_iter(names.filter(|name| !name.ends_with(".png")));
            assert_eq!(pages, BTreeSet::from([$($file.to_owned()),*]));
        }
    };
}

pages! {
    the_quick_start_shows_what_its_commands_print: "quickstart.md",
    the_review_shows_what_its_commands_print: "review.md",
    the_page_on_models_shows_what_its_commands_print: "model.md",
    the_recipes_show_what_their_commands_print: "recipes.md",
}

#[test]
#[ignore = "external: needs the reference collection"]
fn the_page_on_models_shows_what_its_commands_print_for_belgium() {
    let reader = Reader::new();
    let data = reader.folder.join("belgium.csv.gz");
    fs::copy(shared("data/belgium.csv.gz"), data).unwrap();
    let page = page("docs/guide/model.md");
    follow(reader, blocks(page.split_once(REAL_PORTFOLIO).unwrap().1));
}

#[test]
fn the_readme_shows_what_its_commands_print() {
    let readme = page("README.md");
    let mut blocks = blocks(&readme);
    // The first block builds the program and runs these tests, so only its fit is taken.
    let first = blocks.remove(0).text.lines().next().unwrap();
    let (cargo, arguments) = first.split_once(" -- ").unwrap();
    assert!(cargo.starts_with("cargo run"), "{first}");
    let mut reader = reader();
    reader.run(&format!("tweedfield {arguments}"));
    follow(reader, blocks);
}
