//! Bearer tokens. Only their hashes are kept, and those compare in constant time.

use std::fs;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use blake3::Hash;
use prometheus_client::metrics::counter::Counter;
use tonic::Status;
use tonic::metadata::MetadataMap;
use tweedfield_common::{Error, Result};
use tweedfield_transport::server::Guard;

use crate::lock;

/// Where the tokens are. It has no `Debug`, so that it cannot reach a log.
#[derive(Clone)]
pub enum Tokens {
    Given(String),
    /// One a line. A coordinator reads it again for each call, so a change needs no restart.
    File(PathBuf),
}

impl Tokens {
    pub fn read(&self) -> Result<Vec<String>> {
        let text = match self {
            Self::Given(token) => token.clone(),
            Self::File(path) => fs::read_to_string(path).map_err(|cause| {
                Error::Usage(format!("cannot read {}: {cause}", path.display()))
            })?,
        };
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
        Ok((lines.filter(|line| !line.is_empty()).map(Into::into)).collect())
    }

    pub fn first(&self) -> Result<String> {
        (self.read()?.into_iter().next()).ok_or_else(|| Error::Usage("the token is empty".into()))
    }

    fn hashes(&self) -> Result<Vec<Hash>> {
        let hash = |token: &String| blake3::hash(token.as_bytes());
        Ok(self.read()?.iter().map(hash).collect())
    }

    pub(super) fn guard(self, refusals: Counter) -> Result<Guard> {
        self.first()?;
        let known = Mutex::new(self.hashes()?);
        Ok(Arc::new(move |metadata| {
            let mut known = lock(&known);
            // A file that is being replaced may be missing for a moment.
            if let Ok(current) = self.hashes() {
                *known = current;
            }
            if bearer(metadata).is_some_and(|shown| known.contains(&shown)) {
                return Ok(());
            }
            refusals.inc();
            Err(Status::unauthenticated(
                "the token is missing or wrong: give --token-file, or set TWEEDFIELD_TOKEN",
            ))
        }))
    }
}

fn bearer(metadata: &MetadataMap) -> Option<Hash> {
    let value = metadata.get("authorization")?.to_str().ok()?;
    let (scheme, token) = value.split_once(' ')?;
    (scheme.eq_ignore_ascii_case("bearer")).then(|| blake3::hash(token.trim().as_bytes()))
}
