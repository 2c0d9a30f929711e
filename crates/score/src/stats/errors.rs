//! Standard errors of what is measured on some rows, as a bootstrap of them would give.
//!
//! Each measure is, to first order, a sum of one term for each row. Rows of one policy are not independent,
//! so their terms are added up before they are squared.

use std::collections::BTreeMap;

use serde::Serialize;
use tweedfield_numerics::vector;

use super::estimate::Estimate;
use super::lift::{Ordered, Totals};
use tweedfield_posterior::stats::unit_deviance;

/// Scored rows, and how their errors are taken.
#[derive(Clone, Copy)]
pub struct Sample<'a> {
    pub rows: &'a [Totals],
    /// In the deviance.
    pub weights: &'a [f64],
    /// Rows that share a number are drawn together. Empty if each is drawn alone.
    pub groups: &'a [u32],
    /// The ξ of the deviance.
    pub index: f64,
}

/// How one set of rates does on a sample.
pub struct Performance {
    deviances: Vec<f64>,
    pub gini: Option<f64>,
    influences: Vec<f64>,
}

impl Performance {
    pub fn deviance(&self) -> f64 {
        self.deviances.iter().sum()
    }
}

/// One set of rates less another, on the same rows.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Contrast {
    pub deviance_difference: f64,
    pub deviance_difference_se: f64,
    /// These two are `None` without a loss.
    pub gini_difference: Option<f64>,
    pub gini_difference_se: Option<f64>,
}

impl Contrast {
    pub fn deviance(&self) -> Estimate {
        Estimate {
            value: self.deviance_difference,
            se: self.deviance_difference_se,
        }
    }

    /// The deviance's and Gini's, for a reader.
    pub fn cells(&self) -> [String; 2] {
        let gini = self.gini_difference.zip(self.gini_difference_se);
        let gini = gini.map(|(value, se)| Estimate { value, se }.signed());
        [self.deviance().signed(), gini.unwrap_or("–".into())]
    }
}

/// Of actual over expected in some of the rows.
#[derive(Clone, Copy, Debug, Default)]
pub struct RatioErrors {
    /// From those rows alone, so it is 0 if they have no loss.
    pub own: f64,
    /// The larger of that and of what the scatter of all the rows implies for so much exposure. A few rows
    /// that met no large loss look surer than they are, so this is the one to judge a gap by.
    pub chance: f64,
}

