//! The draws, for other tools.

mod table;
mod zarr;

use std::path::Path;
use std::path::PathBuf;

use tweedfield_common::Error;
use tweedfield_common::Result;
use tweedfield_common::record::PerilRecord;
use tweedfield_common::spec::peril_label;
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

/// Each peril has its own, since it has its own parameters and its own number of draws.
pub fn export_paths(run: &RunFolder, path: &Path) -> Vec<PathBuf> {
    let of_peril = |peril: &PerilRecord| {
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(format!("_{}", peril_label(&peril.name)));
        path.with_file_name(name)
            .with_added_extension(path.extension().unwrap_or_default())
    };
    match &run.record.perils[..] {
        [] => vec![path.into()],
        perils => perils.iter().map(of_peril).collect(),
    }
}

pub fn export(
    run: &RunFolder,
    format: ExportFormat,
    with_effects: bool,
    path: &Path,
) -> Result<()> {
    if !run.record.perils.is_empty() {
        if path == "-" {
            return Err(Error::Usage(format!(
                "each peril has a file of its own: give --out a name, or export one of them, such as {}",
                run.fits()?[0].name
            )));
        }
        return run
            .fits()?
            .iter()
            .zip(export_paths(run, path))
            .try_for_each(|(own, path)| export(own, format, with_effects, &path));
    }
    match format {
        ExportFormat::Zarr => zarr::export_zarr(run, with_effects, path),
        ExportFormat::Csv => table::export_csv(run, with_effects, path),
    }
}
