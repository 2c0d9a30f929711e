//! The columns that a numeric variable becomes.

use super::lattice::Classes;
use serde::{Deserialize, Serialize};
use tweedfield_formula::limits::MAX_DEGREE;

use super::smooth::Smooth;
use super::spline::Spline;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Basis {
    Identity,
    /// (x − centre) / spread
    Shifted {
        centre: f64,
        spread: f64,
    },
    /// x, x², …
    Powers {
        degree: usize,
    },
    Orthogonal(Orthogonal),
    Spline(Spline),
    Smooth(Smooth),
    /// Its one column is the value's class, which only a lattice uses.
    Classes(Classes),
}

/// Polynomials that are orthonormal over the fitted rows, as R's `poly` makes them:
/// `norms[k+1] p[k+1] = (x − centres[k]) p[k] − norms[k] p[k−1]`, from `p[0] = 1 / norms[0]`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Orthogonal {
    pub centres: Vec<f64>,
    pub norms: Vec<f64>,
}

impl Orthogonal {
    /// p[k−1](x) and p[k](x).
    pub fn pair(&self, x: f64, k: usize) -> (f64, f64) {
        (0..k).fold((0.0, 1.0 / self.norms[0]), |(before, last), j| {
            (
                last,
                ((x - self.centres[j]) * last - self.norms[j] * before) / self.norms[j + 1],
            )
        })
    }
}

impl Basis {
    pub fn width(&self) -> usize {
        match self {
            Self::Identity | Self::Shifted { .. } | Self::Classes(_) => 1,
            Self::Powers { degree } => *degree,
            Self::Orthogonal(polynomials) => polynomials.centres.len(),
            Self::Spline(spline) => spline.width(),
            Self::Smooth(smooth) => smooth.width(),
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        match self {
            Self::Identity | Self::Shifted { .. } => true,
            Self::Powers { degree } => *degree <= MAX_DEGREE,
            Self::Orthogonal(p) => p.norms.len() == p.centres.len() + 1,
            Self::Spline(spline) => spline.is_sound(),
            Self::Smooth(smooth) => smooth.is_sound(),
            Self::Classes(classes) => classes.is_sound(),
        }
    }

    pub fn columns(&self, values: Vec<f64>) -> Vec<Vec<f64>> {
        let each = |column: &dyn Fn(f64, usize) -> f64| {
            let make = |k| values.iter().map(|&x| column(x, k)).collect();
            (1..=self.width()).map(make).collect()
        };
        match self {
            Self::Identity => vec![values],
            Self::Shifted { centre, spread } => each(&|x, _| (x - centre) / spread),
            Self::Powers { .. } => each(&|x, k| x.powi(k as i32)),
            Self::Orthogonal(polynomials) => each(&|x, k| polynomials.pair(x, k).1),
            Self::Spline(spline) => spline.columns(&values),
            Self::Smooth(smooth) => smooth.columns(&values),
            Self::Classes(classes) => vec![classes.codes(&values).map(f64::from).collect()],
        }
    }
}
