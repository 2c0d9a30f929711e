//! A search as a run. It fits in this process, and has no checkpoints, so after a restart it begins again.

use std::path::Path;

use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::progress::Progress;

use super::context::SearchJob;
use super::execution::Execution;
use super::files::total_bytes;
use super::record::Results;
use crate::status::SearchTerms;

/// A rule of thumb. A search holds its rows, and a compressed file is a few times smaller than those.
const SEARCH_BYTES: u64 = 150_000_000;
const BYTES_HELD_PER_FILE_BYTE: u64 = 4;

impl Execution {
    pub(super) fn search(&self, spec: &Spec, terms: &SearchTerms) -> Result<Results> {
        let context = &self.runs.context;
        let [scratch, out] = [context.scratch.subfolder()?, context.scratch.subfolder()?];
        self.report(|status| status.progress = crate::status::State::Loading.into());
        let sources = self.sources(spec, scratch.path())?;
        let _memory =
            self.reserve(SEARCH_BYTES + BYTES_HELD_PER_FILE_BYTE * total_bytes(&sources))?;
        let advance = |progress: Progress| {
            self.report(|status| status.progress = progress);
            match self.interrupt.is_cancelled() || self.runs.stopping.is_cancelled() {
                true => Err(Error::Interrupted),
                false => Ok(()),
            }
        };
        let warnings = (context.searcher)(&SearchJob {
            spec,
            spec_text: &self.record.spec,
            spec_folder: Path::new(&terms.spec_folder),
            also: &terms.also,
            sources: &sources,
            scratch: scratch.path(),
            out: out.path(),
            advance: &advance,
        })?;
        Ok(Results {
            warnings,
            files: self.store_folder(out.path())?,
            ..Results::default()
        })
    }
}
