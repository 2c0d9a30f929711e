use tweedfield_numerics::tweedie::Method;

use crate::portfolio::{
    HOLDOUT, MODEL, PORTFOLIO, Policy, Portfolio, SPATIAL, as_csv, under_each_draw, with_runs,
};
use crate::support::{Folder, assert_close, mean, number};

#[test]
fn the_measures_follow_their_definitions() {
    let folder = with_runs("validate-measures");
    let policies = &PORTFOLIO.policies[..150];
    folder.write("new.csv", &as_csv(policies));
    let found = folder.json("validate m4 new.csv --index 1.5 --by limit");
    let draws = folder.csv("export m4 --format csv");
    let rates = folder.csv("predict m4 new.csv").numbers("rate");
    let sum = |term: &dyn Fn(&Policy, f64) -> f64| {
        policies
            .iter()
            .zip(&rates)
            .map(|(p, &rate)| term(p, rate))
            .sum::<f64>()
    };

    let deviance = sum(&|p, rate| {
        4.0 * p.exposure * ((p.loss / p.exposure).sqrt() - rate.sqrt()).powi(2) / rate.sqrt()
    });
    let density = sum(&|p, _| {
        let each = under_each_draw(&draws, p).into_iter();
        mean(each.map(|draw| {
            draw.log_density(p.loss, p.exposure, Method::Exact)
                .value
                .exp()
        }))
        .ln()
    });
    let exposure = sum(&|p, _| p.exposure);
    let actual = sum(&|p, _| p.loss);
    // Gini's index is the chance that a unit of loss has a higher rate than a unit of exposure, less the reverse.
    let gini = sum(&|p, own| {
        p.loss * sum(&|q, other| q.exposure * f64::from(own.total_cmp(&other) as i8))
    });
    let in_group = |is_in: &dyn Fn(&Policy) -> bool| {
        sum(&|p, _| p.loss * f64::from(is_in(p)))
            / sum(&|p, rate| p.exposure * rate * f64::from(is_in(p)))
    };
    assert_eq!(
        [
            &found["by"][0]["levels"][3]["label"],
            &found["by"][1]["levels"][1]["label"]
        ],
        ["full", "2"]
    );
    for (pointer, expected) in [
        ("/deviance", deviance),
        ("/sqrt_deviance", deviance.sqrt()),
        ("/mean_deviance", deviance / exposure),
        ("/log_predictive_density", density),
        ("/gini", gini / (exposure * actual)),
        ("/actual_over_expected", in_group(&|_| true)),
        (
            "/by/0/levels/3/actual_over_expected",
            in_group(&|p| p.cover == "full"),
        ),
        (
            "/by/1/levels/1/actual_over_expected",
            in_group(&|p| p.limit == 2.0),
        ),
        ("/lift/3/exposure", exposure / 10.0),
    ] {
        assert_close(number(&found, pointer), expected, 1e-7);
    }
}

#[test]
fn splitting_and_reordering_rows_changes_neither_gini_nor_lift() {
    let folder = with_runs("validate-split");
    let policies = &PORTFOLIO.policies[..1000];
    let parts = policies.iter().rev().flat_map(|policy| {
        [(0.3, 0.0), (0.7, policy.loss)].map(|(share, loss)| Policy {
            exposure: share * policy.exposure,
            loss,
            ..policy.clone()
        })
    });
    folder.write("whole.csv", &as_csv(policies));
    folder.write("split.csv", &as_csv(&parts.collect::<Vec<_>>()));
    let [whole, split] =
        ["whole", "split"].map(|name| folder.json(&format!("validate m1 {name}.csv --plan flat")));
    let bins = (0..10).flat_map(|bin| {
        [
            format!("/lift/{bin}/actual"),
            format!("/plan/double_lift/{bin}/actual"),
        ]
    });
    for pointer in bins.chain(["/gini".into()]) {
        assert_close(number(&split, &pointer), number(&whole, &pointer), 1e-9);
    }
    assert!(number(&split, "/plan/gini").abs() < 1e-12);
}

