//! The maps of the spatial effect, and the territories.
//!
//! All dots of one colour are one path, so that a whole country is a dozen elements.

use std::fmt::Write as _;

use maud::{Markup, PreEscaped, html};
use serde_json::json;
use tweedfield_common::locations::Geometry;
use tweedfield_input::{counted, grouped};
use tweedfield_numerics::diagnostics::quantile;

use super::html::{captioned, exhibit, grid, legend, note, swatch, table};
use super::plot::{BLUE, Plot};
use crate::output::figure;
use crate::stats::{range, sorted};
use crate::tables::{Geography, Place};

/// ColorBrewer's diverging red and blue, from low to high, around a grey.
const SCALE: [&str; 7] = [
    "#2166ac", "#5a9fcd", "#b3d3e8", "#e4e4e2", "#f8bfa3", "#df735b", "#b2182b",
];
const SIGNIFICANCE: [&str; 3] = [SCALE[0], "#ffffff", SCALE[6]];
/// The longer side of the first view, in the map's units.
const SPAN: f64 = 20_000.0;
/// With more locations than this, the first view may leave out the remote ones.
const ALWAYS_FRAMED: usize = 2000;
const EXTREMES: usize = 5;

struct Projection {
    points: Vec<[f64; 2]>,
    /// x, y, width and height.
    view: [f64; 4],
    outside: usize,
}

impl Projection {
    fn new(geography: &Geography) -> Self {
        let mut points: Vec<[f64; 2]> = geography
            .places
            .iter()
            .map(|at| at.location.coordinates)
            .collect();
        let axis = |points: &[[f64; 2]], axis: usize| {
            sorted(points.iter().map(|point| point[axis]).collect())
        };
        if geography.geometry == Geometry::LonLat {
            // Longitudes are counted from the middle one, so that the date line cuts nothing.
            let [middle, parallel] = [0, 1].map(|k| axis(&points, k)[points.len() / 2]);
            let shrink = parallel.to_radians().cos().max(0.1);
            for point in &mut points {
                point[0] = ((point[0] - middle + 180.0).rem_euclid(360.0) - 180.0) * shrink;
            }
        }
        let fences = [0, 1].map(|k| {
            let [low, high] = [0.02, 0.98].map(|share| quantile(&axis(&points, k), share));
            low - 0.2 * (high - low)..=high + 0.2 * (high - low)
        });
        let is_framed = |point: &&[f64; 2]| {
            points.len() <= ALWAYS_FRAMED || (0..2).all(|k| fences[k].contains(&point[k]))
        };
        let framed: Vec<[f64; 2]> = points.iter().filter(is_framed).copied().collect();
        let [[left, right], [bottom, top]] =
            [0, 1].map(|k| range(framed.iter().map(|point| point[k])));
        let longer = (right - left).max(top - bottom);
        let scale = if longer > 0.0 {
            0.94 * SPAN / longer
        } else {
            1.0
        };
        let [width, height] = [(right - left, 0.9), (top - bottom, 0.3)]
            .map(|(side, least)| (side * scale + 0.06 * SPAN).max(least * SPAN).round());
        let centre = [left.midpoint(right), bottom.midpoint(top)];
        let place = |point: &[f64; 2]| {
            [
                (point[0] - centre[0]) * scale,
                (centre[1] - point[1]) * scale,
            ]
            .map(f64::round)
        };
        Self {
            points: points.iter().map(place).collect(),
            view: [-width / 2.0, -height / 2.0, width, height],
            outside: points.len() - framed.len(),
        }
    }

    fn is_wide(&self) -> bool {
        self.points.len() > ALWAYS_FRAMED && self.view[2] > 1.4 * self.view[3]
    }

    /// In pixels.
    fn dot_width(&self) -> f64 {
        let pixels = if self.is_wide() { 960.0 } else { 470.0 };
        let spacing =
            pixels * (0.6 * self.view[3] / self.view[2] / self.points.len() as f64).sqrt();
        (0.72 * spacing).clamp(2.6, 15.0)
    }

    /// `classes` index `colours`. The middle class is drawn first and the ends last, on top.
    fn svg(&self, classes: &[usize], colours: &[&str], description: &str) -> Markup {
        let mut dots = vec![String::new(); colours.len()];
        for ([x, y], &class) in self.points.iter().zip(classes) {
            let _ = write!(dots[class], "M{x} {y}h0");
        }
        let width = self.dot_width();
        let mut order: Vec<usize> = (0..colours.len())
            .filter(|&class| !dots[class].is_empty())
            .collect();
        order.sort_by_key(|class| class.abs_diff(colours.len() / 2));
        let [x, y, w, h] = self.view;
        let view = format!("{x} {y} {w} {h}");
        html! {
            svg.map viewBox=(view) style=(format!("--dot:{width:.1}px")) role="img" aria-label=(description) {
                @for class in order {
                    @if colours[class] == SIGNIFICANCE[1] {
                        path.rim d=(dots[class]) {}
                    }
                    path stroke=(colours[class]) d=(dots[class]) {}
                }
                path.mark {}
            }
        }
    }
}

