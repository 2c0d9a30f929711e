//! Every predictor's tables, with their intervals.

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::SummaryRow;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::draws::usual_draws;
use tweedfield_posterior::level_draws::LevelDraws;

use super::credibility::{CredibilityTable, CredibleLevel, LevelEstimates};
use super::entry::TermTable;
use super::relativities::{Audience, tabulate};
use crate::importance::Rankings;

/// For the terms' importance, and for the intervals of sums of levels.
const USUAL_DRAWS: usize = 4000;

/// One predictor's tables.
pub struct TermTables<'a> {
    pub sub_model: SubModel,
    /// Of its base rate, its fixed terms, its smooths and its offsets.
    pub fixed: Vec<TermTable>,
    pub credibility: Vec<CredibilityTable<'a>>,
}

impl TermTables<'_> {
    /// Those of every credibility term, each with the term's label.
    pub(crate) fn levels(&self) -> impl Iterator<Item = (&str, &CredibleLevel<'_>)> {
        let tables = self.credibility.iter();
        tables.flat_map(|table| table.levels.iter().map(|level| (table.term, level)))
    }
}

/// Hands `take` the rate's tables, then those of the model's other predictors, and the ranking of the terms.
pub fn with_term_tables<T>(
    model: &FittedModel,
    summary: &[SummaryRow],
    audience: Audience,
    take: impl FnOnce(&[TermTables], &Rankings) -> Result<T>,
) -> Result<T> {
    let draws = model.run.draws()?;
    let levels = LevelDraws::read(model, &draws, usual_draws(model, USUAL_DRAWS))?;
    let estimates = LevelEstimates::new(model, summary, &levels)?;
    let tables = |sub_model| {
        Ok(TermTables {
            sub_model,
            fixed: tabulate(model, sub_model, summary, &draws, audience)?,
            credibility: estimates.tables(sub_model),
        })
    };
    let all: Result<Vec<_>> = model.tabulated().into_iter().map(tables).collect();
    take(&all?, &Rankings::new(model, &draws, &levels)?)
}
