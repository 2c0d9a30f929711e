//! `[holdout]`: the rows that are kept out of the fit, to validate it.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

pub const FOLDS: RangeInclusive<usize> = 2..=100;
const USUAL_FRACTION: f64 = 0.4;

/// A random share, one fold of several, or the rows with some values in a column.
// The keys after `by` are written only where they are set, so that earlier specs are stored as they were.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Holdout {
    /// Parsing fills in the default of a random share.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fraction: Option<f64>,
    #[serde(default = "usual_seed")]
    pub seed: u64,
    /// The column within whose values the rows are split. `None`: the spatial effect's location.
    pub by: Option<String>,
    /// The column, such as a policy number, whose rows stay together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folds: Option<usize>,
    /// From 1.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub fold: Option<usize>,
    /// With `values` or `from`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub column: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub values: Option<Vec<String>>,
    /// A number or a date.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub from: Option<String>,
}

fn usual_seed() -> u64 {
    1
}

impl Holdout {
    /// The data's columns that it names.
    pub fn columns(&self) -> impl Iterator<Item = &String> {
        [&self.by, &self.group, &self.column].into_iter().flatten()
    }

    /// Whether it is a random share of single rows, which every format can hold.
    pub fn is_plain(&self) -> bool {
        self.group.is_none() && self.folds.is_none() && self.column.is_none()
    }

    pub fn share(&self) -> f64 {
        self.fraction.unwrap_or(USUAL_FRACTION)
    }

    pub(super) fn fill_defaults(&mut self) {
        if self.folds.is_none() && self.column.is_none() {
            self.fraction = Some(self.share());
        }
    }

    /// Each says why some of its keys cannot go together.
    pub(super) fn conflicts(&self) -> Vec<String> {
        let mut found = Vec::new();
        let mut refuse = |is_wrong: bool, why: &str| found.extend(is_wrong.then(|| why.into()));
        let choices = usize::from(self.values.is_some()) + usize::from(self.from.is_some());
        refuse(
            choices != usize::from(self.column.is_some()),
            "`holdout.column` goes with exactly one of `holdout.values` and `holdout.from`",
        );
        refuse(
            self.values.as_ref().is_some_and(Vec::is_empty),
            "`holdout.values` is empty",
        );
        let is_random = self.fraction.is_some() || self.folds.is_some() || self.by.is_some();
        refuse(
            self.column.is_some() && (is_random || self.group.is_some()),
            "`holdout.column` decides each row's side by itself, so remove `fraction`, `folds`, `by` and `group`",
        );
        refuse(
            self.group.is_some() && self.by.is_some(),
            "`holdout.by` cannot go with `holdout.group`, since one group's rows may be in several strata",
        );
        refuse(
            self.folds.is_some() && self.fraction.is_some(),
            "`holdout.fraction` cannot go with `holdout.folds`, which decides the share",
        );
        refuse(
            self.folds.is_some() != self.fold.is_some(),
            "`holdout.folds` and `holdout.fold` go together; `tweedfield cross-validate` fits every fold without either",
        );
        found
    }
}
