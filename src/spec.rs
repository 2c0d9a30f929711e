//! A model's spec.

use std::path::{Path, PathBuf};
use tweedfield_common::paths::{moved, resolved};
use tweedfield_search::Origin;

use tweedfield_common::{Error, Result, spec};
use tweedfield_formula::check_formulas;
use tweedfield_review::given::key_columns;
use tweedfield_table::data::CLAIMS_IN_MEMORY;
use tweedfield_table::data::IN_MEMORY;
use tweedfield_table::local_files;
use tweedfield_table::sources::Role;
use tweedfield_table::{Data, Sources};

use crate::data::files_at;

/// The data's columns and the model, as TOML gives them. `docs/reference/spec.md` lists the keys.
#[derive(Clone, Debug)]
pub struct Spec {
    parsed: spec::Spec,
    /// What its paths are relative to.
    folder: PathBuf,
    /// As it was given.
    text: String,
}

impl Spec {
    /// Reads a TOML file. Its paths are relative to its own folder.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let text = spec::Spec::read_text(path)?;
        let parsed = spec::Spec::parse(&text, &path.display().to_string())?;
        Self::checked(parsed, path.parent().unwrap_or(Path::new("")), &text)
    }

    /// Parses TOML. Its paths are relative to the working directory, and `data.path` and `claims.path` may be left out
    /// where the [`Data`] is given apart.
    pub fn parse(text: &str) -> Result<Self> {
        let completed = spec::plain_lines(text)
            .parse::<toml::Table>()
            .ok()
            .and_then(|mut keys| {
                let mut is_completed = false;
                for (section, name) in [("data", IN_MEMORY), ("claims", CLAIMS_IN_MEMORY)] {
                    let own = keys
                        .get_mut(section)
                        .and_then(toml::Value::as_table_mut)
                        .filter(|own| !own.contains_key("path"));
                    is_completed |= own
                        .map(|own| own.insert("path".into(), name.into()))
                        .is_some();
                }
                is_completed.then(|| keys.to_string())
            });
        let parsed = spec::Spec::parse(completed.as_deref().unwrap_or(text), "the spec")?;
        Self::checked(parsed, Path::new(""), text)
    }

    fn checked(parsed: spec::Spec, folder: &Path, text: &str) -> Result<Self> {
        check_formulas(&parsed)?;
        Ok(Self {
            parsed,
            folder: folder.into(),
            text: text.into(),
        })
    }

    /// The same spec with `sampler.method = "laplace"`, which makes a quick, approximate fit. It is an error if the model has
    /// something that the quick fit cannot do.
    pub fn quick(mut self) -> Result<Self> {
        self.parsed.sampler.method = spec::Method::Laplace;
        self.parsed.check_method().map(|()| self)
    }

    /// Whether a fit reads each of these columns of its data, or of its table of locations.
    #[doc(hidden)]
    pub fn reads(&self, header: &[String], of_locations: bool) -> Result<Vec<bool>> {
        let plans = Sources::of_spec(&self.parsed, |role, path| match role {
            Role::Plan => local_files(path, &self.folder),
            _ => Ok(Vec::new()),
        });
        match plans.and_then(|own| key_columns(&self.parsed, &own.plans, &std::env::temp_dir())) {
            Ok(keys) => tweedfield_design::columns_read(&self.parsed, &keys, header, of_locations),
            // A table that is in a bucket may rate by any column. The fit reports one that cannot be read.
            Err(_) => Ok(vec![true; header.len()]),
        }
    }

    /// With its paths relative to `folder`.
    #[doc(hidden)]
    #[must_use]
    pub fn within(self, folder: PathBuf) -> Self {
        Self { folder, ..self }
    }

    /// Its folder, as a path that holds in another.
    pub(crate) fn folder_from(&self, other: &Path) -> String {
        moved(".", &resolved(&self.folder), &resolved(other))
    }

    /// One that a run has recorded, to be fitted again.
    pub(crate) fn of_run(recorded: &spec::Spec, folder: PathBuf) -> Self {
        let mut parsed = recorded.clone();
        parsed.model.given.clear();
        Self {
            parsed,
            folder,
            text: String::new(),
        }
    }

    /// The same, with the files and the dictionary of this one.
    pub(crate) fn locating(&self, recorded: &spec::Spec) -> Self {
        let (mut found, own) = (Self::of_run(recorded, self.folder.clone()), &self.parsed);
        let parsed = &mut found.parsed;
        (parsed.data.path, parsed.dictionary) = (own.data.path.clone(), own.dictionary.clone());
        parsed
            .claims
            .iter_mut()
            .zip(&own.claims)
            .for_each(|(claims, own)| claims.path.clone_from(&own.path));
        parsed
            .spatial
            .iter_mut()
            .zip(&own.spatial)
            .for_each(|(spatial, own)| spatial.table.clone_from(&own.table));
        for (name, model) in parsed
            .perils
            .iter_mut()
            .map(|(name, own)| (Some(name), &mut own.model))
            .chain([(None, &mut parsed.model)])
        {
            let own = name
                .and_then(|name| own.perils.get(name))
                .map_or(&own.model, |own| &own.model);
            if own.fixed.len() == model.fixed.len()
                && own.complement.is_some() == model.complement.is_some()
            {
                (model.fixed, model.complement) = (own.fixed.clone(), own.complement.clone());
            }
        }
        found
    }

    pub(crate) fn parsed(&self) -> &spec::Spec {
        &self.parsed
    }

    /// Where it came from, for a search that read `recorded` in its place.
    pub(crate) fn origin<'a>(&'a self, recorded: &'a spec::Spec) -> Origin<'a> {
        fn paths(spec: &spec::Spec) -> [Option<&String>; 3] {
            [
                Some(&spec.data.path),
                spec.claims.as_ref().map(|own| &own.path),
                spec.spatial.as_ref().and_then(|own| own.table.as_ref()),
            ]
        }
        let places = [["data", "path"], ["claims", "path"], ["spatial", "table"]]
            .into_iter()
            .zip(paths(recorded))
            .zip(paths(&self.parsed));
        // A table in memory has a name, but no file.
        let is_file =
            |path: &&String| path.contains("://") || local_files(path, Path::new("")).is_ok();
        let given = places.filter_map(|(([table, key], path), own)| {
            Some([
                table,
                key,
                path.filter(|&path| Some(path) != own).filter(is_file)?,
            ])
        });
        Origin {
            text: &self.text,
            folder: &self.folder,
            given: given.collect(),
        }
    }

    /// With the formulas of `other`, and the text that has them.
    pub(crate) fn with_formulas(&self, other: &spec::Spec, text: String) -> Self {
        let parsed = spec::Spec {
            model: other.model.clone(),
            perils: other.perils.clone(),
            ..self.parsed.clone()
        };
        Self {
            parsed,
            folder: self.folder.clone(),
            text,
        }
    }

    /// For a reader of its losses alone, who needs neither its fixed tables nor its complement.
    pub(crate) fn without_tables(&self) -> Self {
        let mut own = self.clone();
        for model in own
            .parsed
            .perils
            .values_mut()
            .map(|peril| &mut peril.model)
            .chain([&mut own.parsed.model])
        {
            (model.fixed, model.complement) = (Vec::new(), None);
        }
        own
    }

    pub(crate) fn with_holdout(&self, holdout: spec::Holdout) -> Self {
        let mut own = self.clone();
        own.parsed.holdout = Some(holdout);
        own
    }

    /// The spec as a run records it, with the names of the data that takes the place of its own.
    pub(crate) fn for_data(&self, data: Option<&Data>) -> Result<spec::Spec> {
        let mut parsed = self.parsed.clone();
        match (&mut parsed.claims, data.and_then(Data::claims_name)) {
            (Some(claims), Some(name)) => claims.path = name.into(),
            (None, Some(_)) => {
                return Err(Error::Usage(
                    "a table of claims was given, but the spec has no [claims]".into(),
                ));
            }
            (Some(claims), None) if claims.path == CLAIMS_IN_MEMORY => {
                return Err(Error::Usage(
                    "the spec has no `claims.path`, so the claims must be given".into(),
                ));
            }
            (_, None) => {}
        }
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
        Sources::of_spec(&self.for_data(data)?, |role, path| {
            let files = match (data, role) {
                (Some(data), Role::Data) => data.rows(&mut given)?,
                (Some(data), Role::Table) => data.locations(&mut given)?,
                (Some(data), Role::Claims) => data.claims(&mut given)?,
                _ => Vec::new(),
            };
            if files.is_empty() {
                files_at(path, &self.folder, scratch)
            } else {
                Ok(files)
            }
        })
    }
}
