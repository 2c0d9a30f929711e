//! The locations as dots in a plane.
//!
//! All dots of one colour are one path, so that a whole country is a dozen elements.

use std::fmt::Write as _;

use maud::{Markup, html};
use tweedfield_common::locations::Geometry;
use tweedfield_indication::tables::Geography;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_posterior::stats::{range, sorted};

/// Dots of this colour get a rim.
pub const WHITE: &str = "#ffffff";
/// The longer side of the first view, in the map's units.
const SPAN: f64 = 20_000.0;
/// With more locations than this, the first view may leave out the remote ones.
const ALWAYS_FRAMED: usize = 2000;

pub struct Projection {
    pub points: Vec<[f64; 2]>,
    /// x, y, width and height.
    view: [f64; 4],
    pub outside: usize,
}

impl Projection {
    pub fn new(geography: &Geography) -> Self {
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

    pub fn is_wide(&self) -> bool {
        self.points.len() > ALWAYS_FRAMED && self.view[2] > 1.4 * self.view[3]
    }

    /// In pixels.
    pub fn dot_width(&self) -> f64 {
        let pixels = if self.is_wide() { 960.0 } else { 470.0 };
        let spacing =
            pixels * (0.6 * self.view[3] / self.view[2] / self.points.len() as f64).sqrt();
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
        let view = format!("{x} {y} {w} {h}");
        html! {
            svg.map viewBox=(view) style=(format!("--dot:{width:.1}px")) role="img" aria-label=(description) {
                @for class in order {
                    @if colours[class] == WHITE {
                        path.rim d=(dots[class]) {}
                    }
                    path stroke=(colours[class]) d=(dots[class]) {}
                }
                path.mark {}
            }
        }
    }
}
