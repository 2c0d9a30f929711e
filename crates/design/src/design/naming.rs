//! Finding the variables and terms that a user names, however they are spelt.

use tweedfield_table::calendar::date_text;
use tweedfield_table::names::folded;

use super::grouping::Grouping;
use super::stored::Term;
use super::variable::{Source, Variable};

impl Variable {
    /// Whether this is its label, but for case, spaces, backticks and `C()`.
    pub(crate) fn is_called(&self, name: &str) -> bool {
        is_label(&self.label, name)
    }

    pub(crate) fn uses(&self, column: &str) -> bool {
        self.columns().iter().any(|own| is_column(own, column))
    }

    /// The date that one of its values stands for, if it is a variable of dates.
    pub fn date_at(&self, value: f64) -> Option<String> {
        matches!(&self.source, Source::Number(expr) if expr.is_date()).then(|| date_text(value))
    }

    /// Whether this is its label, or a column that it is made from.
    pub fn answers_to(&self, name: &str) -> bool {
        self.is_called(name) || self.uses(name)
    }
}

impl Grouping {
    /// Whether this is its label, but for case, spaces and backticks.
    pub(crate) fn is_called(&self, name: &str) -> bool {
        is_label(&self.label, name)
    }

    /// Whether this is its label, one of its factors, or a column that they are made from.
    pub fn answers_to(&self, name: &str) -> bool {
        self.is_called(name)
            || self.factors.iter().any(|label| is_label(label, name))
            || self.columns().any(|column| is_column(column, name))
    }
}

fn is_label(label: &str, name: &str) -> bool {
    let squeezed = |text: &str| text.replace([' ', '`'], "").to_lowercase();
    let name = without_wrapper(name);
    squeezed(label) == squeezed(name) || folded(label) == folded(name)
}

fn is_column(column: &str, name: &str) -> bool {
    folded(column) == folded(without_wrapper(name).trim_matches('`'))
}

fn without_wrapper(name: &str) -> &str {
    let name = name.trim();
    let inner = |opening: &&str| name.strip_prefix(opening)?.strip_suffix(')');
    ["C(", "factor(", "as.factor("]
        .iter()
        .find_map(inner)
        .unwrap_or(name)
}

impl Term {
    /// Whether the name's parts between colons are its variables, in any order.
    pub fn answers_to(&self, name: &str, variables: &[Variable]) -> bool {
        let own = || self.variables.iter().map(|&v| &variables[v]);
        let parts: Vec<&str> = name.split(':').collect();
        self.label == name
            || (parts.len() == self.variables.len()
                && own().all(|variable| parts.iter().any(|part| variable.answers_to(part)))
                && parts
                    .iter()
                    .all(|part| own().any(|variable| variable.answers_to(part))))
    }
}
