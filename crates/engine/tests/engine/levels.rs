//! The pass with credibility levels and smooths' tables, against sums over the rows, and the nestings.

use std::ops::Range;

use tweedfield_common::layout::{Penalty, Rows};
use tweedfield_common::likelihood::{Order, Parameters, Predictors, Query, Sums};
use tweedfield_common::problem::Nesting;
use tweedfield_common::shard::ShardData;
use tweedfield_common::{Error, Result};
use tweedfield_engine::{RowSource, shard_rows};
use tweedfield_numerics::special::logistic;
use tweedfield_numerics::tweedie::Tweedie;
use tweedfield_numerics::vector::dot;
use tweedfield_pass::Shard;
use tweedfield_sampler::Probe;

use crate::learned::Learned::{self, *};
use crate::parts::{WITH_COUNTS, compound, random, replies};
use crate::pass::{SPATIAL, check_damage, check_derivatives};
use crate::table::Column::*;
use crate::table::Table;

const ROWS: usize = 2400;
/// The second sub-model has every other credibility term.
pub const EVERY_KIND: &[Learned] = &[
    Smooth(Penalty::Wiggle, 20, 2),
    Smooth(Penalty::Monotone, 7, 1),
    Levels(30),
    Levels(5),
    Around(4, 0),
];

/// With shards cut by row, by level and by location.
fn each_partition(settings: &str) -> [Table; 3] {
    let columns = [Factor(3), Continuous, Offset];
    let large = [EVERY_KIND, &[Levels(3), Levels(1100)]].concat();
    let tables = [("", EVERY_KIND), ("", &large), (SPATIAL, EVERY_KIND)].map(|(spatial, terms)| {
        Table::with_learned(&format!("{settings}\n{spatial}"), &columns, terms, ROWS)
    });
    let runs = |table: &Table, term: usize| -> Vec<Range<usize>> {
        let shards = table.problem.shards.iter();
        shards.map(|shard| shard.levels[term].clone()).collect()
    };
    assert!(runs(&tables[0], 0).iter().all(|run| run.len() < 15));
    assert!(
        runs(&tables[1], 4)
            .windows(2)
            .all(|two| two[0].end == two[1].start)
    );
    assert!(tables.iter().all(|table| table.shards.len() == 4));
    tables
}

/// θ and the levels of one likelihood, as a probe takes them.
struct Point {
    theta: Vec<f64>,
    levels: Vec<f64>,
    field: Vec<f64>,
}

impl Point {
    /// `places` are those of the likelihood's sub-models.
    fn new(table: &Table, places: Range<usize>, seed: u64) -> Self {
        let layout = &table.problem.layout;
        let has_index = places.end == 2;
        let sub_models = table.problem.spec.model.sub_models();
        let predictors = || {
            sub_models[places.clone()]
                .iter()
                .map(|&s| layout.predictor(s))
        };
        let size: usize = predictors().map(|own| own.coefficients.len()).sum();
        let terms = predictors().flat_map(|own| &own.credibility);
        Self {
            theta: random(seed, size + usize::from(has_index)),
            levels: random(
                seed + 1,
                terms.map(|&at| layout.credibility[at].levels).sum(),
            ),
            field: random(seed + 2, if table.rows.location.is_empty() { 0 } else { 8 }),
        }
    }

    fn whole(&self) -> Vec<f64> {
        [&self.theta[..], &self.levels].concat()
    }

    fn share(&self) -> f64 {
        logistic(self.theta[self.theta.len() - 1])
    }

