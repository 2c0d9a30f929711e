//! log W over a shard's losses. It depends on γ and ξ, and on neither β nor w.

use std::array::from_fn;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ops::Range;

use tweedfield_common::likelihood::{LANES, Parameters};
use tweedfield_common::shard::{Normaliser, ShardData};
use tweedfield_numerics::tweedie::{BatchNormaliser, BatchSums};

use super::lanes::{self, Lanes};
use super::linear::Predictor;
use crate::lanes::CHUNK;

thread_local! {
    /// The shards of one pass share each lane's ξ, and a normaliser depends on nothing else.
    static LAST_NORMALISERS: RefCell<VecDeque<(f64, Box<BatchNormaliser>)>> = const { RefCell::new(VecDeque::new()) };
}

pub(super) struct Series<'a, const N: usize> {
    shard: &'a ShardData,
    indices: Lanes<N>,
    /// −log φ
    predictor: Predictor<'a, N>,
}

/// One lane's λ over one chunk.
pub(super) struct Peaks<'a> {
    shard: &'a ShardData,
    index: f64,
    pub rows: Range<usize>,
    pub log_peaks: &'a mut [f64],
}

impl<'a, const N: usize> Series<'a, N> {
    pub fn new(shard: &'a ShardData, parameters: [Parameters; N]) -> Self {
        Self {
            shard,
            indices: parameters.map(|at| at.index),
            predictor: Predictor::new(&shard.header, |lane, feature| {
                -parameters[lane].dispersion[feature]
            }),
        }
    }

    pub fn for_each_chunk(&self, mut visit: impl FnMut([Peaks; N])) {
        let shard = self.shard;
        let powers = self.indices.map(|index| 2.0 - index);
        let shared = from_fn(|lane| self.predictor.shared[lane] - powers[lane].ln());
        let mut together = [[0.0; N]; CHUNK];
        let mut apart = [[0.0; CHUNK]; N];
        for first in (0..shard.log_rate.len()).step_by(CHUNK) {
            let rows = first..shard.log_rate.len().min(first + CHUNK);
            let together = &mut together[..rows.len()];
            lanes::fill(together, shared);
            lanes::add_scaled(together, [1.0; N], &shard.log_exposure[rows.clone()]);
            lanes::add_scaled(together, powers, &shard.log_rate[rows.clone()]);
            self.predictor.add_to(&shard.losses, rows.clone(), together);
            for (row, log_peaks) in together.iter().enumerate() {
                (0..N).for_each(|lane| apart[lane][row] = log_peaks[lane]);
            }
            let mut indices = self.indices.into_iter();
            visit(apart.each_mut().map(|log_peaks| Peaks {
                shard,
                index: indices.next().unwrap_or_default(),
                rows: rows.clone(),
                log_peaks: &mut log_peaks[..rows.len()],
            }));
        }
    }
}

impl Peaks<'_> {
    /// Σ log W
    pub fn value(&self) -> f64 {
        match self.shard.header.normaliser {
            Normaliser::Exact => {
                self.with_normaliser(|normaliser| normaliser.exact_value(self.log_peaks))
            }
            _ => self.evaluate(&mut [0.0; CHUNK]).value,
        }
    }

    /// Sums log W, and writes each ∂ log W / ∂λ.
    pub fn evaluate(&self, slopes: &mut [f64]) -> BatchSums {
        self.with_normaliser(|normaliser| self.sum(normaliser, 0..self.rows.len(), slopes))
    }

    /// Writes each log W.
    pub fn each(&self, values: &mut [f64]) {
        let values = &mut values[..self.rows.len()];
        self.with_normaliser(|normaliser| {
            if self.shard.header.normaliser == Normaliser::Exact {
                return normaliser.each(self.log_peaks, values);
            }
            for (at, value) in values.iter_mut().enumerate() {
                *value = self.sum(normaliser, at..at + 1, &mut [0.0]).value;
            }
        });
    }

    fn with_normaliser<T>(&self, apply: impl FnOnce(&mut BatchNormaliser) -> T) -> T {
        LAST_NORMALISERS.with_borrow_mut(|last| {
            let known = last.iter().position(|(index, _)| *index == self.index);
            let at = known.unwrap_or_else(|| {
                last.truncate(2 * LANES - 1);
                last.push_front((self.index, Box::new(BatchNormaliser::new(self.index))));
                0
            });
            apply(&mut last[at].1)
        })
    }

    fn sum(
        &self,
        normaliser: &mut BatchNormaliser,
        part: Range<usize>,
        slopes: &mut [f64],
    ) -> BatchSums {
        let (log_peaks, slopes) = (&self.log_peaks[part.clone()], &mut slopes[..part.len()]);
        match self.shard.header.normaliser {
            Normaliser::Exact => normaliser.exact(log_peaks, slopes),
            Normaliser::Saddlepoint => normaliser.saddlepoint(log_peaks, slopes),
            Normaliser::Claims => {
                let counts = &self.shard.claims[self.rows.clone()][part];
                normaliser.claims(log_peaks, counts, slopes)
            }
        }
    }
}
