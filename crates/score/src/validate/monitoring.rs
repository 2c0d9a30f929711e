//! `validate` of a plan alone: how the filed rates hold on new experience, and how the book's mix has moved.

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::spec::{OnInvalid, Spec};
use tweedfield_common::words::counted;
use tweedfield_common::{Error, Result};
use tweedfield_plan::Plan;
use tweedfield_plan::book::{self, Reading};
use tweedfield_review::{Matched, match_claims};
use tweedfield_table::Sources;

use super::checks::{Check, Grade};
use super::groups::Group;
use super::measures::gini_text;
use super::mix::{self, Mix};
use super::options::{ValidateOptions, check_measures};
use super::validation::Breakdown;
use super::verdict::{self, CAUSES_OF_IMBALANCE, CLASS, FEWEST_LOSSES};
use crate::classes::{Classes, Kind, PlanClassifier, Texts, column_of, period_column, period_of};
use crate::current_plan::refuse_without_run;
use crate::stats::errors::Sample;
use crate::stats::lift::{Ordered, Totals};

/// A plan has no index of its own, and this is the middle of the range.
const USUAL_INDEX: f64 = 1.5;

#[derive(Serialize)]
pub struct Monitoring {
    pub rows: u64,
    pub exposure: f64,
    pub actual: f64,
    pub expected: f64,
    pub actual_over_expected: f64,
    pub actual_over_expected_se: f64,
    pub chance_se: f64,
    /// These two are `None` unless the plan has a premium.
    pub premium: Option<f64>,
    pub loss_ratio: Option<f64>,
    /// The cap that the responses were held to.
    pub cap: Option<f64>,
    pub index: f64,
    pub deviance: f64,
    pub mean_deviance: f64,
    pub gini: Option<f64>,
    pub gini_se: Option<f64>,
    pub lift: Vec<Group>,
    /// By the plan's tables, and by the chosen columns.
    pub by: Vec<Breakdown>,
    pub by_period: Option<Breakdown>,
    /// For all the tables together, and then for each.
    pub mix: Vec<Mix>,
    pub verdict: Grade,
    pub checks: Vec<Check>,
    pub warnings: Vec<String>,
}

pub fn monitor(
    plan: &Plan,
    spec: &Spec,
    sources: &Sources,
    options: &ValidateOptions,
) -> Result<Monitoring> {
    let of_runs = [
        ("plan", options.plan.is_some()),
        ("all_rows", options.all_rows),
        ("draws", options.draws.is_some()),
        ("tables", options.tables.is_some()),
        ("hold", !options.hold.is_empty()),
    ];
    refuse_without_run(plan, &of_runs)?;
    check_measures(options)?;
    let Matched {
        specs,
        sources,
        warnings: of_claims,
        ..
    } = match_claims(spec, sources, &std::env::temp_dir())?;
    let is_capped = !options.uncapped && !spec.data.loads_excess();
    let cap = specs[0]
        .cap()
        .filter(|_| is_capped && specs.iter().all(|own| own.cap() == specs[0].cap()));
    let reading = Reading {
        specs: &specs,
        unseen_levels: options.unseen_levels,
        ..Reading::default()
    };
    let (mut by, mut period) = (Vec::new(), None);
    let take_header = |header: &[String], texts: &mut Vec<String>| {
        period = options
            .period_column
            .clone()
            .or_else(|| period_column(spec, header));
        by = PlanClassifier::columns(&options.by, header);
        // The first text is the period's, or else stands in for it.
        texts.push(period.clone().unwrap_or(specs[0].data.response.clone()));
        texts.extend(by.iter().flatten().map(|name| column_of(name).into()));
    };
    let (mut classifier, mut periods, mut rows) =
        (PlanClassifier::new(plan), Texts::default(), Vec::new());
    let mut relativities = vec![Vec::new(); plan.tables.len()];
    let findings = book::read(&[plan], &sources, &reading, take_header, |policies| {
        let (chosen, priced) = (Vec::from_iter(policies.counted()), &policies.priced[0]);
        classifier.add(&policies, &chosen, 1);
        for &row in &chosen {
            let (exposure, rate) = (policies.rows.exposure[row], priced.rates[row]);
            let actual = if is_capped {
                policies.rows.capped[row]
            } else {
                policies.rows.response[row]
            };
            rows.push(Totals {
                exposure,
                actual,
                expected: rate * exposure,
                ..Totals::default()
            });
            periods.push(&period_of(policies.rows.texts[0].cell(row).trim()));
            relativities
                .iter_mut()
                .zip(&priced.lookups)
                .for_each(|(all, own)| all.push(own.relativities[row]));
        }
        Ok(())
    })?;
    let warnings =
        findings.judge(options.drop_invalid || spec.data.on_invalid != OnInvalid::Error)?;
    if rows.is_empty() {
        return Err(Error::Data(
            "the data has no rows with exposure to validate on".into(),
        ));
    }
    let weights = Vec::from_iter(rows.iter().map(|row| row.exposure));
    let periods = period.map(|name| {
        let (labels, of_rows) = periods.classes(&weights, None);
        Classes {
            kind: Kind::Column,
            name,
            labels,
            of_rows,
        }
    });
    let mix = mix::of(
        plan,
        &rows,
        &relativities,
        classifier.rows(),
        periods.as_ref(),
    );
    let sample = Sample {
        rows: &rows,
        weights: &weights,
        groups: &[],
        index: options.index.unwrap_or(USUAL_INDEX),
    };
    Ok(Monitoring {
        mix,
        cap,
        warnings: [of_claims, warnings].concat(),
        ..Monitoring::new(
            plan,
            sample,
            &classifier.finish(&by, options.bins),
            periods.as_ref(),
            options.bins,
        )
    })
}

