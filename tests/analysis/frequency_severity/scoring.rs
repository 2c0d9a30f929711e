use rand::SeedableRng;
use tweedfield_numerics::diagnostics::quantile;

use super::claims::{CLAIMS, Claims, MODEL, under_each_draw, with_run};
use crate::book::Random;
use crate::portfolio::{Policy, Portfolio, as_csv};
use crate::support::{Folder, assert_close, mean};

#[test]
fn the_figures_are_those_of_the_draws() {
    let folder = with_run("parts-figures");
    let mut policies = CLAIMS.policies[..20].to_vec();
    // So many claims are expected that the row is scored in double precision.
    policies[0].exposure = 30.0;
    folder.write("new.csv", &as_csv(&policies));
    let draws = folder.csv("export run --format csv");
    let scores = folder.csv("predict run new.csv --quantiles 0.9 --keep id");
    assert_eq!(
        scores.header[6..].join(","),
        "prob_zero,total_q0.9,frequency,severity,new_location,id,table_rate,flags"
    );
    for (row, policy) in policies.iter().enumerate() {
        let each = under_each_draw(&draws, policy);
        let mut rates: Vec<f64> = each.iter().map(Claims::rate).collect();
        rates.sort_by(f64::total_cmp);
        let rate = mean(rates.clone());
        let frequency = mean(each.iter().map(|draw| draw.frequency));
        let zero = |draw: &Claims| (-policy.exposure * draw.frequency).exp();
        let found = |column| scores.numbers(column)[row];
        for (column, expected) in [
            ("rate", rate),
            ("rate_lower", quantile(&rates, 0.025)),
            ("rate_upper", quantile(&rates, 0.975)),
            ("total", policy.exposure * rate),
            ("prob_zero", mean(each.iter().map(zero))),
            ("frequency", frequency),
            ("severity", rate / frequency),
        ] {
            assert_close(found(column), expected, 2e-6);
        }
        assert_close(found("frequency") * found("severity"), found("rate"), 1e-15);
    }
}

#[test]
fn quantiles_agree_with_simulated_claims() {
    let folder = with_run("parts-quantiles");
    let draws = folder.csv("export run --format csv");
    let mut policy = CLAIMS.policies[7].clone();
    let each = under_each_draw(&draws, &policy).repeat(200);
    let rng = &mut Random::seed_from_u64(2);
    for exposure in [1.0, 200.0] {
        policy.exposure = exposure;
        folder.write("new.csv", &as_csv(&[policy.clone()]));
        let scores = folder.csv("predict run new.csv --quantiles 0.8,0.99,0.999");
        let totals = Vec::from_iter(each.iter().map(|draw| draw.simulate_total(rng, exposure)));
        for share in [0.8, 0.99, 0.999] {
            let found = scores.numbers(&format!("total_q{share}"))[0];
            let below = mean(totals.iter().map(|&total| f64::from(total <= found)));
            let error = (share * (1.0 - share) / totals.len() as f64).sqrt();
            assert!((below - share).abs() < 4.0 * error, "{share}: {below}");
        }
    }
}

#[test]
fn holds_flags_unseen_levels_and_kept_columns_work() {
    let folder = with_run("parts-options");
    folder.write(
        "new.csv",
        "zip,cover,age,limit,frequency\n00003,basic,40,1,monthly\n00003,gold,40,1,yearly\n\
         00003,full,40,1,yearly\n00003,basic,40,50,yearly\n00003,basic,,1,yearly\n",
    );
    folder.refuses("predict run new.csv --out -", 65, &["gold"]);
    let scores = folder.csv("predict run new.csv --unseen-levels base --keep frequency");
    assert_eq!(scores.texts("frequency")[..2], ["monthly", "yearly"]);
    let [frequency, severity] = ["frequency_", "severity"].map(|name| scores.numbers(name));
    assert_eq!([frequency[1], severity[1]], [frequency[0], severity[0]]);
    assert!(frequency[2] > 1.3 * frequency[0] && severity[2] < 0.9 * severity[0]);
    assert_eq!(frequency[3], frequency[0]);
    assert_close(severity[3], 50.0 * severity[0], 1e-6);
    assert!(frequency[4].is_nan() && severity[4].is_nan());
    let flags = scores.texts("flags");
    assert_eq!(flags[..3], ["", "unseen level: cover", ""]);
    assert!(flags[3].starts_with("far beyond range"), "{flags:?}");

    let held = folder.csv("predict run new.csv --hold cover --hold limit");
    assert_eq!(held.numbers("frequency")[..4], [frequency[0]; 4]);
    assert_eq!(held.numbers("severity")[..4], [severity[0]; 4]);
}

#[test]
fn a_level_with_policies_and_no_claim_is_scored() {
    let folder = Folder::new("parts-claimless");
    let claimless = |policy: &Policy| Policy {
        cover: "idle",
        claims: 0.0,
        loss: 0.0,
        ..policy.clone()
    };
    let mut policies = CLAIMS.policies[..1000].to_vec();
    policies.extend(CLAIMS.policies[..30].iter().map(claimless));
    let zips = Vec::new();
    Portfolio { zips, policies }.write(&folder);
    folder.write("new.csv", "cover,age,limit\nbasic,40,1\nidle,40,1\n");
    for (run, setting) in [
        ("shrunk", ""),
        ("plain", "shrinkage = false\n"),
        ("selected", "[selection]\n"),
    ] {
        folder.fit(run, &[MODEL, setting].concat());
        let scores = folder.csv(&format!("predict {run} new.csv"));
        assert_eq!(scores.texts("status"), ["ok"; 2], "{run}");
        let [frequency, severity] = ["frequency", "severity"].map(|name| scores.numbers(name));
        assert!(frequency[1] < 0.5 * frequency[0], "{run}: {frequency:?}");
        // Nothing is known of its claims' size. Shrinkage borrows the other levels', and else a flag warns.
        let is_near = (0.5..2.0).contains(&(severity[1] / severity[0]));
        let is_flagged = scores.texts("flags")[1].contains("wide posterior");
        assert!(
            is_near || is_flagged && run != "shrunk",
            "{run}: {severity:?}"
        );
    }
}
