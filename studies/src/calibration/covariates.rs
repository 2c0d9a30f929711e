//! The columns that are the same in every replicate: the factors, the locations and the smooths' numbers.

use rand::{RngExt, SeedableRng};
use tweedfield_synthetic::{Column, Rng};

use super::places::{self, LOCATIONS};

/// So few rows that the priors, and every Jacobian with them, still show in the posterior.
pub(super) const ROWS: usize = 100;

/// The level of the factor `f`. The last is rare.
pub(super) fn level(row: usize) -> usize {
    if row % 21 == 20 { 2 } else { row % 3 % 2 }
}

fn factor(names: Vec<String>, of_row: impl Fn(usize) -> usize) -> Column {
    Column::Levels(names, (0..ROWS).map(|row| of_row(row) as u32).collect())
}

fn numbered(prefix: &str, count: usize, of_row: impl Fn(usize) -> usize) -> Column {
    factor(
        (0..count).map(|at| format!("{prefix}{at}")).collect(),
        of_row,
    )
}

/// The makes have from 3 rows to 31, and up to three models. `model` has the same names in every make, and
/// `car` names the pair, so it is nested in `make` though no formula says so. `agent` is crossed with them all,
/// and a `region` is four whole locations. `age` is even, `power` is skewed and `grade` has five values.
pub(super) fn fixed() -> Vec<(&'static str, Column)> {
    let rng = &mut Rng::seed_from_u64(2);
    let mut numbers = |of_uniform: fn(f64) -> f64| {
        Column::Numbers((0..ROWS).map(|_| of_uniform(rng.random())).collect())
    };
    let make = |row: usize| (row / 3).isqrt();
    let model = |row: usize| row / 2 % 3;
    let points = places::points();
    let coordinate =
        |axis: usize| Column::Numbers((0..ROWS).map(|row| points[row % LOCATIONS][axis]).collect());
    vec![
        ("f", factor(["a", "b", "c"].map(String::from).into(), level)),
        ("site", factor(places::ids(), |row| row % LOCATIONS)),
        ("sx", coordinate(0)),
        ("sy", coordinate(1)),
        ("age", numbers(|u| 18.0 + 70.0 * u)),
        ("power", numbers(|u| (4.0 * u * u).exp())),
        ("grade", numbers(|u| (5.0 * u).floor())),
        ("make", numbered("k", 6, make)),
        ("model", numbered("m", 3, model)),
        ("car", numbered("c", 18, |row| 3 * make(row) + model(row))),
        ("agent", numbered("a", 7, |row| row % 7)),
        ("region", numbered("r", 5, |row| row % LOCATIONS / 4)),
    ]
}
