//! log W over a shard's losses. It depends on γ and ξ, and on neither β nor w.

use std::cell::RefCell;
use std::ops::Range;

use tweedfield_common::likelihood::Parameters;
use tweedfield_common::shard::{Normaliser, ShardData};
use tweedfield_numerics::tweedie::{BatchNormaliser, BatchSums};
use tweedfield_numerics::vector;

use super::CHUNK;
use super::linear::Predictor;

thread_local! {
    /// The shards of one pass share ξ, and a normaliser depends on nothing else.
    static LAST_NORMALISER: RefCell<Option<(f64, BatchNormaliser)>> = const { RefCell::new(None) };
}

pub(super) struct Series<'a> {
    shard: &'a ShardData,
    index: f64,
    /// −log φ
    predictor: Predictor<'a>,
}

impl<'a> Series<'a> {
    pub fn new(shard: &'a ShardData, parameters: Parameters) -> Self {
        let predictor = Predictor::new(
            &shard.header,
            parameters.dispersion.iter().map(|gamma| -gamma).collect(),
        );
        Self {
            shard,
            index: parameters.index,
            predictor,
        }
    }

    pub fn chunks(&self) -> impl Iterator<Item = Range<usize>> {
        let count = self.shard.log_rate.len();
        (0..count)
            .step_by(CHUNK)
            .map(move |first| first..count.min(first + CHUNK))
    }

    /// Sums log W over one chunk, with `nudge` added to each λ, and writes each ∂ log W / ∂λ.
    pub fn evaluate(&self, rows: Range<usize>, nudge: f64, slopes: &mut [f64]) -> BatchSums {
        let log_peaks = &self.log_peaks(rows.clone(), nudge)[..rows.len()];
        self.with_normaliser(|normaliser| self.sum(normaliser, rows, log_peaks, slopes))
    }

    /// Writes each log W of one chunk.
    pub fn each(&self, rows: Range<usize>, values: &mut [f64]) {
        let log_peaks = &self.log_peaks(rows.clone(), 0.0)[..rows.len()];
        self.with_normaliser(|normaliser| {
            if self.shard.header.normaliser == Normaliser::Exact {
                return normaliser.each(log_peaks, values);
            }
            for ((value, &log_peak), row) in values.iter_mut().zip(log_peaks).zip(rows) {
                *value = (self.sum(normaliser, row..row + 1, &[log_peak], &mut [0.0])).value;
            }
        });
    }

    #[inline(always)]
    fn log_peaks(&self, rows: Range<usize>, nudge: f64) -> [f64; CHUNK] {
        let shard = self.shard;
        let power = 2.0 - self.index;
        let mut buffer = [self.predictor.shared - power.ln() + nudge; CHUNK];
        let log_peaks = &mut buffer[..rows.len()];
        vector::add_scaled(log_peaks, 1.0, &shard.log_exposure[rows.clone()]);
        vector::add_scaled(log_peaks, power, &shard.log_rate[rows.clone()]);
        self.predictor.add_to(&shard.losses, rows, log_peaks);
        buffer
    }

    fn with_normaliser<T>(&self, apply: impl FnOnce(&mut BatchNormaliser) -> T) -> T {
        LAST_NORMALISER.with_borrow_mut(|last| {
            last.take_if(|(index, _)| *index != self.index);
            let (_, normaliser) =
                last.get_or_insert_with(|| (self.index, BatchNormaliser::new(self.index)));
            apply(normaliser)
        })
    }

    fn sum(
        &self,
        normaliser: &mut BatchNormaliser,
        rows: Range<usize>,
        log_peaks: &[f64],
        slopes: &mut [f64],
    ) -> BatchSums {
        match self.shard.header.normaliser {
            Normaliser::Exact => normaliser.exact(log_peaks, slopes),
            Normaliser::Saddlepoint => normaliser.saddlepoint(log_peaks, slopes),
            Normaliser::Claims => normaliser.claims(log_peaks, &self.shard.claims[rows], slopes),
        }
    }
}
