//! The numbers that a request sends to every shard.

use serde::{Deserialize, Serialize};

/// Which likelihood is asked about, and at which coefficients. Each slice has a multiplier for every feature,
/// and then the effect of every level of a credibility term.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Predictors<'a> {
    Tweedie(Parameters<'a>),
    /// Poisson counts, with these slopes in log λ.
    Frequency(&'a [f64]),
    /// Gamma claims, with these slopes in log m.
    Severity(&'a [f64]),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters<'a> {
    /// ξ
    pub index: f64,
    /// The multiplier of each feature in log μ.
    pub mean: &'a [f64],
    /// The multiplier of each feature in log φ.
    pub dispersion: &'a [f64],
}

/// One row's loss, or under [`Predictors::Frequency`] its number of claims, counts as this share of itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limit {
    /// Where its shard's locations start.
    pub first_location: usize,
    /// Among that shard's losses.
    pub row: usize,
    pub share: f64,
}

impl Limit {
    pub fn is_of_row(&self, other: &Self) -> bool {
        (self.first_location, self.row) == (other.first_location, other.row)
    }
}

/// Draws the number of claims of each row with a loss y, as P(n) ∝ sⁿ / (n! Γ(na)) with s = tλ (ay/m)ᵃ.
/// A row's draw depends on the seed and the row alone, so any worker gives the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CountDraw<'a> {
    /// Below 2⁵³, so that a double holds it.
    pub seed: u64,
    /// a
    pub shape: f64,
    /// The multiplier of each feature in log(λ/mᵃ).
    pub slopes: &'a [f64],
    /// What each of the problem's locations adds to that. If it is empty, the request's field does.
    pub field: &'a [f64],
}

#[derive(Clone, Debug, PartialEq)]
pub struct Query<'a> {
    pub predictors: Predictors<'a>,
    pub limits: Vec<Limit>,
    /// For a pass that needs claim counts, of data that has none.
    pub draw: Option<CountDraw<'a>>,
}

impl<'a> From<Predictors<'a>> for Query<'a> {
    fn from(predictors: Predictors<'a>) -> Self {
        Self {
            predictors,
            limits: Vec::new(),
            draw: None,
        }
    }
}

impl<'a> Query<'a> {
    /// The family's number and its parameters, the number of limits and the limits, and then any draw.
    pub fn encode(&self) -> Vec<f64> {
        let mut numbers = match self.predictors {
            Predictors::Tweedie(at) => [&[0.0, at.index], at.mean, at.dispersion].concat(),
            Predictors::Frequency(slopes) => [&[1.0], slopes].concat(),
            Predictors::Severity(slopes) => [&[2.0], slopes].concat(),
        };
        numbers.push(self.limits.len() as f64);
        for limit in &self.limits {
            numbers.extend([limit.first_location as f64, limit.row as f64, limit.share]);
        }
        if let Some(draw) = self.draw {
            numbers.extend([&[draw.seed as f64, draw.shape], draw.slopes, draw.field].concat());
        }
        numbers
    }

    pub fn decode(mut numbers: &'a [f64], features: usize) -> Option<Self> {
        let numbers = &mut numbers;
        let predictors = match *numbers.split_off_first()? {
            0.0 => Predictors::Tweedie(Parameters {
                index: *numbers.split_off_first()?,
                mean: numbers.split_off(..features)?,
                dispersion: numbers.split_off(..features)?,
            }),
            1.0 => Predictors::Frequency(numbers.split_off(..features)?),
            2.0 => Predictors::Severity(numbers.split_off(..features)?),
            _ => return None,
        };
        let count = *numbers.split_off_first()? as usize;
        let limit = |&[first_location, row, share]: &[f64; 3]| Limit {
            first_location: first_location as usize,
            row: row as usize,
            share,
        };
        let limits = numbers.split_off(..count.checked_mul(3)?)?.as_chunks().0;
        let draw = match numbers.split_off_first() {
            None => None,
            Some(&seed) => Some(CountDraw {
                seed: seed as u64,
                shape: *numbers.split_off_first()?,
                slopes: numbers.split_off(..features)?,
                field: numbers,
            }),
        };
        Some(Self {
            predictors,
            limits: limits.iter().map(limit).collect(),
            draw,
        })
    }
}
