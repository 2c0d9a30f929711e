//! Rows or claims that share a fault: how many, their amount, and the first few.

use tweedfield_common::exhibit::amount;
use tweedfield_common::report::RowTotals;
use tweedfield_common::words::counted;

pub const EXAMPLES: usize = 5;

#[derive(Default)]
pub struct Tally {
    pub count: u64,
    pub amount: f64,
    pub examples: Vec<String>,
}

impl Tally {
    pub fn add(&mut self, amount: f64, example: impl FnOnce() -> String) {
        self.count += 1;
        self.amount += amount;
        self.examples
            .extend((self.examples.len() < EXAMPLES).then(example));
    }

    /// As in `12 claims of 30,500 in all`.
    pub fn size(&self, noun: &str) -> String {
        let amount = if self.amount == 0.0 {
            String::new()
        } else {
            format!(" of {} in all", amount(self.amount))
        };
        counted(self.count, noun) + &amount
    }

    /// A paragraph of an error, if there is anything to tell.
    pub fn problem(&self, label: &str, noun: &str, advice: &str) -> Option<String> {
        let examples = String::from_iter(self.examples.iter().map(|own| format!("\n    {own}")));
        (self.count > 0).then(|| format!("{label}: {}{examples}\n  {advice}.", self.size(noun)))
    }
}

/// A line of a reconciliation, for claims that reach no row.
pub fn of_claims(count: f64, amount: f64) -> RowTotals {
    RowTotals {
        claims: count,
        response: amount,
        ..RowTotals::default()
    }
}
