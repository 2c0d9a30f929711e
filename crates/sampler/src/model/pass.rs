//! What a pass over the data returns, and the log-likelihood that it gives for any field.

use std::sync::Arc;

use ndarray::Array2;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::vector;

use super::claims::Claims;
use super::levels::LevelTerm;

/// For each exponential sum, the weighted mean of each feature (row) within each node (column).
pub type NodeMeans = Vec<Array2<f64>>;

/// The parts of the log-likelihood that the field changes, at some field.
#[derive(Clone)]
pub struct NodeSums {
    /// For each exponential sum, its value in each node.
    pub exponentials: Vec<Vec<f64>>,
    /// c Σ N_l w_l
    pub linear: f64,
}

/// The sums of all shards at one θ and one field, the *reference*. With δ = w − reference, the
/// log-likelihood at another field w is
///
/// ```text
/// ℓ(θ, w) = C + c Σ_l N_l w_l − Σ_k Σ_l S_kl exp(power_k δ_l)
/// ```
///
/// where N_l counts the claims at node l. With the likelihood's weight ω and the gamma's shape a:
///
/// | Family | S | Powers | c |
/// |---|---|---|---|
/// | Tweedie | ωA and ωB | p and −q | 0 |
/// | Frequency | ωtλ | 1 | ω |
/// | Severity | ωa y/m | −1 | −ωa |
pub struct Pass {
    pub reference: Vec<f64>,
    /// ξ's entry of θ.
    pub index_logit: f64,
    /// The multiplier of each feature in the log of the mean.
    pub mean_slopes: Vec<f64>,
    pub powers: Vec<f64>,
    /// What the shards' exponential sums were multiplied by.
    pub scale: f64,
    /// For each exponential sum and each feature x: Σ Sᵢxᵢ. Each credibility level counts as a further feature.
    /// A value pass has none.
    pub moments: Vec<Vec<f64>>,
    /// At the reference.
    pub by_node: NodeSums,
    /// The sums over the rows that have no node: all of them, without a spatial effect.
    pub unplaced: Vec<f64>,
    pub series: Series,
    /// `None` under the Tweedie family.
    pub claims: Option<Arc<Claims>>,
}

/// The Tweedie family's C.
#[derive(Default)]
pub struct Series {
    pub value: f64,
    /// ∂C/∂ξ
    pub d_index: f64,
    /// For each feature x: −Σ xᵢ ∂C/∂ log φᵢ. Empty under the other families.
    pub moments: Vec<f64>,
    /// Each level's part of C, where the level stands among the moments. Empty unless the dispersion has levels.
    pub by_level: Vec<f64>,
}

impl Pass {
    /// c, and the claims that it multiplies.
    pub fn linear(&self) -> Option<(f64, &Claims)> {
        Some((self.scale * self.powers[0], self.claims.as_ref()?))
    }

    /// No exponential sum depends on the claims, so they change with no new pass.
    pub fn set_claims(&mut self, claims: Option<Arc<Claims>>) {
        self.claims = claims;
        self.by_node.linear = self.linear_at(&self.reference);
    }

    fn linear_at(&self, field: &[f64]) -> f64 {
        self.linear()
            .map_or(0.0, |(c, claims)| c * vector::dot(&claims.by_node, field))
    }

    pub fn sums_at(&self, field: &[f64]) -> NodeSums {
        let shift = vector::difference(field, &self.reference);
        let moved = |(&power, sums): (&f64, &Vec<f64>)| {
            let mut values = shift.clone();
            vector::exponentiate_weighted(&mut values, power, sums);
            values
        };
        NodeSums {
            exponentials: self
                .powers
                .iter()
                .zip(&self.by_node.exponentials)
                .map(moved)
                .collect(),
            linear: self.linear_at(field),
        }
    }

    /// ∂ℓ/∂u, at the reference.
    pub fn level_score(&self, term: &LevelTerm) -> Vec<f64> {
        let slopes = || term.slopes.clone();
        let is_dispersion = term.sub_model == SubModel::Dispersion;
        let mut score = vec![0.0; term.effects.len()];
        for (power, moments) in self.powers.iter().zip(&self.moments) {
            let weight = if is_dispersion { 1.0 } else { -power };
            vector::add_scaled(&mut score, weight, &moments[slopes()]);
        }
        if is_dispersion {
            vector::add_scaled(&mut score, -1.0, &self.series.moments[slopes()]);
        } else if let Some((c, claims)) = self.linear() {
            vector::add_scaled(&mut score, c, &claims.moments[slopes()]);
        }
        score
    }

    /// For a 0/1 feature of a plain likelihood. Each loss adds at least ½ to this moment, whatever the parameters.
    pub fn has_no_loss(&self, feature: usize) -> bool {
        let claims = self.claims.as_ref();
        claims.map_or(&self.series.moments, |claims| &claims.moments)[feature] == 0.0
    }

    /// Each exponential sum, over all rows.
    pub fn totals(&self, sums: &NodeSums) -> Vec<f64> {
        let parts = self.unplaced.iter().zip(&sums.exponentials);
        parts
            .map(|(unplaced, placed)| unplaced + vector::sum(placed))
            .collect()
    }

    /// ∂ℓ/∂w
    pub fn field_score(&self, sums: &NodeSums) -> Vec<f64> {
        let mut score = self.weighted(&sums.exponentials, |power| -power);
        if let Some((c, claims)) = self.linear() {
            vector::add_scaled(&mut score, c, &claims.by_node);
        }
        score
    }

    /// −∂²ℓ/∂w², which is diagonal and not negative.
    pub fn field_curvature(&self, sums: &NodeSums) -> Vec<f64> {
        self.weighted(&sums.exponentials, |power| power * power)
    }

    /// Σ_k weight(power_k) · values_k
    pub fn weighted(&self, values: &[Vec<f64>], weight: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut total = vec![0.0; values[0].len()];
        for (&power, values) in self.powers.iter().zip(values) {
            let weight = weight(power);
            total
                .iter_mut()
                .zip(values)
                .for_each(|(total, value)| *total += weight * value);
        }
        total
    }
}

impl NodeSums {
    /// −ℓ, up to what the field does not change.
    pub fn total(&self) -> f64 {
        self.exponentials
            .iter()
            .map(|sums| vector::sum(sums))
            .sum::<f64>()
            - self.linear
    }
}
