use crate::support::{Estimates, Policy, SPATIAL, assert_mentions, project};

/// Holds each estimate against what `expected` makes of the plain fit's, within 5 Monte Carlo errors.
fn assert_agree(
    plain: &Estimates,
    changed: &Estimates,
    expected: impl Fn(&str, (f64, f64)) -> Option<(f64, f64)>,
) {
    assert!(plain.keys().eq(changed.keys()));
    for (name, &(mean, error)) in changed {
        if let Some((other, other_error)) = expected(name, plain[name]) {
            assert!(
                (mean - other).abs() < 5.0 * error.hypot(other_error),
                "{name}: {mean} for {other}"
            );
        }
    }
}

#[test]
fn units_change_only_what_they_must() {
    let fit = |change: fn(usize, &mut Policy)| project(SPATIAL, change).converged().1;
    let plain = fit(|_, _| {});
    let metres = fit(|_, policy| policy.point = policy.point.map(|km| 1000.0 * km));
    assert_agree(&plain, &metres, |name, (mean, error)| {
        Some(if name == "phi_s" {
            (mean / 1000.0, error / 1000.0)
        } else {
            (mean, error)
        })
    });
    let cents = fit(|_, policy| policy.loss *= 100.0);
    assert_agree(&plain, &cents, |name, (mean, error)| match name {
        "beta[Intercept]" => Some((mean + 100f64.ln(), error)),
        "gamma[Intercept]" => None,
        _ => Some((mean, error)),
    });
    let far_apart = fit(|_, policy| (policy.x, policy.z) = (policy.x * 1e6, policy.z * 1e-3));
    assert_agree(&plain, &far_apart, |name, (mean, error)| match name {
        "beta[x]" => Some((mean / 1e6, error / 1e6)),
        "beta[z]" => Some((mean * 1e3, error * 1e3)),
        _ => Some((mean, error)),
    });
}

fn without_claims(at: usize, policy: &mut Policy) {
    if at.is_multiple_of(31) {
        policy.group = "never";
    }
    if policy.group == "never" || policy.zip == 7 {
        policy.loss = 0.0;
    }
}

#[test]
fn a_level_and_a_zip_without_claims_converge_in_m1_and_m4() {
    for rest in [String::new(), format!("{SPATIAL}[selection]")] {
        let (record, estimates) = project(&rest, without_claims).converged();
        assert_mentions(
            &record["warnings"].to_string(),
            &["never", "the prior decides"],
        );
        // The chance of a claim falls with the mean and rises as the dispersion falls.
        assert!(0.5 * estimates["beta[group=never]"].0 - estimates["gamma[group=never]"].0 < -2.0);
        assert!(rest.is_empty() || estimates["w[00007]"].0 < -0.5);
    }
}

#[test]
fn two_zips_at_one_point_share_the_process() {
    let moved = |_, policy: &mut Policy| {
        if policy.zip == 1 {
            policy.point = [500.0, 4000.0];
        }
    };
    let estimates = project(SPATIAL, moved).converged().1;
    assert_eq!(estimates["w[00000]"], estimates["w[00001]"]);
    assert_ne!(estimates["w[00000]"], estimates["w[00002]"]);
}

#[test]
fn a_response_without_zeros_fits_with_warnings() {
    let positive = |_, policy: &mut Policy| policy.loss += (8.0 * policy.z - 12.0).exp();
    let (record, estimates) = project("", positive).converged();
    assert!(estimates["xi"].0 > 1.7);
    assert_mentions(&record["warnings"].to_string(), &["no zeros"]);
}

#[test]
fn an_index_that_piles_up_at_its_bound_is_pointed_out() {
    let (record, estimates) = project("index = [1.1, 1.3]", |_, _| {}).converged();
    assert!(estimates["xi"].0 > 1.29);
    assert_mentions(&record["warnings"].to_string(), &["bound"]);
}

#[test]
fn one_loss_a_million_times_the_rest_fits_with_a_warning() {
    let (record, estimates) = project("", |at, policy| {
        policy.loss = if at == 700 { 1e8 } else { policy.loss }
    })
    .converged();
    assert_mentions(&record["warnings"].to_string(), &["row 702", "`data.cap`"]);
    // Row 700 is in group b.
    assert!(estimates["beta[group=b]"].0 > 1.0);
}
