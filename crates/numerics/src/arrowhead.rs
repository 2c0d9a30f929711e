//! Symmetric matrices with a large diagonal block, as the information has where no row has two levels of one factor.
//!
//! The coordinates of that block are the *leaves*, and the others are the *core*. Eliminating the leaves first
//! makes no fill, so a factor costs (leaves + core) · core² operations. With no leaves this is dense algebra.

use crate::dense::gram;
use std::sync::Arc;

use ndarray::Array2;

use crate::dense::{Cholesky, make_semidefinite};
use crate::vector::{self, short_add_scaled, short_dot};

/// As a share of a diagonal entry.
const SLIGHT_REPAIR: f64 = 1e-3;

/// Where a coordinate stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Leaf(usize),
    Core(usize),
}

#[derive(Clone)]
pub struct Arrowhead {
    places: Vec<Place>,
    leaf_slots: Vec<usize>,
    core_slots: Vec<usize>,
    leaf_diagonal: Vec<f64>,
    /// For each leaf, its entries in the core's columns.
    cross: Vec<f64>,
    core: Array2<f64>,
}

impl Arrowhead {
    /// Takes as leaves a set of coordinates with exact zeros between them, the sparsest rows first.
    pub fn new(matrix: &Array2<f64>) -> Self {
        let size = matrix.nrows();
        let count = |slot: usize| matrix.row(slot).iter().filter(|&&x| x != 0.0).count();
        let mut sparsest: Vec<[usize; 2]> = (0..size).map(|slot| [count(slot), slot]).collect();
        sparsest.sort_unstable();
        let mut leaves: Vec<usize> = Vec::new();
        for [count, slot] in sparsest {
            let row = matrix.row(slot);
            if (row[slot] > 0.0 || count == 0) && leaves.iter().all(|&leaf| row[leaf] == 0.0) {
                leaves.push(slot);
            }
        }
        if leaves.len() < 2 {
            return Self::dense(matrix.as_standard_layout().into_owned());
        }
        leaves.sort_unstable();
        let mut core_slots = Vec::new();
        let place = |slot: usize| {
            leaves.binary_search(&slot).map_or_else(
                |_| {
                    core_slots.push(slot);
                    Place::Core(core_slots.len() - 1)
                },
                Place::Leaf,
            )
        };
        let places = (0..size).map(place).collect();
        let width = core_slots.len();
        let cross = leaves
            .iter()
            .flat_map(|&leaf| core_slots.iter().map(move |&slot| matrix[(leaf, slot)]));
        Self {
            places,
            leaf_diagonal: leaves.iter().map(|&leaf| matrix[(leaf, leaf)]).collect(),
            cross: cross.collect(),
            core: Array2::from_shape_fn((width, width), |(i, j)| {
                matrix[(core_slots[i], core_slots[j])]
            }),
            leaf_slots: leaves,
            core_slots,
        }
    }

    /// With no leaves. The matrix is in standard layout.
    pub fn dense(core: Array2<f64>) -> Self {
        Self {
            places: (0..core.nrows()).map(Place::Core).collect(),
            leaf_slots: Vec::new(),
            core_slots: (0..core.nrows()).collect(),
            leaf_diagonal: Vec::new(),
            cross: Vec::new(),
            core,
        }
    }

    pub fn place(&self, slot: usize) -> Place {
        self.places[slot]
    }

    pub fn leaf_slots(&self) -> &[usize] {
        &self.leaf_slots
    }

    pub fn size(&self) -> usize {
        self.places.len()
    }

    pub fn core_size(&self) -> usize {
        self.core_slots.len()
    }

    /// A leaf's entries in the core's columns.
    #[inline]
    pub fn cross(&self, leaf: usize) -> &[f64] {
        &self.cross[leaf * self.core_size()..][..self.core_size()]
    }

    /// The core's entries of a vector.
    pub fn core_of(&self, x: &[f64]) -> Vec<f64> {
        self.core_slots.iter().map(|&slot| x[slot]).collect()
    }

    fn set_core(&self, x: &mut [f64], core: Vec<f64>) {
        (self.core_slots.iter().zip(core)).for_each(|(&slot, value)| x[slot] = value);
    }

    pub fn entry(&self, row: usize, column: usize) -> f64 {
        match (self.places[row], self.places[column]) {
            (Place::Core(i), Place::Core(j)) => self.core[(i, j)],
            (Place::Leaf(leaf), Place::Core(j)) | (Place::Core(j), Place::Leaf(leaf)) => {
                self.cross(leaf)[j]
            }
            (Place::Leaf(leaf), _) if row == column => self.leaf_diagonal[leaf],
            _ => 0.0,
        }
    }

    pub fn row(&self, row: usize) -> Vec<f64> {
        (0..self.places.len())
            .map(|column| self.entry(row, column))
            .collect()
    }

    pub fn to_dense(&self) -> Array2<f64> {
        if self.leaf_slots.is_empty() {
            return self.core.clone();
        }
        let size = self.places.len();
        Array2::from_shape_fn((size, size), |(i, j)| self.entry(i, j))
    }

