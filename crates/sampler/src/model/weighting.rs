//! How much a likelihood counts. With the mean's parameters m and the others s, a robust model has
//!
//! ```text
//! L(m, s)^ω · L(m̂, s)^(1−ω)
//! ```
//!
//! for a frozen m̂. So m gets the share ω of the information, and s gets all of it.

use serde::{Deserialize, Serialize};
use tweedfield_common::likelihood::Limit;
use tweedfield_common::record::{LimitedRow, TieRecord};
use tweedfield_numerics::vector;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Weighting {
    /// ω
    pub weight: f64,
    /// `None` where ω is 1.
    pub frozen: Option<Frozen>,
    /// Rows that would outweigh all others, and so count for less. The giants come first, and a later limit on the same
    /// row takes a share of what is left.
    pub limits: Vec<(Limit, LimitedRow)>,
    /// How many of the limits were set once, whatever the model's terms.
    #[serde(default)]
    pub giants: usize,
    /// The factor on the prior scale of the terms' variances, which is below 1 where the losses are few.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub narrowing: Option<f64>,
    /// The credibility levels that are reported as their own claims have them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub own_levels: Vec<usize>,
    /// The factor on every rate that gives back what the limits took.
    pub loading: f64,
    /// Only a severity has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tie: Option<Tie>,
}

/// The part of the severity's map that follows the frequency's. The field is what is left.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tie {
    pub record: TieRecord,
    /// For each node: the slope times a typical field of the frequency.
    pub offsets: Vec<f64>,
}

/// m̂
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frozen {
    pub slopes: Vec<f64>,
    pub field: Vec<f64>,
}

impl Default for Weighting {
    fn default() -> Self {
        Self {
            weight: 1.0,
            frozen: None,
            limits: Vec::new(),
            giants: 0,
            narrowing: None,
            own_levels: Vec::new(),
            loading: 1.0,
            tie: None,
        }
    }
}

impl Weighting {
    pub fn is_plain(&self) -> bool {
        *self == Self::default()
    }

    /// With each row once.
    pub fn limited_rows(&self) -> Vec<LimitedRow> {
        let mut rows: Vec<(Limit, LimitedRow)> = Vec::new();
        for (limit, row) in &self.limits {
            match rows.iter_mut().find(|own| own.0.is_of_row(limit)) {
                Some(own) => own.1.counted_as = row.counted_as,
                None => rows.push((*limit, row.clone())),
            }
        }
        rows.into_iter().map(|own| own.1).collect()
    }

    /// What the limits take off the total.
    pub fn taken_off(&self) -> f64 {
        self.limits
            .iter()
            .map(|(_, row)| row.response - row.counted_as)
            .sum()
    }

    /// The linear predictor that the other parameters see: ω times this one, and the rest of the frozen one.
    pub fn blend(&self, [mut slopes, mut field]: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
        if let Some(frozen) = &self.frozen {
            let pairs = slopes
                .iter_mut()
                .zip(&frozen.slopes)
                .chain(field.iter_mut().zip(&frozen.field));
            pairs.for_each(|(own, frozen)| *own = frozen + self.weight * (*own - frozen));
        }
        [slopes, self.whole_field(field)]
    }

    /// With the tie's offsets.
    pub fn whole_field(&self, mut field: Vec<f64>) -> Vec<f64> {
        if let Some(tie) = &self.tie {
            vector::add_scaled(&mut field, 1.0, &tie.offsets);
        }
        field
    }
}
