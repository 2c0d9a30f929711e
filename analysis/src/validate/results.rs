//! The measures of a validation, and their tables.

use serde::Serialize;
use tweedfield_input::{counted, grouped, natural_order};

use super::ValidateOptions;
use super::calibration::Calibration;
use super::claims::Claims;
use super::flagged::Flagged;
use super::groups::Group;
use super::scores::{Scores, Tally};
use crate::output::{Exhibit, figure, percent};
use crate::stats::Estimate;
use crate::stats::lift::{Ordered, Totals};

const LORENZ_STEPS: usize = 50;

#[derive(Serialize)]
pub struct Validation {
    /// Whether the rows are the run's holdout.
    pub holdout: bool,
    pub rows: u64,
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    pub actual_over_expected: f64,
    /// `None` unless the model has a frequency.
    #[serde(flatten)]
    pub claims: Option<Claims>,
    /// The cap that the responses were held to.
    pub cap: Option<f64>,
    /// The ξ of the deviance.
    pub index: f64,
    pub deviance: f64,
    pub sqrt_deviance: f64,
    pub mean_deviance: f64,
    pub log_predictive_density: f64,
    pub log_predictive_density_se: f64,
    pub gini: Option<f64>,
    /// The share of the losses in the cheapest 0, 2, …, 100% of the exposure; empty without a loss.
    pub lorenz: Vec<f64>,
    pub lift: Vec<Group>,
    pub plan: Option<AgainstPlan>,
    pub by: Vec<Breakdown>,
    pub calibration: Calibration,
    /// The rows outside what the fit knows. Every other figure includes them.
    pub flagged: Flagged,
    /// The rows with a level of a credibility term that is scored from the prior.
    pub rows_with_unseen_levels: u64,
    pub draws: usize,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
pub struct Breakdown {
    pub factor: String,
    pub levels: Vec<Group>,
}

/// The plan is first rescaled to the model's total, so that loadings and trend do not count.
#[derive(Serialize)]
pub struct AgainstPlan {
    pub column: String,
    /// What the plan was multiplied by.
    pub rescaled_by: f64,
    pub deviance: f64,
    pub gini: Option<f64>,
    /// In bins of the ratio of the model's rate to the plan's.
    pub double_lift: Vec<Group>,
}

impl Validation {
    pub fn new(scores: Scores, options: &ValidateOptions) -> Self {
        let ordered = Ordered::by(&scores.rows, |row| row.expected / row.exposure);
        let total = ordered.total();
        let index = options.index.unwrap_or(scores.index);
        let rescale = options.plan.as_ref().map(|_| total.expected / total.plan);
        let has_frequency = scores.model.is_frequency_severity();
        let claims = |totals| has_frequency.then(|| Claims::new(totals, scores.has_counts));
        let group = |label: String, rows: Option<u64>, totals: Totals| Group {
            label,
            rows,
            exposure: totals.exposure,
            actual: totals.actual,
            expected: totals.expected,
            actual_over_expected: totals.actual / totals.expected,
            plan: rescale.map(|rescale| rescale * totals.plan),
            claims: claims(totals),
        };
        let bins = |ordered: &Ordered| {
            let bins = ordered.bins(options.bins).into_iter().zip(1..);
            bins.map(|(totals, bin): (_, usize)| group(bin.to_string(), None, totals))
                .collect()
        };
        let breakdown = |factor: &String, tallies: Vec<(&String, &Tally)>| {
            let met = tallies.into_iter().filter(|(_, tally)| tally.0 > 0);
            let levels = met.map(|(name, tally)| group(name.clone(), Some(tally.0), tally.1));
            Breakdown {
                factor: factor.clone(),
                levels: levels.collect(),
            }
        };
        let variables = scores.model.design.variables.iter().zip(&scores.by_level);
        let factors = variables.filter(|(variable, levels)| {
            !levels.is_empty() && !options.by.contains(&variable.label)
        });
        let factors = factors.map(|(variable, tallies)| {
            breakdown(
                &variable.label,
                variable
                    .levels()
                    .iter()
                    .map(|level| &level.name)
                    .zip(tallies)
                    .collect(),
            )
        });
        let columns = options
            .by
            .iter()
            .zip(&scores.by_text)
            .map(|(column, tallies)| {
                let mut tallies: Vec<_> = tallies.iter().collect();
                tallies.sort_by(|a, b| natural_order(a.0, b.0));
                breakdown(column, tallies)
            });
        let plan = options
            .plan
            .as_ref()
            .zip(rescale)
            .map(|(plan, rescale)| AgainstPlan {
                column: plan.column().clone(),
                rescaled_by: rescale,
                deviance: scores.deviance(index, |row| rescale * row.plan),
                gini: Ordered::by(&scores.rows, |row| row.plan / row.exposure).gini(),
                double_lift: bins(&Ordered::by(&scores.rows, |row| row.expected / row.plan)),
            });
        let deviance = scores.deviance(index, |row| row.expected);
        let density = Estimate::of_sum(&scores.log_densities);
        let lorenz = (0..=LORENZ_STEPS)
            .map(|step| ordered.up_to(step as f64 / LORENZ_STEPS as f64).actual / total.actual);
        let flagged = scores.flagged(index);
        Self {
            holdout: scores.is_holdout,
            rows: scores.rows.len() as u64,
            exposure: total.exposure,
            actual: total.actual,
            expected: total.expected,
            actual_over_expected: total.actual / total.expected,
            claims: claims(total),
            cap: scores
                .model
                .run
                .record
                .spec
                .data
                .cap
                .filter(|_| !options.uncapped),
            index,
            deviance,
            sqrt_deviance: deviance.sqrt(),
            mean_deviance: deviance / scores.total_weight(),
            log_predictive_density: density.value,
            log_predictive_density_se: density.se,
            gini: ordered.gini(),
            lorenz: lorenz.filter(|share| share.is_finite()).collect(),
            lift: bins(&ordered),
            plan,
            by: factors.chain(columns).collect(),
            calibration: Calibration::new(&scores.positions),
            rows_with_unseen_levels: scores.rows_with_unseen_levels,
            draws: scores.draws,
            warnings: scores
                .warnings
                .iter()
                .cloned()
                .chain(flagged.warning())
                // A holdout has a few such rows by chance.
                .chain(flagged.notice().filter(|_| !scores.is_holdout))
                .collect(),
            flagged,
        }
    }

