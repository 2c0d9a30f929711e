//! A plan in a few lines, for a reader.

use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::words::counted;

use crate::model::Plan;

impl Plan {
    /// How the base rate is made up, and what each simplification keeps.
    pub fn exhibits(&self) -> Vec<Exhibit> {
        let parts =
            base_rate_rows(self).map(|(_, value, words)| vec![words.into(), figure(value, 5)]);
        let title = format!(
            "The plan{} is a base rate and {}",
            self.purpose(),
            counted(self.tables.len() as u64, "table")
        );
        let mut exhibits = vec![Exhibit::new(title, &["Part", "Value"], parts)];
        let steps = self.simplifications.iter().map(|step| {
            vec![
                step.name.clone(),
                format!("{} {}", step.count, step.kind),
                percent(step.signal_kept),
            ]
        });
        if steps.len() > 0 {
            exhibits.push(Exhibit::new(
                "What the simpler tables keep",
                &["Table", "Simplified to", "Signal kept"],
                steps,
            ));
        }
        exhibits
    }
}

/// Each with its name in the CSV file, and in words.
pub fn base_rate_rows(plan: &Plan) -> [(&'static str, f64, &'static str); 4] {
    let base = &plan.base_rate;
    let balance = match base.balance {
        Some(_) => "Balance to the fitted losses",
        None => "Balance (not found: the fitted rows were not at hand)",
    };
    [
        (
            "model",
            base.model,
            "The model's rate where every table is 1",
        ),
        ("balance", base.balance.unwrap_or(1.0), balance),
        (
            "excess_load",
            base.excess_load,
            "Load for the losses that were capped or dropped",
        ),
        ("base_rate", base.rate, "Base rate"),
    ]
}
