//! One simplification, and the measure of the signal that it keeps.

use tweedfield_plan::{Plan, Policies, Pricer, Simplification, Table};

/// One simplification: the tables that it changes, by their places, as they were and as it leaves them.
pub struct Step {
    pub(crate) simplification: Simplification,
    changes: Vec<(usize, Table)>,
    before: Vec<Table>,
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
            signal: Spread::default(),
            loss: Spread::default(),
        }
    }

    pub(crate) fn apply(mut self, plan: &mut Plan) -> Self {
        let replace =
            |(at, table): &(usize, Table)| std::mem::replace(&mut plan.tables[*at], table.clone());
        self.before = self.changes.iter().map(replace).collect();
        self
    }

    pub(crate) fn measure(&mut self, pricer: &Pricer, policies: Policies) -> Option<()> {
        let exposures = &policies.batch.rows.exposure;
        let log_of = |tables: &mut dyn Iterator<Item = &Table>| {
            let mut logs = vec![0.0; exposures.len()];
            for table in tables {
                let own = pricer.relativities(table, policies)?;
                (logs.iter_mut().zip(own)).for_each(|(sum, own)| *sum += own.ln());
            }
            Some(logs)
        };
        let before = log_of(&mut self.before.iter())?;
        let after = log_of(&mut self.changes.iter().map(|change| &change.1))?;
        for ((before, after), &exposure) in before.into_iter().zip(after).zip(exposures) {
            self.signal.add(before, exposure);
            self.loss.add(after - before, exposure);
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
