//! A book under one plan: each row's rate, and what each variable does to it.

use std::collections::BTreeSet;

use tweedfield_plan::{Plan, Table};
use tweedfield_score::classes::Classes;
use tweedfield_table::names::folded;

/// The columns that some table reads. Plans that rate by the same ones share it, however they cut them.
#[derive(Clone, Debug)]
pub struct Subject {
    pub name: String,
    pub columns: BTreeSet<String>,
}

impl PartialEq for Subject {
    fn eq(&self, other: &Self) -> bool {
        self.columns == other.columns
    }
}

impl Subject {
    pub fn of(plan: &Plan, variables: impl IntoIterator<Item = usize>) -> Self {
        let mut columns = BTreeSet::new();
        let names = variables
            .into_iter()
            .flat_map(|at| plan.variables[at].source.columns());
        let names = Vec::from_iter(names.filter(|name| columns.insert(folded(name))));
        Self {
            name: if names.is_empty() {
                "every policy".into()
            } else {
                names.join(" × ")
            },
            columns,
        }
    }

    pub fn of_table(plan: &Plan, table: &Table) -> Self {
        Self::of(plan, table.variables().chain(table.multiplier))
    }

    /// Those of some plans, each once. Single columns come before pairs.
    pub fn all<'a>(plans: impl IntoIterator<Item = &'a Plan>) -> Vec<Self> {
        let mut all = Vec::new();
        for own in plans.into_iter().flat_map(|plan| {
            plan.tables
                .iter()
                .map(move |table| Self::of_table(plan, table))
        }) {
            all.extend((!all.contains(&own)).then_some(own));
        }
        all.sort_by_key(|own| own.columns.len());
        all
    }
}

pub struct Priced {
    /// For a unit of exposure.
    pub rates: Vec<f64>,
    /// The log of each row's relativity, against the book's mean. Each peril counts by its share of the book's cost.
    pub effects: Vec<(Subject, Vec<f32>)>,
    /// For each of those, the mean that was taken out.
    pub centres: Vec<f64>,
    /// These two are empty unless they were asked for. The second has, for each table, each policy's row of it.
    pub classes: Vec<(Subject, Classes)>,
    pub table_rows: Vec<Vec<u32>>,
    /// The rows that it has no price for, which are given the mean.
    pub unpriced: u64,
}

impl Priced {
    /// The log of each row's relativity as the plan lists it, which is 0 without a table. It means little where there are perils.
    pub fn listed(&self, subject: &Subject) -> impl Fn(usize) -> f64 {
        let at = self.effects.iter().position(|own| own.0 == *subject);
        move |row| {
            at.map_or(0.0, |at| {
                self.centres[at] + f64::from(self.effects[at].1[row])
            })
        }
    }

    pub fn effect(&self, subject: &Subject) -> Option<&[f32]> {
        self.effects
            .iter()
            .find(|own| own.0 == *subject)
            .map(|own| &own.1[..])
    }
}

/// Over the finite values.
pub fn weighted_mean(pairs: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    let finite = pairs.into_iter().filter(|own| own.0.is_finite());
    let (sum, weight) = finite.fold((0.0, 0.0), |(sum, all), (value, weight)| {
        (sum + weight * value, all + weight)
    });
    sum / weight
}

/// The weighted mean in each class. It is not finite for one without rows.
pub fn class_means(classes: &Classes, weights: &[f64], value: impl Fn(usize) -> f64) -> Vec<f64> {
    let mut sums = vec![[0.0; 2]; classes.labels.len()];
    for (row, (&class, weight)) in classes.of_rows.iter().zip(weights).enumerate() {
        sums[class as usize][0] += weight * value(row);
        sums[class as usize][1] += weight;
    }
    sums.into_iter().map(|[sum, weight]| sum / weight).collect()
}

/// The root mean square of some log effects.
pub fn typical_size(weights: &[f64], effect: impl Fn(usize) -> f64) -> f64 {
    weighted_mean(
        weights
            .iter()
            .enumerate()
            .map(|(row, &weight)| (effect(row).powi(2), weight)),
    )
    .sqrt()
}
