//! The posterior's sparse factor near some σ² and φ_s, as a quadratic through six eliminations.
//!
//! That factor only shapes proposals, so the quadratic's error can lower an acceptance and cannot bias a chain.
//! The coordinates are log σ²φ_s and log φ_s. Many locations fix the first, and with ample data the factor hardly
//! depends on the second. With little data it does, so beyond the knots each factor is checked before it is used.

use std::sync::OnceLock;

use super::Triangular;
use super::knot::{Knot, ORDER};
use crate::vector;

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
/// Of a constant field, at any point, when the factor recovers it from its product with the precision.
const MOST_LEVEL_ERROR: f64 = 0.3;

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

    /// The factor for the `prior` root at this σ² and φ_s, or `None` where the quadratic is poor. `eliminate`
    /// gives the factor at any others. It and the `curvature` must be the same in every call.
    pub fn factor(
        &self,
        at: [f64; 2],
        prior: &Triangular,
        curvature: &[f64],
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
        let is_among_knots = x.abs().max(y.abs()) <= 1.0;
        Knot::blend(knots.try_into().ok()?, shares, 0.0)
            .filter(|factor| is_among_knots || recovers_a_constant(factor, prior, curvature))
    }
}

/// Smooth fields have the least precision, so small errors in the entries add up for them first. A chain
/// whose factor is wrong for them can move neither its field nor its hyperparameters.
fn recovers_a_constant(factor: &Triangular, prior: &Triangular, curvature: &[f64]) -> bool {
    let ones = vec![1.0; curvature.len()];
    let mut field = ones.clone();
    prior.square_times(&ones, &mut field);
    vector::add_scaled(&mut field, 1.0, curvature);
    factor.solve_transposed(&mut field);
    factor.solve(&mut field);
    field.iter().all(|w| (w - 1.0).abs() <= MOST_LEVEL_ERROR)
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

        fn patched(&self, patch: &Patch, at: [f64; 2]) -> Option<Triangular> {
            let eliminate = |at| Some(self.eliminated(at));
            patch.factor(at, &self.prior(at), &self.curvature, eliminate)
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
            map.eliminated(at).solve(&mut found);
            map.patched(&patch, at).unwrap().multiply(&mut found);
            let error = (squared_norm(&difference(&found, &white)) / squared_norm(&white)).sqrt();
            assert!(error < most, "{error} at {at:?}");
        }
        for at in [[2.0, 0.005], [0.02, 0.05]] {
            assert!(map.patched(&patch, at).is_none());
        }
        let prior = map.prior([0.2, 0.005]);
        let unknown = patch.factor([f64::NAN, 0.005], &prior, &map.curvature, |_| None);
        assert!(unknown.is_none());
    }

    /// The field's longest step is stable up to a stiffness of 2.
    #[test]
    fn with_little_data_it_gives_no_factor_that_would_stall_a_chain() {
        let (mut given, mut refused) = (0, 0);
        for (information, decay) in [1e-3, 0.03, 1.0]
            .into_iter()
            .flat_map(|information| [0.005, 0.02, 0.08].map(|decay| (information, decay)))
        {
            let (map, patch) = (Map::new(information), Patch::new([0.2, decay]));
            for x in [-1.99, -0.99, 0.0, 0.99, 1.99] {
                for y in [-2.99, -2.0, -0.99, 0.99, 2.0, 2.99] {
                    let at = [0.2 * (SPACING * (x - y)).exp(), decay * (SPACING * y).exp()];
                    let Some(factor) = map.patched(&patch, at) else {
                        refused += 1;
                        continue;
                    };
                    given += 1;
                    let stiffness = map.stiffness(&factor, at);
                    assert!(stiffness < 2.0, "{stiffness} at {at:?} for {information}");
                }
            }
        }
        assert!(given > refused && refused > 0, "{given} and {refused}");
    }
}
