//! Each smooth in one line, since its coefficients mean nothing one by one.

use std::collections::{HashMap, HashSet};

use tweedfield_common::Result;
use tweedfield_common::exhibit::{Exhibit, figure};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_design::{Coding, Design, Setting, Term};
use tweedfield_folder::SummaryRow;
use tweedfield_posterior::FittedModel;

use crate::numbers::listed_values;

pub struct Smooths<'a> {
    design: &'a Design,
    all: Vec<Smooth<'a>>,
}

struct Smooth<'a> {
    sub_model: SubModel,
    term: &'a Term,
    /// In the order of the term's coefficients.
    rows: Vec<&'a SummaryRow>,
}

impl<'a> Smooths<'a> {
    pub fn new(model: &'a FittedModel, summary: &'a [SummaryRow]) -> Result<Self> {
        let design = &model.design;
        let parameters = summary.iter().filter(|row| !row.is_effect());
        let by_id: HashMap<_, _> = parameters.map(|row| (&row.id, row)).collect();
        let mut all = Vec::new();
        for sub_model in design.sub_models() {
            let coefficients = &design.predictor(sub_model).coefficients;
            for term in design.terms(sub_model) {
                let own = || term.coefficients.iter().map(|&at| &coefficients[at]);
                if own().all(|coefficient| coefficient.penalty.is_none()) {
                    continue;
                }
                let ids = own().map(|c| ParameterId::Coefficient(sub_model, c.label.clone()));
                let rows: Option<_> = ids.map(|id| by_id.get(&id).copied()).collect();
                let rows = rows.ok_or_else(|| model.run.mismatch("the coefficients"))?;
                all.push(Smooth {
                    sub_model,
                    term,
                    rows,
                });
            }
        }
        Ok(Self { design, all })
    }

    /// Those that the lines stand for.
    pub fn coefficients(&self) -> HashSet<&'a ParameterId> {
        let rows = self.all.iter().flat_map(|smooth| &smooth.rows);
        rows.map(|row| &row.id).collect()
    }

    /// Of each smooth, the coefficient with the fewest effective draws.
    pub fn slowest(&self) -> impl Iterator<Item = &'a ParameterId> {
        self.all.iter().filter_map(|own| Some(&own.slowest()?.id))
    }

    /// `None` if the model has no smooth.
    pub fn exhibit(&self, with_mixing: bool) -> Option<Exhibit> {
        self.all.first()?;
        let header = [
            "smooth", "lowest", "at", "highest", "at", "R-hat", "ESS bulk",
        ];
        let header = &header[..if with_mixing { 7 } else { 5 }];
        let line = |smooth: &Smooth| {
            let id = ParameterId::Coefficient(smooth.sub_model, smooth.term.label.clone());
            let mut points = smooth.points(self.design);
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut cells = vec![id.to_string()];
            for end in [points.first(), points.last()] {
                let shown = |(log, at): &(f64, String)| [format!("{:.3}", log.exp()), at.clone()];
                cells.extend(end.map(shown).unwrap_or_default());
            }
            let r_hat = smooth
                .rows
                .iter()
                .filter_map(|row| row.r_hat)
                .reduce(f64::max);
            let ess = smooth.slowest().and_then(|row| row.ess_bulk);
            cells.push(r_hat.map_or(String::new(), |x| format!("{x:.3}")));
            cells.push(ess.map_or(String::new(), |x| format!("{x:.0}")));
            cells.truncate(header.len());
            cells
        };
        let ending = if with_mixing {
            ", and the worst mixing among its coefficients"
        } else {
            ""
        };
        Some(Exhibit::new(
            &format!("Each smooth's relativities against its variable's mean{ending}"),
            header,
            self.all.iter().map(line),
        ))
    }
}

impl<'a> Smooth<'a> {
    fn slowest(&self) -> Option<&'a SummaryRow> {
        let ess = |row: &SummaryRow| row.ess_bulk.unwrap_or(0.0);
        (self.rows.iter().copied()).min_by(|a, b| ess(a).total_cmp(&ess(b)))
    }

    /// The posterior mean of its log relativity at each value that the tables list, and where that is.
    fn points(&self, design: &Design) -> Vec<(f64, String)> {
        let variables = || self.term.variables.iter().map(|&at| &design.variables[at]);
        let number = variables().find_map(|variable| match variable.coding {
            Coding::Numeric { centre, .. } => Some((variable, centre)),
            Coding::Factor { .. } => None,
        });
        let Some((number, centre)) = number else {
            return Vec::new();
        };
        let by = variables().find(|variable| variable.base().is_some());
        let effect = |level: usize, value: f64| -> f64 {
            let settings = variables().map(|variable| match variable.base() {
                Some(_) => Setting::Level(level),
                None => Setting::Value(value),
            });
            let columns = design.term_columns(self.sub_model, self.term, &Vec::from_iter(settings));
            let mean_of = |at| {
                let mut own = self.term.coefficients.iter().zip(&self.rows);
                own.find(|own| *own.0 == at).map_or(0.0, |own| own.1.mean)
            };
            columns.into_iter().map(|(at, x)| x * mean_of(at)).sum()
        };
        let mut points = Vec::new();
        for level in 0..by.map_or(1, |factor| factor.levels().len()) {
            let at_centre = effect(level, centre);
            let suffix = by.map_or(String::new(), |by| format!(":{}", by.levels()[level].name));
            points.extend(listed_values(number).into_iter().map(|value| {
                let place = number
                    .date_at(value)
                    .unwrap_or_else(|| figure(value, if value.fract() == 0.0 { 1 } else { 3 }));
                (effect(level, value) - at_centre, format!("{place}{suffix}"))
            }));
        }
        points
    }
}
