//! The paths that a spec has, and the files that a plan at one of them is made of.

use serde::{Deserialize, Serialize};
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};

use super::file::SourceFile;

/// It makes a folder a plan.
pub const MANIFEST: &str = "plan.toml";

/// Which of a spec's paths a file belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Data,
    Table,
    Claims,
    /// Those of `fixed` and of `complement`.
    Plan,
}

impl Role {
    pub const ALL: [Self; 4] = [Self::Data, Self::Table, Self::Claims, Self::Plan];

    /// Whether a file of this role is one of those at `path`. Only plans have several paths.
    pub fn answers(self, path: &str, name: &str) -> bool {
        self != Self::Plan || name_within(path, name).is_some()
    }

    pub fn paths(self, spec: &Spec) -> Vec<&String> {
        match self {
            Self::Data => vec![&spec.data.path],
            Self::Table => spec.spatial.iter().flat_map(|own| &own.table).collect(),
            Self::Claims => spec.claims.iter().map(|own| &own.path).collect(),
            Self::Plan => spec
                .models()
                .flat_map(|own| own.fixed.iter().chain(&own.complement))
                .collect(),
        }
    }
}

/// What follows the folder's path in a file's name, if it lies there. It is empty for the path's own file.
pub fn name_within<'a>(folder: &str, name: &'a str) -> Option<&'a str> {
    let rest = name.strip_prefix(folder.trim_end_matches('/'))?;
    rest.strip_prefix('/').or(rest.is_empty().then_some(rest))
}

/// The tables at each path, and the manifest beside any of them, which says how they are read.
pub fn plan_files(
    spec: &Spec,
    find: &mut dyn FnMut(&str) -> Result<Vec<SourceFile>>,
) -> Result<Vec<SourceFile>> {
    let (mut files, mut asked) = (Vec::<SourceFile>::new(), Vec::new());
    for path in Role::Plan.paths(spec) {
        let is_new = |asked: &mut Vec<String>, path: &String| {
            (!asked.contains(path))
                .then(|| asked.push(path.clone()))
                .is_some()
        };
        if !is_new(&mut asked, path) {
            continue;
        }
        let is_complement = spec
            .models()
            .any(|own| own.complement.as_ref() == Some(path));
        let mut tables = find(path)?;
        tables.retain(|file| !is_complement || file.name.to_lowercase().ends_with(".csv"));
        let beside = |file: &SourceFile| {
            format!(
                "{}{MANIFEST}",
                &file.name[..file.name.rfind('/').map_or(0, |at| at + 1)]
            )
        };
        // The folder above a plan's perils may have no table, and `tables` puts that folder one level down.
        let tops =
            ["", "plan/"].map(|inner| format!("{}/{inner}{MANIFEST}", path.trim_end_matches('/')));
        let own = tops.into_iter().filter(|_| is_complement);
        for manifest in Vec::from_iter(tables.iter().map(beside).chain(own)) {
            match is_new(&mut asked, &manifest).then(|| find(&manifest)) {
                None | Some(Err(Error::Data(_))) => {}
                Some(found) => tables.extend(found?),
            }
        }
        for file in tables {
            files.extend(
                files
                    .iter()
                    .all(|known| known.name != file.name)
                    .then_some(file),
            );
        }
    }
    Ok(files)
}
