//! The matched claims, as columns of the policies.

use rustc_hash::FxHashMap;
use tweedfield_table::cell::Missing;
use tweedfield_table::{Chunk, Derivation, Derive, Derived, Raw, Request, RowFault};

use super::policies::InvalidTerms;

/// A claim with a payment, in its policy's row.
#[derive(Debug)]
pub struct Hit {
    pub line: u64,
    /// The place of its peril's fit.
    pub fit: u32,
    pub amount: f64,
}

#[derive(Debug)]
pub struct ClaimColumns {
    /// Three for each fit, as its spec names them.
    pub names: Vec<String>,
    pub caps: Vec<f64>,
    /// By file, in the order of its rows.
    pub hits: FxHashMap<String, Vec<Hit>>,
    pub invalid: InvalidTerms,
}

impl ClaimColumns {
    /// It has no columns.
    pub fn of_faults(invalid: InvalidTerms) -> Self {
        Self {
            names: Vec::new(),
            caps: Vec::new(),
            hits: FxHashMap::default(),
            invalid,
        }
    }
}

impl Derivation for ClaimColumns {
    fn names(&self) -> &[String] {
        &self.names
    }

    fn start<'a>(&'a self, file: &'a str, _: &'a Missing) -> (Request<String>, Derive<'a>) {
        let mut hits = self.hits.get(file).into_iter().flatten().peekable();
        let mut invalid = self.invalid.get(file).into_iter().flatten().peekable();
        let derive = move |chunk: &Chunk| {
            let (mut columns, mut faults) = (
                vec![vec![0.0; chunk.rows.len()]; self.names.len()],
                Vec::new(),
            );
            for (row, &line) in chunk.rows.iter().enumerate() {
                while let Some(&Hit { fit, amount, .. }) = hits.next_if(|hit| hit.line <= line) {
                    let values = [amount, 1.0, amount.min(self.caps[fit as usize])];
                    columns[3 * fit as usize..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(column, value)| column[row] += value);
                }
                faults.extend(
                    invalid
                        .next_if(|own| own.row as u64 <= line)
                        .map(|own| RowFault { row, ..own.clone() }),
                );
            }
            Derived {
                columns: columns.into_iter().map(Raw::Numbers).collect(),
                faults,
            }
        };
        (Request::default(), Box::new(derive))
    }
}
