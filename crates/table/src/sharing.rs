//! One reading of a table for several requests, some of whose columns may be derived.

use tweedfield_common::Result;

use crate::cell::Missing;
use crate::chunk::{Chunk, Request};
use crate::column::Raw;
use crate::derived::Derive;
use crate::sources::SourceFile;

pub struct Sharing<'a> {
    /// The file's own columns that are needed, each once.
    pub stored: Request<usize>,
    requests: &'a [Request<usize>],
    /// The number of the file's own columns. The derived ones count on from there.
    own: usize,
    /// Each with the place of its first column, and the columns that it needs.
    derivations: Vec<(usize, Request<usize>, Derive<'a>)>,
}

impl<'a> Sharing<'a> {
    pub fn new(
        file: &'a SourceFile,
        own: usize,
        requests: &'a [Request<usize>],
        missing: &'a Missing,
        locate: impl Fn(&Request<String>) -> Result<Request<usize>>,
    ) -> Result<Self> {
        let (mut derivations, mut first) = (Vec::new(), own);
        for derivation in &file.derivations {
            let places = first..first + derivation.names().len();
            let mut asked = requests
                .iter()
                .flat_map(|own| own.numbers.iter().chain(&own.texts));
            if places.is_empty() || asked.any(|at| places.contains(at)) {
                let (inputs, derive) = derivation.start(&file.name, missing);
                derivations.push((first, locate(&inputs)?, derive));
            }
            first = places.end;
        }
        let mut stored = Request::default();
        for request in requests.iter().chain(derivations.iter().map(|own| &own.1)) {
            for (all, some) in [
                (&mut stored.numbers, &request.numbers),
                (&mut stored.texts, &request.texts),
            ] {
                for &at in some.iter().filter(|&&at| at < own) {
                    all.extend((!all.contains(&at)).then_some(at));
                }
            }
        }
        // A reader that is asked for nothing counts no rows.
        if stored.numbers.is_empty() && stored.texts.is_empty() && !derivations.is_empty() {
            stored.texts.push(0);
        }
        Ok(Self {
            stored,
            requests,
            own,
            derivations,
        })
    }

    /// A chunk for each request, from one of the `stored` columns.
    pub fn deal(&mut self, chunk: Chunk) -> Vec<Chunk> {
        let stored = &self.stored;
        if let ([only], []) = (self.requests, &self.derivations[..])
            && (&only.numbers, &only.texts) == (&stored.numbers, &stored.texts)
        {
            return vec![chunk];
        }
        let pick = |request: &Request<usize>, derived: &[Raw]| {
            let place = |all: &[usize], at: usize| all.iter().take_while(|&&own| own != at).count();
            let numbers = request
                .numbers
                .iter()
                .map(|&at| match at.checked_sub(self.own) {
                    Some(at) => derived[at]
                        .clone()
                        .into_numbers(&chunk.rows, &Missing::default()),
                    None => chunk.numbers[place(&stored.numbers, at)].clone(),
                });
            let texts = request
                .texts
                .iter()
                .map(|&at| match at.checked_sub(self.own) {
                    Some(at) => derived[at].clone().into_text(),
                    None => chunk.texts[place(&stored.texts, at)].clone(),
                });
            Chunk {
                rows: chunk.rows.clone(),
                numbers: numbers.collect(),
                texts: texts.collect(),
                ragged: chunk.ragged.clone(),
                faults: Vec::new(),
            }
        };
        let (mut derived, mut faults) = (Vec::new(), Vec::new());
        for (first, inputs, derive) in &mut self.derivations {
            derived.resize(*first - self.own, Raw::Numbers(Vec::new()));
            let found = derive(&pick(inputs, &derived));
            derived.extend(found.columns);
            faults.extend(found.faults);
        }
        self.requests
            .iter()
            .map(|request| Chunk {
                faults: faults.clone(),
                ..pick(request, &derived)
            })
            .collect()
    }
}
