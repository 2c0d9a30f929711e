//! The seeded split into fitted and held-out rows, stratum by stratum.

use tweedfield_common::Result;
use tweedfield_common::spec::{Holdout, Spec};

use super::stage::Stage;
use super::{KEY, STRATUM, kinds};
use crate::design::{NO_LEVEL, Split, Values};
use crate::screen::Levels;
use crate::table::cell::Missing;
use crate::table::{Chunk, Request};

/// Gives each row of the input, valid or not, its stratum and its random key.
pub struct Strata {
    seed: u64,
    by: Option<(String, usize)>,
    pub levels: Levels,
    rows_seen: u64,
    responses: blake3::Hasher,
}

impl Strata {
    pub fn new(seed: u64, by: Option<&String>, request: &mut Request<String>) -> Self {
        let mut levels = Levels::default();
        // Stratum 0 is of the rows that have no value.
        levels.code("");
        let by = by.map(|name| (name.clone(), request.text(name)));
        Self {
            seed,
            by,
            levels,
            rows_seen: 0,
            responses: blake3::Hasher::new(),
        }
    }

    pub fn for_fit(spec: &Spec, request: &mut Request<String>) -> Option<Self> {
        let holdout = spec.holdout.as_ref()?;
        let location = spec
            .spatial
            .as_ref()
            .and_then(|spatial| spatial.location.as_ref());
        Some(Self::new(
            holdout.seed,
            holdout.by.as_ref().or(location),
            request,
        ))
    }

    pub fn count(&self) -> usize {
        self.levels.names.len() - 1
    }

    pub fn input_hash(&self) -> String {
        self.responses.finalize().to_hex()[..32].into()
    }

    /// The rows' strata and keys.
    pub fn take(&mut self, chunk: &Chunk, response: &[f64], missing: &Missing) -> [Vec<u32>; 2] {
        let mut strata = match &self.by {
            Some((_, at)) => self.levels.of_text(&chunk.texts[*at], missing),
            None => vec![0; response.len()],
        };
        strata
            .iter_mut()
            .filter(|code| **code == NO_LEVEL)
            .for_each(|code| *code = 0);
        // Single precision forgives the last digits that a change of format can cost.
        let rough = response.iter().map(|&y| {
            if y.is_nan() {
                u32::MAX
            } else {
                (y as f32).to_bits()
            }
        });
        self.responses
            .update(&rough.flat_map(u32::to_le_bytes).collect::<Vec<u8>>());
        let first = self.rows_seen;
        self.rows_seen += response.len() as u64;
        [
            strata,
            (first..self.rows_seen)
                .map(|ordinal| Split::key(self.seed, ordinal))
                .collect(),
        ]
    }

    /// Parts `all` into the rows to fit and those held out.
    pub fn split(
        &self,
        holdout: &Holdout,
        all: &Stage,
        fitted: &mut Stage,
        held: &mut Stage,
    ) -> Result<Split> {
        let thresholds = self.thresholds(holdout, all)?;
        for batch in 0..all.batch_count() {
            let pairs = all
                .codes(batch, STRATUM)?
                .into_iter()
                .zip(all.codes(batch, KEY)?);
            let to_fit: Vec<bool> = pairs
                .map(|(stratum, key)| key >= thresholds[stratum as usize])
                .collect();
            let to_hold: Vec<bool> = to_fit.iter().map(|fit| !fit).collect();
            let mut columns = all.columns(batch)?;
            columns[STRATUM..=KEY].fill(Values::Codes(Vec::new()));
            fitted.push(columns.clone(), to_fit.len(), Some(&to_fit))?;
            held.push(columns, to_hold.len(), Some(&to_hold))?;
        }
        fitted.finish()?;
        held.finish()?;
        Ok(Split {
            seed: self.seed,
            by: self.by.clone().map(|(name, _)| name),
            thresholds: self.levels.names.iter().cloned().zip(thresholds).collect(),
            input: self.input_hash(),
        })
    }

    /// In each stratum, the key that has the wanted number of keys below it. It is found four bits
    /// at a time, so that memory follows the strata and not the rows.
    fn thresholds(&self, holdout: &Holdout, all: &Stage) -> Result<Vec<u32>> {
        let mut sizes = vec![0; self.levels.names.len()];
        for batch in 0..all.batch_count() {
            kinds::count(&all.codes(batch, STRATUM)?, &mut sizes);
        }
        let wanted = |(name, &size): (&String, &u64)| {
            // Rounding at random keeps the share right when strata are small.
            let salt = name.bytes().fold(!self.seed, |salt, byte| {
                Split::key(salt, byte.into()).into()
            });
            let rounding = f64::from(Split::key(salt, 0)) / 2f64.powi(32);
            ((holdout.fraction * size as f64 + rounding) as u64).min(size.saturating_sub(1))
        };
        let mut ranks: Vec<u64> = self.levels.names.iter().zip(&sizes).map(wanted).collect();
        let mut thresholds = vec![0u32; ranks.len()];
        for shift in (0..32).step_by(4).rev() {
            let mut counts = vec![[0u64; 16]; ranks.len()];
            for batch in 0..all.batch_count() {
                for (stratum, key) in all
                    .codes(batch, STRATUM)?
                    .into_iter()
                    .zip(all.codes(batch, KEY)?)
                {
                    let digit = (key ^ thresholds[stratum as usize]) >> shift;
                    if let Some(count) = counts[stratum as usize].get_mut(digit as usize) {
                        *count += 1;
                    }
                }
            }
            for ((threshold, rank), counts) in thresholds.iter_mut().zip(&mut ranks).zip(&counts) {
                *threshold |= (super::moments::descend(counts, rank) as u32) << shift;
            }
        }
        Ok(thresholds)
    }
}
