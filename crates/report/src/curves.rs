//! A term's curves, with their bands, over the exposure.

use maud::{Markup, html};
use tweedfield_design::Level;
use tweedfield_indication::plan::key_name;
use tweedfield_indication::tables::{Curve, Curves, Relativity};
use tweedfield_numerics::vector;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::stats::range;

use crate::exposure;
use crate::html::legend;
use crate::levels::{logs, span};
use crate::plot::{COLOURS, PALE, Plot, above_bars, largest_levels};

/// The first of the `COLOURS` made pale, for the exposure of each curve's level. No more curves can be told apart.
const TINTS: [&str; 6] = [
    "#bccfe5", "#f4d5b6", "#badcce", "#e5c7e1", "#efe4b2", "#ecc4bf",
];

/// With its caption.
pub fn chart(model: &FittedModel, term: &str, curves: &Curves) -> (String, Markup) {
    let mut caption = match curves.is_joint {
        true => format!("{term}, with its variables' own effects"),
        false => format!("{term}, against its mean"),
    };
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
    let names = shown.iter().filter_map(|curve| curve.level.as_ref());
    let key = Vec::from_iter(
        COLOURS
            .into_iter()
            .zip(names.map(|level| level.name.clone())),
    );
    let plot = match model.design.variables[curves.number].levels() {
        [] => along_number(model, curves, &shown, &levels),
        all => {
            let placed: Vec<_> = all.iter().zip(0..).collect();
            let (all, remainder) = largest_levels(placed.iter().collect(), |own| own.0.exposure);
            caption += &remainder;
            along_levels(&all, &shown)
        }
    };
    let chart = html! {
        (plot.svg(&format!("Relativity against {term}")))
        @if !key.is_empty() { (legend(key)) }
    };
    (caption, chart)
}

/// Each of the `levels` comes with its place among all. The lines stand a little apart.
fn along_levels(levels: &[&(&Level, usize)], shown: &[&Curve]) -> Plot {
    let points = |curve: &Curve| -> Vec<(f64, Relativity)> {
        let slot = |x: f64| levels.iter().position(|own| own.1 as f64 == x);
        curve
            .points
            .iter()
            .filter_map(|&(x, y)| Some((slot(x)? as f64, y)))
            .collect()
    };
    let lines: Vec<_> = shown.iter().map(|curve| points(curve)).collect();
    let labels: Vec<String> = levels.iter().map(|own| own.0.name.clone()).collect();
    let mut plot = Plot::of_categories(
        &labels,
        above_bars(span(lines.iter().flatten().map(|point| point.1))),
    );
    plot.exposure_bars(&Vec::from_iter(levels.iter().map(|own| own.0.exposure)));
    plot.log_y_axis("Relativity").rule(0.0);
    for (at, (line, colour)) in lines.iter().zip(COLOURS).enumerate() {
        let shift = 0.5 * ((at as f64 + 0.5) / lines.len() as f64 - 0.5);
        plot.line(
            colour,
            0.8,
            line.iter().map(|(x, y)| [x + shift, logs(y)[1]]),
        );
        for (x, y) in line {
            let [low, middle, high] = logs(y).map(|y| [x + shift, y]);
            plot.line(colour, 1.6, [low, high])
                .dot(middle, colour, true, &y.cells().join(" "));
        }
    }
    plot
}

/// `levels` are the places of the `shown` curves among all.
fn along_number(model: &FittedModel, curves: &Curves, shown: &[&Curve], levels: &[usize]) -> Plot {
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
        Some(by_level) => stack_bars(&mut plot, &by_level, levels),
        None => _ = plot.exposure_bars(&curves.histogram),
    }
    plot.log_y_axis("Relativity").rule(0.0);
    match curves.is_of_dates {
        true => plot.date_axis(),
        false if curves.is_joint => plot.x_axis(&key_name(&model.design.variables[curves.number])),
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
    plot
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
