//! The posterior's sparse factor near some σ² and φ_s, as a quadratic through six eliminations.
//!
//! That factor only shapes proposals, so the quadratic's error can lower an acceptance and cannot bias a chain.
//! The coordinates are log σ²φ_s and log φ_s. Many locations fix the first, and the factor hardly depends on the second.

use std::sync::OnceLock;

use super::Triangular;
use super::knot::{Knot, ORDER};

const SPACING: f64 = 0.5;
/// In spacings.
const KNOTS: [[f64; 2]; ORDER] = [
    [0.0, 0.0],
    [1.0, 0.0],
    [-1.0, 0.0],
    [0.0, 1.0],
    [0.0, -1.0],
    [1.0, 1.0],
];
/// How far the quadratic is trusted along each coordinate, in spacings.
const REACH: [f64; 2] = [2.0, 3.0];

pub struct Patch {
    centre: [f64; 2],
    /// Each is filled when it is first needed. `None` is a numerical failure.
    knots: [OnceLock<Option<Knot>>; ORDER],
}

fn coordinates([variance, decay]: [f64; 2]) -> [f64; 2] {
    [variance.ln() + decay.ln(), decay.ln()]
}

impl Patch {
    /// Around this σ² and φ_s.
    pub fn new(centre: [f64; 2]) -> Self {
        Self {
            centre: coordinates(centre),
            knots: Default::default(),
        }
    }

    /// `None` out of its reach. `eliminate` gives the factor at any σ² and φ_s, and must be the same in every call.
    pub fn factor(
        &self,
        at: [f64; 2],
        eliminate: impl Fn([f64; 2]) -> Option<Triangular>,
    ) -> Option<Triangular> {
        let [x, y] = [0, 1].map(|axis| (coordinates(at)[axis] - self.centre[axis]) / SPACING);
        if !(x.abs() <= REACH[0] && y.abs() <= REACH[1]) {
            return None;
        }
        let knot = |k: usize| {
            let [product, decay] = [0, 1].map(|axis| self.centre[axis] + SPACING * KNOTS[k][axis]);
            let fill = || eliminate([(product - decay).exp(), decay.exp()]).map(Knot::new);
            self.knots[k].get_or_init(fill).as_ref()
        };
        let knots: Vec<&Knot> = (0..ORDER).map(knot).collect::<Option<_>>()?;
        let shares = [
            1.0 - x * x - y * y + x * y,
            0.5 * x * (x + 1.0) - x * y,
            0.5 * x * (x - 1.0),
            0.5 * y * (y + 1.0) - x * y,
            0.5 * y * (y - 1.0),
            x * y,
        ];
        Knot::blend(knots.try_into().ok()?, shares, 0.0)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::spatial::{Covariance, Elimination, Graph, Point};
    use crate::vector::{difference, squared_norm};

    #[test]
    fn within_its_reach_it_whitens_as_the_elimination_does() {
        let point = |at: u32| [f64::from(at * at % 997), f64::from(at * 37 % 401), 0.0];
        let points: Vec<Point> = (0..300).map(point).collect();
        let graph = Arc::new(Graph::nearest(&points, 12));
        let curvature: Vec<f64> = (0..300).map(|at| f64::from(at * at % 61)).collect();
        let elimination = Elimination::new(Arc::clone(&graph));
        let eliminate = |[variance, decay]: [f64; 2]| {
            let covariance = Covariance {
                variance,
                nugget: 0.0,
                decay,
                smoothness: 0.5,
            };
            Some(elimination.factor(&covariance.vecchia_factor(&points, &graph)?, &curvature))
        };
        let patch = Patch::new([0.2, 0.005]);
        for (at, most) in [
            ([0.2, 0.005], 1e-6),
            ([0.2, 0.005 * SPACING.exp()], 1e-6),
            ([0.15, 0.008], 0.003),
            ([0.3, 0.002], 0.01),
            ([0.45, 0.005], 0.02),
        ] {
            let white: Vec<f64> = (0..300).map(|at| f64::from(at * at).sin()).collect();
            let mut found = white.clone();
            eliminate(at).unwrap().solve(&mut found);
            patch.factor(at, eliminate).unwrap().multiply(&mut found);
            let error = (squared_norm(&difference(&found, &white)) / squared_norm(&white)).sqrt();
            assert!(error < most, "{error} at {at:?}");
        }
        for at in [[2.0, 0.005], [0.02, 0.05], [f64::NAN, 0.005]] {
            assert!(patch.factor(at, eliminate).is_none());
        }
    }
}
