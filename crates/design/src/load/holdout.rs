//! The seeded split into fitted and held-out rows, stratum by stratum.

use std::ops::Range;

use tweedfield_common::Result;
use tweedfield_common::spec::{Holdout, Spec};
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Chunk, Request};

use super::moments::descend;
use super::stage::{KEY, STRATUM, Stage};
use super::{held_values, kinds};
use crate::design::{NO_LEVEL, Split, Values};
use crate::screen::Levels;

/// Gives each row of the input, valid or not, its stratum and its random key.
pub struct Strata {
    seed: u64,
    by: Option<(String, usize)>,
    /// The place in a chunk of the column whose rows share a key.
    group: Option<usize>,
    pub levels: Levels,
    rows_seen: u64,
    responses: blake3::Hasher,
}

impl Strata {
    pub fn new(
        seed: u64,
        [by, group]: [Option<&String>; 2],
        request: &mut Request<String>,
    ) -> Self {
        let mut levels = Levels::default();
        // Stratum 0 is of the rows that have no value.
        levels.code("");
        Self {
            seed,
            by: by.map(|name| (name.clone(), request.text(name))),
            group: group.map(|name| request.text(name)),
            levels,
            rows_seen: 0,
            responses: blake3::Hasher::new(),
        }
    }

    pub fn for_fit(spec: &Spec, request: &mut Request<String>) -> Option<Self> {
        let holdout = spec.holdout.as_ref()?;
        let group = holdout.group.as_ref();
        // A policy may move, so groups have no strata.
        let spatial = spec.spatial.as_ref().filter(|_| group.is_none());
        let location = spatial.and_then(|spatial| spatial.location.as_ref());
        let by = holdout.column.as_ref().or(holdout.by.as_ref()).or(location);
        Some(Self::new(holdout.seed, [by, group], request))
    }

    pub fn has_groups(&self) -> bool {
        self.group.is_some()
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
        let of_group = |row: usize| {
            let text = chunk.texts[self.group?].cell(row);
            let name = cell::level(cell::trim(&text));
            (!missing.as_text(&name)).then(|| Split::group_key(self.seed, &name))
        };
        // A row without a group is one by itself.
        let key = |row| of_group(row).unwrap_or_else(|| Split::key(self.seed, first + row as u64));
        [strata, (0..response.len()).map(key).collect()]
    }

    /// Parts `all` into the rows to fit and those held out.
    pub fn split(
        &self,
        holdout: &Holdout,
        all: &Stage,
        [fitted, held]: [&mut Stage; 2],
        warnings: &mut Vec<String>,
    ) -> Result<Split> {
        let ranges = self.held_keys(holdout, all, warnings)?;
        for batch in 0..all.batch_count() {
            let pairs = all
                .codes(batch, STRATUM)?
                .into_iter()
                .zip(all.codes(batch, KEY)?);
            let to_hold: Vec<bool> = pairs
                .map(|(stratum, key)| ranges[stratum as usize].contains(&key.into()))
                .collect();
            let to_fit: Vec<bool> = to_hold.iter().map(|hold| !hold).collect();
            let mut columns = all.columns(batch)?;
            columns[STRATUM] = Values::Codes(Vec::new());
            let keys = std::mem::replace(&mut columns[KEY], Values::Codes(Vec::new()));
            fitted.push(columns.clone(), to_fit.len(), Some(&to_fit))?;
            if self.has_groups() {
                columns[KEY] = keys;
            }
            held.push(columns, to_hold.len(), Some(&to_hold))?;
        }
        fitted.finish()?;
        held.finish()?;
        let named = || self.levels.names.iter().cloned().zip(&ranges);
        let floors = named().map(|(name, keys)| (name, keys.start));
        Ok(Split {
            seed: self.seed,
            by: self.by.clone().map(|(name, _)| name),
            thresholds: named().map(|(name, keys)| (name, keys.end)).collect(),
            floors: floors.filter(|floor| floor.1 > 0).collect(),
            input: self.input_hash(),
        })
    }

    /// For each stratum.
    fn held_keys(
        &self,
        holdout: &Holdout,
        all: &Stage,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Range<u64>>> {
        let names = &self.levels.names;
        let mut sizes = vec![0; names.len()];
        for batch in 0..all.batch_count() {
            kinds::count(&all.codes(batch, STRATUM)?, &mut sizes);
        }
        if let Some(column) = &holdout.column {
            let held = held_values::choose(holdout, column, names, &sizes, warnings)?;
            let keys = |is_held: bool| 0..u64::from(is_held) * Split::END;
            return Ok(held.into_iter().map(keys).collect());
        }
        // Rounding at random keeps the share right when strata are small.
        let rank = |share: f64, (name, &size): (&String, &u64)| {
            let salt = name.bytes().fold(!self.seed, |salt, byte| {
                Split::key(salt, byte.into()).into()
            });
            (share * size as f64 + f64::from(Split::key(salt, 0)) / Split::END as f64) as u64
        };
        let ranks = |share: f64| names.iter().zip(&sizes).map(move |own| rank(share, own));
        let Some((fold, folds)) = holdout.fold.zip(holdout.folds) else {
            let ranks = ranks(holdout.share()).zip(&sizes);
            let ranks = ranks.map(|(rank, size)| rank.min(size.saturating_sub(1)));
            let ends = Self::keys_at(ranks.collect(), &sizes, all)?;
            return Ok(ends.into_iter().map(|end| 0..end).collect());
        };
        let edge = |fold| Self::keys_at(ranks(fold as f64 / folds as f64).collect(), &sizes, all);
        let edges = edge(fold - 1)?.into_iter().zip(edge(fold)?);
        Ok(edges.map(|(start, end)| start..end).collect())
    }

    /// In each stratum, the key that has this many keys below it. It is found four bits
    /// at a time, so that memory follows the strata and not the rows.
    fn keys_at(mut ranks: Vec<u64>, sizes: &[u64], all: &Stage) -> Result<Vec<u64>> {
        let is_past: Vec<bool> = (ranks.iter().zip(sizes))
            .map(|(rank, size)| *size > 0 && rank >= size)
            .collect();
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
                *threshold |= (descend(counts, rank) as u32) << shift;
            }
        }
        let key = |(key, is_past): (u32, bool)| if is_past { Split::END } else { key.into() };
        Ok(thresholds.into_iter().zip(is_past).map(key).collect())
    }
}
