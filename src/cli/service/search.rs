//! A search on a coordinator. Its folder is that of `search`, with what that command prints.

use std::fs;
use std::path::Path;

use tweedfield_common::output::write_text;
use tweedfield_common::{Error, Result};
use tweedfield_coordinator::runs::SearchJob;
use tweedfield_search::{Origin, Search, spec_text};

use crate::search::{progress_of, text, write};
use crate::text::json;

const TEXT: &str = "search.txt";
const JSON: &str = "search.json";

pub fn carry_out(job: &SearchJob) -> Result<Vec<String>> {
    let search = Search {
        spec: job.spec,
        sources: job.sources,
        also: job.also,
        scratch: job.scratch,
        tell: &|step| (job.advance)(progress_of(&step)),
    };
    let found = search.run()?;
    let origin = Origin {
        text: job.spec_text,
        folder: job.spec_folder,
        given: Vec::new(),
    };
    write(&found, &spec_text(&found, &origin, None)?, job.out)?;
    write_text(&job.out.join(TEXT), &text(&found))?;
    write_text(&job.out.join(JSON), &format!("{}\n", json(&found)))?;
    Ok(found.warnings)
}

/// What `search` would have printed, from a fetched folder.
pub fn findings(folder: &Path, as_json: bool) -> Result<String> {
    let file = folder.join(if as_json { JSON } else { TEXT });
    fs::read_to_string(&file).map_err(Error::io("read", &file))
}
