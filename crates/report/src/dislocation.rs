//! The charts of a dislocation.

use maud::{Markup, html};
use tweedfield_common::exhibit::signed_percent;
use tweedfield_posterior::stats::range;
use tweedfield_score::Dislocation;
use tweedfield_score::dislocation::Changes;

use crate::html::{captioned, exhibit, folded, grid, note, warnings};
use crate::plot::{BLUE, Plot, above_bars, largest_levels};
use crate::scale::padded;

pub fn section(dislocation: &Dislocation) -> Markup {
    let measures = dislocation.measures();
    let [bands, increases, decreases] = dislocation.overview();
    let largest = [increases, decreases]
        .into_iter()
        .filter(|own| !own.rows.is_empty());
    html! {
        (note(&format!("This is how the plan would change what each policy pays, once its total is brought to the current one. {}", dislocation.spread())))
        (warnings(&dislocation.warnings))
        (grid([
            captioned(&measures.title, exhibit(&measures)),
            html! { div { (captioned(&bands.title, histogram(dislocation))) (folded("Table", exhibit(&bands))) } },
        ]))
        (grid(largest.map(|own| captioned(&own.title, exhibit(&own)))))
        h3 { "The change by level, band and territory" }
        (grid(dislocation.by.iter().map(|by| by_level(dislocation, by))))
    }
}

pub fn histogram(dislocation: &Dislocation) -> Markup {
    let bands = &dislocation.distribution;
    let shares: Vec<f64> = bands
        .iter()
        .map(|own| 100.0 * own.exposure / dislocation.whole.exposure)
        .collect();
    let labels: Vec<String> = bands.iter().map(|own| own.label.clone()).collect();
    let mut plot = Plot::of_categories(&labels, [0.0, 1.1 * range(shares.iter().copied())[1]]);
    plot.y_axis("Exposure, %");
    for (at, (share, band)) in shares.into_iter().zip(bands).enumerate() {
        let colour = if band.change > 0.02 {
            "#df735b"
        } else if band.change < -0.02 {
            "#5a9fcd"
        } else {
            "#b9bfc6"
        };
        plot.bar(colour, [at as f64 - 0.42, at as f64 + 0.42], share);
    }
    plot.svg("Histogram of the changes")
}

pub fn by_level(dislocation: &Dislocation, by: &Changes) -> Markup {
    let (levels, remainder) = largest_levels(by.levels.iter().collect(), |own| own.exposure);
    let labels: Vec<String> = levels.iter().map(|own| own.label.clone()).collect();
    let changes = levels.iter().map(|own| 100.0 * own.change);
    let mut plot = Plot::of_categories(&labels, above_bars(padded(changes.chain([-5.0, 5.0]))));
    plot.exposure_bars(&Vec::from_iter(levels.iter().map(|own| own.exposure)));
    plot.y_axis("Change, %").rule(0.0);
    for (at, own) in levels.iter().enumerate() {
        let point = [at as f64, 100.0 * own.change];
        let tip = format!("{}: {}", own.label, signed_percent(own.change));
        plot.line(BLUE, 1.6, [[point[0], 0.0], point])
            .dot(point, BLUE, true, &tip);
    }
    let shown: Vec<_> = levels.into_iter().cloned().collect();
    html! {
        div {
            (captioned(&format!("{}{remainder}", by.factor), plot.svg(&format!("Change by {}", by.factor))))
            (folded("Table", exhibit(&dislocation.table("", "Level", &shown))))
        }
    }
}