impl Monitoring {
    fn new(
        plan: &Plan,
        sample: Sample,
        classes: &[Classes],
        periods: Option<&Classes>,
        bins: usize,
    ) -> Self {
        let rows = sample.rows;
        let scatter = sample.scatter(std::iter::empty());
        let groups = |labels, members, has_rows| {
            Group::of_classes(&sample, scatter, labels, members, has_rows)
        };
        let breakdown = |own: &Classes| Breakdown {
            factor: own.name.clone(),
            levels: groups(own.labels.clone(), own.members().collect(), true),
        };
        let whole = groups(
            vec![String::new()],
            (0..rows.len()).map(|row| (row, 0, 1.0)).collect(),
            true,
        )
        .remove(0);
        let (by, by_period) = (
            Vec::from_iter(classes.iter().map(breakdown)),
            periods.map(breakdown),
        );
        let ratio = whole.actual_over_expected;
        let mut checks = vec![verdict::balance(
            "balance",
            "plan",
            ratio,
            whole.chance_se,
            CAUSES_OF_IMBALANCE,
        )];
        match rows.iter().filter(|row| row.actual > 0.0).count() as u64 {
            losses if losses < FEWEST_LOSSES => checks = vec![verdict::too_few(losses)],
            _ => {
                checks.extend(verdict::classes(
                    "levels and bands",
                    ratio,
                    by.iter(),
                    CLASS,
                ));
                checks.extend(verdict::classes("periods", ratio, by_period.iter(), CLASS));
            }
        }
        let (ordered, performance) = (
            Ordered::by(rows, |row| row.expected / row.exposure),
            sample.performance(|row| row.expected),
        );
        let premium = plan.premium().map(|_| {
            rows.iter()
                .map(|row| row.exposure * plan.price(row.expected / row.exposure))
                .sum::<f64>()
        });
        Self {
            rows: rows.len() as u64,
            exposure: whole.exposure,
            actual: whole.actual,
            expected: whole.expected,
            actual_over_expected: ratio,
            actual_over_expected_se: whole.actual_over_expected_se,
            chance_se: whole.chance_se,
            premium,
            loss_ratio: premium.map(|premium| whole.actual / premium),
            cap: None,
            index: sample.index,
            deviance: performance.deviance(),
            mean_deviance: performance.deviance() / whole.exposure,
            gini: performance.gini,
            gini_se: sample.gini_se(&performance),
            lift: groups(
                (1..=bins).map(|bin| bin.to_string()).collect(),
                ordered.members(bins).collect(),
                false,
            ),
            by,
            by_period,
            mix: Vec::new(),
            verdict: Check::worst(&checks),
            checks,
            warnings: Vec::new(),
        }
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let mut rows = vec![
            ("Exposure", figure(self.exposure, 4)),
            ("Actual", figure(self.actual, 4)),
            ("Expected", figure(self.expected, 4)),
            (
                "Actual / expected",
                format!(
                    "{:.3} ± {:.3}",
                    self.actual_over_expected, self.actual_over_expected_se
                ),
            ),
        ];
        rows.extend(
            self.premium
                .zip(self.loss_ratio)
                .into_iter()
                .flat_map(|(premium, ratio)| {
                    [
                        ("Premium", figure(premium, 4)),
                        ("Loss ratio", percent(ratio)),
                    ]
                }),
        );
        rows.extend([
            (
                "Mean deviance",
                format!(
                    "{} at index {:.3}",
                    figure(self.mean_deviance, 6),
                    self.index
                ),
            ),
            ("Gini", gini_text(self.gini)),
        ]);
        let cap = self.cap.map_or(String::new(), |cap| {
            format!(", with losses capped at {}", figure(cap, 1))
        });
        let measures = Exhibit::new(
            format!("The plan on {}{cap}", counted(self.rows, "row")),
            &["Measure", "Value"],
            rows.into_iter()
                .map(|(name, value)| vec![name.into(), value]),
        );
        let by = self.by_period.iter().chain(&self.by).map(|by| {
            (
                format!("Actual against expected, by {}", by.factor),
                &by.levels,
            )
        });
        let groups = [(
            "Lift, in bins of equal exposure from the lowest rate up".into(),
            &self.lift,
        )]
        .into_iter()
        .chain(by)
        .map(|(title, groups)| {
            let mut exhibit = Group::rates_exhibit(&title, groups);
            exhibit
                .header
                .iter_mut()
                .filter(|name| **name == "Model rate")
                .for_each(|name| *name = "Plan rate");
            exhibit
        });
        let mut verdict = Check::exhibit(&self.checks);
        verdict.title = verdict.title.replace("the model", "the plan");
        [measures]
            .into_iter()
            .chain(groups)
            .chain(mix::exhibit(&self.mix))
            .chain([verdict])
            .collect()
    }
}
