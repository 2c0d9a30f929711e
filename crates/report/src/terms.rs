//! The relativities over their exposure.

use maud::{Markup, html};
use tweedfield_common::exhibit::figure;
use tweedfield_indication::tables::{Entry, Kind, TermTable, TermTables};
use tweedfield_posterior::FittedModel;

use crate::html::{captioned, folded, grid, legend, note, table};
use crate::levels::{exposure, level_chart, remark};
use crate::plot::{BLUE, GREY, PALE, largest_levels};
use crate::{credibility, curves};

/// A longer table of curves is left to `tables`.
const MAX_CURVE_ROWS: usize = 500;

pub fn relativities(model: &FittedModel, tables: &TermTables, unit: &str) -> Markup {
    let mut opening = Vec::new();
    let mut terms = Vec::new();
    for table in &tables.fixed {
        match table.entries.first() {
            Some(entry) if entry.kind == Kind::Intercept => {
                let [value, interval] = entry.relativity.cells();
                let levels = match tables.credibility.is_empty() {
                    true => "",
                    false => "every credibility term at its average, ",
                };
                opening.push(note(&format!(
                    "With every factor at its base level, {levels}every curve at its mean and every other \
                     number at 0, {unit} is {value} ({interval})."
                )));
            }
            Some(Entry {
                kind: Kind::Offset,
                power: Some(power),
                relativity,
                ..
            }) => {
                let twice = match relativity.relativity.ln() > 1.5 {
                    true => ", once in the frequency and once in the severity",
                    false => "",
                };
                opening.push(note(&format!(
                    "An offset multiplies it by exp({power}){twice}."
                )));
            }
            _ => terms.push(table),
        }
    }
    if !terms.is_empty() {
        let mut key = vec![
            (BLUE, "relativity and 95% interval".into()),
            (GREY, "base level".into()),
            (PALE, "exposure".into()),
        ];
        if terms
            .iter()
            .flat_map(|table| &table.entries)
            .any(|entry| entry.selected == Some(false))
        {
            key.insert(1, ("#fff", "not selected".into()));
        }
        opening.push(legend(key));
    }
    html! {
        @for part in opening { (part) }
        (grid(terms.into_iter().map(|table| term(model, table))))
        @for table in &tables.credibility { (credibility::section(table)) }
    }
}

pub fn term(model: &FittedModel, term: &TermTable) -> Markup {
    let rows = term.entries.iter().map(|entry| {
        let exposure = entry
            .experience
            .as_ref()
            .map_or(String::new(), |level| figure(level.exposure, 3));
        [
            &[entry.level.clone(), exposure][..],
            &entry.relativity.cells(),
            &[remark(entry)],
        ]
        .concat()
    });
    let listing = match term.curves.is_some() && term.entries.len() > MAX_CURVE_ROWS {
        true => note("The command `tables` lists every value of these curves."),
        false => folded(
            "Table",
            table(
                &["Level", "Exposure", "Relativity", "95% interval", ""],
                rows,
            ),
        ),
    };
    let (caption, chart) = match (&term.curves, &term.entries[..]) {
        (Some(own), [only]) if own.all.len() == 1 => {
            let unit = if own.is_of_dates { "day" } else { "unit" };
            let (caption, chart) = curves::chart(model, &term.term, own);
            let [slope, _] = only.relativity.cells();
            (format!("{caption}: {slope} per {unit}"), chart)
        }
        (Some(own), _) => curves::chart(model, &term.term, own),
        (None, _) => levels(term),
    };
    let remark = term.is_in_interaction.then(|| {
        note("This holds only at the base of its interaction, whose chart shows the whole.")
    });
    html! { div { (captioned(&caption, html! { (chart) @if let Some(remark) = remark { (remark) } })) (listing) } }
}

fn levels(term: &TermTable) -> (String, Markup) {
    // An interaction's base cells are many, and all 1.
    let telling = term
        .entries
        .iter()
        .filter(|entry| entry.experience.is_some() || entry.kind != Kind::Base);
    let (entries, remainder) = largest_levels(telling.collect(), exposure);
    let caption = format!("{}{remainder}", term.term);
    (caption, level_chart(&term.term, &entries))
}
