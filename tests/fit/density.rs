use std::fs;

use crate::collection::shared;
use crate::support::{Outcome, tweedfield};

fn density(table: &str, options: &[&str]) -> Outcome {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("rows.csv");
    fs::write(&file, table).unwrap();
    let mut arguments: Vec<&dyn AsRef<std::ffi::OsStr>> = vec![&"density", &file];
    arguments.extend(
        options
            .iter()
            .map(|option| option as &dyn AsRef<std::ffi::OsStr>),
    );
    tweedfield(&arguments)
}

/// The last four columns of each row.
fn results(table: &str) -> Vec<Vec<f64>> {
    let last_four = |line: &str| {
        line.rsplit(',')
            .take(4)
            .map(|cell| cell.parse().unwrap())
            .collect::<Vec<f64>>()
            .into_iter()
            .rev()
            .collect()
    };
    table.lines().skip(1).map(last_four).collect()
}

#[test]
#[ignore = "external: needs the reference collection"]
fn densities_agree_with_sums_taken_at_60_digits() {
    let reference = fs::read_to_string(shared("reference/density.csv")).unwrap();
    let inputs: String = reference
        .lines()
        .map(|line| line.split(',').take(4).collect::<Vec<_>>().join(",") + "\n")
        .collect();
    let found = density(&inputs, &[]).expect(0).stdout;
    assert_eq!(found.lines().next(), reference.lines().next());
    let found = results(&found);
    let expected = results(&reference);
    assert_eq!((found.len(), expected.len()), (600, 600));
    for (row, (found, expected)) in found.iter().zip(expected).enumerate() {
        for ((found, expected), tolerance) in
            found.iter().zip(expected).zip([1e-8, 1e-5, 1e-5, 1e-5])
        {
            assert!(
                (found - expected).abs() <= tolerance * expected.abs().max(1.0),
                "row {row}: {found} {expected}"
            );
        }
    }
}

/// At ξ = 1.5 claims are exponential, with mean φ√μ/2, and they number Poisson(2t√μ/φ).
#[test]
fn each_option_gives_its_closed_form() {
    let table = "id,y,mu,phi,xi,t,n\na,0,4,2,1.5,3,0\nb,5,4,2,1.5,3,1\n";
    let log_densities = |options: &[&str]| {
        results(&density(table, options).expect(0).stdout)
            .iter()
            .map(|row| row[0])
            .collect::<Vec<_>>()
    };
    let one_claim = |rate: f64, size: f64| rate.ln() - rate - size.ln() - 5.0 / size;
    let half_deviance = 2.0 * (5f64.sqrt() - 2.0).powi(2) / 2.0;
    let cases: [(&[&str], [f64; 2]); 4] = [
        (&["--claim-count", "n"], [-2.0, one_claim(2.0, 2.0)]),
        (
            &["--claim-count", "n", "--exposure", "t"],
            [-6.0, one_claim(6.0, 2.0)],
        ),
        (
            &[
                "--claim-count",
                "n",
                "--exposure",
                "t",
                "--exposure-model",
                "scale",
            ],
            [-2.0, one_claim(2.0, 6.0)],
        ),
        (
            &["--density", "saddlepoint"],
            [
                -2.0,
                -0.5 * (4.0 * std::f64::consts::PI * 5f64.powf(1.5)).ln() - half_deviance / 2.0,
            ],
        ),
    ];
    for (options, expected) in cases {
        assert!(
            log_densities(options)
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-12),
            "{options:?}"
        );
    }
    let once = density(table, &[]).expect(0).stdout;
    assert!(once.starts_with("id,y,mu,phi,xi,t,n,log_density,d_log_mu,d_log_phi,d_xi\na,0,"));
    assert_eq!(
        density(&once, &[]).expect(0).stdout,
        once,
        "results that are there already are replaced"
    );
}

#[test]
fn every_bad_value_is_named_and_nothing_is_printed() {
    let outcome = density("y,mu,phi,xi\n1,1,1,1.5\n-1,1,1,1.5\n1,0,1,2\n", &[]).expect(65);
    assert_eq!(outcome.stdout, "");
    for place in [
        "rows.csv, row 3, column `y`: -1",
        "row 4, column `mu`: 0",
        "row 4, column `xi`: 2",
    ] {
        assert!(outcome.stderr.contains(place), "{}", outcome.stderr);
    }
    assert!(
        density("y,mu,phi\n1,1,1\n", &[])
            .expect(65)
            .stderr
            .contains("xi")
    );
}
