//! What scoring, validating, comparing and tabulating return.
//!
//! Each has its warnings, and the JSON that its command prints with `--json`. Those with tables for a
//! reader display as them.

use std::fmt;
use std::path::PathBuf;

use arrow_array::RecordBatch;
use tweedfield_score::Predicted;

use crate::text::{exhibits, json};

/// Scored rows.
#[non_exhaustive]
pub struct Predictions {
    /// One row for each of the data's, in order. There is at least one batch, which may be empty.
    pub batches: Vec<RecordBatch>,
    /// How many rows were scored, and what was wrong with any.
    pub counts: PredictionCounts,
}

/// How many rows were scored. It displays as one line, and one more for each peril.
pub struct PredictionCounts(pub(crate) Predicted);

/// How well a run predicts rows whose outcomes are known.
pub struct Validation(pub(crate) tweedfield_score::Validation);

/// Runs on the same data, side by side.
pub struct Comparison(pub(crate) tweedfield_score::Comparison);

/// Specs side by side on every row, each scored by the fit that held it out.
pub struct CrossValidation(pub(crate) tweedfield_score::CrossValidation);

/// How a rating plan would change what each policy pays.
pub struct Dislocation(pub(crate) tweedfield_score::Dislocation);

/// The files of a rate table, and its territories.
pub struct Tables(pub(crate) tweedfield_indication::Tables);

/// How a plan holds on rows whose losses are known.
pub struct Monitoring(pub(crate) tweedfield_score::Monitoring);

/// The current, the indicated and the selected relativity of each level.
pub struct PlanDiff(pub(crate) tweedfield_plan::compare::Diff);

/// The files of a plan that was saved.
pub struct PlanFiles(pub(crate) tweedfield_plan::build::Built);

macro_rules! warnings_and_json {
    ($($result:ty),*) => {$(
        impl $result {
            /// What whoever uses these figures must be told.
            pub fn warnings(&self) -> &[String] {
                &self.0.warnings
            }

            /// Every figure, as the command prints it with `--json`.
            pub fn to_json(&self) -> String {
                json(&self.0)
            }
        }
    )*};
}

pub(crate) use warnings_and_json;

warnings_and_json!(
    PredictionCounts,
    Validation,
    Comparison,
    CrossValidation,
    Dislocation,
    Tables,
    Monitoring,
    PlanDiff,
    PlanFiles
);

impl Predictions {
    pub(crate) fn gather(
        score: impl FnOnce(
            &mut (dyn FnMut(RecordBatch) -> crate::Result<()> + Send),
        ) -> crate::Result<Predicted>,
    ) -> crate::Result<Self> {
        let mut batches = Vec::new();
        let counts = score(&mut |batch| {
            batches.push(batch);
            Ok(())
        })?;
        Ok(Self {
            batches,
            counts: PredictionCounts(counts),
        })
    }
}

impl PredictionCounts {
    /// The rows that were read.
    pub fn rows(&self) -> u64 {
        self.0.rows
    }

    /// The rows that have figures.
    pub fn rows_scored(&self) -> u64 {
        self.0.rows_scored
    }

    /// The rows that lie outside what the fit knows.
    pub fn rows_flagged(&self) -> u64 {
        self.0.rows_flagged
    }
}

impl Validation {
    /// The rows that were judged.
    pub fn rows(&self) -> u64 {
        self.0.rows
    }

    /// Their total loss.
    pub fn actual(&self) -> f64 {
        self.0.actual
    }

    /// The total that the run expects of them.
    pub fn expected(&self) -> f64 {
        self.0.expected
    }

    /// The number of claims that the run expects of them; `None` unless it models the frequency.
    pub fn expected_claims(&self) -> Option<f64> {
        Some(self.0.claims?.expected_claims)
    }

    /// Their number of claims; `None` unless the run models the frequency and the rows have their counts.
    pub fn actual_claims(&self) -> Option<f64> {
        Some(self.0.claims?.counted?.actual_claims)
    }

    /// The Tweedie deviance for each unit of exposure.
    pub fn mean_deviance(&self) -> f64 {
        self.0.mean_deviance
    }

    /// The Gini index of the rates; `None` if the rows have no loss.
    pub fn gini(&self) -> Option<f64> {
        self.0.gini
    }
}

impl CrossValidation {
    /// Whether the fit of some fold was to sample until it converged, and stopped without.
    pub fn gave_up(&self) -> bool {
        self.0.gave_up
    }
}

impl Tables {
    /// The files that were written.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.files
    }
}

impl Monitoring {
    /// The rows' total loss.
    pub fn actual(&self) -> f64 {
        self.0.actual
    }

    /// The total that the plan expects of them.
    pub fn expected(&self) -> f64 {
        self.0.expected
    }
}

impl Dislocation {
    /// What the book pays after any caps, over what it pays now, less 1.
    pub fn change(&self) -> f64 {
        self.0.whole.change
    }

    /// The base rate that gives that change.
    pub fn base_rate(&self) -> f64 {
        self.0.base_rate
    }
}

impl PlanDiff {
    /// Writes `levels.csv` and `tables.csv` into `folder`, and returns them.
    pub fn write(&mut self, folder: impl AsRef<std::path::Path>) -> crate::Result<&[PathBuf]> {
        self.0.write(folder.as_ref()).map(|()| &self.0.files[..])
    }
}

impl PlanFiles {
    /// The files that were written. A table that has not changed is not written again.
    pub fn files(&self) -> &[PathBuf] {
        &self.0.files
    }
}

impl fmt::Display for PlanFiles {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&exhibits(&self.0.exhibits))
    }
}

impl fmt::Display for PredictionCounts {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        use tweedfield_common::words::{counted, grouped};
        let counts = &self.0;
        write!(
            f,
            "scored {} of {}",
            grouped(counts.rows_scored),
            counted(counts.rows, "row")
        )?;
        let novelties = [
            (
                counts.rows_at_new_locations,
                "at locations that are not in the fit",
            ),
            (
                counts.rows_with_unseen_levels,
                "with an unseen level that is scored from the prior",
            ),
        ];
        let mut met = novelties.into_iter().filter(|(rows, _)| *rows > 0);
        met.try_for_each(|(rows, which)| write!(f, ", {} of them {which}", grouped(rows)))?;
        counts.perils.iter().try_for_each(|own| {
            let [total, lower, upper] = [own.total, own.lower, own.upper]
                .map(|own| tweedfield_common::exhibit::figure(own, 4));
            write!(
                f,
                "\n  expected losses of {}: {total} ({lower} to {upper})",
                own.peril
                    .as_deref()
                    .map_or("all perils".into(), tweedfield_common::words::shown)
            )
        })
    }
}

macro_rules! display_as_exhibits {
    ($($result:ty),*) => {$(
        impl fmt::Display for $result {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                write!(f, "{}\n\n{}", self.0.headline(), exhibits(&self.0.exhibits()))
            }
        }
    )*};
}

display_as_exhibits!(
    Validation,
    Comparison,
    CrossValidation,
    Dislocation,
    Monitoring,
    PlanDiff
);

impl fmt::Display for Tables {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.0.files.iter().any(|own| own.ends_with("plan.toml")) {
            writeln!(
                f,
                "The indicated plan has been written. A relativity above 1 costs more than its table's base.\n"
            )?;
        }
        f.write_str(&exhibits(&self.0.exhibits))
    }
}
