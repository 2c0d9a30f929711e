//! Territories that hardly depend on the sampler's seed.
//!
//! Many ways to draw them keep nearly the same share of the variance, so Monte Carlo error alone can decide which is best.
//! Blurring the effects by more than that error leaves one clear choice, at the cost of a little variance.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use std::collections::BTreeSet;
use tweedfield_numerics::clusters::{Clusters, cluster, is_light, means};
use tweedfield_numerics::vector::dot;

use super::regions;
use super::rules::TerritoryRules;

/// The kernel's width in the effects' standard deviations: this over the number of bands, which is about half a band, and no more than that.
const BANDWIDTH: f64 = 1.75;
const MAX_BANDWIDTH: f64 = 0.6;
const MAX_STEPS: usize = 50;
const GRID: usize = 2000;
/// Steady bands may keep this much less of the variance than the best. Otherwise the effects have clear gaps to cut at.
const MAX_LOSS: f64 = 0.02;
/// In each round, regions are drawn so many times, or fewer if that would take more than so many locations in all.
const REPLICATES: usize = 64;
const MAX_WORK: usize = 40_000;
/// A larger map is first merged into so many small areas, or so many for each territory.
const AREAS: usize = 600;
const AREAS_A_TERRITORY: usize = 16;
const ROUNDS: usize = 3;
/// The noise in each replicate, as a share of the effects' standard deviation.
const NOISE: f64 = 0.15;

fn mean_and_spread(values: &[f64], weights: &[f64]) -> (f64, f64) {
    let total: f64 = weights.iter().sum();
    let mean = dot(values, weights) / total;
    (
        mean,
        (values
            .iter()
            .zip(weights)
            .map(|(value, weight)| weight * (value - mean).powi(2))
            .sum::<f64>()
            / total)
            .sqrt(),
    )
}

/// The best cuts of a kernel estimate of the effects' density, which is shrunk to keep their variance (Silverman, 1986).
/// Lloyd's steps then move each cut into the nearest gap, and so away from a large city.
pub fn bands(values: &[f64], weights: &[f64], rules: &TerritoryRules) -> Clusters {
    let best = cluster(values, weights, rules.count, rules.min_exposure);
    let (mean, spread) = mean_and_spread(values, weights);
    if best.count() == 1 {
        return best;
    }
    let share = MAX_BANDWIDTH.min(BANDWIDTH / best.count() as f64);
    let width = share * spread;
    let centres = Vec::from_iter(
        values
            .iter()
            .map(|value| mean + (value - mean) * (1.0 - share * share).sqrt()),
    );
    let [low, high] = [
        centres.iter().copied().fold(f64::MAX, f64::min) - 4.0 * width,
        centres.iter().copied().fold(f64::MIN, f64::max) + 4.0 * width,
    ];
    let step = (high - low) / (GRID - 1) as f64;
    let grid = Vec::from_iter((0..GRID).map(|at| low + at as f64 * step));
    let mut counts = vec![0.0; GRID];
    centres
        .iter()
        .zip(weights)
        .for_each(|(centre, weight)| counts[((centre - low) / step).round() as usize] += weight);
    let kernel = Vec::from_iter((0..GRID).map(|gap| {
        (-0.5 * (gap as f64 * step / width).powi(2))
            .exp()
            .max(1e-12)
    }));
    let mut density = Vec::from_iter((0..GRID).map(|at| {
        counts
            .iter()
            .enumerate()
            .map(|(other, count)| count * kernel[at.abs_diff(other)])
            .sum::<f64>()
    }));
    let scale = weights.iter().sum::<f64>() / density.iter().sum::<f64>();
    density.iter_mut().for_each(|own| *own *= scale);
    let is_sound = |labels: &Vec<usize>| {
        let (_, sizes) = means(labels, values, weights);
        sizes.len() == best.count()
            && sizes
                .iter()
                .all(|&size| size > 0.0 && !is_light(size, rules.min_exposure))
    };
    // The locations fall only roughly as the density does, so a band at the least exposure may need a margin.
    let with_margin = |margin: f64| {
        let smooth = cluster(&grid, &density, best.count(), margin * rules.min_exposure);
        let labels =
            Vec::from_iter(values.iter().map(|value| {
                smooth.labels[(((value - low) / step).round() as usize).min(GRID - 1)]
            }));
        let mut labels = Some(labels).filter(is_sound)?;
        for _ in 0..MAX_STEPS {
            let (centres, _) = means(&labels, values, weights);
            let cuts = Vec::from_iter(
                centres
                    .windows(2)
                    .map(|pair| f64::midpoint(pair[0], pair[1])),
            );
            match Vec::from_iter(
                values
                    .iter()
                    .map(|value| cuts.partition_point(|cut| cut < value)),
            ) {
                next if next != labels && is_sound(&next) => labels = next,
                _ => break,
            }
        }
        Some(Clusters::of_labels(labels, values, weights))
    };
    let last = best.count() - 1;
    let steady = [1.0, 1.1, 1.25]
        .into_iter()
        .find_map(with_margin)
        .filter(|own| own.variance_kept[last] >= best.variance_kept[last] - MAX_LOSS);
    steady.unwrap_or(best)
}

