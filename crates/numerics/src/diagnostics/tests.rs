use rand::SeedableRng;
use rand_distr::{Distribution, Gamma};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

/// Each line of a stored table: its first field, and the numbers after it.
fn lines(table: &str) -> impl Iterator<Item = (&str, Vec<f64>)> {
    table.lines().map(|line| {
        let mut fields = line.split(',');
        (
            fields.next().unwrap(),
            fields
                .map(|field| field.parse().unwrap_or(f64::NAN))
                .collect(),
        )
    })
}

fn stored_summary(case: &str) -> Summary {
    let stored = lines(include_str!("../../testdata/draws.csv"));
    let chains: Vec<_> = stored
        .filter(|line| line.0 == case)
        .map(|line| line.1)
        .collect();
    Summariser::new(chains.len(), chains[0].len()).summary(&chains.concat())
}

#[test]
fn diagnostics_agree_with_arviz() {
    let expected = lines(include_str!("../../testdata/diagnostics.csv")).skip(1);
    let mut checked = 0;
    for (case, expected) in expected.filter(|line| line.0 != "constant") {
        let Summary {
            diagnostics,
            mcse_mean,
            hpd,
            ..
        } = stored_summary(case);
        let found = [
            diagnostics.r_hat,
            diagnostics.ess_bulk,
            diagnostics.ess_tail,
            mcse_mean,
            hpd[0],
            hpd[1],
        ];
        for (column, (found, expected)) in found.into_iter().zip(expected).enumerate() {
            // Where no chain moves R-hat divides by 0, which ArviZ's rounding turns into some huge number.
            let both_infinite = found > 1e12 && expected > 1e12;
            assert!(
                both_infinite || (found - expected).abs() <= 1e-9 * expected.abs(),
                "{case}, {column}: {found} {expected}"
            );
        }
        checked += 1;
    }
    assert_eq!(checked, 13);
}

/// ArviZ has no R-hat here either. It counts every draw as effective, where R's `posterior` gives
/// NA; we follow `posterior`, so that a stuck sampler cannot pass for a converged one.
#[test]
fn equal_draws_have_a_value_and_no_diagnostics() {
    let summary = stored_summary("constant");
    assert_eq!(
        [
            summary.map,
            summary.mean,
            summary.median,
            summary.hpd[0],
            summary.hpd[1]
        ],
        [1.7; 5]
    );
    assert_eq!(summary.sd, 0.0);
    assert!(summary.diagnostics.r_hat.is_nan() && summary.diagnostics.ess_bulk.is_nan());
}

#[test]
fn too_few_or_broken_draws_have_no_diagnostics() {
    for values in [
        &[1.0][..],
        &[1.0, 2.0, 3.0],
        &[1.0, f64::NAN, 3.0, 4.0, 5.0],
        &[1.0, f64::INFINITY, 3.0, 4.0],
    ] {
        assert!(
            Summariser::new(1, values.len())
                .summary(values)
                .diagnostics
                .r_hat
                .is_nan()
        );
    }
}

#[test]
fn the_map_is_the_top_of_the_kernel_density() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut values: Vec<f64> = Gamma::new(3.0, 1.0)
        .unwrap()
        .sample_iter(&mut rng)
        .take(2000)
        .collect();
    values[0] = 1e9;
    let map = Summariser::new(4, 500).summary(&values).map;

    values.sort_by(f64::total_cmp);
    let bandwidth =
        0.9 * (quantile(&values, 0.75) - quantile(&values, 0.25)) / 1.34 * 2000f64.powf(-0.2);
    let density = |at: f64| {
        values
            .iter()
            .map(|x| (-0.5 * ((x - at) / bandwidth).powi(2)).exp())
            .sum::<f64>()
    };
    let top = (0..600)
        .map(|k| density(0.01 * f64::from(k)))
        .fold(0.0, f64::max);
    assert!(density(map) > 0.9995 * top);
}

#[test]
fn draws_that_differ_only_in_their_last_bits_are_ranked() {
    let values: Vec<f64> = (0..500u64)
        .map(|at| {
            f64::from_bits(1f64.to_bits() + at * at % 1009) * if at % 3 == 0 { -1.0 } else { 1.0 }
        })
        .collect();
    let mut expected = values.clone();
    expected.sort_by(f64::total_cmp);
    assert!(
        rising(&values)
            .iter()
            .map(|&at| values[at as usize])
            .eq(expected)
    );
}
