//! The claim counts of a shard's losses, given or drawn, and their sums.

use std::borrow::Cow;
use std::collections::BTreeMap;

use tweedfield_common::likelihood::{ClaimSums, CountDraw};
use tweedfield_common::shard::ShardData;
use tweedfield_numerics::tweedie::CountDistribution;
use tweedfield_numerics::vector;

use super::linear::{Moments, Predictor};

/// One for each loss. `None` if the shard has none of its own and the draw does not fit it.
pub(super) fn counts<'a>(
    shard: &'a ShardData,
    draw: Option<CountDraw>,
    field: &[f64],
) -> Option<Cow<'a, [f64]>> {
    let Some(draw) = draw else {
        return (shard.claims.len() == shard.log_rate.len()).then(|| shard.claims[..].into());
    };
    let field = match draw.field {
        [] => field,
        all => all.get(shard.header.first_location..)?.get(..field.len())?,
    };
    let shape = draw.shape;
    let predictor = Predictor::<1>::new(&shard.header, |_, feature| draw.slopes[feature]);
    let mut log_s = vec![predictor.shared[0] + shape * shape.ln(); shard.log_rate.len()];
    for (bounds, effect) in shard.header.loss_starts.windows(2).zip(field) {
        let rows = &mut log_s[bounds[0] as usize..bounds[1] as usize];
        rows.iter_mut().for_each(|log| *log += effect);
    }
    predictor.add_to(&shard.losses, 0..log_s.len(), log_s.as_chunks_mut().0);
    vector::add_scaled(&mut log_s, 1.0 + shape, &shard.log_exposure);
    vector::add_scaled(&mut log_s, shape, &shard.log_rate);

    let mut law = CountDistribution::new(shape);
    let first_ratio = law.log_first_ratio();
    let mut counts: Vec<f64> = log_s.iter().map(|log| log + first_ratio).collect();
    vector::exponentiate(&mut counts, 1.0);
    let stream = mix(mix(draw.seed) ^ shard.header.first_location as u64);
    for ((count, &log_s), row) in counts.iter_mut().zip(&log_s).zip(1u64..) {
        let bits = mix(stream.wrapping_add(row.wrapping_mul(0x9e37_79b9_7f4a_7c15))) >> 12;
        let share = (bits as f64 + 0.5) / (1u64 << 52) as f64;
        // Most policies have one claim, which this bound settles with no series.
        *count = if share < 1.0 - *count {
            1.0
        } else {
            law.quantile(log_s, share)
        };
    }
    Some(counts.into())
}

/// SplitMix64's output function.
fn mix(mut z: u64) -> u64 {
    z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

pub(super) fn pass(shard: &ShardData, counts: &[f64]) -> Vec<f64> {
    let starts = shard.header.loss_starts.windows(2);
    let totals: Vec<f64> = starts
        .map(|bounds| counts[bounds[0] as usize..bounds[1] as usize].iter().sum())
        .collect();
    let mut moments = Moments::<1>::new(&shard.header);
    moments.add(&shard.losses, 0..counts.len(), counts.as_chunks().0);
    // Positive floats are ordered as their bits are.
    let mut rows_by_count = BTreeMap::<u64, f64>::new();
    let mut others = 0;
    for count in counts.iter().filter(|&&count| count != 1.0) {
        *rows_by_count.entry(count.to_bits()).or_default() += 1.0;
        others += 1;
    }
    // Most rows have one claim, and need no search.
    if others < counts.len() {
        rows_by_count.insert(1f64.to_bits(), (counts.len() - others) as f64);
    }
    let histogram: Vec<[f64; 2]> = rows_by_count
        .into_iter()
        .map(|(bits, rows)| [f64::from_bits(bits), rows])
        .collect();
    ClaimSums {
        log_amounts: vector::dot(counts, &shard.log_rate)
            + vector::dot(counts, &shard.log_exposure),
        moments: moments.finish([vector::sum(&totals)]).as_flattened(),
        totals: &totals,
        histogram: &histogram,
    }
    .encode()
}
