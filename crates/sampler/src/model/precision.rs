//! The prior of one Gaussian term's effects, N(0, Q⁻¹), through a triangular root.

use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::spatial::{Sweep, TimePrecision, Triangular};

pub struct Precision {
    root: Root,
    /// With it, Q is the Kronecker product of the root's precision and this one.
    time: Option<TimePrecision>,
    /// ½ log |Q|
    pub half_log_determinant: f64,
}

enum Root {
    /// Of the covariance.
    Dense(Cholesky),
    /// Of the precision.
    Sparse(Triangular),
}

impl Precision {
    pub fn dense(covariance_factor: Cholesky) -> Self {
        Self {
            half_log_determinant: -covariance_factor.log_determinant(),
            root: Root::Dense(covariance_factor),
            time: None,
        }
    }

    pub fn sparse(root: Triangular) -> Self {
        Self {
            half_log_determinant: root.log_determinant(),
            root: Root::Sparse(root),
            time: None,
        }
    }

    /// The same precision over these many `points`, in each of some periods.
    pub fn over_time(self, points: usize, time: TimePrecision) -> Self {
        Self {
            half_log_determinant: time.periods() as f64 * self.half_log_determinant
                + points as f64 * time.half_log_determinant,
            root: self.root,
            time: Some(time),
        }
    }

    /// w ← U w, where UᵀU = Q.
    pub fn multiply_root(&self, effects: &mut [f64]) {
        self.time
            .iter()
            .for_each(|time| time.multiply_root(effects));
        match (&self.root, self.periods()) {
            (Root::Dense(factor), periods) => {
                each_period(effects, periods, |own| factor.solve_lower(own))
            }
            (Root::Sparse(root), 1) => root.multiply(effects),
            (Root::Sparse(root), periods) => root.sweep_each(Sweep::Multiply, effects, periods),
        }
    }

    /// Writes Q w to `product`, which starts as a copy of w.
    pub fn times(&self, effects: &[f64], product: &mut [f64]) {
        self.time.iter().for_each(|time| time.multiply(product));
        match (&self.root, self.periods()) {
            (Root::Dense(factor), periods) => {
                each_period(product, periods, |own| factor.solve(own))
            }
            (Root::Sparse(root), 1) => root.square_times(effects, product),
            (Root::Sparse(root), periods) => root.sweep_each(Sweep::Square, product, periods),
        }
    }

    /// w ← Q w, for each.
    pub fn multiply_all(&self, fields: &mut [Vec<f64>]) {
        match (&self.root, self.periods(), fields.len()) {
            (Root::Sparse(root), 1, 2..) => root.sweep_all(Sweep::Square, fields),
            _ => fields
                .iter_mut()
                .for_each(|own| self.times(&own.clone(), own)),
        }
    }

    /// x ← Uᵀ x
    pub fn multiply_root_transposed(&self, x: &mut [f64]) {
        self.time
            .iter()
            .for_each(|time| time.multiply_root_transposed(x));
        match (&self.root, self.periods()) {
            (Root::Dense(factor), periods) => {
                each_period(x, periods, |own| factor.solve_upper(own))
            }
            (Root::Sparse(root), 1) => root.multiply_transposed(x),
            (Root::Sparse(root), periods) => root.sweep_each(Sweep::MultiplyTransposed, x, periods),
        }
    }

    /// A model with time has at least two.
    fn periods(&self) -> usize {
        self.time.as_ref().map_or(1, TimePrecision::periods)
    }
}

fn each_period(x: &mut [f64], periods: usize, operation: impl Fn(&mut [f64])) {
    if periods == 1 {
        return operation(x);
    }
    for period in 0..periods {
        let mut own: Vec<f64> = x[period..].iter().step_by(periods).copied().collect();
        operation(&mut own);
        (x[period..].iter_mut().step_by(periods).zip(own)).for_each(|(x, own)| *x = own);
    }
}
