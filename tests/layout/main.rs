//! Crates, folders and files depend on each other in one direction only, and the manual holds together.

mod imports;
mod manual;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use imports::{Crate, Module};

const SAMPLER_LAYERS: [&str; 7] = [
    "model",
    "gaussian",
    "expansion",
    "laplace",
    "chain",
    "updates",
    "run",
];

fn checkout() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn manifest(folder: &Path) -> toml::Table {
    let text = fs::read_to_string(folder.join("Cargo.toml")).unwrap();
    text.parse().unwrap()
}

/// The folder of each of the workspace's crates, by its package's name.
fn crates() -> BTreeMap<String, PathBuf> {
    let below = |folder: PathBuf| {
        fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let folders = below(checkout().into()).chain(below(checkout().join("crates")));
    let folders = folders.chain([checkout().into()]);
    let named = |folder: PathBuf| {
        (
            manifest(&folder)["package"]["name"]
                .as_str()
                .unwrap()
                .into(),
            folder,
        )
    };
    folders
        .filter(|folder| folder.join("src/lib.rs").is_file())
        .map(named)
        .collect()
}

/// An import counts as one between the two files or folders that lie side by side and hold its ends. So a
/// circle of files shows, and so does one of folders.
fn in_circles(imports: &BTreeSet<(Module, Module)>) -> BTreeSet<(String, String)> {
    let side_by_side = |(from, to): &(Module, Module)| {
        let shared = from.iter().zip(to).take_while(|(a, b)| a == b).count();
        let name = |module: &Module| module[..module.len().min(shared + 1)].join("::");
        (name(from), name(to))
    };
    let mut left: BTreeSet<_> = imports.iter().map(side_by_side).collect();
    loop {
        let before = left.clone();
        let (users, used): (BTreeSet<_>, BTreeSet<_>) = before.iter().cloned().unzip();
        left.retain(|(from, to)| used.contains(from) && users.contains(to));
        if left == before {
            return left;
        }
    }
}

#[test]
fn no_files_or_folders_import_each_other_in_a_circle() {
    let mut count = 0;
    for (name, folder) in crates() {
        let imports = Crate::read(&folder.join("src")).imports();
        count += imports.len();
        let circles = in_circles(&imports);
        assert!(circles.is_empty(), "in {name}: {circles:#?}");
    }
    assert!(count > 1000, "only {count} imports were found");
}

#[test]
fn a_circle_is_found_through_a_parent_a_macro_and_an_export() {
    let folder = tempfile::tempdir().unwrap();
    let circles = |last: &str| {
        let files = [
            ("lib.rs", "mod a; mod b; pub use b::Inner;"),
            ("a.rs", "use crate::{Inner as Other}; pub fn f(_: Other) {}"),
            (
                "b/mod.rs",
                "mod inner; pub use inner::Inner; pub fn g() { inner::h() }",
            ),
            ("b/inner.rs", &format!("pub struct Inner; {last}")),
        ];
        fs::create_dir_all(folder.path().join("b")).unwrap();
        for (name, code) in files {
            fs::write(folder.path().join(name), code).unwrap();
        }
        in_circles(&Crate::read(folder.path()).imports()).len()
    };
    assert_eq!(circles("pub fn h() {}"), 0);
    assert_eq!(circles("pub fn h() {} #[cfg(test)] use crate::a::f;"), 0);
    assert_eq!(circles("pub fn h() { super::g() }"), 2);
    assert_eq!(circles("pub fn h() { dbg!(crate::a::f); }"), 2);
}

#[test]
fn no_layer_of_the_sampler_uses_a_later_one() {
    let layer = |module: &Module| {
        SAMPLER_LAYERS
            .iter()
            .position(|name| module.first().is_some_and(|own| own == name))
    };
    for (from, to) in Crate::read(&checkout().join("crates/sampler/src")).imports() {
        assert!(layer(&to) <= layer(&from), "{from:?} uses {to:?}");
    }
}

/// The workspace's crates that one needs, directly or not.
fn needs(name: &str, crates: &BTreeMap<String, PathBuf>) -> BTreeSet<String> {
    let manifest = manifest(&crates[name]);
    let direct = manifest["dependencies"].as_table().unwrap().keys();
    let own = direct.filter(|name| crates.contains_key(*name));
    own.flat_map(|name| needs(name, crates).into_iter().chain([name.clone()]))
        .collect()
}

#[test]
fn a_plan_needs_no_sampler_posterior_or_run_folder() {
    let expected = ["common", "design", "formula", "numerics", "table"];
    let expected = BTreeSet::from(expected.map(|name| format!("tweedfield-{name}")));
    assert_eq!(needs("tweedfield-plan", &crates()), expected);
}

#[test]
fn the_architecture_lists_each_crate_after_those_that_it_uses() {
    let page = fs::read_to_string(checkout().join("docs/maintainers/architecture.md")).unwrap();
    let crates = crates();
    let place = |name: &str| {
        let folder = crates[name]
            .strip_prefix(checkout())
            .unwrap()
            .to_str()
            .unwrap();
        let folder = if folder.is_empty() {
            "src".into()
        } else {
            folder.replace('\\', "/")
        };
        page.find(&format!("\n| `{folder}` |"))
            .unwrap_or_else(|| panic!("{folder} is not listed"))
    };
    for name in crates.keys() {
        let manifest = manifest(&crates[name]);
        let direct = manifest["dependencies"].as_table().unwrap().keys();
        for other in direct.filter(|other| crates.contains_key(*other)) {
            assert!(place(other) < place(name), "{name} uses {other}");
        }
    }
}
