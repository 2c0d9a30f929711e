//! Combinations of levels, and of levels with numbers, that the fit had few or none of.

use std::collections::{HashMap, HashSet};

use tweedfield_design::{Cell, CellCounter, CellTable, Design, Shape, Term};
use tweedfield_folder::rows::Part;
use tweedfield_posterior::FittedModel;

use super::finding::{Covariates, Finding, Kind, quoted};
use super::levels::{Thinness, experience};
use super::ranges::{Range, widened};

/// A level's own slope is followed for this share of the width of the level's range.
const LINE_MARGIN: f64 = 0.5;

/// The cells of some factors that the model crosses with each other or with numbers.
pub struct Cells<'a> {
    design: &'a Design,
    factors: Vec<usize>,
    /// The factors' labels, between colons.
    label: String,
    /// For each factor, each level. A thin level has its own flag, which says enough.
    thin_levels: Vec<Vec<bool>>,
    thinness: Thinness,
    knowledge: Knowledge<'a>,
}

enum Knowledge<'a> {
    Counted {
        /// By index.
        cells: HashMap<usize, Cell>,
        /// Each with its place in a cell's ranges.
        numbers: Vec<(usize, Range<'a>)>,
    },
    /// Without the fitted rows, an old design tells only which cells lost their column, as an empty one does.
    Aliased(HashSet<usize>),
}

impl<'a> Cells<'a> {
    /// Those that involve only `free` variables.
    pub fn all(model: &'a FittedModel, free: &[usize], thinness: Thinness) -> Vec<Self> {
        let design = &model.design;
        let counted = |table: CellTable| {
            let numbers = table
                .numbers
                .iter()
                .enumerate()
                .filter(|(_, number)| free.contains(number));
            let numbers =
                numbers.filter_map(|(place, &number)| Some((place, Range::new(design, number)?)));
            let knowledge = Knowledge::Counted {
                numbers: numbers.collect(),
                cells: table
                    .cells
                    .into_iter()
                    .map(|cell| (cell.index, cell))
                    .collect(),
            };
            (table.factors, knowledge)
        };
        let tables = design
            .cell_tables()
            .map(<[_]>::to_vec)
            .or_else(|| recount(model));
        let known: Vec<_> = match tables {
            Some(tables) => tables.into_iter().map(counted).collect(),
            None => {
                let terms = design.all_terms();
                terms
                    .filter_map(|term| Some((term.variables.clone(), aliased(design, term)?)))
                    .collect()
            }
        };
        let each = |(factors, knowledge): (Vec<usize>, _)| {
            let labels: Vec<&str> = factors
                .iter()
                .map(|&at| &*design.variables[at].label)
                .collect();
            factors
                .iter()
                .all(|factor| free.contains(factor))
                .then(|| Self {
                    design,
                    label: labels.join(":"),
                    thin_levels: factors
                        .iter()
                        .map(|&at| thinness.thin_levels(design, at))
                        .collect(),
                    factors,
                    thinness,
                    knowledge,
                })
        };
        known.into_iter().filter_map(each).collect()
    }

    pub fn check(&self, covariates: Covariates, found: &mut Vec<Finding>) {
        let length = |&factor: &usize| covariates.levels.get(factor).map_or(0, Vec::len);
        for row in 0..self.factors.iter().map(length).min().unwrap_or(0) {
            let level = |factor: usize| covariates.levels[factor][row];
            let name = || {
                let name = |&at: &usize| {
                    quoted(&self.design.variables[at].levels()[level(at) as usize].name)
                };
                self.factors
                    .iter()
                    .map(name)
                    .collect::<Vec<_>>()
                    .join(" with ")
            };
            let mut flag = |kind, subject: &str, evidence| {
                found.push(Finding::new(row, kind, subject, evidence))
            };
            let index = self.design.cell_index(&self.factors, level);
            let (cell, numbers) = match &self.knowledge {
                Knowledge::Counted { cells, numbers } => (cells.get(&index), numbers),
                Knowledge::Aliased(indices) => {
                    if indices.contains(&index) {
                        let evidence = format!("{} has no coefficient of its own", name());
                        flag(Kind::AliasedCell, &self.label, evidence);
                    }
                    continue;
                }
            };
            let Some(cell) = cell else {
                flag(
                    Kind::UnseenCell,
                    &self.label,
                    format!("the fit had no row of {}", name()),
                );
                continue;
            };
            if self.thinness.is_thin(cell.rows, cell.exposure, cell.claims) {
                let mut factors = self.factors.iter().zip(&self.thin_levels);
                if !factors.any(|(&factor, is_thin)| is_thin[level(factor) as usize]) {
                    flag(
                        Kind::ThinCell,
                        &self.label,
                        experience(&name(), cell.rows, cell.claims),
                    );
                }
                continue;
            }
            for (place, range) in numbers {
                let own = cell.ranges[*place];
                if let Some(&value) = range
                    .values(covariates)
                    .get(row)
                    .filter(|&&x| is_beyond(range, own, x))
                {
                    let subject = format!("{}:{}", self.label, range.subject);
                    flag(
                        Kind::BeyondLevelRange,
                        &subject,
                        range.evidence(value, &name(), own),
                    );
                }
            }
        }
    }
}

/// Whether a value is where the fit had rows, but this cell had none. What lies beyond every cell is
/// left to the variable's own flag, so that next year is no news for a level that has had every year.
fn is_beyond(range: &Range, own: [f64; 2], value: f64) -> bool {
    let summary = range.extent.summary;
    let margin = match range.extent.shape {
        Shape::Curve => 0.0,
        Shape::Line | Shape::Offset => LINE_MARGIN * (own[1] - own[0]),
    };
    let [low, high] = widened(own, margin);
    !(low..=high).contains(&value.max(summary.min).min(summary.max))
}

/// The tables that an old design lacks, from the rows in its run folder. Scoring does not depend on
/// those rows, so it goes on if they cannot be read.
fn recount(model: &FittedModel) -> Option<Vec<CellTable>> {
    let design = &model.design;
    let mut counter = CellCounter::new(design);
    if !counter.is_idle() {
        model.run.keeps(Part::Fitted).then_some(())?;
        let variables = || 0..design.variables.len();
        let read = model.own_rows(Part::Fitted, None, &mut |observed| {
            let rows = &observed.batch.rows;
            let levels: Vec<_> = variables()
                .map(|at| design.decode_levels(at, rows))
                .collect();
            let values: Vec<_> = variables()
                .map(|at| design.decode_values(at, rows))
                .collect();
            counter.add(&levels, &values, rows);
            Ok(())
        });
        read.ok()?;
    }
    Some(counter.finish())
}

/// `None` unless the term is an interaction of factors with aliased columns.
fn aliased<'a>(design: &Design, term: &Term) -> Option<Knowledge<'a>> {
    if term.variables.len() < 2 || term.aliased.is_empty() {
        return None;
    }
    let is_aliased = |&index: &usize| {
        let mut rest = index;
        let parts = term.variables.iter().map(|&at| {
            let factor = &design.variables[at];
            let level = &factor.levels()[rest % factor.levels().len()];
            rest /= factor.levels().len();
            format!("{}={}", factor.label, level.name)
        });
        term.aliased.contains(&parts.collect::<Vec<_>>().join(":"))
    };
    let indices = 0..design.cell_count(&term.variables)?;
    Some(Knowledge::Aliased(indices.filter(is_aliased).collect()))
}
