//! What a pass over the data returns, and the log-likelihood that it gives for any field.

use ndarray::Array2;
use tweedfield_numerics::vector;

/// Something of A = t μᵖ / (φp), and the same of B = y μ^(−q) / (φq).
#[derive(Clone, Default)]
pub struct Pair<T> {
    pub a: T,
    pub b: T,
}

impl<T> Pair<T> {
    pub fn of(make: impl Fn() -> T) -> Self {
        Self {
            a: make(),
            b: make(),
        }
    }
}

/// A_l and B_l: the sums over each node's rows, at some field.
pub type NodeSums = Pair<Vec<f64>>;

/// The weighted mean of each feature (row) within each node (column).
pub type NodeMeans = Pair<Array2<f64>>;

/// The sums of all shards at one θ and one field, the *reference*. With δ = w − reference, the
/// log-likelihood at another field w is
///
/// ```text
/// ℓ(θ, w) = C − Σ_l A_l exp(p δ_l) − Σ_l B_l exp(−q δ_l)
/// ```
pub struct Pass {
    pub reference: Vec<f64>,
    /// 2 − ξ
    pub p: f64,
    /// ξ − 1
    pub q: f64,
    /// ξ's entry of θ.
    pub index_logit: f64,
    /// The multiplier of each feature in log μ.
    pub mean_slopes: Vec<f64>,
    /// C
    pub series: f64,
    /// ∂C/∂ξ
    pub series_d_index: f64,
    /// For each feature x: Σ Aᵢxᵢ and Σ Bᵢxᵢ.
    pub moments: Pair<Vec<f64>>,
    /// For each feature x: −Σ xᵢ ∂C/∂ log φᵢ.
    pub series_moments: Vec<f64>,
    /// At the reference.
    pub by_node: NodeSums,
    /// The sums over the rows that have no node: all of them, without a spatial effect.
    pub unplaced: Pair<f64>,
}

impl Pass {
    pub fn sums_at(&self, field: &[f64]) -> NodeSums {
        let shift = vector::difference(field, &self.reference);
        let moved = |power: f64, sums: &[f64]| {
            let mut values = shift.clone();
            vector::exponentiate_weighted(&mut values, power, sums);
            values
        };
        Pair {
            a: moved(self.p, &self.by_node.a),
            b: moved(-self.q, &self.by_node.b),
        }
    }

    /// For a 0/1 feature. Each loss adds at least ½ to this moment, whatever the parameters.
    pub fn has_no_loss(&self, feature: usize) -> bool {
        self.series_moments[feature] == 0.0
    }

    /// Σ A and Σ B over all rows.
    pub fn totals(&self, sums: &NodeSums) -> Pair<f64> {
        Pair {
            a: self.unplaced.a + vector::sum(&sums.a),
            b: self.unplaced.b + vector::sum(&sums.b),
        }
    }

    /// ∂ℓ/∂w
    pub fn field_score(&self, sums: &NodeSums) -> Vec<f64> {
        let nodes = sums.a.iter().zip(&sums.b);
        nodes.map(|(a, b)| -self.p * a + self.q * b).collect()
    }

    /// −∂²ℓ/∂w², which is diagonal and positive.
    pub fn field_curvature(&self, sums: &NodeSums) -> Vec<f64> {
        let Self { p, q, .. } = *self;
        let nodes = sums.a.iter().zip(&sums.b);
        nodes.map(|(a, b)| p * p * a + q * q * b).collect()
    }
}

impl NodeSums {
    /// −ℓ, up to what the field does not change.
    pub fn total(&self) -> f64 {
        vector::sum(&self.a) + vector::sum(&self.b)
    }
}
