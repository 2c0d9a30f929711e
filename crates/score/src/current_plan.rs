//! The plan that is in force: a column of the user's data, or its tables.

use std::sync::Arc;

use tweedfield_common::words::{counted, listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::{EncodeOptions, UnseenLevels};
use tweedfield_folder::rows::Observed;
use tweedfield_plan::Plan;

/// Fewer rows, or exposures that vary less, say too little of how a price grows with the exposure.
const MIN_ROWS: usize = 20;
const MIN_SPREAD: f64 = 0.02;
/// A slope of 1 on the log exposure shows a mistake, and one of 0 shows none. This is nearer the first, by so many standard errors.
const MIN_SLOPE: f64 = 0.6;
const SURE: f64 = 4.0;

/// What the current rating plan charges. A `Plan` converts into one too, with `CurrentPlan::from(&plan)`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum CurrentPlan {
    /// The column with its price for each unit of exposure.
    Rate(String),
    /// The column with its price for the whole row.
    Total(String),
    #[doc(hidden)]
    Tables(Arc<Plan>),
}

/// Refuses the first of these options that was given, since each needs a run.
pub fn refuse_without_run(plan: &Plan, options: &[(&str, bool)]) -> Result<()> {
    match options.iter().find(|option| option.1) {
        Some((name, _)) => Err(Error::Usage(format!(
            "`{name}` needs a run, and {} is a plan",
            plan.name
        ))),
        None => Ok(()),
    }
}

impl CurrentPlan {
    #[doc(hidden)]
    pub fn name(&self) -> &String {
        match self {
            Self::Rate(name) | Self::Total(name) => name,
            Self::Tables(plan) => &plan.name,
        }
    }

    #[doc(hidden)]
    pub fn tables(&self) -> Option<&Plan> {
        if let Self::Tables(plan) = self {
            Some(plan)
        } else {
            None
        }
    }

    /// Has an encoder read what it needs, after any other variables.
    pub(crate) fn ask(&self, encoding: &mut EncodeOptions) {
        match self.tables() {
            Some(plan) => {
                encoding.extra.extend(plan.sources());
                encoding.blank_levels.extend(plan.blank_levels());
            }
            None => encoding.numbers = vec![self.name().clone()],
        }
    }

    /// What a row pays, from its cell or from its rate under the tables.
    #[doc(hidden)]
    pub fn total(&self, value: f64, exposure: f64) -> f64 {
        match self {
            Self::Rate(_) => value * exposure,
            Self::Total(_) => value,
            Self::Tables(plan) => plan.price(value) * exposure,
        }
    }
}

/// Reads the current prices of a book, and judges them.
pub struct CurrentPrices<'a> {
    pub plan: &'a CurrentPlan,
    unseen_levels: UnseenLevels,
    /// The lines that have no price.
    unpriced: Vec<u64>,
}

impl<'a> CurrentPrices<'a> {
    pub fn new(plan: &'a CurrentPlan, unseen_levels: UnseenLevels) -> Self {
        Self {
            plan,
            unseen_levels,
            unpriced: Vec::new(),
        }
    }

    /// If it is none, the line is noted.
    pub fn is_price(&mut self, total: f64, line: u64) -> bool {
        let is_price = total > 0.0 && total.is_finite();
        self.unpriced.extend((!is_price).then_some(line));
        is_price
    }

    /// What each row pays, of those that are left once the ones without a price are out.
    pub fn totals(&mut self, observed: &mut Observed) -> Vec<f64> {
        let exposures = &observed.batch.rows.exposure;
        let values = match self.plan.tables() {
            Some(plan) => {
                plan.price_all(
                    &observed.extra[observed.extra.len() - plan.variables.len()..],
                    exposures.len(),
                    self.unseen_levels == UnseenLevels::Base,
                )
                .rates
            }
            None => observed.numbers[0].clone(),
        };
        let mut totals = Vec::from_iter(
            values
                .iter()
                .zip(exposures)
                .map(|(&value, &exposure)| self.plan.total(value, exposure)),
        );
        let has_price = Vec::from_iter(
            totals
                .iter()
                .zip(&observed.lines)
                .map(|(&total, &line)| self.is_price(total, line)),
        );
        observed.retain(&has_price);
        tweedfield_common::layout::keep(&mut totals, &has_price);
        totals
    }

    /// Refuses rows without a price, unless they may be dropped. Each of `rows` is an exposure, and its current over its new price.
    pub fn judge(
        &self,
        drop_invalid: bool,
        rows: impl Iterator<Item = [f64; 2]>,
    ) -> Result<Vec<String>> {
        let mut warnings = Vec::from_iter(
            self.plan
                .tables()
                .into_iter()
                .flat_map(|plan| plan.warnings.clone()),
        );
        if !self.unpriced.is_empty() {
            let name = shown(self.plan.name());
            let fault = if self.plan.tables().is_some() {
                format!("{name} has no row for the levels")
            } else {
                format!("column `{name}` is not a positive number")
            };
            let (count, lines) = (
                counted(self.unpriced.len() as u64, "row"),
                listed(self.unpriced.iter().map(|line| format!("row {line}")), 5),
            );
            if !drop_invalid
                && (self.plan.tables().is_none() || self.unseen_levels != UnseenLevels::Skip)
            {
                return Err(Error::Data(format!(
                    "{fault} in {count}: {lines}. The plan needs a price for every row; to leave these out, give --drop-invalid"
                )));
            }
            warnings.push(format!("{fault} in {count}, which are left out: {lines}"));
        }
        warnings.extend(self.on_units(Vec::from_iter(rows.map(|row| row.map(f64::ln)))));
        Ok(warnings)
    }

    /// A premium that is taken for a rate grows with the exposure twice, and a rate that is taken for a premium not at all.
    fn on_units(&self, logs: Vec<[f64; 2]>) -> Option<String> {
        let count = logs.len() as f64;
        let means = [0, 1].map(|at| logs.iter().map(|row| row[at]).sum::<f64>() / count);
        let [xx, xy, yy] = [[0, 0], [0, 1], [1, 1]].map(|[a, b]| {
            logs.iter()
                .map(|row| (row[a] - means[a]) * (row[b] - means[b]))
                .sum::<f64>()
        });
        (logs.len() >= MIN_ROWS && (xx / count).sqrt() > MIN_SPREAD).then_some(())?;
        let slope = xy / xx;
        let least = MIN_SLOPE.max(SURE * ((yy - slope * xy).max(0.0) / (count - 2.0) / xx).sqrt());
        match self.plan {
            CurrentPlan::Rate(name) if slope > least => Some(format!(
                "column `{}` grows with the exposure, as a row's whole premium does, and is taken as a rate. If it is a premium, name it with --plan-total",
                shown(name)
            )),
            CurrentPlan::Total(name) if slope < -least => Some(format!(
                "column `{}` does not grow with the exposure, and is taken as a row's whole premium. If it is a rate, name it with --plan",
                shown(name)
            )),
            _ => None,
        }
    }
}
