//! The relativities over their exposure.

use maud::{Markup, html};

use super::html::{captioned, folded, grid, legend, note, table};
use super::plot::{BLUE, GREY, PALE, Plot, above_bars, largest_levels};
use super::scale::padded;
use super::{credibility, curves};
use crate::model::FittedModel;
use crate::output::figure;
use crate::tables::{Entry, Kind, Relativity, TermTable, TermTables};

/// A chart spans at least this much on the log scale, so that no effect looks like a large one.
const MIN_SPAN: f64 = 0.1;
/// An interval that only the prior bounds runs off the chart beyond this.
const LONGEST_WHISKER: f64 = 3.0;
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

fn term(model: &FittedModel, term: &TermTable) -> Markup {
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

fn remark(entry: &Entry) -> String {
    let kind = (!matches!(entry.kind, Kind::Level | Kind::Value)).then(|| entry.kind.name());
    let selection = entry
        .selected
        .map(|selected| if selected { "selected" } else { "not selected" });
    kind.into_iter()
        .chain(selection)
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn logs(relativity: &Relativity) -> [f64; 3] {
    [relativity.lower, relativity.relativity, relativity.upper].map(f64::ln)
}

pub fn span(relativities: impl Iterator<Item = Relativity>) -> [f64; 2] {
    let ends = relativities.flat_map(|relativity| {
        let [low, middle, high] = logs(&relativity).map(|x| x.clamp(-12.0, 12.0));
        [
            low.max(middle - LONGEST_WHISKER),
            high.min(middle + LONGEST_WHISKER),
        ]
    });
    padded(ends.chain([-MIN_SPAN, MIN_SPAN]))
}

fn exposure(entry: &Entry) -> f64 {
    let level = entry.experience.as_ref();
    level.map_or(0.0, |level| level.exposure)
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

pub fn level_chart(term: &str, entries: &[&Entry]) -> Markup {
    let labels: Vec<String> = entries.iter().map(|entry| entry.level.clone()).collect();
    let exposures: Vec<f64> = entries.iter().map(|entry| exposure(entry)).collect();
    let has_bars = exposures.iter().any(|&exposure| exposure > 0.0);
    let range = span(entries.iter().map(|entry| entry.relativity));
    let mut plot = Plot::of_categories(&labels, if has_bars { above_bars(range) } else { range });
    if has_bars {
        plot.exposure_bars(&exposures);
    }
    plot.log_y_axis("Relativity").rule(0.0);
    for (at, entry) in entries.iter().enumerate() {
        let x = at as f64;
        let [low, middle, high] = logs(&entry.relativity);
        let colour = if matches!(entry.kind, Kind::Base | Kind::Aliased) {
            GREY
        } else {
            BLUE
        };
        let [value, interval] = entry.relativity.cells();
        let tip = format!("{}: {value} {interval} {}", entry.level, remark(entry));
        plot.line(colour, 1.6, [[x, low], [x, high]]).dot(
            [x, middle],
            colour,
            entry.selected != Some(false),
            &tip,
        );
    }
    plot.svg(&format!("Relativities of {term}"))
}
