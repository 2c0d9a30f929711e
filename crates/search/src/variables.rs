//! The variables that a search may use, with each fitted row's class.

use std::collections::BTreeSet;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::words::number_text;
use tweedfield_design::{Classes, Dataset, Design, Source};
use tweedfield_formula::limits::MAX_STEPS;
use tweedfield_formula::{Atom, Expr, Formulas, LatticeTerm};
use tweedfield_indication::plan::key_name;
use tweedfield_numerics::lattice::Margin;
use tweedfield_table::names::folded;

/// A factor with more levels is in no interaction, whose table would be too long to file.
const MOST_PAIRED_LEVELS: usize = 30;
/// One with more is written with credibility.
const MOST_PLAIN_LEVELS: usize = 20;

/// What tells one variable from another: the data's columns that it is made from.
pub type Key = BTreeSet<String>;

pub fn key_of<'a>(columns: impl IntoIterator<Item = &'a str>) -> Key {
    columns.into_iter().map(folded).collect()
}

/// Those of all its terms.
pub fn columns_of(design: &Design) -> Key {
    let variables = design
        .all_terms()
        .flat_map(|term| &term.variables)
        .flat_map(|&at| design.variables[at].columns());
    key_of(variables.chain(design.groupings.iter().flat_map(|own| own.columns())))
}

/// A variable's classes, at one fineness.
#[derive(Clone)]
pub struct Binning {
    pub labels: Vec<String>,
    /// `None` for a factor.
    pub classes: Option<Classes>,
    /// For each row.
    pub codes: Vec<u16>,
}

impl Binning {
    pub fn margin(&self) -> Margin<'_> {
        self.classes
            .as_ref()
            .map_or(Margin::Levels(self.labels.len()), |own| {
                Margin::Positions(&own.positions)
            })
    }
}

pub struct Variable {
    /// As a formula has it.
    pub text: String,
    /// The term for its own effect.
    pub own_term: String,
    pub key: Key,
    /// Whether `(1 | x)` would have a level for each of its finest classes.
    pub has_few_values: bool,
    /// The finest, and for a number then those of a pair and of a triple.
    binnings: Vec<Binning>,
}

impl Variable {
    pub fn is_number(&self) -> bool {
        self.binnings[0].classes.is_some()
    }

    pub fn may_be_paired(&self) -> bool {
        self.is_number() || self.binnings[0].labels.len() <= MOST_PAIRED_LEVELS
    }

    /// For a term of so many variables.
    pub fn binning(&self, variables: usize) -> &Binning {
        &self.binnings[(variables - 1).min(self.binnings.len() - 1)]
    }

    fn of_factor(
        source: &Source,
        label: &str,
        labels: Vec<String>,
        codes: Vec<u32>,
        blank_levels: &[String],
    ) -> Option<Self> {
        let text = match source {
            Source::Banded(..) => label.into(),
            Source::Distinct(expr) if expr.as_flags().is_some() => expr.text(),
            Source::Distinct(expr) => format!("C({})", expr.text()),
            Source::Text(column) => match Expr::column(column).text() {
                name if blank_levels.contains(column) => format!("C({name}, missing='level')"),
                name if labels
                    .iter()
                    .any(|own| !own.starts_with(char::is_alphabetic)) =>
                {
                    format!("C({name})")
                }
                name => name,
            },
            Source::Number(_) => return None,
        };
        u16::try_from(labels.len()).ok()?;
        Some(Self {
            own_term: if labels.len() > MOST_PLAIN_LEVELS {
                format!("(1 | {text})")
            } else {
                text.clone()
            },
            text,
            key: key_of(source.columns()),
            has_few_values: false,
            binnings: vec![Binning {
                labels,
                classes: None,
                codes: codes.into_iter().map(|code| code as u16).collect(),
            }],
        })
    }

