//! Dense algebra. These few functions are all that the product asks of `faer`.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use ndarray::{Array2, ArrayRef2, CowArray, Ix2};

use crate::vector::{add_scaled_with, dot_with};
use crate::vectorized;

/// A B, in standard layout.
pub fn product(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    let (rows, columns) = (a.nrows(), b.ncols());
    let mut result = Array2::zeros((rows, columns));
    let entries = result
        .as_slice_mut()
        .expect("a new array is in standard order");
    matmul(
        MatMut::from_row_major_slice_mut(entries, rows, columns),
        Accum::Replace,
        for_faer(&contiguous(a)),
        for_faer(&contiguous(b)),
        1.0,
        Par::Seq,
    );
    result
}

/// Aᵀ A, whose two triangles agree to the last bit.
pub fn gram(a: &ArrayRef2<f64>) -> Array2<f64> {
    let size = a.ncols();
    let mut result = Array2::zeros((size, size));
    let entries = result
        .as_slice_mut()
        .expect("a new array is in standard order");
    let a = &contiguous(a);
    add_lower_gram(
        MatMut::from_row_major_slice_mut(entries, size, size),
        for_faer(a),
        1.0,
    );
    for i in 0..result.nrows() {
        (0..i).for_each(|j| result[(j, i)] = result[(i, j)]);
    }
    result
}

/// Adds `scale` Aᵀ A to the lower triangle of `total`.
fn add_lower_gram(total: MatMut<f64>, a: MatRef<f64>, scale: f64) {
    use BlockStructure::{Rectangular, TriangularLower};
    triangular::matmul(
        total,
        TriangularLower,
        Accum::Add,
        a.transpose(),
        Rectangular,
        a,
        Rectangular,
        scale,
        Par::Seq,
    );
}

/// The Schur complement in a symmetric matrix, plus diag(`diagonal`) at the `eliminated` places, which leaves the `kept`
/// ones. If the matrix is a Gaussian's precision, that is their marginal one. `None` unless the eliminated block is
/// positive definite.
pub fn schur_complement(
    matrix: &Array2<f64>,
    kept: &[usize],
    eliminated: &[usize],
    diagonal: &[f64],
) -> Option<Array2<f64>> {
    let (size, matrix) = (matrix.nrows(), matrix.as_standard_layout());
    let entries = matrix.as_slice()?;
    // By columns, which the symmetry lets it read as rows.
    let block = |rows: &[usize], columns: &[usize]| {
        let mut block = Vec::with_capacity(rows.len() * columns.len());
        let runs = Vec::from_iter(rows.chunk_by(|a, b| a + 1 == *b));
        for column in columns {
            (runs.iter()).for_each(|run| {
                block.extend_from_slice(&entries[column * size + run[0]..][..run.len()])
            });
        }
        block
    };
    let [gone, left] = [eliminated.len(), kept.len()];
    let (mut factor, mut cross, mut result) = (
        block(eliminated, eliminated),
        block(kept, eliminated),
        block(kept, kept),
    );
    (factor.iter_mut().step_by(gone + 1).zip(diagonal)).for_each(|(entry, added)| *entry += added);
    let mut factor = MatMut::from_column_major_slice_mut(&mut factor, gone, gone);
    factor_in_place(factor.as_mut())?;
    let mut cross = MatMut::from_row_major_slice_mut(&mut cross, gone, left);
    solve_lower_triangular_in_place(factor.as_ref(), cross.as_mut(), Par::Seq);
    add_lower_gram(
        MatMut::from_column_major_slice_mut(&mut result, left, left),
        cross.as_ref(),
        -1.0,
    );
    for i in 0..left {
        (0..i).for_each(|j| result[i * left + j] = result[j * left + i]);
    }
    Array2::from_shape_vec((left, left), result).ok()
}

/// Replaces the lower triangle by its Cholesky factor.
fn factor_in_place(matrix: MatMut<f64>) -> Option<()> {
    let scratch =
        llt::factor::cholesky_in_place_scratch::<f64>(matrix.nrows(), Par::Seq, Default::default());
    let mut scratch = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut scratch);
    llt::factor::cholesky_in_place(
        matrix,
        Default::default(),
        Par::Seq,
        stack,
        Default::default(),
    )
    .ok()
    .map(drop)
}

/// Copies only a matrix that lies neither by rows nor by columns.
fn contiguous(matrix: &ArrayRef2<f64>) -> CowArray<'_, f64, Ix2> {
    match matrix.t().is_standard_layout() {
        true => matrix.view().into(),
        false => matrix.as_standard_layout(),
    }
}

fn for_faer(matrix: &ArrayRef2<f64>) -> MatRef<'_, f64> {
    let (rows, columns) = matrix.dim();
    match matrix.as_slice() {
        Some(entries) => MatRef::from_row_major_slice(entries, rows, columns),
        None => {
            let entries = matrix.t().to_slice().expect("it was made contiguous");
            MatRef::from_column_major_slice(entries, rows, columns)
        }
    }
}

