//! An open table, from its header to its last chunk.

use std::ops::ControlFlow;

use rayon::prelude::*;
use tweedfield_common::spec::Decimal;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};

use crate::chunk::{Chunk, Pace, RawChunk, Request};
use crate::column::Raw;
use crate::header;
use crate::notation::Notation;
use crate::open::{guarded, open};
use crate::opened::{Chunks, Declared, Opened, in_days};
use crate::settings::Settings;
use crate::sharing::Sharing;
use crate::sources::SourceFile;

/// An open file whose header has been read.
pub struct Table<'a> {
    source: Source<'a>,
    opened: Opened,
    /// The file's own columns, and then the derived ones.
    header: Vec<String>,
}

#[derive(Clone)]
struct Source<'a> {
    file: &'a SourceFile,
    wanted: &'a [String],
    settings: &'a Settings,
}

impl Source<'_> {
    fn error(&self, cause: String) -> Error {
        Error::Data(format!("{}: {cause}", self.file.name))
    }

    fn open(&self) -> Result<Opened> {
        let opened = guarded(|| open(self.file, self.wanted, self.settings))
            .map_err(|cause| self.error(cause))?;
        Ok(match &self.settings.constant {
            Some([name, cell]) => opened.with_constant(name, cell),
            None => opened,
        })
    }

    fn start(&self, opened: Opened, columns: Vec<usize>, pace: Pace) -> Result<Chunks> {
        guarded(|| (opened.start)(columns, pace)).map_err(|cause| self.error(cause))
    }

    fn next(&self, chunks: &mut Chunks) -> Result<Option<RawChunk>> {
        guarded(|| chunks.next().transpose()).map_err(|cause| self.error(cause))
    }

    fn convert(&self, mut raw: RawChunk, numbers: usize) -> Chunk {
        let texts = raw
            .columns
            .split_off(numbers)
            .into_par_iter()
            .map(Raw::into_text);
        let parse = |column: Raw| column.into_numbers(&raw.rows, &self.settings.missing);
        Chunk {
            numbers: raw.columns.into_par_iter().map(parse).collect(),
            texts: texts.collect(),
            rows: raw.rows,
            ragged: raw.ragged,
            faults: Vec::new(),
        }
    }

    /// Reads the whole file for what it shows of its decimal marks.
    fn survey(&self, columns: &[usize], notation: &mut Notation) -> Result<()> {
        let mut chunks = self.start(self.open()?, columns.to_vec(), Pace::Whole)?;
        while let Some(raw) = self.next(&mut chunks)? {
            let chunk = self.convert(raw, columns.len());
            for (known, column) in notation.columns.iter_mut().zip(chunk.numbers) {
                known.merge(column.evidence);
            }
        }
        notation.surveyed = true;
        Ok(())
    }

    /// Gives each cell that has two readings the one that the file or the spec decides on.
    fn settle(
        &self,
        chunk: &mut Chunk,
        columns: &[usize],
        header: &[String],
        notation: &mut Notation,
    ) -> Result<()> {
        for (known, column) in notation.columns.iter_mut().zip(&mut chunk.numbers) {
            known.merge(std::mem::take(&mut column.evidence));
        }
        let key = self.settings.key;
        for (at, column) in chunk.numbers.iter_mut().enumerate() {
            let refuse =
                |why| self.error(format!("column `{}`: {why}", shown(&header[columns[at]])));
            if !column.doubts.is_empty() {
                if notation.decide(at).is_none()
                    && !notation.surveyed
                    && self.file.can_be_read_again()
                {
                    self.survey(columns, notation)?;
                }
                if notation
                    .decide(at)
                    .ok_or_else(|| refuse(notation.doubt(at, key)))?
                    == Decimal::Comma
                {
                    for &(row, value) in &column.doubts {
                        column.values[row] = value;
                    }
                }
            }
            if let Some(why) = notation.conflict(at, key) {
                return Err(refuse(why));
            }
        }
        Ok(())
    }
}

