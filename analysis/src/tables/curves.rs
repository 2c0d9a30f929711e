//! A term's effect along a number, for a chart.

use tweedfield_input::{Coding, Design, Level, Setting};

use super::split::{Axis, Split, Table};
use super::{Relativity, listed_values};

pub struct Curves {
    /// These two are among the design's variables.
    pub number: usize,
    pub factor: Option<usize>,
    /// One, or one for each level of the term's factor.
    pub all: Vec<Curve>,
    /// The exposure in bins of equal width over the number's range.
    pub histogram: Vec<f64>,
    /// The number counts days since 1970.
    pub is_of_dates: bool,
}

pub struct Curve {
    pub level: Option<Level>,
    /// The effect over the number's range, against that at its mean.
    pub points: Vec<(f64, Relativity)>,
    /// The least and the greatest value that its fitted rows had.
    pub fitted: [f64; 2],
}

impl Curves {
    /// `None` unless the table runs along one number, or along a curve and one factor. `relativity` evaluates
    /// a weighted sum of coefficients.
    pub(super) fn new(
        design: &Design,
        split: &Split,
        table: &Table,
        relativity: impl Fn(&[(usize, f64)]) -> Relativity,
    ) -> Option<Self> {
        table.coefficients().next()?;
        let (factors, numbers): (Vec<usize>, Vec<usize>) =
            (table.variables.iter()).partition(|&&at| design.variables[at].base().is_some());
        let (&[number], [] | [_]) = (&numbers[..], &factors[..]) else {
            return None;
        };
        // The factor's own table is then taken at the number's 0, and would not multiply with such curves.
        if !factors.is_empty() && matches!(split.axis(number), Axis::PerUnit { .. }) {
            return None;
        }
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
        let by = factors.first().map(|&at| design.variables[at].levels());
        let values = listed_values(variable);
        let curve = |level: usize| {
            let at = |value: f64| {
                let settings = table.variables.iter().map(|&at| match at == number {
                    true => Setting::Value(value),
                    false => Setting::Level(level),
                });
                split.weights(table, &settings.collect::<Vec<_>>())
            };
            let at_mean = at(*centre);
            let point = |&value: &f64| {
                let mut weights = at(value);
                weights.extend(at_mean.iter().map(|&(at, weight)| (at, -weight)));
                (value, relativity(&weights))
            };
            Curve {
                level: by.map(|levels| levels[level].clone()),
                points: values.iter().map(point).collect(),
                fitted: fitted_range(design, &factors, level, number)
                    .unwrap_or([summary.min, summary.max]),
            }
        };
        Some(Self {
            number,
            factor: factors.first().copied(),
            all: (0..by.map_or(1, <[_]>::len)).map(curve).collect(),
            histogram: histogram.clone(),
            is_of_dates: variable.date_at(0.0).is_some(),
        })
    }
}

/// Of a number at one level of a factor, if the design records it.
fn fitted_range(
    design: &Design,
    factors: &[usize],
    level: usize,
    number: usize,
) -> Option<[f64; 2]> {
    let table = (design.cell_tables()?.iter()).find(|table| table.factors == factors)?;
    let place = table.numbers.iter().position(|&at| at == number)?;
    Some(table.cells.iter().find(|cell| cell.index == level)?.ranges[place])
}
