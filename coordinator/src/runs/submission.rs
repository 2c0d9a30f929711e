//! What a client declares before it sends any data.

use futures::stream::BoxStream;
use serde::Serialize;
use tweedfield_common::Result;

use crate::sources::Role;
use crate::status::{SearchTerms, Terms};

#[derive(Serialize)]
pub struct Declared {
    pub role: Role,
    pub name: String,
    pub size: u64,
}

pub struct Submission {
    pub key: String,
    pub name: String,
    pub spec: String,
    pub uploads: Vec<Declared>,
    pub owner: Option<String>,
    pub terms: Terms,
    pub search: Option<SearchTerms>,
    /// The bytes of the uploads that an earlier call has sent.
    pub skipped: u64,
}

impl Submission {
    pub(super) fn bytes(&self) -> u64 {
        (self.uploads.iter()).fold(0, |sum, upload| sum.saturating_add(upload.size))
    }
}

pub type Chunks = BoxStream<'static, Result<bytes::Bytes>>;