    /// A x
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let core_x = self.core_of(x);
        let of_row = |row: ndarray::ArrayView1<f64>| {
            row.as_slice()
                .map_or(f64::NAN, |row| short_dot(row, &core_x))
        };
        let mut core: Vec<f64> = self.core.rows().into_iter().map(of_row).collect();
        let mut product = vec![0.0; self.places.len()];
        for (leaf, &slot) in self.leaf_slots.iter().enumerate() {
            product[slot] =
                self.leaf_diagonal[leaf] * x[slot] + short_dot(self.cross(leaf), &core_x);
            short_add_scaled(&mut core, x[slot], self.cross(leaf));
        }
        self.set_core(&mut product, core);
        product
    }

    /// What eliminating leaves with these pivots takes off the core. A pivot of 0 has no entries there.
    fn taken_by_leaves(&self, pivots: &[f64]) -> Array2<f64> {
        let mut scaled = Array2::zeros((pivots.len(), self.core_size()));
        for ((leaf, mut row), &pivot) in scaled.rows_mut().into_iter().enumerate().zip(pivots) {
            let scale = if pivot > 0.0 { pivot.recip() } else { 0.0 };
            (row.iter_mut().zip(self.cross(leaf))).for_each(|(entry, x)| *entry = scale * x);
        }
        gram(&scaled)
    }

    /// As [`make_semidefinite`]. A slight repair changes only the core, and so keeps the zeros. A large one is
    /// shared with the leaves, since the core alone would have to outweigh the weakest of them.
    pub fn made_semidefinite(self) -> Option<Array2<f64>> {
        let pivots: Vec<f64> = self.leaf_diagonal.iter().map(|d| d.sqrt()).collect();
        let taken = self.taken_by_leaves(&pivots);
        let repaired = make_semidefinite(&self.core - &taken).map(|core| core + taken);
        let is_slight = |core: &Array2<f64>| {
            let mut pairs = core.diag().into_iter().zip(self.core.diag());
            pivots.is_empty() || pairs.all(|(new, old)| new - old <= SLIGHT_REPAIR * old)
        };
        match repaired.filter(is_slight) {
            Some(core) => Some(Self { core, ..self }.to_dense()),
            None => make_semidefinite(self.to_dense()),
        }
    }

    /// The factor of this matrix + diag(`diagonal`), where missing entries of `diagonal` are 0. `None` unless that
    /// is positive definite.
    pub fn factor(self: &Arc<Self>, diagonal: &[f64]) -> Option<ArrowFactor> {
        let added = |slot: &usize| diagonal.get(*slot).copied().unwrap_or(0.0);
        let leaves = self.leaf_slots.iter().zip(&self.leaf_diagonal);
        let pivots: Vec<f64> = leaves.map(|(slot, d)| (d + added(slot)).sqrt()).collect();
        if !pivots.iter().all(|pivot| pivot.is_normal()) {
            return None;
        }
        let on_core: Vec<f64> = self.core_slots.iter().map(added).collect();
        let core = match pivots.is_empty() {
            true => Cholesky::new(&self.core, &on_core),
            false => Cholesky::new(&(&self.core - &self.taken_by_leaves(&pivots)), &on_core),
        }?;
        Some(ArrowFactor {
            matrix: Arc::clone(self),
            pivots,
            core,
        })
    }
}

/// L with A + D = L Lᵀ, which is triangular once the leaves come first. Vectors keep their own order.
pub struct ArrowFactor {
    pub matrix: Arc<Arrowhead>,
    /// L's diagonal, for each leaf.
    pub pivots: Vec<f64>,
    /// Of the core, with the leaves eliminated.
    pub core: Cholesky,
}

impl ArrowFactor {
    /// Each leaf's slot, its pivot and its entries in the core's columns.
    fn leaves(&self) -> impl Iterator<Item = (usize, f64, &[f64])> {
        let leaves = self.matrix.leaf_slots.iter().zip(&self.pivots).enumerate();
        leaves.map(|(leaf, (&slot, &pivot))| (slot, pivot, self.matrix.cross(leaf)))
    }

    /// The system A x = `linear` with the leaves eliminated under their part of D: the core's slots, its matrix and its vector.
    pub fn without_leaves(&self, linear: &[f64]) -> (&[usize], Array2<f64>, Vec<f64>) {
        let matrix = &self.matrix;
        let mut core = matrix.core_of(linear);
        for (slot, pivot, cross) in self.leaves() {
            short_add_scaled(&mut core, -linear[slot] / (pivot * pivot), cross);
        }
        (
            &matrix.core_slots,
            &matrix.core - &matrix.taken_by_leaves(&self.pivots),
            core,
        )
    }

    /// log |L|
    pub fn log_determinant(&self) -> f64 {
        let mut logs = self.pivots.clone();
        vector::logarithms(&mut logs, 1.0);
        vector::sum(&logs) + self.core.log_determinant()
    }

