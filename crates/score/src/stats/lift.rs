//! How well a score orders the risks: the Lorenz curve, Gini's index and lift.
//!
//! Rows with equal scores are pooled, and a bin's edge cuts a pool in proportion. So neither
//! splitting a row nor reordering the rows changes anything.

use std::ops::{Add, Mul, Sub};

use rayon::prelude::*;
use serde::Serialize;

/// Scores that agree to this many parts are ties: a ratio of a split row differs by rounding.
const TIE: f64 = 1e-12;

/// Sums over some rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Totals {
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    /// What the current plan expects; 0 without one.
    pub plan: f64,
    /// What the run's own rating plan expects; 0 without one.
    pub table: f64,
    /// The number of claims; 0 where they are not counted.
    pub claims: f64,
    /// 0 unless the model has a frequency.
    pub expected_claims: f64,
}

impl Add for Totals {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            exposure: self.exposure + other.exposure,
            actual: self.actual + other.actual,
            expected: self.expected + other.expected,
            plan: self.plan + other.plan,
            table: self.table + other.table,
            claims: self.claims + other.claims,
            expected_claims: self.expected_claims + other.expected_claims,
        }
    }
}

impl Mul<f64> for Totals {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self {
            exposure: self.exposure * factor,
            actual: self.actual * factor,
            expected: self.expected * factor,
            plan: self.plan * factor,
            table: self.table * factor,
            claims: self.claims * factor,
            expected_claims: self.expected_claims * factor,
        }
    }
}

impl Sub for Totals {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

pub struct Ordered {
    /// The totals of the rows from the lowest score up, starting at 0, at each distinct score.
    running: Vec<Totals>,
    /// For each row, the last of those that it is not in.
    pools: Vec<u32>,
}

impl Ordered {
    pub fn by(rows: &[Totals], score: impl Fn(&Totals) -> f64) -> Self {
        Self::by_scores(rows, rows.iter().map(score))
    }

    pub fn by_scores(rows: &[Totals], scores: impl Iterator<Item = f64>) -> Self {
        let mut scored: Vec<(f64, usize)> = scores.zip(0..).collect();
        scored.par_sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut running = vec![Totals::default()];
        let mut pools = vec![0; rows.len()];
        let mut total = Totals::default();
        for pool in scored.chunk_by(|a, b| a.0 == b.0 || b.0 - a.0 <= TIE * a.0.abs()) {
            for &(_, row) in pool {
                total = total + rows[row];
                pools[row] = running.len() as u32 - 1;
            }
            running.push(total);
        }
        Self { running, pools }
    }

    pub fn total(&self) -> Totals {
        self.running[self.running.len() - 1]
    }

    /// The totals before the row's pool, and after it.
    fn around(&self, row: usize) -> [&Totals; 2] {
        [0, 1].map(|k| &self.running[self.pools[row] as usize + k])
    }

    /// The derivative of Gini's index by each row's weight. Their spread gives its standard error.
    pub fn gini_influences(&self, rows: &[Totals]) -> Vec<f64> {
        let total = self.total();
        // The index is 2M − 1, where M is the chance that a unit of loss outranks a unit of exposure.
        let outranking = f64::midpoint(self.gini().unwrap_or(0.0), 1.0);
        let influence = |(at, row): (usize, &Totals)| {
            let [before, after] = self.around(at);
            let exposure_below = f64::midpoint(before.exposure, after.exposure) / total.exposure;
            let losses_above = 1.0 - f64::midpoint(before.actual, after.actual) / total.actual;
            2.0 * (row.actual / total.actual * (exposure_below - outranking)
                + row.exposure / total.exposure * (losses_above - outranking))
        };
        rows.iter().enumerate().map(influence).collect()
    }

    /// Each row with each of the `count` bins that it is in, and the share of it that is there.
    pub fn members(&self, count: usize) -> impl Iterator<Item = (usize, usize, f64)> {
        let width = self.total().exposure / count as f64;
        (0..self.pools.len()).flat_map(move |row| {
            let [low, high] = self.around(row).map(|totals| totals.exposure / width);
            let [first, last] = [low, high].map(|end| (end as usize).min(count - 1));
            (first..=last).map(move |bin| {
                let overlap = high.min(bin as f64 + 1.0) - low.max(bin as f64);
                (
                    row,
                    bin,
                    if first == last {
                        1.0
                    } else {
                        overlap / (high - low)
                    },
                )
            })
        })
    }

