//! Sorting rows by their period.

use tweedfield_common::spec::Spec;
use tweedfield_table::calendar::{civil, sure_date};
use tweedfield_table::header;

const USUAL_COLUMNS: [&str; 2] = ["period", "year"];

/// The one that the spec names, or else one with a usual name.
pub fn period_column(spec: &Spec, header: &[String]) -> Option<String> {
    let is_there = |name: &&str| header::locate(header, name).is_ok_and(|at| at.is_some());
    let named = spec.time().or(spec.adjust.as_ref().map(|own| &own.year));
    named
        .cloned()
        .or_else(|| USUAL_COLUMNS.into_iter().find(is_there).map(String::from))
}

/// A date counts for its year.
pub fn period_of(cell: &str) -> String {
    let year = || {
        (cell.len() > 7)
            .then(|| sure_date(cell).and_then(civil))
            .flatten()
    };
    year().map_or(cell.into(), |date| date[0].to_string())
}
