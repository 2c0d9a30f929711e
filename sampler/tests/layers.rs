//! The sampler's files import each other in one direction only.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

const LAYERS: [&str; 5] = ["model", "anchor", "chain", "updates", "run"];

type Module = (usize, String);

/// Every `a::b::c` in the code, with `a::{b, c}` as `a::b` and `a::c`.
fn paths(code: &str) -> Vec<Vec<String>> {
    let mut expanded = code.to_owned();
    for (head, tail) in code
        .split("use ")
        .filter_map(|item| item.split(';').next()?.split_once('{'))
    {
        expanded.extend(
            tail.split(',')
                .map(|member| format!(" {head}{}", member.trim())),
        );
    }
    let words = expanded.split(|c: char| !c.is_alphanumeric() && !"_:".contains(c));
    words
        .map(|word| word.split("::").map(String::from).collect())
        .collect()
}

/// For each file, the files that its code names outside its tests.
fn imports() -> BTreeMap<Module, Vec<Module>> {
    let mut imports = BTreeMap::new();
    for (layer, name) in LAYERS.iter().enumerate() {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(name);
        for entry in fs::read_dir(folder).unwrap() {
            let path = entry.unwrap().path();
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]").next().unwrap();
            let used = paths(code).into_iter().filter_map(|path| match &path[..] {
                [root, file, ..] if root == "super" => Some((layer, file.clone())),
                [root, name, file, ..] if root == "crate" => {
                    Some((LAYERS.iter().position(|known| known == name)?, file.clone()))
                }
                _ => None,
            });
            let file = path.file_stem().unwrap().to_str().unwrap();
            imports.insert((layer, file.into()), used.collect());
        }
    }
    imports
}

#[test]
fn no_file_uses_a_later_layer_or_is_in_a_circle() {
    let mut left = imports();
    assert!(left.values().flatten().count() > left.len());
    for (own, used) in &left {
        assert!(
            used.iter().all(|other| other.0 <= own.0),
            "{own:?} uses {used:?}"
        );
    }
    while let Some(free) = left
        .keys()
        .find(|own| !left[own].iter().any(|used| left.contains_key(used)))
    {
        left.remove(&free.clone());
    }
    assert!(
        left.is_empty(),
        "these are in a circle, or use one: {:?}",
        left.keys()
    );
}
