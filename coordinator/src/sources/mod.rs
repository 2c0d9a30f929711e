//! Bringing a spec's files to this machine, where the readers can open them.

mod allowed;
mod bucket;

use std::path::Path;

use serde::{Deserialize, Serialize};
use tokio_util::sync::CancellationToken;
use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_table::{SourceFile, Sources};

use crate::bucket::CLOUD_METADATA_VARIABLE;
use crate::bucket::Url;

pub use allowed::Locations;

/// Downloads the tables at a bucket's URL into `scratch`. `None` for any other path. Blocks.
pub fn download(path: &str, scratch: &Path) -> Result<Option<Vec<SourceFile>>> {
    let cloud_metadata = std::env::var(CLOUD_METADATA_VARIABLE).is_ok_and(|value| value == "true");
    let fetch = |url| bucket::download(&url, cloud_metadata, scratch, &CancellationToken::new());
    Url::parse(path)?.map(fetch).transpose()
}

/// Which of a spec's paths a file belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Role {
    Data,
    Table,
}

impl Role {
    pub fn path(self, spec: &Spec) -> Option<&str> {
        match self {
            Self::Data => Some(&spec.data.path),
            Self::Table => spec.spatial.as_ref()?.table.as_deref(),
        }
    }
}

/// Asks `files` for those of each path that the spec has.
pub fn collect(
    spec: &Spec,
    files: impl Fn(Role, &str) -> Result<Vec<SourceFile>>,
) -> Result<Sources> {
    let of = |role: Role| role.path(spec).map_or(Ok(Vec::new()), |p| files(role, p));
    Ok(Sources::new(of(Role::Data)?, of(Role::Table)?))
}
