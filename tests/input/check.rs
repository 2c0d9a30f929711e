use serde_json::{Value, json};

use crate::support::{Project, assert_mentions};

const SPEC: &str = "[data]\npath = 'data.csv'\nresponse = 'loss'\nexposure = 'years'\ncap = 1000\n\
                    [model]\nmean = 'cover + age + I(2 * age)'\n\
                    [spatial]\nlocation = 'zip'\nlonlat = ['lon', 'lat']\n";
const DATA: &str = "loss,years,cover,age,zip,lon,lat\n\
                    0,1,full,30,06511,-72.9,41.3\n2500,1,full,40,06511,-72.9,41.3\n0,0.5,basic,50,10001,-74,40.7\n\
                    300,0.5,basic,25,06510,-72.9,41.3\n0,1,full,35,10001,-74,40.7\n0,0,full,35,10001,-74,40.7\n";

#[test]
fn the_report_shows_the_data_and_the_design() {
    let outcome = Project::new(SPEC, DATA).run("check spec.toml", 0);
    assert_mentions(
        &outcome.out,
        &[
            "Rows read 6 dropped: zero exposure 1 Rows to fit 5 with a loss 2 share of zeros 60.0%",
            "Rows capped 1 amount above the cap 1,500",
            "basic 2 1 1 300 300 full (base) 3 3 1 1,000 333.3",
            "age 25 36 50",
            "3 locations at 2 distinct points; 1 without a loss",
            "data.csv, row 3 2,500 1",
            "aliased, and left out: I(2 * age)",
            "MB of memory",
            "with 3 warnings",
        ],
    );
    assert_mentions(
        &outcome.err,
        &[
            "warning: dropped 1 row",
            "warning: capped 1 row",
            "warning: aliased columns",
        ],
    );
}

#[test]
fn the_report_as_json() {
    let report: Value = serde_json::from_str(
        &Project::new(SPEC, DATA)
            .run("check spec.toml --json", 0)
            .out,
    )
    .unwrap();
    assert_eq!(
        (&report["ok"], &report["rows_used"], &report["zero_share"]),
        (&json!(true), &json!(5), &json!(0.6))
    );
    assert_eq!(
        report["mean"],
        json!({ "coefficients": ["Intercept", "cover=basic", "age"], "aliased": ["I(2 * age)"] })
    );
    assert_eq!(report["factors"][0]["levels"][1]["exposure"], 3.0);
    assert_eq!(report["locations"]["distinct_points"], 2);
    assert!(report["memory_bytes"].as_u64().unwrap() > 1_000_000);
}

#[test]
fn smooths_and_credibility_terms_are_listed_with_their_sizes() {
    let formula = "s(age, by=cover, monotone=\"decreasing\", k=4) + (1 | zip)";
    let project = Project::new(&SPEC.replace("cover + age + I(2 * age)", formula), DATA);
    assert_mentions(
        &project.run("check spec.toml", 0).out,
        &[
            "Credibility levels without a loss fewest rows median most (1 | zip) 3 1 1 2 2",
            "k=4) (6) and (1 | zip), with 3 levels Dispersion",
        ],
    );
    let report: Value =
        serde_json::from_str(&project.run("check spec.toml --json", 0).out).unwrap();
    assert_eq!(
        report["smooths"],
        json!([{
            "name": "s(age, by=cover, monotone=\"decreasing\", k=4)", "sub_model": "mean",
            "by": "cover", "monotone": "decreasing", "coefficients": 6,
        }])
    );
    assert_eq!(
        report["credibility"],
        json!([{
            "name": "(1 | zip)", "sub_models": ["mean"], "levels": 3,
            "without_loss": 1, "fewest_rows": 1, "median_rows": 2, "most_rows": 2,
        }])
    );
}

#[test]
fn bad_data_is_status_65_with_every_problem_and_no_run_folder() {
    let project = Project::new(SPEC, &DATA.replace("2500", "-2500").replace(",50,", ",,"));
    let parts = [
        "data.csv, row 3, column `loss`: -2500",
        "data.csv, row 4, column `age`",
    ];
    for command in ["check spec.toml", "fit spec.toml --out run"] {
        assert_mentions(&project.run(command, 65).err, &parts);
    }
    assert_eq!(project.0.path().read_dir().unwrap().count(), 2);
    let refusal: Value =
        serde_json::from_str(&project.run("check spec.toml --json", 65).out).unwrap();
    assert_eq!(refusal["ok"], false);
    assert_mentions(refusal["error"].as_str().unwrap(), &parts);
}

#[test]
fn a_bad_spec_is_status_65() {
    for (old, new, part) in [
        ("exposure", "exposur", "did you mean `exposure`?"),
        ("cover +", "cover + +", "`model.mean`, at character 9"),
        ("[spatial]", "index = 2.2\n[spatial]", "between 1 and 2"),
        ("data.csv", "gone.csv", "cannot find"),
    ] {
        assert_mentions(
            &Project::new(&SPEC.replace(old, new), DATA)
                .run("check spec.toml", 65)
                .err,
            &[part],
        );
    }
    assert_mentions(
        &Project::new(SPEC, DATA).run("check other.toml", 65).err,
        &["other.toml"],
    );
}

#[test]
fn too_many_locations_for_the_dense_process_are_refused_before_a_fit() {
    let rows = (0..5001).map(|at| format!("{},{at},1000\n", at % 2));
    let spec = "[data]\npath = 'data.csv'\nresponse = 'y'\n[model]\nmean = '1'\n[spatial]\nxy = ['e', 'n']\napproximation = 'dense'";
    let project = Project::new(spec, &format!("y,e,n\n{}", String::from_iter(rows)));
    assert_mentions(
        &project.run("check spec.toml", 65).err,
        &["5000", "vecchia"],
    );
}

#[test]
fn the_report_of_frequency_times_severity_shows_the_claims() {
    let spec = "[data]\npath = 'data.csv'\nresponse = 'loss'\nexposure = 'years'\nclaim_count = 'n'\n\
                [model]\nfrequency = 'cover'\nseverity = '1'\n";
    let data =
        "loss,n,years,cover\n900,2,1,full\n300,1,2,full\n0,1,1,full\n0,0,1,basic\n0,0,1,basic\n";
    let project = Project::new(spec, data);
    let outcome = project.run("check spec.toml", 0);
    assert_mentions(
        &outcome.out,
        &[
            "Claims 3 per unit of exposure 0.5000 mean size 400",
            "rate frequency severity basic 2 2 0 0 0 0 - full (base) 3 4 3 1,200 300 0.7500 400",
            "Frequency, 2 coefficients: Intercept, cover Severity, 1 coefficient: Intercept",
        ],
    );
    assert_mentions(
        &outcome.err,
        &["`n` has 1 claim in 1 row with a response of 0"],
    );
    let json = |project: Project| -> Value {
        serde_json::from_str(&project.run("check spec.toml --json", 0).out).unwrap()
    };
    let report = json(project);
    assert_eq!(
        report["claims"],
        json!({ "count": 3.0, "frequency": 0.5, "mean_size": 400.0 })
    );
    assert_eq!(
        report["frequency"]["coefficients"],
        json!(["Intercept", "cover=basic"])
    );
    assert_eq!(report["severity"]["coefficients"], json!(["Intercept"]));
    assert!(report.get("mean").is_none() && report.get("dispersion").is_none());
    let without_counts = json(Project::new(&spec.replace("claim_count = 'n'", ""), data));
    assert_eq!(without_counts.get("claims"), Some(&Value::Null));
}
