//! `explore`: each column's experience by itself, its blanks, and which columns go together.

mod association;
mod classes;
mod reading;

use std::path::Path;

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, grouped};
use tweedfield_table::Sources;

pub use association::{Association, cramers_v};
pub use classes::{Class, Column, Experience, Kind};

/// Two columns that are associated less are not listed for a reader.
const NOTABLE: f64 = 0.3;
const MOST_PAIRS: usize = 20;

#[derive(Serialize)]
pub struct Exploration {
    pub total: Experience,
    /// The column with each row's premium.
    pub premium: Option<String>,
    /// Without counts, a row with a loss stands for one claim.
    pub has_counts: bool,
    pub columns: Vec<Column>,
    /// The strongest first.
    pub associations: Vec<Association>,
    pub warnings: Vec<String>,
}

/// Without a `premium`, a column that is called so is taken for it.
pub fn explore(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    premium: Option<&str>,
) -> Result<Exploration> {
    let read = reading::read(spec, sources, scratch, None, premium)?;
    let (columns, samples): (Vec<Column>, Vec<Vec<u8>>) =
        read.tallies.into_iter().map(classes::Tally::finish).unzip();
    Ok(Exploration {
        total: read.total,
        premium: read.premium,
        has_counts: read.has_counts,
        associations: association::all(&columns, &samples),
        columns,
        warnings: read.warnings,
    })
}

/// Only these, none of which may be a loss or an exposure.
pub(crate) fn of_columns(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    names: &[String],
) -> Result<Vec<Column>> {
    Ok(reading::read(spec, sources, scratch, Some(names), None)?
        .tallies
        .into_iter()
        .map(|own| own.finish().0)
        .collect())
}

impl Exploration {
    pub fn headline(&self) -> String {
        let total = &self.total;
        let claims = if self.has_counts {
            "claims"
        } else {
            "rows with a loss"
        };
        format!(
            "The data has {}, with an exposure of {}, {} {claims} and losses of {}.",
            counted(total.rows, "row"),
            figure(total.exposure, 4),
            figure(total.claims.round(), 1),
            figure(total.losses, 4)
        )
    }

    pub fn overview(&self) -> Exhibit {
        let rows = self.columns.iter().map(|own| {
            let known = |text: String| {
                if own.kind == Kind::Identifier {
                    "–".into()
                } else {
                    text
                }
            };
            let share = own.blank_rows as f64 / self.total.rows as f64;
            let distinct = format!(
                "{}{}",
                if own.has_more { "over " } else { "" },
                grouped(own.distinct as u64)
            );
            vec![
                own.name.clone(),
                own.kind.name().into(),
                known(distinct),
                known(grouped(own.blank_rows)),
                known(percent(share)),
            ]
        });
        Exhibit::new(
            "The columns",
            &["column", "holds", "values", "blanks", "share blank"],
            rows,
        )
    }

    /// `None` if no two go together.
    pub fn pairs(&self) -> Option<Exhibit> {
        let notable = self
            .associations
            .iter()
            .take_while(|own| own.strength >= NOTABLE)
            .take(MOST_PAIRS);
        let rows = notable.map(|own| {
            vec![
                own.columns.join(" and "),
                format!("{:.2}", own.strength),
                own.measure.into(),
            ]
        });
        Some(Exhibit::new(
            "The columns that go together, from 0 for not at all to 1",
            &["columns", "strength", "measure"],
            rows,
        ))
        .filter(|own| !own.rows.is_empty())
    }
}
