use bytes::Bytes;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::Error;
use tweedfield_common::likelihood::{
    CountDraw, Curvature, Limit, Order, Parameters, Predictors, Query, Sums,
};
use tweedfield_common::shard::ShardData;
use tweedfield_numerics::special::logistic;
use tweedfield_numerics::tweedie::Tweedie;
use tweedfield_numerics::vector::dot;
use tweedfield_pass::Shard;
use tweedfield_sampler::Probe;

use crate::levels::EVERY_KIND;
use crate::table::Column::{self, *};
use crate::table::Table;

pub const SPATIAL: &str = "[spatial]\nxy = ['x', 'y']";
pub const MIXED: &[Column] = &[Factor(3), Discrete(5), Continuous, Slopes(2), Offset];

/// The sum of the single-row densities, with ξ's log-prior as the sampler adds it.
fn row_by_row(table: &Table, theta: &[f64], field: &[f64], nodes: &[usize]) -> f64 {
    let layout = &table.problem.layout;
    let rows = &table.rows;
    let (beta, rest) = theta.split_at(layout.mean.coefficients.len());
    let slopes = [
        layout.mean.slopes(beta, layout.feature_count()),
        layout.dispersion.slopes(rest, layout.feature_count()),
    ];
    let share = logistic(theta[theta.len() - 1]);
    let density = |row: usize| {
        let x = table.features(row);
        let w = rows
            .location
            .get(row)
            .map_or(0.0, |&at| field[nodes[at as usize]]);
        let tweedie = Tweedie {
            mean: (dot(&x, &slopes[0]) + w).exp(),
            dispersion: dot(&x, &slopes[1]).exp(),
            index: 1.0 + share,
        };
        table.log_density(row, tweedie)
    };
    (0..rows.len()).map(density).sum::<f64>() + (share * (1.0 - share)).ln()
}

/// At several dispersions and indices, so that every way of taking W is used.
fn check_pass(table: &Table) {
    let likelihood = table.likelihood();
    let layout = &table.problem.layout;
    let probe = table.probes(&likelihood).remove(0);
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut random = |count: usize| {
        (0..count)
            .map(|_| rng.random_range(-0.4..0.4))
            .collect::<Vec<f64>>()
    };
    let betas = layout.mean.coefficients.len();
    let nodes = probe.nodes().iter().max().map_or(0, |last| last + 1);
    for (log_dispersion, logit) in [
        (2.0, 0.7),
        (-1.0, 0.0),
        (-6.0, -0.5),
        (-2.0, -4.0),
        (0.0, 5.0),
    ] {
        let mut theta = random(betas + layout.dispersion.coefficients.len());
        theta[betas] = log_dispersion;
        theta.push(logit);
        let reference = random(nodes);
        let field = random(nodes);
        let expected = row_by_row(table, &theta, &field, probe.nodes());
        let exact = probe.evaluate(&theta, &field, &field).unwrap();
        let moved = probe.evaluate(&theta, &reference, &field).unwrap();
        for value in [exact.value, moved.value] {
            assert!(
                (value / expected - 1.0).abs() < 1e-11,
                "{value} {expected} at {log_dispersion}, {logit}"
            );
        }
        check_derivatives(&probe, &theta, [&reference, &field]);
    }
}

/// `theta` ends with any credibility levels. The field's derivatives are taken from a pass at `reference`.
pub fn check_derivatives(probe: &Probe, theta: &[f64], [reference, field]: [&[f64]; 2]) {
    let at = |theta: &[f64], field: &[f64]| probe.evaluate(theta, field, field).unwrap();
    let exact = at(theta, field);
    let moved = probe.evaluate(theta, reference, field).unwrap();
    let point = [theta, field].concat();
    let scores = [exact.score, exact.level_score, moved.field_score].concat();
    assert_eq!(scores.len(), point.len());
    for (k, derivative) in scores.iter().enumerate() {
        let nudged = |by: f64| {
            let mut point = point.clone();
            point[k] += by;
            at(&point[..theta.len()], &point[theta.len()..]).value
        };
        let difference = (nudged(1e-5) - nudged(-1e-5)) / 2e-5;
        assert!(
            (difference - derivative).abs() < 1e-7 * exact.value.abs(),
            "{k}: {difference} {derivative}"
        );
    }
}

