//! The report for programs. `docs/reference/data.md` lists its keys.

use serde_json::{Value, json};
use tweedfield_common::report::DataReport;
use tweedfield_design::{Coding, Dataset, Design};

use super::counts::{Claims, CredibilityCounts};

pub fn document(dataset: &Dataset, claims: Option<Claims>, memory: u64) -> Value {
    let design = &dataset.design;
    let sub_model = |which| {
        let coefficients = design
            .predictor(which)
            .coefficients
            .iter()
            .map(|c| &c.label);
        let aliased = design.terms(which).iter().flat_map(|term| &term.aliased);
        json!({ "coefficients": Vec::from_iter(coefficients), "aliased": Vec::from_iter(aliased) })
    };
    let mut factors = Vec::new();
    let mut numeric = Vec::new();
    for variable in &design.variables {
        let name = &variable.label;
        match &variable.coding {
            Coding::Factor { levels, base } => {
                factors.push(json!({ "name": name, "base": levels[*base].name, "levels": levels }));
            }
            Coding::Numeric { summary: s, .. } => {
                numeric.push(
                    json!({ "name": name, "min": s.min, "mean": s.mean, "max": s.max, "sd": s.sd }),
                );
            }
        }
    }
    let mut document = json!(dataset.report);
    document["ok"] = json!(true);
    document["zero_share"] = json!(super::counts::zero_share(dataset));
    if design.spec.model.is_frequency_severity() {
        document["claims"] = json!(claims);
    }
    document["factors"] = json!(factors);
    document["numeric"] = json!(numeric);
    document["locations"] = json!(super::counts::LocationCounts::of(dataset));
    if let Some(periods) = (dataset.locations.as_ref()).and_then(|all| all.periods.as_ref()) {
        document["periods"] = json!(periods);
    }
    for which in design.sub_models() {
        document[which.name()] = sub_model(which);
    }
    if let smooths @ [_, ..] = &smooths(design)[..] {
        document["smooths"] = json!(smooths);
    }
    if !design.groupings.is_empty() {
        document["credibility"] = json!(CredibilityCounts::all(dataset));
    }
    document["memory_bytes"] = json!(memory);
    document
}

fn smooths(design: &Design) -> Vec<Value> {
    let of_sub_model = |which| {
        design.terms(which).iter().filter_map(move |term| {
            let smooth = design.variables[term.variables[0]].smooth()?;
            let by = term.variables.get(1).map(|&by| &design.variables[by].label);
            Some(json!({
                "name": term.label,
                "sub_model": which.name(),
                "by": by,
                "monotone": smooth.monotone,
                "coefficients": term.coefficients.len(),
            }))
        })
    };
    design
        .sub_models()
        .into_iter()
        .flat_map(of_sub_model)
        .collect()
}

/// The figures of the sum, and each peril's own document.
pub fn of_perils(
    report: &DataReport,
    perils: impl Iterator<Item = (String, Value)>,
    memory: u64,
) -> Value {
    let mut document = json!(report);
    document["ok"] = json!(true);
    document["perils"] = Value::Object(perils.collect());
    document["memory_bytes"] = json!(memory);
    document
}