    fn of_number(dataset: &Dataset, at: usize) -> Result<Self> {
        let own = &dataset.design.variables[at];
        let name = key_name(own);
        let is_column = matches!(&own.source, Source::Number(expr) if expr.as_column().is_some());
        let text = match is_column {
            true => Expr::column(&name).text(),
            false
                if Expr::parse(&name).is_ok_and(|own| own.as_column().is_some())
                    || Atom::of_call(&name).is_some() =>
            {
                name
            }
            false => format!("I({name})"),
        };
        let finest = dataset.classes(at, MAX_STEPS)?.filter(|own| own.are_values);
        let has_few_values = is_column && finest.is_some();
        let finest = finest.map_or_else(
            || dataset.classes(at, LatticeTerm::USUAL_STEPS),
            |own| Ok(Some(own)),
        )?;
        let coarser = [
            dataset.classes(at, LatticeTerm::usual_bands(2))?,
            dataset.classes(at, LatticeTerm::usual_bands(3))?,
        ];
        let label = |&start: &f64| own.date_at(start).unwrap_or_else(|| number_text(start));
        let empty = |classes: Classes| Binning {
            labels: classes.starts.iter().map(label).collect(),
            classes: Some(classes),
            codes: Vec::new(),
        };
        let mut binnings = Vec::from_iter([finest].into_iter().chain(coarser).flatten().map(empty));
        for batch in 0..dataset.batch_count() {
            let values = dataset.variable(batch, at)?.1;
            for Binning { classes, codes, .. } in &mut binnings {
                codes.extend(classes.iter().flat_map(|classes| classes.codes(&values)));
            }
        }
        let blanks = if own.label.contains("missing=") {
            ", missing='level'"
        } else {
            ""
        };
        Ok(Self {
            own_term: format!("s({text}{blanks})"),
            text,
            key: key_of(own.columns()),
            has_few_values,
            binnings,
        })
    }
}

/// Adds those of the dataset's variables that are neither `known` nor `barred`. Of several forms of one column, it takes the plainest.
pub fn gather(dataset: &Dataset, known: &mut Vec<Variable>, barred: &Key) -> Result<()> {
    let design = &dataset.design;
    let blank_levels = Formulas::parse(&design.spec, &[])?.blank_levels;
    let mut taken = Vec::from_iter(known.iter().map(|own| own.key.clone()));
    let mut is_new = |source: &Source| {
        let key = key_of(source.columns());
        let is_blank_test = matches!(source, Source::Distinct(expr) if expr.is_blank_test());
        let is_new = key.is_disjoint(barred) && !taken.contains(&key) && !is_blank_test;
        taken.extend(is_new.then_some(key));
        is_new
    };
    let mut places = Vec::from_iter(
        (0..design.variables.len())
            .filter(|at| design.all_terms().any(|term| term.variables.contains(at))),
    );
    places.sort_by_key(|&at| match &design.variables[at] {
        own if own.smooth().is_some() => 0,
        own => {
            own.source.steps().len().max(1) + usize::from(matches!(own.source, Source::Banded(..)))
        }
    });
    places.retain(|&at| is_new(&design.variables[at].source));
    places.sort_unstable();
    let all_rows = |of_batch: &dyn Fn(usize) -> Result<Vec<u32>>| {
        Result::Ok(
            (0..dataset.batch_count())
                .map(of_batch)
                .collect::<Result<Vec<_>>>()?
                .concat(),
        )
    };
    let of_variable = |at: usize| {
        let own = &design.variables[at];
        if own.base().is_none() {
            return Variable::of_number(dataset, at).map(Some);
        }
        let labels = own
            .levels()
            .iter()
            .map(|level| level.name.clone())
            .collect();
        Ok(Variable::of_factor(
            &own.source,
            &own.label,
            labels,
            all_rows(&|batch| Ok(dataset.variable(batch, at)?.0))?,
            &blank_levels,
        ))
    };
    let mut found: Vec<Option<Variable>> = places
        .into_par_iter()
        .map(of_variable)
        .collect::<Result<_>>()?;
    for (term, grouping) in design.groupings.iter().enumerate() {
        if let [source] = &grouping.sources[..]
            && is_new(source)
        {
            let codes = all_rows(&|batch| dataset.levels_of(batch, term))?;
            found.push(Variable::of_factor(
                source,
                &grouping.factors[0],
                grouping.values.concat(),
                codes,
                &blank_levels,
            ));
        }
    }
    known.extend(
        found
            .into_iter()
            .flatten()
            .filter(|own| own.binnings[0].labels.len() > 1),
    );
    Ok(())
}
