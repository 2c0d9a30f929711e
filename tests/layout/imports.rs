//! Which file of a crate names an item of which other, outside tests. Re-exports are followed to the item.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, UseTree};

/// A file's path from the crate's root, as `["load", "scan"]`.
pub type Module = Vec<String>;

#[derive(Default)]
struct File {
    /// What each name that a `use` brings in stands for.
    aliases: BTreeMap<String, Vec<String>>,
    /// Every name and `a::b::c` in the code. A `use` alone is not code, so a re-export is no import.
    paths: Vec<Vec<String>>,
}

#[derive(Default)]
pub struct Crate(BTreeMap<Module, File>);

impl Crate {
    pub fn read(source: &Path) -> Self {
        let mut all = Self::default();
        all.add(source, Vec::new());
        all
    }

    fn add(&mut self, source: &Path, module: Module) {
        let stem = source.join(module.join("/"));
        let names = [
            stem.join("lib.rs"),
            stem.join("mod.rs"),
            stem.with_extension("rs"),
        ];
        let text = names.iter().find_map(|name| fs::read_to_string(name).ok());
        let mut file = File::default();
        for item in syn::parse_file(&text.unwrap()).unwrap().items {
            let tokens = item.to_token_stream();
            let text = tokens.to_string();
            let head = text.split(['{', ';']).next().unwrap();
            match item {
                _ if head.contains("# [cfg (test)]") => {}
                Item::Use(item) => file.add_aliases(&item.tree, Vec::new()),
                Item::Mod(item) if item.content.is_none() => {
                    self.add(
                        source,
                        [module.clone(), vec![item.ident.to_string()]].concat(),
                    );
                }
                _ => file.add_paths(tokens),
            }
        }
        self.0.insert(module, file);
    }

    pub fn imports(&self) -> BTreeSet<(Module, Module)> {
        let mut imports = BTreeSet::new();
        for (from, file) in &self.0 {
            let used = file
                .paths
                .iter()
                .filter_map(|path| self.home(from.clone(), path));
            imports.extend(used.filter(|to| to != from).map(|to| (from.clone(), to)));
        }
        imports
    }

    /// The file that defines what `path` names in `module`. `None` for a module, and `module` for
    /// a local name or another crate's.
    fn home(&self, module: Module, path: &[String]) -> Option<Module> {
        let (first, rest) = path.split_first()?;
        let child = [module.clone(), vec![first.clone()]].concat();
        match first.as_str() {
            "crate" => self.home(Vec::new(), rest),
            "super" => self.home(module.split_last()?.1.to_vec(), rest),
            "self" => self.home(module, rest),
            _ if !rest.is_empty() && self.0.contains_key(&child) => self.home(child, rest),
            _ => match self.0[&module].aliases.get(first) {
                Some(full) if self.is_inner(&module, &full[0]) && full.len() > 1 => {
                    self.home(module, &[full, rest].concat())
                }
                Some(_) => None,
                None => (!self.0.contains_key(&child)).then_some(module),
            },
        }
    }

    fn is_inner(&self, module: &Module, first: &str) -> bool {
        ["crate", "super", "self"].contains(&first)
            || self
                .0
                .contains_key(&[module.clone(), vec![first.into()]].concat())
    }
}

impl File {
    fn add_aliases(&mut self, tree: &UseTree, mut path: Vec<String>) {
        let (name, alias) = match tree {
            UseTree::Path(part) => {
                path.push(part.ident.to_string());
                return self.add_aliases(&part.tree, path);
            }
            UseTree::Group(group) => {
                return group
                    .items
                    .iter()
                    .for_each(|tree| self.add_aliases(tree, path.clone()));
            }
            // Any name that the module defines will do.
            UseTree::Glob(_) => return self.paths.push([path, vec!["*".into()]].concat()),
            UseTree::Name(name) => (&name.ident, None),
            UseTree::Rename(name) => (&name.ident, Some(name.rename.to_string())),
        };
        path.extend((name != "self").then(|| name.to_string()));
        self.aliases
            .insert(alias.unwrap_or(path[path.len() - 1].clone()), path);
    }

    fn add_paths(&mut self, tokens: TokenStream) {
        let mut colons = 0;
        let mut follows_name = false;
        for token in tokens {
            match token {
                TokenTree::Punct(mark) if mark.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                TokenTree::Ident(name) => {
                    match self
                        .paths
                        .last_mut()
                        .filter(|_| follows_name && colons == 2)
                    {
                        Some(path) => path.push(name.to_string()),
                        None => self.paths.push(vec![name.to_string()]),
                    }
                    follows_name = true;
                }
                TokenTree::Group(group) => {
                    self.add_paths(group.stream());
                    follows_name = false;
                }
                _ => follows_name = false,
            }
            colons = 0;
        }
    }
}
