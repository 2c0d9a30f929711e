//! A column with one value in every row, in place of the file's own or in addition to its others.

use crate::chunk::RawChunk;
use crate::column::{Raw, Text};
use crate::header;
use crate::opened::{Chunks, Declared, Opened};

impl Opened {
    pub(super) fn with_constant(self, name: &str, cell: &str) -> Self {
        let Self {
            mut header,
            mut declared,
            semicolons,
            start,
        } = self;
        let own = header::locate(&header, name).ok().flatten();
        let constant = own.unwrap_or(header.len());
        header.extend(own.is_none().then(|| name.into()));
        if let Some(declared) = declared.get_mut(constant) {
            *declared = Declared::Nothing;
        }
        let cell = cell.to_owned();
        let start = Box::new(move |columns: Vec<usize>, pace| {
            let stored = columns.iter().copied().filter(|&column| column != constant);
            let chunks = start(stored.collect(), pace)?;
            let fill_in = move |mut chunk: RawChunk| {
                let places = (0..columns.len()).filter(|&at| columns[at] == constant);
                for at in places.filter(|_| !chunk.rows.is_empty()) {
                    (chunk.columns).insert(at, Raw::Text(Text::repeated(&cell, chunk.rows.len())));
                }
                chunk
            };
            Ok(Box::new(chunks.map(move |chunk| chunk.map(&fill_in))) as Chunks)
        });
        Self {
            header,
            declared,
            semicolons,
            start,
        }
    }
}
