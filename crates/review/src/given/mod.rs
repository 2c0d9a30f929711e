//! The tables that a fit is given: those that are fixed, and those of its complement.

pub(crate) mod reading;
mod table;

use std::sync::Arc;

use tweedfield_common::Result;
use tweedfield_design::Design;
use tweedfield_table::Sources;

pub use reading::key_columns;
pub use table::{Given, MAX_ROWS_APART, UNLISTED};

/// Those that a design was fitted with.
pub fn of_design(design: &Design) -> Result<Vec<Given>> {
    design
        .spec
        .model
        .given
        .iter()
        .zip(&design.given)
        .map(|(about, cells)| Given::new(about, cells))
        .collect()
}

/// With the columns that these tables give each policy. Perils may share a table.
pub fn looked_up(mut sources: Sources, tables: impl IntoIterator<Item = Given>) -> Sources {
    for given in tables {
        if !sources.derives(&given.about.relativity_column()) {
            sources = sources.deriving(Arc::new(given));
        }
    }
    sources
}
