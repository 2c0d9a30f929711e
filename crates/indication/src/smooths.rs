//! Each smooth and each lattice in one line, since its coefficients mean nothing one by one.

use std::collections::{HashMap, HashSet};

use tweedfield_common::Result;
use tweedfield_common::exhibit::{Exhibit, figure};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_design::{Coding, Design, Setting, Term, Variable};
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::lattice::classes_in;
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
            format!("Each smooth's relativities against its variable's mean{ending}"),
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
        let mut variables =
            Vec::from_iter(self.term.variables.iter().map(|&at| &design.variables[at]));
        let effect = |settings: &[Setting]| -> f64 {
            let mean_of = |at| {
                let mut own = self.term.coefficients.iter().zip(&self.rows);
                own.find(|own| *own.0 == at).map_or(0.0, |own| own.1.mean)
            };
            let columns = design.term_columns(self.sub_model, self.term, settings);
            columns.into_iter().map(|(at, x)| x * mean_of(at)).sum()
        };
        let choices = Vec::from_iter(variables.iter().map(|own| settings_of(own)));
        let is_tensor = self.term.is_lattice && variables.len() > 1;
        // A tensor averages to 0 as it is.
        variables.retain(|_| !is_tensor);
        let point = |cell: usize| {
            let chosen = classes_in(choices.iter().map(Vec::len), cell)
                .zip(&choices)
                .map(|(at, own)| own[at].clone());
            let (mut settings, names): (Vec<Setting>, Vec<String>) = chosen.unzip();
            let own = effect(&settings);
            let mut is_moved = false;
            for (setting, variable) in settings.iter_mut().zip(&variables) {
                if let Coding::Numeric { centre, .. } = variable.coding {
                    (*setting, is_moved) = (Setting::Value(centre), true);
                }
            }
            (
                own - if is_moved { effect(&settings) } else { 0.0 },
                names.join(":"),
            )
        };
        (0..choices.iter().map(Vec::len).product())
            .map(point)
            .collect()
    }
}

/// Its levels or its listed values, each with its name.
fn settings_of(variable: &Variable) -> Vec<(Setting, String)> {
    let levels = variable
        .levels()
        .iter()
        .enumerate()
        .map(|(at, own)| (Setting::Level(at), own.name.clone()));
    let name = |value: f64| {
        variable
            .date_at(value)
            .unwrap_or_else(|| figure(value, if value.fract() == 0.0 { 1 } else { 3 }))
    };
    levels
        .chain(
            listed_values(variable)
                .into_iter()
                .map(|value| (Setting::Value(value), name(value))),
        )
        .collect()
}
