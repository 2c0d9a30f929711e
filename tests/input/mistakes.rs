//! Responses and offsets that can be fitted, but are not what the model takes.

use rand::{RngExt, SeedableRng};
use rand_distr::{Distribution, Gamma, Poisson};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{Project, assert_mentions};

const WITH_EXPOSURE: &str = "exposure = 't'\n[model]\nmean = '1'";

#[derive(Clone, Copy)]
struct Row {
    exposure: f64,
    premium: f64,
    claims: f64,
    loss: f64,
}

#[derive(Clone, Copy)]
struct Book {
    /// Claims a year at a premium of 300.
    frequency: f64,
    /// Of a claim's gamma distribution.
    shape: f64,
    /// The powers of exposure in the number of claims and in their size.
    elasticities: [f64; 2],
}

const MOTOR: Book = Book {
    frequency: 0.25,
    shape: 1.0,
    elasticities: [1.0, 0.0],
};

impl Book {
    fn rows(self) -> Vec<Row> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        let row = |_| {
            let exposure = f64::from(rng.random_range(1..=12u8)) / 12.0;
            let premium = f64::from(rng.random_range(100..600u16));
            let [of_number, of_size] = self.elasticities.map(|power| exposure.powf(power));
            let expected = self.frequency * of_number * premium / 300.0;
            let claims: f64 = Poisson::new(expected).unwrap().sample(&mut rng);
            let total = Gamma::new(claims * self.shape, 900.0 * of_size / self.shape);
            let loss = total.map_or(0.0, |total| total.sample(&mut rng));
            Row {
                exposure,
                premium,
                claims,
                loss,
            }
        };
        (0..2000).map(row).collect()
    }

    /// The spec goes on from the response's line with `rest`.
    fn project(self, rest: &str, response: impl Fn(usize, Row) -> f64) -> Project {
        let mut data = String::from("y,t,premium,log_premium,score,band,k\n");
        for (at, row) in self.rows().into_iter().enumerate() {
            let Row {
                exposure, premium, ..
            } = row;
            let log = premium.ln();
            let relativity = premium / 300.0;
            data += &format!(
                "{},{exposure},{premium},{log},{log},{},{relativity}\n",
                response(at, row),
                premium / 40.0
            );
        }
        Project::new(
            &format!("[data]\npath = 'data.csv'\nresponse = 'y'\n{rest}"),
            &data,
        )
    }
}

#[test]
fn ordinary_losses_get_no_warning() {
    for book in [
        MOTOR,
        Book {
            frequency: 3.0,
            ..MOTOR
        },
        // Real portfolios: a claim often ends the policy, and a large one more often.
        Book {
            elasticities: [0.2, -0.2],
            ..MOTOR
        },
        // At ξ = 1.95, real losses are as small as 1e-30.
        Book {
            shape: 0.05,
            ..MOTOR
        },
    ] {
        book.project(WITH_EXPOSURE, |_, row| row.loss)
            .assert_quiet();
    }
    for step in [0.01, 1.0, 100.0] {
        let rounded = |_, row: Row| (row.loss / step).ceil() * step;
        MOTOR.project(WITH_EXPOSURE, rounded).assert_quiet();
    }
    MOTOR
        .project(WITH_EXPOSURE, |_, row| row.loss / 1e9)
        .assert_quiet();
}

#[test]
fn a_rate_is_told_from_a_total_whether_claims_are_rare_or_common() {
    for frequency in [0.1, 1.0, 4.0, 30.0] {
        Book { frequency, ..MOTOR }
            .project(WITH_EXPOSURE, |_, row| row.loss / row.exposure)
            .assert_warns(&["does not grow with exposure", "multiply it by `t`"]);
    }
    MOTOR
        .project("[model]\nmean = 'offset(log(t))'", |_, row| {
            row.loss / row.exposure
        })
        .assert_warns(&["looks like a rate"]);
}

#[test]
fn counts_flags_and_fixed_amounts_are_named() {
    let warns = |book: Book, response: fn(f64) -> f64, part: &str| {
        book.project(WITH_EXPOSURE, |_, row| response(row.claims))
            .assert_warns(&[part]);
    };
    let fleet = Book {
        frequency: 20.0,
        ..MOTOR
    };
    warns(MOTOR, |claims| claims, "all small whole numbers");
    warns(fleet, |claims| claims, "all small whole numbers");
    warns(MOTOR, |claims| claims.min(1.0), "0 or 1");
    warns(
        MOTOR,
        |claims| 2500.0 * claims.min(1.0),
        "0 or the fixed amount 2500",
    );
    warns(
        fleet,
        |claims| 750.0 * claims,
        "a multiple of the fixed amount 750",
    );
    warns(
        MOTOR,
        |claims| (1e5 * claims / 3.0).round() / 100.0,
        "fixed amount 333.33",
    );
    let mostly = |at: usize, row: Row| {
        if at.is_multiple_of(20) {
            row.loss
        } else {
            500.0 * row.claims.min(1.0)
        }
    };
    MOTOR
        .project(WITH_EXPOSURE, mostly)
        .assert_warns(&["% of the losses in `y` are the fixed amount 500"]);
    MOTOR
        .project(&format!("cap = 50\n{WITH_EXPOSURE}"), |_, row| {
            row.loss + 50.0 * row.claims
        })
        .assert_warns(&["at the cap of 50"]);
}

