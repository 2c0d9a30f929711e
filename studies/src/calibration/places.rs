//! The locations, and the names of their effects.

use rand::{RngExt, SeedableRng};
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::spatial::Point;
use tweedfield_synthetic::Rng;

pub(super) fn ids(count: usize) -> Vec<String> {
    (0..count).map(|location| format!("s{location}")).collect()
}

/// The name of one sub-model's effect at a location, or with periods in a cell. The mean's is the whole of w.
pub(super) fn effect_name(sub_model: SubModel, location: usize) -> String {
    match sub_model {
        SubModel::Mean => format!("w[s{location}]"),
        part => format!("w_{}[s{location}]", part.name()),
    }
}

/// The last two are at one point.
pub(super) fn points(count: usize) -> Vec<Point> {
    let rng = &mut Rng::seed_from_u64(1);
    let mut points: Vec<Point> = (1..count)
        .map(|_| [rng.random(), rng.random(), 0.0])
        .collect();
    points.push(points[count - 2]);
    points
}
