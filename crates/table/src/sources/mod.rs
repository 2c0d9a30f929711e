//! Which files a spec's paths stand for.

mod file;
mod roles;
mod versioned;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tweedfield_common::spec::Spec;
use tweedfield_common::words::natural_order;
use tweedfield_common::{Error, Result};

use crate::derived::Derivation;
use crate::limits::{MAX_FILES, MAX_FOLDER_DEPTH};
use versioned::{LOGS, TableLog};

pub(crate) use file::Content;
pub use file::{SourceFile, is_text};
pub use roles::{MANIFEST, Role, name_within};

const TYPED_EXTENSIONS: [&str; 8] = [
    "parquet", "parq", "pq", "arrow", "arrows", "feather", "ipc", "xlsx",
];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Sources {
    pub data: Vec<SourceFile>,
    /// The location table; empty if the spec names none.
    pub table: Vec<SourceFile>,
    pub claims: Vec<SourceFile>,
    /// The files of the fixed tables and of the complements.
    pub plans: Vec<SourceFile>,
}

impl Sources {
    /// A location table that lies among the data is not taken for more data.
    pub fn new(mut data: Vec<SourceFile>, table: Vec<SourceFile>) -> Self {
        let identity = |file: &SourceFile| fs::canonicalize(file.path()?).ok();
        let paths: Vec<PathBuf> = table.iter().filter_map(identity).collect();
        let is_table = |file: &SourceFile| {
            table.iter().any(|other| other.name == file.name)
                || identity(file).is_some_and(|path| paths.contains(&path))
        };
        if !table.is_empty() && !data.iter().all(is_table) {
            data.retain(|file| !is_table(file));
        }
        Self {
            data,
            table,
            ..Self::default()
        }
    }

    /// Claims that lie among the data are not taken for more data.
    #[must_use]
    pub fn with_claims(self, claims: Vec<SourceFile>) -> Self {
        Self {
            data: Self::new(self.data, claims.clone()).data,
            claims,
            ..self
        }
    }

    /// With further columns in each file of the data.
    #[must_use]
    pub fn deriving(mut self, derivation: Arc<dyn Derivation>) -> Self {
        self.data = self
            .data
            .into_iter()
            .map(|file| file.deriving(derivation.clone()))
            .collect();
        self
    }

    pub fn derives(&self, column: &String) -> bool {
        self.data
            .iter()
            .flat_map(|file| &file.derivations)
            .any(|own| own.names().contains(column))
    }

    /// Asks `find` for the files at each of a spec's paths.
    pub fn of_spec(
        spec: &Spec,
        mut find: impl FnMut(Role, &str) -> Result<Vec<SourceFile>>,
    ) -> Result<Self> {
        let mut of = |role: Role| {
            role.paths(spec)
                .first()
                .map_or(Ok(Vec::new()), |path| find(role, path))
        };
        let sources = Self::new(of(Role::Data)?, of(Role::Table)?).with_claims(of(Role::Claims)?);
        Ok(Self {
            plans: roles::plan_files(spec, &mut |path| find(Role::Plan, path))?,
            ..sources
        })
    }

    /// Those of its tables that are on disk.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.data
            .iter()
            .chain(&self.table)
            .chain(&self.claims)
            .filter_map(SourceFile::path)
    }

    pub fn local(spec: &Spec, spec_folder: &Path) -> Result<Self> {
        Self::of_spec(spec, |_, path| local_files(path, spec_folder))
    }
}

/// Whether a file found in a folder is a table, by its name within that folder.
pub fn is_data_file(name: &str) -> bool {
    let file = name.rsplit('/').next().unwrap_or(name).to_lowercase();
    // Hive and Athena write parts with no extension, and digits in their names.
    let known = match file.rsplit_once('.') {
        Some((_, extension)) => is_text(&file) || TYPED_EXTENSIONS.contains(&extension),
        None => file.contains(|c: char| c.is_ascii_digit()),
    };
    known && !file.starts_with("readme") && !name.split('/').any(is_hidden)
}

/// Spark's markers, hidden files and Excel's lock files.
fn is_hidden(part: &str) -> bool {
    let marker = part.starts_with('_') && !part.contains('=');
    marker || part.starts_with("~$") || (part.starts_with('.') && part != "." && part != "..")
}

