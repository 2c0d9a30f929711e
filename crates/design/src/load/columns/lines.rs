//! Finding the smooths whose straight line a sub-model has already, as `x + s(x)` has for an evenly spread x.

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_formula::SmoothTerm;

use super::gram::{self, Column};
use crate::design::Dummies;
use crate::load::dataset::Dataset;
use crate::load::forms::Form;

/// For each smooth, the levels whose line is exactly a combination of earlier columns.
pub fn aliased_lines(
    dataset: &Dataset,
    sub_model: SubModel,
    smooths: &[SmoothTerm],
) -> Result<Vec<Vec<usize>>> {
    let design = &dataset.design;
    let line = |term: &SmoothTerm| {
        // Under shrinkage every level keeps its column, so that none is treated as a base.
        let is_exempt = design.variables[term.curve].smooth()?.monotone.is_some()
            || (term.by.is_some() && design.spec.has_shrinkage());
        let every_level = |variable| Dummies {
            variable,
            full: true,
        };
        (!is_exempt).then(|| Form {
            factors: Vec::from_iter(term.by.map(every_level)),
            basis_columns: vec![(term.curve, 0)],
            differences: Vec::new(),
        })
    };
    let lines: Vec<Option<Form>> = smooths.iter().map(line).collect();
    let mut aliased = vec![Vec::new(); smooths.len()];
    let others = &dataset.standardised.independent[sub_model.place()];
    let mut columns: Vec<Column> = others.iter().map(|(form, cell)| (form, *cell)).collect();
    let mut owners = Vec::new();
    for (smooth, form) in lines.iter().enumerate() {
        let Some(form) = form else { continue };
        for level in 0..form.block(design, 0).width as usize {
            columns.push((form, level));
            owners.push((smooth, level));
        }
    }
    if owners.is_empty() {
        return Ok(aliased);
    }
    let verdicts = gram::aliased(dataset, &columns)?;
    for ((smooth, level), &is_aliased) in owners.into_iter().zip(&verdicts[others.len()..]) {
        aliased[smooth].extend(is_aliased.then_some(level));
    }
    Ok(aliased)
}
