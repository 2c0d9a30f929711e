//! How strongly two columns go together, from their classes in a sample of the rows.

use rayon::prelude::*;
use serde::Serialize;

use super::classes::{Column, Kind};

#[derive(Serialize)]
pub struct Association {
    pub columns: [String; 2],
    /// From 0 to 1.
    pub strength: f64,
    pub measure: &'static str,
}

pub fn all(columns: &[Column], samples: &[Vec<u8>]) -> Vec<Association> {
    let charted = Vec::from_iter(
        columns
            .iter()
            .zip(samples)
            .filter(|own| own.0.classes.len() > 1),
    );
    let pairs = Vec::from_iter(
        (0..charted.len()).flat_map(|second| (0..second).map(move |first| [first, second])),
    );
    let of_pair = |pair: [usize; 2]| {
        let mut both = pair.map(|at| charted[at]);
        let names = both.map(|own| own.0.name.clone());
        both.sort_by_key(|own| own.0.kind == Kind::Factor);
        // A number's blanks have no rank.
        let sizes = both.map(|(own, _)| {
            own.classes.len() - usize::from(own.kind != Kind::Factor && own.blank_rows > 0)
        });
        let mut counts = vec![vec![0.0; sizes[1]]; sizes[0]];
        for (&a, &b) in both[0].1.iter().zip(both[1].1) {
            counts
                .get_mut(usize::from(a))
                .and_then(|own| own.get_mut(usize::from(b)))
                .into_iter()
                .for_each(|own| *own += 1.0);
        }
        let (strength, measure) = measure(&counts, both.map(|own| own.0.kind != Kind::Factor));
        Association {
            columns: names,
            strength: if strength.is_finite() {
                strength.min(1.0)
            } else {
                0.0
            },
            measure,
        }
    };
    let mut all: Vec<Association> = pairs.into_par_iter().map(of_pair).collect();
    all.sort_by(|a, b| b.strength.total_cmp(&a.strength));
    all
}

/// Each class's mid-rank, centred and scaled to a variance of 1.
fn standard_ranks(counts: &[f64], total: f64) -> Vec<f64> {
    let ranks = Vec::from_iter(
        (0..counts.len())
            .map(|at| counts[..at].iter().sum::<f64>() + 0.5 * counts[at] - 0.5 * total),
    );
    let sd = (ranks
        .iter()
        .zip(counts)
        .map(|(rank, count)| count * rank * rank)
        .sum::<f64>()
        / total)
        .sqrt();
    ranks.into_iter().map(|own| own / sd).collect()
}

/// Of a table of counts. It sees any kind of dependence, curved or not.
pub fn cramers_v(counts: &[Vec<f64>]) -> f64 {
    Some(measure(counts, [false; 2]).0)
        .filter(|own| own.is_finite())
        .map_or(0.0, |own| own.min(1.0))
}

/// Of a table of counts. If only one of its two variables is ordered, that is the first.
fn measure(counts: &[Vec<f64>], are_ordered: [bool; 2]) -> (f64, &'static str) {
    let first = Vec::from_iter(counts.iter().map(|own| own.iter().sum::<f64>()));
    let second = Vec::from_iter(
        (0..counts[0].len()).map(|at| counts.iter().map(|own| own[at]).sum::<f64>()),
    );
    let total: f64 = first.iter().sum();
    let cells = || {
        (0..first.len())
            .flat_map(|a| (0..second.len()).map(move |b| (a, b)))
            .filter(|&(a, b)| counts[a][b] > 0.0)
    };
    let freedom = |margin: &[f64]| margin.iter().filter(|&&own| own > 0.0).count() as f64 - 1.0;
    let ranks = standard_ranks(&first, total);
    match are_ordered {
        [true, true] => {
            let others = standard_ranks(&second, total);
            (
                cells()
                    .map(|(a, b)| counts[a][b] * ranks[a] * others[b])
                    .sum::<f64>()
                    .abs()
                    / total,
                "rank correlation",
            )
        }
        [true, false] => {
            let between = |b: usize| {
                (0..first.len())
                    .map(|a| counts[a][b] * ranks[a])
                    .sum::<f64>()
                    .powi(2)
                    / second[b].max(1.0)
            };
            (
                ((0..second.len()).map(between).sum::<f64>() - freedom(&second))
                    .max(0.0)
                    .sqrt()
                    / total.sqrt(),
                "correlation ratio",
            )
        }
        // Less what chance alone would give (Bergsma 2013).
        _ => {
            let squared = cells()
                .map(|(a, b)| counts[a][b].powi(2) / (first[a] * second[b]))
                .sum::<f64>()
                - 1.0;
            let [a, b] = [freedom(&first), freedom(&second)];
            let most = a.min(b) * (1.0 - a.min(b) / (total - 1.0));
            (
                ((squared - a * b / (total - 1.0)).max(0.0) / most).sqrt(),
                "Cramér's V",
            )
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_measure_is_0_for_independence_and_1_for_a_copy() {
        let of = |cell: &dyn Fn(usize, usize) -> f64| {
            Vec::from_iter((0..4).map(|a| Vec::from_iter((0..4).map(|b| cell(a, b)))))
        };
        for are_ordered in [[true, true], [true, false], [false, false]] {
            assert!(
                measure(
                    &of(&|a, b| 100.0 * (1 + a) as f64 * (5 - b) as f64),
                    are_ordered
                )
                .0 < 1e-9
            );
            assert!(
                (measure(&of(&|a, b| 1e4 * f64::from(a + b == 3)), are_ordered).0 - 1.0).abs()
                    < 1e-3
            );
        }
    }
}
