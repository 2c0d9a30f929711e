//! Texts that a comparison such as `use == "work"` never met in the fit. It takes each as unequal.

use std::collections::{BTreeMap, HashSet};

use super::{Unseen, UnseenIn};
use crate::design::{Design, Source, Values};
use crate::screen::Screen;
use crate::words::folded;

/// A column that some variable compares with text.
pub struct Compared<'a> {
    column: String,
    /// What it is compared with.
    literals: Vec<String>,
    /// `None` if the design does not list them.
    met: Option<HashSet<&'a str>>,
    /// For each code met so far.
    is_unseen: Vec<bool>,
}

impl<'a> Compared<'a> {
    /// `variables` are those that are read, so a held one compares nothing.
    pub fn all(design: &'a Design, variables: &[(String, Source)]) -> Vec<Self> {
        let mut literals: BTreeMap<&str, Vec<String>> = BTreeMap::new();
        for (column, literal) in variables
            .iter()
            .flat_map(|(_, source)| source.comparisons())
        {
            literals.entry(column).or_default().push(literal.into());
        }
        let each = |(column, literals): (&str, _)| Self {
            column: column.into(),
            literals,
            met: design.texts_met(column),
            is_unseen: Vec::new(),
        };
        literals.into_iter().map(each).collect()
    }

    /// A variable that has the column's own texts as its levels.
    pub fn as_variable(&self) -> (String, Source) {
        (self.column.clone(), Source::Text(self.column.clone()))
    }

    /// `values` are those of [`Self::as_variable`]. The rows are places in the chunk.
    pub fn unseen(&mut self, screen: &Screen, values: Values) -> Vec<Unseen> {
        let names = &screen.text_levels(&self.column).names;
        for name in &names[self.is_unseen.len()..] {
            self.is_unseen.push(self.is_new(name));
        }
        let rows = values.into_codes().into_iter().enumerate();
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
