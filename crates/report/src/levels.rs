//! The chart of a table's levels, and the axis that it shares with the curves.

use maud::Markup;
use tweedfield_indication::tables::{Entry, Kind, Relativity};

use crate::plot::{BLUE, GREY, Plot, above_bars};
use crate::scale::padded;

/// A chart spans at least this much on the log scale, so that no effect looks like a large one.
const MIN_SPAN: f64 = 0.1;

/// An interval that only the prior bounds runs off the chart beyond this.
const LONGEST_WHISKER: f64 = 3.0;

pub fn remark(entry: &Entry) -> String {
    let kind =
        (!matches!(entry.kind, Kind::Level | Kind::Value | Kind::Band)).then(|| entry.kind.name());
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

pub fn exposure(entry: &Entry) -> f64 {
    let level = entry.experience.as_ref();
    level.map_or(0.0, |level| level.exposure)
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
