//! Texts that a comparison such as `use == "work"` never met in the fit. It takes each as unequal.

use std::collections::{BTreeMap, HashSet};

use tweedfield_table::cell::Missing;
use tweedfield_table::names::folded;
use tweedfield_table::{Chunk, Request};

use crate::design::Design;
use crate::screen::{Levels, Screen};
use crate::unseen::{Unseen, UnseenIn};

/// A column that some variable compares with text.
pub struct Compared<'a> {
    column: String,
    /// Its place among a chunk's texts.
    place: usize,
    /// What it is compared with.
    literals: Vec<String>,
    /// `None` if the design does not list them.
    met: Option<HashSet<&'a str>>,
    texts: Levels,
    /// For each of `texts`.
    is_unseen: Vec<bool>,
}

impl<'a> Compared<'a> {
    /// A held variable is a constant to the `screen`, and so compares nothing.
    pub fn all(design: &'a Design, screen: &Screen, request: &mut Request<String>) -> Vec<Self> {
        let variables = &screen.variables;
        let mut literals: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for (column, literal) in variables
            .iter()
            .flat_map(|(_, source)| source.comparisons())
        {
            literals.entry(column).or_default().push(literal.into());
        }
        let each = |(column, literals): (&str, _)| Self {
            column: column.into(),
            place: request.text(column),
            literals,
            texts: Levels::default(),
            met: design.texts_met(column),
            is_unseen: Vec::new(),
        };
        literals.into_iter().map(each).collect()
    }

    /// The `screen` must have run on the chunk. The rows are places in it.
    pub fn unseen(&mut self, screen: &Screen, chunk: &Chunk, missing: &Missing) -> Vec<Unseen> {
        let codes = self.texts.of_text(&chunk.texts[self.place], missing);
        let names = &self.texts.names;
        let screened = screen.text_levels(&self.column);
        for name in &names[self.is_unseen.len()..] {
            // The comparison sees the screen's spelling.
            let spelling = screened
                .find(name)
                .map_or(name, |code| &screened.names[code as usize]);
            self.is_unseen.push(self.is_new(spelling));
        }
        let rows = codes.into_iter().enumerate();
        rows.filter(|&(_, code)| self.is_unseen.get(code as usize) == Some(&true))
            .map(|(row, code)| Unseen {
                row,
                place: UnseenIn::Comparison(self.column.clone()),
                text: Some(names[code as usize].clone()),
            })
            .collect()
    }

    /// Without the fit's list, only another spelling of a literal is known to be suspect.
    fn is_new(&self, text: &str) -> bool {
        match &self.met {
            Some(met) => !met.contains(text),
            None => {
                let literals = || self.literals.iter();
                literals().all(|literal| literal != text)
                    && literals().any(|literal| folded(literal) == folded(text))
            }
        }
    }
}
