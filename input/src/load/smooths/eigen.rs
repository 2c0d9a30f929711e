//! The eigenvectors of a small symmetric matrix, by Jacobi's rotations.

/// Far more than the ten or so that convergence takes.
const MAX_SWEEPS: usize = 60;

/// Orthonormal, from that of the greatest eigenvalue to that of the least.
pub fn eigenvectors(mut matrix: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let size = matrix.len();
    let unit = |i: usize| (0..size).map(|j| f64::from(i == j)).collect();
    let mut vectors: Vec<Vec<f64>> = (0..size).map(unit).collect();
    let negligible = 1e-18 * (0..size).map(|i| matrix[i][i].abs()).sum::<f64>();
    for _ in 0..MAX_SWEEPS {
        let mut is_diagonal = true;
        for (p, q) in (0..size).flat_map(|q| (0..q).map(move |p| (p, q))) {
            if matrix[p][q].abs() <= negligible {
                continue;
            }
            is_diagonal = false;
            let gap = (matrix[q][q] - matrix[p][p]) / (2.0 * matrix[p][q]);
            let tangent = gap.signum() / (gap.abs() + (gap * gap + 1.0).sqrt());
            let cosine = (tangent * tangent + 1.0).sqrt().recip();
            let turn = |a: f64, b: f64| (cosine * (a - tangent * b), cosine * (b + tangent * a));
            for rows in [&mut matrix, &mut vectors] {
                let (before, after) = rows.split_at_mut(q);
                for (a, b) in before[p].iter_mut().zip(&mut after[0]) {
                    (*a, *b) = turn(*a, *b);
                }
            }
            for row in &mut matrix {
                (row[p], row[q]) = turn(row[p], row[q]);
            }
            (matrix[p][q], matrix[q][p]) = (0.0, 0.0);
        }
        if is_diagonal {
            break;
        }
    }
    let mut order: Vec<usize> = (0..size).collect();
    order.sort_by(|&a, &b| matrix[b][b].total_cmp(&matrix[a][a]));
    order.into_iter().map(|at| vectors[at].clone()).collect()
}
