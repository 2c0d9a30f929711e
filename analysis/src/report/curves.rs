//! A term's curves, with their bands, over the exposure.

use maud::{Markup, html};
use tweedfield_numerics::vector;

use super::exposure;
use super::html::legend;
use super::plot::{COLOURS, PALE, Plot, above_bars};
use super::terms::{logs, span};
use crate::model::FittedModel;
use crate::stats::range;
use crate::tables::{Curve, Curves, Relativity};

/// The first of the `COLOURS` made pale, for the exposure of each curve's level. No more curves can be told apart.
const TINTS: [&str; 6] = [
    "#bccfe5", "#f4d5b6", "#badcce", "#e5c7e1", "#efe4b2", "#ecc4bf",
];

/// With its caption.
pub fn chart(model: &FittedModel, term: &str, curves: &Curves) -> (String, Markup) {
    let mut caption = format!("{term}, against its mean");
    let mut levels = Vec::from_iter(0..curves.all.len());
    if levels.len() > TINTS.len() {
        let exposure = |&at: &usize| {
            curves.all[at]
                .level
                .as_ref()
                .map_or(0.0, |level| level.exposure)
        };
        levels.sort_by(|a, b| exposure(b).total_cmp(&exposure(a)));
        caption += &format!(": the largest {} of {} levels", TINTS.len(), levels.len());
        levels.truncate(TINTS.len());
    }
    let shown: Vec<&Curve> = levels.iter().map(|&at| &curves.all[at]).collect();
    let x = range(
        shown
            .iter()
            .flat_map(|curve| &curve.points)
            .map(|point| point.0),
    );
    let known = shown.iter().flat_map(|curve| where_fitted(curve));
    let mut plot = Plot::new(x, above_bars(span(known.map(|point| point.1))));
    let by_level = (curves.factor).and_then(|by| exposure::by_level(model, curves.number, by));
    match by_level {
        Some(by_level) => stack_bars(&mut plot, &by_level, &levels),
        None => _ = plot.exposure_bars(&curves.histogram),
    }
    plot.log_y_axis("Relativity").rule(0.0);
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

/// The `shown` levels stand on each other in their tints, under all the others.
fn stack_bars(plot: &mut Plot, by_level: &[Vec<f64>], shown: &[usize]) {
    let mut tops = vec![0.0; by_level[0].len()];
    for bins in by_level {
        vector::add_scaled(&mut tops, 1.0, bins);
    }
    let [_, largest] = range(tops.iter().copied());
    plot.exposure_layer(PALE, &tops, largest);
    for other in (0..by_level.len()).filter(|level| !shown.contains(level)) {
        vector::add_scaled(&mut tops, -1.0, &by_level[other]);
    }
    for (&level, tint) in shown.iter().zip(TINTS).rev() {
        plot.exposure_layer(tint, &tops, largest);
        vector::add_scaled(&mut tops, -1.0, &by_level[level]);
    }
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
