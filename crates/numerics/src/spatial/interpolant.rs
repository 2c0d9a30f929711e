//! The posterior's sparse factor at any σ² and φ_s, by interpolation between a few eliminations.
//!
//! That factor only shapes proposals, so an error in it can lower an acceptance and cannot bias a chain. The coordinates are
//! log σ²φ_s and log φ_s, since many locations fix the first. They are cut into square tiles, each with a quadratic through six
//! eliminations. A quadratic is never used beyond its own tile, where weak data can make it far off.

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
/// The most tiles to each side of the central one, and the most bytes that all tiles together may come to.
const MAX_RADIUS: usize = 3;
const MAX_BYTES: usize = 250 << 20;
/// Of one point in one elimination, with the usual number of parents.
const POINT_BYTES: usize = 56;

pub struct Interpolant {
    centre: [f64; 2],
    radius: usize,
    /// By tile. Each is filled when it is first needed. `None` is a numerical failure.
    knots: Vec<[OnceLock<Option<Knot>>; ORDER]>,
}

fn tiles(radius: usize) -> usize {
    (2 * radius + 1).pow(2)
}

fn coordinates([variance, decay]: [f64; 2]) -> [f64; 2] {
    [variance.ln() + decay.ln(), decay.ln()]
}

impl Interpolant {
    /// Around this σ² and φ_s, for a field of this many `points`.
    pub fn new(centre: [f64; 2], points: usize) -> Self {
        let radius = Self::radius(points);
        Self {
            centre: coordinates(centre),
            radius,
            knots: (0..tiles(radius)).map(|_| Default::default()).collect(),
        }
    }

    fn radius(points: usize) -> usize {
        (0..=MAX_RADIUS)
            .rfind(|&radius| tiles(radius) * ORDER * POINT_BYTES * points <= MAX_BYTES)
            .unwrap_or(0)
    }

    /// What it takes once a chain has been in every tile.
    pub fn most_bytes(points: usize) -> usize {
        tiles(Self::radius(points)) * ORDER * POINT_BYTES * points
    }

    /// The factor at this σ² and φ_s, or `None` beyond the tiles. `eliminate` gives the factor at any others, and must be the same
    /// in every call.
    pub fn factor(
        &self,
        at: [f64; 2],
        eliminate: impl Fn([f64; 2]) -> Option<Triangular>,
    ) -> Option<Triangular> {
        let place = [0, 1].map(|axis| (coordinates(at)[axis] - self.centre[axis]) / SPACING);
        let middle = place.map(|own| 2.0 * (0.5 * own).round());
        let radius = self.radius as f64;
        if !middle.iter().all(|own| own.abs() <= 2.0 * radius) {
            return None;
        }
        let [row, column] = middle.map(|own| (0.5 * own + radius) as usize);
        let tile = &self.knots[row * (2 * self.radius + 1) + column];
        let [x, y] = [0, 1].map(|axis| place[axis] - middle[axis]);
        let knot = |k: usize| {
            let [product, decay] =
                [0, 1].map(|axis| self.centre[axis] + SPACING * (middle[axis] + KNOTS[k][axis]));
            let fill = || eliminate([(product - decay).exp(), decay.exp()]).map(Knot::new);
            tile[k].get_or_init(fill).as_ref()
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

    /// 300 scattered points, whose data have curvatures from 0 to 60 times `information`.
    struct Map {
        points: Vec<Point>,
        graph: Arc<Graph>,
        elimination: Elimination,
        curvature: Vec<f64>,
    }

    impl Map {
        fn new(information: f64) -> Self {
            let point = |at: u32| [f64::from(at * at % 997), f64::from(at * 37 % 401), 0.0];
            let points: Vec<Point> = (0..300).map(point).collect();
            let graph = Arc::new(Graph::nearest(&points, 12));
            let curvature = |at: u32| information * f64::from(at * at % 61);
            Self {
                elimination: Elimination::new(Arc::clone(&graph)),
                curvature: (0..300).map(curvature).collect(),
                points,
                graph,
            }
        }

        fn prior(&self, [variance, decay]: [f64; 2]) -> Triangular {
            let covariance = Covariance {
                variance,
                nugget: 0.0,
                decay,
                smoothness: 0.5,
            };
            covariance
                .vecchia_factor(&self.points, &self.graph)
                .unwrap()
        }

        fn eliminated(&self, at: [f64; 2]) -> Triangular {
            self.elimination.factor(&self.prior(at), &self.curvature)
        }

        fn interpolated(&self, interpolant: &Interpolant, at: [f64; 2]) -> Option<Triangular> {
            let eliminate = |at| Some(self.eliminated(at));
            interpolant.factor(at, eliminate)
        }

        /// The most by which `factor` understates the precision of any field.
        fn stiffness(&self, factor: &Triangular, at: [f64; 2]) -> f64 {
            let prior = self.prior(at);
            let mut white: Vec<f64> = (0..300).map(|at| f64::from(at * at).sin()).collect();
            for _ in 0..40 {
                let norm = squared_norm(&white).sqrt();
                let mut field = Vec::from_iter(white.iter().map(|x| x / norm));
                factor.solve(&mut field);
                prior.square_times(&field, &mut white);
                (0..300).for_each(|at| white[at] += self.curvature[at] * field[at]);
                factor.solve_transposed(&mut white);
            }
            squared_norm(&white).sqrt()
        }
    }

    #[test]
    fn within_its_reach_it_whitens_as_the_elimination_does() {
        let map = Map::new(1.0);
        let interpolant = Interpolant::new([0.2, 0.005], 300);
        for (at, most) in [
            ([0.2, 0.005], 1e-6),
            ([0.2, 0.005 * (2.0 * SPACING).exp()], 1e-6),
            ([0.15, 0.008], 0.003),
            ([0.3, 0.002], 0.01),
            ([0.45, 0.005], 0.02),
            ([2.0, 0.005], 0.02),
            ([0.02, 0.05], 0.02),
        ] {
            let white: Vec<f64> = (0..300).map(|at| f64::from(at * at).sin()).collect();
            let mut found = white.clone();
            map.eliminated(at).solve(&mut found);
            map.interpolated(&interpolant, at)
                .unwrap()
                .multiply(&mut found);
            let error = (squared_norm(&difference(&found, &white)) / squared_norm(&white)).sqrt();
            assert!(error < most, "{error} at {at:?}");
        }
        for at in [[10.0, 0.005], [0.002, 0.5]] {
            assert!(map.interpolated(&interpolant, at).is_none());
        }
        let unknown = interpolant.factor([f64::NAN, 0.005], |_| None);
        assert!(unknown.is_none());
    }

    /// The field's longest step is stable up to a stiffness of 2.
    #[test]
    fn with_little_data_it_gives_no_factor_that_would_stall_a_chain() {
        for (information, decay) in [1e-3, 0.03, 1.0]
            .into_iter()
            .flat_map(|information| [0.005, 0.02, 0.08].map(|decay| (information, decay)))
        {
            let (map, interpolant) = (Map::new(information), Interpolant::new([0.2, decay], 300));
            for x in [-1.99, -0.99, 0.0, 0.99, 1.99] {
                for y in [-2.99, -2.0, -0.99, 0.99, 2.0, 2.99] {
                    let at = [0.2 * (SPACING * (x - y)).exp(), decay * (SPACING * y).exp()];
                    let factor = map.interpolated(&interpolant, at).unwrap();
                    let stiffness = map.stiffness(&factor, at);
                    assert!(stiffness < 2.0, "{stiffness} at {at:?} for {information}");
                }
            }
        }
    }
}
