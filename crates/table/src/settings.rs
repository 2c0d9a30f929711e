//! How to read a table, given what it is read for.

use std::sync::Arc;

use tweedfield_common::spec::{Format, Spec};

use crate::cell::Missing;
use crate::header;
use crate::names::folded;

type BareColumns = Arc<dyn Fn(&[String]) -> Vec<String> + Send + Sync>;

/// How to read a table, and the key of the spec that says so.
#[derive(Clone)]
pub struct Settings {
    pub(super) format: Format,
    pub key: &'static str,
    pub missing: Missing,
    /// Whether the delimiter and the sheet are required, or only preferred.
    pub binding: bool,
    /// The response, exposure and claim count, which add up over rows.
    pub(super) amounts: Vec<String>,
    /// For a fit: given a header, the columns that a formula has by themselves.
    pub bare_columns: Option<BareColumns>,
    /// As for designs of version 1: times in UTC, and durations and periods as they are stored.
    pub stored_times: bool,
    /// As for designs of version 1: narrow floats widened bit for bit.
    pub widened_floats: bool,
    /// A column, and the cell that every row has in it, whatever the file holds.
    pub constant: Option<[String; 2]>,
}

impl Settings {
    pub fn new(format: Format, key: &'static str) -> Self {
        let missing = Missing::new(format.missing.clone());
        Self {
            format,
            key,
            missing,
            binding: true,
            amounts: Vec::new(),
            bare_columns: None,
            stored_times: false,
            widened_floats: false,
            constant: None,
        }
    }

    pub fn for_data(spec: &Spec) -> Self {
        let data = &spec.data;
        let others = data.exposure.iter().chain(&data.claim_count);
        let amounts = others.chain([&data.response]).map(|name| folded(name));
        Self {
            amounts: amounts.collect(),
            ..Self::new(data.format(), "data")
        }
    }

    pub(super) fn is_amount(&self, column: &str) -> bool {
        self.amounts.contains(&folded(column))
    }

    /// Whether a formula of the fit has this column by itself.
    pub(super) fn is_slope(&self, header: &[String], column: usize) -> bool {
        let mut names = self.bare_columns.iter().flat_map(|of| of(header));
        names.any(|name| header::locate(header, &name) == Ok(Some(column)))
    }
}
