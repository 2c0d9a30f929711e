//! A model's spec.

use std::path::{Path, PathBuf};

use tweedfield_common::{Error, Result, spec};
use tweedfield_formula::check_formulas;
use tweedfield_table::data::IN_MEMORY;
use tweedfield_table::{Data, Sources};

use crate::data::files_at;

/// The data's columns and the model, as TOML gives them. `docs/spec.md` lists the keys.
#[derive(Clone, Debug)]
pub struct Spec {
    parsed: spec::Spec,
    /// What its paths are relative to.
    folder: PathBuf,
}

impl Spec {
    /// Reads a TOML file. Its paths are relative to its own folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::checked(
            spec::Spec::read(path)?,
            path.parent().unwrap_or(Path::new("")),
        )
    }

    /// Parses TOML. Its paths are relative to the working directory, and `data.path` may be left out
    /// where the [`Data`] is given apart.
    pub fn parse(text: &str) -> Result<Self> {
        let completed = spec::plain_lines(text)
            .parse::<toml::Table>()
            .ok()
            .and_then(|mut keys| {
                let data = keys.get_mut("data")?.as_table_mut()?;
                data.insert("path".into(), IN_MEMORY.into())
                    .is_none()
                    .then(|| keys.to_string())
            });
        let parsed = spec::Spec::parse(completed.as_deref().unwrap_or(text), "the spec")?;
        Self::checked(parsed, Path::new(""))
    }

    fn checked(parsed: spec::Spec, folder: &Path) -> Result<Self> {
        check_formulas(&parsed)?;
        Ok(Self {
            parsed,
            folder: folder.into(),
        })
    }

    /// Whether a fit reads each of these columns of its data, or of its table of locations.
    #[doc(hidden)]
    pub fn reads(&self, header: &[String], of_locations: bool) -> Result<Vec<bool>> {
        tweedfield_design::columns_read(&self.parsed, header, of_locations)
    }

    pub(crate) fn parsed(&self) -> &spec::Spec {
        &self.parsed
    }

    pub(crate) fn with_holdout(&self, holdout: spec::Holdout) -> Self {
        let mut own = self.clone();
        own.parsed.holdout = Some(holdout);
        own
    }

    /// The spec as a run records it, with the names of the data that takes the place of its own.
    pub(crate) fn for_data(&self, data: Option<&Data>) -> Result<spec::Spec> {
        let mut parsed = self.parsed.clone();
        let Some(data) = data else {
            return match parsed.data.path == IN_MEMORY {
                true => Err(Error::Usage(
                    "the spec has no `data.path`, so the data must be given".into(),
                )),
                false => Ok(parsed),
            };
        };
        parsed.data.path = data.name().into();
        if let Some(name) = data.locations_name() {
            let no_map =
                || Error::Usage("a location table was given, but the spec has no [spatial]".into());
            parsed.spatial.as_mut().ok_or_else(no_map)?.table = Some(name.into());
        }
        Ok(parsed)
    }

    /// The tables to read. Any that must be downloaded go into `scratch`.
    pub(crate) fn sources(&self, data: Option<&Data>, scratch: &Path) -> Result<Sources> {
        let mut given = |path: &str| files_at(path, Path::new(""), scratch);
        let own = |path: &str| files_at(path, &self.folder, scratch);
        let rows =
            data.map_or_else(|| own(&self.parsed.data.path), |data| data.rows(&mut given))?;
        let own_table = self
            .parsed
            .spatial
            .as_ref()
            .and_then(|spatial| spatial.table.as_deref());
        let table = match data.map(|data| data.locations(&mut given)).transpose()? {
            Some(table) if !table.is_empty() => table,
            _ => own_table.map(own).transpose()?.unwrap_or_default(),
        };
        Ok(Sources::new(rows, table))
    }
}
