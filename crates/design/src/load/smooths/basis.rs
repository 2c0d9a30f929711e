//! Fitting a smooth's columns to the rows, so that their coefficients can be independent in the prior.
//!
//! A *curve* here is a list of weights, one for each B-spline. The B-splines add up to 1, and equal steps
//! in the weights make a straight line.

use ndarray::Array2;
use tweedfield_common::words::number_text;
use tweedfield_common::{Error, Result};
use tweedfield_formula::Direction;
use tweedfield_numerics::dense::symmetric_eigen;

use crate::design::{Positions, Smooth, Summary, b_splines};
use crate::load::moments::is_constant;
use crate::load::ranks::{distinct_values, positions};
use crate::load::stage::Stage;
use crate::memo::memoised;

/// Rows that leave less than this share of the bends' squares outside a line show only rounding.
const NO_BEND: f64 = 1e-13;

type Curve = Vec<f64>;

pub fn fit(
    label: &str,
    wanted: tweedfield_formula::Smooth,
    stage: &Stage,
    column: usize,
    summary: Summary,
) -> Result<Smooth> {
    if is_constant(&summary) {
        return Err(Error::Data(format!(
            "`{label}` needs a range of values, but every row to fit has {}; take the term out",
            number_text(summary.min)
        )));
    }
    let positions = positions(stage, column, summary)?;
    let products = Products::over(stage, column, &positions, wanted.functions)?;
    let few_values = distinct_values(stage, column, wanted.functions - 1)?;
    let weights = match wanted.monotone {
        None => {
            let most = few_values.map_or(wanted.functions, |values| values.len());
            line_and_wiggles(&products, most - 2)
        }
        Some(direction) => {
            let starts = step_starts(wanted.functions, few_values.as_deref(), &positions);
            steps(&products, &starts, direction)
        }
    };
    Ok(Smooth {
        monotone: wanted.monotone,
        positions,
        weights,
    })
}

/// The mean over the fitted rows of the product of each two B-splines.
struct Products(Vec<Vec<f64>>);

impl Products {
    fn over(stage: &Stage, column: usize, positions: &Positions, count: usize) -> Result<Self> {
        let mut sums = vec![vec![0.0; count]; count];
        let mut splines_at = memoised(|value| b_splines(count, positions.of(value)));
        stage.each_number(column, |value| {
            let (first, splines) = splines_at(value);
            for (row, a) in sums[first..].iter_mut().zip(splines) {
                for (sum, b) in row[first..].iter_mut().zip(splines) {
                    *sum += a * b;
                }
            }
        })?;
        let rows = stage.rows() as f64;
        sums.iter_mut().flatten().for_each(|sum| *sum /= rows);
        Ok(Self(sums))
    }

    fn curve(&self, weight: impl Fn(usize) -> usize) -> Curve {
        (0..self.0.len()).map(|at| weight(at) as f64).collect()
    }

    /// The mean over the fitted rows of the product of two curves.
    fn mean(&self, a: &[f64], b: &[f64]) -> f64 {
        let with_b = |row: &Vec<f64>| row.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
        self.0.iter().zip(a).map(|(row, a)| a * with_b(row)).sum()
    }

    /// What a regression on `other` leaves of a curve.
    fn residual(&self, curve: &[f64], other: &[f64]) -> Curve {
        let slope = self.mean(curve, other) / self.mean(other, other);
        let pairs = curve.iter().zip(other);
        pairs.map(|(own, other)| own - slope * other).collect()
    }

    fn centred(&self, curve: &[f64]) -> Curve {
        self.residual(curve, &self.curve(|_| 1))
    }

    /// The line that rises by 1 from each weight to the next, centred.
    fn line(&self) -> Curve {
        self.centred(&self.curve(|at| at))
    }

    fn total_square(&self, curves: &[Curve]) -> f64 {
        curves.iter().map(|curve| self.mean(curve, curve)).sum()
    }
}

fn divided(curve: &[f64], divisor: f64) -> Curve {
    curve.iter().map(|weight| weight / divisor).collect()
}

/// A hinge has one second difference, of 1, so the penalty is the sum of the hinges' squared coefficients.
/// Taking lines off them and rotating them keeps that. The rotation is to their principal components over
/// the rows, so with few distinct values the wiggles that are left out are 0 in every row.
fn line_and_wiggles(products: &Products, wiggle_count: usize) -> Vec<Curve> {
    let line = products.line();
    let mut columns = vec![divided(&line, products.mean(&line, &line).sqrt())];
    let hinge = |corner: usize| products.curve(|at| at.saturating_sub(corner));
    let hinges: Vec<Curve> = (1..line.len() - 1).map(hinge).collect();
    let bend = |hinge: &Curve| products.residual(&products.centred(hinge), &line);
    let bends: Vec<Curve> = hinges.iter().map(bend).collect();
    let total = products.total_square(&bends);
    if total <= NO_BEND * products.total_square(&hinges) {
        return columns;
    }
    let covariances = Array2::from_shape_fn([bends.len(); 2], |(a, b)| {
        products.mean(&bends[a], &bends[b])
    });
    let (_, components) = symmetric_eigen(&covariances).unwrap_or_default();
    columns.extend(
        components
            .outer_iter()
            .rev()
            .take(wiggle_count)
            .map(|shares| {
                let weight = |at: usize| bends.iter().zip(shares).map(|(b, s)| s * b[at]).sum();
                let wiggle: Curve = (0..line.len()).map(weight).collect();
                // An eigenvector's sign is arbitrary, and must not hang on rounding.
                divided(&wiggle, total.sqrt().copysign(wiggle[0]))
            }),
    );
    columns
}

/// The last weight before each monotone column starts to rise. With few values, the rises that lie
/// between the same two of them make one column, since no row tells them apart.
fn step_starts(count: usize, few_values: Option<&[f64]>, positions: &Positions) -> Vec<usize> {
    let mut starts: Vec<usize> = (0..count - 1).collect();
    if let Some(values) = few_values {
        let inner = &values[1..values.len() - 1];
        starts.dedup_by_key(|start| {
            let steepest = (*start as f64 - 0.5) / (count - 3) as f64;
            inner.partition_point(|&value| positions.of(value) < steepest)
        });
    }
    starts
}

/// I-splines, each of which rises from its start to the next one's. They add up to a line of variance 1.
fn steps(products: &Products, starts: &[usize], direction: Direction) -> Vec<Curve> {
    let line = products.line();
    let sd = products.mean(&line, &line).sqrt();
    let divisor = match direction {
        Direction::Increasing => sd,
        Direction::Decreasing => -sd,
    };
    let ends = starts[1..].iter().copied().chain([line.len() - 1]);
    let step = |(&start, end): (&usize, usize)| {
        let rising = products.curve(|at| at.clamp(start, end) - start);
        divided(&products.centred(&rising), divisor)
    };
    starts.iter().zip(ends).map(step).collect()
}
