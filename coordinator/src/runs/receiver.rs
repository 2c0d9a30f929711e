//! The bytes of a submission, on their way from its stream into the store.
//!
//! A chunk gathers in a scratch file, and takes memory only while it goes to the store. So an upload
//! that trickles holds nothing that another needs.

use std::io::{Read, Seek, Write};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures::TryStreamExt;
use tokio::task::JoinHandle;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tweedfield_common::{Error, Result};
use tweedfield_engine::storage::blob::{CHUNK_BYTES, hash};

use super::receipt::{Kept, Receipt};
use super::record::{UPLOADS, prefix};
use super::submission::{Chunks, Declared};
use super::table::Runs;
use crate::joined;

const SILENCE: Duration = Duration::from_secs(60);

/// With another call waiting for its key, a silent stream is most likely the same client's dead one.
const SILENCE_WHEN_WANTED: Duration = Duration::from_secs(5);

const PUTS_OF_ONE_UPLOAD: usize = 4;

/// Why not all of the data is in the store.
pub enum Stop {
    /// The stream ended early. All that came is in the receipt.
    BrokeOff(Error),
    Malformed(Error),
    Store(Error),
}

pub struct Receiver<'a> {
    runs: &'a Runs,
    prefix: String,
    data: Chunks,
    wanted: CancellationToken,
    puts: Vec<JoinHandle<Result<()>>>,
}

type Step<T> = std::result::Result<T, Stop>;

impl<'a> Receiver<'a> {
    pub fn new(runs: &'a Runs, id: &str, data: Chunks, wanted: CancellationToken) -> Self {
        let prefix = prefix(id, UPLOADS);
        let puts = Vec::new();
        Self {
            runs,
            prefix,
            data,
            wanted,
            puts,
        }
    }

    /// It returns only when no write is on its way, so that none can land after a clean-up.
    pub async fn receive(mut self, files: &[Declared], receipt: &mut Receipt) -> Step<()> {
        let mut outcome = self.read(files, receipt).await;
        for put in self.puts {
            if let Err(cause) = joined(put).await {
                outcome = Err(Stop::Store(cause));
            }
        }
        outcome
    }

    async fn read(&mut self, files: &[Declared], receipt: &mut Receipt) -> Step<()> {
        let mut end = 0;
        for (index, file) in files.iter().enumerate() {
            let wrong = |how| {
                Error::Data(format!(
                    "the upload of {} is {how} than declared",
                    file.name
                ))
            };
            end += file.size;
            while receipt.bytes() < end {
                let part = (self.next().await?).ok_or_else(|| Stop::BrokeOff(wrong("shorter")))?;
                if part.len() as u64 > end - receipt.bytes() {
                    return Err(Stop::Malformed(wrong("longer")));
                }
                receipt.whole.update(&part);
                receipt.data.update(&part);
                let ends_file = receipt.bytes() == end;
                if let Some(kept) = &mut receipt.kept {
                    (self.keep(kept, index, part, ends_file).await).map_err(Stop::Store)?;
                }
            }
        }
        match self.next().await? {
            Some(_) => Err(Stop::Malformed(Error::Data(
                "more data came than was declared".into(),
            ))),
            None => Ok(()),
        }
    }

    /// The next bytes, never empty.
    async fn next(&mut self) -> Step<Option<Bytes>> {
        let read = async {
            loop {
                match self.data.try_next().await? {
                    Some(part) if part.is_empty() => {}
                    part => return Ok(part),
                }
            }
        };
        let give_way = async { tokio::join!(self.wanted.cancelled(), sleep(SILENCE_WHEN_WANTED)) };
        let stalled = || Err(Error::Unavailable("the upload stalled".into()));
        let part = tokio::select! {
            biased;
            part = read => part,
            () = sleep(SILENCE) => stalled(),
            _ = give_way => stalled(),
        };
        part.map_err(|cause| match cause {
            Error::Unavailable(_) => Stop::BrokeOff(cause),
            _ => Stop::Malformed(cause),
        })
    }

    async fn keep(
        &mut self,
        kept: &mut Kept,
        file: usize,
        mut part: Bytes,
        ends_file: bool,
    ) -> Result<()> {
        while !part.is_empty() {
            let piece = part.split_to(part.len().min(CHUNK_BYTES - kept.spooled));
            kept.spool.write_all(&piece).map_err(scratch_failed)?;
            kept.spooled += piece.len();
            if kept.spooled == CHUNK_BYTES || (ends_file && part.is_empty()) {
                self.put_chunk(kept, file).await?;
            }
        }
        Ok(())
    }

    async fn put_chunk(&mut self, kept: &mut Kept, file: usize) -> Result<()> {
        if self.puts.len() == PUTS_OF_ONE_UPLOAD {
            joined(self.puts.remove(0)).await?;
        }
        let buffer = Arc::clone(&self.runs.chunk_buffers).acquire_owned().await;
        let mut chunk = vec![0; std::mem::take(&mut kept.spooled)];
        let spool = &mut kept.spool;
        (spool.rewind().and_then(|()| spool.read_exact(&mut chunk)))
            .and_then(|()| spool.rewind())
            .map_err(scratch_failed)?;
        let name = hash(&chunk);
        let key = format!("{}/{name}", self.prefix);
        kept.contents[file].push(name, chunk.len() as u64);
        let store = self.runs.context.store.clone();
        self.puts.push(tokio::spawn(async move {
            let _buffer = buffer;
            store.put(&key, chunk.into()).await
        }));
        Ok(())
    }
}

fn scratch_failed(cause: std::io::Error) -> Error {
    Error::Unavailable(format!("the coordinator's scratch disk failed: {cause}"))
}
