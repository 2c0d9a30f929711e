//! New locations that are far from every fitted one.

use std::sync::OnceLock;

use rstar::RTree;
use tweedfield_common::exhibit::figure;
use tweedfield_common::layout::Batch;
use tweedfield_common::locations::{Geometry, Locations};
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_numerics::spatial::{Point, distance};
use tweedfield_posterior::stats::sorted;

use super::finding::{Finding, Kind, value_text};

/// The region's radius and spacing are those of this share of its locations, so that a few stray
/// ones stretch neither.
const BULK: f64 = 0.9;
/// A place is far if it is further from the nearest location than both of these.
const RADII: f64 = 0.5;
const SPACINGS: f64 = 2.0;
/// The spacing is measured at about this many locations.
const SPACING_SAMPLE: usize = 1000;

pub struct Places<'a> {
    locations: &'a Locations,
    /// Made at the first new place, since most data has none.
    region: OnceLock<Region>,
}

struct Region {
    tree: RTree<Point>,
    reach: f64,
}

impl<'a> Places<'a> {
    pub fn new(locations: &'a Locations) -> Self {
        Self {
            locations,
            region: OnceLock::new(),
        }
    }

    pub fn check(&self, batch: &Batch, found: &mut Vec<Finding>) {
        let geometry = self.locations.geometry;
        for (row, &location) in batch.rows.location.iter().enumerate() {
            let Some(new) = (location as usize).checked_sub(self.locations.list.len()) else {
                continue;
            };
            let region = self
                .region
                .get_or_init(|| Region::new(self.locations.points()));
            let [first, second] = batch.new_places[new];
            let gap = region.gap(geometry.embed([first, second]));
            if gap <= region.reach {
                continue;
            }
            let (subject, hint) = match region.gap(geometry.embed([second, first])) <= region.reach
            {
                true => (
                    "coordinates look swapped",
                    ", and would be near one with its coordinates swapped",
                ),
                false => ("", ""),
            };
            let evidence = format!(
                "({}, {}) is {}{} from the nearest fitted location{hint}",
                value_text(first),
                value_text(second),
                figure(gap, 3),
                if geometry == Geometry::LonLat {
                    " km"
                } else {
                    ""
                },
            );
            found.push(Finding::new(row, Kind::FarLocation, subject, evidence));
        }
    }
}

impl Region {
    fn new(mut points: Vec<Point>) -> Self {
        points.sort_unstable_by_key(|point| point.map(f64::to_bits));
        points.dedup();
        let share_of = |values: Vec<f64>, share| quantile(&sorted(values), share);
        let centre =
            [0, 1, 2].map(|axis| share_of(points.iter().map(|point| point[axis]).collect(), 0.5));
        let radius = share_of(
            points
                .iter()
                .map(|&point| distance(point, centre))
                .collect(),
            BULK,
        );
        let tree = RTree::bulk_load(points.clone());
        let spacing = |&point: &Point| {
            let other = tree.nearest_neighbor_iter(point).nth(1);
            other.map_or(0.0, |&other| distance(point, other))
        };
        let sample = points
            .iter()
            .step_by(points.len().div_ceil(SPACING_SAMPLE).max(1));
        let spacing = share_of(sample.map(spacing).collect(), BULK);
        Self {
            reach: (RADII * radius).max(SPACINGS * spacing),
            tree,
        }
    }

    /// The distance to the nearest location.
    fn gap(&self, point: Point) -> f64 {
        let nearest = self.tree.nearest_neighbor_iter(point).next();
        nearest.map_or(f64::INFINITY, |&nearest| distance(point, nearest))
    }
}
