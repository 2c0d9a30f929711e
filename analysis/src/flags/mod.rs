//! Flags for rows that can be scored, but lie outside what the fit knows.

mod cells;
mod levels;
mod periods;
mod places;
mod ranges;

use std::collections::BTreeMap;

use cells::Cells;
use levels::Thinness;
use places::Places;
use ranges::Range;
use tweedfield_common::layout::UNSEEN_LEVEL;
use tweedfield_common::periods::Periods;
use tweedfield_input::{Design, Unseen, UnseenIn, Variable, shown};

use crate::model::FittedModel;
use crate::output::figure;
use crate::posterior::Batch;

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
    kind: Kind,
    /// The kind, and the variable that it is about. Rows are counted under it.
    pub flag: String,
    /// The row's value beside what the fit had.
    pub evidence: String,
}

impl Finding {
    fn new(row: usize, kind: Kind, subject: &str, evidence: String) -> Self {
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
pub struct Findings(Vec<Finding>);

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

pub struct Flagger<'a> {
    design: &'a Design,
    ranges: Vec<Range<'a>>,
    thinness: Thinness,
    /// The variables that are not held.
    free: Vec<usize>,
    /// The same of the credibility terms.
    free_groupings: Vec<usize>,
    cells: Vec<Cells<'a>>,
    places: Option<Places<'a>>,
    periods: Option<&'a Periods>,
}

impl<'a> Flagger<'a> {
    /// The variables in `hold` are not the row's own, so nothing is said of them.
    pub fn new(model: &'a FittedModel, hold: &[String]) -> Self {
        let design = &model.design;
        let is_held = |variable: &Variable| hold.iter().any(|name| variable.answers_to(name));
        let free: Vec<usize> = (0..design.variables.len())
            .filter(|&at| !is_held(&design.variables[at]))
            .collect();
        let thinness = Thinness::new(model);
        Self {
            design,
            ranges: free
                .iter()
                .filter_map(|&at| Range::new(design, at))
                .collect(),
            cells: Cells::all(model, &free, thinness),
            thinness,
            free,
            free_groupings: (0..design.groupings.len())
                .filter(|&at| {
                    !hold
                        .iter()
                        .any(|name| design.groupings[at].answers_to(name))
                })
                .collect(),
            places: model.locations.as_ref().map(Places::new),
            periods: model.periods(),
        }
    }

    /// `skews` has, for each row, the ratio of its mean rate to its median if that is large.
    pub fn check(
        &self,
        batch: &Batch,
        covariates: Covariates,
        skews: impl Iterator<Item = Option<f64>>,
    ) -> Findings {
        let mut found: Vec<Finding> = covariates
            .unseen
            .iter()
            .map(|u| self.on_unseen(u))
            .collect();
        for &term in &self.free_groupings {
            let subject = self.design.groupings[term].factors.join(":");
            let levels = &batch.rows.levels[term];
            for row in (0..levels.len()).filter(|&row| levels[row] == UNSEEN_LEVEL) {
                let evidence = "its level is not in the fit, and is scored from the prior".into();
                found.push(Finding::new(row, Kind::NewLevel, &subject, evidence));
            }
        }
        for range in &self.ranges {
            range.check(covariates, &mut found);
        }
        for &variable in &self.free {
            self.thinness
                .check(self.design, variable, covariates, &mut found);
        }
        for cells in &self.cells {
            cells.check(covariates, &mut found);
        }
        if let Some(places) = &self.places {
            places.check(batch, &mut found);
        }
        if let Some(fitted) = self.periods {
            periods::check(fitted, &batch.rows.period, &mut found);
        }
        found.extend(skews.enumerate().filter_map(|(row, skew)| {
            let evidence = format!("the mean rate is {} times the median", figure(skew?, 2));
            Some(Finding::new(row, Kind::WidePosterior, "", evidence))
        }));
        found.sort_by(|a, b| (a.row, a.kind, &a.flag).cmp(&(b.row, b.kind, &b.flag)));
        found.dedup_by(|a, b| a.row == b.row && a.flag == b.flag);
        Findings(found)
    }

    fn on_unseen(&self, unseen: &Unseen) -> Finding {
        let text = unseen.text.as_deref().map_or("its level".into(), quoted);
        match &unseen.place {
            &UnseenIn::Factor(variable) => {
                let evidence = format!("{text} is not in the fit, and the base level stands in");
                let label = &self.design.variables[variable].label;
                Finding::new(unseen.row, Kind::UnseenLevel, label, evidence)
            }
            UnseenIn::Comparison(column) => {
                let evidence = format!(
                    "the formula compares this column with text, and the fit never met {text}"
                );
                Finding::new(unseen.row, Kind::UnseenValue, column, evidence)
            }
        }
    }
}

fn quoted(text: &str) -> String {
    format!("\"{}\"", shown(text))
}

/// A covariate's value, without the digits that rounding has added.
fn value_text(value: f64) -> String {
    tweedfield_input::number_text(format!("{value:.7e}").parse().unwrap_or(value))
}