/// The lower-triangular L with A = L Lᵀ.
pub struct Cholesky {
    size: usize,
    /// Each column from its diagonal down, one after another.
    packed: Vec<f64>,
}

impl Cholesky {
    /// `fill(j, column)` writes column j of A from the diagonal down. `None` unless A is positive
    /// definite.
    pub fn from_columns(size: usize, fill: &mut dyn FnMut(usize, &mut [f64])) -> Option<Self> {
        let mut lower = Mat::zeros(size, size);
        for j in 0..size {
            fill(j, &mut lower.col_as_slice_mut(j)[j..]);
        }
        factor_in_place(lower.as_mut())?;
        let mut packed = Vec::with_capacity(size * (size + 1) / 2);
        (0..size).for_each(|j| packed.extend_from_slice(&lower.col_as_slice(j)[j..]));
        Self::from_packed(size, packed)
    }

    /// `None` unless the diagonal is positive.
    pub(crate) fn from_packed(size: usize, packed: Vec<f64>) -> Option<Self> {
        let factor = Self { size, packed };
        let is_sound = (0..size)
            .map(|j| factor.column(j)[0])
            .all(|pivot| pivot.is_normal() && pivot > 0.0);
        is_sound.then_some(factor)
    }

    /// The factor of `matrix` + diag(`diagonal`), where missing entries of `diagonal` are 0.
    pub fn new(matrix: &Array2<f64>, diagonal: &[f64]) -> Option<Self> {
        let (size, matrix) = (matrix.nrows(), matrix.as_standard_layout());
        let entries = matrix.as_slice()?;
        Self::from_columns(size, &mut |j, column| {
            column.copy_from_slice(&entries[j * size..][j..size]);
            column[0] += diagonal.get(j).unwrap_or(&0.0);
        })
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn packed(&self) -> &[f64] {
        &self.packed
    }

    /// From its diagonal down.
    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.packed[j * (2 * self.size + 1 - j) / 2..][..self.size - j]
    }

    /// log |L|, which is half of log |A|.
    pub fn log_determinant(&self) -> f64 {
        let mut logs = Vec::from_iter((0..self.size()).map(|j| self.column(j)[0]));

        crate::vector::logarithms(&mut logs, 1.0);
        crate::vector::sum(&logs)
    }

    /// x ← L⁻¹ x
    pub fn solve_lower(&self, x: &mut [f64]) {
        solve_lower(self, x);
    }

    /// x ← L⁻ᵀ x
    pub fn solve_upper(&self, x: &mut [f64]) {
        solve_upper(self, x);
    }

    /// x ← A⁻¹ x
    pub fn solve(&self, x: &mut [f64]) {
        self.solve_lower(x);
        self.solve_upper(x);
    }

    /// x ← Lᵀ x
    pub fn multiply_upper(&self, x: &mut [f64]) {
        for j in 0..self.size() {
            x[j] = crate::vector::dot(self.column(j), &x[j..]);
        }
    }

    /// x ← L x
    pub fn multiply_lower(&self, x: &mut [f64]) {
        for j in (0..self.size()).rev() {
            let value = std::mem::take(&mut x[j]);
            crate::vector::add_scaled(&mut x[j..], value, self.column(j));
        }
    }

    /// A⁻¹
    pub fn inverse(&self) -> Array2<f64> {
        let size = self.size();
        let mut lower = Mat::zeros(size, size);
        (0..size).for_each(|j| lower.col_as_slice_mut(j)[j..].copy_from_slice(self.column(j)));
        let mut inverse = Mat::zeros(size, size);
        let mut scratch = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(size, Par::Seq));
        llt::inverse::inverse(
            inverse.as_mut(),
            lower.as_ref(),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        Array2::from_shape_fn((size, size), |(i, j)| inverse[(i.max(j), i.min(j))])
    }
}

vectorized! {
    fn solve_lower(lower: &Cholesky, x: &mut [f64]) {
        for j in 0..lower.size {
            let column = lower.column(j);
            let value = x[j] / column[0];
            x[j] = value;
            add_scaled_with::<FMA>(&mut x[j + 1..], -value, &column[1..]);
        }
    }
}

vectorized! {
    fn solve_upper(lower: &Cholesky, x: &mut [f64]) {
        for j in (0..lower.size).rev() {
            let column = lower.column(j);
            x[j] = (x[j] - dot_with::<FMA>(&column[1..], &x[j + 1..])) / column[0];
        }
    }
}

