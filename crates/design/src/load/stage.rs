//! The valid rows, packed by column in batches of a fixed size, in memory and then on disk.
//!
//! The batches depend on the rows alone, never on the files they came from.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tweedfield_common::{Error, Result};

use crate::design::Values;

pub const BATCH_ROWS: usize = 1 << 16;
pub const MEMORY_BYTES: usize = 64 << 20;

#[derive(Clone, Copy)]
enum Packing {
    /// Codes of this many bytes.
    Codes(usize),
    Dense,
    /// A bit for each row, and then the values that differ from this one.
    Sparse(f64),
}

enum Place {
    Memory(Vec<u8>),
    Disk { start: u64, length: usize },
}

struct Batch {
    rows: usize,
    columns: Vec<(Packing, Place)>,
}

#[derive(Default)]
pub struct Stage {
    batches: Vec<Batch>,
    pending: Vec<Values>,
    pending_rows: usize,
    room: usize,
    scratch: PathBuf,
    /// Has no name, so it is gone however the process ends.
    spill: Mutex<Option<File>>,
}

impl Stage {
    pub fn new(scratch: &Path, room: usize) -> Self {
        Self {
            batches: Vec::new(),
            pending: Vec::new(),
            pending_rows: 0,
            room,
            scratch: scratch.into(),
            spill: Mutex::new(None),
        }
    }

    pub fn batch_count(&self) -> usize {
        self.batches.len()
    }

    pub fn rows_in(&self, batch: usize) -> usize {
        self.batches[batch].rows
    }

    pub fn rows(&self) -> u64 {
        self.batches.iter().map(|batch| batch.rows as u64).sum()
    }

    /// Appends the rows to keep. A column that is not in use is empty in every call.
    pub fn push(
        &mut self,
        mut columns: Vec<Values>,
        rows: usize,
        keep: Option<&[bool]>,
    ) -> Result<()> {
        let rows = keep.map_or(rows, |keep| keep.iter().filter(|&&kept| kept).count());
        if let Some(keep) = keep {
            columns.iter_mut().for_each(|column| column.retain(keep));
        }
        if self.pending.is_empty() {
            self.pending = columns;
        } else {
            for pair in self.pending.iter_mut().zip(&columns) {
                match pair {
                    (Values::Codes(all), Values::Codes(new)) => all.extend(new),
                    (Values::Numbers(all), Values::Numbers(new)) => all.extend(new),
                    _ => unreachable!("a column keeps its type"),
                }
            }
        }
        self.pending_rows += rows;
        while self.pending_rows >= BATCH_ROWS {
            self.seal(BATCH_ROWS)?;
        }
        Ok(())
    }

    pub fn finish(&mut self) -> Result<()> {
        if self.pending_rows > 0 {
            self.seal(self.pending_rows)?;
        }
        self.pending = Vec::new();
        Ok(())
    }

    fn seal(&mut self, rows: usize) -> Result<()> {
        let packed: Vec<_> = self
            .pending
            .iter_mut()
            .map(|column| pack_front(column, rows))
            .collect();
        let columns = packed
            .into_iter()
            .map(|(packing, bytes)| Ok((packing, self.store(bytes)?)));
        let columns = columns.collect::<Result<_>>()?;
        self.batches.push(Batch { rows, columns });
        self.pending_rows -= rows;
        Ok(())
    }

    pub fn replace(&mut self, batch: usize, column: usize, mut values: Values) -> Result<()> {
        let (packing, bytes) = pack_front(&mut values, BATCH_ROWS);
        self.batches[batch].columns[column] = (packing, self.store(bytes)?);
        Ok(())
    }

    /// Gives a batch one more column.
    pub fn append(&mut self, batch: usize, mut values: Values) -> Result<()> {
        let (packing, bytes) = pack_front(&mut values, BATCH_ROWS);
        let place = self.store(bytes)?;
        self.batches[batch].columns.push((packing, place));
        Ok(())
    }

