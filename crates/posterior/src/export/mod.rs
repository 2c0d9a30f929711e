//! The draws, for other tools.

mod table;
mod zarr;

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_folder::RunFolder;

/// For `Run::export`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// A folder for ArviZ's `from_zarr`.
    Zarr,
    /// A file for R's `posterior::as_draws_df`.
    Csv,
}

pub fn export(
    run: &RunFolder,
    format: ExportFormat,
    with_effects: bool,
    path: &Path,
) -> Result<()> {
    match format {
        ExportFormat::Zarr => zarr::export_zarr(run, with_effects, path),
        ExportFormat::Csv => table::export_csv(run, with_effects, path),
    }
}
