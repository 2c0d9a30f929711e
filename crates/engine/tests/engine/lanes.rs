//! Several requests in one pass, and passes for the value alone.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_common::likelihood::{Order, Parameters, Predictors, Query, Sums};
use tweedfield_pass::Shard;

use crate::levels::EVERY_KIND;
use crate::pass::{MIXED, SPATIAL};
use crate::table::Column::*;
use crate::table::Table;

fn tables() -> [Table; 5] {
    [
        Table::new(SPATIAL, MIXED, 1500),
        Table::new(SPATIAL, &[Factor(9); 4], 3000),
        Table::new("claim_count = 'n'", &[Factor(4)], 700),
        Table::new("[model]\ndensity = 'saddlepoint'", &[Factor(9); 6], 700),
        Table::with_learned(SPATIAL, MIXED, EVERY_KIND, 1500),
    ]
}

/// Parameters and a field. The third has a slope so large that it takes another loop, and from the eighth the
/// laws take turns.
fn requests(table: &Table, shard: &Shard, count: usize) -> Vec<[Vec<f64>; 2]> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    let mut random = |count: usize| Vec::from_iter((0..count).map(|_| rng.random_range(-0.4..0.4)));
    let request = |at: usize| {
        let [mut mean, mut dispersion] =
            [(); 2].map(|()| random(table.problem.layout.slope_count()));
        dispersion[0] -= at as f64;
        mean[1] -= if at == 2 { 400.0 } else { 0.0 };
        let law = match at {
            7..10 => Predictors::Frequency(&mean),
            10..12 => Predictors::Severity(&mean),
            _ => Predictors::Tweedie(Parameters {
                index: 1.5 + random(1)[0],
                mean: &mean,
                dispersion: &dispersion,
            }),
        };
        [Query::from(law).encode(), random(shard.location_count())]
    };
    (0..count).map(request).collect()
}

fn evaluate(shard: &Shard, order: Order, requests: &[[Vec<f64>; 2]]) -> Vec<Vec<f64>> {
    let borrowed = requests
        .iter()
        .map(|[parameters, field]| [&parameters[..], field]);
    shard.evaluate(order, &Vec::from_iter(borrowed)).unwrap()
}

#[test]
fn a_reply_has_the_same_bits_whatever_shares_its_pass() {
    let bits =
        |replies: Vec<Vec<f64>>| Vec::from_iter(replies.concat().iter().map(|x| x.to_bits()));
    for table in tables() {
        let shard = Shard::decode(table.shards[0].clone()).unwrap();
        let all = requests(&table, &shard, 13);
        for order in [Order::Value, Order::Gradient] {
            let in_runs_of = |size| {
                bits(
                    all.chunks(size)
                        .flat_map(|run| evaluate(&shard, order, run))
                        .collect(),
                )
            };
            let alone = in_runs_of(1);
            for size in [2, 3, 4, 5, 13] {
                assert!(in_runs_of(size) == alone, "{order:?} in runs of {size}");
            }
        }
    }
}

#[test]
fn a_value_pass_has_the_sums_of_a_gradient_pass() {
    for table in tables() {
        let shard = Shard::decode(table.shards[0].clone()).unwrap();
        let levels = table.problem.shards[0].levels.iter().map(|run| run.len());
        let moments = table.problem.layout.feature_count() + levels.sum::<usize>();
        let all = requests(&table, &shard, 7);
        let sums = |order, moments| {
            let of_reply = |reply: &Vec<f64>| {
                let sums = Sums::decode(reply, moments, shard.location_count()).unwrap();
                [&[sums.series], sums.a_totals, sums.b_totals].concat()
            };
            Vec::from_iter(evaluate(&shard, order, &all).iter().flat_map(of_reply))
        };
        let (values, expected) = (sums(Order::Value, 0), sums(Order::Gradient, moments));
        assert_eq!(values.len(), expected.len());
        for (value, expected) in values.iter().zip(expected) {
            assert!(
                (value - expected).abs() <= 1e-11 * expected.abs(),
                "{value} {expected}"
            );
        }
    }
}
