//! Terms that are known only after the loss, such as the number of claims under another name.

use tweedfield_common::Result;
use tweedfield_common::words::shown;

use crate::design::{Coding, Level};
use crate::load::dataset::Dataset;
use crate::load::stage::{FIRST_VARIABLE, RESPONSE};

/// Fewer rows can all have a loss by chance.
const MIN_ROWS: u64 = 20;
/// So many evenly spaced batches are looked at.
const MAX_BATCHES: usize = 4;
/// Where more rows have a loss, a real risk factor can tell them from the others.
const MAX_SHARE_WITH_LOSS: f64 = 0.5;

/// Some rows that a variable marks, and those of them with a loss.
#[derive(Default)]
struct Marked {
    rows: u64,
    losses: u64,
}

/// `None` unless this variable all but says which rows have a loss.
pub fn warning(dataset: &Dataset, at: usize) -> Result<Option<String>> {
    let (report, variable) = (&dataset.report, &dataset.design.variables[at]);
    if report.positive_rows as f64 > MAX_SHARE_WITH_LOSS * report.rows_used as f64 {
        return Ok(None);
    }
    let (marked, losses, condition) = match &variable.coding {
        Coding::Factor { levels, .. } => (
            in_levels_with_losses(levels),
            report.positive_rows,
            "at some of its levels",
        ),
        Coding::Numeric { summary, .. } => {
            let (marked, losses) = above(dataset, at, summary.min)?;
            (marked, losses, "where it is above its least value")
        }
    };
    // A part of the losses marks only rows with one. A count may also have claims that were closed unpaid.
    let is_part = marked.losses == marked.rows;
    let is_count = 10 * marked.losses >= 7 * marked.rows && 20 * marked.losses >= 19 * losses;
    Ok((marked.rows >= MIN_ROWS && (is_part || is_count)).then(|| {
        format!(
            "`{}` tells which rows have a loss, so the model is given the answer: {condition}, {:.0}% of the rows have one, \
             against {:.1}% in all. If it is a claim count, or is known only after a loss, take it out of the formula",
            shown(&variable.label),
            (100.0 * marked.losses as f64 / marked.rows as f64).floor(),
            100.0 * report.positive_rows as f64 / report.rows_used as f64,
        )
    }))
}

/// A level of a few rows may have only losses by chance.
fn in_levels_with_losses(levels: &[Level]) -> Marked {
    let mut marked = Marked::default();
    let is_marked = |level: &&Level| 2 * level.positive_rows > level.rows;
    let has_large = levels
        .iter()
        .filter(is_marked)
        .any(|level| level.rows >= MIN_ROWS);
    for level in levels.iter().filter(is_marked).filter(|_| has_large) {
        marked.rows += level.rows;
        marked.losses += level.positive_rows;
    }
    // Some class of large risks may have a loss every year, so a factor must mark nearly every loss.
    match 20 * marked.losses >= 19 * levels.iter().map(|level| level.positive_rows).sum::<u64>() {
        true => marked,
        false => Marked::default(),
    }
}

/// The rows above `least`, and the number of all the losses that were looked at.
fn above(dataset: &Dataset, at: usize, least: f64) -> Result<(Marked, u64)> {
    let stage = &dataset.stage;
    let (mut marked, mut losses) = (Marked::default(), 0);
    for batch in (0..stage.batch_count()).step_by(stage.batch_count().div_ceil(MAX_BATCHES).max(1))
    {
        let values = stage.numbers(batch, FIRST_VARIABLE + at)?;
        for (value, response) in values.into_iter().zip(stage.numbers(batch, RESPONSE)?) {
            marked.rows += u64::from(value > least);
            marked.losses += u64::from(value > least && response > 0.0);
            losses += u64::from(response > 0.0);
        }
    }
    Ok((marked, losses))
}
