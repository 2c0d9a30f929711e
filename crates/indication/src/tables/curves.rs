//! A term's effect along a number, for a chart.

use tweedfield_design::{Coding, Design, Level, Setting};

use super::relativity::Relativity;
use crate::numbers::listed_values;
use crate::split::{Split, Table};

pub struct Curves {
    /// These two are among the design's variables. In an interaction of factors alone, the "number" is one of
    /// them, and its levels are at 0, 1, …
    pub number: usize,
    pub factor: Option<usize>,
    /// One, or one for each of some settings of the term's other variables.
    pub all: Vec<Curve>,
    /// The exposure in bins of equal width over the number's range.
    pub histogram: Vec<f64>,
    /// The number counts days since 1970.
    pub is_of_dates: bool,
    /// The curves are an interaction times its variables' own tables.
    pub is_joint: bool,
}

pub struct Curve {
    pub level: Option<Level>,
    /// The effect over the number's range, against that at every mean and base level.
    pub points: Vec<(f64, Relativity)>,
    /// The least and the greatest value that its fitted rows had.
    pub fitted: [f64; 2],
}

impl Curves {
    /// `None` unless the table runs along one number. `relativity` evaluates a weighted sum of coefficients.
    pub(super) fn new(
        design: &Design,
        split: &Split,
        table: &Table,
        relativity: impl Fn(&[(usize, f64)]) -> Relativity,
    ) -> Option<Self> {
        let &[number] = &table.variables[..] else {
            return None;
        };
        let variable = &design.variables[number];
        let Coding::Numeric {
            summary,
            centre,
            histogram,
            ..
        } = &variable.coding
        else {
            return None;
        };
        let at = |value: f64| split.weights(table, &[Setting::Value(value)]);
        let at_mean = at(*centre);
        let point = |value: f64| {
            let mut weights = at(value);
            weights.extend(at_mean.iter().map(|&(at, weight)| (at, -weight)));
            (value, relativity(&weights))
        };
        let mut values = split.values(table, number, listed_values(variable));
        if table.is_banded {
            // Each band is flat up to the next one's start.
            let ends = values[1..]
                .iter()
                .map(|start| start.next_down())
                .chain([summary.max]);
            values = values
                .iter()
                .zip(ends)
                .flat_map(|(&start, end)| [start, end])
                .collect();
        }
        Some(Self {
            number,
            factor: None,
            all: vec![Curve {
                level: None,
                points: values.into_iter().map(point).collect(),
                fitted: [summary.min, summary.max],
            }],
            histogram: histogram.clone(),
            is_of_dates: variable.date_at(0.0).is_some(),
            is_joint: false,
        })
    }
}

/// Of a number at one level of a factor, if the design records it.
pub(super) fn fitted_range(
    design: &Design,
    factors: &[usize],
    level: usize,
    number: usize,
) -> Option<[f64; 2]> {
    let table = (design.cell_tables()?.iter()).find(|table| table.factors == factors)?;
    let place = table.numbers.iter().position(|&at| at == number)?;
    Some(table.cells.iter().find(|cell| cell.index == level)?.ranges[place])
}