impl Sample<'_> {
    pub fn sum(&self, terms: &[f64]) -> Estimate {
        if self.groups.len() != terms.len() {
            return Estimate::of_sum(terms);
        }
        let mut sums: BTreeMap<u32, f64> = BTreeMap::new();
        (self.groups.iter().zip(terms))
            .for_each(|(&group, term)| *sums.entry(group).or_default() += term);
        Estimate {
            value: vector::sum(terms),
            se: Estimate::of_sum(&Vec::from_iter(sums.into_values())).se,
        }
    }

    /// Each row's weight · d(y/t, rate), where `expected` gives t · rate.
    pub fn deviances(&self, expected: impl Fn(&Totals) -> f64) -> impl Iterator<Item = f64> {
        self.rows
            .iter()
            .zip(self.weights)
            .map(move |(row, weight)| {
                weight
                    * unit_deviance(
                        row.actual / row.exposure,
                        expected(row) / row.exposure,
                        self.index,
                    )
            })
    }

    pub fn performance(&self, expected: impl Fn(&Totals) -> f64) -> Performance {
        let ordered = Ordered::by(self.rows, |row| expected(row) / row.exposure);
        Performance {
            deviances: self.deviances(expected).collect(),
            gini: ordered.gini(),
            influences: ordered.gini_influences(self.rows),
        }
    }

    pub fn gini_se(&self, own: &Performance) -> Option<f64> {
        own.gini.map(|_| self.sum(&own.influences).se)
    }

    /// The two rivals may be one.
    pub fn contrast(
        &self,
        own: &Performance,
        [in_deviance, in_gini]: [&Performance; 2],
    ) -> Contrast {
        let deviance = self.sum(&vector::difference(&own.deviances, &in_deviance.deviances));
        let gini = own.gini.zip(in_gini.gini).map(|(own, other)| own - other);
        Contrast {
            deviance_difference: deviance.value,
            deviance_difference_se: deviance.se,
            gini_difference: gini,
            gini_difference_se: gini.map(|_| {
                self.sum(&vector::difference(&own.influences, &in_gini.influences))
                    .se
            }),
        }
    }

    /// Proportional to the variance of a row's total, if all rows have one dispersion.
    fn variance(&self, row: usize) -> f64 {
        let Totals {
            exposure, expected, ..
        } = self.rows[row];
        exposure * exposure * (expected / exposure).powf(self.index) / self.weights[row]
    }

    /// For each of `count` classes: Σa², Σae and Σe² over what is drawn together, then Σa, Σe and the variance.
    fn moments(
        &self,
        count: usize,
        members: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Vec<[f64; 6]> {
        let mut moments = vec![[0.0; 6]; count];
        let mut together: BTreeMap<(u32, u32), [f64; 2]> = BTreeMap::new();
        let add = |sums: &mut [f64; 6], [a, e]: [f64; 2]| {
            (sums.iter_mut().zip([a * a, a * e, e * e, a, e])).for_each(|(sum, term)| *sum += term);
        };
        for (row, class, share) in members {
            let own = [self.rows[row].actual, self.rows[row].expected].map(|total| share * total);
            moments[class][5] += share * share * self.variance(row);
            match self.groups.get(row) {
                Some(&group) => {
                    let sums = together.entry((group, class as u32)).or_default();
                    *sums = [sums[0] + own[0], sums[1] + own[1]];
                }
                None => add(&mut moments[class], own),
            }
        }
        (together.into_iter())
            .for_each(|((_, class), sums)| add(&mut moments[class as usize], sums));
        moments
    }

    /// The factor that makes `variance` that of the rows about the model. A few rows may show no scatter, so it
    /// is no less than that of their numbers of claims alone, which `zeros`, their chances of none, imply.
    pub fn scatter(&self, zeros: impl Iterator<Item = f64>) -> f64 {
        let all = self.moments(1, (0..self.rows.len()).map(|row| (row, 0, 1.0)))[0];
        let of_counts =
            (self.rows.iter().zip(zeros)).map(|(row, zero)| row.expected.powi(2) / -zero.ln());
        let of_counts: f64 = of_counts.filter(|variance| variance.is_finite()).sum();
        squares_about_ratio(all).max(of_counts) / all[5]
    }

    /// The variance of the rows' numbers of claims, for each claim that the model expects. It is no less than Poisson's.
    pub fn claims_scatter(&self) -> f64 {
        let [actual, expected] = [
            |row: &Totals| row.claims,
            |row: &Totals| row.expected_claims,
        ]
        .map(|own| self.rows.iter().map(own).sum::<f64>());
        let ratio = actual / expected;
        let gaps = Vec::from_iter(
            self.rows
                .iter()
                .map(|row| row.claims - ratio * row.expected_claims),
        );
        (self.sum(&gaps).se.powi(2) / expected).max(ratio.max(1.0))
    }

    /// `members` has each row with a class that it is in, and the share of it that is there.
    pub fn ratio_errors(
        &self,
        scatter: f64,
        count: usize,
        members: impl Iterator<Item = (usize, usize, f64)>,
    ) -> Vec<RatioErrors> {
        let errors = |moments @ [.., expected, variance]: [f64; 6]| {
            let own = squares_about_ratio(moments).sqrt() / expected;
            RatioErrors {
                own,
                chance: own.max((scatter * variance).sqrt() / expected),
            }
        };
        self.moments(count, members)
            .into_iter()
            .map(errors)
            .collect()
    }

    /// The factor on `signal`, a part of each row's log rate, that fits these rows best: 1 if the part holds
    /// up, and 0 if it is noise. It is one step of Fisher's scoring from 1, with the overall level left free.
    pub fn slope(&self, signal: impl Fn(usize) -> f64) -> Option<Estimate> {
        let rows = || self.rows.iter().enumerate();
        let information: Vec<f64> = rows()
            .map(|(at, row)| row.expected.powi(2) / self.variance(at))
            .collect();
        let weighted = |of: &dyn Fn(usize) -> f64| {
            (0..)
                .zip(&information)
                .map(|(at, weight)| weight * of(at))
                .sum::<f64>()
        };
        let total = weighted(&|_| 1.0);
        let centre = weighted(&signal) / total;
        let ratio = |at: usize| self.rows[at].actual / self.rows[at].expected;
        let level = weighted(&ratio) / total;
        let spread = weighted(&|at| (signal(at) - centre).powi(2));
        let term =
            |(at, _)| information[at] * (signal(at) - centre) * (ratio(at) / level - 1.0) / spread;
        let step = self.sum(&rows().map(term).collect::<Vec<_>>());
        (spread > 1e-12 * total && step.se > 0.0).then_some(Estimate {
            value: 1.0 + step.value,
            se: step.se,
        })
    }
}

