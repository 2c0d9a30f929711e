//! The plan that a user has selected, and those that runs indicate on the same terms.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::spec::peril_label;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan::RunPlan;
use tweedfield_plan::Plan;
use tweedfield_plan::folder::{self, Location};
use tweedfield_posterior::{FittedRun, UnseenLevels};
use tweedfield_score::{CurrentPlan, PredictOptions};
use tweedfield_table::Data;

/// Enough to give the width of an interval to 4%.
const DRAWS: usize = 400;
/// Of a book's rows, about so many are scored under every draw.
const MOST_SCORED: usize = 30_000;

pub struct Plans {
    /// The run's own, with no bands, groups or rounding.
    pub indicated: Plan,
    /// The same, unless the user has given a folder.
    pub selected: Plan,
    pub is_selected: bool,
    pub warnings: Vec<String>,
    /// What the selected plan holds, and its period.
    terms: TableOptions,
}

impl Plans {
    /// `asked` has any holds and period that the user has given now. `data` is the run's own, in case it keeps no rows.
    pub fn new(
        run: &FittedRun,
        selected: Option<&Path>,
        asked: &TableOptions,
        data: Option<Data>,
    ) -> Result<Self> {
        let (mut terms, mut warnings) = (TableOptions::default(), Vec::from_iter(run.caution()));
        (terms.hold, terms.period) = (asked.hold.clone(), asked.period.clone());
        let selected = match selected {
            // A plan of one fit may be a released one, which means something only beside its run.
            Some(path) if run.only_fit().is_some() || !asked.hold.is_empty() => {
                Some(RunPlan::for_data(run, Some(path), &terms).map(|own| Plan {
                    warnings: own.warnings,
                    ..own.plan
                })?)
            }
            Some(path) => Some(folder::read(&Location::require(path)?)?),
            None => None,
        };
        let parts = || selected.iter().flat_map(|own| &own.parts);
        for origin in parts().filter_map(|part| part.manifest.origin.as_ref()) {
            terms.hold.extend(Vec::from_iter(
                origin
                    .hold
                    .iter()
                    .filter(|own| !terms.hold.contains(own))
                    .cloned(),
            ));
            terms.period = terms.period.take().or(origin.period.clone());
        }
        let lacking = run
            .run
            .record
            .perils
            .iter()
            .map(|own| peril_label(&own.name))
            .find(|name| parts().count() > 1 && parts().all(|own| own.peril != *name));
        warnings.extend(lacking.map(|name| format!("the selected plan has perils, but not {name}, which the run has: check that it was made from this run")));
        let mut with_data = terms.clone();
        with_data.data =
            data.filter(|_| !run.fits[0].run.keeps(tweedfield_folder::rows::Part::Fitted));
        let own = RunPlan::for_data(run, None, &with_data)?;
        warnings.extend(own.warnings);
        Ok(Self {
            is_selected: selected.is_some(),
            selected: selected.unwrap_or_else(|| own.plan.clone()),
            indicated: own.plan,
            warnings,
            terms,
        })
    }

    /// A selected plan without a premium takes the current one's, or its rates would be set against premiums.
    pub fn with_expenses_of(mut self, current: &CurrentPlan) -> Result<Self> {
        if let (None, Some(premium)) = (
            self.selected.premium(),
            current.tables().and_then(Plan::premium),
        ) {
            self.warnings.extend(self.is_selected.then(|| {
                format!(
                    "{} has no [premium], so it is given that of the current plan",
                    self.selected.name
                )
            }));
            self.selected = self.selected.edited(|parts| {
                parts[0].manifest.premium = Some(premium);
                Ok(())
            })?;
        }
        Ok(self)
    }

    /// What another fit of the same data indicates.
    pub(crate) fn of_refit(&self, run: &FittedRun) -> Result<Plan> {
        RunPlan::for_data(run, None, &self.terms).map(|own| own.plan)
    }

    /// For the draws of the rates that the indicated plan stands for.
    pub(crate) fn scoring(&self, run: &FittedRun) -> PredictOptions {
        let last = || {
            run.fits
                .iter()
                .find_map(|fit| Some(fit.periods()?.list.last()?.name.clone()))
        };
        let mut options = PredictOptions::default();
        options.hold.clone_from(&self.terms.hold);
        options.period = self.terms.period.clone().or_else(last);
        (options.draws, options.unseen_levels) = (Some(DRAWS), UnseenLevels::Base);
        options
    }
}

/// Whether the row at this place is among those of a book that are scored under every draw. The choice is scattered, since the
/// rows of a book often repeat a pattern.
pub fn is_sampled(place: usize, rows: usize) -> bool {
    const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;
    ((place as u64).wrapping_mul(GOLDEN) as f64)
        <= u64::MAX as f64 * (MOST_SCORED as f64 / rows as f64)
}
