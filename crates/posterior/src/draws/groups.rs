//! Draws whose correlation functions are nearly the same, and which can share one factorisation.

use std::ops::Range;

use tweedfield_numerics::spatial::Covariance;

use crate::stats::{mean, variance};

const MAX_GROUPS: usize = 32;

pub struct Group {
    /// In the order that `group` returns.
    pub draws: Range<usize>,
    /// The group's geometric mean, with σ² = 1.
    pub correlation: Covariance,
}

/// log φ_s, log ν and log(τ²/σ²), which is 0 without a nugget.
fn shape(covariance: &Covariance) -> [f64; 3] {
    let ratio = if covariance.nugget > 0.0 {
        covariance.nugget / covariance.variance
    } else {
        1.0
    };
    [covariance.decay, covariance.smoothness, ratio].map(f64::ln)
}

/// Returns an order of the draws in which each group is a run. It halves, again and again, the
/// group and the axis with the largest sum of squares.
pub fn group(covariances: &[Covariance]) -> (Vec<usize>, Vec<Group>) {
    let shapes: Vec<[f64; 3]> = covariances.iter().map(shape).collect();
    let along = |members: &[usize], axis: usize| -> Vec<f64> {
        members.iter().map(|&draw| shapes[draw][axis]).collect()
    };
    let mut sets = vec![(0..shapes.len()).collect::<Vec<_>>()];
    while sets.len() < MAX_GROUPS {
        let cuts = (0..sets.len()).flat_map(|set| (0..3).map(move |axis| (set, axis)));
        let squares = cuts.map(|(set, axis)| {
            (
                sets[set].len() as f64 * variance(&along(&sets[set], axis)),
                set,
                axis,
            )
        });
        let widest = squares.max_by(|a, b| a.0.total_cmp(&b.0));
        let Some((_, set, axis)) = widest.filter(|widest| widest.0 > 1e-12) else {
            break;
        };
        let centre = mean(&along(&sets[set], axis));
        let upper = sets[set]
            .extract_if(.., |draw| shapes[*draw][axis] > centre)
            .collect();
        sets.push(upper);
    }
    let mut end = 0;
    let groups = sets.iter().map(|members| {
        let first = covariances[members[0]];
        let [decay, smoothness, ratio] = [0, 1, 2].map(|axis| mean(&along(members, axis)).exp());
        let is_fixed = members
            .iter()
            .all(|&draw| covariances[draw].smoothness == first.smoothness);
        end += members.len();
        Group {
            draws: end - members.len()..end,
            correlation: Covariance {
                variance: 1.0,
                nugget: if first.nugget > 0.0 { ratio } else { 0.0 },
                decay,
                // A ν of exactly ½ has a closed form.
                smoothness: if is_fixed {
                    first.smoothness
                } else {
                    smoothness
                },
            },
        }
    });
    (sets.concat(), groups.collect())
}
