//! Looking at a spec's data before any fit.

use std::fmt;
use std::path::{Path, PathBuf};

use tweedfield_common::Result;
use tweedfield_common::output::{refuse_input, write_text};
use tweedfield_table::Data;

use crate::data::scratch_folder;
use crate::spec::Spec;
use crate::text::{exhibits, json};

/// For [`explore`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExploreOptions {
    /// The column with each row's whole premium, for loss ratios. The default is one called `premium` or `earned_premium`.
    pub premium: Option<String>,
}

/// Each column's experience, its blanks, and the columns that go together. It displays as tables for a reader.
pub struct Exploration {
    found: tweedfield_search::explore::Exploration,
    inputs: Vec<PathBuf>,
}

/// Sums the losses of `data`, or with `None` of the spec's own, by every column. It needs no fit, and ignores the formulas.
pub fn explore(spec: &Spec, data: Option<&Data>, options: &ExploreOptions) -> Result<Exploration> {
    let (spec, scratch) = (spec.without_tables(), scratch_folder()?);
    let sources = spec.sources(data, scratch.path())?;
    let found = tweedfield_search::explore::explore(
        &spec.for_data(data)?,
        &sources,
        scratch.path(),
        options.premium.as_deref(),
    )?;
    Ok(Exploration {
        found,
        inputs: sources.paths().map(Into::into).collect(),
    })
}

impl Exploration {
    /// Writes one HTML page, with charts for every column.
    pub fn write_page(&self, out: impl AsRef<Path>) -> Result<()> {
        refuse_input(out.as_ref(), self.inputs.iter().cloned())?;
        write_text(
            out.as_ref(),
            &tweedfield_report::exploration_page(&self.found),
        )
    }

    /// What reading the data warned of.
    pub fn warnings(&self) -> &[String] {
        &self.found.warnings
    }

    /// Every figure, as the command prints it with `--json`.
    pub fn to_json(&self) -> String {
        json(&self.found)
    }
}

impl fmt::Display for Exploration {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let tables = Vec::from_iter(
            [self.found.overview()]
                .into_iter()
                .chain(self.found.pairs()),
        );
        write!(f, "{}\n\n{}", self.found.headline(), exhibits(&tables))
    }
}
