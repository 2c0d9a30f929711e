//! A run, with the design that new rows are encoded under.

use std::path::Path;

use tweedfield_common::locations::Locations;
use tweedfield_common::run::Run;
use tweedfield_common::{Error, Result};
use tweedfield_input::Design;

pub struct Model {
    pub run: Run,
    pub(crate) design: Design,
    pub(crate) locations: Option<Locations>,
}

impl Model {
    pub fn open(folder: &Path) -> Result<Self> {
        let run = Run::open(folder)?;
        let stored = run.design()?;
        let design: Design = serde_json::from_value(stored.design).map_err(|cause| {
            Error::Input(format!(
                "cannot read the design in {}: {cause}",
                folder.display()
            ))
        })?;
        design.validate()?;
        if design.layout != stored.layout
            || stored.locations.is_some() != design.spec.spatial.is_some()
        {
            return Err(mismatched(&run, "the design"));
        }
        Ok(Self {
            run,
            design,
            locations: stored.locations,
        })
    }

    pub(crate) fn location_count(&self) -> usize {
        self.locations.as_ref().map_or(0, |all| all.list.len())
    }

    /// What whoever uses this run's figures must be told.
    pub fn caution(&self) -> Option<String> {
        let folder = self.run.folder.display();
        (!self.run.record.converged)
            .then(|| format!("{folder} has not converged, so do not rely on these figures"))
    }
}

/// The files of a run folder disagree about `what`.
pub fn mismatched(run: &Run, what: &str) -> Error {
    let folder = run.folder.display();
    Error::Input(format!(
        "{folder} is damaged or mixes two runs: its files disagree about {what}"
    ))
}
