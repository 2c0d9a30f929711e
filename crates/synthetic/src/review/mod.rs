//! What an insurer brings to a rate review: policy terms, claims of three perils, the plan in force and the book in force.

mod book;
mod files;
mod risk;

use std::path::Path;

use tweedfield_common::Result;

use crate::output::Format;
use book::Book;

#[derive(Clone, Copy, Debug)]
pub struct Review {
    /// Of the table of policy terms.
    pub rows: usize,
    pub postcodes: usize,
    pub seed: u64,
}

impl Review {
    pub fn write(&self, folder: &Path, format: Format) -> Result<()> {
        files::write(
            &Book::draw(self.rows, self.postcodes, self.seed)?,
            folder,
            format,
        )
    }
}
