//! What a file of encoded rows says of itself.

use serde::{Deserialize, Serialize};
use tweedfield_common::layout::Layout;
use tweedfield_common::locations::Locations;
use tweedfield_common::report::DataReport;
use tweedfield_design::Design;

const FORMAT_VERSION: u32 = 1;

/// What ties the file to its run.
#[derive(PartialEq, Serialize, Deserialize)]
pub struct Header {
    format_version: u32,
    fingerprint: String,
    pub layout: Layout,
    pub locations: usize,
    /// Of each variable.
    pub levels: Vec<usize>,
    pub has_claims: bool,
}

impl Header {
    pub fn new(design: &Design, locations: Option<&Locations>, report: &DataReport) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            fingerprint: report.fingerprint.clone(),
            layout: design.layout.clone(),
            locations: locations.map_or(0, |all| all.list.len()),
            levels: design
                .variables
                .iter()
                .map(|variable| variable.levels().len())
                .collect(),
            has_claims: design.spec.data.claim_count.is_some(),
        }
    }
}