    /// 1 − 2 × the area under the curve of the share of losses against the share of exposure.
    /// `None` without a loss.
    pub fn gini(&self) -> Option<f64> {
        let strip = |pair: &[Totals]| {
            (pair[1].exposure - pair[0].exposure) * (pair[0].actual + pair[1].actual)
        };
        let total = self.total();
        let doubled_area = self.running.windows(2).map(strip).sum::<f64>();
        (total.actual > 0.0).then(|| 1.0 - doubled_area / (total.exposure * total.actual))
    }

    /// The totals of the lowest `share` of the exposure.
    pub fn up_to(&self, share: f64) -> Totals {
        let exposure = share * self.total().exposure;
        let next = self
            .running
            .partition_point(|running| running.exposure <= exposure);
        let before = self.running[next - 1];
        self.running.get(next).map_or(before, |&after| {
            let pool = after - before;
            before + pool * ((exposure - before.exposure) / pool.exposure)
        })
    }

    /// Bins of equal exposure, from the lowest score up.
    pub fn bins(&self, count: usize) -> Vec<Totals> {
        let edge = |bin: usize| self.up_to(bin as f64 / count as f64);
        (0..count).map(|bin| edge(bin + 1) - edge(bin)).collect()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn row(exposure: f64, actual: f64, rate: f64) -> Totals {
        Totals {
            exposure,
            actual,
            expected: exposure * rate,
            ..Totals::default()
        }
    }

    fn by_rate(rows: &[Totals]) -> Ordered {
        Ordered::by(rows, |row| row.expected / row.exposure)
    }

    #[test]
    fn a_small_case_has_its_worked_values() {
        let ordered = by_rate(&[row(1.0, 8.0, 5.0), row(3.0, 2.0, 1.0)]);
        // The curve passes through (3/4, 1/5), so the area is 3/40 + 6/40.
        assert!((ordered.gini().unwrap() - 0.55).abs() < 1e-15);
        let actual: Vec<f64> = ordered.bins(2).iter().map(|bin| bin.actual).collect();
        assert!((actual[0] - 4.0 / 3.0).abs() < 1e-14 && (actual[1] - 26.0 / 3.0).abs() < 1e-14);
        assert_eq!(
            by_rate(&[row(1.0, 8.0, 2.0), row(3.0, 0.0, 2.0)]).gini(),
            Some(0.0)
        );
        assert_eq!(by_rate(&[row(1.0, 0.0, 2.0)]).gini(), None);
    }

    proptest! {
            #![proptest_config(tweedfield_common::seeded!(200))]

            #[test]
            fn splitting_rows_and_reordering_ties_change_nothing(
                cases in prop::collection::vec((0.1..2.0f64, 0.1..9.0f64, 1..6u8, 0.01..0.99f64), 1..40)
            ) {
                let rate = |level: u8| 0.37 * f64::from(level);
                let whole: Vec<_> = cases.iter().map(|&(t, y, level, _)| row(t, y, rate(level))).collect();
                let parts = cases.iter().rev().flat_map(|&(t, y, level, cut)| {
                    [row(t * cut, 0.0, rate(level)), row(t * (1.0 - cut), y, rate(level))]
                });
                let whole = by_rate(&whole);
    let split = by_rate(&parts.collect::<Vec<_>>());
                prop_assert!((whole.gini().unwrap() - split.gini().unwrap()).abs() < 1e-12);
                for (a, b) in whole.bins(7).iter().zip(split.bins(7)) {
                    prop_assert!((a.actual - b.actual).abs() < 1e-9 && (a.expected - b.expected).abs() < 1e-9);
                    prop_assert!((7.0 * b.exposure - whole.total().exposure).abs() < 1e-9);
                }
            }
        }
}
