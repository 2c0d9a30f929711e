//! The measures of a validation.

use rayon::prelude::*;
use serde::Serialize;

use super::ValidateOptions;
use super::calibration::Calibration;
use super::claims::Claims;
use super::flagged::Flagged;
use super::groups::Group;
use super::scores::Scores;
use super::verdict::{self, Check, Grade};
use crate::classes::{Classes, Kind};
use crate::stats::Estimate;
use crate::stats::errors::{Contrast, Performance, RatioErrors, Sample};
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
    pub actual_over_expected_se: f64,
    /// As in a [`Group`].
    pub chance_se: f64,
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
    pub gini_se: Option<f64>,
    /// The share of the losses in the cheapest 0, 2, …, 100% of the exposure; empty without a loss.
    pub lorenz: Vec<f64>,
    pub lift: Vec<Group>,
    pub plan: Option<AgainstPlan>,
    /// One rate for all: the fitted losses over the fitted exposure.
    pub flat: Rival,
    /// The run's rating plan.
    pub table: Option<Rival>,
    /// By the model's factors, and by the chosen columns.
    pub by: Vec<Breakdown>,
    pub by_number: Vec<Breakdown>,
    pub by_credibility: Vec<Breakdown>,
    pub by_territory: Option<Breakdown>,
    /// The factor on the log rates, and on the locations' part of them, that fits these rows best.
    pub slope: Option<Estimate>,
    pub location_slope: Option<Estimate>,
    /// The worst of the checks.
    pub verdict: Grade,
    pub checks: Vec<Check>,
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
    /// The model's less the plan's.
    #[serde(flatten)]
    pub contrast: Contrast,
    /// In bins of the ratio of the model's rate to the plan's.
    pub double_lift: Vec<Group>,
}

/// Other rates on the same rows.
#[derive(Serialize)]
pub struct Rival {
    pub expected: f64,
    pub deviance: f64,
    pub gini: Option<f64>,
    /// The model's less these.
    #[serde(flatten)]
    pub contrast: Contrast,
}

impl Rival {
    fn new(sample: &Sample, model: &Performance, expected: impl Fn(&Totals) -> f64) -> Self {
        let own = sample.performance(&expected);
        Self {
            expected: sample.rows.iter().map(expected).sum(),
            deviance: own.deviance(),
            gini: own.gini,
            contrast: sample.contrast(model, [&own; 2]),
        }
    }
}

/// Makes the groups of one validation.
struct Grouper<'a> {
    scores: &'a Scores<'a>,
    sample: Sample<'a>,
    scatter: f64,
    /// Of the current plan.
    rescale: Option<f64>,
}

impl Grouper<'_> {
    fn group(
        &self,
        label: String,
        rows: Option<u64>,
        totals: Totals,
        errors: RatioErrors,
    ) -> Group {
        let scores = self.scores;
        Group {
            label,
            rows,
            exposure: totals.exposure,
            actual: totals.actual,
            expected: totals.expected,
            actual_over_expected: totals.actual / totals.expected,
            actual_over_expected_se: errors.own,
            chance_se: errors.chance,
            table: scores.has_table.then_some(totals.table),
            plan: self.rescale.map(|rescale| rescale * totals.plan),
            claims: (scores.model.is_frequency_severity())
                .then(|| Claims::new(totals, scores.has_counts)),
        }
    }

    fn bins(&self, ordered: &Ordered, count: usize) -> Vec<Group> {
        let errors = self
            .sample
            .ratio_errors(self.scatter, count, ordered.members(count));
        let bins = (1..=count).zip(ordered.bins(count)).zip(errors);
        bins.map(|((bin, totals), errors)| self.group(bin.to_string(), None, totals, errors))
            .collect()
    }

    /// Of the classes that have a row.
    fn breakdown(&self, classes: &Classes) -> Breakdown {
        let count = classes.labels.len();
        let mut tallies = vec![(0, Totals::default()); count];
        for (row, class, _) in classes.members() {
            tallies[class] = (
                tallies[class].0 + 1,
                tallies[class].1 + self.sample.rows[row],
            );
        }
        let errors = self
            .sample
            .ratio_errors(self.scatter, count, classes.members());
        let all = classes.labels.iter().zip(tallies).zip(errors);
        let group = |((label, (rows, totals)), errors): ((&String, _), _)| {
            (rows > 0).then(|| self.group(label.clone(), Some(rows), totals, errors))
        };
        Breakdown {
            factor: classes.name.clone(),
            levels: all.filter_map(group).collect(),
        }
    }
}

