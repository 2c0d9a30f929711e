//! Smooths and credibility terms, as columns that the effects multiply, and what is ranked of them.
//!
//! A smooth's basis is data and not prior, so it is taken from the product's design.

use std::collections::BTreeMap;

use tweedfield_common::layout::Penalty;
use tweedfield_common::parameter::SubModel;
use tweedfield_design::{Design, Grouping, Term};
use tweedfield_synthetic::{Column, Truth};

use super::covariates::{self, Size};
use super::names::coefficient_name;

/// Where a curve's values are ranked. The last row has the rare level.
const RANKED_ROWS: [usize; 3] = [0, 1, 20];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// A smooth's lines, which are ordinary slopes.
    Lines,
    Wiggles,
    Monotone,
    Levels,
}

/// Effects with one prior.
pub(super) struct Group {
    pub sub_model: SubModel,
    pub term: String,
    pub kind: Kind,
    /// Each one's name in a run, and its column.
    pub effects: Vec<(String, Vec<f64>)>,
}

impl Group {
    pub fn all(design: &Design, size: Size) -> Vec<Self> {
        let table = BTreeMap::from_iter(covariates::fixed(size));
        let of_sub_model = |sub_model| {
            let terms = design.terms(sub_model).iter();
            let smooths = terms.flat_map(|term| Self::of_smooth(design, sub_model, term, &table));
            let groupings = design.predictor(sub_model).credibility.iter();
            let levels = groupings
                .map(|&at| Self::of_levels(sub_model, &design.groupings[at], &table, size.rows));
            smooths.chain(levels).collect::<Vec<_>>()
        };
        design
            .sub_models()
            .into_iter()
            .flat_map(of_sub_model)
            .collect()
    }

    /// Empty for any other term.
    fn of_smooth(
        design: &Design,
        sub_model: SubModel,
        term: &Term,
        table: &BTreeMap<&str, Column>,
    ) -> Vec<Self> {
        let variable = &design.variables[term.variables[0]];
        let (Some(smooth), Column::Numbers(values)) =
            (variable.smooth(), &table[variable.columns()[0]])
        else {
            return Vec::new();
        };
        let by: Vec<String> = (0..values.len())
            .map(|row| match term.variables.get(1) {
                Some(&by) => format!(":{}", cell(table, &design.variables[by].label, row)),
                None => String::new(),
            })
            .collect();
        let mut groups = [Kind::Lines, Kind::Wiggles, Kind::Monotone].map(|kind| Self {
            sub_model,
            term: term.label.clone(),
            kind,
            effects: Vec::new(),
        });
        for (at, column) in smooth.columns(values).iter().enumerate() {
            let group = match smooth.penalty(at) {
                None => &mut groups[0],
                Some(Penalty::Wiggle | Penalty::Lattice) => &mut groups[1],
                Some(Penalty::Monotone) => &mut groups[2],
            };
            let label = |row: usize| format!("{}{}{}", variable.label, at + 1, by[row]);
            let name = |row| coefficient_name(sub_model, &label(row));
            group.effects.extend(split(column, name));
        }
        let with_effects = groups.into_iter().filter(|group| !group.effects.is_empty());
        with_effects.collect()
    }

    fn of_levels(
        sub_model: SubModel,
        grouping: &Grouping,
        table: &BTreeMap<&str, Column>,
        rows: usize,
    ) -> Self {
        let name = |row| {
            let cells = grouping
                .factors
                .iter()
                .map(|factor| cell(table, factor, row));
            format!(
                "u_{}[{}]",
                sub_model.name(),
                Vec::from_iter(cells).join(":")
            )
        };
        Self {
            sub_model,
            term: grouping.label.clone(),
            kind: Kind::Levels,
            effects: split(&vec![1.0; rows], name).into_iter().collect(),
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.effects.iter().map(|effect| effect.0.as_str())
    }

    /// The name of the effects' learned standard deviation, where they have one.
    pub fn sd_name(&self) -> String {
        let part = match self.kind {
            Kind::Wiggles | Kind::Monotone => " bends",
            Kind::Lines | Kind::Levels => "",
        };
        format!("sd_{}[{}{part}]", self.sub_model.name(), self.term)
    }

    pub fn add_to(&self, predictor: &mut [f64], values: &Truth) {
        for (name, column) in &self.effects {
            let value = values[name];
            for (sum, x) in predictor.iter_mut().zip(column) {
                *sum += value * x;
            }
        }
    }

    /// Keeps the first effect and the last, and puts sums that answer to the prior in place of the others.
    pub fn summarise(&self, values: &Truth, quantities: &mut Truth) {
        if self.kind == Kind::Lines {
            return;
        }
        for name in self.names().take(self.effects.len() - 1).skip(1) {
            quantities.remove(name);
        }
        let sd = values[&self.sd_name()];
        let sum = |power| {
            self.names()
                .map(|name| (values[name] / sd).powi(power))
                .sum()
        };
        let title = format!("{} in the {}", self.term, self.sub_model.name());
        quantities.insert(format!("Σ u / σ, {title}"), sum(1));
        quantities.insert(format!("Σ u² / σ², {title}"), sum(2));
        if self.kind != Kind::Levels {
            let mut curve = vec![0.0; self.effects[0].1.len()];
            self.add_to(&mut curve, values);
            quantities.extend(RANKED_ROWS.map(|row| (format!("{title}, row {row}"), curve[row])));
        }
    }
}

/// As `make=k1`.
fn cell(table: &BTreeMap<&str, Column>, factor: &str, row: usize) -> String {
    match &table[factor] {
        Column::Levels(names, codes) => format!("{factor}={}", names[codes[row] as usize]),
        Column::Numbers(numbers) => format!("{factor}={}", numbers[row]),
    }
}

/// For each name, the column in the rows that have it, and 0 in the others.
fn split(column: &[f64], name: impl Fn(usize) -> String) -> BTreeMap<String, Vec<f64>> {
    let mut parts = BTreeMap::new();
    for (row, &value) in column.iter().enumerate() {
        parts
            .entry(name(row))
            .or_insert_with(|| vec![0.0; column.len()])[row] = value;
    }
    parts
}
