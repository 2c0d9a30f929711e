use std::fs;

use tweedfield_numerics::tweedie::{Method, Tweedie};

use crate::portfolio::{
    MODEL, PORTFOLIO, Policy, Portfolio, SPATIAL, as_csv, under_each_draw, with_runs,
};
use crate::support::{Folder, Table, assert_close, mean, number};

/// Each policy's log density under each draw, and last at the posterior mean.
pub fn log_densities(
    draws: &Table,
    policies: &[Policy],
    density: impl Fn(&Tweedie, &Policy) -> f64,
) -> Vec<Vec<f64>> {
    let of_policy = |policy| {
        let mut each = under_each_draw(draws, policy);
        each.push(Tweedie {
            mean: mean(each.iter().map(|draw| draw.mean.ln())).exp(),
            dispersion: mean(each.iter().map(|draw| draw.dispersion.ln())).exp(),
            index: mean(each.iter().map(|draw| draw.index)),
        });
        each.iter().map(|draw| density(draw, policy)).collect()
    };
    policies.iter().map(of_policy).collect()
}

#[test]
fn aic_and_waic_follow_each_kind_of_likelihood() {
    type Density = fn(&Tweedie, &Policy) -> f64;
    let folder = Folder::new("compare-likelihoods");
    let portfolio = Portfolio::simulate(10, 400);
    portfolio.write(&folder);
    let kinds: [(&str, &str, Density); 4] = [
        ("weights", "[model]", |d, p| {
            d.log_density(p.loss, p.exposure, Method::Exact).value
        }),
        ("scale", "exposure_model = \"scale\"\n[model]", |d, p| {
            d.log_density_scaled(p.loss, p.exposure, Method::Exact)
                .value
        }),
        ("counts", "claim_count = \"claims\"\n[model]", |d, p| {
            d.log_density(p.loss, p.exposure, Method::Claims(p.claims))
                .value
        }),
        ("saddle", "[model]\ndensity = \"saddlepoint\"", |d, p| {
            d.log_density(p.loss, p.exposure, Method::Saddlepoint).value
        }),
    ];
    for (run, setting, density) in kinds {
        folder.fit(run, &[&MODEL.replace("[model]", setting), SPATIAL].concat());
        let mut waic = 0.0;
        let mut at_mean = 0.0;
        for mut logs in log_densities(
            &folder.csv(&format!("export {run} --format csv")),
            &portfolio.policies,
            density,
        ) {
            at_mean += logs.pop().unwrap();
            let centre = mean(logs.clone());
            waic += mean(logs.iter().map(|x| x.exp())).ln()
                - mean(logs.iter().map(|x| (x - centre).powi(2)));
        }
        let found = folder.json(&format!("compare {run}"));
        // Five β, two γ, ξ, and nine centred w.
        assert_close(number(&found, "/runs/0/aic"), 2.0 * (16.0 - at_mean), 1e-8);
        assert_close(number(&found, "/runs/0/waic/elpd"), waic, 1e-8);
        assert!((number(&found, "/runs/0/loo/elpd") - waic).abs() < 1.0);
    }
    folder.refuses("compare weights counts", 65, &["claim counts"]);
}

#[test]
fn the_true_model_wins_with_the_data_gone() {
    let folder = with_runs("compare-winner");
    let found = folder.json("compare m1 m4");
    for criterion in ["loo", "waic", "holdout/log_predictive_density"] {
        let of =
            |run: usize, field: &str| number(&found, &format!("/runs/{run}/{criterion}/{field}"));
        assert_eq!([of(1, "difference"), of(1, "difference_se")], [0.0; 2]);
        assert_close(of(0, "difference"), of(0, "elpd") - of(1, "elpd"), 1e-9);
        // Pairing the rows cancels most of the noise in each total.
        assert!(
            of(0, "difference") < -2.0 * of(0, "difference_se")
                && of(0, "difference_se") < 0.3 * of(0, "se")
        );
    }
    let alone = folder.json(&format!("validate m1 --index {}", found["deviance_index"]));
    assert_eq!(found["runs"][0]["holdout"]["deviance"], alone["deviance"]);
    assert!(folder.run("compare m1 m4").contains("best"));
}

#[test]
fn a_folder_without_rows_takes_the_same_data_and_no_other() {
    let folder = with_runs("compare-data");
    let kept = folder.json("compare m1 m4");
    fs::copy(
        folder.0.join("m1/rows.arrow"),
        folder.0.join("m4/rows.arrow"),
    )
    .unwrap();
    folder.refuses("compare m1 m4", 65, &["rows.arrow", "another run"]);
    for name in ["m4/rows.arrow", "m4/holdout.arrow"] {
        fs::remove_file(folder.0.join(name)).unwrap();
    }
    folder.refuses("compare m1 m4", 65, &["--data", "policies.csv"]);
    folder.write("other.csv", &as_csv(&PORTFOLIO.policies[1..]));
    folder.refuses(
        "compare m1 m4 --data other.csv",
        65,
        &["other.csv", "not the data"],
    );
    folder.write("same.csv", &as_csv(&PORTFOLIO.policies));
    assert_eq!(folder.json("compare m1 m4 --data same.csv"), kept);

    PORTFOLIO.write(&folder);
    folder.write("spec.toml", MODEL);
    folder.run("fit spec.toml --out m1 --force --no-rows");
    assert!(
        ["m1/rows.arrow", "m1/holdout.arrow"]
            .iter()
            .all(|name| !folder.0.join(name).exists())
    );
    assert_eq!(folder.json("compare m1")["rows"], 6000);
    folder.refuses("compare m1 m4", 65, &["different data", "holdout"]);
}

#[test]
fn a_dominant_loss_gets_a_pareto_warning() {
    let folder = Folder::new("compare-outlier");
    let mut portfolio = Portfolio::simulate(10, 300);
    portfolio.policies[0].loss = 1e5;
    portfolio.write(&folder);
    folder.fit("run", MODEL);
    let found = folder.json("compare run");
    assert!(
        number(&found, "/runs/0/pareto_k_max") > 0.7
            && found["warnings"].to_string().contains("Pareto k")
    );
}

#[test]
#[ignore = "external: needs Python with ArviZ and scikit-learn"]
fn a_whole_run_agrees_with_arviz_and_scikit_learn() {
    let folder = Folder::new("compare-arviz");
    let portfolio = Portfolio::simulate(20, 500);
    portfolio.write(&folder);
    folder.fit("run", &[MODEL, SPATIAL].concat());
    let exact = |draw: &Tweedie, policy: &Policy| {
        draw.log_density(policy.loss, policy.exposure, Method::Exact)
            .value
    };
    let mut logs = log_densities(
        &folder.csv("export run --format csv"),
        &portfolio.policies,
        exact,
    );
    logs.iter_mut().for_each(|row| row.truncate(row.len() - 1));
    folder.write("log_density.json", &serde_json::json!(logs).to_string());
    folder.run("predict run policies.csv --out scores.csv");
    let expected =
        serde_json::from_str(&folder.script("python3", "peers.py", &["measures"])).unwrap();
    let found = folder.json("compare run --holdout policies.csv --index 1.6");
    for pointer in [
        "/loo/elpd",
        "/loo/se",
        "/loo/p",
        "/waic/elpd",
        "/waic/p",
        "/pareto_k_max",
        "/holdout/deviance",
    ] {
        assert_close(
            number(&found["runs"][0], pointer),
            number(&expected, pointer),
            1e-5,
        );
    }
}