/// The eigenvalues of a symmetric matrix, rising, and its eigenvectors as rows.
pub fn symmetric_eigen(matrix: &Array2<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let size = matrix.nrows();
    if !matrix.iter().all(|x| x.is_finite()) {
        return None;
    }
    let eigen = Mat::from_fn(size, size, |i, j| matrix[(i, j)])
        .self_adjoint_eigen(Side::Lower)
        .ok()?;
    let values = (0..size).map(|i| eigen.S()[i]).collect();
    Some((
        values,
        Array2::from_shape_fn((size, size), |(k, i)| eigen.U()[(i, k)]),
    ))
}

/// `matrix` with each negative curvature turned positive. The eigenvalues are those of the matrix
/// scaled to a unit diagonal, so that the result does not depend on the units of the coordinates.
pub fn make_semidefinite(matrix: Array2<f64>) -> Option<Array2<f64>> {
    if Cholesky::new(&matrix, &[]).is_some() {
        return Some(matrix);
    }
    let scales: Vec<f64> = matrix
        .diag()
        .iter()
        .map(|d| d.abs().sqrt().max(1e-4))
        .collect();
    let scaled = Array2::from_shape_fn(matrix.dim(), |(i, j)| {
        matrix[(i, j)] / (scales[i] * scales[j])
    });
    let (values, mut roots) = symmetric_eigen(&scaled)?;
    for ((k, i), entry) in roots.indexed_iter_mut() {
        *entry *= values[k].abs().sqrt() * scales[i];
    }
    Some(gram(&roots))
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, array};
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(tweedfield_common::seeded!(30))]

        #[test]
        fn the_factor_solves_multiplies_and_inverts(
            (size, entries) in (1..40usize).prop_flat_map(|n| (Just(n), prop::collection::vec(-1.0..1.0f64, n * n)))
        ) {
            let root = Array2::from_shape_vec((size, size), entries).unwrap();
            let matrix = root.t().dot(&root) + Array2::<f64>::eye(size);
            let factor = Cholesky::new(&matrix, &[]).unwrap();
            let x = root.row(0).to_vec();
            let mut y = x.clone();
            factor.multiply_upper(&mut y);
            factor.multiply_lower(&mut y);
            prop_assert!((matrix.dot(&root.row(0)) - Array1::from(y.clone())).iter().all(|e| e.abs() < 1e-10));
            factor.solve(&mut y);
            prop_assert!(x.iter().zip(&y).all(|(x, y)| (x - y).abs() < 1e-10));
            prop_assert!((factor.inverse().dot(&matrix) - Array2::<f64>::eye(size)).iter().all(|e| e.abs() < 1e-10));
        }
    }

    #[test]
    fn a_schur_complement_is_the_inverse_of_its_block_of_the_inverse() {
        let root = Array2::from_shape_fn((9, 5), |(i, j)| ((3 * i * j + j * j + i) as f64).sin());
        let (matrix, kept) = (gram(&root), [3, 0]);
        let inverse = Cholesky::new(&matrix, &[0.0, 0.5, 2.0, 0.0, 1.0])
            .unwrap()
            .inverse();
        let block = Array2::from_shape_fn((2, 2), |(i, j)| inverse[(kept[i], kept[j])]);
        let complement = schur_complement(&matrix, &kept, &[4, 1, 2], &[1.0, 0.5, 2.0]).unwrap();
        assert!(
            (complement.dot(&block) - Array2::<f64>::eye(2))
                .iter()
                .all(|e| e.abs() < 1e-12)
        );
        assert_eq!(
            schur_complement(&matrix, &[0, 1, 2, 3, 4], &[], &[]).unwrap(),
            matrix
        );
        assert!(schur_complement(&matrix, &kept, &[1], &[-1e3]).is_none());
    }

    #[test]
    fn an_indefinite_matrix_has_no_factor_until_it_is_repaired() {
        let matrix = array![[1.0, 2.0], [2.0, 1.0]];
        assert!(Cholesky::new(&matrix, &[]).is_none());
        assert!(Cholesky::new(&array![[f64::NAN]], &[]).is_none());
        let repaired = make_semidefinite(matrix).unwrap();
        assert!(
            (repaired - array![[2.0, 1.0], [1.0, 2.0]])
                .iter()
                .all(|e| e.abs() < 1e-12)
        );
    }

    #[test]
    fn a_product_is_the_same_however_its_factors_lie_in_memory() {
        let whole = Array2::from_shape_fn((9, 9), |(i, j)| ((3 * i + j * j) as f64).sin());
        let parts = [whole.view(), whole.t(), whole.slice(ndarray::s![..;-1, ..])];
        for (a, b) in parts.iter().flat_map(|a| parts.iter().map(move |b| (a, b))) {
            for (rows, inner) in [(9, 9), (4, 9), (9, 3), (1, 1), (2, 0), (0, 2)] {
                let a = a.slice(ndarray::s![..rows, ..inner]);
                let b = b.slice(ndarray::s![..inner, ..]);
                assert!(
                    (product(&a, &b) - a.dot(&b))
                        .iter()
                        .all(|e| e.abs() < 1e-12)
                );
            }
        }
    }
}