/// Each location's region, from 0 for the lowest. Merging a large map into areas first keeps the replicates' time from growing with it, and
/// averages Monte Carlo error away. Refining the borders afterwards would bring that error back.
pub fn regions(
    neighbours: &[Vec<usize>],
    values: &[f64],
    weights: &[f64],
    rules: &TerritoryRules,
) -> Vec<usize> {
    let count = AREAS.max(AREAS_A_TERRITORY * rules.count);
    if values.len() <= count {
        return bagged_regions(neighbours, values, weights, rules);
    }
    let areas = regions::areas(neighbours, weights, count);
    let (effects, sizes) = means(&areas, values, weights);
    let mut borders = vec![BTreeSet::new(); sizes.len()];
    for (own, &area) in neighbours.iter().zip(&areas) {
        borders[area].extend(
            own.iter()
                .map(|&other| areas[other])
                .filter(|&other| other != area),
        );
    }
    let labels = bagged_regions(
        &Vec::from_iter(borders.into_iter().map(Vec::from_iter)),
        &effects,
        &sizes,
        rules,
    );
    areas.into_iter().map(|area| labels[area]).collect()
}

/// Regions of the mean, over many noisy replicates, of the effect that each location's region has (bagging; Breiman, 1996).
/// That mean is flat where the replicates agree, and steps where most put a border. Each round makes the steps sharper.
fn bagged_regions(
    neighbours: &[Vec<usize>],
    values: &[f64],
    weights: &[f64],
    rules: &TerritoryRules,
) -> Vec<usize> {
    let (_, spread) = mean_and_spread(values, weights);
    let count = REPLICATES.min(MAX_WORK / values.len());
    let replicate = |values: &[f64], seed: usize| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
        let noisy =
            Vec::from_iter(values.iter().map(|value| {
                value + NOISE * spread * 12f64.sqrt() * (random.random::<f64>() - 0.5)
            }));
        let labels = regions::regions(neighbours, &noisy, weights, rules);
        let (means, _) = means(&labels, values, weights);
        Vec::from_iter(labels.into_iter().map(|label| means[label]))
    };
    let bag = |values: Vec<f64>, _| {
        let replicates: Vec<Vec<f64>> = (0..count)
            .into_par_iter()
            .map(|seed| replicate(&values, seed))
            .collect();
        Vec::from_iter(
            (0..values.len())
                .map(|at| replicates.iter().map(|own| own[at]).sum::<f64>() / count as f64),
        )
    };
    let bagged = (0..ROUNDS).fold(values.to_vec(), bag);
    let labels = regions::regions(neighbours, &bagged, weights, rules);
    let (means, _) = means(&labels, values, weights);
    let rank = |label: usize| {
        (0..means.len())
            .filter(|&other| (means[other], other) < (means[label], label))
            .count()
    };
    let ranks = Vec::from_iter((0..means.len()).map(rank));
    labels.into_iter().map(|label| ranks[label]).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::neighbours::tests::{graph, pieces};
    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(100))]

        #[test]
        fn every_territory_is_in_one_piece_and_heavy_enough(
            places in prop::collection::vec(([0.0..1.0f64, 0.0..1.0f64], -1.0..1.0f64, 0.1..5.0f64), 1..80),
            count in 1..9usize,
            share in 0.0..0.4f64,
        ) {
            let neighbours = graph(&Vec::from_iter(places.iter().map(|place| place.0)));
            let (values, weights): (Vec<f64>, Vec<f64>) = places.iter().map(|place| (place.1, place.2)).unzip();
            let total = |of: &dyn Fn(usize) -> f64| (0..places.len()).map(|at| weights[at] * of(at)).sum::<f64>();
            let min_exposure = share * total(&|_| 1.0);
            let found = Clusters::of_labels(regions(&neighbours, &values, &weights, &TerritoryRules { count, min_exposure }), &values, &weights);
            prop_assert!(found.count() <= count);
            prop_assert_eq!(pieces(&neighbours, &found.labels), found.count());

            let mut means = Vec::new();
            for label in 0..found.count() {
                let is_in = |at: usize| f64::from(found.labels[at] == label);
                prop_assert!(total(&is_in) >= min_exposure);
                means.push(total(&|at| is_in(at) * values[at]) / total(&is_in));
            }
            prop_assert!(means.is_sorted());
            let mean = total(&|at| values[at]) / total(&|_| 1.0);
            let between = total(&|at| (means[found.labels[at]] - mean).powi(2));
            let all = total(&|at| (values[at] - mean).powi(2));
            prop_assert!((between - all * found.variance_kept[found.count() - 1]).abs() < 1e-9);
        }
    }

    #[test]
    fn alike_quarters_that_do_not_touch_stay_apart() {
        let points: Vec<[f64; 2]> = (0..100)
            .map(|at| [at % 10, at / 10].map(f64::from))
            .collect();
        let chequered =
            |[x, y]: &[f64; 2]| f64::from((*x < 5.0) == (*y < 5.0)) + 0.01 * (7.0 * x + y).sin();
        let values: Vec<f64> = points.iter().map(chequered).collect();
        let rules = TerritoryRules {
            count: 4,
            min_exposure: 20.0,
        };
        let found = Clusters::of_labels(
            regions(&graph(&points), &values, &[1.0; 100], &rules),
            &values,
            &[1.0; 100],
        );
        assert_eq!(
            BTreeSet::from([0, 9, 90, 99].map(|at| found.labels[at])).len(),
            4
        );
        assert!(found.variance_kept[3] > 0.999);
    }

    /// The effects are a smooth map of 400 places, and each of 6 seeds adds Monte Carlo error of a thirtieth of their spread.
    #[test]
    fn monte_carlo_error_moves_fewer_prices_than_under_the_plain_method() {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let points: Vec<[f64; 2]> = (0..400).map(|_| random.random()).collect();
        let (neighbours, weights) = (graph(&points), vec![1.0; points.len()]);
        let mut map = |_| {
            Vec::from_iter(points.iter().map(|[x, y]| {
                0.3 * (7.0 * x).sin() * (5.0 * y).cos() + 0.017 * random.random::<f64>()
            }))
        };
        let maps = Vec::from_iter((0..6).map(&mut map));
        let rules = TerritoryRules {
            count: 8,
            min_exposure: 0.0,
        };
        let moved = |draw: &dyn Fn(&[f64]) -> Vec<usize>| {
            let prices = |map: &Vec<f64>| {
                let labels = draw(map);
                let (means, _) = means(&labels, map, &weights);
                Vec::from_iter(labels.iter().map(|&label| means[label]))
            };
            let prices = Vec::from_iter(maps.iter().map(prices));
            let pairs = prices
                .windows(2)
                .flat_map(|pair| pair[0].iter().zip(&pair[1]));
            pairs.filter(|(a, b)| (*a - *b).abs() > 0.05).count()
        };
        let plain = moved(&|map| regions::regions(&neighbours, map, &weights, &rules));
        let steady = moved(&|map| regions(&neighbours, map, &weights, &rules));
        assert!(steady < plain, "{steady} against {plain}");
    }

    #[test]
    fn the_territories_of_a_large_map_are_whole_and_heavy_enough() {
        let points = Vec::from_iter((0..900).map(|at| [at % 30, at / 30].map(f64::from)));
        let values = Vec::from_iter(
            points
                .iter()
                .map(|[x, y]| (x / 10.0).floor() + 0.01 * (7.0 * x + y).sin()),
        );
        let (neighbours, weights) = (graph(&points), [1.0; 900]);
        let labels = regions(
            &neighbours,
            &values,
            &weights,
            &TerritoryRules {
                count: 3,
                min_exposure: 250.0,
            },
        );
        assert_eq!(pieces(&neighbours, &labels), 3);
        // An area may straddle a border, and so take a location or two across it.
        let is_right = |(&label, [x, _]): (&usize, &[f64; 2])| {
            [x - 2.0, x + 2.0]
                .iter()
                .any(|near| label == (near.clamp(0.0, 29.0) / 10.0) as usize)
        };
        assert!(labels.iter().zip(&points).all(is_right));
        assert!(
            means(&labels, &values, &weights)
                .1
                .iter()
                .all(|&size| size >= 250.0)
        );
    }
}
