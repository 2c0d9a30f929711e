//! Finding the variables and terms that a user names, however they are spelt.

use super::{Source, Term, Variable};
use crate::calendar::date_text;
use crate::words::folded;

impl Variable {
    /// Whether this is its label, but for case, spaces, backticks and `C()`.
    pub(crate) fn is_called(&self, name: &str) -> bool {
        let squeezed = |text: &str| text.replace([' ', '`'], "").to_lowercase();
        let name = without_wrapper(name);
        squeezed(&self.label) == squeezed(name) || folded(&self.label) == folded(name)
    }

    pub(crate) fn uses(&self, column: &str) -> bool {
        let column = folded(without_wrapper(column).trim_matches('`'));
        self.columns().iter().any(|own| folded(own) == column)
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
