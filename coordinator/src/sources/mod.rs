//! Bringing a spec's files to this machine, where the readers can open them.

mod allowed;
mod bucket;

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_input::{Sources, local_files};

pub use allowed::Allowed;

use crate::store::s3::Url;

/// Set to `true`, it lets the S3 client ask the cloud's metadata service for credentials.
pub const CLOUD_METADATA_VARIABLE: &str = "TWEEDFIELD_CLOUD_METADATA";

/// The files of a spec in `folder`. Those at `s3://` URLs are downloaded into `scratch`. Blocks.
pub fn gather_sources(spec: &Spec, folder: &Path, scratch: &Path) -> Result<Sources> {
    let cloud_metadata = std::env::var(CLOUD_METADATA_VARIABLE).is_ok_and(|value| value == "true");
    let files = |path: &str| match Url::parse(path)? {
        Some(url) => bucket::download(&url, cloud_metadata, scratch),
        None => local_files(path, folder),
    };
    Ok(Sources {
        data: files(&spec.data.path)?,
        table: table_path(spec).map_or(Ok(Vec::new()), files)?,
    })
}

pub fn table_path(spec: &Spec) -> Option<&str> {
    spec.spatial.as_ref()?.table.as_deref()
}
