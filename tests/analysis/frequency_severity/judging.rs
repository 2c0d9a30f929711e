//! `validate` and `compare`.

use tweedfield_numerics::special::ln_gamma;
use tweedfield_numerics::tweedie::Method;

use super::claims::{CLAIMS, Claims, MODEL, under_each_draw, with_run};
use crate::portfolio::{HOLDOUT, Policy, Portfolio, SPATIAL, as_csv};
use crate::support::{Folder, assert_close, mean, number};

#[test]
fn claims_and_densities_are_those_of_the_draws() {
    let folder = with_run("parts-validate");
    let policies = &CLAIMS.policies[..150];
    folder.write("new.csv", &as_csv(policies));
    let draws = folder.csv("export run --format csv");
    // Claims, expected claims, loss, expected loss and log density.
    let figures = Vec::from_iter(policies.iter().map(|policy| {
        let each = under_each_draw(&draws, policy);
        let density = |draw: &Claims| {
            let tweedie = draw.tweedie();
            let log = tweedie.log_density(policy.loss, policy.exposure, Method::Exact);
            log.value.exp()
        };
        [
            policy.claims,
            policy.exposure * mean(each.iter().map(|draw| draw.frequency)),
            policy.loss,
            policy.exposure * mean(each.iter().map(Claims::rate)),
            mean(each.iter().map(density)).ln(),
        ]
    }));
    let totals = |cover: Option<&str>| {
        let rows = || policies.iter().zip(&figures);
        let chosen = || rows().filter(|row| cover.is_none_or(|cover| row.0.cover == cover));
        [0, 1, 2, 3, 4].map(|at| chosen().map(|row| row.1[at]).sum::<f64>())
    };
    let found = folder.json("validate run new.csv");
    let levels = found["by"][0]["levels"].as_array().unwrap();
    assert_eq!(levels.len(), 4);
    let groups = levels.iter().map(|level| (level, level["label"].as_str()));
    for (group, cover) in groups.chain([(&found, None)]) {
        let [claims, expected_claims, loss, expected, _] = totals(cover);
        for (key, wanted) in [
            ("/actual_claims", claims),
            ("/expected_claims", expected_claims),
            ("/frequency_actual_over_expected", claims / expected_claims),
            (
                "/severity_actual_over_expected",
                (loss / claims) / (expected / expected_claims),
            ),
        ] {
            assert_close(number(group, key), wanted, 1e-6);
        }
    }
    assert_close(
        number(&found, "/log_predictive_density"),
        totals(None)[4],
        1e-6,
    );
    let text = folder.run("validate run new.csv");
    for words in [
        "Frequency, actual / expected",
        "Severity A/E",
        " Model rate",
    ] {
        assert!(text.contains(words), "{words}: {text}");
    }

    folder.write("bare.csv", &as_csv(policies).replacen("claims", "other", 1));
    let bare = folder.json("validate run bare.csv");
    assert_eq!(bare["expected_claims"], found["expected_claims"]);
    assert!(!bare.to_string().contains("actual_claims"));
}

#[test]
fn held_out_rows_are_calibrated_with_counts_and_without() {
    let folder = with_run("parts-calibrated");
    CLAIMS.write(&folder);
    let uncounted = MODEL.replace("claim_count = \"claims\"", "");
    folder.fit("uncounted", &[&uncounted, HOLDOUT, SPATIAL].concat());
    let [counted, uncounted] =
        ["run", "uncounted"].map(|run| folder.json(&format!("validate {run}")));
    let claims = number(&counted, "/actual_claims");
    assert!(uncounted.get("actual_claims").is_none());
    for found in [&counted, &uncounted] {
        let of = |key: &str| number(found, key);
        // The fit's own error adds two thirds to the variance, since it had 1.5 times the rows.
        let error = (5.0 / 3.0 / of("/rows")).sqrt();
        assert!(of("/calibration/residual_mean").abs() < 4.0 * error);
        assert!((of("/calibration/residual_sd") - 1.0).abs() < 4.0 * error);
        assert!(of("/calibration/ks_distance") < 2.0 * error);
        let gap = of("/expected_claims") - claims;
        assert!(gap.abs() < 4.0 * (2.0 * claims).sqrt(), "{gap}");
    }
}

