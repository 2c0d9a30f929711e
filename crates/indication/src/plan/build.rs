//! A run's estimates as tables: each relativity is the exponential of a posterior mean.

use super::stored::FORMAT_VERSION;
use crate::territories;
use std::collections::HashMap;

use crate::plan::grid::{Axis, BaseRate, Indicated, Keys, Table};
use crate::plan::variables::{key_name, stand_ins};
use rayon::prelude::*;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::words::{grouped, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::{Design, Setting, Shape};
use tweedfield_folder::SummaryRow;
use tweedfield_plan::Rule;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::level_draws::level_rows;
use tweedfield_posterior::location_map::LocationMap;
use tweedfield_posterior::stats::evenly_spaced;
use tweedfield_table::calendar::period_name;

use super::complement;
use super::knots;
use crate::options::TableOptions;
use crate::split::{self, Numbers, Split};

/// A table that would have more rows lists fewer of each number's values.
const USUAL_ROWS: usize = 20_000;
/// Only an interaction of several factors with many levels each comes to this.
const MAX_ROWS: usize = 5_000_000;
/// A curve is refined until it is right in so many of its table's slices.
const PROBES: usize = 8;
/// The draws behind a table's intervals. A table of more rows than this has none.
const INTERVAL_DRAWS: usize = 1000;
const MAX_ROWS_WITH_INTERVALS: usize = 5000;

/// Its base rate is not yet balanced.
pub fn from_run(
    model: &FittedModel,
    summary: &[SummaryRow],
    options: &TableOptions,
    with_draws: bool,
) -> Result<Indicated> {
    let period = model.period(options.period.as_deref())?;
    let design = &model.design;
    let sub_models = model.addends(SubModel::Mean);
    let terms = Terms {
        design,
        split: Split::new(design, &sub_models, Numbers::FromBase),
        means: coefficient_means(model, summary)?,
        draws: if with_draws {
            coefficient_draws(model)?
        } else {
            Vec::new()
        },
    };
    let base = terms.log_relativity(&terms.split.tables[0], &[]).exp();
    let fixed = terms.split.tables[1..].iter();
    let mut tables: Vec<Table> = fixed
        .map(|table| terms.table(table))
        .collect::<Result<_>>()?;
    tables.sort_by_key(|table| table.axes.len() + table.factor_count());
    tables.extend(offsets(design, &sub_models));
    tables.extend(credibility(model, summary)?);
    let mut map = LocationMap::of(model, summary, period)?;
    if let Some(map) = &map {
        let relativities = stand_ins(design, map.locations)
            .into_iter()
            .map(|at| map.effects[at].log.mean.exp());
        tables.push(Table::keyed(
            "location",
            Keys::Locations,
            relativities.collect(),
        ));
    }
    let merged = complement::merge(&mut tables, model, with_draws.then_some(INTERVAL_DRAWS))?;
    if let Some((map, table)) = map
        .as_mut()
        .zip(tables.iter().find(|own| own.keys == Keys::Locations))
        .filter(|_| !merged.is_empty())
    {
        map.effects
            .iter_mut()
            .zip(&table.relativities)
            .for_each(|(effect, own)| effect.log.mean = own.ln());
    }
    let territories = map
        .map(|map| territories::draw(&map, options))
        .transpose()?;
    Ok(Indicated {
        format_version: if period.is_some() { FORMAT_VERSION } else { 1 },
        period: (period.zip(model.periods())).map(|(number, all)| period_name(all.step, number)),
        run: run_hash(summary),
        base_rate: BaseRate {
            model: base,
            balance: None,
            excess_load: 1.0,
            rate: base,
        },
        tables,
        territories,
        simplifications: Vec::new(),
        decimals: None,
        warnings: Vec::new(),
        merged,
    })
}

/// The posterior mean of each coefficient of the rate, one sub-model after another.
pub fn coefficient_means(model: &FittedModel, summary: &[SummaryRow]) -> Result<Vec<f64>> {
    let is_coefficient = |row: &&SummaryRow| matches!(row.id, ParameterId::Coefficient(..));
    let rows = summary.iter().filter(is_coefficient);
    let means: HashMap<&ParameterId, f64> = rows.map(|row| (&row.id, row.mean)).collect();
    let found: Option<Vec<f64>> = coefficient_ids(model)
        .map(|id| means.get(&id).copied())
        .collect();
    found.ok_or_else(|| model.run.mismatch("the coefficients"))
}

fn coefficient_ids(model: &FittedModel) -> impl Iterator<Item = ParameterId> {
    model.addends(SubModel::Mean).into_iter().flat_map(|own| {
        let coefficients = model.design.predictor(own).coefficients.iter();
        coefficients
            .map(move |coefficient| ParameterId::Coefficient(own, coefficient.label.clone()))
    })
}

fn coefficient_draws(model: &FittedModel) -> Result<Vec<Vec<f64>>> {
    let draws = model.run.draws()?;
    let chosen = evenly_spaced(draws.chains * draws.draws, INTERVAL_DRAWS);
    let of_id = |id| {
        model
            .column(&draws, id)
            .map(|all| chosen.iter().map(|&at| all[at]).collect())
    };
    coefficient_ids(model).map(of_id).collect()
}

/// An offset is a line whose slope is the number of the sub-models that have it.
fn offsets(design: &Design, sub_models: &[SubModel]) -> Vec<Table> {
    let all = Vec::from_iter(sub_models.iter().flat_map(|&own| design.offsets_of(own)));
    let variables = design.variables.iter().enumerate();
    let tables = variables.filter_map(|(variable, own)| {
        let times = all
            .iter()
            .filter(|&&other| std::ptr::eq(other, own))
            .count();
        (times > 0).then(|| Table {
            axes: vec![Axis {
                variable,
                values: vec![0.0, 1.0],
                rule: Rule::Line,
            }],
            ..Table::keyed(
                &own.label,
                Keys::Factors(Vec::new()),
                vec![1.0, (times as f64).exp()],
            )
        })
    });
    tables.collect()
}

/// The sum of each level's posterior means in the rate's sub-models, for each term that is in one of them.
pub fn level_means(model: &FittedModel, summary: &[SummaryRow]) -> Result<Vec<Vec<f64>>> {
    let layout = &model.design.layout;
    let mut rows = level_rows(model, summary)?.into_iter();
    let mut means = vec![Vec::new(); layout.credibility.len()];
    for (sub_model, term) in layout.credibility_terms() {
        let own: Vec<_> = rows
            .by_ref()
            .take(layout.credibility[term].levels)
            .collect();
        if sub_model.is_in_rate() {
            means[term].resize(own.len(), 0.0);
            (means[term].iter_mut().zip(own)).for_each(|(sum, row)| *sum += row.mean);
        }
    }
    Ok(means)
}

fn credibility(model: &FittedModel, summary: &[SummaryRow]) -> Result<Vec<Table>> {
    let terms = level_means(model, summary)?.into_iter().enumerate();
    let tables = terms
        .filter(|term| !term.1.is_empty())
        .map(|(term, means)| {
            let name = model.design.groupings[term].factors.join(":");
            Table::keyed(
                &name,
                Keys::Credibility(term),
                means.into_iter().map(f64::exp).collect(),
            )
        });
    Ok(tables.collect())
}

struct Terms<'a> {
    design: &'a Design,
    split: Split<'a>,
    means: Vec<f64>,
    /// For each coefficient, if intervals are wanted.
    draws: Vec<Vec<f64>>,
}

