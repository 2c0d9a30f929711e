//! Products of `ndarray` matrices with plain slices, through the vector kernels.

use ndarray::Array2;
use tweedfield_numerics::dense::product;
use tweedfield_numerics::vector;

/// The rows of a matrix in standard layout.
pub fn rows(matrix: &Array2<f64>) -> impl Iterator<Item = &[f64]> {
    let entries = matrix
        .as_slice()
        .expect("the sampler's matrices are in standard layout");
    let width = matrix.ncols();
    (0..matrix.nrows()).map(move |row| &entries[row * width..][..width])
}

/// M x
pub fn times(matrix: &Array2<f64>, x: &[f64]) -> Vec<f64> {
    rows(matrix).map(|row| vector::dot(row, x)).collect()
}

/// y += Mᵀx
pub fn add_transposed_times(y: &mut [f64], matrix: &Array2<f64>, x: &[f64]) {
    for (row, &scale) in rows(matrix).zip(x) {
        vector::add_scaled(y, scale, row);
    }
}

/// The matrix with these rows, each of this width.
pub fn from_rows(rows: Vec<Vec<f64>>, width: usize) -> Array2<f64> {
    Array2::from_shape_vec((rows.len(), width), rows.concat())
        .expect("each row has the given width")
}

/// A Bᵀ, in standard layout.
pub fn row_products(a: &Array2<f64>, b: &Array2<f64>) -> Array2<f64> {
    product(a, &b.t())
}

/// M += scale · x xᵀ
pub fn add_outer(matrix: &mut Array2<f64>, scale: f64, x: &[f64]) {
    let entries = matrix
        .as_slice_mut()
        .expect("the sampler's matrices are in standard layout");
    for (row, entry) in entries.chunks_mut(x.len().max(1)).zip(x) {
        vector::short_add_scaled(row, scale * entry, x);
    }
}
