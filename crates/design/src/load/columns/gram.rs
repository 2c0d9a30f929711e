//! XᵀX of some forms, which says whether a column is a linear combination of others, and which.

use std::ops::ControlFlow;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::{Block, BlockColumn};

use super::batch::Batch;
use crate::load::dataset::Dataset;
use crate::load::forms::Form;

/// A column is a combination of others if they leave less than this share of its sum of squares.
const ALIASED: f64 = 1e-11;
/// The share of a sum of squares that rounding can leave of it.
const ROUNDING: f64 = 1e-13;
/// Columns that are this far apart in some of the rows need no look at the others.
const CLEARLY_APART: f64 = 1e-6;
/// Sums over this many rows at a time stay in the cache, and keep rounding small.
const STRETCH: usize = 1 << 12;

/// One column of a form: that of this cell of its factors.
pub type Column<'a> = (&'a Form, usize);

#[derive(Default)]
pub struct Gram {
    pub forms: Vec<Form>,
    blocks: Vec<Block>,
    size: usize,
    /// Row by row. Only the lower triangle is filled.
    entries: Vec<f64>,
}

/// For each column, whether it is a linear combination of those before it.
pub fn aliased(dataset: &Dataset, columns: &[Column]) -> Result<Vec<bool>> {
    let mut stretches = 0u64;
    let forms = columns.iter().map(|column| column.0);
    let gram = Gram::until(dataset, forms, |gram| {
        stretches += 1;
        let is_apart = || {
            let has_rows = |&column: &Column| gram.square(gram.feature(column)) > 0.0;
            columns.iter().all(has_rows)
                && Span::new(gram, columns, CLEARLY_APART).kept.len() == columns.len()
        };
        match stretches.is_power_of_two() && is_apart() {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    })?;
    let mut aliased = vec![true; columns.len()];
    for kept in gram.span(columns).kept {
        aliased[kept.position] = false;
    }
    Ok(aliased)
}

impl Gram {
    /// Over all the fitted rows.
    pub fn new<'a>(dataset: &Dataset, forms: impl Iterator<Item = &'a Form>) -> Result<Self> {
        Self::until(dataset, forms, |_| ControlFlow::Continue(()))
    }

    fn until<'a>(
        dataset: &Dataset,
        forms: impl Iterator<Item = &'a Form>,
        mut after_stretch: impl FnMut(&Self) -> ControlFlow<()>,
    ) -> Result<Self> {
        let mut gram = Self::default();
        for form in forms {
            if !gram.forms.contains(form) {
                gram.forms.push(form.clone());
            }
        }
        gram.blocks = Form::blocks(&gram.forms, &dataset.design);
        gram.size = gram.blocks.iter().map(|block| block.width as usize).sum();
        gram.entries = vec![0.0; gram.size * gram.size];
        for index in 0..dataset.batch_count() {
            let mut batch = Batch::read(dataset, index)?;
            let columns: Vec<_> = gram.forms.iter().map(|form| batch.column(form)).collect();
            for start in (0..batch.rows()).step_by(STRETCH) {
                let rows = start..batch.rows().min(start + STRETCH);
                add_products(&gram.blocks, &columns, rows, gram.size, &mut gram.entries);
                if after_stretch(&gram).is_break() {
                    return Ok(gram);
                }
            }
        }
        Ok(gram)
    }

    /// The form must be one of its own.
    fn feature(&self, (form, cell): Column) -> usize {
        let at = self.forms.iter().take_while(|known| *known != form).count();
        self.blocks[at].first_feature as usize + cell
    }

    fn entry(&self, a: usize, b: usize) -> f64 {
        self.entries[a.max(b) * self.size + a.min(b)]
    }

    fn square(&self, feature: usize) -> f64 {
        self.entry(feature, feature)
    }

    pub fn norm(&self, column: Column) -> f64 {
        self.square(self.feature(column)).sqrt()
    }

    pub fn span(&self, columns: &[Column]) -> Span<'_> {
        Span::new(self, columns, ALIASED)
    }
}

/// A Cholesky decomposition in a given order, which passes over each dependent column.
pub struct Span<'a> {
    gram: &'a Gram,
    kept: Vec<Kept>,
}

struct Kept {
    /// Among the given columns.
    position: usize,
    feature: usize,
    /// Its row of the factor.
    row: Vec<f64>,
}

impl<'a> Span<'a> {
    fn new(gram: &'a Gram, columns: &[Column], tolerance: f64) -> Self {
        let mut span = Self {
            gram,
            kept: Vec::new(),
        };
        for (position, &column) in columns.iter().enumerate() {
            let feature = gram.feature(column);
            let (mut row, left) = span.project(feature);
            if left > tolerance * gram.square(feature) {
                row.push(left.sqrt());
                span.kept.push(Kept {
                    position,
                    feature,
                    row,
                });
            }
        }
        span
    }

