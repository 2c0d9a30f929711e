//! How many workers the runs could use, for an autoscaler.

use super::table::Runs;
use crate::lock;
use crate::status::Kind;

impl Runs {
    /// Only runs with a slot count, since more workers would not start another. They count from the moment
    /// that they begin to load, so that workers start meanwhile.
    pub fn workers_wanted(&self) -> usize {
        let usual = self.context.limits.workers_per_run;
        let table = lock(&self.table);
        let fits = (table.in_progress())
            .filter(|run| run.is_open() && run.peek(|status| status.kind == Kind::Fit));
        let wanted = fits.map(|run| match self.context.fleet.useful_workers(&run.id) {
            Some(useful) => usual.clamp(*useful.start(), *useful.end()),
            None => usual,
        });
        wanted.fold(0, usize::saturating_add)
    }
}
