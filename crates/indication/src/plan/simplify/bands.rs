//! Bands of a number, each with the exposure-weighted geometric mean of the relativities within it. The band with the
//! most exposure is the base, and has a relativity of 1.

use super::cuts::best_cuts;
use crate::plan::grid::Keys;
use crate::plan::grid::{Axis, Indicated, Table};
use crate::plan::variables::ends;
use crate::plan::variables::{before_logarithm, key_name};
use tweedfield_common::words::{number_text, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::Design;
use tweedfield_design::Source;
use tweedfield_numerics::vector::dot;
use tweedfield_plan::Rule;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::stats::sorted;
use tweedfield_table::Sources;

use super::naming::{is_named, named};
use super::step::Step;
use crate::options::Banding;
use crate::plan::fitted_rows::each_fitted;

/// The fitted rows from one listed value up to the next. Every table's log relativity is straight there.
#[derive(Clone, Copy)]
struct Bin {
    start: f64,
    exposure: f64,
    /// Of exposure times the distance from `start`.
    moment: f64,
}

impl Bin {
    fn mean(&self) -> f64 {
        self.start + self.moment / self.exposure
    }
}

pub struct Bander {
    variable: usize,
    name: String,
    banding: Banding,
    /// Where the user starts the first band.
    first_start: Option<f64>,
    bins: Vec<Bin>,
}

/// Reads the fitted rows once, for all that are `asked` for. A band may start at a listed value, or at one of `further`.
pub fn prepare(
    plan: &Indicated,
    model: &FittedModel,
    asked: &[(String, Banding)],
    further: &[f64],
    data: Option<&Sources>,
) -> Result<Vec<Bander>> {
    let design = &model.design;
    let axes_of = |variable: usize| {
        let tables = plan.tables.iter().filter(|table| !table.is_offset(design));
        tables
            .flat_map(|table| &table.axes)
            .filter(move |axis| axis.variable == variable)
    };
    let mut banders: Vec<Bander> = Vec::new();
    for (name, banding) in asked {
        let (flag, edges) = match banding {
            Banding::Count(_) => ("--bands", &[][..]),
            Banding::Edges(edges) => ("--band-edges", &edges[..]),
        };
        let numbers = design
            .variables
            .iter()
            .enumerate()
            .filter(|own| axes_of(own.0).next().is_some());
        let candidates: Vec<_> = numbers
            .map(|(at, own)| (at, key_name(own), is_named(own, name)))
            .collect();
        let (variable, listed_as) = named(flag, name, &candidates)?;
        if banders.iter().any(|other| other.variable == variable) {
            return Err(Error::Usage(format!(
                "`{}` is banded twice",
                shown(&listed_as)
            )));
        }
        let mut edges = sorted(on_axis(model, variable, name, edges)?);
        // The first band starts at the least fitted value, and may be named too.
        let least = ends(&design.variables[variable])[0];
        let first_start = edges
            .first()
            .copied()
            .filter(|&edge| edge <= least + 1e-12 * least.abs());
        edges.drain(..usize::from(first_start.is_some()));
        let values = axes_of(variable).flat_map(|axis| &axis.values);
        let mut starts = sorted(values.chain(&edges).chain(further).copied().collect());
        starts.dedup();
        let bin = |start| Bin {
            start,
            exposure: 0.0,
            moment: 0.0,
        };
        banders.push(Bander {
            variable,
            name: listed_as,
            banding: match banding {
                Banding::Count(count) => Banding::Count(*count),
                Banding::Edges(_) => Banding::Edges(edges),
            },
            first_start,
            bins: starts.into_iter().map(bin).collect(),
        });
    }
    if banders.is_empty() {
        return Ok(banders);
    }

    each_fitted(model, data, &mut |policies| {
        let exposures = &policies.batch.rows.exposure;
        for Bander { variable, bins, .. } in &mut banders {
            let values = policies
                .values
                .get(*variable)
                .filter(|own| own.len() == exposures.len())?;
            for (value, exposure) in values.iter().zip(exposures) {
                let at = bins
                    .partition_point(|bin| bin.start <= *value)
                    .saturating_sub(1);
                bins[at].exposure += exposure;
                bins[at].moment += exposure * (value - bins[at].start);
            }
        }
        Some(())
    })?;
    for bander in &mut banders {
        bander.bins.retain(|bin| bin.exposure > 0.0);
        bander.check_edges(model)?;
    }
    Ok(banders)
}

/// The number of that name that a plan has a table along, and the values that its tables list.
pub fn listed_values(plan: &Indicated, design: &Design, name: &str) -> Option<(String, Vec<f64>)> {
    let axes = plan
        .tables
        .iter()
        .filter(|table| !table.is_offset(design))
        .flat_map(|table| &table.axes);
    let axes = Vec::from_iter(axes.filter(|axis| {
        is_named(&design.variables[axis.variable], name)
            || key_name(&design.variables[axis.variable]) == name
    }));
    Some((
        key_name(&design.variables[axes.first()?.variable]),
        axes.iter().flat_map(|axis| axis.values.clone()).collect(),
    ))
}

/// The edges that keep the most of several perils' tables of one number. Each peril counts by its share of the losses.
pub fn shared_edges(
    perils: &[(&Indicated, &FittedModel, f64)],
    name: &str,
    count: usize,
    data: Option<&Sources>,
) -> Result<Vec<f64>> {
    let values = Vec::from_iter(
        perils
            .iter()
            .filter_map(|own| listed_values(own.0, &own.1.design, name))
            .flat_map(|own| own.1),
    );
    let (mut curves, mut bins) = (Vec::new(), Vec::new());
    for &(plan, model, share) in perils {
        let bander = prepare(
            plan,
            model,
            &[(name.into(), Banding::Count(count))],
            &values,
            data,
        )?
        .remove(0);
        for table in &plan.tables {
            let slices = table
                .axes
                .iter()
                .position(|axis| axis.variable == bander.variable)
                .map_or(Vec::new(), |axis| bander.slices(table, axis));
            let weight = share / slices.len() as f64;
            curves.extend(slices.into_iter().map(|slice| (weight, slice)));
        }
        bins = bander.bins;
    }
    // The perils have the same rows, so they have the same bins.
    curves.retain(|own| own.1.len() == bins.len());
    let firsts = best_cuts(
        &Vec::from_iter(curves.iter().map(|own| (own.0, &own.1[..]))),
        &Vec::from_iter(bins.iter().map(|bin| bin.exposure)),
        count,
    );
    Ok(firsts[1..]
        .iter()
        .filter_map(|&at| Some(bins.get(at)?.start))
        .collect())
}

/// Edges that are given for `power` are those of `log(power)` once its logarithm is taken.
fn on_axis(model: &FittedModel, variable: usize, name: &str, edges: &[f64]) -> Result<Vec<f64>> {
    let own = &model.design.variables[variable];
    let Source::Number(expr) = &own.source else {
        return Ok(Vec::new());
    };
    if edges.is_empty() || expr.as_column().is_some() || name == key_name(own) || name == own.label
    {
        return Ok(edges.to_vec());
    }
    let is_logarithm = model
        .design
        .extent(variable)
        .is_some_and(|own| own.column.is_some());
    let found = expr.evaluate(edges.len(), |_, _| edges.to_vec());
    match is_logarithm && found.iter().all(|edge| edge.is_finite()) {
        true => Ok(found),
        false => Err(Error::Usage(format!(
            "the plan lists `{0}` and not `{1}`: give --band-edges as values of `{0}`",
            shown(&key_name(own)),
            shown(name)
        ))),
    }
}

impl Bander {
    fn check_edges(&self, model: &FittedModel) -> Result<()> {
        let Banding::Edges(edges) = &self.banding else {
            return Ok(());
        };
        let firsts = self.firsts_at(edges);
        let Some(band) = firsts.windows(2).position(|pair| pair[0] == pair[1]) else {
            return Ok(());
        };
        let text = |edge: f64| {
            let plain = before_logarithm(&model.design, self.variable, edge);
            let date = model.design.variables[self.variable].date_at(edge);
            date.unwrap_or_else(|| number_text(plain.map_or(edge, |plain| plain.1)))
        };
        let span = match (
            band.checked_sub(1).map(|at| text(edges[at])),
            edges.get(band).copied().map(text),
        ) {
            (Some(low), Some(high)) => format!("from {low} up to {high}"),
            (Some(low), None) => format!("from {low} on"),
            (None, high) => format!("below {}", high.unwrap_or_default()),
        };
        Err(Error::Usage(format!(
            "--band-edges leaves the band of `{}` {span} without a fitted row",
            shown(&self.name)
        )))
    }

    /// Each band's first bin, and then the number of bins.
    fn firsts_at(&self, edges: &[f64]) -> Vec<usize> {
        let first = |edge: &f64| self.bins.partition_point(|bin| bin.start < *edge);
        [0].into_iter()
            .chain(edges.iter().map(first))
            .chain([self.bins.len()])
            .collect()
    }

    /// The log relativity in each bin, for each setting of the table's other variables.
    fn slices(&self, table: &Table, axis: usize) -> Vec<Vec<f64>> {
        let (own, stride) = (&table.axes[axis], table.stride(axis));
        let blocks = table.relativities.chunks(own.values.len() * stride);
        let slice = |block: &[f64], first: usize| {
            let log = |bin: &Bin| {
                own.rule
                    .interpolate(&own.values, bin.mean(), |at| block[first + at * stride])
                    .ln()
            };
            self.bins.iter().map(log).collect()
        };
        blocks
            .flat_map(|block| (0..stride).map(move |first| slice(block, first)))
            .collect()
    }

    pub fn step(&self, plan: &Indicated, design: &Design) -> Step {
        let has_it = |(at, table): (usize, &Table)| {
            let axis = table
                .axes
                .iter()
                .position(|axis| axis.variable == self.variable)?;
            Some((at, axis, self.slices(table, axis)))
        };
        let tables: Vec<_> = plan.tables.iter().enumerate().filter_map(has_it).collect();
        let exposures: Vec<f64> = self.bins.iter().map(|bin| bin.exposure).collect();
        let (firsts, starts): (Vec<usize>, Vec<f64>) = match &self.banding {
            Banding::Edges(edges) => (
                self.firsts_at(edges),
                [
                    &[self.first_start.unwrap_or(self.bins[0].start)],
                    &edges[..],
                ]
                .concat(),
            ),
            Banding::Count(count) => {
                let curves = tables.iter().flat_map(|own| {
                    own.2
                        .iter()
                        .map(|slice| (1.0 / own.2.len() as f64, &slice[..]))
                });
                let firsts = best_cuts(&curves.collect::<Vec<_>>(), &exposures, *count);
                let starts = firsts
                    .iter()
                    .filter_map(|&at| Some(self.bins.get(at)?.start))
                    .collect();
                (firsts, starts)
            }
        };

        let band_exposure = |band: usize| {
            exposures[firsts[band]..firsts[band + 1]]
                .iter()
                .sum::<f64>()
        };
        let base_band = (0..starts.len())
            .max_by(|&a, &b| band_exposure(a).total_cmp(&band_exposure(b)))
            .unwrap_or(0);
        let banded = |table: &Table, axis: usize| {
            let mut relativities = Vec::new();
            for block in self.slices(table, axis).chunks(table.stride(axis)) {
                for (band, bins) in firsts.windows(2).map(|pair| pair[0]..pair[1]).enumerate() {
                    let mean = |slice: &Vec<f64>| {
                        dot(&slice[bins.clone()], &exposures[bins.clone()]) / band_exposure(band)
                    };
                    relativities.extend(block.iter().map(|slice| mean(slice).exp()));
                }
            }
            let mut table = Table {
                relativities,
                ..table.clone()
            };
            table.axes[axis] = Axis {
                variable: self.variable,
                values: starts.clone(),
                rule: Rule::Bands,
            };
            table
        };
        let mut shift = 1.0;
        let change = |(at, axis, _): (usize, usize, Vec<Vec<f64>>)| {
            let mut table = plan.tables[at].changed(|table| banded(table, axis));
            if let (Keys::Factors(factors), 1) = (&table.keys, table.axes.len()) {
                let block = factors
                    .iter()
                    .map(|&at| &design.variables[at])
                    .fold(0, |block, own| {
                        block * own.levels().len() + own.base().unwrap_or(0)
                    });
                let row = block * starts.len() + base_band;
                shift *= table.relativities[row];
                for all in table.draws.iter_mut().chain([&mut table.relativities]) {
                    let base = all[row];
                    all.iter_mut().for_each(|own| *own /= base);
                }
            }
            (at, table)
        };
        let mut step = Step::new(
            &self.name,
            "bands",
            starts.len(),
            tables.into_iter().map(change).collect(),
        );
        step.shift = shift;
        step
    }
}
