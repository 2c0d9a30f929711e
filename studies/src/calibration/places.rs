//! The locations, and the names of their effects.

use rand::{RngExt, SeedableRng};
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::spatial::Point;
use tweedfield_synthetic::Rng;

/// More than the sampler's sparse factors have neighbours, so that those are not exact. The last two are at one point.
pub(super) const LOCATIONS: usize = 20;

pub(super) fn ids() -> Vec<String> {
    (0..LOCATIONS)
        .map(|location| format!("s{location}"))
        .collect()
}

/// The name of one sub-model's effect at a location. The mean's is the whole of w.
pub(super) fn effect_name(sub_model: SubModel, location: usize) -> String {
    match sub_model {
        SubModel::Mean => format!("w[s{location}]"),
        part => format!("w_{}[s{location}]", part.name()),
    }
}

pub(super) fn points() -> Vec<Point> {
    let rng = &mut Rng::seed_from_u64(1);
    let mut points: Vec<Point> = (1..LOCATIONS)
        .map(|_| [rng.random(), rng.random(), 0.0])
        .collect();
    points.push(points[LOCATIONS - 2]);
    points
}