#[test]
fn a_fit_to_counts_stops_early_and_one_with_a_fixed_index_finds_their_rate() {
    let record = |project: &Project, threads: usize| -> serde_json::Value {
        let command = format!("fit spec.toml --out run --force --json --threads {threads}");
        serde_json::from_str(&project.run(&command, 3).out).unwrap()
    };
    for amount in [1.0, 400.0] {
        let project = MOTOR.project(WITH_EXPOSURE, |_, row| amount * row.claims);
        let stopped = record(&project, 1);
        let sampling = &stopped["sampling"];
        assert!(
            sampling["warmup"].as_u64().unwrap() < 500 && sampling["draws"] == 100,
            "{sampling}"
        );
        assert_eq!(stopped["data"]["response_unit"], amount);
        assert_eq!(stopped["parameters"], record(&project, 2)["parameters"]);
    }
    let rows = MOTOR.rows();
    let claims: f64 = rows.iter().map(|row| row.claims).sum();
    let rate = claims / rows.iter().map(|row| row.exposure).sum::<f64>();
    let fixed = MOTOR.project(&format!("{WITH_EXPOSURE}\nindex = 1.3"), |_, row| {
        row.claims
    });
    let (mean, error) = fixed.converged().1["beta[Intercept]"];
    // The posterior mean of a log rate is below the log of the observed rate by less than 1 / claims.
    assert!(
        (mean - rate.ln()).abs() < 5.0 * error + claims.recip(),
        "{mean} for {}",
        rate.ln()
    );
}

#[test]
fn rounding_residue_is_counted() {
    for (residue, every) in [
        (2.3e-13, 40),
        (2.3e-13, 1),
        (6.1e-5, 40),
        (0.01, 40),
        (1e-12, 1500),
    ] {
        let is_residue = |at: usize, row: Row| row.loss == 0.0 && at.is_multiple_of(every);
        let rows = MOTOR.rows().into_iter().enumerate();
        let count = rows.filter(|&(at, row)| is_residue(at, row)).count();
        let response = |at, row: Row| {
            if is_residue(at, row) {
                residue * (1 + at % 3) as f64
            } else {
                row.loss + 20.0 * row.claims
            }
        };
        let count = if count < 1000 {
            count.to_string()
        } else {
            format!("1,{:03}", count - 1000)
        };
        MOTOR
            .project(WITH_EXPOSURE, response)
            .assert_warns(&[&format!("in {count} row"), "rounding residue"]);
    }
}

#[test]
fn an_offset_that_was_not_logged_is_pointed_out() {
    let with = |model: &str| MOTOR.project(model, |_, row| row.loss);
    for (offset, inside) in [
        ("premium", "premium"),
        ("k", "k"),
        ("band", "band"),
        ("premium / 100", "…"),
    ] {
        with(&format!(
            "exposure = 't'\n[model]\nmean = 'offset({offset})'"
        ))
        .assert_warns(&["log of the mean", &format!("write offset(log({inside}))")]);
    }
    with("[model]\nmean = 'offset(t)'").assert_warns(&["write offset(log(t))"]);
    with(&format!("{WITH_EXPOSURE}\ndispersion = 'offset(k)'"))
        .assert_warns(&["log of the dispersion"]);
    with("[model]\nmean = 'offset(log10(t))'").assert_warns(&["use log()"]);
    for offset in [
        "log(premium)",
        "log_premium",
        "score",
        "log(k)",
        "0.5 * log(premium)",
    ] {
        with(&format!(
            "exposure = 't'\n[model]\nmean = 'offset({offset})'"
        ))
        .assert_quiet();
    }
}

#[test]
fn fit_gives_the_warnings_of_check_and_stores_them() {
    let project = MOTOR.project(WITH_EXPOSURE, |_, row| row.loss / row.exposure);
    assert_mentions(
        &project.converged().0["warnings"].to_string(),
        &["looks like a rate"],
    );
    assert_mentions(&project.run("summary run", 0).err, &["looks like a rate"]);
}
