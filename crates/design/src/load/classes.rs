//! Cutting a number into the classes of `ti()` and `steps()`.

use super::moments::is_constant;
use std::f64::consts::PI;

use tweedfield_common::Result;

use super::ranks::{distinct_values, positions};
use super::stage::Stage;
use crate::design::{Classes, Positions, Source, Summary, Variable};
use crate::memo::memoised;

/// An edge may move by this part of a class, to be a round number.
const LEEWAY: f64 = 0.3;
/// A class with less than this part of an even share of the rows joins its neighbour.
const LEAST_SHARE: f64 = 0.02;

/// Each value is a class if there are at `most` so many. A smooth of the same source among the `others` spares some passes.
pub fn of_variable(
    stage: &Stage,
    column: usize,
    summary: Summary,
    (source, others): (&Source, &[Variable]),
    most: usize,
) -> Result<Classes> {
    if is_constant(&summary) {
        return Ok(Classes {
            starts: vec![summary.min],
            positions: vec![0.0],
            are_values: true,
        });
    }
    let smooth = others
        .iter()
        .filter(|own| own.source == *source)
        .find_map(Variable::smooth);
    fit(
        stage,
        column,
        summary,
        smooth.map(|own| &own.positions),
        most,
    )
}

fn fit(
    stage: &Stage,
    column: usize,
    summary: Summary,
    known: Option<&Positions>,
    most: usize,
) -> Result<Classes> {
    let scale = &known
        .cloned()
        .map_or_else(|| positions(stage, column, summary), Ok)?;
    if let Some(values) = distinct_values(stage, column, most)? {
        // Another program's logarithm may differ in its last digit, so only a whole number starts its own class.
        let start = |pair: &[f64]| match scale.are_whole() {
            true => pair[1],
            false => roundest(
                pair[0] + 0.25 * (pair[1] - pair[0]),
                pair[1] - 0.25 * (pair[1] - pair[0]),
            )
            .max(pair[0].next_up()),
        };
        return Ok(Classes {
            starts: [summary.min]
                .into_iter()
                .chain(values.windows(2).map(start))
                .collect(),
            positions: values.iter().map(|&value| scale.of(value)).collect(),
            are_values: true,
        });
    }
    // The classes thin out towards both ends, where rates change fastest.
    let value_at = |place: f64| value_of_rank(scale, 0.5 - 0.5 * (PI * place / most as f64).cos());
    let edge = |place: usize| {
        let edge = roundest(
            value_at(place as f64 - LEEWAY),
            value_at(place as f64 + LEEWAY),
        );
        if scale.are_whole() { edge.ceil() } else { edge }
    };
    let mut edges = Vec::from_iter((1..most).map(edge));
    edges.sort_by(f64::total_cmp);
    let mut rows = vec![0.0; most];
    let mut class_of = memoised(|value| edges.partition_point(|&edge| edge <= value));
    stage.each_number(column, |value| rows[class_of(value)] += 1.0)?;
    let least = LEAST_SHARE * stage.rows() as f64 / most as f64;
    let (mut starts, mut since, mut beyond) = (vec![summary.min], 0.0, stage.rows() as f64);
    for (&edge, below) in edges.iter().zip(&rows) {
        (since, beyond) = (since + below, beyond - below);
        if since >= least && beyond >= least {
            starts.push(edge);
            since = 0.0;
        }
    }
    let ends = starts[1..].iter().chain([&summary.max]);
    Ok(Classes {
        positions: starts
            .iter()
            .zip(ends)
            .map(|(&start, &end)| scale.of(start).midpoint(scale.of(end)))
            .collect(),
        starts,
        are_values: false,
    })
}

fn value_of_rank(scale: &Positions, rank: f64) -> f64 {
    let piece = scale
        .ranks
        .partition_point(|&own| own <= rank)
        .clamp(1, scale.ranks.len() - 1);
    let [mut low, mut high] = [scale.knots[piece - 1], scale.knots[piece]];
    for _ in 0..50 {
        let middle = low.midpoint(high);
        *if scale.rank(middle) < rank {
            &mut low
        } else {
            &mut high
        } = middle;
    }
    high
}

/// The number from `low` to `high` that a person would write.
pub fn roundest(low: f64, high: f64) -> f64 {
    let middle = low.midpoint(high);
    let largest = low
        .abs()
        .max(high.abs())
        .log10()
        .ceil()
        .clamp(-290.0, 290.0) as i32;
    let steps = (0..16).flat_map(|digit| [(10.0, largest - digit - 1), (5.0, largest - digit - 1)]);
    // Parsing gives the float that the same digits in a file would.
    let mut rounded = steps.filter_map(|(step, exponent): (f64, i32)| {
        format!(
            "{}e{exponent}",
            step * (middle / (step * 10f64.powi(exponent))).round()
        )
        .parse()
        .ok()
    });
    rounded
        .find(|own| (low..=high).contains(own))
        .unwrap_or(middle)
        + 0.0
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::design::Values;
    use crate::load::moments::summarise;

    #[test]
    fn edges_are_round() {
        let found = [
            [23.2, 26.9],
            [0.125, 0.175],
            [-3.0, 4.0],
            [1180.0, 1420.0],
            [-0.37, -0.31],
        ]
        .map(|[low, high]| roundest(low, high));
        assert_eq!(found, [25.0, 0.15, 0.0, 1300.0, -0.35]);
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(60))]

        #[test]
        fn every_class_has_a_row(
            values in prop::collection::vec(prop_oneof![Just(50.0), (0..90u32).prop_map(f64::from), (-9.0..9.0f64).prop_map(f64::exp)], 2..400),
            most in 2..40usize,
        ) {
            let mut stage = Stage::new(&std::env::temp_dir(), 1 << 20);
            stage.push(vec![Values::Numbers(values.clone())], values.len(), None).unwrap();
            stage.finish().unwrap();
            let summary = summarise(&stage, 0).unwrap();
            prop_assume!(!is_constant(&summary));
            let classes = fit(&stage, 0, summary, None, most).unwrap();
            prop_assert!(classes.starts.len() <= most && classes.positions.is_sorted_by(|a, b| a < b));
            prop_assert!((0..classes.starts.len()).all(|class| values.iter().any(|&value| classes.of(value) == class)));
        }
    }
}