pub fn section(geography: &Geography) -> Markup {
    let places = &geography.places;
    let projection = Projection::new(geography);
    let sizes = sorted(places.iter().map(|place| place.effect.abs()).collect());
    let step = (quantile(&sizes, 0.93) / 2.5).max(1e-4);
    let shades: Vec<usize> = places
        .iter()
        .map(|at| (at.effect / step + 3.5).clamp(0.0, 6.0) as usize)
        .collect();
    let edge = |class: usize| {
        figure(
            ((class as f64 - 3.5) * step).exp(),
            if step < 0.02 { 4 } else { 3 },
        )
    };
    let effect = html! {
        (projection.svg(&shades, &SCALE, "Map of the relativity"))
        .scale {
            div { @for colour in SCALE { (swatch(colour)) } }
            div { @for class in 1..SCALE.len() { span { (edge(class)) } } }
        }
    };

    let signs: Vec<usize> = places
        .iter()
        .map(|place| (place.relativity.significance() + 1) as usize)
        .collect();
    let mut colours = SIGNIFICANCE;
    // A small white dot cannot be seen.
    if projection.dot_width() < 5.0 {
        colours[1] = "#d5d7da";
    }
    let names = ["below 1", "includes 1", "above 1"]
        .into_iter()
        .enumerate()
        .map(|(class, name)| {
            let count = signs.iter().filter(|&&sign| sign == class).count();
            (
                colours[class],
                format!("{name} ({})", grouped(count as u64)),
            )
        });
    let significance = html! {
        (projection.svg(&signs, &colours, "Map of significance"))
        (legend(names))
    };
    let maps = [
        captioned("Relativity to the average location", effect),
        captioned("Significance: where the 95% interval lies", significance),
    ];
    let remote = counted(projection.outside as u64, "remote location");
    html! {
        .controls.screen {
            button #zoom-in { "Zoom in" }
            button #zoom-out { "Zoom out" }
            button #zoom-home { "Reset" }
            button #zoom-all { "Show all" }
            input #find placeholder="Find a location" aria-label="Find a location";
            output #readout { "Point at a location to read it; drag to move." }
        }
        @if projection.is_wide() {
            @for map in maps { (map) }
        } @else {
            (grid(maps))
        }
        @if projection.outside > 0 {
            (note(&format!("The first view leaves out {remote}.")))
        }
        (extremes(places))
        (territories(geography))
        (readout_data(places, &projection))
    }
}

fn extremes(places: &[Place]) -> Markup {
    let mut ordered: Vec<&Place> = places.iter().collect();
    ordered.sort_by(|a, b| b.effect.total_cmp(&a.effect));
    let list = |caption: &str, ordered: &[&Place]| {
        let rows = ordered.iter().take(EXTREMES).map(|place| {
            let at = &place.location;
            [
                &[at.id.clone(), figure(at.exposure, 3)][..],
                &place.relativity.cells(),
            ]
            .concat()
        });
        captioned(
            caption,
            table(
                &["Location", "Exposure", "Relativity", "95% interval"],
                rows,
            ),
        )
    };
    let highest = list("Highest", &ordered);
    ordered.reverse();
    grid([highest, list("Lowest", &ordered)])
}

fn territories(geography: &Geography) -> Markup {
    let kept = &geography.variance_kept;
    let count = geography.territories.len();
    let bands = geography.exhibit();
    let mut plot = Plot::new([0.5, (count as f64 + 0.5).max(8.5)], [0.0, 103.0]);
    let points = kept
        .iter()
        .zip(1..)
        .map(|(share, count)| [f64::from(count), 100.0 * share]);
    plot.y_axis("Variance kept, %")
        .x_axis("Territories")
        .series(BLUE, points);
    html! {
        h3 { "Territories" }
        p.note { (bands.title) ". A territory is a band of rates, and need not be contiguous." }
        (grid([exhibit(&bands), plot.svg("Variance kept by the number of territories")]))
    }
}

/// What the script shows for the location under the pointer.
fn readout_data(places: &[Place], projection: &Projection) -> Markup {
    let rows = places
        .iter()
        .zip(&projection.points)
        .map(|(place, &[x, y])| {
            let [relativity, interval] = place.relativity.cells();
            let at = &place.location;
            json!([
                at.id,
                x as i64,
                y as i64,
                relativity,
                interval,
                figure(at.exposure, 3),
                place.territory
            ])
        });
    // With no `<` in it, nothing in the data can end the element.
    let data = json!(rows.collect::<Vec<_>>())
        .to_string()
        .replace('<', "\\u003c");
    html! { script #places type="application/json" { (PreEscaped(data)) } }
}
