//! Bringing a spec's files to this machine, where the readers can open them.

mod allowed;
mod bucket;

use std::path::Path;

use tokio_util::sync::CancellationToken;
use tweedfield_common::Result;
use tweedfield_table::SourceFile;

use crate::bucket::CLOUD_METADATA_VARIABLE;
use crate::bucket::Url;

pub use allowed::Locations;
pub use tweedfield_table::sources::Role;

/// Downloads the tables at a bucket's URL into `scratch`. `None` for any other path. Blocks.
pub fn download(path: &str, scratch: &Path) -> Result<Option<Vec<SourceFile>>> {
    let cloud_metadata = std::env::var(CLOUD_METADATA_VARIABLE).is_ok_and(|value| value == "true");
    let fetch = |url| bucket::download(&url, cloud_metadata, scratch, &CancellationToken::new());
    Url::parse(path)?.map(fetch).transpose()
}
