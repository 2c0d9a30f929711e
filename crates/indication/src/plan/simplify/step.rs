//! One simplification, and the measure of the signal that it keeps.

use crate::plan::grid::{Indicated, Table};
use crate::plan::listing::product;
use crate::plan::pricer::{Policies, Pricer};
use tweedfield_common::Result;
use tweedfield_plan::Plan;
use tweedfield_plan::text::Simplification;
use tweedfield_posterior::FittedModel;

/// One simplification: the tables that it changes, by their places, as they were and as it leaves them.
pub struct Step {
    pub(crate) simplification: Simplification,
    changes: Vec<(usize, Table)>,
    before: Vec<Table>,
    /// What the tables are divided by, which the base rate takes up.
    pub(crate) shift: f64,
    pub(crate) signal: Spread,
    pub(crate) loss: Spread,
}

impl Step {
    pub(crate) fn new(name: &str, kind: &str, count: usize, changes: Vec<(usize, Table)>) -> Self {
        Self {
            simplification: Simplification {
                name: name.into(),
                kind: kind.into(),
                count,
                signal_kept: 1.0,
            },
            changes,
            before: Vec::new(),
            shift: 1.0,
            signal: Spread::default(),
            loss: Spread::default(),
        }
    }

    pub(crate) fn apply(mut self, plan: &mut Indicated) -> Self {
        let replace =
            |(at, table): &(usize, Table)| std::mem::replace(&mut plan.tables[*at], table.clone());
        self.before = self.changes.iter().map(replace).collect();
        plan.base_rate.model *= self.shift;
        plan.base_rate.rate *= self.shift;
        self
    }

    /// Its tables as they were, and as it leaves them.
    pub(crate) fn plans(&self, model: &FittedModel) -> Result<[Plan; 2]> {
        Ok([
            product(&self.before, model)?,
            product(self.changes.iter().map(|change| &change.1), model)?,
        ])
    }

    /// `pricers` are those of its `plans`.
    pub(crate) fn measure(&mut self, pricers: &[Pricer; 2], policies: Policies) -> Option<()> {
        let [before, after] = pricers.each_ref().map(|own| own.rates(policies));
        for ((before, after), &exposure) in before?
            .into_iter()
            .zip(after?)
            .zip(&policies.batch.rows.exposure)
        {
            self.signal.add(before.ln(), exposure);
            self.loss.add(after.ln() - before.ln(), exposure);
        }
        Some(())
    }
}

/// A weighted sum of squares about the mean, by West's update.
#[derive(Default)]
pub(crate) struct Spread {
    weight: f64,
    mean: f64,
    pub(crate) squares: f64,
}

impl Spread {
    fn add(&mut self, value: f64, weight: f64) {
        self.weight += weight;
        let gap = value - self.mean;
        self.mean += gap * weight / self.weight;
        self.squares += weight * gap * (value - self.mean);
    }
}
