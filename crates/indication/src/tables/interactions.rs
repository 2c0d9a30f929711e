//! An interaction together with its variables' own tables, for a chart. By itself it is a correction to those,
//! which tells a reader nothing about who pays what.

use crate::plan::key_name;
use rayon::prelude::*;
use tweedfield_common::words::number_text;
use tweedfield_design::{Coding, Design, Level, Setting, Variable};
use tweedfield_posterior::stats::evenly_spaced;

use super::curves::{Curve, Curves, fitted_range};
use super::relativity::Relativity;
use crate::numbers::listed_values;
use crate::split::Split;

/// Of the combinations of the other variables, only those with the most exposure get a line.
const MOST_LINES: usize = 6;
/// A second number has a line where about so much of the exposure is below it.
const SHARES: [f64; 3] = [0.1, 0.5, 0.9];

/// Some variables' settings, their names, and their share of the exposure.
#[derive(Clone)]
struct Line {
    settings: Vec<(usize, Setting)>,
    names: Vec<String>,
    share: f64,
}

/// `split` lists numbers by value. `None` unless there are two variables or more.
pub fn joint_curves(
    design: &Design,
    split: &Split,
    variables: &[usize],
    relativity: impl Fn(&[(usize, f64)]) -> Relativity + Sync,
) -> Option<Curves> {
    let mut others: Vec<usize> = variables.iter().map(|&at| split.leader(at)).collect();
    others.sort_unstable();
    others.dedup();
    // A number is the best axis, and then the factor with the most levels.
    others
        .sort_by_key(|&at| std::cmp::Reverse(design.variables[at].levels().len().wrapping_sub(1)));
    let along = others.remove(0);
    others.first()?;
    let axis = &design.variables[along];
    let factor =
        Some(others[0]).filter(|&at| others.len() == 1 && design.variables[at].base().is_some());

    let mut lines = vec![Line {
        settings: Vec::new(),
        names: Vec::new(),
        share: 1.0,
    }];
    for &other in &others {
        let own = choices(&design.variables[other]);
        let longer = |line: &Line| {
            let with = |(setting, name, share): &(Setting, String, f64)| Line {
                settings: [&line.settings[..], &[(other, *setting)]].concat(),
                names: [&line.names[..], std::slice::from_ref(name)].concat(),
                share: line.share * share,
            };
            own.iter().map(with).collect::<Vec<_>>()
        };
        lines = lines.iter().flat_map(longer).collect();
        if factor.is_none() {
            lines.sort_by(|a, b| b.share.total_cmp(&a.share));
            lines.truncate(MOST_LINES);
        }
    }

    let (settings, histogram): (Vec<(f64, Setting)>, _) = match &axis.coding {
        Coding::Numeric { histogram, .. } => (
            listed_values(axis)
                .into_iter()
                .map(|x| (x, Setting::Value(x)))
                .collect(),
            histogram.clone(),
        ),
        Coding::Factor { levels, .. } => (
            (0..levels.len())
                .map(|at| (at as f64, Setting::Level(at)))
                .collect(),
            levels.iter().map(|level| level.exposure).collect(),
        ),
    };
    let curve = |(at, line): (usize, &Line)| {
        let point = |&(x, setting): &(f64, Setting)| {
            let all = [&line.settings[..], &[(along, setting)]].concat();
            has_rows(design, &all).then(|| (x, relativity(&split.joint_weights(&all))))
        };
        let own_range = factor.and_then(|factor| fitted_range(design, &[factor], at, along));
        Curve {
            level: Some(Level {
                name: line.names.join(", "),
                exposure: line.share,
                ..Level::default()
            }),
            points: settings.iter().filter_map(point).collect(),
            fitted: own_range.unwrap_or([f64::MIN, f64::MAX]),
        }
    };
    Some(Curves {
        number: along,
        factor,
        all: lines.par_iter().enumerate().map(curve).collect(),
        histogram,
        is_of_dates: axis.date_at(0.0).is_some(),
        is_joint: true,
    })
}

fn choices(variable: &Variable) -> Vec<(Setting, String, f64)> {
    let name = key_name(variable);
    match &variable.coding {
        Coding::Factor { levels, .. } => {
            let level = |(at, level): (usize, &Level)| {
                (
                    Setting::Level(at),
                    format!("{name} {}", level.name),
                    level.exposure,
                )
            };
            levels.iter().enumerate().map(level).collect()
        }
        Coding::Numeric {
            summary, histogram, ..
        } => {
            let total: f64 = histogram.iter().sum();
            let listed = listed_values(variable);
            let at_share = |share: f64| {
                let mut below = 0.0;
                let is_reached = |bin: &f64| {
                    below += bin;
                    below >= share * total
                };
                let bin = histogram.iter().position(is_reached).unwrap_or(0) as f64;
                let middle = summary.min
                    + (bin + 0.5) / histogram.len() as f64 * (summary.max - summary.min);
                listed
                    .iter()
                    .copied()
                    .min_by(|a, b| (a - middle).abs().total_cmp(&(b - middle).abs()))
            };
            let mut values: Vec<f64> = SHARES.into_iter().filter_map(at_share).collect();
            values.dedup();
            if values.len() < 2 {
                values = evenly_spaced(listed.len(), SHARES.len())
                    .into_iter()
                    .map(|at| listed[at])
                    .collect();
            }
            let text = |value| {
                variable
                    .date_at(value)
                    .unwrap_or_else(|| number_text(value))
            };
            values
                .into_iter()
                .map(|value| {
                    (
                        Setting::Value(value),
                        format!("{name} {}", text(value)),
                        1.0,
                    )
                })
                .collect()
        }
    }
}

/// Whether the fit had a row with these levels, as far as the design records it.
fn has_rows(design: &Design, settings: &[(usize, Setting)]) -> bool {
    let level = |factor: usize| match settings.iter().find(|own| own.0 == factor)?.1 {
        Setting::Level(level) => Some(level as u32),
        Setting::Value(_) => None,
    };
    let tables = design.cell_tables().into_iter().flatten();
    let mut within = tables.filter(|table| table.factors.iter().all(|&own| level(own).is_some()));
    within.all(|table| {
        let index = design.cell_index(&table.factors, |own| level(own).unwrap_or(0));
        table.cells.iter().any(|cell| cell.index == index)
    })
}
