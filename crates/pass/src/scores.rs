//! The pass that compares the rows' squared scores with their information.

use tweedfield_common::likelihood::{Predictors, RowScore, ScoreSums};
use tweedfield_common::shard::{ShardData, zero_share};

use super::exponential::{ExponentialTerm, Over};

/// `counts` has one entry for each loss, unless the family is Tweedie's.
pub(super) fn pass(
    shard: &ShardData,
    predictors: Predictors,
    counts: &[f64],
    field: &[f64],
) -> Vec<f64> {
    let [expected_scale, observed_scale] = match predictors {
        Predictors::Tweedie(at) => [2.0 - at.index, at.index - 1.0],
        _ => [1.0; 2],
    };
    let mut sums = ScoreSums::default();
    let mut expected = counts.to_vec();
    if !matches!(predictors, Predictors::Severity(_)) {
        // A row with no loss has the score −expected.
        ExponentialTerm::expected(shard, Over::Cells, [(predictors, field)]).for_each_chunk(
            |chunk| {
                for ([value], &code) in chunk.values.iter().zip(&shard.zero_codes[chunk.rows]) {
                    let value = expected_scale * value;
                    sums.information += value;
                    sums.squared_scores += value * value * zero_share(code);
                }
            },
        );
        sums.squared_information = sums.squared_scores;
        expected = ExponentialTerm::expected(shard, Over::Losses, [(predictors, field)]).values();
        for (value, log_rate) in expected.iter_mut().zip(&shard.log_rate) {
            *value *= expected_scale * (-log_rate).exp();
        }
    } else {
        sums.information = counts.iter().sum();
    }
    let (observed, responses) = match predictors {
        Predictors::Frequency(_) => (counts.to_vec(), counts),
        _ => (
            ExponentialTerm::observed(shard, [(predictors, field)]).values(),
            &shard.losses.weight[..],
        ),
    };
    for (row, ((observed, expected), &response)) in observed
        .into_iter()
        .zip(expected)
        .zip(responses)
        .enumerate()
    {
        let own = RowScore {
            row,
            observed: observed_scale * observed,
            expected,
            response,
        };
        sums.squared_information += expected * expected;
        sums.squared_scores += own.score().powi(2);
        let place = sums
            .largest
            .partition_point(|other| other.score() >= own.score());
        if place < ScoreSums::LARGEST {
            sums.largest.insert(place, own);
            sums.largest.truncate(ScoreSums::LARGEST);
        }
    }
    sums.encode()
}
