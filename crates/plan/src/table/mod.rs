//! One table: what its columns are, the checks of its rows, and the look-up of a policy in it.

mod layout;
mod lookup;
mod rows;

use tweedfield_common::Result;

use crate::text::{Manifest, Sheet};
use crate::variable::Variable;

pub use layout::{MULTIPLY_BY, band_name};
pub use lookup::{Axis, Block, Lookups, Rule, Table, numbers, value_of};

impl Table {
    /// Adds the variables that it needs to those of the plan.
    pub(crate) fn new(
        part: usize,
        stem: &str,
        sheet: Sheet,
        manifest: &Manifest,
        variables: &mut Vec<Variable>,
    ) -> Result<Self> {
        let mut table = layout::of_header(part, stem, sheet, manifest, variables)?;
        rows::arrange(&mut table)?;
        Ok(table)
    }
}