    /// x ← L⁻¹ x
    pub fn solve_lower(&self, x: &mut [f64]) {
        let mut core = self.matrix.core_of(x);
        for (slot, pivot, cross) in self.leaves() {
            x[slot] /= pivot;
            short_add_scaled(&mut core, -x[slot] / pivot, cross);
        }
        self.core.solve_lower(&mut core);
        self.matrix.set_core(x, core);
    }

    /// x ← L⁻ᵀ x
    pub fn solve_upper(&self, x: &mut [f64]) {
        let mut core = self.matrix.core_of(x);
        self.core.solve_upper(&mut core);
        for (slot, pivot, cross) in self.leaves() {
            x[slot] = (x[slot] - short_dot(cross, &core) / pivot) / pivot;
        }
        self.matrix.set_core(x, core);
    }

    /// x ← (A + D)⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        self.solve_lower(x);
        self.solve_upper(x);
    }

    /// x ← Lᵀ x
    pub fn multiply_upper(&self, x: &mut [f64]) {
        let mut core = self.matrix.core_of(x);
        for (slot, pivot, cross) in self.leaves() {
            x[slot] = pivot * x[slot] + short_dot(cross, &core) / pivot;
        }
        self.core.multiply_upper(&mut core);
        self.matrix.set_core(x, core);
    }

    /// The diagonal of (A + D)⁻¹.
    pub fn variances(&self) -> Vec<f64> {
        let mut variances = vec![0.0; self.matrix.places.len()];
        for (slot, pivot, cross) in self.leaves() {
            let mut white = cross.to_vec();
            self.core.solve_lower(&mut white);
            variances[slot] =
                (1.0 + vector::squared_norm(&white) / (pivot * pivot)) / (pivot * pivot);
        }
        (self.matrix).set_core(&mut variances, self.core.inverse().diag().to_vec());
        variances
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;
    use proptest::prelude::*;

    use super::*;

    /// XᵀX for rows with two numbers, and one of `levels` levels between them.
    fn information(levels: usize, values: &[f64]) -> Array2<f64> {
        let design =
            Array2::from_shape_fn(
                (values.len() / 2, levels + 2),
                |(row, column)| match column {
                    0 => values[2 * row],
                    _ if column == levels + 1 => values[2 * row + 1],
                    _ => f64::from(row % (levels + 1) == column),
                },
            );
        design.t().dot(&design)
    }

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(40))]

        #[test]
        fn it_agrees_with_dense_algebra(levels in 0..30usize, values in prop::collection::vec(-1.0..1.0f64, 200)) {
            let matrix = information(levels, &values);
            let prior: Vec<f64> = values[..=levels].iter().map(|x| x * x).collect();
            let arrow = Arc::new(Arrowhead::new(&matrix));
            prop_assert_eq!(arrow.leaf_slots().len(), if levels < 2 { 0 } else { levels });
            prop_assert_eq!(&arrow.to_dense(), &matrix);
            let are_close = |a: &[f64], b: &[f64]| a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() < 1e-9);
            let x = &values[100..102 + levels];
            prop_assert!(are_close(&arrow.times(x), &matrix.dot(&Array1::from(x.to_vec())).to_vec()));

            let (factor, dense) = (arrow.factor(&prior).unwrap(), Cholesky::new(&matrix, &prior).unwrap());
            prop_assert!((factor.log_determinant() - dense.log_determinant()).abs() < 1e-9);
            prop_assert!(are_close(&factor.variances(), &dense.inverse().diag().to_vec()));
            let [mut own, mut other] = [x.to_vec(), x.to_vec()];
            factor.solve(&mut own);
            dense.solve(&mut other);
            prop_assert!(are_close(&own, &other));
            factor.multiply_upper(&mut own);
            dense.multiply_upper(&mut other);
            prop_assert!((vector::squared_norm(&own) - vector::squared_norm(&other)).abs() < 1e-9);
            let mut lower = x.to_vec();
            factor.solve_lower(&mut lower);
            prop_assert!(are_close(&own, &lower));
        }
    }

    #[test]
    fn only_a_slight_repair_keeps_the_zeros() {
        let values: Vec<f64> = (0..200).map(|at| f64::from(at * at).sin()).collect();
        let whole = information(8, &values);
        let spare = Cholesky::new(&whole, &[]).unwrap().inverse()[(0, 0)].recip();
        for (lacking, leaves) in [(1e-6, 8), (3.0, 0)] {
            let mut matrix = whole.clone();
            matrix[(0, 0)] -= spare + lacking;
            assert!(Arc::new(Arrowhead::new(&matrix)).factor(&[]).is_none());
            let repaired = Arrowhead::new(&matrix).made_semidefinite().unwrap();
            assert!(Cholesky::new(&repaired, &[]).is_some());
            assert_eq!(Arrowhead::new(&repaired).leaf_slots().len(), leaves);
        }
    }
}
