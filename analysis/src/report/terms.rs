//! The relativities over their exposure.

use maud::{Markup, html};

use super::credibility;
use super::html::{captioned, folded, grid, legend, note, table};
use super::plot::{BLUE, COLOURS, GREY, PALE, Plot, above_bars, largest_levels};
use super::scale::padded;
use crate::output::figure;
use crate::stats::range;
use crate::tables::{Curve, Curves, Entry, Kind, Relativity, TermTable, TermTables};

/// A chart spans at least this much on the log scale, so that no effect looks like a large one.
const MIN_SPAN: f64 = 0.1;
/// An interval that only the prior bounds runs off the chart beyond this.
const LONGEST_WHISKER: f64 = 3.0;
/// Of the curves of one term, so many can be told apart.
const MAX_CURVES: usize = 6;
/// A longer table of curves is left to `tables`.
const MAX_CURVE_ROWS: usize = 500;

pub fn relativities(tables: &TermTables, unit: &str) -> Markup {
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
        (grid(terms.into_iter().map(term)))
        @for table in &tables.credibility { (credibility::section(table)) }
    }
}

fn term(term: &TermTable) -> Markup {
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
            let (caption, chart) = curves(&term.term, own);
            let [slope, _] = only.relativity.cells();
            (format!("{caption}: {slope} per {unit}"), chart)
        }
        (Some(own), _) => curves(&term.term, own),
        (None, _) => levels(term),
    };
    html! { div { (captioned(&caption, chart)) (listing) } }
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

fn logs(relativity: &Relativity) -> [f64; 3] {
    [relativity.lower, relativity.relativity, relativity.upper].map(f64::ln)
}

fn span(relativities: impl Iterator<Item = Relativity>) -> [f64; 2] {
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

/// With their caption.
fn curves(term: &str, curves: &Curves) -> (String, Markup) {
    let mut caption = format!("{term}, against its mean");
    let mut shown: Vec<&Curve> = curves.all.iter().collect();
    if shown.len() > MAX_CURVES {
        let exposure = |curve: &Curve| curve.level.as_ref().map_or(0.0, |level| level.exposure);
        shown.sort_by(|a, b| exposure(b).total_cmp(&exposure(a)));
        caption += &format!(": the largest {MAX_CURVES} of {} levels", shown.len());
        shown.truncate(MAX_CURVES);
    }
    let x = range(
        shown
            .iter()
            .flat_map(|curve| &curve.points)
            .map(|point| point.0),
    );
    let known = shown.iter().flat_map(|curve| where_fitted(curve));
    let mut plot = Plot::new(x, above_bars(span(known.map(|point| point.1))));
    plot.exposure_bars(&curves.histogram)
        .log_y_axis("Relativity")
        .rule(0.0);
    match curves.is_of_dates {
        true => plot.date_axis(),
        false => plot.x_axis(""),
    };
    let opacity = 0.18 / (shown.len() as f64).sqrt();
    for (curve, colour) in shown.iter().zip(COLOURS) {
        let edge = |k: usize| {
            where_fitted(curve)
                .iter()
                .map(move |(x, y)| [*x, logs(y)[k]])
        };
        plot.area(colour, opacity, edge(0).chain(edge(2).rev()))
            .line(colour, 2.0, edge(1));
    }
    let names = shown.iter().filter_map(|curve| curve.level.as_ref());
    let key = Vec::from_iter(
        COLOURS
            .into_iter()
            .zip(names.map(|level| level.name.clone())),
    );
    let chart = html! {
        (plot.svg(&format!("Relativity against {term}")))
        @if !key.is_empty() { (legend(key)) }
    };
    (caption, chart)
}

/// The points that span the curve's own rows.
fn where_fitted(curve: &Curve) -> &[(f64, Relativity)] {
    let [low, high] = curve.fitted;
    let points = &curve.points;
    let start = points
        .partition_point(|point| point.0 <= low)
        .saturating_sub(1);
    let end = points.partition_point(|point| point.0 < high) + 1;
    &points[start..end.clamp(start, points.len())]
}
