//! The columns of `--also`, for the same rows as the fit has.

use std::path::Path;

use tweedfield_common::spec::Spec;
use tweedfield_common::words::{grouped, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::Dataset;
use tweedfield_formula::{Atom, Expr, Form};
use tweedfield_review::load;
use tweedfield_table::Sources;

use crate::explore::{self, Kind};
use crate::formulas::with_terms;
use crate::variables::{columns_of, key_of};

/// The `first` fit's rows with these further columns, and warnings. A blank in one is a class of its own.
pub fn with_columns(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    also: &[String],
    first: &Dataset,
) -> Result<(Dataset, Vec<String>)> {
    let as_factor = |entry: &str| {
        Atom::of_call(entry)
            .filter(|own| own.form == Form::Category)?
            .expr
            .as_column()
            .map(String::from)
    };
    let names = Vec::from_iter(
        also.iter()
            .map(|entry| as_factor(entry).unwrap_or_else(|| entry.trim().into())),
    );
    let factors = Vec::from_iter(also.iter().filter_map(|entry| as_factor(entry)));
    let (mut terms, mut warnings) = (Vec::new(), Vec::new());
    let (used, columns) = (
        columns_of(&first.design),
        explore::of_columns(spec, sources, scratch, &names)?,
    );
    for column in columns
        .into_iter()
        .filter(|own| !key_of([&*own.name]).is_subset(&used))
    {
        let (name, blanks) = (
            Expr::column(&column.name).text(),
            if column.blank_rows > 0 {
                ", missing='level'"
            } else {
                ""
            },
        );
        let is_factor = factors
            .iter()
            .any(|own| own.eq_ignore_ascii_case(&column.name))
            || column.distinct <= 2;
        match column.kind {
            Kind::Identifier => warnings.push(format!(
                "`{}` is not tried, since it differs in every row",
                shown(&column.name)
            )),
            _ if column.classes.len() < 2 => warnings.push(format!(
                "`{}` is not tried, since it is the same in every row",
                shown(&column.name)
            )),
            Kind::Number | Kind::Date if !is_factor => terms.push(format!("s({name}{blanks})")),
            _ => terms.push(format!("(1 | C({name}{blanks}))")),
        }
    }
    let peril = first.design.spec.peril.as_ref();
    let dataset = load(
        &with_terms(spec, &[(peril, [terms, Vec::new()])])?.0,
        sources,
        scratch,
    )?
    .datasets
    .remove(0);
    if dataset.report.rows_used != first.report.rows_used {
        return Err(Error::Data(format!(
            "the further columns have invalid cells, which leave {} rows to fit in place of {}; `check` a spec with those columns to see them",
            grouped(dataset.report.rows_used),
            grouped(first.report.rows_used)
        )));
    }
    warnings.extend(
        dataset
            .report
            .warnings
            .iter()
            .filter(|own| !first.report.warnings.contains(own))
            .cloned(),
    );
    Ok((dataset, warnings))
}