    pub(crate) fn measures(&self) -> Exhibit {
        let calibration = &self.calibration;
        let gini = |gini: Option<f64>| gini.map_or("–".into(), |x| format!("{x:.4}"));
        let mut rows = vec![
            ("Exposure", figure(self.exposure, 4)),
            ("Actual", figure(self.actual, 4)),
            ("Expected", figure(self.expected, 4)),
            (
                "Actual / expected",
                format!("{:.3}", self.actual_over_expected),
            ),
        ];
        rows.extend(self.claims.iter().flat_map(Claims::measures));
        rows.extend([
            (
                "Deviance",
                format!("{} at index {:.3}", figure(self.deviance, 6), self.index),
            ),
            (
                "Square root of the deviance",
                format!("{:.2}", self.sqrt_deviance),
            ),
            ("Mean deviance", figure(self.mean_deviance, 6)),
            (
                "Log predictive density",
                format!(
                    "{} ± {}",
                    figure(self.log_predictive_density, 5),
                    figure(self.log_predictive_density_se, 2)
                ),
            ),
            ("Gini", gini(self.gini)),
            (
                "Rows with no loss",
                format!(
                    "{}, expected {}",
                    percent(calibration.zeros_actual),
                    percent(calibration.zeros_expected)
                ),
            ),
            (
                "Quantile residuals",
                format!(
                    "mean {:.3}, sd {:.3}",
                    calibration.residual_mean, calibration.residual_sd
                ),
            ),
            (
                "Their distance from normal",
                format!(
                    "{:.4}, 5% limit {:.4}",
                    calibration.ks_distance, calibration.ks_critical
                ),
            ),
        ]);
        if let Some(plan) = &self.plan {
            rows.extend([
                ("The plan's deviance", figure(plan.deviance, 6)),
                ("The plan's Gini", gini(plan.gini)),
            ]);
        }
        if self.rows_with_unseen_levels > 0 {
            let count = grouped(self.rows_with_unseen_levels);
            rows.push(("Rows with an unseen level", count));
        }
        if self.flagged.rows > 0 {
            rows.push(("Flagged rows", grouped(self.flagged.rows)));
        }
        let noun = if self.holdout { "held-out row" } else { "row" };
        let cap = self.cap.map_or(String::new(), |cap| {
            format!(", with losses capped at {}", figure(cap, 1))
        });
        let rows = rows
            .into_iter()
            .map(|(name, value)| vec![name.into(), value]);
        Exhibit::new(
            format!("On {}{cap}", counted(self.rows, noun)),
            &["Measure", "Value"],
            rows,
        )
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let lift = Group::exhibit(
            "Lift, in bins of equal exposure from the lowest rate up",
            &self.lift,
        );
        let double_lift = self.plan.iter().map(|plan| {
            Group::exhibit(
                &format!(
                    "Double lift, from the lowest ratio of the rate to {} up",
                    plan.column
                ),
                &plan.double_lift,
            )
        });
        let by = self.by.iter().map(|by| {
            Group::exhibit(
                &format!("Actual against expected, by {}", by.factor),
                &by.levels,
            )
        });
        [self.measures()]
            .into_iter()
            .chain(self.flagged.exhibits())
            .chain([lift])
            .chain(double_lift)
            .chain(by)
            .collect()
    }
}
