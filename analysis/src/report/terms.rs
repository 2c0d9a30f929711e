//! The relativities over their exposure, and the selection.

use maud::{Markup, html};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::spec::{Selection, SelectionPrior};
use tweedfield_folder::SummaryRow;

use super::html::{captioned, folded, grid, heading, legend, note, table};
use super::plot::{BLUE, GREY, PALE, Plot, above_bars, largest_levels};
use super::scale::padded;
use crate::output::figure;
use crate::stats::range;
use crate::tables::{Entry, Kind, Relativity, TermTable};

/// A chart spans at least this much on the log scale, so that no effect looks like a large one.
const MIN_SPAN: f64 = 0.1;
/// An interval that only the prior bounds runs off the chart beyond this.
const LONGEST_WHISKER: f64 = 3.0;

pub fn relativities(tables: &[TermTable], unit: &str) -> Markup {
    let mut opening = Vec::new();
    let mut terms = Vec::new();
    for table in tables {
        match table.entries.first() {
            Some(entry) if entry.kind == Kind::Intercept => {
                let [value, interval] = entry.relativity.cells();
                opening.push(note(&format!(
                    "With every factor at its base level, every curve at its mean and every other \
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
    let listing = folded(
        "Table",
        table(
            &["Level", "Exposure", "Relativity", "95% interval", ""],
            rows,
        ),
    );
    let (caption, chart) = match &term.entries[..] {
        _ if term.curve.is_empty() => levels(term),
        [only] => (
            format!(
                "{}, against its mean: {} per {}",
                term.term,
                only.relativity.cells()[0],
                if term.is_of_dates { "day" } else { "unit" }
            ),
            curve(term),
        ),
        _ => (format!("{}, against its mean", term.term), curve(term)),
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

fn levels(term: &TermTable) -> (String, Markup) {
    let exposure = |entry: &Entry| {
        entry
            .experience
            .as_ref()
            .map_or(0.0, |level| level.exposure)
    };
    // An interaction's base cells are many, and all 1.
    let telling = term
        .entries
        .iter()
        .filter(|entry| entry.experience.is_some() || entry.kind != Kind::Base);
    let (entries, remainder) = largest_levels(telling.collect(), exposure);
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
    (
        format!("{}{remainder}", term.term),
        plot.svg(&format!("Relativities of {}", term.term)),
    )
}

fn curve(term: &TermTable) -> Markup {
    let edge = |k: usize| {
        term.curve
            .iter()
            .map(move |(x, relativity)| [*x, logs(relativity)[k]])
    };
    let y = above_bars(span(term.curve.iter().map(|point| point.1)));
    let mut plot = Plot::new(range(term.curve.iter().map(|point| point.0)), y);
    plot.exposure_bars(&term.histogram)
        .log_y_axis("Relativity")
        .rule(0.0);
    match term.is_of_dates {
        true => plot.date_axis(),
        false => plot.x_axis(""),
    };
    plot.area(BLUE, 0.18, edge(0).chain(edge(2).rev()))
        .line(BLUE, 2.0, edge(1));
    plot.svg(&format!("Relativity against {}", term.term))
}

pub fn selection(
    settings: &Selection,
    sub_models: [SubModel; 2],
    summary: &[SummaryRow],
) -> Markup {
    let side = |sub_model: SubModel| {
        let candidates = summary.iter().filter(|row| row.selected.is_some());
        let mut rows: Vec<_> = candidates
            .filter_map(|row| match &row.id {
                ParameterId::Coefficient(side, label) if *side == sub_model => Some((label, row)),
                _ => None,
            })
            .collect();
        rows.sort_by(|a, b| {
            a.1.local_fdr
                .unwrap_or(1.0)
                .total_cmp(&b.1.local_fdr.unwrap_or(1.0))
        });
        let selected = rows
            .iter()
            .filter(|row| row.1.selected == Some(true))
            .count();
        let share = |share: Option<f64>| share.map_or(String::new(), |x| format!("{x:.3}"));
        let cells = rows.iter().map(|(label, row)| {
            let verdict = if row.selected == Some(true) {
                "● yes"
            } else {
                "no"
            };
            vec![
                label.to_string(),
                share(row.inclusion),
                share(row.local_fdr),
                verdict.into(),
            ]
        });
        let listing = table(
            &["Coefficient", "Inclusion", "Local FDR", "Selected"],
            cells,
        );
        captioned(
            &format!(
                "{}: {selected} of {} selected",
                heading(sub_model),
                rows.len()
            ),
            listing,
        )
    };
    let inclusion = match settings.prior {
        SelectionPrior::SpikeAndSlab => "Inclusion is the share of draws in the slab. ",
        SelectionPrior::Horseshoe => "",
    };
    let grouping = if settings.groups {
        " Each term is selected as a whole."
    } else {
        ""
    };
    let reading = note(&format!(
        "{inclusion}The local false discovery rate is the share of draws within ±{} of 0, for a number \
         scaled to unit standard deviation. Among the selected it averages at most {}.{grouping}",
        settings.threshold, settings.fdr
    ));
    html! { (reading) (grid(sub_models.map(side))) }
}
