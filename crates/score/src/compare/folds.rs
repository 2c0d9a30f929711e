//! Models side by side on every row, each row scored by the fit that held it out.

use crate::validate::against;
use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure};
use tweedfield_common::words::shown;
use tweedfield_common::words::{counted, grouped};
use tweedfield_common::{Error, Result};
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::stats::mean;

use super::CompareOptions;
use super::held_out::{Standing, align, need_uncapped, standings};
use crate::stats::errors::{Contrast, Sample};
use crate::stats::lift::Totals;
use crate::validate::Judged;
use crate::validate::{Scores, ValidateOptions, gini_text};

#[derive(Serialize)]
pub struct CrossValidation {
    pub folds: usize,
    pub rows: u64,
    pub deviance_index: f64,
    pub cap: Option<f64>,
    /// In the order given.
    pub specs: Vec<Validated>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub gave_up: bool,
}

#[derive(Serialize)]
pub struct Validated {
    pub spec: String,
    pub model: String,
    #[serde(flatten)]
    pub standing: Standing,
    /// Its deviance less that of one rate for all, which each fold takes from the others.
    pub against_flat: Contrast,
    pub by_fold: Vec<Fold>,
}

#[derive(Serialize)]
pub struct Fold {
    pub run: String,
    pub converged: bool,
    pub rows: u64,
    pub actual_over_expected: f64,
    pub deviance: f64,
    pub gini: Option<f64>,
}

/// One model's held-out rows of every fold, end to end. A row's `plan` is what the flat rate expects.
#[derive(Default)]
struct Pooled {
    rows: Vec<Totals>,
    weights: Vec<f64>,
    groups: Vec<u32>,
    log_densities: Vec<f64>,
    /// Where each fold's rows end.
    ends: Vec<usize>,
}

impl Pooled {
    fn add(&mut self, scores: Scores) {
        let rate = scores.flat_rate;
        let with_flat = |row: &Totals| Totals {
            plan: rate * row.exposure,
            ..*row
        };
        self.rows.extend(scores.rows.iter().map(with_flat));
        self.weights.extend(scores.weights);
        // Each run numbers its groups by itself.
        let first = self.groups.iter().max().map_or(0, |last| last + 1);
        let mut own = scores.groups.clone();
        own.sort_unstable();
        own.dedup();
        let renumbered = |group: &u32| first + own.partition_point(|other| other < group) as u32;
        self.groups.extend(scores.groups.iter().map(renumbered));
        self.log_densities.extend(scores.log_densities);
        self.ends.push(self.rows.len());
    }

    fn sample(&self, index: f64) -> Sample<'_> {
        Sample {
            rows: &self.rows,
            weights: &self.weights,
            groups: &self.groups,
            index,
        }
    }

    fn fold(&self, at: usize, model: &FittedRun, index: f64) -> Fold {
        let rows = at.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[at];
        let sample = Sample {
            rows: &self.rows[rows.clone()],
            weights: &self.weights[rows],
            groups: &[],
            index,
        };
        let total = sample
            .rows
            .iter()
            .fold(Totals::default(), |sum, row| sum + *row);
        let performance = sample.performance(|row| row.expected);
        Fold {
            run: model.run.name.clone(),
            converged: model.run.record.converged,
            rows: sample.rows.len() as u64,
            actual_over_expected: total.actual / total.expected,
            deviance: performance.deviance(),
            gini: performance.gini,
        }
    }
}

