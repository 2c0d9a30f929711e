//! From the layout's blocks back to the variables, for rows that a run folder keeps only encoded.

use tweedfield_common::layout::{BlockColumn, Rows};

use super::basis::Basis;
use super::recipe::Recipe;
use super::spline::Spline;
use super::stored::Design;
use super::variable::Coding;

impl Design {
    /// Whether the blocks give a variable back. If not, rows must keep it beside them.
    pub fn can_decode(&self, variable: usize) -> bool {
        let block = BlockColumn {
            codes: vec![0],
            values: vec![0.0],
        };
        let row = Rows {
            response: vec![0.0],
            blocks: vec![block; self.recipes.len()],
            ..Rows::default()
        };
        self.decode_levels(variable, &row).len() + self.decode_values(variable, &row).len() > 0
    }

    /// Each row's level of a factor. Empty for a number, or if no block tells every level apart.
    pub fn decode_levels(&self, variable: usize, rows: &Rows) -> Vec<u32> {
        let own = &self.variables[variable];
        let from_block = |(recipe, block): (&Recipe, &BlockColumn)| {
            let Recipe::Product { factors, .. } = recipe else {
                return None;
            };
            let place = factors.iter().position(|part| part.variable == variable)?;
            // The base level of another factor would hide this one's level.
            if factors
                .iter()
                .any(|part| part.variable != variable && !part.full)
            {
                return None;
            }
            let stride: usize = factors[..place]
                .iter()
                .map(|part| self.variables[part.variable].levels().len())
                .product();
            let coded: Vec<usize> = own.coded_levels(factors[place].full).collect();
            let base = own.base()?;
            let level = |&code: &u16| {
                let cell = usize::from(code).checked_sub(1);
                cell.map_or(base, |cell| coded[cell / stride % coded.len()]) as u32
            };
            Some(block.codes.iter().map(level).collect())
        };
        let mut blocks = self.recipes.iter().zip(&rows.blocks);
        blocks.find_map(from_block).unwrap_or_default()
    }

    /// Each row's value before the basis, up to rounding. Empty for a factor, a smooth, classes, or a number that
    /// the blocks hold only multiplied by another or added to it.
    pub fn decode_values(&self, variable: usize, rows: &Rows) -> Vec<f64> {
        let Coding::Numeric { basis, .. } = &self.variables[variable].coding else {
            return Vec::new();
        };
        if matches!(basis, Basis::Smooth(_) | Basis::Classes(_)) {
            return Vec::new();
        }
        let (constant, weights) = inverse(basis);
        let mut values = vec![constant; rows.len()];
        for (column, weight) in weights.into_iter().enumerate() {
            let mut blocks = self.recipes.iter().zip(&rows.blocks);
            let found = blocks.find_map(|(recipe, block)| match recipe {
                Recipe::Product { numbers, scale, .. } if *numbers == [(variable, column)] => {
                    Some((*scale, block))
                }
                Recipe::Offsets(terms) if *terms == [variable] => Some((1.0, block)),
                _ => None,
            });
            let Some((scale, block)) = found else {
                return Vec::new();
            };
            for (value, feature) in values.iter_mut().zip(&block.values) {
                *value += weight * scale * feature;
            }
        }
        values
    }
}

/// Every other basis spans the straight lines, so x is a constant plus weights times its first columns.
fn inverse(basis: &Basis) -> (f64, Vec<f64>) {
    match basis {
        Basis::Shifted { centre, spread } => (*centre, vec![*spread]),
        Basis::Orthogonal(polynomials) if basis.width() > 0 => (
            polynomials.centres[0],
            vec![polynomials.norms[0] * polynomials.norms[1]],
        ),
        Basis::Spline(spline) => spline_inverse(spline),
        _ => (0.0, vec![1.0]),
    }
}

/// Regresses x on the basis by Gram and Schmidt's method, at enough points in each knot interval.
fn spline_inverse(spline: &Spline) -> (f64, Vec<f64>) {
    let edges = [&spline.boundary[..1], &spline.knots, &spline.boundary[1..]].concat();
    let steps = spline.degree + 1;
    let points: Vec<f64> = edges
        .windows(2)
        .flat_map(|ends| {
            (0..=steps).map(|k| ends[0] + (ends[1] - ends[0]) * k as f64 / steps as f64)
        })
        .collect();
    let count = points.len();
    let mut columns = vec![vec![1.0; count]];
    columns.extend(spline.columns(&points));
    let width = columns.len();
    // Past the points, each vector carries the weights that make it from the columns.
    let dot = |a: &[f64], b: &[f64]| -> f64 { a[..count].iter().zip(b).map(|(a, b)| a * b).sum() };
    let residual = |mut vector: Vec<f64>, done: &[Vec<f64>]| {
        for earlier in done {
            let along = dot(&vector, earlier) / dot(earlier, earlier);
            vector
                .iter_mut()
                .zip(earlier)
                .for_each(|(x, y)| *x -= along * y);
        }
        vector
    };
    let mut done = Vec::new();
    for (at, mut column) in columns.into_iter().enumerate() {
        let size = dot(&column, &column);
        column.extend((0..width).map(|other| f64::from(other == at)));
        let column = residual(column, &done);
        // A basis that keeps its first function spans the constant twice.
        if dot(&column, &column) > 1e-18 * size {
            done.push(column);
        }
    }
    let rest = residual([points, vec![0.0; width]].concat(), &done);
    (
        -rest[count],
        rest[count + 1..].iter().map(|weight| -weight).collect(),
    )
}
