//! Summaries and quantiles of staged columns, in row order and in constant memory.

use tweedfield_common::Result;

use super::stage::{EXPOSURE, Stage};
use crate::design::Summary;

#[derive(Clone, Copy, Default)]
pub struct Moments {
    count: f64,
    mean: f64,
    squares: f64,
    min: f64,
    max: f64,
}

impl Moments {
    /// Merges a batch's own two-pass moments, by the formula of Chan, Golub and LeVeque.
    pub fn add(&mut self, values: &[f64]) {
        let Some(&first) = values.first() else { return };
        let count = values.len() as f64;
        let mut min = first;
        let mut max = first;
        let mut sum = 0.0;
        if self.count > 0.0 {
            (min, max) = (self.min, self.max);
        }
        for &x in values {
            (min, max, sum) = (
                if x < min { x } else { min },
                if x > max { x } else { max },
                sum + (x - first),
            );
        }
        let mean = first + sum / count;
        let squares: f64 = values.iter().map(|x| (x - mean) * (x - mean)).sum();
        let gap = mean - self.mean;
        let share = count / (self.count + count);
        *self = Self {
            squares: self.squares + squares + gap * self.count * gap * share,
            count: self.count + count,
            mean: self.mean + gap * share,
            min,
            max,
        };
    }

    pub fn summary(&self) -> Summary {
        let sd = (self.squares / (self.count - 1.0).max(1.0)).sqrt();
        Summary {
            min: self.min,
            max: self.max,
            mean: self.mean,
            sd,
        }
    }
}

pub fn summarise(stage: &Stage, column: usize) -> Result<Summary> {
    let mut moments = Moments::default();
    for batch in 0..stage.batch_count() {
        moments.add(&stage.numbers(batch, column)?);
    }
    Ok(moments.summary())
}

/// The mean with exposure as the weight, and the exposure in bins of equal width.
pub fn spread_of_exposure(
    stage: &Stage,
    column: usize,
    summary: Summary,
) -> Result<(f64, Vec<f64>)> {
    const BINS: usize = 20;
    let mut bins = vec![0.0; BINS];
    let mut moment = 0.0;
    let density = BINS as f64 / (summary.max - summary.min);
    for batch in 0..stage.batch_count() {
        for (x, t) in stage
            .numbers(batch, column)?
            .into_iter()
            .zip(stage.numbers(batch, EXPOSURE)?)
        {
            bins[(((x - summary.min) * density) as usize).min(BINS - 1)] += t;
            moment += t * (x - summary.mean);
        }
    }
    Ok((summary.mean + moment / bins.iter().sum::<f64>(), bins))
}

/// The bin that holds the item of this rank, from 0. The rank becomes that within the bin.
pub fn descend(counts: &[u64], rank: &mut u64) -> usize {
    let holds = |&count: &u64| rank.checked_sub(count).map(|rest| *rank = rest).is_none();
    counts.iter().position(holds).unwrap_or(0)
}

/// The `count` quantiles that part the values within `range` evenly, by R's default rule (type 7).
/// They are exact: each pass fixes more bits of the order statistics.
pub fn even_quantiles(
    stage: &Stage,
    column: usize,
    [low, high]: [f64; 2],
    count: usize,
) -> Result<Vec<f64>> {
    const BITS: u32 = 13;
    let mut inside = 0u64;
    stage.each_number(column, |x| inside += u64::from(low <= x && x <= high))?;
    if inside == 0 || count == 0 {
        return Ok(Vec::new());
    }
    let positions: Vec<f64> = (1..=count)
        .map(|i| (inside - 1) as f64 * i as f64 / (count + 1) as f64)
        .collect();
    let mut ranks: Vec<u64> = positions
        .iter()
        .flat_map(|p| [p.floor() as u64, p.ceil() as u64])
        .collect();
    // A key orders as its number does.
    let key = |x: f64| x.to_bits() ^ (((x.to_bits() as i64 >> 63) as u64) | 1 << 63);
    let mut found = vec![0u64; ranks.len()];
    for shift in (0..64).step_by(BITS as usize).rev() {
        let prefix = |key: u64| key >> shift >> BITS;
        let mut prefixes: Vec<u64> = found.iter().map(|&key| prefix(key)).collect();
        prefixes.sort_unstable();
        prefixes.dedup();
        let mut counts = vec![vec![0u64; 1 << BITS]; prefixes.len()];
        stage.each_number(column, |x| {
            if low <= x
                && x <= high
                && let Ok(at) = prefixes.binary_search(&prefix(key(x)))
            {
                counts[at][(key(x) >> shift) as usize % (1 << BITS)] += 1;
            }
        })?;
        for (key, rank) in found.iter_mut().zip(&mut ranks) {
            let at = prefixes.partition_point(|&other| other < prefix(*key));
            *key |= (descend(&counts[at], rank) as u64) << shift;
        }
    }
    let value = |key: u64| f64::from_bits(if key >> 63 == 1 { key ^ 1 << 63 } else { !key });
    let between =
        |(pair, p): (&[u64], f64)| value(pair[0]) + p.fract() * (value(pair[1]) - value(pair[0]));
    Ok(found.chunks(2).zip(positions).map(between).collect())
}

/// What varies only in its last digits is a constant that arithmetic has rounded.
pub fn is_constant(summary: &Summary) -> bool {
    let size = summary.min.abs().max(summary.max.abs());
    summary.max - summary.min <= 1e-14 * size && size.is_finite()
}
