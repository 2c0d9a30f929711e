//! One variable's charts, by themselves.

use maud::{Markup, html};
use tweedfield_common::words::{listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_folder::rows::Part;
use tweedfield_indication::TableOptions;
use tweedfield_indication::tables::{Audience, Geography, with_term_tables};
use tweedfield_posterior::{FittedModel, FittedRun};
use tweedfield_score::validate::check_fitted_rows;
use tweedfield_table::names::folded;

use crate::html::{grid, heading};
use crate::outlines::Outlines;
use crate::page::page;
use crate::projection::Projection;
use crate::{credibility, groups, map, terms};

/// Whether a term's label has the column as a whole word.
fn mentions(label: &str, column: &str) -> bool {
    let is_in_word = |letter: Option<char>| {
        letter.is_some_and(|own| own.is_alphanumeric() || "_.".contains(own))
    };
    label.match_indices(column).any(|(at, _)| {
        let after = label[at + column.len()..].chars().next();
        !is_in_word(label[..at].chars().next_back()) && !is_in_word(after) && after != Some('(')
    })
}

fn columns(model: &FittedModel) -> impl Iterator<Item = &str> {
    let design = &model.design;
    let of_terms = design.sources().flat_map(|own| own.columns());
    of_terms.chain(
        design
            .spec
            .spatial
            .iter()
            .filter_map(|own| own.location.as_deref()),
    )
}

fn of_terms(model: &FittedModel, column: &str) -> Result<Markup> {
    let fitted = model
        .has_own_rows(Part::Fitted)
        .then(|| check_fitted_rows(model, None))
        .transpose()?;
    let one_ways = fitted
        .iter()
        .flat_map(|own| own.breakdowns())
        .filter(|own| mentions(&own.factor, column));
    let mut one_ways = Vec::from_iter(one_ways.map(|own| {
        groups::rates(
            &format!("Actual against the model, by {}", own.factor),
            "",
            &own.levels,
        )
    }));
    with_term_tables(model, &model.run.summary()?, Audience::Reader, |all, _| {
        Ok(html! {
            @for (at, tables) in all.iter().enumerate() {
                @let fixed = Vec::from_iter(tables.fixed.iter().filter(|own| mentions(&own.term, column)).map(|own| terms::term(model, own)));
                @let credible = Vec::from_iter(tables.credibility.iter().filter(|own| mentions(own.term, column)));
                @if fixed.len() + credible.len() > 0 {
                    h3 { (if at == 0 { "Rate" } else { heading(tables.sub_model) }) }
                    (grid(fixed.into_iter().chain(one_ways.drain(..))))
                    @for table in credible { (credibility::section(table)) }
                }
            }
        })
    })
}

pub fn variable_page(
    run: &FittedRun,
    name: &str,
    options: &TableOptions,
    outlines: &Outlines,
) -> Result<String> {
    let all = std::collections::BTreeSet::from_iter(run.fits.iter().flat_map(columns));
    let column = *all
        .iter()
        .find(|own| folded(own) == folded(name))
        .ok_or_else(|| {
            Error::Usage(format!(
                "the model has no variable `{}`; it has {}",
                shown(name),
                listed(all.iter().map(|own| shown(own)), 40)
            ))
        })?;
    let (mut parts, mut has_map) = (Vec::new(), false);
    for fit in run
        .fits
        .iter()
        .filter(|fit| columns(fit).any(|own| own == column))
    {
        // The page's script moves one map.
        let is_location = !has_map
            && fit
                .design
                .spec
                .spatial
                .iter()
                .any(|own| own.location.as_deref() == Some(column));
        let geography = is_location
            .then(|| Geography::of(fit, &fit.run.summary()?, None, options))
            .transpose()?
            .flatten();
        has_map |= geography.is_some();
        parts.push(html! {
            @if !fit.peril().is_empty() { h2 { (fit.peril()) } }
            @if let Some(own) = &geography { (map::section(own, &Projection::of(own, outlines), &fit.run.record, options.period.as_deref())) }
            (of_terms(fit, column)?)
        });
    }
    Ok(page(column, html! { @for part in parts { (part) } }, &[]))
}
