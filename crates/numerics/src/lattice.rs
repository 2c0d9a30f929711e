//! The columns of `ti()` and `steps()`, with a row for each cell. Their coefficients are independent in the prior.

use ndarray::{Array1, Array2, Axis};

use crate::dense::{Cholesky, product, symmetric_eigen};

/// Two classes of a number whose positions are this far apart have effects with a correlation of 1/e.
const RANGE: f64 = 0.5;
/// Every class counts as if it had this part of an even share more, so that a thin one has an effect of its own.
const THIN_SHARE: f64 = 0.2;
/// A tensor with a number keeps the products that have this much of its variance, within the two counts below.
const KEPT_VARIANCE: f64 = 0.9;
const FEWEST_COLUMNS: usize = 8;
const MOST_COLUMNS: usize = 48;
const MOST_COLUMNS_OF_FACTORS: usize = 96;
const RIDGE: f64 = 1e-10;

/// The classes of one variable.
#[derive(Clone, Copy)]
pub enum Margin<'a> {
    /// So many, in no order.
    Levels(usize),
    /// Rising from about 0 to about 1.
    Positions(&'a [f64]),
}

impl Margin<'_> {
    pub fn size(self) -> usize {
        match self {
            Self::Levels(count) => count,
            Self::Positions(positions) => positions.len(),
        }
    }

    /// The principal components of its centred kernel, the largest first, each with its eigenvalue. Under the classes'
    /// `weights`, their variances add up to 1.
    pub fn modes(self, weights: &[f64]) -> Vec<(f64, Vec<f64>)> {
        let (size, shares) = (self.size(), shares_of(weights));
        let kernel = Array2::from_shape_fn([size; 2], |(a, b)| match self {
            Self::Levels(_) => f64::from(a == b),
            Self::Positions(at) => (-(at[a] - at[b]).abs() / RANGE).exp(),
        });
        let means = (&kernel * &shares).sum_axis(Axis(1));
        let overall = (&means * &shares).sum();
        let roots = shares.mapv(|share| (share + THIN_SHARE / size as f64).sqrt());
        let centred = Array2::from_shape_fn([size; 2], |(a, b)| {
            (kernel[(a, b)] + overall - (means[a] + means[b])) * (roots[a] * roots[b])
        });
        let (values, vectors) = symmetric_eigen(&centred).unwrap_or_default();
        let mode = |at: usize| {
            let vector = vectors.row(at);
            // An eigenvector's sign is arbitrary, and must not hang on rounding.
            let sign = vector
                .iter()
                .find(|x| x.abs() > 1e-6)
                .map_or(1.0, |x| x.signum());
            (
                values[at],
                &vector / &roots * (sign * values[at].max(0.0).sqrt()),
            )
        };
        // Centring has made the least one 0.
        let modes = Vec::from_iter((1..values.len()).rev().map(mode));
        let total: f64 = modes
            .iter()
            .map(|(_, own)| (own * own * &shares).sum())
            .sum();
        let scale = total.max(f64::MIN_POSITIVE).sqrt();
        modes
            .into_iter()
            .map(|(value, own)| (value, (own / scale).to_vec()))
            .collect()
    }

    /// A constant, and then its `count` smoothest modes.
    pub fn smooth_columns(self, weights: &[f64], count: usize) -> Array2<f64> {
        let modes = self.modes(weights);
        Array2::from_shape_fn((self.size(), 1 + count.min(modes.len())), |(class, at)| {
            at.checked_sub(1).map_or(1.0, |at| modes[at].1[class])
        })
    }
}

fn shares_of(weights: &[f64]) -> Array1<f64> {
    let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    weights.iter().map(|weight| weight / total).collect()
}

/// Each variable's class in a cell. The first varies fastest.
pub fn classes_in(
    sizes: impl IntoIterator<Item = usize>,
    mut cell: usize,
) -> impl Iterator<Item = usize> {
    sizes.into_iter().map(move |size| {
        let class = cell % size;
        cell /= size;
        class
    })
}

