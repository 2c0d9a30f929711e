//! A text file's bytes, decompressed and decoded, with every line ending in one line feed.

use std::io::{self, Cursor, Read};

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

/// Stops a record that runs on, before it fills the memory.
pub struct Metered {
    source: Bytes,
    /// The bytes handed out since the last record began.
    pub spent: usize,
    pub at_end: bool,
}

impl Metered {
    pub fn new(source: Bytes) -> Self {
        Self {
            source,
            spent: 0,
            at_end: false,
        }
    }
}

impl Read for Metered {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.spent > MAX_LINE_BYTES {
            return Err(io::Error::other(
                "the line is above the limit of 1 MiB; is a quote left open?",
            ));
        }
        let count = self.source.read(buffer)?;
        self.spent += count;
        self.at_end = count == 0;
        Ok(count)
    }
}