#[test]
fn the_pass_is_the_sum_of_the_row_densities_for_every_design() {
    let designs: [&[Column]; 8] = [
        &[],
        &[Factor(4)],
        &[Factor(9); 2],
        &[Factor(8), Factor(4), Factor(2), Discrete(7)],
        &[Factor(20); 3],
        &[Factor(9); 4],
        &[Factor(9); 6],
        MIXED,
    ];
    let mut group_counts = Vec::new();
    for columns in designs {
        let table = Table::new(SPATIAL, columns, 3000);
        group_counts.push(
            ShardData::decode(table.shards[0].clone())
                .unwrap()
                .header
                .groups
                .len(),
        );
        check_pass(&table);
    }
    // Each count has its own loop.
    assert!(
        (0..=4).all(|count| group_counts.contains(&count))
            && group_counts.iter().any(|&count| count > 4),
        "{group_counts:?}"
    );
}

#[test]
fn the_pass_is_the_sum_of_the_row_densities_for_every_likelihood() {
    for settings in [
        "",
        "exposure_model = 'scale'",
        "claim_count = 'n'",
        "exposure_model = 'scale'\nclaim_count = 'n'",
    ] {
        check_pass(&Table::new(
            &format!("exposure = 't'\n{settings}"),
            MIXED,
            2500,
        ));
    }
    check_pass(&Table::new(
        &format!("[model]\ndensity = 'saddlepoint'\n{SPATIAL}\nnugget = true"),
        MIXED,
        700,
    ));
}

#[test]
fn huge_opposite_coefficients_cancel_without_overflow() {
    let table = Table::new("", &[Discrete(2), Factor(40)], 500);
    let likelihood = table.likelihood();
    let mut theta = vec![0.0; 42 + 21 + 1];
    // Only the factor's base level keeps the intercept's −1500.
    theta[0] = -1500.0;
    theta[2..42].fill(1500.0);
    let evaluation = table.probes(&likelihood)[0]
        .evaluate(&theta, &[], &[])
        .unwrap();
    let expected: f64 = (0..500)
        .map(|row| table.rows.exposure[row] * table.features(row)[2])
        .sum();
    let losses: f64 = (0..500)
        .map(|row| table.rows.response[row] * table.features(row)[2])
        .sum();
    assert!((evaluation.score[2] - (losses - expected)).abs() < 1e-9);
}

#[test]
fn rows_with_the_same_features_become_one_cell() {
    let table = Table::new(SPATIAL, &[Factor(2), Discrete(2)], 4000);
    let shards: Vec<_> = table
        .shards
        .iter()
        .map(|bytes| ShardData::decode(bytes.clone()).unwrap())
        .collect();
    assert_eq!(
        shards
            .iter()
            .map(|shard| shard.cells.weight.len())
            .sum::<usize>(),
        9 * 3 * 2
    );
    let work: Vec<u64> = table
        .problem
        .shards
        .iter()
        .map(|shard| shard.work)
        .collect();
    assert_eq!(work.len(), 4);
    assert!(
        work.iter().max().unwrap() < &(2 * work.iter().min().unwrap()),
        "{work:?}"
    );
}

#[test]
fn the_curvature_is_the_derivative_of_the_moments() {
    for table in [
        Table::new(SPATIAL, MIXED, 1500),
        Table::new(
            SPATIAL,
            &[Factor(8), Factor(4), Factor(6), Discrete(3)],
            1500,
        ),
        Table::with_learned(SPATIAL, MIXED, EVERY_KIND, 1500),
    ] {
        let shard = Shard::decode(table.shards[0].clone()).unwrap();
        let features = table.problem.layout.feature_count();
        let levels = table.problem.shards[0].levels.iter();
        let moments = features + levels.map(|run| run.len()).sum::<usize>();
        let slopes = vec![0.1; table.problem.layout.slope_count()];
        let field = vec![0.2; shard.location_count()];
        let reply = |order, feature: usize, by: f64| {
            let mut dispersion = slopes.clone();
            dispersion[feature] += by;
            shard
                .evaluate(
                    order,
                    &[[
                        &Query::from(Predictors::Tweedie(Parameters {
                            index: 1.6,
                            mean: &slopes,
                            dispersion: &dispersion,
                        }))
                        .encode(),
                        &field,
                    ]],
                )
                .unwrap()
                .remove(0)
        };
        let curvature = reply(Order::Curvature, 0, 0.0);
        let (mut rest, levels) = (&curvature[..], moments - features);
        let curvatures = [field.len(), field.len(), 0]
            .map(|locations| Curvature::take(&mut rest, features, [locations, levels]).unwrap());
        assert!(rest.is_empty());
        let own_levels = table.problem.shards[0].levels.iter().cloned().flatten();
        for (own, slope) in (0..features).chain(own_levels).enumerate() {
            let [below, above] = [-1e-5, 1e-5].map(|by| reply(Order::Gradient, slope, by));
            let slopes = Vec::from_iter(
                below
                    .iter()
                    .zip(above)
                    .map(|(below, above)| (below - above) / 2e-5),
            );
            let slopes = Sums::decode(&slopes, moments, field.len()).unwrap();
            let expected = [
                [slopes.a_moments, slopes.a_totals].concat(),
                [slopes.b_moments, slopes.b_totals].concat(),
                slopes.series_moments.to_vec(),
            ];
            for (curvature, expected) in curvatures.iter().zip(expected) {
                for (other, expected) in expected.iter().enumerate() {
                    let found = second_moment(
                        curvature,
                        [features, moments],
                        own.min(other),
                        own.max(other),
                    );
                    assert!(
                        (found - expected).abs() < 1e-3,
                        "{own} {other}: {found} {expected}"
                    );
                }
            }
        }
    }
}