#[test]
fn the_holdout_is_the_same_from_the_folder_and_from_the_data() {
    let folder = with_runs("validate-holdout");
    let kept = folder.json("validate m4");
    assert!(kept["holdout"] == true && (number(&kept, "/rows") - 2400.0).abs() < 45.0);
    PORTFOLIO.write(&folder);
    assert_eq!(folder.json("validate m4 policies.csv"), kept);
    let all = folder.json("validate m4 policies.csv --all-rows");
    assert!(all["rows"] == 6000 && all["warnings"].to_string().contains("own data"));
    assert!(
        folder
            .run("validate m4")
            .contains("Square root of the deviance")
    );
}

#[test]
fn residuals_are_normal_only_under_the_right_model() {
    let folder = with_runs("validate-residuals");
    let mut fresh = Portfolio::simulate(50, 9000).policies.split_off(6000);
    folder.write("fresh.csv", &as_csv(&fresh));
    let right = folder.json("validate m4 fresh.csv --plan true_rate");
    // The fit's own error adds as much again to the variance of these.
    let standard_error = (2.0 / 3000f64).sqrt();
    assert!(number(&right, "/calibration/residual_mean").abs() < 4.0 * standard_error);
    assert!((number(&right, "/calibration/residual_sd") - 1.0).abs() < 3.0 * standard_error);
    assert!(number(&right, "/calibration/ks_distance") < 1.95 * standard_error);
    assert!(number(&right, "/plan/deviance") < number(&right, "/deviance"));

    fresh.iter_mut().for_each(|policy| policy.loss *= 3.0);
    folder.write("inflated.csv", &as_csv(&fresh));
    let wrong = folder.json("validate m4 inflated.csv");
    assert!(
        number(&wrong, "/calibration/ks_distance")
            > 3.0 * number(&wrong, "/calibration/ks_critical")
    );
    assert!(number(&wrong, "/calibration/loss_deciles/9") > 0.3);
}

#[test]
fn bad_rows_stop_it_unless_they_may_be_dropped() {
    let folder = with_runs("validate-bad");
    let mut policies = PORTFOLIO.policies[..50].to_vec();
    folder.write("good.csv", &as_csv(&policies));
    folder.refuses(
        "validate m4 good.csv --plan loss",
        65,
        &["`loss`", "positive"],
    );
    policies[1].cover = "gold";
    folder.write("unseen.csv", &as_csv(&policies));
    folder.refuses("validate m4 unseen.csv --drop-invalid", 65, &["gold"]);
    assert_eq!(
        folder.json("validate m4 unseen.csv --unseen-levels skip")["rows"],
        49
    );
    policies[2].loss = -5.0;
    folder.write("bad.csv", &as_csv(&policies));
    folder.refuses(
        "validate m4 bad.csv --unseen-levels base",
        65,
        &["negative", "--drop-invalid"],
    );
    assert_eq!(
        folder.json("validate m4 bad.csv --unseen-levels base --drop-invalid")["rows"],
        49
    );
}

#[test]
fn the_cap_applies_unless_it_is_lifted() {
    let folder = Folder::new("validate-cap");
    PORTFOLIO.write(&folder);
    folder.fit(
        "run",
        &[&MODEL.replace("[model]", "cap = 100\n[model]"), HOLDOUT].concat(),
    );
    for (flag, cap) in [("", 100.0), (" --uncapped", f64::MAX)] {
        let actual = number(
            &folder.json(&format!("validate run policies.csv --all-rows{flag}")),
            "/actual",
        );
        assert_close(
            actual,
            PORTFOLIO
                .policies
                .iter()
                .map(|policy| policy.loss.min(cap))
                .sum(),
            1e-10,
        );
        assert_eq!(
            folder.json(&format!("validate run{flag}")),
            folder.json(&format!("validate run policies.csv{flag}"))
        );
    }
}

#[test]
fn a_holdout_may_take_every_row_of_a_zip() {
    let folder = Folder::new("validate-new-zips");
    Portfolio::simulate(100, 200).write(&folder);
    folder.fit(
        "run",
        &[MODEL, SPATIAL, "[holdout]\nby = \"limit\"\n"].concat(),
    );
    assert!(number(&folder.json("summary run"), "/process/locations") < 90.0);
    assert_eq!(
        folder.json("validate run"),
        folder.json("validate run policies.csv")
    );
}
