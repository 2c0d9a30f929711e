//! How to read a table, given what it is read for.

use tweedfield_common::locations::Locations;
use tweedfield_common::spec::{Format, Spec};

use super::cell::Missing;
use super::columnar::floats;
use super::header;
use crate::design::{Coding, Design, Source};
use crate::formula::{Form, Formulas};
use crate::sources::is_text;
use crate::words::folded;

/// How to read a table, and the key of the spec that says so.
#[derive(Clone)]
pub struct Settings {
    pub(super) format: Format,
    pub key: &'static str,
    pub missing: Missing,
    /// Whether the delimiter and the sheet are required, or only preferred.
    pub(super) binding: bool,
    /// The response, exposure and claim count, which add up over rows.
    pub(super) amounts: Vec<String>,
    /// The spec of the fit that the table is read for.
    fit: Option<Spec>,
    /// As for designs of version 1: times in UTC, and durations and periods as they are stored.
    pub(super) stored_times: bool,
    /// As for designs of version 1: narrow floats widened bit for bit.
    pub(super) widened_floats: bool,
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
            fit: None,
            stored_times: false,
            widened_floats: false,
            constant: None,
        }
    }

    fn for_data(spec: &Spec) -> Self {
        let data = &spec.data;
        let others = data.exposure.iter().chain(&data.claim_count);
        let amounts = others.chain([&data.response]).map(|name| folded(name));
        Self {
            amounts: amounts.collect(),
            ..Self::new(data.format(), "data")
        }
    }

    pub fn for_fit(spec: &Spec) -> Self {
        Self {
            fit: Some(spec.clone()),
            ..Self::for_data(spec)
        }
    }

    /// New files need not have the delimiter or the sheet that the fit's data had.
    pub fn for_scoring(design: &Design, locations: Option<&Locations>) -> Self {
        let stored_times = design.format_version == 1 && !is_text(&design.spec.data.path);
        // A holdout is found again by a hash of the responses, which does not show their type.
        let widened_floats =
            stored_times && (design.has_holdout() || shows_widened_floats(design, locations));
        Self {
            binding: false,
            stored_times,
            widened_floats,
            ..Self::for_data(&design.spec)
        }
    }

    pub(super) fn is_amount(&self, column: &str) -> bool {
        self.amounts.contains(&folded(column))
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

/// Whether the fit met numbers such as 0.10000000149011612, which only a narrow float gives.
fn shows_widened_floats(design: &Design, locations: Option<&Locations>) -> bool {
    let sites = locations.iter().flat_map(|locations| &locations.list);
    let mut numbers: Vec<f64> = sites.flat_map(|site| site.coordinates).collect();
    for variable in &design.variables {
        let names = variable.levels().iter().map(|level| &level.name);
        numbers.extend(names.filter_map(|name| name.parse::<f64>().ok()));
        if let Coding::Numeric { summary, .. } = &variable.coding {
            numbers.extend([summary.min, summary.max]);
        }
        if let Source::Banded(_, bands) = &variable.source {
            numbers.extend(&bands.edges);
        }
    }
    numbers.into_iter().any(floats::is_widened)
}
