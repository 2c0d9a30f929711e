//! Matching the levels of new rows to the fitted ones.

use std::collections::HashMap;

use tweedfield_common::words::{listed, quoted, shown};
use tweedfield_table::names::folded;

use crate::design::{Design, NO_LEVEL, Values, Variable};
use crate::screen::{Cause, Faults, Screen, Treatment};
use crate::unseen::{Unseen, UnseenIn};

pub struct LevelMatcher<'a> {
    variables: &'a [Variable],
    /// The column of `spatial.time`.
    time: Option<&'a String>,
    unseen_as_base: bool,
    /// For each factor: the fitted levels by name.
    fitted: Vec<HashMap<&'a str, u32>>,
    /// For each factor: the level of each code met so far.
    levels: Vec<Vec<u32>>,
}

impl<'a> LevelMatcher<'a> {
    pub fn new(design: &'a Design, unseen_as_base: bool) -> Self {
        let index = |variable: &'a Variable| {
            let names = variable.levels().iter().map(|level| level.name.as_str());
            names.zip(0..).collect()
        };
        Self {
            variables: &design.variables,
            time: design.spec.time(),
            unseen_as_base,
            fitted: design.variables.iter().map(index).collect(),
            levels: vec![Vec::new(); design.variables.len()],
        }
    }

    /// Turns each factor's codes into fitted levels. Returns where a base level stands in, by the
    /// row's place in the chunk.
    pub fn apply(
        &mut self,
        screen: &Screen,
        values: &mut [Values],
        faults: &mut Faults,
    ) -> Vec<Unseen> {
        let mut based = Vec::new();
        for (at, (variable, values)) in self.variables.iter().zip(values).enumerate() {
            let (Values::Codes(codes), Some(base)) = (values, variable.base()) else {
                continue;
            };
            let names = &screen.levels(at).names;
            let levels = &mut self.levels[at];
            let new = names[levels.len()..].iter();
            levels.extend(new.map(|name| *self.fitted[at].get(name.as_str()).unwrap_or(&NO_LEVEL)));
            let is_unseen = |row: usize| levels.get(codes[row] as usize) == Some(&NO_LEVEL);
            let name = |row: usize| &names[codes[row] as usize];
            if self.unseen_as_base {
                let rows = (0..codes.len()).filter(|&row| is_unseen(row));
                based.extend(rows.map(|row| Unseen {
                    row,
                    place: UnseenIn::Factor(at),
                    text: Some(name(row).clone()),
                }));
            } else {
                faults.flag(
                    || cause(variable, self.time),
                    is_unseen,
                    |row| quoted(name(row)),
                );
            }
            for code in codes {
                let level = levels
                    .get(*code as usize)
                    .filter(|&&level| level != NO_LEVEL);
                *code = level.copied().unwrap_or(base as u32);
            }
        }
        based
    }

    /// For each factor, the map from a matched code to its level, which changes nothing.
    pub fn identity(&self) -> Vec<Vec<u32>> {
        let each = |variable: &Variable| (0..variable.levels().len() as u32).collect();
        self.variables.iter().map(each).collect()
    }

    /// Whether this is the fault of an unseen level.
    pub fn raised(&self, found: &Cause) -> bool {
        self.variables
            .iter()
            .any(|variable| cause(variable, self.time) == *found)
    }

    pub fn warnings(&self, screen: &Screen) -> Vec<String> {
        let on_variable = |(at, variable): (usize, &Variable)| {
            let names = screen.levels(at).names.iter().zip(&self.levels[at]);
            let unseen = names.filter(|(_, level)| **level == NO_LEVEL);
            let unseen = listed(unseen.map(|(name, _)| quoted(name)), 20);
            let label = shown(&variable.label);
            (self.unseen_as_base && !unseen.is_empty()).then(|| {
                format!("the base level stands in for levels of `{label}` that the fit never saw: {unseen}")
            })
        };
        self.variables
            .iter()
            .enumerate()
            .filter_map(on_variable)
            .collect()
    }
}

fn cause(variable: &Variable, time: Option<&String>) -> Cause {
    let advice = match time
        .filter(|time| (variable.columns().iter()).any(|own| folded(own) == folded(time)))
    {
        Some(time) => format!(
            "A factor of the periods has no value for a forecast. Fit a trend in `{0}` in its place, or price at one of its levels with --hold {0}=LEVEL",
            shown(time)
        ),
        None => "The fit had no row at these levels".into(),
    };
    Cause::invalid(
        format!("unseen level of {}", shown(&variable.label)),
        &variable.columns().join(", "),
        advice,
    )
    .treated(Treatment::Fatal)
}
