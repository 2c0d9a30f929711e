//! All that the frequency and the severity need of the claim counts n.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tweedfield_common::likelihood::ClaimSums;
use tweedfield_numerics::special::{digamma, ln_gamma};
use tweedfield_numerics::vector;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Claims {
    /// Σ n
    pub total: f64,
    /// Σ n log y
    log_amounts: f64,
    /// For each feature x, and then each credibility level: Σ nᵢxᵢ.
    pub moments: Vec<f64>,
    /// For each node: Σ nᵢ.
    pub by_node: Vec<f64>,
    /// Each count that occurs, rising, and its number of rows.
    histogram: Vec<[f64; 2]>,
}

impl Claims {
    pub fn none(features: usize, nodes: usize) -> Self {
        Self {
            moments: vec![0.0; features],
            by_node: vec![0.0; nodes],
            ..Self::default()
        }
    }

    /// Adds all but the moments. `nodes` are those of the shard's locations.
    pub fn add(&mut self, sums: ClaimSums, nodes: &[usize]) {
        self.total += vector::sum(sums.totals);
        self.log_amounts += sums.log_amounts;
        for (&node, total) in nodes.iter().zip(sums.totals) {
            self.by_node[node] += total;
        }
        self.add_rows(1.0, sums.histogram);
    }

    fn add_rows(&mut self, weight: f64, histogram: &[[f64; 2]]) {
        let own = self.histogram.iter().copied();
        let mut merged = BTreeMap::<u64, f64>::new();
        for [count, rows] in own.chain(
            histogram
                .iter()
                .map(|&[count, rows]| [count, weight * rows]),
        ) {
            *merged.entry(count.to_bits()).or_default() += rows;
        }
        self.histogram = merged
            .into_iter()
            .map(|(bits, rows)| [f64::from_bits(bits), rows])
            .collect();
    }

    /// `all` is not empty.
    pub fn mean(all: &[&Self]) -> Self {
        let share = (all.len() as f64).recip();
        let mut mean = Self::none(all[0].moments.len(), all[0].by_node.len());
        for claims in all {
            mean.total += share * claims.total;
            mean.log_amounts += share * claims.log_amounts;
            vector::add_scaled(&mut mean.moments, share, &claims.moments);
            vector::add_scaled(&mut mean.by_node, share, &claims.by_node);
            mean.add_rows(share, &claims.histogram);
        }
        mean
    }

    /// Σ nᵢηᵢ, for the linear predictor with these slopes and this field.
    pub fn times(&self, slopes: &[f64], field: &[f64]) -> f64 {
        vector::dot(&self.moments, slopes) + vector::dot(&self.by_node, field)
    }

    /// The part of the gamma log-likelihood that has no mean in it, Σ [na log(ay) − log Γ(na)], and its
    /// derivative in the shape a.
    pub fn gamma_normaliser(&self, shape: f64) -> [f64; 2] {
        let slope = self.total * shape.ln() + self.log_amounts;
        let start = [shape * slope, slope + self.total];
        self.histogram
            .iter()
            .fold(start, |[value, slope], &[count, rows]| {
                [
                    value - rows * ln_gamma(count * shape),
                    slope - rows * count * digamma(count * shape),
                ]
            })
    }
}
