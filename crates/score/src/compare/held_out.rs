//! Any models of the same losses, side by side on rows that none of them was fitted to.

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_common::spec::Spec;
use tweedfield_posterior::FittedRun;

use super::fitted::{Criterion, different};
use crate::stats::errors::{Contrast, Performance, Sample};
use crate::stats::lift::Totals;
use crate::validate::Scores;

#[derive(Serialize)]
pub struct Standing {
    pub actual_over_expected: f64,
    pub deviance: f64,
    pub sqrt_deviance: f64,
    pub gini: Option<f64>,
    pub gini_se: Option<f64>,
    /// From the lowest deviance among the models, and from the highest Gini.
    #[serde(flatten)]
    pub contrast: Contrast,
    pub log_predictive_density: Criterion,
}

/// Whether the models are to be judged on the whole of each loss, as they must if they have no one cap.
pub fn need_uncapped<'a>(runs: impl Iterator<Item = &'a FittedRun>) -> bool {
    let specs = Vec::from_iter(
        runs.flat_map(|run| &run.fits)
            .map(|fit| &fit.run.record.spec),
    );
    // A cap on each peril's losses is another than one on their total, and one on each claim is another than one on each row.
    let cap = |spec: &'a Spec| {
        spec.cap().map(|cap| {
            (
                cap,
                spec.claims.is_some(),
                spec.peril.is_some() && spec.claims.is_none(),
            )
        })
    };
    let differ = |a: &'a Spec, b: &'a Spec| {
        cap(a) != cap(b) && (a.peril == b.peril || a.peril.is_none() || b.peril.is_none())
    };
    specs
        .iter()
        .any(|own| own.data.loads_excess() || specs.iter().any(|other| differ(own, other)))
}

/// Requires the same rows of all, and gives them one weight in the deviance and one grouping.
pub fn align(all: &mut [Scores]) -> Result<()> {
    for pair in all.windows(2) {
        let [a, b] = [0, 1].map(|k| pair[k].rows.iter().map(|row| (row.actual, row.exposure)));
        // A sum of perils differs from their total in its last digits.
        let is_near = |x: f64, y: f64| (x - y).abs() <= 1e-9 * x.abs();
        if a.len() != b.len()
            || !a
                .zip(b)
                .all(|(a, b)| is_near(a.0, b.0) && is_near(a.1, b.1))
        {
            let why = "their valid holdout rows differ. Give both specs the same [holdout] table, with `by` set, or give --holdout a file that neither was fitted to";
            return Err(different(pair[0].model, pair[1].model, why));
        }
    }
    let is_mixed = all.iter().any(|own| own.weights != all[0].weights);
    let groups = all
        .iter()
        .map(|own| &own.groups)
        .find(|own| !own.is_empty())
        .cloned();
    for own in all {
        own.groups = groups.clone().unwrap_or_default();
        if is_mixed {
            own.weights = own.rows.iter().map(|row| row.exposure).collect();
        }
    }
    Ok(())
}

/// Each model's sample has the same losses, and comes with its log densities.
pub fn standings(all: &[(Sample, &Vec<f64>)]) -> Vec<Standing> {
    let expected = |row: &Totals| row.expected;
    let performances: Vec<Performance> =
        all.iter().map(|own| own.0.performance(expected)).collect();
    let best = |score: fn(&Performance) -> f64| {
        performances
            .iter()
            .min_by(|a, b| score(a).total_cmp(&score(b)))
    };
    let best = best(Performance::deviance).zip(best(|own| -own.gini.unwrap_or(0.0)));
    let standing = |((sample, densities), own): (&(Sample, &Vec<f64>), &Performance)| {
        let total = sample
            .rows
            .iter()
            .fold(Totals::default(), |sum, row| sum + *row);
        Some(Standing {
            actual_over_expected: total.actual / total.expected,
            deviance: own.deviance(),
            sqrt_deviance: own.deviance().sqrt(),
            gini: own.gini,
            gini_se: sample.gini_se(own),
            contrast: sample.contrast(own, best?.into()),
            log_predictive_density: Criterion::new(
                densities,
                all.iter().map(|own| own.1),
                None,
                |terms| sample.sum(terms),
            ),
        })
    };
    all.iter().zip(&performances).filter_map(standing).collect()
}
