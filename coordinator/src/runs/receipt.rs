//! What has been received of a submission, so that a repeat can go on from there.

use std::fs::File;

use blake3::Hasher;

use super::submission::Submission;
use crate::store::{Blob, sealed};

/// What has been received of a submission.
pub struct Receipt {
    /// Of the spec, the list of files, and what a search is to try.
    head: blake3::Hash,
    /// Of those and the data.
    pub(super) whole: Hasher,
    pub(super) data: Hasher,
    /// `None` if the run exists, and the data is only compared with its own.
    pub kept: Option<Kept>,
}

pub struct Kept {
    /// One for each file.
    pub contents: Vec<Blob>,
    pub(super) spool: File,
    pub(super) spooled: usize,
}

impl Receipt {
    /// With a `spool`, the data is kept.
    pub fn new(submission: &Submission, spool: Option<File>) -> Self {
        let mut whole = Hasher::new();
        whole.update(&sealed::seal(&(&submission.spec, &submission.uploads), &[]));
        if let Some(search) = &submission.search {
            whole.update(&sealed::seal(&search.also, &[]));
        }
        Self {
            head: whole.finalize(),
            whole,
            data: Hasher::new(),
            kept: spool.map(|spool| Kept {
                contents: vec![Blob::default(); submission.uploads.len()],
                spool,
                spooled: 0,
            }),
        }
    }

    pub fn is_of(&self, submission: &Submission) -> bool {
        self.head == Self::new(submission, None).head
    }

    pub fn bytes(&self) -> u64 {
        self.data.count()
    }

    pub fn data_hash(&self) -> String {
        self.data.finalize().to_string()
    }

    pub fn digest(&self) -> String {
        self.whole.finalize().to_string()
    }
}