/// Of two among the features, then the shard's levels, and then its locations. Those start at `levels` and at `locations`.
fn second_moment(
    own: &Curvature,
    [levels, locations]: [usize; 2],
    first: usize,
    second: usize,
) -> f64 {
    let by_level =
        |level: usize, feature: usize| own.by_level[(level - levels) * (levels + 1) + feature];
    match (first < levels, second) {
        (true, _) if second < levels => own.squares[Curvature::packed(first, second)],
        (true, _) if second < locations => by_level(second, first),
        (true, _) => own.by_location[(second - locations) * levels + first],
        _ if first == second => by_level(first, levels),
        _ => {
            let wanted = [first, second].map(|at| (at - levels) as f64);
            let pairs = own
                .pairs
                .iter()
                .filter(|[a, b, _]| [a.min(*b), a.max(*b)] == wanted);
            pairs.map(|pair| pair[2]).sum()
        }
    }
}

#[test]
fn a_damaged_shard_is_refused_or_still_safe_to_use() {
    let table = Table::new(&format!("claim_count = 'n'\n{SPATIAL}"), MIXED, 200);
    check_damage(&table, 20_000);
}

/// Damages the first shard this many times, and then its queries.
pub fn check_damage(table: &Table, times: usize) {
    let intact = &table.shards[0];
    let slopes = &vec![1.5; table.problem.layout.slope_count()];
    let tweedie = Predictors::Tweedie(Parameters {
        index: 1.5,
        mean: slopes,
        dispersion: slopes,
    });
    let parameters = Query::from(tweedie).encode();
    let drawn = Query {
        limits: vec![Limit {
            first_location: 0,
            row: 3,
            share: 0.5,
        }],
        draw: Some(CountDraw {
            seed: 1,
            shape: 0.7,
            slopes,
            field: &[0.0; 9],
        }),
        predictors: Predictors::Severity(slopes),
    }
    .encode();
    let passes = [
        (Order::Value, &parameters),
        (Order::Gradient, &parameters),
        (Order::Curvature, &parameters),
        (Order::Scores, &parameters),
        (Order::Scores, &drawn),
        (Order::Claims, &drawn),
    ];
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut refused = 0;
    for _ in 0..times {
        let mut bytes = intact.to_vec();
        for _ in 0..rng.random_range(1..4) {
            let at = rng.random_range(0..bytes.len());
            bytes[at] = if rng.random() {
                rng.random()
            } else {
                rng.random_range(b'0'..=b'9')
            };
        }
        match Shard::decode(bytes.into()) {
            Ok(shard) => passes.into_iter().for_each(|(order, parameters)| {
                drop(shard.evaluate(order, &[[parameters, &vec![0.0; shard.location_count()]]]))
            }),
            Err(error) => refused += usize::from(matches!(error, Error::Damaged(_))),
        }
    }
    assert!(refused > times / 10, "{refused}");
    assert!(
        (0..intact.len())
            .all(|length| Shard::decode(Bytes::copy_from_slice(&intact[..length])).is_err())
    );
    let shard = Shard::decode(intact.clone()).unwrap();
    let field = vec![0.0; shard.location_count()];
    for (order, parameters) in passes {
        assert!(shard.evaluate(order, &[[parameters, &field]]).is_ok());
        // A peer may send any number in any place.
        for at in 0..parameters.len() {
            for odd in [f64::NAN, f64::INFINITY, -1.0, 0.0, 1.0, 2.0, 1e300] {
                let mut parameters = parameters.clone();
                parameters[at] = odd;
                drop(shard.evaluate(order, &[[&parameters, &field]]));
            }
        }
    }
    assert!(matches!(
        shard.evaluate(Order::Gradient, &[[&parameters, &[]]]),
        Err(Error::Damaged(_))
    ));
    assert!(matches!(
        shard.evaluate(Order::Gradient, &[[&[1.5], &field]]),
        Err(Error::Damaged(_))
    ));
}