    /// For each of `places`, each row's linear predictor. The first has the field.
    fn predictors(&self, table: &Table, places: Range<usize>, probe: &Probe) -> Vec<Vec<f64>> {
        let (layout, rows) = (&table.problem.layout, &table.rows);
        let (mut theta, mut levels) = (&self.theta[..], &self.levels[..]);
        let mut all = Vec::new();
        for place in places {
            let own = layout.predictor(table.problem.spec.model.sub_models()[place]);
            let coefficients = theta.split_off(..own.coefficients.len()).unwrap();
            let slopes = own.slopes(coefficients, layout.feature_count());
            let mut sums = Vec::from_iter((0..ROWS).map(|row| dot(&table.features(row), &slopes)));
            for &term in &own.credibility {
                let effects = levels.split_off(..layout.credibility[term].levels).unwrap();
                for (sum, &level) in sums.iter_mut().zip(&rows.levels[term]) {
                    *sum += effects[level as usize];
                }
            }
            for (sum, &at) in sums
                .iter_mut()
                .zip(&rows.location)
                .filter(|_| all.is_empty())
            {
                *sum += self.field[probe.nodes()[at as usize]];
            }
            all.push(sums);
        }
        all
    }

    /// Without ξ's log-prior. It checks every derivative on the way.
    fn value(&self, probe: &Probe, has_index: bool) -> f64 {
        let reference = random(9, self.field.len());
        check_derivatives(probe, &self.whole(), [&reference, &self.field]);
        let prior = (self.share() * (1.0 - self.share())).ln();
        let found = probe.evaluate(&self.whole(), &reference, &self.field);
        found.unwrap().value - f64::from(has_index) * prior
    }
}

#[test]
fn the_tweedie_pass_with_levels_and_tables_is_the_sum_of_the_row_densities() {
    for settings in ["", "claim_count = 'n'", "[model]\ndensity = 'saddlepoint'"] {
        for table in each_partition(settings) {
            let likelihood = table.likelihood();
            let probe = table.probes(&likelihood).remove(0);
            let point = Point::new(&table, 0..2, 1);
            let logs = point.predictors(&table, 0..2, &probe);
            let density = |row: usize| {
                let law = Tweedie {
                    mean: logs[0][row].exp(),
                    dispersion: logs[1][row].exp(),
                    index: 1.0 + point.share(),
                };
                table.log_density(row, law)
            };
            let expected: f64 = (0..ROWS).map(density).sum();
            let found = point.value(&probe, true);
            assert!((found / expected - 1.0).abs() < 1e-11, "{found} {expected}");
        }
    }
}

#[test]
fn frequency_and_severity_with_levels_and_tables_add_up_to_the_joint_density() {
    for table in each_partition(WITH_COUNTS) {
        let likelihood = table.likelihood();
        let probes = table.probes(&likelihood);
        let gap = |seed: u64| {
            let points = [0, 1].map(|k| Point::new(&table, k..k + 1, seed + 3 * k as u64));
            let [frequency, severity] =
                [0, 1].map(|k| points[k].predictors(&table, k..k + 1, &probes[k]).remove(0));
            let index = 1.0 + points[1].share();
            let density =
                |row| table.log_density(row, compound(frequency[row], severity[row], index));
            points[0].value(&probes[0], false) + points[1].value(&probes[1], true)
                - (0..ROWS).map(density).sum::<f64>()
        };
        // The parts leave out what no parameter changes.
        assert!((gap(10) - gap(20)).abs() < 1e-8);
    }
}

/// A dispersion's levels are accepted one by one, so each needs its own rows' share of the series.
#[test]
fn each_levels_series_is_that_of_its_own_rows() {
    const INDEX: f64 = 1.4;
    for settings in ["", "claim_count = 'n'", "[model]\ndensity = 'saddlepoint'"] {
        for table in each_partition(settings) {
            let (layout, rows) = (&table.problem.layout, &table.rows);
            let slopes = random(1, layout.slope_count());
            let slots = |row: usize| {
                let terms = rows.levels.iter().enumerate();
                terms.map(move |(term, own)| layout.level_slopes(term).start + own[row] as usize)
            };
            let mut missing = vec![0.0; slopes.len()];
            for row in (0..ROWS).filter(|&row| rows.response[row] > 0.0) {
                let of_features = dot(&table.features(row), &slopes[..layout.feature_count()]);
                let dispersion = (of_features + slots(row).map(|at| slopes[at]).sum::<f64>()).exp();
                let law = Tweedie {
                    mean: 1.0,
                    dispersion,
                    index: INDEX,
                };
                let (y, t) = (rows.response[row], rows.exposure[row]);
                let exponent = (t / (2.0 - INDEX) + y / (INDEX - 1.0)) / dispersion;
                let log_series = table.log_density(row, law) + exponent + y.ln();
                slots(row).for_each(|at| missing[at] += log_series);
            }
            let query = Query::from(Predictors::Tweedie(Parameters {
                index: INDEX,
                mean: &slopes,
                dispersion: &slopes,
            }));
            let field = vec![0.0; table.problem.field_len()];
            let replies = replies(&table, Order::Gradient, &query, &field);
            for (reply, shard) in replies.iter().zip(&table.problem.shards) {
                let own = Vec::from_iter(shard.levels.iter().cloned().flatten());
                let moments = layout.feature_count() + own.len();
                let sums = Sums::decode(reply, moments, shard.locations.len()).unwrap();
                for (at, series) in own.into_iter().zip(sums.series_by_level) {
                    missing[at] -= series;
                }
            }
            assert!(missing.iter().all(|gap| gap.abs() < 1e-8), "{settings}");
        }
    }
}

