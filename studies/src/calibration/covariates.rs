//! The columns that are the same in every replicate: the factors, the locations and the smooths' numbers.

use rand::{RngExt, SeedableRng};
use tweedfield_synthetic::{Column, Rng};

use super::places;

#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub rows: usize,
    pub locations: usize,
}

/// So few rows that the priors, and every Jacobian with them, still show in the posterior. The locations are more
/// than the sampler's sparse factors have neighbours, so that those are not exact.
pub(super) const SMALL: Size = Size {
    rows: 100,
    locations: 20,
};

/// Of a number. With more, a fit would look its smooth up at the nearest of some steps.
const MOST_VALUES: usize = 251;

/// One more than a vector has lanes.
pub(super) const YEARS: [u32; 5] = [2015, 2016, 2018, 2019, 2022];

/// A row's place in `YEARS`. The later ones have more rows, and at the small size a third of the cells have none.
pub(super) fn period(row: usize) -> usize {
    (row * row / 3 % 23).isqrt()
}

/// The level of the factor `f`. The last is rare.
pub(super) fn level(row: usize) -> usize {
    if row % 21 == 20 { 2 } else { row % 3 % 2 }
}

/// The makes have from 3 rows to 31, and up to three models. `model` has the same names in every make, and
/// `car` names the pair, so it is nested in `make` though no formula says so. `agent` is crossed with them all,
/// and a `region` is four whole locations. `age` is even, `power` is skewed and `grade` has five values.
pub(super) fn fixed(Size { rows, locations }: Size) -> Vec<(&'static str, Column)> {
    let factor = |names: Vec<String>, of_row: &dyn Fn(usize) -> usize| {
        Column::Levels(names, (0..rows).map(|row| of_row(row) as u32).collect())
    };
    let numbered = |prefix: &str, count: usize, of_row: &dyn Fn(usize) -> usize| {
        factor(
            (0..count).map(|at| format!("{prefix}{at}")).collect(),
            &|row| of_row(row % SMALL.rows),
        )
    };
    let rng = &mut Rng::seed_from_u64(2);
    let mut numbers = |of_uniform: fn(f64) -> f64| {
        let values = Vec::from_iter((0..rows.min(MOST_VALUES)).map(|_| of_uniform(rng.random())));
        Column::Numbers(values.into_iter().cycle().take(rows).collect())
    };
    let make = |row: usize| (row / 3).isqrt();
    let model = |row: usize| row / 2 % 3;
    let points = places::points(locations);
    let coordinate =
        |axis: usize| Column::Numbers((0..rows).map(|row| points[row % locations][axis]).collect());
    vec![
        (
            "f",
            factor(["a", "b", "c"].map(String::from).into(), &level),
        ),
        (
            "site",
            factor(places::ids(locations), &|row| row % locations),
        ),
        (
            "year",
            factor(YEARS.map(|year| year.to_string()).into(), &period),
        ),
        ("sx", coordinate(0)),
        ("sy", coordinate(1)),
        ("age", numbers(|u| 18.0 + 70.0 * u)),
        ("power", numbers(|u| (4.0 * u * u).exp())),
        ("grade", numbers(|u| (5.0 * u).floor())),
        ("make", numbered("k", 6, &make)),
        ("model", numbered("m", 3, &model)),
        ("car", numbered("c", 18, &|row| 3 * make(row) + model(row))),
        ("agent", numbered("a", 7, &|row| row % 7)),
        ("region", numbered("r", 5, &|row| row % SMALL.locations / 4)),
    ]
}