/// The tables that a file name, a folder or a glob stands for, in natural order.
pub fn local_files(pattern: &str, base: &Path) -> Result<Vec<SourceFile>> {
    let path = base.join(pattern);
    let mut files = Vec::new();
    if path.is_dir() {
        walk(&path, pattern.trim_end_matches('/'), 0, &mut files)?;
    } else if path.exists() {
        files.push(SourceFile::on_disk(pattern.into(), path.clone()));
        if !Sources::may_be_table_part(pattern) {
            return Ok(files);
        }
    } else if pattern.contains(['*', '?', '[']) {
        expand(pattern, base, &mut files)?;
    } else {
        let shown = path.display();
        return Err(Error::Data(format!(
            "cannot find the file or folder {shown}"
        )));
    }
    if files.is_empty() {
        return Err(Error::Data(format!(
            "{} holds no data files (CSV, TSV, gzip, Parquet, Arrow or xlsx)",
            path.display()
        )));
    }
    files.sort_by(|a, b| natural_order(&a.name, &b.name));
    files.dedup();
    versioned::refuse_parts(&files)?;
    Ok(files)
}

fn expand(pattern: &str, base: &Path, files: &mut Vec<SourceFile>) -> Result<()> {
    let refuse = |why: String| Error::Data(format!("cannot expand the glob {pattern}: {why}"));
    let full = Path::new(&glob::Pattern::escape(&base.to_string_lossy())).join(pattern);
    // Only the parts that a wildcard could have matched are held to the rule on hidden names.
    let parts = pattern.split('/').filter(|part| !part.is_empty());
    let literal: Vec<&str> = parts.filter(|part| is_hidden(part)).collect();
    for entry in glob::glob(&full.to_string_lossy()).map_err(|e| refuse(e.to_string()))? {
        let path = entry.map_err(|e| refuse(e.to_string()))?;
        let relative = Path::new(pattern).is_relative();
        let shown = path.strip_prefix(base).ok().filter(|_| relative);
        let name = shown
            .unwrap_or(&path)
            .to_string_lossy()
            .replace(std::path::MAIN_SEPARATOR, "/");
        let asked_for = |part: &str| {
            let matches = |p: &&str| glob::Pattern::new(p).is_ok_and(|p| p.matches(part));
            literal.iter().any(matches) || base.iter().any(|folder| folder == part)
        };
        if name
            .split('/')
            .any(|part| is_hidden(part) && !asked_for(part))
        {
            continue;
        }
        if path.is_dir() {
            walk(&path, &name, 0, files)?;
        } else if !pattern.ends_with('*') || name.rsplit('/').next().is_some_and(is_data_file) {
            add(SourceFile::on_disk(name, path), files)?;
        }
    }
    Ok(())
}

fn walk(folder: &Path, name: &str, depth: usize, files: &mut Vec<SourceFile>) -> Result<()> {
    if depth > MAX_FOLDER_DEPTH {
        return Err(Error::Data(format!(
            "{name} is more than {MAX_FOLDER_DEPTH} folders deep; does a link point at its own folder?"
        )));
    }
    versioned::refuse_table(folder, name)?;
    let refuse = |error| Error::Data(format!("cannot list {}: {error}", folder.display()));
    for entry in fs::read_dir(folder).map_err(refuse)? {
        let entry = entry.map_err(refuse)?;
        let part = entry.file_name().to_string_lossy().into_owned();
        let name = format!("{name}/{part}");
        let path = entry.path();
        if path.is_dir() && !is_hidden(&part) {
            walk(&path, &name, depth + 1, files)?;
        } else if is_data_file(&part) {
            add(SourceFile::on_disk(name, path), files)?;
        }
    }
    Ok(())
}

fn add(file: SourceFile, files: &mut Vec<SourceFile>) -> Result<()> {
    if files.len() == MAX_FILES {
        return Err(Error::Data(format!(
            "{} is past the limit of {MAX_FILES} files; merge them into fewer",
            file.name
        )));
    }
    files.push(file);
    Ok(())
}

/// Without the files of no bytes that Spark writes for empty parts, unless there are no others.
pub fn with_content(files: &[SourceFile]) -> Vec<&SourceFile> {
    let is_empty =
        |file: &&SourceFile| file.metadata().is_some_and(|m| m.is_file() && m.len() == 0);
    let filled: Vec<&SourceFile> = files.iter().filter(|file| !is_empty(file)).collect();
    if filled.is_empty() {
        files.iter().collect()
    } else {
        filled
    }
}

/// The data is opened more than once, which a pipe does not allow.
pub fn require_files(files: &[&SourceFile], what: &str) -> Result<()> {
    match files
        .iter()
        .find(|file| file.metadata().is_some_and(|m| !m.is_file()))
    {
        Some(file) => Err(Error::Data(format!(
            "{} is a pipe or a device; save the data to a file",
            file.name
        ))),
        None if files.is_empty() => Err(Error::Data(format!("no file was given for {what}"))),
        None => Ok(()),
    }
}

impl Sources {
    /// For callers that list files somewhere other than on disk.
    pub fn table_logs() -> &'static [TableLog] {
        &LOGS
    }

    /// Table formats write no text or workbooks, so such a file in their folders is the user's own.
    pub fn may_be_table_part(path: &str) -> bool {
        !is_text(path) && !path.to_lowercase().ends_with(".xlsx")
    }
}
