//! The places, other than its own uploads, that a submitted spec may read.

use std::path::{Component, Path, PathBuf};

use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, Result};
use tweedfield_table::{SourceFile, local_files};

use super::bucket;
use crate::bucket::Url;

/// In a location, it stands for the name of a run's owner.
const OWNER: &str = "{owner}";

/// What the operator has allowed.
pub struct Locations {
    shared: Allowed,
    /// Those with `{owner}`.
    personal: Vec<String>,
}

impl Locations {
    pub fn new(locations: &[String], cloud_metadata: bool) -> Result<Self> {
        let mut shared = Allowed {
            cloud_metadata,
            ..Allowed::default()
        };
        let mut personal = Vec::new();
        for location in locations.iter().filter(|location| !location.is_empty()) {
            if location.contains(OWNER) {
                Url::parse(&location.replace(OWNER, "name"))?;
                personal.push(location.clone());
            } else {
                shared.add(location)?;
            }
        }
        Ok(Self { shared, personal })
    }

    pub fn of(&self, owner: Option<&str>) -> Allowed {
        let mut allowed = self.shared.clone();
        for (location, owner) in self.personal.iter().zip(owner.into_iter().cycle()) {
            // An owner need not have a folder.
            let _ = allowed.add(&location.replace(OWNER, owner));
        }
        allowed
    }
}

/// What the specs of one owner may read.
#[derive(Clone, Default)]
pub struct Allowed {
    /// Each as the operator wrote it, and with links resolved.
    folders: Vec<PathBuf>,
    urls: Vec<Url>,
    cloud_metadata: bool,
}

impl Allowed {
    fn add(&mut self, location: &str) -> Result<()> {
        match Url::parse(location)? {
            Some(url) => self.urls.push(url),
            None => {
                let refused = |cause| Error::Usage(format!("cannot allow {location}: {cause}"));
                let real = Path::new(location).canonicalize().map_err(refused)?;
                let written = std::path::absolute(location).map_err(refused)?;
                self.folders.extend([written, real]);
            }
        }
        Ok(())
    }

    /// Judges by the text alone, so that a refusal tells nothing about the server's files.
    pub fn check(&self, path: &str) -> Result<()> {
        let is_allowed = match Url::parse(path)? {
            Some(url) => self.urls.iter().any(|allowed| allowed.contains(&url)),
            None => self.holds(path.as_ref()),
        };
        is_allowed.then_some(()).ok_or_else(|| outside(path))
    }

    /// Blocks.
    pub fn files(
        &self,
        path: &str,
        scratch: &Path,
        interrupt: &CancellationToken,
    ) -> Result<Vec<SourceFile>> {
        self.check(path)?;
        if let Some(url) = Url::parse(path)? {
            return bucket::download(&url, self.cloud_metadata, scratch, interrupt);
        }
        // A link inside an allowed folder may lead out of it, on the way or at the end.
        let reached = Path::new(path)
            .ancestors()
            .find_map(|p| p.canonicalize().ok());
        if !reached.is_some_and(|real| self.holds(&real)) {
            return Err(outside(path));
        }
        let resolve = |file: SourceFile| match file.path().map(Path::canonicalize) {
            Some(Ok(real)) if self.holds(&real) && real.is_file() => {
                Ok(SourceFile::on_disk(file.name, real))
            }
            _ => Err(outside(path)),
        };
        let files = local_files(path, Path::new("/"))?;
        files.into_iter().map(resolve).collect()
    }

    fn holds(&self, path: &Path) -> bool {
        !path.components().any(|part| part == Component::ParentDir)
            && self.folders.iter().any(|folder| path.starts_with(folder))
    }
}

fn outside(path: &str) -> Error {
    Error::Data(format!(
        "{path} was not uploaded, and is outside the locations that this coordinator may read \
         (its operator lists them with --allow)"
    ))
}
