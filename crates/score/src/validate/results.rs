//! From each row's scores to the figures of a validation.

use rayon::prelude::*;

use super::calibration::Calibration;
use super::checks::{Check, Grade};
use super::claims::Claims;
use super::groups::Group;
use super::options::ValidateOptions;
use super::scores::Scores;
use super::validation::{AgainstPlan, Breakdown, Rival, Validation};
use super::verdict;
use crate::classes::{Classes, Kind};
use crate::stats::errors::{Performance, RatioErrors, Sample};
use crate::stats::lift::{Ordered, Totals};

const LORENZ_STEPS: usize = 50;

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
    /// `None` without claim counts.
    claims_scatter: Option<f64>,
    /// Of the current plan.
    rescale: Option<f64>,
}

/// All the rows as one group.
pub(super) fn whole(scores: &Scores, label: &str) -> Group {
    let ordered = Ordered::by(&scores.rows, |_| 0.0);
    Group {
        label: label.into(),
        rows: Some(scores.rows.len() as _),
        ..Grouper::new(scores, scores.index)
            .bins(&ordered, 1)
            .remove(0)
    }
}

impl<'a> Grouper<'a> {
    fn new(scores: &'a Scores, index: f64) -> Self {
        let sample = scores.sample(index);
        Self {
            scores,
            sample,
            scatter: sample.scatter(scores.positions.iter().map(|own| own.zero)),
            claims_scatter: scores.has_counts.then(|| sample.claims_scatter()),
            rescale: None,
        }
    }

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
            claims: scores
                .has_frequency
                .then(|| Claims::new(totals, self.claims_scatter)),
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
        let mut classes: Vec<Classes> = Vec::new();
        for own in std::mem::take(&mut scores.classifiers) {
            let known = classes.len();
            for own in own.finish(options.bins) {
                classes.extend(
                    classes[..known]
                        .iter()
                        .all(|other| (&other.name, other.kind) != (&own.name, own.kind))
                        .then_some(own),
                );
            }
        }
        let by_peril = std::mem::take(&mut scores.by_peril);
        let ordered = Ordered::by(&scores.rows, |row| row.expected / row.exposure);
        let total = ordered.total();
        let index = options.index.unwrap_or(scores.index);
        let sample = scores.sample(index);
        let grouper = Grouper {
            rescale: options.plan.as_ref().map(|_| total.expected / total.plan),
            ..Grouper::new(&scores, index)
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
                    column: plan.name().clone(),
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
        let flat_rate = scores.flat_rate;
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
            cap: scores.cap,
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
            controls: scores.controls.clone(),
            table_actual_over_expected: (scores.has_table && scores.is_plan_chosen)
                .then(|| total.actual / total.table),
            table: (scores.has_table).then(|| Rival::new(&sample, &model, |row| row.table)),
            by: breakdowns(&[Kind::Factor, Kind::Column]),
            by_number: breakdowns(&[Kind::Number]),
            by_credibility: breakdowns(&[Kind::Credibility]),
            by_territory: breakdowns(&[Kind::Territory]).pop(),
            by_peril: (!by_peril.is_empty()).then(|| Breakdown {
                factor: "peril".into(),
                levels: by_peril,
            }),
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
}