/// Σ (a − r e)², where r = Σa / Σe.
fn squares_about_ratio([aa, ae, ee, actual, expected, _]: [f64; 6]) -> f64 {
    let ratio = actual / expected;
    (aa - 2.0 * ratio * ae + ratio * ratio * ee).max(0.0)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::{Exp1, StandardNormal};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use tweedfield_posterior::stats::variance;

    const POLICIES: usize = 1500;
    const YEARS: usize = 3;
    const REPLICATES: usize = 800;

    /// A policy's hidden risk lasts through its years. The plan's rates are a noisy and banded copy of the model's.
    fn book(rng: &mut Xoshiro256PlusPlus, true_slope: f64) -> Vec<Totals> {
        let mut rows = Vec::new();
        for _ in 0..POLICIES {
            let [seen, hidden, noise]: [f64; 3] =
                std::array::from_fn(|_| rng.sample(StandardNormal));
            for _ in 0..YEARS {
                let exposure = rng.random_range(0.3..1.0);
                let mean = exposure * (0.5 * true_slope * seen + 0.7 * hidden).exp();
                rows.push(Totals {
                    exposure,
                    actual: if rng.random_bool(0.7) {
                        mean * rng.sample::<f64, _>(Exp1)
                    } else {
                        0.0
                    },
                    expected: exposure * (0.5 * seen).exp(),
                    plan: exposure * (0.4 * (seen + noise).round()).exp(),
                    ..Totals::default()
                });
            }
        }
        rows
    }

    /// Each measure, and its standard error.
    fn measures(rows: &[Totals], groups: &[u32]) -> Vec<[f64; 2]> {
        let weights: Vec<f64> = rows.iter().map(|row| row.exposure).collect();
        let sample = Sample {
            rows,
            weights: &weights,
            groups,
            index: 1.5,
        };
        let [model, plan] = [
            sample.performance(|row| row.expected),
            sample.performance(|row| row.plan),
        ];
        let contrast = sample.contrast(&model, [&plan; 2]);
        let ordered = Ordered::by(rows, |row| row.plan / row.exposure);
        let bin = ordered.bins(4)[1];
        let slope = sample
            .slope(|at| (rows[at].expected / rows[at].exposure).ln())
            .unwrap();
        vec![
            [
                contrast.deviance_difference,
                contrast.deviance_difference_se,
            ],
            [
                contrast.gini_difference.unwrap(),
                contrast.gini_difference_se.unwrap(),
            ],
            [model.gini.unwrap(), sample.gini_se(&model).unwrap()],
            [
                bin.actual / bin.expected,
                sample.ratio_errors(0.0, 4, ordered.members(4))[1].own,
            ],
            [slope.value, slope.se],
        ]
    }

    #[test]
    fn every_error_is_that_of_a_bootstrap_of_rows_or_of_policies() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let rows = book(&mut rng, 1.0);
        let policies: Vec<u32> = (0..rows.len()).map(|row| (row / YEARS) as u32).collect();
        // The standard deviation of so many replicates has this relative error.
        let tolerance = 4.0 / (2.0 * REPLICATES as f64).sqrt();
        let mut errors = Vec::new();
        for (size, groups) in [(1, &[][..]), (YEARS, &policies)] {
            let units: Vec<&[Totals]> = rows.chunks(size).collect();
            let mut replicate = || {
                let drawn = (0..units.len()).flat_map(|_| units[rng.random_range(..units.len())]);
                measures(&drawn.copied().collect::<Vec<_>>(), &[])
            };
            let replicates: Vec<_> = (0..REPLICATES).map(|_| replicate()).collect();
            let found = measures(&rows, groups);
            for (at, [_, se]) in found.iter().enumerate() {
                let spread =
                    variance(&Vec::from_iter(replicates.iter().map(|own| own[at][0]))).sqrt();
                assert!(
                    (se / spread - 1.0).abs() < tolerance,
                    "measure {at}, units of {size}: {se}, {spread}"
                );
            }
            errors.push(found[2][1]);
        }
        assert!(errors[1] > errors[0] * (1.0 + tolerance), "{errors:?}");
    }

    #[test]
    fn the_slope_tells_signal_from_noise() {
        let policies: Vec<u32> = (0..POLICIES * YEARS)
            .map(|row| (row / YEARS) as u32)
            .collect();
        for truth in [0.0, 1.0] {
            let [slope, se] = measures(
                &book(&mut Xoshiro256PlusPlus::seed_from_u64(2), truth),
                &policies,
            )[4];
            assert!(
                (slope - truth).abs() < 4.0 * se && se < 0.1,
                "{slope} ± {se}"
            );
        }
    }
}
