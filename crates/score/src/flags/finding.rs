//! What a check of a row is given, and what it finds.

use std::collections::BTreeMap;

use tweedfield_common::words::{number_text, shown};
use tweedfield_design::Unseen;
use tweedfield_folder::rows::Observed;

/// What stands between the flags of one row.
const SEPARATOR: &str = "; ";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    BeyondRange,
    FarBeyondRange,
    UnseenLevel,
    /// Of a credibility term, and so scored from the prior.
    NewLevel,
    UnseenValue,
    ThinLevel,
    UnseenCell,
    ThinCell,
    AliasedCell,
    BeyondLevelRange,
    AgainstExperience,
    FarLocation,
    FarPeriod,
    WidePosterior,
}

impl Kind {
    fn name(self) -> &'static str {
        match self {
            Self::BeyondRange => "beyond range",
            Self::FarBeyondRange => "far beyond range",
            Self::UnseenLevel | Self::NewLevel => "unseen level",
            Self::UnseenValue => "unseen value",
            Self::ThinLevel => "thin level",
            Self::UnseenCell => "unseen cell",
            Self::ThinCell => "thin cell",
            Self::AliasedCell => "aliased cell",
            Self::BeyondLevelRange => "beyond level's range",
            Self::AgainstExperience => "against experience",
            Self::FarLocation => "far location",
            Self::FarPeriod => "far period",
            Self::WidePosterior => "wide posterior",
        }
    }
}

/// One flag of one row.
#[derive(Clone, Debug)]
pub struct Finding {
    /// In its batch.
    pub row: usize,
    pub(crate) kind: Kind,
    /// The kind, and the variable that it is about. Rows are counted under it.
    pub flag: String,
    /// The row's value beside what the fit had.
    pub evidence: String,
}

impl Finding {
    pub(crate) fn new(row: usize, kind: Kind, subject: &str, evidence: String) -> Self {
        let flag = match subject {
            "" => kind.name().into(),
            _ => format!("{}: {}", kind.name(), shown(subject)),
        };
        Self {
            row,
            kind,
            flag,
            evidence,
        }
    }

    /// Whether it is a level of a credibility term that the fit never saw. The model provides for those.
    pub fn is_new_level(&self) -> bool {
        self.kind == Kind::NewLevel
    }
}

/// The findings of a batch, in the order of its rows.
pub struct Findings(pub(super) Vec<Finding>);

impl Findings {
    pub fn of(&self, row: usize) -> &[Finding] {
        let start = self.0.partition_point(|finding| finding.row < row);
        let rest = &self.0[start..];
        &rest[..rest.iter().take_while(|finding| finding.row == row).count()]
    }
}

/// One part of each finding, as one text.
pub fn joined(findings: &[Finding], part: impl Fn(&Finding) -> &str) -> String {
    findings
        .iter()
        .map(part)
        .collect::<Vec<_>>()
        .join(SEPARATOR)
}

/// The number of rows with each flag.
pub fn count(counts: &mut BTreeMap<String, u64>, findings: &[Finding]) {
    for finding in findings {
        *counts.entry(finding.flag.clone()).or_default() += 1;
    }
}

/// What a batch's rows were encoded from. Each list of a variable is empty where it is not known.
#[derive(Clone, Copy)]
pub struct Covariates<'a> {
    pub levels: &'a [Vec<u32>],
    pub values: &'a [Vec<f64>],
    pub unseen: &'a [Unseen],
}

pub fn quoted(text: &str) -> String {
    format!("\"{}\"", shown(text))
}

/// A covariate's value, without the digits that rounding has added.
pub fn value_text(value: f64) -> String {
    number_text(format!("{value:.7e}").parse().unwrap_or(value))
}

pub fn covariates(observed: &Observed) -> Covariates<'_> {
    Covariates {
        levels: &observed.levels,
        values: &observed.values,
        unseen: &observed.unseen,
    }
}