impl Terms<'_> {
    fn log_relativity(&self, table: &split::Table, settings: &[Setting]) -> f64 {
        let weights = self.split.weights(table, settings).into_iter();
        weights
            .map(|(coefficient, weight)| weight * self.means[coefficient])
            .sum()
    }

    fn table(&self, table: &split::Table) -> Result<Table> {
        let variables = &self.design.variables;
        let (factors, numbers): (Vec<usize>, Vec<usize>) = table
            .variables
            .iter()
            .partition(|&&at| variables[at].source.is_factor());
        let names = table.variables.iter().map(|&at| key_name(&variables[at]));
        let mut name = names.collect::<Vec<_>>().join(":");
        if table.is_banded && self.split.find(&table.variables, false).is_some() {
            name = table.terms[0].term.label.clone();
        }
        let levels = |&at: &usize| {
            (
                at,
                (0..variables[at].levels().len())
                    .map(Setting::Level)
                    .collect(),
            )
        };
        let mut grid: Grid = factors.iter().map(levels).collect();
        let blocks = cell_count(&grid);
        let most_values = ((USUAL_ROWS / blocks) as f64).powf(1.0 / numbers.len().max(1) as f64);
        let most_values = (most_values as usize).max(knots::FEWEST);

        let values =
            |at: usize, values: &[f64]| (at, values.iter().copied().map(Setting::Value).collect());
        let mut axes = Vec::new();
        for &variable in &numbers {
            let others = numbers.iter().filter(|&&other| other != variable);
            let ends =
                others.map(|&other| values(other, &super::variables::ends(&variables[other])));
            let slices: Grid = grid[..factors.len()].iter().cloned().chain(ends).collect();
            let probes = evenly_spaced(cell_count(&slices), PROBES);
            let curves = |value: f64| {
                let at = |&probe: &usize| {
                    let settings = cell(table, &slices, probe, Setting::Value(value));
                    self.log_relativity(table, &settings)
                };
                probes.iter().map(at).collect()
            };
            let rule = self.rule(table, variable);
            let listed = match rule {
                Rule::Bands => self.split.values(table, variable, Vec::new()),
                _ => knots::choose(self.design, variable, rule, most_values, &curves),
            };
            grid.push(values(variable, &listed));
            axes.push(Axis {
                variable,
                values: listed,
                rule,
            });
        }
        let rows = cell_count(&grid);
        if rows > MAX_ROWS {
            return Err(Error::Data(format!(
                "the table of `{}` would have {} rows, and a plan's may have {}",
                shown(&name),
                grouped(rows as u64),
                grouped(MAX_ROWS as u64)
            )));
        }
        let mut all = self.tabulate(table, &grid);
        Ok(Table {
            axes,
            draws: all.split_off(1),
            ..Table::keyed(&name, Keys::Factors(factors), all.concat())
        })
    }

    /// The relativities under the posterior means, and then under each draw.
    fn tabulate(&self, table: &split::Table, grid: &Grid) -> Vec<Vec<f64>> {
        let rows = cell_count(grid);
        let draws = self
            .draws
            .first()
            .filter(|_| rows <= MAX_ROWS_WITH_INTERVALS)
            .map_or(0, Vec::len);
        let mut logs = vec![vec![0.0; rows]; 1 + draws];
        for (part, free) in table.parts(&self.split) {
            let own: Grid = grid
                .iter()
                .filter(|axis| free.contains(&axis.0))
                .cloned()
                .collect();
            let of_cell = |at: usize| {
                let mut sums = vec![0.0; 1 + draws];
                for (coefficient, weight) in self
                    .split
                    .weights(&part, &cell(&part, &own, at, Setting::Level(0)))
                {
                    let values = [&self.means[coefficient]]
                        .into_iter()
                        .chain(self.draws.get(coefficient).into_iter().flatten());
                    sums.iter_mut()
                        .zip(values)
                        .for_each(|(sum, value)| *sum += weight * value);
                }
                sums
            };
            let cells: Vec<Vec<f64>> = (0..cell_count(&own)).into_par_iter().map(of_cell).collect();
            for row in 0..rows {
                let (mut rest, mut at, mut stride) = (row, 0, 1);
                for (variable, settings) in grid.iter().rev() {
                    if free.contains(variable) {
                        at += stride * (rest % settings.len());
                        stride *= settings.len();
                    }
                    rest /= settings.len();
                }
                logs.iter_mut()
                    .zip(&cells[at])
                    .for_each(|(all, own)| all[row] += own);
            }
        }
        // Parts that cancel leave a little rounding, and a base level must be exactly 1.
        let relativity = |log: f64| if log.abs() < 1e-13 { 1.0 } else { log.exp() };
        logs.into_iter()
            .map(|own| own.into_iter().map(relativity).collect())
            .collect()
    }

    /// A line that has taken in other functions of its column is a line no more.
    fn rule(&self, table: &split::Table, variable: usize) -> Rule {
        let mut all = table.terms.iter().flat_map(|addend| &addend.term.variables);
        let is_straight = |at| {
            self.design
                .extent(at)
                .is_some_and(|own| own.shape == Shape::Line)
        };
        let source = |at: usize| &self.design.variables[at].source;
        let bends = |&other: &usize| {
            let follows = self.design.value_from(other, variable, 1.0).is_some();
            follows && !(is_straight(other) && source(other) == source(variable))
        };
        match is_straight(variable) && !all.any(bends) {
            _ if table.is_banded => Rule::Bands,
            true => Rule::Line,
            false => Rule::Curve,
        }
    }
}

/// Some variables, each with its settings. The last varies fastest.
type Grid = Vec<(usize, Vec<Setting>)>;

fn cell_count(grid: &Grid) -> usize {
    grid.iter()
        .map(|own| own.1.len())
        .fold(1, usize::saturating_mul)
}

/// A setting for each of the table's variables; `otherwise` for one that the grid lacks.
fn cell(table: &split::Table, grid: &Grid, mut index: usize, otherwise: Setting) -> Vec<Setting> {
    let mut settings = vec![otherwise; table.variables.len()];
    for (variable, own) in grid.iter().rev() {
        if let Some(at) = table.variables.iter().position(|other| other == variable) {
            settings[at] = own[index % own.len()];
        }
        index /= own.len();
    }
    settings
}

/// Tells one run's estimates from another's.
pub fn run_hash(summary: &[SummaryRow]) -> String {
    let mut hasher = blake3::Hasher::new();
    for row in summary {
        hasher.update(&row.mean.to_le_bytes());
    }
    hasher.finalize().to_hex()[..32].into()
}