impl Validation {
    pub fn new(mut scores: Scores, options: &ValidateOptions) -> Self {
        let classes = scores
            .classifier
            .take()
            .map_or(Vec::new(), |own| own.finish(options.bins));
        let ordered = Ordered::by(&scores.rows, |row| row.expected / row.exposure);
        let total = ordered.total();
        let index = options.index.unwrap_or(scores.index);
        let sample = scores.sample(index);
        let grouper = Grouper {
            scores: &scores,
            sample,
            scatter: sample.scatter(scores.positions.iter().map(|own| own.zero)),
            rescale: options.plan.as_ref().map(|_| total.expected / total.plan),
        };
        let breakdowns = |kinds: &[Kind]| -> Vec<Breakdown> {
            let own = classes.par_iter().filter(|own| kinds.contains(&own.kind));
            own.map(|own| grouper.breakdown(own)).collect()
        };
        let model = sample.performance(|row| row.expected);
        let plan = options
            .plan
            .as_ref()
            .zip(grouper.rescale)
            .map(|(plan, rescale)| {
                let rival = Rival::new(&sample, &model, |row| rescale * row.plan);
                AgainstPlan {
                    column: plan.column().clone(),
                    rescaled_by: rescale,
                    deviance: rival.deviance,
                    gini: rival.gini,
                    contrast: rival.contrast,
                    double_lift: grouper.bins(
                        &Ordered::by(&scores.rows, |row| row.expected / row.plan),
                        options.bins,
                    ),
                }
            });
        let whole = grouper.bins(&ordered, 1).remove(0);
        let deviance = model.deviance();
        let density = sample.sum(&scores.log_densities);
        let lorenz = (0..=LORENZ_STEPS)
            .map(|step| ordered.up_to(step as f64 / LORENZ_STEPS as f64).actual / total.actual);
        let flagged = scores.flagged(index);
        let effects = Some(&scores.location_effects).filter(|own| own.len() == scores.rows.len());
        let flat_rate = scores.flat_rate();
        let mut validation = Self {
            holdout: scores.is_holdout,
            rows: scores.rows.len() as u64,
            exposure: total.exposure,
            actual: total.actual,
            expected: total.expected,
            actual_over_expected: total.actual / total.expected,
            actual_over_expected_se: whole.actual_over_expected_se,
            chance_se: whole.chance_se,
            claims: whole.claims,
            cap: scores.cap(),
            index,
            deviance,
            sqrt_deviance: deviance.sqrt(),
            mean_deviance: deviance / scores.total_weight(),
            log_predictive_density: density.value,
            log_predictive_density_se: density.se,
            gini: model.gini,
            gini_se: sample.gini_se(&model),
            lorenz: lorenz.filter(|share| share.is_finite()).collect(),
            lift: grouper.bins(&ordered, options.bins),
            plan,
            flat: Rival::new(&sample, &model, |row| flat_rate * row.exposure),
            table: (scores.has_table).then(|| Rival::new(&sample, &model, |row| row.table)),
            by: breakdowns(&[Kind::Factor, Kind::Column]),
            by_number: breakdowns(&[Kind::Number]),
            by_credibility: breakdowns(&[Kind::Credibility]),
            by_territory: breakdowns(&[Kind::Territory]).pop(),
            slope: sample.slope(|at| (sample.rows[at].expected / sample.rows[at].exposure).ln()),
            location_slope: effects.and_then(|effects| sample.slope(|at| effects[at])),
            verdict: Grade::Pass,
            checks: Vec::new(),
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
        };
        validation.checks = verdict::of_new_rows(&validation);
        validation.verdict = Check::worst(&validation.checks);
        validation
    }

    pub(crate) fn breakdowns(&self) -> impl Iterator<Item = &Breakdown> {
        let by_variable = self
            .by
            .iter()
            .chain(&self.by_number)
            .chain(&self.by_credibility);
        by_variable.chain(&self.by_territory)
    }
}
