//! The encoded design: what a row holds, and which coefficient multiplies which part of it.
//!
//! A *feature* is one column of the design matrix. A model's two sub-models draw on one list
//! of features, so a column that both use is stored and summed once. The *levels* of a credibility
//! term are not features: there may be any number of them, and no square matrix is ever that large.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::parameter::SubModel;

/// Some features and their values; the others are 0.
pub type Entry = Vec<(u32, f64)>;

/// In [`Rows::levels`], a level that no fitted row had.
pub const UNSEEN_LEVEL: u32 = u32::MAX;

/// A run of features of which at most one is non-zero in any row, unless it has a `table`.
///
/// | `coded` | `valued` | Example |
/// |---|---|---|
/// | no | no | the intercept |
/// | yes | no | a factor, or an interaction of factors |
/// | no | yes | a numeric column, one spline basis function, the summed offsets |
/// | yes | yes | a numeric column times a factor |
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub first_feature: u32,
    /// The number of features: 1 unless `coded`.
    pub width: u32,
    pub coded: bool,
    pub valued: bool,
    /// For `ti()` and `steps()`, and for a smooth in the columns that the chains move in: a row's code picks one of
    /// these, from 0. Such a block is coded and not valued.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub table: Vec<Entry>,
}

impl Block {
    /// A row's features that are not 0, and their values.
    pub fn features(&self, column: &BlockColumn, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let code = if self.coded {
            usize::from(column.codes[row])
        } else {
            1
        };
        let value = if self.valued { column.values[row] } else { 1.0 };
        let single = (self.table.is_empty() && code > 0 && value != 0.0)
            .then(|| (self.first_feature as usize + code - 1, value));
        let listed = self.table.get(code).into_iter().flatten();
        single
            .into_iter()
            .chain(listed.map(|&(feature, value)| (feature as usize, value)))
    }

    pub fn largest_code(&self) -> usize {
        self.table
            .len()
            .checked_sub(1)
            .unwrap_or(self.width as usize)
    }

    /// The same block, with its features elsewhere.
    pub fn starting_at(mut self, first_feature: u32) -> Self {
        (self.table.iter_mut().flatten())
            .for_each(|own| own.0 = own.0 - self.first_feature + first_feature);
        Self {
            first_feature,
            ..self
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Coefficient {
    /// What stands between the brackets of `beta[…]`: `Intercept`, `bm`, `coverage=TPL+`.
    pub label: String,
    /// The formula's term that the coefficient belongs to: `Intercept`, `bm`, `coverage`.
    pub term: String,
    pub feature: u32,
    /// The feature is the user's column divided by this: its standard deviation, or 1 for a dummy.
    pub scale: f64,
    pub is_intercept: bool,
    /// Named in `selection.keep`, and so never dropped.
    #[serde(default)]
    pub kept: bool,
    /// A smooth's straight line has none, and is an ordinary slope.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub penalty: Option<Penalty>,
}

/// The prior of a smooth's or a lattice's coefficients. Those of one term are consecutive, and share a learned variance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Penalty {
    /// Independent normals, on columns that bend the curve away from its line.
    Wiggle,
    /// Independent normals, on all the columns of `ti()` or `steps()`.
    Lattice,
    /// Independent half-normals, on columns that all move the curve one way. They are in the order of x.
    Monotone,
}

/// A factor whose levels' effects are drawn from one normal, with a learned variance.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Credibility {
    /// `(1 | make)` or `(1 | make:model)`.
    pub label: String,
    /// The number of levels. Each has a fitted row.
    pub levels: usize,
}

/// One linear predictor.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Predictor {
    /// In reporting order, the intercept first. Aliased columns are left out.
    pub coefficients: Vec<Coefficient>,
    /// The unscaled feature that enters with coefficient 1.
    pub offset: Option<u32>,
    /// It has no intercept, but its columns add up to one, as those of `0 + factor` do.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub implies_intercept: bool,
    /// Empty where each reported coefficient is one of `coefficients` over its scale.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub conversions: Vec<Conversion>,
    /// Its credibility terms, as indices into the layout's.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub credibility: Vec<usize>,
}