/// Each spec has a name and a run for each fold, and all have the same folds.
pub fn compare_folds(
    specs: &[(String, Vec<&FittedRun>)],
    options: &CompareOptions,
) -> Result<CrossValidation> {
    let folds = specs.first().map_or(0, |spec| spec.1.len());
    if folds == 0 {
        return Err(Error::Usage("there is no spec to cross-validate".into()));
    }
    let validation = ValidateOptions {
        draws: options.draws,
        uncapped: options.uncapped || need_uncapped(specs.iter().map(|spec| spec.1[0])),
        ..ValidateOptions::default()
    };
    let mut pooled: Vec<Pooled> = specs.iter().map(|_| Pooled::default()).collect();
    let mut indices = Vec::new();
    let mut warnings = Vec::new();
    let mut cap = None;
    for fold in 0..folds {
        let scores = specs
            .iter()
            .map(|spec| Scores::of_run(spec.1[fold], &[], Judged::Holdout(None), &validation));
        let mut scores: Vec<Scores> = scores.collect::<Result<_>>()?;
        align(&mut scores)?;
        for (pooled, mut own) in pooled.iter_mut().zip(scores) {
            indices.push(own.index);
            cap = own.cap;
            let of_flags = own.flagged(own.index).warning();
            warnings.append(&mut own.warnings);
            warnings.extend(of_flags.map(|warning| format!("{}: {warning}", own.model.run.name)));
            pooled.add(own);
        }
    }

    let index = options.index.unwrap_or(mean(&indices));
    let samples: Vec<_> = pooled
        .iter()
        .map(|own| (own.sample(index), &own.log_densities))
        .collect();
    let all = specs.iter().zip(&pooled).zip(standings(&samples));
    let validated = all.map(|(((name, models), pooled), standing)| {
        let sample = pooled.sample(index);
        let own = sample.performance(|row| row.expected);
        // The flat rates differ a little from fold to fold, which is no ranking.
        let flat = [
            &sample.performance(|row| row.plan),
            &sample.performance(|row| row.exposure),
        ];
        Validated {
            spec: name.clone(),
            model: models[0].run.record.model.clone(),
            standing,
            against_flat: sample.contrast(&own, flat),
            by_fold: models
                .iter()
                .enumerate()
                .map(|(at, model)| pooled.fold(at, model, index))
                .collect(),
        }
    });
    Ok(CrossValidation {
        folds,
        rows: pooled[0].rows.len() as u64,
        deviance_index: index,
        cap,
        specs: validated.collect(),
        warnings,
        gave_up: specs
            .iter()
            .flat_map(|spec| &spec.1)
            .any(|model| model.run.record.gave_up()),
    })
}

impl CrossValidation {
    pub fn headline(&self) -> String {
        let (first, flat) = (&self.specs[0], self.specs[0].against_flat.deviance());
        let alone = || {
            against(
                &format!("On held-out rows, {}", shown(&first.spec)),
                "one flat rate",
                flat,
                first.standing.deviance - flat.value,
            )
        };
        Standing::headline(self.specs.iter().map(|own| (&*own.spec, &own.standing)))
            .unwrap_or_else(alone)
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let by_fold = self.specs.iter().flat_map(|spec| {
            spec.by_fold
                .iter()
                .zip(1..)
                .map(|(fold, number): (_, usize)| {
                    let ratio = format!("{:.3}", fold.actual_over_expected);
                    vec![
                        spec.spec.clone(),
                        number.to_string(),
                        grouped(fold.rows),
                        ratio,
                        figure(fold.deviance, 6),
                        gini_text(fold.gini),
                    ]
                })
        });
        let against_flat = (self.specs.iter())
            .map(|spec| [&[spec.spec.clone()][..], &spec.against_flat.cells()].concat());
        let rows = format!(
            "all {}, each held out in one of {} folds",
            counted(self.rows, "row"),
            self.folds
        );
        let all = self
            .specs
            .iter()
            .map(|spec| ([&*spec.spec, &spec.model], &spec.standing));
        vec![
            Exhibit::new(
                "Each fold",
                &["Spec", "Fold", "Rows", "A/E", "Deviance", "Gini"],
                by_fold,
            ),
            Exhibit::new(
                "Each spec's figure less that of one flat rate",
                &["Spec", "Deviance", "Gini"],
                against_flat,
            ),
            Standing::exhibit(&rows, self.deviance_index, self.cap, ["Spec", "Model"], all),
        ]
    }
}
