//! Weighted k-means on a line. The clusters are runs of the sorted values, so dynamic programming
//! finds the best ones exactly, and the best last cut only moves up as values are added.

use crate::vector::dot;
use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Clusters {
    /// For each value, from 0 for the lowest cluster.
    pub labels: Vec<usize>,
    /// The share of the weighted variance that lies between clusters, for 1, 2, … of them. There
    /// are no more clusters than distinct values.
    pub variance_kept: Vec<f64>,
}

impl Clusters {
    pub fn count(&self) -> usize {
        self.variance_kept.len()
    }

    /// Clusters that were found in another way. Every label up to the greatest is used. Fewer clusters are those that join them best.
    pub fn of_labels(labels: Vec<usize>, values: &[f64], weights: &[f64]) -> Self {
        let (means, sizes) = means(&labels, values, weights);
        let squares = |values: &[f64], weights: &[f64]| {
            let mean = dot(values, weights) / weights.iter().sum::<f64>();
            values
                .iter()
                .zip(weights)
                .map(|(value, weight)| weight * (value - mean).powi(2))
                .sum::<f64>()
        };
        let total = squares(values, weights);
        let share = if total > 0.0 {
            squares(&means, &sizes) / total
        } else {
            1.0
        };
        let mut kept = cluster(&means, &sizes, means.len(), 0.0).variance_kept;
        kept.resize(means.len(), 1.0);
        Self {
            labels,
            variance_kept: kept.into_iter().map(|own| own * share).collect(),
        }
    }
}

/// Each label's weighted mean, and its weight.
pub fn means(labels: &[usize], values: &[f64], weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let count = labels.iter().max().map_or(0, |most| most + 1);
    let (mut sums, mut sizes) = (vec![0.0; count], vec![0.0; count]);
    for ((&label, value), weight) in labels.iter().zip(values).zip(weights) {
        sums[label] += weight * value;
        sizes[label] += weight;
    }
    (
        sums.iter()
            .zip(&sizes)
            .map(|(sum, size)| sum / size)
            .collect(),
        sizes,
    )
}

/// Running sums of weight, weight·x and weight·x² over the distinct values.
struct Moments {
    sums: Vec<[f64; 3]>,
    least_weight: f64,
}

/// For each number of leading values: the least sum of squares, and where the last cluster starts.
type Best = Vec<(f64, u32)>;

impl Moments {
    fn squares(&self, start: usize, end: usize) -> f64 {
        let [weight, sum, squares] = [0, 1, 2].map(|k| self.sums[end][k] - self.sums[start][k]);
        // An infinite cost for light runs keeps the best cut monotone, since a run within a light one is light.
        if is_light(weight, self.least_weight) && end - start + 1 < self.sums.len() {
            f64::INFINITY
        } else if weight > 0.0 {
            (squares - sum * sum / weight).max(0.0)
        } else {
            0.0
        }
    }

    fn extend(&self, fewer: &Best, best: &mut Best, ends: Range<usize>, cuts: [usize; 2]) {
        if ends.is_empty() {
            return;
        }
        let end = ends.start.midpoint(ends.end);
        let costs = (cuts[0]..=cuts[1].min(end - 1))
            .map(|cut| (fewer[cut].0 + self.squares(cut, end), cut as u32));
        best[end] = costs.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let cut = best[end].1 as usize;
        self.extend(fewer, best, ends.start..end, [cuts[0], cut]);
        self.extend(fewer, best, end + 1..ends.end, [cut, cuts[1]]);
    }
}

/// Whether a sum of weights falls short of the least allowed by more than its rounding.
pub fn is_light(weight: f64, least_weight: f64) -> bool {
    weight < least_weight * (1.0 - 1e-10)
}

