//! The Matérn process, dense or by Vecchia's approximation, alone or over periods, and sparse factors of its posterior.

mod autoregression;
mod blocks;
mod decay_table;
mod graph;
mod incomplete;
mod interpolant;
mod knot;
mod lanes;
mod matern;
mod space_time;
mod triangular;
mod vecchia;

pub use autoregression::{Conditional, TimeCovariance};
pub use blocks::BlockFactor;
pub use decay_table::DecayTable;
pub use graph::{Graph, max_min_order};
pub use incomplete::Elimination;
pub use interpolant::Interpolant;
pub use lanes::Sweep;
pub use matern::Covariance;
pub use space_time::{Separation, SpaceTimeFactor, TimePrecision};
pub use triangular::Triangular;

/// A place, in a space whose Euclidean distance is the model's.
pub type Point = [f64; 3];

#[inline(always)]
pub fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

#[cfg(test)]
mod tests;
