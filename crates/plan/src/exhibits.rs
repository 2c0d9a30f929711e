//! A plan in a few lines, for a reader.

use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::words::counted;

use crate::plan::Plan;
use crate::table::{Rule, Table};

impl Plan {
    /// What follows "the plan" or "a rate" in a sentence.
    pub(crate) fn purpose(&self) -> String {
        let period = self.origin().and_then(|origin| origin.period.as_ref());
        period.map_or(String::new(), |period| format!(" for {period}"))
    }

    /// What the base rate is the product of, and last that rate. Each has its name in a file, and in words.
    pub(crate) fn base_rate_rows(&self) -> Vec<(&'static str, f64, &'static str)> {
        let mut rows = Vec::new();
        if let Some(origin) = self.origin() {
            let balance = match origin.balance {
                Some(_) => "Balance to the fitted losses",
                None => "Balance (not found: the fitted rows were not at hand)",
            };
            rows.extend([
                (
                    "model",
                    origin.model,
                    "The model's rate where every table is 1",
                ),
                ("balance", origin.balance.unwrap_or(1.0), balance),
                (
                    "excess_load",
                    origin.load,
                    "Load for the losses that were capped or dropped",
                ),
            ]);
            let selection = self.base_rate(0) / rows.iter().map(|own| own.1).product::<f64>();
            rows.extend(((selection - 1.0).abs() > 1e-12).then_some((
                "selection",
                selection,
                "Rounding, and any selected change",
            )));
        }
        rows.push(("base_rate", self.base_rate(0), "Base rate"));
        rows
    }

    /// How the base rate is made up, and what each simplification keeps.
    pub fn exhibits(&self) -> Vec<Exhibit> {
        let own = self
            .base_rate_rows()
            .into_iter()
            .filter(|_| self.manifest().base_rate.is_some());
        let own = own.map(|(_, value, words)| (words.to_owned(), value));
        let perils = (1..self.parts.len()).map(|at| {
            (
                format!("Base rate of {}", self.parts[at].peril),
                self.base_rate(at),
            )
        });
        let shown = |value: f64| match self.manifest().decimals {
            Some(_) if self.rounded_base_rate(value) == value && value != 1.0 => value.to_string(),
            _ if (value - 1.0).abs() < 5e-5 => figure(1.0, 5),
            _ => figure(value, 5),
        };
        let parts = own
            .chain(perils)
            .map(|(words, value)| vec![words, shown(value)]);
        let title = format!(
            "The plan{} is a base rate and {}",
            self.purpose(),
            counted(self.tables.len() as u64, "table")
        );
        let mut exhibits = vec![Exhibit::new(title, &["Part", "Value"], parts)];
        let steps = self
            .origin()
            .into_iter()
            .flat_map(|origin| &origin.simplifications);
        let steps = Vec::from_iter(steps.map(|step| {
            vec![
                step.name.clone(),
                format!("{} {}", step.count, step.kind),
                percent(step.signal_kept),
            ]
        }));
        if !steps.is_empty() {
            exhibits.push(Exhibit::new(
                "What the simpler tables keep",
                &["Table", "Simplified to", "Signal kept"],
                steps,
            ));
        }
        exhibits
    }

    /// How a policy is looked up in a table, in words.
    pub fn rule(&self, table: &Table) -> String {
        let name = |variable: usize| self.variables[variable].name.as_str();
        let mut sentences = Vec::new();
        if !table.keys.is_empty() {
            let otherwise = match table.unlisted {
                _ if table.patterns.iter().any(|own| own.contains(&true)) => {
                    "takes the row with *".into()
                }
                Some(relativity) => format!("has a relativity of {relativity}"),
                None => "has no price".into(),
            };
            let names = Vec::from_iter(table.keys.iter().map(|key| name(key.variable)));
            sentences.push(format!(
                "Match {} exactly. A policy that is not listed {otherwise}.",
                names.join(" and ")
            ));
        }
        for axis in &table.axes {
            let name = name(axis.variable);
            let between = format!(
                "Between two listed values of {name}, interpolate the logarithm of the relativity along a straight line."
            );
            sentences.push(match axis.rule {
                Rule::Curve => format!("{between} Beyond the ends, use the nearer end."),
                Rule::Line => format!("{between} Beyond the ends, continue the line through the first and the last."),
                Rule::Bands => format!("Use the last band that starts at or below the policy's {name}, and the first band below them all."),
            });
        }
        sentences.extend(
            table
                .multiplier
                .map(|variable| format!("Multiply by the policy's {}.", name(variable))),
        );
        sentences.join(" ")
    }
}
