//! A text file's bytes, decompressed and decoded, with every line ending in one line feed.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use encoding_rs::{Decoder, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::limits::MAX_LINE_BYTES;

pub type Bytes = Box<dyn Read + Send>;

const BLOCK: usize = 1 << 16;

/// The first bytes of a stream, and the stream as it was.
pub fn peek(mut stream: Bytes, count: usize) -> io::Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    stream.by_ref().take(count as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// UTF-16 shows in a byte-order mark, or in the zero half of each Latin letter.
pub fn marked_encoding(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |start| {
        head.iter()
            .skip(start)
            .step_by(2)
            .filter(|&&b| b == 0)
            .count()
    };
    let mostly = |start| 4 * zeros(start) > head.len() && zeros(1 - start) == 0;
    match Encoding::for_bom(head) {
        Some((encoding, _)) => Some(encoding),
        None if mostly(1) => Some(UTF_16LE),
        None if mostly(0) => Some(UTF_16BE),
        None => None,
    }
}

pub struct Lines {
    source: Bytes,
    /// `None` passes bytes through, to be decoded cell by cell.
    decoder: Option<Decoder>,
    block: Vec<u8>,
    taken: usize,
    after_return: bool,
    line_open: bool,
    finished: bool,
}

impl Lines {
    pub fn new(source: Bytes, encoding: Option<&'static Encoding>) -> Self {
        Self {
            source,
            decoder: encoding.filter(|&e| e != UTF_8).map(Encoding::new_decoder),
            block: Vec::new(),
            taken: 0,
            after_return: false,
            line_open: false,
            finished: false,
        }
    }

    fn refill(&mut self) -> io::Result<()> {
        self.block.clear();
        self.taken = 0;
        let mut source = self.source.by_ref().take(BLOCK as u64);
        self.finished = source.read_to_end(&mut self.block)? < BLOCK;
        if let Some(decoder) = &mut self.decoder {
            let room = decoder.max_utf8_buffer_length(self.block.len());
            let mut text = vec![0; room.unwrap_or_default()];
            let (_, _, written, _) = decoder.decode_to_utf8(&self.block, &mut text, self.finished);
            text.truncate(written);
            self.block = text;
        }
        if self.after_return || memchr::memchr(b'\r', &self.block).is_some() {
            self.block.retain_mut(|byte| {
                let second_half = self.after_return && *byte == b'\n';
                self.after_return = *byte == b'\r';
                if self.after_return {
                    *byte = b'\n';
                }
                !second_half
            });
        }
        self.line_open = self.block.last().map_or(self.line_open, |&b| b != b'\n');
        if self.finished && self.line_open {
            self.block.push(b'\n');
        }
        Ok(())
    }
}

impl Read for Lines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.taken == self.block.len() && !self.finished {
            self.refill()?;
        }
        let count = (&self.block[self.taken..]).read(buffer)?;
        self.taken += count;
        Ok(count)
    }
}

/// Keeps the bytes of the current record for a second look, and stops one that runs on.
pub struct Window {
    source: Bytes,
    kept: Vec<u8>,
    /// How many bytes of the stream came before `kept`.
    dropped: u64,
    /// The places in `kept` of the current record, and of the next byte to hand out.
    start: usize,
    next: usize,
    /// The bytes handed out since the current record began.
    spent: usize,
    pub at_end: bool,
    /// Whether the stream has had such a byte so far. Most never do, and need no look at each record.
    pub has_backslash: bool,
    pub has_nul: bool,
}

impl Window {
    pub fn new(source: Bytes) -> Self {
        Self {
            source,
            kept: Vec::new(),
            dropped: 0,
            start: 0,
            next: 0,
            spent: 0,
            at_end: false,
            has_backslash: false,
            has_nul: false,
        }
    }

    pub fn begin_record(&mut self, position: u64) {
        self.start = (position - self.dropped) as usize;
        self.spent = 0;
    }

    pub fn is_overrun(&self) -> bool {
        self.spent > MAX_LINE_BYTES
    }

    /// What has been read from the start of the current record on.
    pub fn record(&self) -> &[u8] {
        &self.kept[self.start..]
    }

    /// As many bytes from the start of the current record on as a record may have.
    pub fn ahead(&mut self) -> io::Result<&[u8]> {
        while self.record().len() < MAX_LINE_BYTES && self.fill()? {}
        Ok(self.record())
    }

    fn fill(&mut self) -> io::Result<bool> {
        // Waiting until half can go keeps the copying in proportion to the stream.
        if 2 * self.start > self.kept.len() {
            self.kept.drain(..self.start);
            self.dropped += self.start as u64;
            self.next -= self.start;
            self.start = 0;
        }
        let known = self.kept.len();
        let mut source = self.source.by_ref().take(BLOCK as u64);
        source.read_to_end(&mut self.kept)?;
        let new = &self.kept[known..];
        self.has_backslash |= memchr::memchr(b'\\', new).is_some();
        self.has_nul |= memchr::memchr(0, new).is_some();
        Ok(!new.is_empty())
    }
}

impl Read for Window {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_overrun() {
            return Err(io::Error::other(
                "the line is above the limit of 1 MiB; is a quote left open?",
            ));
        }
        self.at_end = self.next == self.kept.len() && !self.fill()?;
        let count = (&self.kept[self.next..]).read(buffer)?;
        self.next += count;
        self.spent += count;
        Ok(count)
    }
}

impl Seek for Window {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let kept = self.dropped..=self.dropped + self.kept.len() as u64;
        match to {
            SeekFrom::Start(position) if kept.contains(&position) => {
                self.next = (position - self.dropped) as usize;
                self.at_end = false;
                Ok(position)
            }
            _ => Err(io::ErrorKind::NotSeekable.into()),
        }
    }
}
