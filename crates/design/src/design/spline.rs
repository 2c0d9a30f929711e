//! B-splines and natural cubic splines, with the bases of R's `bs` and `ns`.

use serde::{Deserialize, Serialize};
use tweedfield_formula::limits::MAX_DEGREE;
use tweedfield_numerics::special::hypot;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Spline {
    /// Straight beyond the boundary, where a B-spline carries on its outermost polynomials.
    pub natural: bool,
    pub degree: usize,
    /// Whether the first basis function is kept, so that the basis spans the constant.
    pub intercept: bool,
    /// Rising, and strictly inside the boundary.
    pub knots: Vec<f64>,
    pub boundary: [f64; 2],
}

impl Spline {
    pub fn width(&self) -> usize {
        self.count() - usize::from(!self.intercept) - if self.natural { 2 } else { 0 }
    }

    pub(super) fn is_sound(&self) -> bool {
        (1..=MAX_DEGREE).contains(&self.degree) && (!self.natural || self.degree == 3)
    }

    fn count(&self) -> usize {
        self.knots.len() + self.degree + 1
    }

    /// The i-th knot, counting each boundary `degree + 1` times.
    fn knot(&self, i: usize) -> f64 {
        match i.checked_sub(self.degree + 1) {
            None => self.boundary[0],
            Some(inner) => *self.knots.get(inner).unwrap_or(&self.boundary[1]),
        }
    }

    /// Writes a derivative of every B-spline at x, by the recurrence of Cox and de Boor.
    fn evaluate(&self, x: f64, derivative: usize, out: &mut [f64]) {
        let first = self.knots.partition_point(|&knot| knot <= x);
        let span = first + self.degree;
        let mut local = [0.0; MAX_DEGREE + 1];
        local[0] = 1.0;
        for order in 1..=self.degree {
            let mut carried = 0.0;
            for (r, value) in local.iter_mut().enumerate().take(order) {
                let low = self.knot(span + r + 1 - order);
                let high = self.knot(span + r + 1);
                let share = *value / (high - low);
                let (down, up) = if order + derivative > self.degree {
                    (-(order as f64), order as f64)
                } else {
                    (high - x, x - low)
                };
                *value = carried + down * share;
                carried = up * share;
            }
            local[order] = carried;
        }
        out.fill(0.0);
        out[first..=span].copy_from_slice(&local[..=self.degree]);
    }

    /// The two Householder vectors of the QR decomposition of the boundary's second derivatives.
    /// After both reflections, all but the first two coordinates have no curvature there.
    fn reflections(&self) -> Vec<Vec<f64>> {
        let mut vectors: Vec<Vec<f64>> = Vec::new();
        for (pivot, &edge) in self.boundary.iter().enumerate() {
            let mut v = vec![0.0; self.count()];
            self.evaluate(edge, 2, &mut v);
            v.drain(..usize::from(!self.intercept));
            reflect(&vectors, &mut v);
            v[..pivot].fill(0.0);
            let norm = v.iter().fold(0.0, |norm, x| hypot(*x, norm));
            let norm = if v[pivot] < 0.0 { -norm } else { norm };
            v.iter_mut().for_each(|x| *x /= norm);
            v[pivot] += 1.0;
            vectors.push(v);
        }
        vectors
    }

    pub fn columns(&self, values: &[f64]) -> Vec<Vec<f64>> {
        let reflections = if self.natural {
            self.reflections()
        } else {
            Vec::new()
        };
        let mut columns = vec![Vec::with_capacity(values.len()); self.width()];
        let mut row = vec![0.0; self.count()];
        let mut slope = vec![0.0; self.count()];
        for &x in values {
            let inside = x.max(self.boundary[0]).min(self.boundary[1]);
            if self.natural && x != inside {
                self.evaluate(inside, 0, &mut row);
                self.evaluate(inside, 1, &mut slope);
                row.iter_mut()
                    .zip(&slope)
                    .for_each(|(b, slope)| *b += slope * (x - inside));
            } else {
                self.evaluate(x, 0, &mut row);
            }
            let kept = &mut row[usize::from(!self.intercept)..];
            reflect(&reflections, kept);
            for (column, &value) in columns.iter_mut().zip(&kept[reflections.len()..]) {
                column.push(value);
            }
        }
        columns
    }
}

fn reflect(vectors: &[Vec<f64>], target: &mut [f64]) {
    for (pivot, v) in vectors.iter().enumerate() {
        let along = v.iter().zip(&*target).map(|(a, b)| a * b).sum::<f64>() / v[pivot];
        target.iter_mut().zip(v).for_each(|(x, v)| *x -= along * v);
    }
}
