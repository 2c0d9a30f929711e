//! Predictive quantiles and residuals, against totals simulated from every draw.

use rand::SeedableRng;
use tweedfield_numerics::special::normal_cdf;
use tweedfield_numerics::tweedie::Tweedie;

use crate::book::{Random, book, simulate_total};
use crate::portfolio::{PORTFOLIO, as_csv, under_each_draw, with_runs};
use crate::support::{Folder, mean, number};

const SHARES: [f64; 4] = [0.1, 0.9, 0.99, 0.999];
const SIMULATED: usize = 300_000;

/// Holds the quantiles of the one row in `new.csv` to a simulation. Returns the quantiles.
fn assert_quantiles(folder: &Folder, run: &str, draws: &[Tweedie], exposure: f64) -> [f64; 4] {
    let shares = SHARES.map(|share| share.to_string()).join(",");
    let count = draws.len();
    let scores = folder.csv(&format!(
        "predict {run} new.csv --quantiles {shares} --draws {count}"
    ));
    let mut rng = Random::seed_from_u64(2);
    let repeated = draws.repeat(SIMULATED / count);
    let totals: Vec<f64> = repeated
        .iter()
        .map(|draw| simulate_total(&mut rng, draw, exposure))
        .collect();
    SHARES.map(|share| {
        let found = scores.numbers(&format!("total_q{share}"))[0];
        let below = mean(totals.iter().map(|&total| f64::from(total <= found)));
        let error = (share * (1.0 - share) / totals.len() as f64).sqrt();
        assert_eq!(found == 0.0, share <= scores.numbers("prob_zero")[0]);
        assert!(
            found == 0.0 || (below - share).abs() < 4.0 * error,
            "{exposure} {share}: {below}"
        );
        found
    })
}

#[test]
fn an_ordinary_row_agrees_with_simulation() {
    let folder = with_runs("quantiles-ordinary");
    let mut policy = PORTFOLIO.policies[7].clone();
    let draws = folder.csv("export m4 --format csv");
    for exposure in [0.5, 400.0] {
        policy.exposure = exposure;
        folder.write("new.csv", &as_csv(&[policy.clone()]));
        assert_quantiles(&folder, "m4", &under_each_draw(&draws, &policy), exposure);
    }
}

#[test]
fn a_thin_level_keeps_the_tail_of_its_parameters() {
    let folder = Folder::new("quantiles-thin");
    let policies = book("trade", 500, |_, _| ("shop".into(), 100.0));
    folder.write(
        "book.csv",
        &(policies + "1,0,quarry\n1,300,quarry\n1,40,quarry\n"),
    );
    folder.fit_book("run", "mean = 'trade'\ndispersion = 'trade'");
    let exported = folder.csv("export run --format csv");
    let [means, dispersions] = ["beta", "gamma"].map(|letter| {
        let [base, level] = ["Intercept", "trade=quarry"]
            .map(|label| exported.numbers(&format!("{letter}[{label}]")));
        base.iter()
            .zip(level)
            .map(|(base, level)| (base + level).exp())
            .collect::<Vec<_>>()
    });
    let draw = |(at, index): (usize, f64)| Tweedie {
        mean: means[at],
        dispersion: dispersions[at],
        index,
    };
    let draws: Vec<Tweedie> = exported
        .numbers("xi")
        .into_iter()
        .enumerate()
        .map(draw)
        .collect();
    for exposure in [1.0, 50.0] {
        folder.write("new.csv", &format!("trade,years\nquarry,{exposure}\n"));
        let largest = assert_quantiles(&folder, "run", &draws, exposure)[3];
        // A loss of that size lies at the same share in `validate`.
        folder.write(
            "one.csv",
            &format!("trade,years,loss\nquarry,{exposure},{largest}\n"),
        );
        let found = folder.json(&format!("validate run one.csv --draws {}", draws.len()));
        let share = normal_cdf(number(&found, "/calibration/residual_mean"));
        assert!((share - SHARES[3]).abs() < 1e-6, "{share}");
    }
}
