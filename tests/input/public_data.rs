use serde_json::json;

use crate::collection::shared;
use crate::support::{Project, assert_mentions};

fn project(file: &str, data: &str, mean: &str) -> Project {
    let path = shared(&format!("data/{file}"));
    Project::new(
        &format!(
            "[data]\npath = '{}'\n{data}\n[model]\nmean = '{mean}'\n",
            path.display()
        ),
        "",
    )
}

#[test]
#[ignore = "external: needs the public data"]
fn swedish_motorcycles_have_losses_without_exposure() {
    let with = |rule: &str| {
        let data =
            format!("response = 'ClaimAmount'\nexposure = 'Exposure'\non_invalid = '{rule}'");
        project(
            "sweden-motorcycle.csv.gz",
            &data,
            "ns(OwnerAge, 3) + Gender + Area + RiskClass + VehAge + BonusClass",
        )
    };
    let message = with("error").run("fit spec.toml --out run", 65).err;
    assert_mentions(
        &message,
        &[
            "loss without exposure: 4 rows",
            "row 3432,",
            "row 4243,",
            "row 15952,",
            "row 16120,",
        ],
    );
    let record = with("drop").converged().0;
    assert_eq!(
        record["data"]["rows_dropped"],
        json!({ "loss without exposure": 4, "zero exposure": 2070 })
    );
}

#[test]
#[ignore = "external: needs the public data"]
fn auto_claims_have_missing_values() {
    let with = |rule: &str| {
        let data = format!("response = 'CLM_AMT5'\non_invalid = '{rule}'");
        project(
            "auto-claim.csv.gz",
            &data,
            "AGE + YOJ + INCOME + HOME_VAL + SAMEHOME + CAR_TYPE + REVOLKED + MVR_PTS + AREA",
        )
    };
    let message = with("error").run("fit spec.toml --out run", 65).err;
    assert_mentions(
        &message,
        &[
            "missing YOJ: 548 rows",
            "row 7, column `YOJ`",
            "missing INCOME: 569 rows",
            "row 6, column `INCOME`",
            "missing HOME_VAL: 574 rows",
            "row 9, column `HOME_VAL`",
            "missing SAMEHOME: 639 rows",
            "row 38, column `SAMEHOME`",
        ],
    );
    let record = with("drop").converged().0;
    assert_eq!(
        record["data"]["rows_dropped"],
        json!({"missing YOJ": 548, "missing INCOME": 534, "missing HOME_VAL": 509, "missing SAMEHOME": 542})
    );
}
