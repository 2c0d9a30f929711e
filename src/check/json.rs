//! The report for programs. `docs/check.md` lists its keys.

use serde_json::{Value, json};
use tweedfield_input::{Coding, Dataset};

use super::counts::Claims;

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
    for which in design.sub_models() {
        document[which.name()] = sub_model(which);
    }
    document["memory_bytes"] = json!(memory);
    document
}