/// A coefficient on the user's scale, and how it relates to those of the standardised columns.
/// A *slot* is an index into the latter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Conversion {
    pub label: String,
    /// The one that stands for it, whose prior and selection are its own.
    pub slot: usize,
    /// It is this weighted sum of slots.
    pub from_slots: Vec<(usize, f64)>,
    /// Its slot is this weighted sum of reported coefficients.
    pub to_slot: Vec<(usize, f64)>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Layout {
    /// Their features are consecutive, from 0.
    pub blocks: Vec<Block>,
    /// Two of these four are empty.
    #[serde(default, skip_serializing_if = "Predictor::is_empty")]
    pub mean: Predictor,
    #[serde(default, skip_serializing_if = "Predictor::is_empty")]
    pub dispersion: Predictor,
    #[serde(default, skip_serializing_if = "Predictor::is_empty")]
    pub frequency: Predictor,
    #[serde(default, skip_serializing_if = "Predictor::is_empty")]
    pub severity: Predictor,
    /// A term that both sub-models have stands here once.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub credibility: Vec<Credibility>,
}

impl Layout {
    pub fn predictor(&self, sub_model: SubModel) -> &Predictor {
        match sub_model {
            SubModel::Mean => &self.mean,
            SubModel::Dispersion => &self.dispersion,
            SubModel::Frequency => &self.frequency,
            SubModel::Severity => &self.severity,
        }
    }

    pub fn predictor_mut(&mut self, sub_model: SubModel) -> &mut Predictor {
        match sub_model {
            SubModel::Mean => &mut self.mean,
            SubModel::Dispersion => &mut self.dispersion,
            SubModel::Frequency => &mut self.frequency,
            SubModel::Severity => &mut self.severity,
        }
    }

    /// Of all sub-models.
    pub fn coefficient_count(&self) -> usize {
        let counts = SubModel::ALL.map(|sub_model| self.predictor(sub_model).coefficients.len());
        counts.iter().sum()
    }

    pub fn feature_count(&self) -> usize {
        self.blocks.iter().map(|block| block.width as usize).sum()
    }

    /// Where a credibility term's levels stand among a query's slopes, which have the features' first.
    pub fn level_slopes(&self, term: usize) -> Range<usize> {
        let before = self.credibility[..term].iter().map(|term| term.levels);
        let first = self.feature_count() + before.sum::<usize>();
        first..first + self.credibility[term].levels
    }

    /// The features and the levels.
    pub fn slope_count(&self) -> usize {
        let levels = self.credibility.iter().map(|term| term.levels);
        self.feature_count() + levels.sum::<usize>()
    }

    /// Each sub-model's credibility terms, in the order in which their levels are reported and stored.
    pub fn credibility_terms(&self) -> impl Iterator<Item = (SubModel, usize)> {
        SubModel::ALL.into_iter().flat_map(|sub_model| {
            let terms = self.predictor(sub_model).credibility.iter();
            terms.map(move |&term| (sub_model, term))
        })
    }

    /// The effects of all sub-models' credibility terms.
    pub fn level_count(&self) -> usize {
        let levels = |(_, term): (_, usize)| self.credibility[term].levels;
        self.credibility_terms().map(levels).sum()
    }

    /// In a design's layout, whether it has `ti()` or `steps()`.
    pub fn has_lattices(&self) -> bool {
        self.blocks.iter().any(|block| !block.table.is_empty())
    }

    /// Whether it has a smooth or a credibility term, which formats before version 3 cannot hold.
    pub fn has_learned_terms(&self) -> bool {
        let has_penalty = |sub_model| {
            let mut coefficients = self.predictor(sub_model).coefficients.iter();
            coefficients.any(|coefficient| coefficient.penalty.is_some())
        };
        !self.credibility.is_empty() || SubModel::ALL.into_iter().any(has_penalty)
    }
}

impl Predictor {
    pub fn is_empty(&self) -> bool {
        self.coefficients.is_empty()
    }

