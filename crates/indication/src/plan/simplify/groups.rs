//! Levels, or locations, that share one relativity: the exposure-weighted geometric mean of their own.

use super::cuts::best_cuts;
use super::order::order;
use crate::options::TableOptions;
use crate::plan::grid::{Indicated, Keys, Table};
use crate::plan::variables::stand_ins;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::{Design, Level};
use tweedfield_numerics::clusters::{Clusters, cluster};
use tweedfield_posterior::FittedModel;

use super::naming::{is_named, named};
use super::step::Step;

#[derive(Clone, Copy, PartialEq)]
enum Subject {
    Factor(usize),
    Credibility(usize),
}

impl Subject {
    fn levels(self, design: &Design) -> &[Level] {
        match self {
            Self::Factor(variable) => design.variables[variable].levels(),
            Self::Credibility(term) => &design.groupings[term].levels,
        }
    }

    /// How many rows of the table apart its neighbouring levels are, if it is among the table's keys.
    fn stride(self, table: &Table, design: &Design) -> Option<usize> {
        match (self, &table.keys) {
            (Self::Credibility(own), Keys::Credibility(term)) => (own == *term).then_some(1),
            (Self::Factor(own), Keys::Factors(factors)) => {
                let faster = &factors[factors.iter().position(|&at| at == own)? + 1..];
                let sizes = faster.iter().map(|&at| design.variables[at].levels().len());
                Some(sizes.product::<usize>() * table.block_len())
            }
            _ => None,
        }
    }
}

pub fn of_levels(
    plan: &Indicated,
    design: &Design,
    name: &str,
    count: usize,
    options: &TableOptions,
) -> Result<Step> {
    let given = name;
    let factors = design.variables.iter().enumerate();
    let factors =
        factors.map(|(at, own)| (Subject::Factor(at), own.label.clone(), is_named(own, name)));
    let terms = design.groupings.iter().enumerate();
    let terms = terms.map(|(at, own)| {
        (
            Subject::Credibility(at),
            own.factors.join(":"),
            own.answers_to(name),
        )
    });
    let tables_of = |subject: Subject| {
        let tables = plan.tables.iter().enumerate();
        tables.filter_map(move |(at, table)| Some((at, table, subject.stride(table, design)?)))
    };
    let candidates: Vec<_> = factors
        .chain(terms)
        .filter(|own| tables_of(own.0).next().is_some())
        .collect();
    let (subject, name) = named("--groups", name, &candidates)?;
    let exposures: Vec<f64> = subject
        .levels(design)
        .iter()
        .map(|level| level.exposure)
        .collect();
    let size = exposures.len();
    if tables_of(subject)
        .any(|(_, table, _)| table.relativities.len() == size && !table.groups.is_empty())
    {
        return Err(Error::Usage(format!(
            "--groups names `{}` twice",
            shown(&name)
        )));
    }

    // A level is as dear as its mean log relativity in each table, summed over the tables.
    let mut logs = vec![0.0; size];
    for (_, table, stride) in tables_of(subject) {
        let share = size as f64 / table.relativities.len() as f64;
        for (row, relativity) in table.relativities.iter().enumerate() {
            logs[row / stride % size] += share * relativity.ln();
        }
    }
    let source = match subject {
        Subject::Factor(at) => Some(&design.variables[at].source),
        Subject::Credibility(_) => None,
    };
    let names = match subject {
        Subject::Factor(_) => Vec::from_iter(
            subject
                .levels(design)
                .iter()
                .map(|level| level.name.clone()),
        ),
        Subject::Credibility(term) => design.groupings[term]
            .values
            .iter()
            .map(|values| values.join(":"))
            .collect(),
    };
    let groups = match order(given, source, &names, options)? {
        Some(order) => {
            let [sorted_logs, weights] =
                [&logs, &exposures].map(|all| Vec::from_iter(order.iter().map(|&at| all[at])));
            let firsts = best_cuts(&[(1.0, &sorted_logs)], &weights, count);
            let mut labels = vec![0; size];
            (0..size).for_each(|place| {
                labels[order[place]] = firsts.partition_point(|&first| first <= place) - 1
            });
            Clusters::of_labels(labels, &logs, &exposures)
        }
        None => cluster(&logs, &exposures, count, 0.0),
    };
    let grouped = |table: &Table, stride: usize| {
        let mut table = table.clone();
        for block in table.relativities.chunks_mut(size * stride) {
            for first in 0..stride {
                let own = block[first..].iter().step_by(stride).copied();
                let shared = shared_relativities(own, &exposures, &groups);
                let cells = block[first..].iter_mut().step_by(stride);
                cells
                    .zip(&groups.labels)
                    .for_each(|(cell, &group)| *cell = shared[group]);
            }
        }
        if table.relativities.len() == size {
            table.groups = groups.labels.clone();
        }
        table
    };
    let change = |(at, table, stride): (usize, &Table, usize)| {
        (at, table.changed(|table| grouped(table, stride)))
    };
    Ok(Step::new(
        &name,
        "groups",
        groups.count(),
        tables_of(subject).map(change).collect(),
    ))
}

pub fn of_locations(plan: &Indicated, model: &FittedModel) -> Result<Step> {
    let place = plan
        .tables
        .iter()
        .position(|table| table.keys == Keys::Locations);
    let (Some(at), Some(locations), Some(territories)) =
        (place, &model.locations, &plan.territories)
    else {
        return Err(Error::Usage(format!(
            "{} has no spatial effect, so it has no territories to rate by",
            model.run.name
        )));
    };
    let mut table = plan.tables[at].clone();
    let exposures: Vec<f64> = locations.list.iter().map(|own| own.exposure).collect();
    let shared = shared_relativities(table.relativities.iter().copied(), &exposures, territories);
    let fitted = stand_ins(&model.design, locations).into_iter();
    table.groups = fitted.map(|own| territories.labels[own]).collect();
    table.relativities = table.groups.iter().map(|&own| shared[own]).collect();
    Ok(Step::new(
        "location",
        "territories",
        territories.count(),
        vec![(at, table)],
    ))
}

fn shared_relativities(
    own: impl Iterator<Item = f64>,
    exposures: &[f64],
    groups: &Clusters,
) -> Vec<f64> {
    let mut sums = vec![[0.0; 2]; groups.count()];
    for ((relativity, exposure), &group) in own.zip(exposures).zip(&groups.labels) {
        sums[group][0] += exposure * relativity.ln();
        sums[group][1] += exposure;
    }
    sums.iter()
        .map(|[logs, exposure]| (logs / exposure).exp())
        .collect()
}
