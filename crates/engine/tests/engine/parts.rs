//! The frequency's and the severity's likelihoods, the weights, the squared scores and the drawn counts,
//! each against a sum over the rows.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::likelihood::{
    ClaimSums, CountDraw, Likelihood, Order, Parameters, Predictors, Query, Request, ScoreSums,
};
use tweedfield_numerics::special::logistic;
use tweedfield_numerics::tweedie::{Method, Tweedie};
use tweedfield_numerics::vector::dot;

use crate::pass::{MIXED, SPATIAL, check_derivatives};
use crate::table::Column::*;
use crate::table::Table;

pub const WITH_COUNTS: &str = "claim_count = 'n'\n[model]\nfrequency = '1'";

pub fn random(seed: u64, count: usize) -> Vec<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-0.4..0.4)).collect()
}

/// Each row's linear predictor. `field` is by location.
fn linear(table: &Table, slopes: &[f64], field: &[f64]) -> Vec<f64> {
    let of_row =
        |row: usize| dot(&table.features(row), slopes) + field[table.rows.location[row] as usize];
    (0..table.rows.len()).map(of_row).collect()
}

pub fn compound(log_frequency: f64, log_severity: f64, index: f64) -> Tweedie {
    let mean = (log_frequency + log_severity).exp();
    let dispersion = mean.powf(2.0 - index) / ((2.0 - index) * log_frequency.exp());
    Tweedie {
        mean,
        dispersion,
        index,
    }
}

pub fn replies(table: &Table, order: Order, query: &Query, field: &[f64]) -> Vec<Vec<f64>> {
    let request = Request {
        order,
        parameters: &query.encode(),
        field,
        shards: 0..table.shards.len(),
    };
    table.likelihood().evaluate(&request).unwrap()
}

#[test]
fn frequency_and_severity_add_up_to_the_joint_density_of_count_and_total() {
    for columns in [MIXED, &[Factor(8), Factor(4), Discrete(3)]] {
        let table = Table::new(&format!("{WITH_COUNTS}\n{SPATIAL}"), columns, 1500);
        let likelihood = table.likelihood();
        let probes = table.probes(&likelihood);
        let layout = &table.problem.layout;
        let gap = |seed: u64| {
            let predictors = [&layout.frequency, &layout.severity];
            let thetas =
                [0, 1].map(|k| random(seed + k as u64, predictors[k].coefficients.len() + k));
            let fields = [2, 3].map(|k| random(seed + k, 8));
            let share = logistic(thetas[1][thetas[1].len() - 1]);
            let mut found = -(share * (1.0 - share)).ln();
            let [frequency, severity] = [0, 1].map(|k| {
                let reference = random(seed + 4, 8);
                check_derivatives(&probes[k], &thetas[k], [&reference, &fields[k]]);
                found += probes[k]
                    .evaluate(&thetas[k], &reference, &fields[k])
                    .unwrap()
                    .value;
                let by_location: Vec<f64> = probes[k]
                    .nodes()
                    .iter()
                    .map(|&node| fields[k][node])
                    .collect();
                linear(
                    &table,
                    &predictors[k].slopes(&thetas[k], layout.feature_count()),
                    &by_location,
                )
            });
            let rows = &table.rows;
            let density = |row: usize| {
                let law = compound(frequency[row], severity[row], 1.0 + share);
                law.log_density(
                    rows.response[row],
                    rows.exposure[row],
                    Method::Claims(rows.claims[row]),
                )
                .value
            };
            found - (0..rows.len()).map(density).sum::<f64>()
        };
        // The parts leave out what no parameter changes.
        let gaps = [10, 20, 30].map(gap);
        assert!(
            gaps.iter().all(|gap| (gap - gaps[0]).abs() < 1e-8),
            "{gaps:?}"
        );
    }
}

