//! The draws so far. Those of w and of the levels wait in scratch files, so memory does not grow with them.
//!
//! A file holds consecutive draws of all chains, little-endian: for each parameter and then each chain
//! its draws as `f64`, and after them the same as `f32` for each *effect*: each location's w, then the
//! frequency's part of those if the model has one, then the same for each period if it has periods, and then each
//! credibility level. A file never changes once written, and the checkpoint that lists it carries its format version.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use tweedfield_common::{Error, Result};
use tweedfield_sampler::Draw;

const MAX_PENDING_BYTES: usize = 8 << 20;

pub(super) struct DrawStore {
    scratch: PathBuf,
    effects: usize,
    /// By parameter, chain and draw.
    parameters: Vec<Vec<Vec<f64>>>,
    /// The draws that each file holds.
    files: Vec<Range<usize>>,
    /// The effects that no file holds yet, by chain and draw.
    pending: Vec<Vec<Vec<f32>>>,
}

impl DrawStore {
    /// Reads back `files`, which is empty for a new fit.
    pub fn open(
        scratch: &Path,
        [chains, parameters, effects]: [usize; 3],
        files: Vec<Range<usize>>,
    ) -> Result<Self> {
        let mut store = Self {
            scratch: scratch.to_owned(),
            effects,
            parameters: vec![vec![Vec::new(); chains]; parameters],
            files: Vec::new(),
            pending: vec![Vec::new(); chains],
        };
        for draws in files {
            let bytes = store.read(&draws, 0, 8 * parameters * chains * draws.len())?;
            let mut values = bytes
                .as_chunks()
                .0
                .iter()
                .map(|bytes| f64::from_le_bytes(*bytes));
            store
                .parameters
                .iter_mut()
                .flatten()
                .for_each(|chain| chain.extend(values.by_ref().take(draws.len())));
            store.files.push(draws);
        }
        Ok(store)
    }

    pub fn chains(&self) -> usize {
        self.pending.len()
    }

    /// Of each chain.
    pub fn draws(&self) -> usize {
        self.flushed() + self.pending[0].len()
    }

    fn flushed(&self) -> usize {
        self.files.last().map_or(0, |draws| draws.end)
    }

    pub fn files(&self) -> &[Range<usize>] {
        &self.files
    }

    pub fn file_name(draws: &Range<usize>) -> String {
        format!("draws-{:08}-{:08}.bin", draws.start, draws.end)
    }

    pub fn push(&mut self, round: Vec<Vec<Draw>>) -> Result<()> {
        for (chain, draws) in round.into_iter().enumerate() {
            for draw in draws {
                self.parameters
                    .iter_mut()
                    .zip(draw.parameters)
                    .for_each(|(parameter, value)| parameter[chain].push(value));
                self.pending[chain].push(draw.effects);
            }
        }
        if 4 * self.effects * self.chains() * self.pending[0].len() >= MAX_PENDING_BYTES {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn flush(&mut self) -> Result<()> {
        let draws = self.flushed()..self.draws();
        if draws.is_empty() {
            return Ok(());
        }
        let path = self.scratch.join(Self::file_name(&draws));
        let write = || -> io::Result<()> {
            let mut file = BufWriter::with_capacity(1 << 18, File::create(&path)?);
            let parameters = self
                .parameters
                .iter()
                .flatten()
                .flat_map(|chain| &chain[draws.clone()]);
            file.write_all(
                &parameters
                    .flat_map(|value| value.to_le_bytes())
                    .collect::<Vec<u8>>(),
            )?;
            let fields: Vec<&Vec<f32>> = self.pending.iter().flatten().collect();
            let mut row = vec![[0; 4]; fields.len()];
            for effect in 0..self.effects {
                row.iter_mut()
                    .zip(&fields)
                    .for_each(|(bytes, field)| *bytes = field[effect].to_le_bytes());
                file.write_all(row.as_flattened())?;
            }
            file.flush()
        };
        write().map_err(Error::io("write", &path))?;
        self.files.push(draws);
        self.pending.iter_mut().for_each(Vec::clear);
        Ok(())
    }

    /// One parameter's draws, chain by chain.
    pub fn parameter(&self, index: usize) -> &[Vec<f64>] {
        &self.parameters[index]
    }

    /// All flushed draws of the first of `effects`, chain after chain, then those of the second, and so on.
    pub fn effects(&self, effects: Range<usize>) -> Result<Vec<f32>> {
        let chains = self.chains();
        let total = self.flushed();
        let mut values = vec![0.0; effects.len() * chains * total];
        for draws in &self.files {
            let each = chains * draws.len();
            let bytes = self.read(
                draws,
                each * (8 * self.parameters.len() + 4 * effects.start),
                4 * each * effects.len(),
            )?;
            for (chain, stored) in values
                .chunks_mut(total)
                .zip(bytes.as_chunks().0.chunks(draws.len()))
            {
                chain[draws.clone()]
                    .iter_mut()
                    .zip(stored)
                    .for_each(|(value, bytes)| *value = f32::from_le_bytes(*bytes));
            }
        }
        Ok(values)
    }

    fn read(&self, draws: &Range<usize>, offset: usize, length: usize) -> Result<Vec<u8>> {
        let path = self.scratch.join(Self::file_name(draws));
        let mut bytes = vec![0; length];
        let mut file = File::open(&path).map_err(Error::io("read", &path))?;
        file.seek(SeekFrom::Start(offset as u64))
            .and_then(|_| file.read_exact(&mut bytes))
            .map_err(Error::io("read", &path))?;
        Ok(bytes)
    }

    /// Runs of these effects whose draws take a few MB.
    pub fn chunks(&self, effects: Range<usize>) -> Vec<Range<usize>> {
        let size = (1_000_000 / (self.chains() * self.draws()).max(1)).clamp(1, 256);
        let chunk = |first: usize| first..effects.end.min(first + size);
        effects.clone().step_by(size).map(chunk).collect()
    }
}
