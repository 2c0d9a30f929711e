//! Vecchia roots for any σ² and φ_s, from a few that are worked out once.
//!
//! Without a nugget σ² only scales the root. Each point's weights on its parents, and the log of its
//! conditional variance, are smooth in log φ_s, so a polynomial through the nearest knots gives them.

use std::sync::{Arc, OnceLock};

use super::{Covariance, Graph, Point, Triangular};
use crate::vector;

/// Of the knots, in log φ_s.
const SPACING: f64 = 0.25;
/// The knots that each polynomial goes through.
const ORDER: usize = 6;

pub struct DecayTable {
    smoothness: f64,
    /// log φ_s at the first knot.
    first: f64,
    /// Each is filled when it is first needed. `None` is a numerical failure.
    knots: Vec<OnceLock<Option<Knot>>>,
}

/// A root at σ² = 1.
struct Knot {
    log_diagonal: Vec<f64>,
    /// Its entries, over their row's diagonal.
    weights: Vec<f64>,
}

impl DecayTable {
    /// For φ_s within `bounds`, which are positive and finite.
    pub fn new(smoothness: f64, bounds: [f64; 2]) -> Self {
        let [low, high] = bounds.map(f64::ln);
        let count = ((high - low) / SPACING) as usize + ORDER;
        Self {
            smoothness,
            first: low - (ORDER / 2 - 1) as f64 * SPACING,
            knots: (0..count).map(|_| OnceLock::new()).collect(),
        }
    }

    fn knot(&self, at: usize, points: &[Point], graph: &Arc<Graph>) -> Option<&Knot> {
        let fill = || {
            let covariance = Covariance {
                variance: 1.0,
                nugget: 0.0,
                decay: (self.first + at as f64 * SPACING).exp(),
                smoothness: self.smoothness,
            };
            let mut root = covariance.vecchia_factor(points, graph)?;
            let inverse: Vec<f64> = root.diagonal.iter().map(|d| d.recip()).collect();
            scale_rows(&mut root.entries, graph, &inverse);
            vector::logarithms(&mut root.diagonal, 1.0);
            Some(Knot {
                log_diagonal: root.diagonal,
                weights: root.entries,
            })
        };
        self.knots[at].get_or_init(fill).as_ref()
    }

    /// As [`Covariance::vecchia_factor`]. Every call must have the same points and graph.
    pub fn root(
        &self,
        variance: f64,
        decay: f64,
        points: &[Point],
        graph: &Arc<Graph>,
    ) -> Option<Triangular> {
        let place = (decay.ln() - self.first) / SPACING;
        let first = (place as usize)
            .saturating_sub(ORDER / 2 - 1)
            .min(self.knots.len() - ORDER);
        let used = first..first + ORDER;
        let mut diagonal = vec![-0.5 * variance.ln(); graph.size()];
        let mut entries = vec![0.0; graph.link_count()];
        for at in used.clone() {
            let others = used
                .clone()
                .filter(|&other| other != at)
                .map(|other| other as f64);
            let share = others
                .map(|other| (place - other) / (at as f64 - other))
                .product();
            let knot = self.knot(at, points, graph)?;
            vector::add_scaled(&mut diagonal, share, &knot.log_diagonal);
            vector::add_scaled(&mut entries, share, &knot.weights);
        }
        // Its square must be finite too.
        if !diagonal.iter().all(|log| log.abs() < 350.0) {
            return None;
        }
        vector::exponentiate(&mut diagonal, 1.0);
        scale_rows(&mut entries, graph, &diagonal);
        Some(Triangular {
            graph: Arc::clone(graph),
            diagonal,
            entries,
        })
    }
}

fn scale_rows(entries: &mut [f64], graph: &Graph, scales: &[f64]) {
    for (row, scale) in scales.iter().enumerate() {
        entries[graph.links(row)]
            .iter_mut()
            .for_each(|entry| *entry *= scale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_table_gives_the_log_density_of_the_exact_root() {
        // Clusters, so that the gaps between points span four orders of magnitude.
        let point = |at: u32| {
            let [turn, reach] = [f64::from(at * at % 997), 10f64.powf(-f64::from(at % 5))];
            [
                f64::from(at % 7) + reach * turn.cos(),
                f64::from(at % 3) + reach * turn.sin(),
                0.0,
            ]
        };
        let points: Vec<Point> = (0..400).map(point).collect();
        let graph = Arc::new(Graph::nearest(&points, 10));
        let table = DecayTable::new(0.5, [0.05, 300.0]);
        for step in 0..=40 {
            let decay = 0.05 * 6000f64.powf(f64::from(step) / 40.0);
            let covariance = Covariance {
                variance: 0.03,
                nugget: 0.0,
                decay,
                smoothness: 0.5,
            };
            let exact = covariance.vecchia_factor(&points, &graph).unwrap();
            let mut field: Vec<f64> = (0..400).map(|at| 1.4 * f64::from(at * at).sin()).collect();
            exact.solve(&mut field);
            let log_density = |root: &Triangular| {
                let mut white = field.clone();
                root.multiply(&mut white);
                root.log_determinant() - 0.5 * vector::squared_norm(&white)
            };
            let error = log_density(&table.root(0.03, decay, &points, &graph).unwrap())
                - log_density(&exact);
            assert!(error.abs() < 1e-3, "{error} at {decay}");
        }
        assert!(table.root(0.0, 1.0, &points, &graph).is_none());
    }
}