/// Of the count and the total together: Poisson times gamma.
fn log_density(claims: &Claims, policy: &Policy) -> f64 {
    let expected = policy.exposure * claims.frequency;
    if policy.claims == 0.0 {
        return -expected;
    }
    let count = policy.claims * expected.ln() - expected - ln_gamma(policy.claims + 1.0);
    let shape = policy.claims * claims.shape();
    let scaled = policy.loss * claims.shape() / claims.severity;
    count + shape * scaled.ln() - scaled - ln_gamma(shape) - policy.loss.ln()
}

#[test]
fn aic_and_waic_follow_poisson_times_gamma() {
    let folder = Folder::new("parts-criteria");
    let is_taken = |policy: &&Policy| ("00003".."00008").contains(&policy.zip.as_str());
    let taken = CLAIMS.policies.iter().filter(is_taken).take(300);
    let mut policies: Vec<Policy> = taken.cloned().collect();
    let claimless = Policy {
        zip: "00008".into(),
        claims: 0.0,
        loss: 0.0,
        ..policies[0].clone()
    };
    policies.push(claimless);
    let zips = CLAIMS.zips.clone();
    let portfolio = Portfolio { zips, policies };
    portfolio.write(&folder);
    folder.fit("run", &[MODEL, "robust = false\n", SPATIAL].concat());
    let draws = folder.csv("export run --format csv");
    let [mut at_mean, mut waic] = [0.0; 2];
    for policy in &portfolio.policies {
        let each = under_each_draw(&draws, policy);
        let typical = Claims {
            frequency: mean(each.iter().map(|draw| draw.frequency.ln())).exp(),
            severity: mean(each.iter().map(|draw| draw.severity.ln())).exp(),
            index: mean(each.iter().map(|draw| draw.index)),
        };
        at_mean += log_density(&typical, policy);
        let logs = Vec::from_iter(each.iter().map(|draw| log_density(draw, policy)));
        let centre = mean(logs.clone());
        waic += mean(logs.iter().map(|x| x.exp())).ln()
            - mean(logs.iter().map(|x| (x - centre).powi(2)));
    }
    let found = folder.json("compare run");
    // Five and four coefficients, and ξ. Six zips have a frequency and five a severity, less a level each.
    assert_eq!(found["runs"][0]["parameters"], 5 + 4 + 1 + 5 + 4);
    assert_close(number(&found, "/runs/0/log_likelihood"), at_mean, 1e-7);
    assert_close(number(&found, "/runs/0/waic/elpd"), waic, 1e-7);
    assert!(!found["warnings"].to_string().contains("weight"));
}

#[test]
fn it_beats_a_tweedie_run_whose_one_field_must_move_both_parts() {
    let folder = with_run("parts-compare");
    CLAIMS.write(&folder);
    let tweedie = MODEL
        .replace("frequency = \"", "mean = \"offset(log(limit)) + ")
        .replace(
            "severity = \"cover + offset(log(limit))",
            "dispersion = \"cover + age + limit",
        );
    folder.fit("tweedie", &[&tweedie, HOLDOUT, SPATIAL].concat());
    let found = folder.json("compare tweedie run");
    assert_eq!(found["runs"][1]["model"], "frequency-severity");
    let loo = |field: &str| number(&found, &format!("/runs/0/loo/{field}"));
    assert!(loo("difference") < -2.0 * loo("difference_se"));
    let alone = folder.json(&format!("validate run --index {}", found["deviance_index"]));
    let held_out = &found["runs"][1]["holdout"];
    assert_eq!(held_out["deviance"], alone["deviance"]);
    assert_eq!(
        held_out["log_predictive_density"]["elpd"],
        alone["log_predictive_density"]
    );
}