impl<'a> Table<'a> {
    /// `wanted` are column names that the header is recognised by.
    pub fn open(
        file: &'a SourceFile,
        wanted: &'a [String],
        settings: &'a Settings,
    ) -> Result<Self> {
        let source = Source {
            file,
            wanted,
            settings,
        };
        let opened = source.open()?;
        let derived = file.derivations.iter().flat_map(|own| own.names());
        let header = opened.header.iter().chain(derived).cloned().collect();
        Ok(Self {
            source,
            opened,
            header,
        })
    }

    pub fn header(&self) -> &[String] {
        &self.header
    }

    pub fn is_categorical(&self, column: usize) -> bool {
        self.opened.declared.get(column) == Some(&Declared::Categories)
    }

    /// For columns of numbers whose declared type suggests another reading.
    fn type_warnings(&self, numbers: &[usize]) -> Vec<String> {
        let settings = self.source.settings;
        let warning = |&column: &usize| {
            let name = &self.header()[column];
            match self.opened.declared.get(column)? {
                Declared::Durations if settings.is_amount(name) => Some(in_days(name)),
                Declared::NumericCategories if settings.is_slope(self.header(), column) => {
                    Some(format!(
                        "column `{0}` is stored as categories, but they are numbers and get one slope; \
                     write C({0}) for a factor, or I({0}) if the slope is meant",
                        shown(name)
                    ))
                }
                _ => None,
            }
        };
        numbers.iter().filter_map(warning).collect()
    }

    /// The positions of the named columns, or an error that names every one that is not there.
    pub fn locate(&self, request: &Request<String>) -> Result<Request<usize>> {
        let mut problems = Vec::new();
        let mut find = |name: &String| {
            let found = header::locate(self.header(), name)
                .and_then(|found| found.ok_or_else(|| header::not_found(self.header(), name)));
            found
                .map_err(|why| (!problems.contains(&why)).then(|| problems.push(why)))
                .ok()
        };
        let numbers = request.numbers.iter().filter_map(&mut find).collect();
        let texts = request.texts.iter().filter_map(&mut find).collect();
        if problems.is_empty() {
            return Ok(Request { numbers, texts });
        }
        problems.push(header::describe(&self.opened.header));
        Err(self.source.error(problems.join("; ")))
    }

    /// Hands over the rows in order, reading each chunk while the one before is taken.
    /// Returns warnings about the file.
    pub fn read(
        self,
        request: &Request<usize>,
        pace: Pace,
        mut take: impl FnMut(Chunk) -> Result<ControlFlow<()>> + Send,
    ) -> Result<Vec<String>> {
        self.read_shared(std::slice::from_ref(request), pace, |mut chunks| {
            take(chunks.remove(0))
        })
    }

    /// The same with a chunk for each of several requests, from one reading of the file.
    pub fn read_shared(
        self,
        requests: &[Request<usize>],
        pace: Pace,
        mut take: impl FnMut(Vec<Chunk>) -> Result<ControlFlow<()>> + Send,
    ) -> Result<Vec<String>> {
        let (file, missing) = (self.source.file, &self.source.settings.missing);
        let mut sharing = Sharing::new(file, self.opened.header.len(), requests, missing, |own| {
            self.locate(own)
        })?;
        let request = sharing.stored.clone();
        let mut warnings = self.type_warnings(&request.numbers);
        let Self { source, opened, .. } = self;
        let header = opened.header.clone();
        let numbers = &request.numbers;
        let mut notation = Notation::new(
            numbers.len(),
            source.settings.format.decimal,
            opened.semicolons,
        );
        let mut chunks = source.start(opened, [&numbers[..], &request.texts].concat(), pace)?;
        let mut current = source.next(&mut chunks)?;
        while let Some(mut raw) = current {
            warnings.append(&mut raw.warnings);
            let (next, flow) = rayon::join(
                || {
                    if pace == Pace::Whole {
                        source.next(&mut chunks)
                    } else {
                        Ok(None)
                    }
                },
                || {
                    if raw.rows.is_empty() {
                        return Ok(ControlFlow::Continue(()));
                    }
                    let mut chunk = source.convert(raw, numbers.len());
                    source.settle(&mut chunk, numbers, &header, &mut notation)?;
                    take(sharing.deal(chunk))
                },
            );
            current = if flow?.is_break() { None } else { next? };
        }
        let named = |text| format!("{}: {text}", source.file.name);
        Ok(warnings.into_iter().map(named).collect())
    }
}
