//! Sorting rows by a run's variables, its territories and any chosen columns.

use std::collections::HashMap;

use super::sorting::{Classes, Kind, Texts, banded, column_of, short};
use tweedfield_design::{Design, Source};
use tweedfield_folder::rows::Observed;
use tweedfield_indication::plan::policies_of;
use tweedfield_indication::plan::{Pricer, before_logarithm, key_name};

/// Of a credibility term's levels, those with the most exposure are classes of their own.
const MOST_LEVELS: usize = 20;

/// Gathers what is needed of the rows, a batch at a time.
pub struct Classifier<'a> {
    design: &'a Design,
    by: &'a [String],
    exposures: Vec<f64>,
    levels: Vec<Vec<u32>>,
    values: Vec<Vec<f64>>,
    credibility: Vec<Vec<u32>>,
    territories: Vec<u32>,
    territory_count: usize,
    texts: Vec<Texts>,
}

impl<'a> Classifier<'a> {
    /// The rows are to come with a text for each of `by`.
    pub fn new(design: &'a Design, by: &'a [String]) -> Self {
        Self {
            design,
            by,
            exposures: Vec::new(),
            levels: vec![Vec::new(); design.variables.len()],
            values: vec![Vec::new(); design.variables.len()],
            credibility: vec![Vec::new(); design.groupings.len()],
            territories: Vec::new(),
            territory_count: 0,
            texts: vec![Texts::default(); by.len()],
        }
    }

    pub fn add(&mut self, observed: &Observed, pricer: Option<&Pricer>) {
        fn extend<T: Copy>(all: &mut [Vec<T>], more: &[Vec<T>]) {
            all.iter_mut()
                .zip(more)
                .for_each(|(all, more)| all.extend(more));
        }
        let rows = &observed.batch.rows;
        self.exposures.extend(&rows.exposure);
        extend(&mut self.levels, &observed.levels);
        extend(&mut self.values, &observed.values);
        extend(&mut self.credibility, &rows.levels);
        if let Some(pricer) = pricer.filter(|pricer| pricer.territory_count() > 0) {
            self.territory_count = pricer.territory_count();
            let territory = |row| {
                pricer
                    .territory(policies_of(observed), row)
                    .unwrap_or(self.territory_count) as u32
            };
            self.territories
                .extend((0..rows.exposure.len()).map(territory));
        }
        for (own, texts) in self.texts.iter_mut().zip(&observed.texts) {
            texts.iter().for_each(|text| own.push(text));
        }
    }

    /// A number gets about so many `bands`, of equal exposure.
    pub fn finish(self, bands: usize) -> Vec<Classes> {
        let design = self.design;
        let mut all: Vec<Classes> = Vec::new();
        let mut add = |kind, name: &str, (labels, of_rows): (Vec<String>, Vec<u32>)| {
            let is_chosen = kind != Kind::Column && self.by.iter().any(|by| column_of(by) == name);
            let is_new =
                kind == Kind::Column || !all.iter().any(|own| own.name == name && own.kind == kind);
            if of_rows.len() == self.exposures.len()
                && is_new
                && !(is_chosen && kind != Kind::Territory)
            {
                all.push(Classes {
                    kind,
                    name: name.into(),
                    labels,
                    of_rows,
                });
            }
        };
        for (variable, levels) in design.variables.iter().zip(self.levels) {
            let names = variable.levels().iter().map(|level| level.name.clone());
            add(Kind::Factor, &variable.label, (names.collect(), levels));
        }
        for (at, (variable, values)) in design.variables.iter().zip(&self.values).enumerate() {
            let plain = |value| before_logarithm(design, at, value);
            let text = |value| {
                variable
                    .date_at(value)
                    .unwrap_or_else(|| short(plain(value).map_or(value, |own| own.1)))
            };
            let name = plain(0.0).map_or_else(|| key_name(variable), |own| own.0.into());
            add(
                Kind::Number,
                &name,
                banded(values, &self.exposures, bands, text),
            );
        }
        for (grouping, levels) in design.groupings.iter().zip(&self.credibility) {
            let mut largest: Vec<usize> = (0..grouping.levels.len()).collect();
            largest.sort_by(|&a, &b| {
                grouping.levels[b]
                    .exposure
                    .total_cmp(&grouping.levels[a].exposure)
            });
            largest.truncate(MOST_LEVELS);
            let places: HashMap<u32, u32> =
                largest.iter().map(|&level| level as u32).zip(0..).collect();
            let class = |level| places.get(level).copied().unwrap_or(largest.len() as u32);
            let names = largest
                .iter()
                .map(|&level| grouping.values[level].join(":"));
            let classes = (
                names.chain(["(others)".into()]).collect(),
                levels.iter().map(class).collect(),
            );
            add(Kind::Credibility, &grouping.factors.join(":"), classes);
        }
        let numbers = (1..=self.territory_count).map(|territory| territory.to_string());
        add(
            Kind::Territory,
            "territory",
            (
                numbers.chain(["(unlisted)".into()]).collect(),
                self.territories,
            ),
        );
        for (by, texts) in self.by.iter().zip(self.texts) {
            let may_band = column_of(by) == by && !holds_codes(design, by);
            add(
                Kind::Column,
                column_of(by),
                texts.classes(&self.exposures, may_band.then_some(bands)),
            );
        }
        all
    }
}

/// Whether the model takes a column's values as names, though they may look like numbers.
fn holds_codes(design: &Design, column: &str) -> bool {
    let variables = design.variables.iter().map(|variable| &variable.source);
    let mut sources = variables.chain(design.groupings.iter().flat_map(|own| &own.sources));
    let location = design
        .spec
        .spatial
        .as_ref()
        .and_then(|spatial| spatial.location.as_deref());
    location == Some(column)
        || sources.any(|source| match source {
            Source::Text(own) => own == column,
            Source::Distinct(expr) => expr.as_column() == Some(column),
            Source::Banded(..) | Source::Number(_) => false,
        })
}
