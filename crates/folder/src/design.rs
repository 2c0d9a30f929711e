//! `design.json`: what scoring needs in place of the data.

use std::path::Path;

use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::layout::Layout;
use tweedfield_common::locations::Locations;
use tweedfield_design::Design;

use crate::files::{DESIGN, write_json};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoredDesign {
    /// A copy of the design's, for programs that read the file.
    layout: Layout,
    pub locations: Option<Locations>,
    pub design: Design,
}

impl StoredDesign {
    pub fn new(design: Design, locations: Option<Locations>) -> Self {
        Self {
            layout: design.layout.clone(),
            locations,
            design,
        }
    }

    pub(crate) fn agrees_with_itself(&self) -> bool {
        let periods = (self.locations.as_ref()).and_then(|all| all.periods.as_ref());
        self.design.layout == self.layout
            && periods.is_some() == self.design.spec.time().is_some()
            && periods.is_none_or(|periods| periods.are_sound())
            && self.locations.is_some() == self.design.spec.spatial.is_some()
    }

    pub fn write(&self, folder: &Path) -> Result<()> {
        // Indented, each lattice's table would take megabytes.
        write_json(&folder.join(DESIGN), self, !self.layout.has_lattices())
    }
}
