//! A run, with the design that new rows are encoded under.

use tweedfield_common::Result;
use tweedfield_common::locations::Locations;
use tweedfield_folder::RunFolder;
use tweedfield_input::Design;

pub struct FittedModel {
    pub run: RunFolder,
    pub(crate) design: Design,
    pub(crate) locations: Option<Locations>,
}

impl FittedModel {
    pub fn new(run: RunFolder) -> Result<Self> {
        let stored = run.design()?;
        Ok(Self {
            run,
            design: stored.design,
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