#[test]
fn a_weight_tempers_the_mean_and_leaves_the_other_parameters_whole() {
    const WEIGHT: f64 = 0.3;
    for (settings, part) in [
        ("", 0),
        ("claim_count = 'n'", 0),
        (WITH_COUNTS, 0),
        (WITH_COUNTS, 1),
    ] {
        let table = Table::new(&format!("{settings}\n{SPATIAL}"), MIXED, 800);
        let likelihood = table.likelihood();
        let layout = &table.problem.layout;
        let means = layout
            .predictor(table.problem.spec.model.sub_models()[part])
            .coefficients
            .len();
        let size = means
            + layout.dispersion.coefficients.len()
            + usize::from(settings != WITH_COUNTS || part == 1);
        let plain = table.probes(&likelihood).remove(part);
        let mut tempered = table.probes(&likelihood).remove(part);
        let frozen_field = random(2, 8);
        tempered
            .temper(WEIGHT, &random(1, size), &frozen_field)
            .unwrap();
        let gap = |seed: u64| {
            let theta = random(seed, size);
            let field = random(seed + 1, 8);
            check_derivatives(&tempered, &theta, [&frozen_field, &field]);
            let at_frozen = [&random(1, size)[..means], &theta[means..]].concat();
            let value =
                |theta: &[f64], field: &[f64]| plain.evaluate(theta, field, field).unwrap().value;
            tempered.evaluate(&theta, &field, &field).unwrap().value
                - WEIGHT * value(&theta, &field)
                - (1.0 - WEIGHT) * value(&at_frozen, &frozen_field)
        };
        assert!((gap(10) - gap(20)).abs() < 1e-8, "{settings} {part}");
    }
}

#[test]
fn a_tie_is_a_known_part_of_the_severitys_field() {
    let table = Table::new(&format!("{WITH_COUNTS}\n{SPATIAL}"), MIXED, 800);
    let likelihood = table.likelihood();
    let size = table.problem.layout.severity.coefficients.len() + 1;
    let [offsets, frozen, field] = [1, 2, 3].map(|seed| random(seed, 8));
    let with_offsets =
        |field: &[f64]| -> Vec<f64> { field.iter().zip(&offsets).map(|(w, o)| w + o).collect() };
    let [mut tied, mut whole] = [0, 1].map(|_| table.probes(&likelihood).remove(1));
    tied.temper(0.3, &random(4, size), &frozen).unwrap();
    tied.tie(&offsets).unwrap();
    whole
        .temper(0.3, &random(4, size), &with_offsets(&frozen))
        .unwrap();
    let theta = random(5, size);
    check_derivatives(&tied, &theta, [&frozen, &field]);
    let found = tied.evaluate(&theta, &frozen, &field).unwrap().value;
    let expected = whole
        .evaluate(&theta, &frozen, &with_offsets(&field))
        .unwrap()
        .value;
    assert!((found - expected).abs() < 1e-8, "{found} {expected}");
}

