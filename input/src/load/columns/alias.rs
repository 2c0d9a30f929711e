//! Finding the columns that are linear combinations of earlier ones.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::{Block, BlockColumn, Layout, Predictor};

/// A column is aliased if the earlier ones leave less than this share of its sum of squares.
const ALIASED: f64 = 1e-11;
/// Columns that are this far apart in some of the rows need no look at the others.
const CLEARLY_APART: f64 = 1e-6;
/// Sums over this many rows at a time stay in the cache, and keep rounding small.
const STRETCH: usize = 1 << 12;

/// For each coefficient, whether it is aliased. `centres` has the mean of each block's values.
pub fn find(
    layout: &Layout,
    predictor: &Predictor,
    centres: &[f64],
    batches: impl Iterator<Item = Result<(usize, Vec<BlockColumn>)>>,
) -> Result<Vec<bool>> {
    let features: Vec<usize> = predictor
        .coefficients
        .iter()
        .map(|c| c.feature as usize)
        .collect();
    let used: Vec<(usize, &Block)> = (layout.blocks.iter().enumerate())
        .filter(|(_, block)| features.contains(&(block.first_feature as usize)))
        .collect();
    let size = layout.feature_count();
    let mut gram = vec![0.0; size * size];
    let mut stretches = 0u64;
    for batch in batches {
        let (rows, mut columns) = batch?;
        // Beside an intercept, centring changes no span and saves the digits of a column like a year.
        for &(at, _) in used
            .iter()
            .filter(|(_, block)| !block.coded && predictor.intercept().is_some())
        {
            columns[at]
                .values
                .iter_mut()
                .for_each(|value| *value -= centres[at]);
        }
        for start in (0..rows).step_by(STRETCH) {
            add_products(
                &used,
                &columns,
                start..rows.min(start + STRETCH),
                size,
                &mut gram,
            );
            stretches += 1;
            if stretches.is_power_of_two()
                && features.iter().all(|f| gram[f * size + f] > 0.0)
                && !dependent(&gram, size, &features, CLEARLY_APART).contains(&true)
            {
                return Ok(vec![false; features.len()]);
            }
        }
    }
    Ok(dependent(&gram, size, &features, ALIASED))
}

/// Adds some rows to the lower triangle of XᵀX.
fn add_products(
    used: &[(usize, &Block)],
    columns: &[BlockColumn],
    rows: std::ops::Range<usize>,
    size: usize,
    gram: &mut [f64],
) {
    let (no_codes, no_values) = (vec![1u16; rows.len()], vec![1.0; rows.len()]);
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
    let pairs: Vec<_> = (0..used.len())
        .flat_map(|a| (0..=a).map(move |b| (&used[a], &used[b])))
        .collect();
    // Each pair's sums, by their place in XᵀX.
    let products = pairs.par_iter().map(|&(a, b)| {
        let ((a_codes, a_values), (b_codes, b_values)) = (part(a), part(b));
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

/// A Cholesky decomposition in the given order, which passes over each dependent column.
fn dependent(gram: &[f64], size: usize, features: &[usize], tolerance: f64) -> Vec<bool> {
    let entry = |a: usize, b: usize| gram[a.max(b) * size + a.min(b)];
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
    let mut kept: Vec<(usize, Vec<f64>)> = Vec::new();
    let is_dependent = |&feature: &usize| {
        let mut row = Vec::with_capacity(kept.len() + 1);
        for (earlier, factor) in &kept {
            row.push((entry(feature, *earlier) - dot(&row, factor)) / factor[row.len()]);
        }
        let left = entry(feature, feature) - dot(&row, &row);
        let apart = left > tolerance * entry(feature, feature);
        if apart {
            row.push(left.sqrt());
            kept.push((feature, row));
        }
        !apart
    };
    features.iter().map(is_dependent).collect()
}