/// At most `count` clusters, each of at least `least_weight` unless there is only one. `values` is not
/// empty, the weights are positive, and `count` is at least 1.
pub fn cluster(values: &[f64], weights: &[f64], count: usize, least_weight: f64) -> Clusters {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[a].total_cmp(&values[b]));
    let ties: Vec<&[usize]> = order.chunk_by(|&a, &b| values[a] == values[b]).collect();
    let mut moments = Moments {
        sums: vec![[0.0; 3]],
        least_weight,
    };
    for (at, tied) in ties.iter().enumerate() {
        let x = values[tied[0]];
        let weight = tied.iter().map(|&i| weights[i]).sum::<f64>();
        let [a, b, c] = moments.sums[at];
        moments
            .sums
            .push([a + weight, b + weight * x, c + weight * x * x]);
    }

    let size = ties.len();
    let mut best: Best = (0..=size).map(|end| (moments.squares(0, end), 0)).collect();
    let total = best[size].0;
    let mut starts = Vec::new();
    let mut variance_kept = Vec::new();
    for clusters in 1..=count.min(size) {
        if clusters > 1 {
            let fewer = best.clone();
            moments.extend(
                &fewer,
                &mut best,
                clusters..size + 1,
                [clusters - 1, size - 1],
            );
        }
        if best[size].0.is_infinite() {
            break;
        }
        starts.push(best.iter().map(|entry| entry.1).collect::<Vec<_>>());
        variance_kept.push(if size > 1 && total > 0.0 {
            1.0 - best[size].0 / total
        } else {
            1.0
        });
    }

    // A least weight can force the last clusters to cut where no cut belongs.
    while matches!(variance_kept[..], [.., fewer, more] if more < fewer - 1e-12) {
        variance_kept.pop();
        starts.pop();
    }

    let mut labels = vec![0; values.len()];
    let mut end = size;
    for (label, starts) in starts.iter().enumerate().rev() {
        let start = starts[end] as usize;
        ties[start..end]
            .concat()
            .into_iter()
            .for_each(|index| labels[index] = label);
        end = start;
    }
    Clusters {
        labels,
        variance_kept,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn within(points: &[(f64, f64)], label: impl Fn(usize) -> usize) -> f64 {
        let squares = |wanted: usize| {
            let members = || {
                (0..points.len())
                    .filter(|&i| label(i) == wanted)
                    .map(|i| points[i])
            };
            let centre =
                members().map(|(x, w)| x * w).sum::<f64>() / members().map(|p| p.1).sum::<f64>();
            members()
                .map(|(x, w)| w * (x - centre).powi(2))
                .sum::<f64>()
        };
        (0..3).map(squares).sum()
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(60))]

        #[test]
        fn no_assignment_keeps_more_variance(points in prop::collection::vec((-1.0..1.0f64, 0.1..9.0f64), 3..8)) {
            let (values, weights): (Vec<_>, Vec<_>) = points.iter().copied().unzip();
            let found = cluster(&values, &weights, 3, 0.0);
            let every = (0..3usize.pow(points.len() as u32))
                .map(|code| within(&points, |i| code / 3usize.pow(i as u32) % 3));
            let least = every.fold(f64::MAX, f64::min);
            prop_assert!((within(&points, |i| found.labels[i]) - least).abs() < 1e-10);
            prop_assert!((found.variance_kept[2] - 1.0 + least / within(&points, |_| 0)).abs() < 1e-9);
        }

        #[test]
        fn no_cuts_with_the_least_weight_keep_more(
            mut points in prop::collection::vec((-1.0..1.0f64, 0.1..9.0f64), 3..12),
            least in 0.0..15.0f64,
        ) {
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let (values, weights): (Vec<_>, Vec<_>) = points.iter().copied().unzip();
            let found = cluster(&values, &weights, 3, least);
            let is_allowed = |label: &dyn Fn(usize) -> usize| {
                let of = |wanted| (0..points.len()).filter(|&i| label(i) == wanted).map(|i| weights[i]).sum::<f64>();
                (0..3).map(of).all(|weight| weight == 0.0 || weight >= least)
            };
            let mut best = within(&points, |_| 0);
            for second in 0..points.len() {
                for first in 0..=second {
                    let label = |i| usize::from(i >= first) + usize::from(i >= second);
                    if is_allowed(&label) {
                        best = best.min(within(&points, label));
                    }
                }
            }
            prop_assert!(found.count() == 1 || is_allowed(&|i| found.labels[i]));
            prop_assert!((within(&points, |i| found.labels[i]) - best).abs() < 1e-10);
        }
    }

    #[test]
    fn equal_values_stay_together() {
        let found = cluster(&[2.0, 1.0, 2.0, 1.0], &[1.0; 4], 3, 0.0);
        assert_eq!(
            (found.labels, found.variance_kept),
            (vec![1, 0, 1, 0], vec![0.0, 1.0])
        );
    }
}