#[test]
fn squared_scores_are_those_of_the_rows_and_not_of_the_merged_cells() {
    let table = Table::new(
        &format!("claim_count = 'n'\n{SPATIAL}"),
        &[Factor(2), Discrete(2)],
        4000,
    );
    let rows = &table.rows;
    let features = table.problem.layout.feature_count();
    let [mean, dispersion] = [1, 2].map(|seed| random(seed, features));
    let field = random(3, 9);
    let log_means = linear(&table, &mean, &field);
    let log_dispersions = linear(&table, &dispersion, &[0.0; 9]);
    let tweedie = Predictors::Tweedie(Parameters {
        index: 1.6,
        mean: &mean,
        dispersion: &dispersion,
    });
    for law in [
        tweedie,
        Predictors::Frequency(&mean),
        Predictors::Severity(&mean),
    ] {
        let score_and_information = |row: usize| {
            let (mean, y, t, n) = (
                log_means[row].exp(),
                rows.response[row],
                rows.exposure[row],
                rows.claims[row],
            );
            let precision = (-log_dispersions[row]).exp() * mean.powf(-0.6);
            match law {
                Predictors::Tweedie(_) => [(y - t * mean) * precision, t * mean * precision],
                Predictors::Frequency(_) => [n - t * mean, t * mean],
                Predictors::Severity(_) => [y / mean - n, n],
            }
        };
        let expected: Vec<[f64; 2]> = (0..rows.len()).map(score_and_information).collect();
        let replies = replies(&table, Order::Scores, &law.into(), &field);
        let found: Vec<ScoreSums> = replies
            .iter()
            .map(|reply| ScoreSums::decode(reply).unwrap())
            .collect();
        let check =
            |of_shard: fn(&ScoreSums) -> f64, of_row: fn(&[f64; 2]) -> f64, tolerance: f64| {
                let ratio = found.iter().map(of_shard).sum::<f64>()
                    / expected.iter().map(of_row).sum::<f64>();
                assert!((ratio - 1.0).abs() < tolerance, "{law:?} {ratio}");
            };
        check(|sums| sums.information, |row| row[1], 1e-12);
        // A cell keeps its squared exposures to a part in 3,000.
        check(|sums| sums.squared_scores, |row| row[0] * row[0], 4e-4);
        check(|sums| sums.squared_information, |row| row[1] * row[1], 4e-4);
        let highest = found
            .iter()
            .map(|sums| sums.largest[0].score())
            .fold(0.0, f64::max);
        assert!((highest - expected.iter().map(|row| row[0]).fold(0.0, f64::max)).abs() < 1e-9);
    }
}

#[test]
fn drawn_counts_have_their_conditional_mean_and_variance() {
    const DRAWS: u64 = 200;
    let table = Table::new(&format!("[model]\nfrequency = '1'\n{SPATIAL}"), MIXED, 600);
    let rows = &table.rows;
    let features = table.problem.layout.feature_count();
    let (index, shape) = (1.4, 1.5);
    let [frequency, severity] = [1, 2].map(|seed| random(seed, features));
    let field = random(3, 9);
    let logs = [
        linear(&table, &frequency, &field),
        linear(&table, &severity, &[0.0; 9]),
    ];
    let (mut mean, mut variance) = (0.0, 0.0);
    for row in (0..rows.len()).filter(|&row| rows.response[row] > 0.0) {
        let law = compound(logs[0][row], logs[1][row], index);
        let density = |method| {
            law.log_density(rows.response[row], rows.exposure[row], method)
                .value
        };
        let chance = |count: f64| (density(Method::Claims(count)) - density(Method::Exact)).exp();
        let moment = |power| {
            (1..100)
                .map(f64::from)
                .map(|count| count.powi(power) * chance(count))
                .sum::<f64>()
        };
        mean += moment(1);
        variance += moment(2) - moment(1).powi(2);
    }
    let slopes: Vec<f64> = frequency
        .iter()
        .zip(&severity)
        .map(|(f, s)| f - shape * s)
        .collect();
    let total = |seed: u64| {
        let draw = Some(CountDraw {
            seed,
            shape,
            slopes: &slopes,
            field: &[],
        });
        let query = Query {
            draw,
            ..Predictors::Severity(&severity).into()
        };
        let replies = replies(&table, Order::Claims, &query, &field);
        let of_shard = |(reply, shard): (&Vec<f64>, &tweedfield_common::problem::ShardInfo)| {
            ClaimSums::decode(reply, features, shard.locations.len())
                .unwrap()
                .totals
                .iter()
                .sum::<f64>()
        };
        (replies
            .iter()
            .zip(&table.problem.shards)
            .map(of_shard)
            .sum::<f64>()
            - mean)
            / variance.sqrt()
    };
    let scores: Vec<f64> = (0..DRAWS).map(total).collect();
    let count = DRAWS as f64;
    assert!(scores.iter().sum::<f64>().abs() < 4.0 * count.sqrt());
    // Rows or shards that shared their random numbers would show here.
    assert!((dot(&scores, &scores) - count).abs() < 4.0 * (2.0 * count).sqrt());
}