    fn store(&mut self, bytes: Vec<u8>) -> Result<Place> {
        if let Some(room) = self.room.checked_sub(bytes.len()) {
            self.room = room;
            return Ok(Place::Memory(bytes));
        }
        self.with_spill("write a scratch file in", |file| {
            let start = file.seek(SeekFrom::End(0))?;
            file.write_all(&bytes)?;
            Ok(Place::Disk {
                start,
                length: bytes.len(),
            })
        })
    }

    fn with_spill<T>(
        &self,
        verb: &str,
        work: impl FnOnce(&mut File) -> io::Result<T>,
    ) -> Result<T> {
        let mut spill = self.spill.lock().unwrap_or_else(PoisonError::into_inner);
        match &mut *spill {
            Some(file) => work(file),
            None => tempfile::tempfile_in(&self.scratch).and_then(|file| work(spill.insert(file))),
        }
        .map_err(Error::io(verb, &self.scratch))
    }

    pub fn column(&self, batch: usize, column: usize) -> Result<Values> {
        let Batch { rows, columns } = &self.batches[batch];
        let (packing, place) = &columns[column];
        let bytes = match place {
            Place::Memory(bytes) => Cow::from(bytes),
            &Place::Disk { start, length } => {
                self.with_spill("read a scratch file in", |file| {
                    let mut bytes = vec![0; length];
                    file.seek(SeekFrom::Start(start))?;
                    file.read_exact(&mut bytes).map(|()| bytes.into())
                })?
            }
        };
        Ok(unpack(*packing, &bytes, *rows))
    }

    pub fn columns(&self, batch: usize) -> Result<Vec<Values>> {
        (0..self.batches[batch].columns.len())
            .map(|column| self.column(batch, column))
            .collect()
    }

    pub fn numbers(&self, batch: usize, column: usize) -> Result<Vec<f64>> {
        self.column(batch, column).map(Values::into_numbers)
    }

    /// The response as it is fitted.
    pub fn capped(&self, batch: usize) -> Result<Vec<f64>> {
        let capped = self.numbers(batch, CAPPED)?;
        if capped.is_empty() {
            self.numbers(batch, RESPONSE)
        } else {
            Ok(capped)
        }
    }

    pub fn codes(&self, batch: usize, column: usize) -> Result<Vec<u32>> {
        self.column(batch, column).map(Values::into_codes)
    }

    /// Visits every value of a column of numbers, in order.
    pub fn each_number(&self, column: usize, mut visit: impl FnMut(f64)) -> Result<()> {
        for batch in 0..self.batch_count() {
            self.numbers(batch, column)?
                .into_iter()
                .for_each(&mut visit);
        }
        Ok(())
    }
}

/// Packs and removes up to `rows` values.
fn pack_front(column: &mut Values, rows: usize) -> (Packing, Vec<u8>) {
    match column {
        Values::Codes(all) => {
            let codes = all.drain(..rows.min(all.len()));
            let codes = codes.as_slice();
            match codes.iter().fold(0, |bits, code| bits | code) {
                0..=0xff => (
                    Packing::Codes(1),
                    codes.iter().map(|&code| code as u8).collect(),
                ),
                0x100..=0xffff => {
                    let short: Vec<u16> = codes.iter().map(|&code| code as u16).collect();
                    (Packing::Codes(2), bytemuck::cast_slice(&short).to_vec())
                }
                _ => (Packing::Codes(4), bytemuck::cast_slice(codes).to_vec()),
            }
        }
        Values::Numbers(all) => pack_numbers(all.drain(..rows.min(all.len())).as_slice()),
    }
}

