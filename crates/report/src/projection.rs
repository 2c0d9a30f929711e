//! The locations as dots in a plane.
//!
//! All dots of one colour are one path, so that a whole country is a dozen elements.

use std::fmt::Write as _;

use maud::{Markup, html};
use tweedfield_common::locations::{Geometry, Location};
use tweedfield_indication::tables::Geography;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_posterior::stats::{range, sorted};

use crate::outlines::Outlines;
use crate::scale::ticks;

/// Dots of this colour get a rim.
pub const WHITE: &str = "#ffffff";
/// The longer side of the first view, in the map's units.
const SPAN: f64 = 20_000.0;
/// With more locations than this, the first view may leave out the remote ones.
const ALWAYS_FRAMED: usize = 2000;

/// An outline's points are at least this far apart, which is half a pixel in the first view.
const FINEST: f64 = 20.0;
/// So many of the largest locations are named, if they lie this far apart.
const NAMED: usize = 7;
const BETWEEN_NAMES: f64 = 0.16 * SPAN;
const KILOMETRES_A_DEGREE: f64 = 111.2;

pub struct Projection {
    pub points: Vec<[f64; 2]>,
    /// x, y, width and height.
    view: [f64; 4],
    pub outside: usize,
    /// The `d` of the user's outlines.
    outlines: String,
    /// Some locations, by which a reader can tell where the others are.
    landmarks: Vec<(usize, String)>,
    /// A round number of kilometres, and its length.
    ruler: Option<[f64; 2]>,
}

impl Projection {
    pub fn of(geography: &Geography, outlines: &Outlines) -> Self {
        Self::new(
            geography.geometry,
            &Vec::from_iter(geography.places.iter().map(|own| &own.location)),
            outlines,
        )
    }

    pub fn new(geometry: Geometry, locations: &[&Location], outlines: &Outlines) -> Self {
        let mut points = Vec::from_iter(locations.iter().map(|own| own.coordinates));
        let axis = |points: &[[f64; 2]], axis: usize| {
            sorted(points.iter().map(|point| point[axis]).collect())
        };
        let [middle, parallel] = [0, 1].map(|k| axis(&points, k)[points.len() / 2]);
        let shrink = parallel.to_radians().cos().max(0.1);
        // Longitudes are counted from the middle one, so that the date line cuts nothing.
        let flatten = |[x, y]: [f64; 2]| match geometry {
            Geometry::LonLat => [((x - middle + 180.0).rem_euclid(360.0) - 180.0) * shrink, y],
            _ => [x, y],
        };
        points.iter_mut().for_each(|own| *own = flatten(*own));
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
        let placed = Vec::from_iter(points.iter().map(place));
        let lines = outlines
            .0
            .iter()
            .map(|line| Vec::from_iter(line.iter().map(|&own| place(&flatten(own)))));
        let kilometres = ticks([0.0, 0.22 * SPAN / scale * KILOMETRES_A_DEGREE], 2.0)
            .pop()
            .filter(|own| own.0 > 0.0 && longer > 0.0 && geometry == Geometry::LonLat);
        Self {
            outlines: lines.filter_map(|own| outline(&own)).collect(),
            landmarks: landmarks(locations, &placed, [width, height]),
            ruler: kilometres.map(|own| [own.0, (own.0 / KILOMETRES_A_DEGREE * scale).round()]),
            points: placed,
            view: [-width / 2.0, -height / 2.0, width, height],
            outside: points.len() - framed.len(),
        }
    }

    fn pixels(&self) -> f64 {
        if self.is_wide() { 960.0 } else { 470.0 }
    }

    pub fn is_wide(&self) -> bool {
        self.points.len() > ALWAYS_FRAMED && self.view[2] > 1.4 * self.view[3]
    }

    /// In pixels.
    pub fn dot_width(&self) -> f64 {
        let spacing =
            self.pixels() * (0.6 * self.view[3] / self.view[2] / self.points.len() as f64).sqrt();
        (0.72 * spacing).clamp(2.6, 15.0)
    }

    /// `classes` index `colours`. The middle class is drawn first and the ends last, on top.
    pub fn svg(&self, classes: &[usize], colours: &[&str], description: &str) -> Markup {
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
        let (view, text) = (format!("{x} {y} {w} {h}"), 11.5 * w / self.pixels());
        html! {
            svg.map viewBox=(view) style=(format!("--dot:{width:.1}px;--text:{text:.0}px")) role="img" aria-label=(description) {
                @for class in order {
                    @if colours[class] == WHITE {
                        path.rim d=(dots[class]) {}
                    }
                    path stroke=(colours[class]) d=(dots[class]) {}
                }
                @if !self.outlines.is_empty() { path.outline d=(self.outlines) {} }
                @for (at, name) in &self.landmarks { text x=(self.points[*at][0]) y=(self.points[*at][1]) dy="-0.6em" { (name) } }
                @if let Some([kilometres, length]) = self.ruler {
                    @let [left, level] = [x + text, y + h - text].map(f64::round);
                    path.ruler d=(format!("M{left} {level}h{length}")) {}
                    text x=(left + length / 2.0) y=(level) dy="-0.4em" { (kilometres) " km" }
                }
                path.mark {}
            }
        }
    }
}

/// The `d` of a line, without the points that a reader could not tell apart. `None` if it lies far from the locations.
fn outline(line: &[[f64; 2]]) -> Option<String> {
    let extents = [0, 1].map(|k| range(line.iter().map(|own| own[k])));
    extents
        .iter()
        .all(|[low, high]| *low < SPAN && *high > -SPAN)
        .then_some(())?;
    let (mut path, mut last) = (String::from("M"), [f64::INFINITY; 2]);
    for (at, &[x, y]) in line.iter().enumerate() {
        if (x - last[0]).hypot(y - last[1]) >= FINEST || at + 1 == line.len() {
            let _ = write!(path, "{x} {y} ");
            last = [x, y];
        }
    }
    Some(path)
}

fn landmarks(locations: &[&Location], points: &[[f64; 2]], view: [f64; 2]) -> Vec<(usize, String)> {
    // An id with a semicolon is a pair of coordinates.
    let is_fit = |&at: &usize| {
        !locations[at].id.contains(';') && (0..2).all(|k| points[at][k].abs() < 0.46 * view[k])
    };
    let (mut order, mut chosen) = (
        Vec::from_iter((0..points.len()).filter(is_fit)),
        Vec::<usize>::new(),
    );
    order.sort_by(|&a, &b| locations[b].exposure.total_cmp(&locations[a].exposure));
    for at in order {
        let is_apart = |&other: &usize| {
            (points[at][0] - points[other][0]).hypot(points[at][1] - points[other][1])
                > BETWEEN_NAMES
        };
        chosen.extend((chosen.len() < NAMED && chosen.iter().all(is_apart)).then_some(at));
    }
    chosen
        .into_iter()
        .map(|at| (at, locations[at].id.chars().take(18).collect()))
        .collect()
}