/// The leading products of the margins' modes. Under the cells' `weights` they average to 0 in every class of each
/// variable, so a variable's own term keeps all of its own effect (Lengerich et al. 2020).
pub fn tensor_columns(margins: &[Margin], weights: &[f64]) -> Array2<f64> {
    let sizes = Vec::from_iter(margins.iter().map(|own| own.size()));
    let classes = Vec::from_iter(
        (0..weights.len()).map(|cell| Vec::from_iter(classes_in(sizes.iter().copied(), cell))),
    );
    let modes = Vec::from_iter(margins.iter().enumerate().map(|(at, margin)| {
        let mut own = vec![0.0; sizes[at]];
        classes
            .iter()
            .zip(weights)
            .for_each(|(classes, weight)| own[classes[at]] += weight);
        margin.modes(&own)
    }));
    let mut products = Vec::from_iter((0..modes.iter().map(Vec::len).product()).map(|at| {
        let chosen = Vec::from_iter(
            classes_in(modes.iter().map(Vec::len), at)
                .zip(&modes)
                .map(|(mode, own)| &own[mode]),
        );
        (chosen.iter().map(|own| own.0).product::<f64>(), chosen)
    }));
    products.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = KEPT_VARIANCE * products.iter().map(|own| own.0).sum::<f64>();
    let needed = products.iter().take_while(|own| {
        left -= own.0;
        left > 0.0
    });
    products.truncate(
        match margins.iter().all(|own| matches!(own, Margin::Levels(_))) {
            true => MOST_COLUMNS_OF_FACTORS,
            false => (needed.count() + 1).clamp(FEWEST_COLUMNS, MOST_COLUMNS),
        },
    );
    let columns = Array2::from_shape_fn((weights.len(), products.len()), |(cell, at)| {
        products[at]
            .1
            .iter()
            .zip(&classes[cell])
            .map(|(mode, &class)| mode.1[class])
            .product()
    });
    let mut own_effects = Array2::zeros((weights.len(), sizes.iter().sum()));
    for (cell, classes) in classes.iter().enumerate() {
        let mut first = 0;
        for (class, size) in classes.iter().zip(&sizes) {
            own_effects[(cell, first + class)] = 1.0;
            first += size;
        }
    }
    residuals(&columns, &own_effects, weights)
}

/// One centred jump between each two classes. A free walk's steps have variances in proportion to their lengths, which
/// give it a variance of 1. The steps of a walk that is `monotone` add up to a line of variance 1.
pub fn walk_columns(positions: &[f64], weights: &[f64], is_monotone: bool) -> Array2<f64> {
    let shares = shares_of(weights);
    let mut columns = Array2::zeros((positions.len(), positions.len().saturating_sub(1)));
    let mut above = 1.0;
    for (step, mut column) in columns.columns_mut().into_iter().enumerate() {
        above -= shares[step];
        let length = positions[step + 1] - positions[step];
        let size = if is_monotone { length } else { length.sqrt() };
        column
            .iter_mut()
            .enumerate()
            .for_each(|(class, own)| *own = size * (f64::from(class > step) - above));
    }
    let squares = match is_monotone {
        true => columns.sum_axis(Axis(1)).mapv(|own| own * own),
        false => (&columns * &columns).sum_axis(Axis(1)),
    };
    columns / (squares * shares).sum().max(f64::MIN_POSITIVE).sqrt()
}

/// What a weighted regression on the `others` leaves of each of the `columns`.
pub fn residuals(columns: &Array2<f64>, others: &Array2<f64>, weights: &[f64]) -> Array2<f64> {
    let weighted = others * &shares_of(weights).insert_axis(Axis(1));
    let Some(factor) = Cholesky::new(
        &product(&weighted.t(), others),
        &vec![RIDGE; others.ncols()],
    ) else {
        return columns.clone();
    };
    let mut slopes = product(&columns.t(), &weighted);
    for own in slopes
        .as_slice_mut()
        .into_iter()
        .flat_map(|all| all.chunks_mut(others.ncols()))
    {
        factor.solve(own);
    }
    columns - &product(others, &slopes.t())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(40))]

        #[test]
        fn a_tensor_has_no_effect_of_one_variable_alone(weights in prop::collection::vec(prop_oneof![Just(0.0), 0.1..9.0f64, 0.1..9.0f64], 30)) {
            let positions = [0.0, 0.1, 0.3, 0.7, 1.0];
            let columns = tensor_columns(&[Margin::Positions(&positions), Margin::Levels(3), Margin::Levels(2)], &weights);
            prop_assert_eq!(columns.dim(), (30, 8));
            prop_assert!(columns.iter().any(|own| own.abs() > 0.1));
            for (variable, size) in [5, 3, 2].into_iter().enumerate() {
                for (class, column) in (0..size).flat_map(|class| columns.columns().into_iter().map(move |own| (class, own))) {
                    let cells = (0..30).filter(|&cell| classes_in([5, 3, 2], cell).nth(variable) == Some(class));
                    prop_assert!(cells.map(|cell| weights[cell] * column[cell]).sum::<f64>().abs() < 1e-5);
                }
            }
        }

        #[test]
        fn a_walk_is_centred_and_parts_two_classes_by_their_distance(classes in prop::collection::vec((0.01..1.0f64, 0.1..9.0f64), 2..20)) {
            let (lengths, weights): (Vec<f64>, Vec<f64>) = classes.into_iter().unzip();
            let positions = Vec::from_iter((0..lengths.len()).map(|at| lengths[..at].iter().sum::<f64>()));
            let (columns, shares) = (walk_columns(&positions, &weights, false), shares_of(&weights).insert_axis(Axis(1)));
            prop_assert!((&columns * &shares).sum_axis(Axis(0)).iter().all(|mean| mean.abs() < 1e-9));
            prop_assert!(((&columns * &columns * &shares).sum() - 1.0).abs() < 1e-9);
            let rate = |class: usize| (&columns.row(class) - &columns.row(0)).mapv(|gap| gap * gap).sum() / positions[class];
            prop_assert!((1..positions.len()).all(|class| (rate(class) / rate(1) - 1.0).abs() < 1e-9));
        }
    }
}