    pub fn intercept(&self) -> Option<usize> {
        self.coefficients.iter().position(|c| c.is_intercept)
    }

    /// Whether the coefficients can take up any overall level.
    pub fn spans_constant(&self) -> bool {
        self.implies_intercept || self.intercept().is_some()
    }

    /// The coefficients that the user sees, in order.
    pub fn reported(&self) -> Vec<Conversion> {
        if !self.conversions.is_empty() {
            return self.conversions.clone();
        }
        let rescaled = |(slot, coefficient): (usize, &Coefficient)| Conversion {
            label: coefficient.label.clone(),
            slot,
            from_slots: vec![(slot, coefficient.scale.recip())],
            to_slot: vec![(slot, coefficient.scale)],
        };
        self.coefficients.iter().enumerate().map(rescaled).collect()
    }

    /// The multiplier of each feature, given the scaled coefficients, padded with zeros to `count`.
    pub fn slopes(&self, coefficients: &[f64], count: usize) -> Vec<f64> {
        let mut slopes = vec![0.0; count];
        for (coefficient, value) in self.coefficients.iter().zip(coefficients) {
            slopes[coefficient.feature as usize] += value;
        }
        if let Some(offset) = self.offset {
            slopes[offset as usize] += 1.0;
        }
        slopes
    }
}

/// One block's part of a batch of rows.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BlockColumn {
    /// Empty unless the block is coded. Code 0 selects no feature, and code c the block's c-th.
    pub codes: Vec<u16>,
    /// Empty unless the block is valued. Finite, and already divided by the coefficient's scale.
    pub values: Vec<f64>,
}

/// A batch of valid rows, by column.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    /// Indices into the locations; empty without a spatial effect.
    pub location: Vec<u32>,
    /// Each row's [`Period::number`](crate::periods::Period::number), fitted or not; empty without `spatial.time`.
    pub period: Vec<u32>,
    /// The row's total, finite and at least 0.
    pub response: Vec<f64>,
    /// Finite and positive; 1 where the spec names no exposure.
    pub exposure: Vec<f64>,
    /// Whole numbers, 0 exactly where the response is; empty where the spec names no claim count.
    pub claims: Vec<f64>,
    /// One for each of the layout's blocks.
    pub blocks: Vec<BlockColumn>,
    /// For each of the layout's credibility terms, each row's level. A scored row's may be [`UNSEEN_LEVEL`].
    pub levels: Vec<Vec<u32>>,
}

impl Rows {
    pub fn len(&self) -> usize {
        self.response.len()
    }

    pub fn is_empty(&self) -> bool {
        self.response.is_empty()
    }

    /// Keeps the `wanted` rows.
    pub fn retain(&mut self, wanted: &[bool]) {
        for column in [&mut self.response, &mut self.exposure, &mut self.claims] {
            keep(column, wanted);
        }
        for codes in self
            .levels
            .iter_mut()
            .chain([&mut self.location, &mut self.period])
        {
            keep(codes, wanted);
        }
        for block in &mut self.blocks {
            keep(&mut block.codes, wanted);
            keep(&mut block.values, wanted);
        }
    }
}

/// Keeps the `wanted` rows of a column.
pub fn keep<T>(values: &mut Vec<T>, wanted: &[bool]) {
    let mut wanted = wanted.iter();
    values.retain(|_| wanted.next() == Some(&true));
}

/// Encoded rows. A location past the fitted ones counts on into `new_places`.
pub struct Batch {
    pub rows: Rows,
    pub new_places: Vec<[f64; 2]>,
}

impl Batch {
    /// `coordinates` gives those of a row whose location is not among the `fitted`.
    pub fn new(
        mut rows: Rows,
        fitted: usize,
        coordinates: impl Fn(usize, u32) -> [f64; 2],
    ) -> Self {
        let mut new_places = Vec::new();
        for (row, location) in rows
            .location
            .iter_mut()
            .enumerate()
            .filter(|at| *at.1 as usize >= fitted)
        {
            new_places.push(coordinates(row, *location));
            *location = (fitted + new_places.len() - 1) as u32;
        }
        Self { rows, new_places }
    }
}
