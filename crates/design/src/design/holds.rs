//! Variables that are held at one value in every row.

use tweedfield_common::spec::AVERAGE;
use tweedfield_common::words::{listed, number_text, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::{Expr, Step};
use tweedfield_table::calendar::{date_text, sure_date};
use tweedfield_table::cell;
use tweedfield_table::names::folded;

use super::bands::Bands;
use super::stored::Design;
use super::terms::Setting;
use super::variable::{Coding, Source, Variable};

#[derive(Clone, Debug, PartialEq)]
pub struct Hold {
    /// A variable's label, or a column.
    pub name: String,
    /// Without one, a factor is at its base level, a number at its mean over the fitted exposure, and an offset at 0.
    pub value: Option<String>,
}

/// Scoring takes as many times as long.
const MAX_SCENARIOS: usize = 200;

/// Some of a design's variables, each with one setting for every row.
pub struct Scenario {
    pub settings: Vec<(usize, Setting)>,
    pub share: f64,
}

impl Hold {
    /// Each text is a name, or a name, `=` and a value. The design's controls follow, but for those that a text has set.
    pub fn parse_all(design: &Design, texts: &[String]) -> Result<Vec<Self>> {
        let is_term = |name: &str| design.groupings.iter().any(|term| term.answers_to(name));
        let is_known =
            |name: &str| design.variables.iter().any(|own| own.answers_to(name)) || is_term(name);
        let parse = |text: &String| {
            // A label and a level may both hold `=`.
            let mut cuts = text
                .match_indices('=')
                .map(|(at, _)| (&text[..at], text[at + 1..].trim()));
            match cuts.find(|cut| is_known(cut.0)) {
                _ if is_known(text) => Ok(Self {
                    name: text.clone(),
                    value: None,
                }),
                Some((name, _)) if is_term(name) => Err(Error::Usage(format!(
                    "cannot hold `{}` at a level, since it is a credibility term: hold it without one, which gives its average",
                    shown(name)
                ))),
                Some((name, value)) => Ok(Self {
                    name: name.trim().into(),
                    value: Some(value.into()),
                }),
                None => {
                    let groupings = design.groupings.iter().map(|term| &term.label);
                    let labels = design
                        .variables
                        .iter()
                        .map(|own| &own.label)
                        .chain(groupings);
                    let known = listed(labels.map(|label| shown(label)), 40);
                    Err(Error::Usage(format!(
                        "cannot hold `{}`: the model's variables are {known}",
                        shown(text)
                    )))
                }
            }
        };
        let mut holds: Vec<Self> = texts.iter().map(parse).collect::<Result<_>>()?;
        for control in Self::of_controls(design) {
            match holds
                .iter_mut()
                .find(|own| folded(&own.name) == folded(&control.name))
            {
                Some(own) => own.value = own.value.take().or(control.value),
                None => holds.push(control),
            }
        }
        Ok(holds)
    }

    pub fn of_controls(design: &Design) -> Vec<Self> {
        let hold = |(name, value): (&String, &String)| Self {
            name: name.clone(),
            value: (value != AVERAGE).then(|| value.clone()),
        };
        design.spec.model.controls.iter().map(hold).collect()
    }

    pub(crate) fn check_controls(design: &Design) -> Result<()> {
        let texts = Vec::from_iter(Self::of_controls(design).iter().map(Self::text));
        let checked = Self::parse_all(design, &texts).and_then(|holds| {
            Self::scenarios(&holds, design).and(sources_with_holds(design, &holds, &[]))
        });
        checked
            .map(drop)
            .map_err(|cause| Error::Data(format!("`model.controls`: {cause}")))
    }

    /// The settings that one of the design's variables is averaged over, if it is a control that is held at no value.
    pub fn mix(holds: &[Self], design: &Design, at: usize) -> Option<Vec<(Setting, f64)>> {
        let hold = holds
            .iter()
            .find(|hold| design.variables[at].answers_to(&hold.name))?;
        (hold.value.is_none() && design.control(at).is_some() && !design.is_offset(at))
            .then(|| design.variables[at].mix())
    }

    /// Each combination of those settings, with its share of the book. Without such a control there is one, which is empty.
    pub fn scenarios(holds: &[Self], design: &Design) -> Result<Vec<Scenario>> {
        let mut all = vec![Scenario {
            settings: Vec::new(),
            share: 1.0,
        }];
        for at in 0..design.variables.len() {
            let Some(mix) = Self::mix(holds, design, at) else {
                continue;
            };
            if all.len() * mix.len() > MAX_SCENARIOS {
                return Err(Error::Usage(format!(
                    "with `{}`, the controls are averaged over more than {MAX_SCENARIOS} combinations of levels. Set one at a value, or write it as (1 | f)",
                    shown(&design.variables[at].label)
                )));
            }
            let further = |own: &Scenario, &(setting, share): &(Setting, f64)| Scenario {
                settings: [&own.settings[..], &[(at, setting)]].concat(),
                share: own.share * share,
            };
            all = all
                .iter()
                .flat_map(|own| mix.iter().map(move |part| further(own, part)))
                .collect();
        }
        Ok(all)
    }

    pub fn names(holds: &[Self]) -> Vec<String> {
        holds.iter().map(|hold| hold.name.clone()).collect()
    }

    pub fn text(&self) -> String {
        self.value
            .as_ref()
            .map_or(self.name.clone(), |value| format!("{}={value}", self.name))
    }

    /// Where one of the design's variables is held, if it is.
    pub fn setting(holds: &[Self], design: &Design, at: usize) -> Result<Option<Setting>> {
        let variable = &design.variables[at];
        let Some(hold) = holds.iter().find(|hold| variable.answers_to(&hold.name)) else {
            return Ok(None);
        };
        Ok(Some(match (&hold.value, &variable.coding) {
            (None, _) if design.is_offset(at) => Setting::Value(0.0),
            (None, Coding::Numeric { centre, .. }) => Setting::Value(*centre),
            (None, Coding::Factor { base, .. }) => Setting::Level(*base),
            (Some(value), _) => setting_at(variable, value).ok_or_else(|| {
                let levels = listed(
                    variable.levels().iter().map(|level| quoted(&level.name)),
                    20,
                );
                let allowed = match levels.is_empty() {
                    true => "it takes one number, or a date such as 2025-01-01".into(),
                    false => format!("its fitted levels are {levels}"),
                };
                Error::Usage(format!(
                    "cannot hold `{}` at {}: {allowed}",
                    shown(&variable.label),
                    quoted(value)
                ))
            })?,
        }))
    }
}

/// `cell` is one of the variable's levels, or a value of its one column.
fn setting_at(variable: &Variable, cell: &str) -> Option<Setting> {
    let level = |name: &str| {
        variable
            .levels()
            .iter()
            .position(|own| own.name == name)
            .map(Setting::Level)
    };
    let name = cell::level(cell);
    let value = |expr: &Expr| {
        let columns = Vec::from_iter(expr.columns());
        columns.iter().all(|own| *own == columns[0]).then_some(())?;
        let number = cell
            .parse()
            .ok()
            .or_else(|| sure_date(cell))
            .unwrap_or(f64::NAN);
        let read = |_: &str, level: Option<&str>| {
            vec![level.map_or(number, |level| f64::from(level == name))]
        };
        Some(expr.evaluate(1, read)[0]).filter(|value| value.is_finite())
    };
    level(&name).or_else(|| match &variable.source {
        Source::Text(_) => None,
        Source::Number(expr) => value(expr).map(Setting::Value),
        Source::Banded(expr, bands) => level(&bands.labels[bands.band(value(expr)?)?]),
        Source::Distinct(expr) if expr.is_condition() => {
            level(cell::flag_text(value(expr)? != 0.0))
        }
        Source::Distinct(expr) if expr.is_date() => level(&date_text(value(expr)?)),
        Source::Distinct(expr) => level(&number_text(value(expr)?)),
    })
}

/// A held variable is a constant, which needs no column. `settings` come before the holds.
pub fn sources_with_holds(
    design: &Design,
    holds: &[Hold],
    settings: &[(usize, Setting)],
) -> Result<Vec<(String, Source)>> {
    let constant = |value| Expr(vec![Step::Number(value)]);
    let source = |(at, variable): (usize, &Variable)| {
        let given = settings.iter().find(|own| own.0 == at).map(|own| own.1);
        let source = match given.or(Hold::setting(holds, design, at)?) {
            None => variable.source.clone(),
            Some(Setting::Value(value)) => Source::Number(constant(value)),
            Some(Setting::Level(level)) => {
                Source::Banded(constant(0.0), Bands::single(&variable.levels()[level].name))
            }
        };
        Ok((variable.label.clone(), source))
    };
    design.variables.iter().enumerate().map(source).collect()
}
