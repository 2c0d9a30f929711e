//! Each shard's rows, in the order of the data, waiting to be built. They stay in memory up to a
//! limit, and the rest go to an unnamed file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::sync::Mutex;

use bytemuck::Pod;
use rayon::prelude::*;
use tweedfield_common::layout::{BlockColumn, Layout, Rows};
use tweedfield_common::{Error, Result};

use super::partition::{Partition, counting_sort};
use super::source::RowSource;

const MAX_BYTES_IN_MEMORY: usize = 64 << 20;
/// Batches are read and split this many at a time.
const WAVE: usize = 8;

/// One batch's rows for one shard: each column's length in bytes, and then its values.
pub(super) enum Piece {
    Held(Vec<u8>),
    Spilled { offset: u64, length: usize },
}

pub(super) struct Spill<'a> {
    scratch: &'a Path,
    blocks: usize,
    credibility_terms: usize,
    held_bytes: usize,
    file: Option<Mutex<File>>,
}

/// The pieces of each shard, and the store that reads them back. `observe` sees each batch.
pub(super) fn fill<'a>(
    layout: &Layout,
    partition: &Partition,
    source: impl RowSource,
    scratch: &'a Path,
    mut observe: impl FnMut(&Rows),
) -> Result<(Vec<Vec<Piece>>, Spill<'a>)> {
    let mut spill = Spill {
        scratch,
        blocks: layout.blocks.len(),
        credibility_terms: layout.credibility.len(),
        held_bytes: 0,
        file: None,
    };
    let mut buckets: Vec<Vec<Piece>> = (0..partition.shard_count()).map(|_| Vec::new()).collect();
    let mut next_row = 0;
    for first in (0..source.batch_count()).step_by(WAVE) {
        let wave = first..source.batch_count().min(first + WAVE);
        let batches = wave
            .into_par_iter()
            .map(|index| source.batch(index))
            .collect::<Result<Vec<Rows>>>()?;
        batches.iter().for_each(&mut observe);
        let place = |batch: Rows| {
            next_row += batch.len() as u64;
            (next_row - batch.len() as u64, batch)
        };
        let placed: Vec<(u64, Rows)> = batches.into_iter().map(place).collect();
        let split: Vec<Vec<Vec<u8>>> = placed
            .into_par_iter()
            .map(|(first_row, batch)| split(partition, &batch, first_row))
            .collect();
        for pieces in split {
            for (bucket, piece) in buckets
                .iter_mut()
                .zip(pieces)
                .filter(|(_, piece)| !piece.is_empty())
            {
                bucket.push(
                    spill
                        .keep(piece)
                        .map_err(Error::io("write a scratch file in", scratch))?,
                );
            }
        }
    }
    Ok((buckets, spill))
}

fn split(partition: &Partition, batch: &Rows, first_row: u64) -> Vec<Vec<u8>> {
    fn append<T: Pod>(piece: &mut Vec<u8>, column: &[T], rows: &[u32]) {
        let values: Vec<T> = if column.is_empty() {
            Vec::new()
        } else {
            rows.iter().map(|&row| column[row as usize]).collect()
        };
        piece.extend(size_of_val(values.as_slice()).to_ne_bytes());
        piece.extend_from_slice(bytemuck::cast_slice(&values));
    }
    let (order, starts) =
        counting_sort(&partition.assign(batch, first_row), partition.shard_count());
    let piece = |bounds: &[usize]| {
        let rows = &order[bounds[0]..bounds[1]];
        let mut piece = Vec::new();
        if !rows.is_empty() {
            append(&mut piece, &batch.location, rows);
            for column in [&batch.response, &batch.exposure, &batch.claims] {
                append(&mut piece, column, rows);
            }
            for block in &batch.blocks {
                append(&mut piece, &block.codes, rows);
                append(&mut piece, &block.values, rows);
            }
            for levels in &batch.levels {
                append(&mut piece, levels, rows);
            }
        }
        piece
    };
    starts.windows(2).map(piece).collect()
}

impl Spill<'_> {
    fn keep(&mut self, mut piece: Vec<u8>) -> io::Result<Piece> {
        if self.held_bytes + piece.len() <= MAX_BYTES_IN_MEMORY {
            self.held_bytes += piece.len();
            piece.shrink_to_fit();
            return Ok(Piece::Held(piece));
        }
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(Mutex::new(tempfile::tempfile_in(self.scratch)?)),
        };
        let file = file
            .get_mut()
            .unwrap_or_else(|poisoned| poisoned.into_inner());
        let offset = file.stream_position()?;
        file.write_all(&piece).map(|()| Piece::Spilled {
            offset,
            length: piece.len(),
        })
    }

    fn bytes(&self, piece: Piece) -> io::Result<Vec<u8>> {
        match piece {
            Piece::Held(bytes) => Ok(bytes),
            Piece::Spilled { offset, length } => {
                let file = self.file.as_ref().ok_or(io::ErrorKind::NotFound)?;
                let mut file = file.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
                let mut bytes = vec![0; length];
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(&mut bytes).map(|()| bytes)
            }
        }
    }

    pub fn rows(&self, pieces: Vec<Piece>) -> Result<Rows> {
        fn take<T: Pod>(piece: &mut &[u8], column: &mut Vec<T>) {
            let (length, rest) = piece.split_at(size_of::<usize>());
            let values;
            (values, *piece) = rest.split_at(bytemuck::pod_read_unaligned(length));
            column.extend(
                values
                    .chunks_exact(size_of::<T>())
                    .map(bytemuck::pod_read_unaligned::<T>),
            );
        }
        let mut rows = Rows {
            blocks: vec![BlockColumn::default(); self.blocks],
            levels: vec![Vec::new(); self.credibility_terms],
            ..Rows::default()
        };
        for piece in pieces {
            let bytes = self
                .bytes(piece)
                .map_err(Error::io("read a scratch file in", self.scratch))?;
            let piece = &mut bytes.as_slice();
            take(piece, &mut rows.location);
            for column in [&mut rows.response, &mut rows.exposure, &mut rows.claims] {
                take(piece, column);
            }
            for block in &mut rows.blocks {
                take(piece, &mut block.codes);
                take(piece, &mut block.values);
            }
            rows.levels
                .iter_mut()
                .for_each(|levels| take(piece, levels));
        }
        Ok(rows)
    }
}