struct Batches(Vec<Rows>);

impl RowSource for Batches {
    fn batch_count(&self) -> usize {
        self.0.len()
    }

    fn batch(&self, index: usize) -> Result<Rows> {
        Ok(self.0[index].clone())
    }
}

#[test]
fn a_nesting_is_found_exactly_when_every_row_of_every_batch_keeps_to_it() {
    let terms = [
        Levels(24),
        Around(12, 0),
        Levels(6),
        Around(4, 0),
        Around(6, 2),
    ];
    let table = Table::with_learned("", &[], &terms, 500);
    let nesting = |(inner, outer): (usize, usize)| {
        let [inner_count, outer_count] =
            [inner, outer].map(|term| table.problem.layout.credibility[term].levels as u32);
        Nesting {
            inner: Some(inner),
            outer,
            outer_levels: (0..inner_count).map(|level| level % outer_count).collect(),
        }
    };
    // The third term and the last have the same levels, so each is nested in the other.
    let all = [(0, 1), (0, 3), (1, 3), (2, 4), (4, 2)].map(nesting);
    assert_eq!(table.problem.nestings, all);

    // The second batch keeps to every nesting too, but has other outer levels than the first.
    let mut renamed = table.rows.clone();
    renamed.levels[3]
        .iter_mut()
        .for_each(|level| *level = 3 - *level);
    let mut one_astray = table.rows.clone();
    one_astray.levels[3][499] ^= 1;
    for second in [renamed, one_astray] {
        let mut problem = table.problem.clone();
        problem.data.rows_used *= 2;
        let batches = Batches(vec![table.rows.clone(), second]);
        let scratch = tempfile::tempdir().unwrap();
        shard_rows(&mut problem, batches, scratch.path(), &|_, _| Ok(())).unwrap();
        assert_eq!(problem.nestings, [(0, 1), (2, 4), (4, 2)].map(nesting));
    }
}

#[test]
fn a_damaged_shard_with_levels_is_refused_or_still_safe_to_use() {
    let terms = [Smooth(Penalty::Wiggle, 3, 1), Levels(6), Levels(3)];
    let table = Table::with_learned(&format!("claim_count = 'n'\n{SPATIAL}"), &[], &terms, 200);
    assert!(table.shards[0].starts_with(b"TWSHARD3"));
    check_damage(&table, 8000);

    let intact = ShardData::decode(table.shards[0].clone()).unwrap();
    type Damage = fn(&mut Vec<Range<usize>>);
    let damages: [Damage; 5] = [
        |runs| runs[0].end -= 1,
        |runs| runs[0].start = 0,
        |runs| runs[1].end += 1,
        |runs| runs[0].end = usize::MAX,
        |runs| runs.swap(0, 1),
    ];
    for damage in damages {
        let mut shard = intact.clone();
        damage(&mut shard.header.levels.as_mut().unwrap().runs);
        let refusal = Shard::decode(shard.encode().unwrap()).err();
        assert!(matches!(refusal, Some(Error::Damaged(why)) if why.contains("out of range")));
    }
}
