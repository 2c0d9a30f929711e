//! Variables that are held at one value in every row.

use tweedfield_common::words::{listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::{Expr, Step};

use crate::design::{Bands, Coding, Design, Source, Variable};

/// A held variable is a constant, which needs no column.
pub fn sources_with_holds(design: &Design, hold: &[String]) -> Result<Vec<(String, Source)>> {
    let is_known = |name: &str| {
        design.variables.iter().any(|v| v.answers_to(name))
            || design.groupings.iter().any(|term| term.answers_to(name))
    };
    if let Some(name) = hold.iter().find(|name| !is_known(name)) {
        let groupings = design.groupings.iter().map(|term| &term.label);
        let labels = design.variables.iter().map(|v| &v.label).chain(groupings);
        let known = listed(labels.map(|label| shown(label)), 40);
        return Err(Error::Usage(format!(
            "cannot hold `{}`: the model's variables are {known}",
            shown(name)
        )));
    }
    let constant = |value| Expr(vec![Step::Number(value)]);
    let source = |at, variable: &Variable| match &variable.coding {
        _ if !hold.iter().any(|name| variable.answers_to(name)) => variable.source.clone(),
        _ if design.is_offset(at) => Source::Number(constant(0.0)),
        Coding::Numeric { centre, .. } => Source::Number(constant(*centre)),
        Coding::Factor { levels, base } => {
            Source::Banded(constant(0.0), Bands::single(&levels[*base].name))
        }
    };
    Ok(design
        .variables
        .iter()
        .enumerate()
        .map(|(at, v)| (v.label.clone(), source(at, v)))
        .collect())
}