/// Most responses are 0, and many exposures are 1.
fn pack_numbers(values: &[f64]) -> (Packing, Vec<u8>) {
    let count = |usual: f64| {
        values
            .iter()
            .filter(|x| x.to_bits() == usual.to_bits())
            .count()
    };
    let Some(usual) = [0.0f64, 1.0]
        .into_iter()
        .find(|&usual| 3 * count(usual) > values.len())
    else {
        return (Packing::Dense, bytemuck::cast_slice(values).to_vec());
    };
    let mut masks = Vec::new();
    let mut others = vec![0u64; values.len() + 1];
    let mut filled = 0;
    for group in values.chunks(64) {
        let mut mask = 0u64;
        for (bit, value) in group.iter().enumerate() {
            let differs = value.to_bits() != usual.to_bits();
            others[filled] = value.to_bits();
            filled += usize::from(differs);
            mask |= u64::from(differs) << bit;
        }
        masks.push(mask);
    }
    let parts: [&[u8]; 2] = [
        bytemuck::cast_slice(&masks),
        bytemuck::cast_slice(&others[..filled]),
    ];
    (Packing::Sparse(usual), parts.concat())
}

fn unpack(packing: Packing, bytes: &[u8], rows: usize) -> Values {
    let words = bytes.as_chunks::<8>().0;
    match packing {
        Packing::Codes(1) => Values::Codes(bytes.iter().map(|&code| code.into()).collect()),
        Packing::Codes(2) => Values::Codes(
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&c| u16::from_ne_bytes(c).into())
                .collect(),
        ),
        Packing::Codes(_) => Values::Codes(
            bytes
                .as_chunks()
                .0
                .iter()
                .map(|&c| u32::from_ne_bytes(c))
                .collect(),
        ),
        Packing::Dense => {
            Values::Numbers(words.iter().map(|&word| f64::from_ne_bytes(word)).collect())
        }
        Packing::Sparse(usual) => {
            let (masks, others) = words.split_at(rows.div_ceil(64));
            let mut values = vec![usual; rows];
            let mut taken = 0;
            for (group, &mask) in values.chunks_mut(64).zip(masks) {
                let mut mask = u64::from_ne_bytes(mask);
                while mask != 0 {
                    group[mask.trailing_zeros() as usize] = f64::from_ne_bytes(others[taken]);
                    taken += 1;
                    mask &= mask - 1;
                }
            }
            Values::Numbers(values)
        }
    }
}

// The stage's columns.
pub const RESPONSE: usize = 0;

pub const EXPOSURE: usize = 1;

pub const CLAIMS: usize = 2;

pub const LOCATION: usize = 3;

pub const STRATUM: usize = 4;

pub const KEY: usize = 5;

pub const PERIOD: usize = 6;

/// The response under the cap. It is empty without one.
pub const CAPPED: usize = 7;
pub const FIRST_VARIABLE: usize = 8;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back_alike_from_memory_and_from_disk() {
        let total = 2 * BATCH_ROWS + 77;
        let make = |rows: std::ops::Range<usize>| {
            vec![
                Values::Codes(rows.clone().map(|i| i as u32 % 7).collect()),
                Values::Codes(rows.clone().map(|i| i as u32).collect()),
                Values::Numbers(
                    rows.clone()
                        .map(|i| if i % 9 == 0 { i as f64 } else { 0.0 })
                        .collect(),
                ),
                Values::Numbers(rows.map(|i| i as f64 / 3.0).collect()),
                Values::Numbers(Vec::new()),
            ]
        };
        let scratch = tempfile::tempdir().unwrap();
        for (room, step) in [(0, 1000), (1 << 20, total), (MEMORY_BYTES, 50_001)] {
            let mut stage = Stage::new(scratch.path(), room);
            for start in (0..total).step_by(step) {
                let rows = start..total.min(start + step);
                stage.push(make(rows.clone()), rows.len(), None).unwrap();
            }
            stage.finish().unwrap();
            assert_eq!(stage.spill.lock().unwrap().is_some(), room < MEMORY_BYTES);
            assert_eq!(scratch.path().read_dir().unwrap().count(), 0);
            for batch in 0..3 {
                let columns: Vec<_> = (0..5).map(|c| stage.column(batch, c).unwrap()).collect();
                assert!(columns == make(batch * BATCH_ROWS..total.min((batch + 1) * BATCH_ROWS)));
            }
        }
    }
}
