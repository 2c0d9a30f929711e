//! The prior of β and γ: normal, or spike-and-slab.

use serde::{Deserialize, Serialize};
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::Selection;

const INTERCEPT_SD: f64 = 1000.0;

/// A coefficient under selection.
pub struct Candidate {
    /// Where it stands in θ.
    pub slot: usize,
    /// 0 for the mean and 1 for the dispersion. Each has its own α.
    pub side: usize,
}

pub struct CoefficientPrior {
    /// Of each entry of θ that is not under selection; 0 for the others, and for ξ.
    fixed_precisions: Vec<f64>,
    pub candidates: Vec<Candidate>,
    pub selection: Selection,
}

/// ζ and σ_u², one of each for every candidate. α is integrated out or drawn afresh, so no state holds it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shrinkage {
    pub in_slab: Vec<bool>,
    pub variances: Vec<f64>,
}

impl CoefficientPrior {
    pub fn new(problem: &Problem) -> Self {
        let (spec, layout) = (&problem.spec, &problem.layout);
        let (mut fixed_precisions, mut candidates) = (Vec::new(), Vec::new());
        for (side, predictor) in [&layout.mean, &layout.dispersion].into_iter().enumerate() {
            for coefficient in &predictor.coefficients {
                let sd = match (coefficient.is_intercept, &spec.selection) {
                    (true, _) => INTERCEPT_SD,
                    (false, None) => spec.model.prior_sd,
                    (false, Some(_)) => {
                        candidates.push(Candidate {
                            slot: fixed_precisions.len(),
                            side,
                        });
                        f64::INFINITY
                    }
                };
                fixed_precisions.push(sd.powi(-2));
            }
        }
        Self {
            fixed_precisions,
            candidates,
            selection: spec.selection.clone().unwrap_or_default(),
        }
    }

    /// Every candidate in a slab of typical width.
    pub fn widest(&self) -> Shrinkage {
        let (count, slab) = (self.candidates.len(), self.selection.slab_prior);
        Shrinkage {
            in_slab: vec![true; count],
            variances: vec![slab.rate / slab.shape; count],
        }
    }

    /// ζ
    pub fn spread(&self, in_slab: bool) -> f64 {
        if in_slab { 1.0 } else { self.selection.spike }
    }

    /// D, the diagonal of the prior precision of β and γ.
    pub fn precisions(&self, shrinkage: &Shrinkage) -> Vec<f64> {
        let mut precisions = self.fixed_precisions.clone();
        for (k, candidate) in self.candidates.iter().enumerate() {
            precisions[candidate.slot] =
                (self.spread(shrinkage.in_slab[k]) * shrinkage.variances[k]).recip();
        }
        precisions
    }

    /// For each side, how many candidates are in the spike and how many in the slab.
    pub fn counts(&self, shrinkage: &Shrinkage) -> [[f64; 2]; 2] {
        let mut counts = [[0.0; 2]; 2];
        for (candidate, &in_slab) in self.candidates.iter().zip(&shrinkage.in_slab) {
            counts[candidate.side][usize::from(in_slab)] += 1.0;
        }
        counts
    }
}

/// −½ θᵀDθ
pub fn log_prior(precisions: &[f64], theta: &[f64]) -> f64 {
    -0.5 * precisions
        .iter()
        .zip(theta)
        .map(|(d, x)| d * x * x)
        .sum::<f64>()
}

/// gradient −= Dθ
pub fn add_prior_gradient(gradient: &mut [f64], precisions: &[f64], theta: &[f64]) {
    for ((entry, d), x) in gradient.iter_mut().zip(precisions).zip(theta) {
        *entry -= d * x;
    }
}