    /// A feature's coordinates in the span, and the sum of squares that they leave.
    fn project(&self, feature: usize) -> (Vec<f64>, f64) {
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
        let mut row = Vec::with_capacity(self.kept.len() + 1);
        for kept in &self.kept {
            let rest = self.gram.entry(feature, kept.feature) - dot(&row, &kept.row);
            row.push(rest / kept.row[row.len()]);
        }
        let left = self.gram.square(feature) - dot(&row, &row);
        (row, left)
    }

    /// The column as a weighted sum of the given ones, by position; `None` if it is outside their span.
    pub fn express(&self, column: Column) -> Option<Vec<(usize, f64)>> {
        let feature = self.gram.feature(column);
        let square = self.gram.square(feature);
        let (coordinates, left) = self.project(feature);
        if left > ALIASED * square {
            return None;
        }
        Some(self.tidy(self.weights(coordinates), square))
    }

    /// As [`Self::express`], for a column that may be the small difference of large ones. A rare level is the
    /// constant less all other levels, and has their rounding errors.
    pub fn express_difference(&self, column: Column) -> Option<Vec<(usize, f64)>> {
        let feature = self.gram.feature(column);
        let (coordinates, left) = self.project(feature);
        let weights = self.weights(coordinates);
        let size =
            |(kept, weight): (&Kept, &f64)| weight.abs() * self.gram.square(kept.feature).sqrt();
        let parts = self
            .kept
            .iter()
            .zip(&weights)
            .map(size)
            .sum::<f64>()
            .powi(2);
        (left <= ALIASED * self.gram.square(feature) + ROUNDING * parts)
            .then(|| self.tidy(weights, parts))
    }

    /// The weight of each kept column.
    fn weights(&self, mut coordinates: Vec<f64>) -> Vec<f64> {
        for (at, kept) in self.kept.iter().enumerate().rev() {
            let weight = coordinates[at] / kept.row[at];
            coordinates[at] = weight;
            let earlier = coordinates.iter_mut().zip(&kept.row[..at]);
            earlier.for_each(|(rest, entry)| *rest -= weight * entry);
        }
        coordinates
    }

    /// A weight is multiplied by an origin, which may be huge, so its rounding error is removed.
    /// `square` is the sum of squares beside which that error is small.
    fn tidy(&self, weights: Vec<f64>, square: f64) -> Vec<(usize, f64)> {
        let tidied = |(kept, weight): (&Kept, f64)| {
            let is_nil =
                |weight: f64| weight * weight * self.gram.square(kept.feature) <= 1e-20 * square;
            let is_whole = is_nil(weight - weight.round());
            (!is_nil(weight)).then(|| {
                (
                    kept.position,
                    if is_whole { weight.round() } else { weight },
                )
            })
        };
        self.kept
            .iter()
            .zip(weights)
            .rev()
            .filter_map(tidied)
            .collect()
    }
}

/// Adds some rows to the lower triangle of XᵀX.
fn add_products(
    blocks: &[Block],
    columns: &[BlockColumn],
    rows: std::ops::Range<usize>,
    size: usize,
    gram: &mut [f64],
) {
    let used: Vec<(usize, &Block)> = blocks.iter().enumerate().collect();
    let no_codes = vec![1u16; rows.len()];
    let no_values = vec![1.0; rows.len()];
    let part = |&(at, block): &(usize, &Block)| {
        let codes = if block.coded {
            &columns[at].codes[rows.clone()]
        } else {
            &no_codes[..]
        };
        (
            codes,
            if block.valued {
                &columns[at].values[rows.clone()]
            } else {
                &no_values[..]
            },
        )
    };
    let pairs: Vec<_> = (used.iter().enumerate())
        .flat_map(|(at, a)| used[..=at].iter().map(move |b| (a, b)))
        .collect();
    // Each pair's sums, by their place in XᵀX.
    let products = pairs.par_iter().map(|&(a, b)| {
        let (a_codes, a_values) = part(a);
        let (b_codes, b_values) = part(b);
        let terms = a_values.iter().zip(b_values).map(|(x, y)| x * y);
        let corner = a.1.first_feature as usize * size + b.1.first_feature as usize;
        if !a.1.coded && !b.1.coded {
            return vec![(corner, terms.sum())];
        }
        let cells = (a_codes.iter().zip(b_codes))
            .map(|(&i, &j)| (usize::from(i), usize::from(j)))
            .zip(terms);
        let place = |((i, j), sum): ((usize, usize), f64)| {
            Some((corner + i.checked_sub(1)? * size + j.checked_sub(1)?, sum))
        };
        let stride = b.1.width as usize + 1;
        let count = (a.1.width as usize + 1) * stride;
        if count > STRETCH {
            return cells.filter_map(place).collect();
        }
        let mut sums = vec![0.0; count];
        cells.for_each(|((i, j), term)| sums[i * stride + j] += term);
        let cells = sums
            .into_iter()
            .enumerate()
            .map(|(at, sum)| ((at / stride, at % stride), sum));
        cells.filter_map(place).collect()
    });
    for (place, sum) in products.collect::<Vec<_>>().into_iter().flatten() {
        gram[place] += sum;
    }
}
