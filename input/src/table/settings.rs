//! How to read a table, given what it is read for.

use tweedfield_common::spec::{Format, Spec};

use super::cell::Missing;
use super::header;
use crate::formula::{Form, Formulas};
use crate::words::folded;

/// How to read a table, and the key of the spec that says so.
#[derive(Clone)]
pub struct Settings {
    pub(super) format: Format,
    pub key: &'static str,
    pub missing: Missing,
    /// Whether the delimiter and the sheet are required, or only preferred.
    pub(super) binding: bool,
    /// The response, exposure and claim count, which add up over rows. `None` if they are not known.
    pub(super) amounts: Option<Vec<String>>,
    /// The spec of the fit that the table is read for.
    fit: Option<Spec>,
    /// As for designs of version 1: times in UTC, and durations and periods as they are stored.
    pub(super) stored_times: bool,
    /// As for designs of version 1: narrow floats widened bit for bit.
    pub(super) widened_floats: bool,
}

impl Settings {
    pub fn new(format: Format, key: &'static str) -> Self {
        let missing = Missing::new(format.missing.clone());
        Self {
            format,
            key,
            missing,
            binding: true,
            amounts: None,
            fit: None,
            stored_times: false,
            widened_floats: false,
        }
    }

    /// For new files, which need not have the delimiter or the sheet that the fit's data had.
    pub fn for_other_files(self) -> Self {
        Self {
            binding: false,
            ..self
        }
    }

    pub(super) fn may_be_amount(&self, column: &str) -> bool {
        (self.amounts.as_ref()).is_none_or(|names| names.contains(&folded(column)))
    }

    /// Whether a formula of the fit has this column by itself.
    pub(super) fn is_slope(&self, header: &[String], column: usize) -> bool {
        let formulas = (self.fit.as_ref()).and_then(|spec| Formulas::parse(spec, header).ok());
        let atoms = formulas.iter().flat_map(Formulas::used_atoms);
        atoms
            .filter(|atom| atom.form == Form::Column)
            .filter_map(|atom| atom.expr.as_column())
            .any(|name| header::locate(header, name) == Ok(Some(column)))
    }
}
