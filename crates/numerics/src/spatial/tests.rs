use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::vector::squared_norm;

fn any_points(most: usize) -> impl Strategy<Value = Vec<Point>> {
    // Whole coordinates, so that ties and repeated points are common.
    prop::collection::vec(
        (0..12, 0..12).prop_map(|(x, y)| [f64::from(x), f64::from(y), 0.0]),
        1..most,
    )
}

fn any_covariance() -> impl Strategy<Value = Covariance> {
    let smoothness = prop_oneof![Just(0.5), Just(1.5), Just(2.5), 0.1..4.0];
    (0.1..3.0, 0.01..1.0, 0.05..3.0, smoothness).prop_map(
        |(variance, nugget, decay, smoothness)| Covariance {
            variance,
            nugget,
            decay,
            smoothness,
        },
    )
}

fn wave(size: usize) -> Vec<f64> {
    (0..size).map(|i| (i as f64 * 1.7).sin() + 0.3).collect()
}

fn correlation(smoothness: f64, x: f64) -> f64 {
    let mut entry = [x];
    Covariance {
        variance: 1.0,
        nugget: 0.0,
        decay: 1.0,
        smoothness,
    }
    .at_distances(&mut entry);
    entry[0]
}

#[test]
fn the_correlation_at_smoothness_one_is_x_times_k1() {
    // K₁(1) and K₁(2), from Abramowitz and Stegun's table 9.8.
    assert!((correlation(1.0, 1.0) - 0.601_907_230_2).abs() < 1e-9);
    assert!((correlation(1.0, 2.0) - 2.0 * 0.139_865_881_8).abs() < 1e-9);
    assert_eq!((correlation(1.0, 0.0), correlation(1.0, 1e9)), (1.0, 0.0));
}

proptest! {
    #![proptest_config(tweedfield_common::seeded!(60))]

    #[test]
    fn the_table_agrees_with_the_closed_forms(log_x in -32.0..5.0f64, half in 0..3) {
        let smoothness = 0.5 + f64::from(half);
let x = log_x.exp();
        prop_assert!((correlation(smoothness, x) - correlation(smoothness.next_up(), x)).abs() < 1e-12);
    }

    #[test]
    fn each_point_is_the_farthest_from_those_before(points in any_points(80)) {
        let order = max_min_order(&points);
        let mut sorted = order.clone();
        sorted.sort_unstable();
        prop_assert_eq!(sorted, (0..points.len()).collect::<Vec<_>>());
        for k in 1..order.len() {
            let gap = |i: usize| order[..k].iter().map(|&j| distance(points[i], points[j])).fold(f64::MAX, f64::min);
            prop_assert!(order[k..].iter().all(|&later| gap(later) <= gap(order[k]) + 1e-12));
        }
    }

    #[test]
    fn parents_are_the_nearest_earlier_points(points in any_points(80), count in 1..12usize) {
        let graph = Graph::nearest(&points, count);
        for (i, &point) in points.iter().enumerate() {
            let mut nearest: Vec<f64> = points[..i].iter().map(|&other| distance(point, other)).collect();
            nearest.sort_by(f64::total_cmp);
            nearest.truncate(count);
            let found: Vec<f64> = graph.parents(i).iter().map(|&j| distance(point, points[j as usize])).collect();
            prop_assert_eq!(found, nearest);
        }
    }

    #[test]
    fn vecchia_with_all_neighbours_is_the_dense_process(points in any_points(40), covariance in any_covariance()) {
        let graph = Arc::new(Graph::nearest(&points, points.len()));
        let sparse = covariance.vecchia_factor(&points, &graph).unwrap();
let dense = covariance.dense_factor(&points).unwrap();
        prop_assert!((sparse.log_determinant() + dense.log_determinant()).abs() < 1e-9);
        let mut by_sparse = wave(points.len());
let mut by_dense = wave(points.len());
        sparse.multiply(&mut by_sparse);
        dense.solve_lower(&mut by_dense);
        prop_assert!(by_sparse.iter().zip(&by_dense).all(|(a, b)| (a - b).abs() < 1e-9));
    }

    #[test]
    fn solves_undo_products(points in any_points(60), covariance in any_covariance()) {
        let root = covariance.vecchia_factor(&points, &Arc::new(Graph::nearest(&points, 4))).unwrap();
        let original = wave(points.len());
        let mut x = original.clone();
        root.multiply(&mut x);
        let quadratic = squared_norm(&x);
        root.multiply_transposed(&mut x);
        prop_assert!((crate::vector::dot(&x, &original) / quadratic - 1.0).abs() < 1e-10);
        root.solve_transposed(&mut x);
        root.solve(&mut x);
        prop_assert!(x.iter().zip(&original).all(|(a, b)| (a - b).abs() < 1e-9));
    }

    #[test]
    fn elimination_on_the_full_graph_is_exact(points in any_points(40), covariance in any_covariance()) {
        let graph = Arc::new(Graph::nearest(&points, points.len()));
        let prior = covariance.vecchia_factor(&points, &Arc::new(graph.truncated(3))).unwrap();
        let curvature: Vec<f64> = wave(points.len()).iter().map(|x| 5.0 * x * x).collect();
        let x = wave(points.len());
        let mut by_prior = x.clone();
let mut by_posterior = x.clone();
        prior.multiply(&mut by_prior);
        Elimination::new(graph).factor(&prior, &curvature).multiply(&mut by_posterior);
        let expected = squared_norm(&by_prior) + x.iter().zip(&curvature).map(|(x, c)| c * x * x).sum::<f64>();
        prop_assert!((squared_norm(&by_posterior) / expected - 1.0).abs() < 1e-10);
    }
}
