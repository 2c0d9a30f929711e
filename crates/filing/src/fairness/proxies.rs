//! How far each variable's relativities move once the protected column is a control.
//!
//! A variable that goes with the column takes up a share of the column's own effect when the model lacks it. So its move is in
//! proportion to that effect, and has the same z-score.

use serde::Serialize;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::special::normal_quantile;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::stats::{mean, variance};
use tweedfield_score::rate_draws;
use tweedfield_table::names::folded;

use super::groups::Groups;
use crate::experience::Experience;
use crate::interval::{Interval, REACH};
use crate::plans::{Plans, is_sampled};
use crate::priced::{Priced, Subject, class_means, typical_size};
use crate::refits::{Review, with_control};

/// A smaller gap, on the log scale, is too little to call a proxy.
pub const LEAST_GAP: f64 = 0.01;
/// The chance of naming a proxy for a column that has no effect of its own.
const FALSE_ALARMS: f64 = 0.01;
/// The column's effect is nearly the same on every policy, so a tenth of the usual sample shows it.
const THINNING: usize = 10;

#[derive(Serialize)]
pub struct Movement {
    pub variable: String,
    /// The root mean square change in its log relativity.
    pub typical_move: f64,
    /// The group whose gap is the largest, of those beyond chance if there are any.
    pub group: String,
    /// What the variable adds to that group's rates against the reference's, for want of the control.
    pub gap: Interval,
    pub is_proxy: bool,
    pub levels: Vec<Level>,
}

#[derive(Serialize)]
pub struct Level {
    pub label: String,
    pub without_control: f64,
    pub with_control: f64,
}

/// For each group, the z-score of its own effect against the reference. It is not finite where the fit has no such level.
fn z_scores(
    run: &FittedRun,
    plans: &Plans,
    experience: &Experience,
    groups: &Groups,
) -> Result<Vec<f64>> {
    let log_totals = |group: usize| {
        let (mut options, mut totals) = (plans.scoring(run), Vec::new());
        options.hold.retain(|own| {
            folded(own.split('=').next().unwrap_or(own)) != folded(&groups.classes.name)
        });
        options.hold.push(groups.hold(group));
        let scored = rate_draws(
            run,
            &experience.sources,
            &options,
            &|place| is_sampled(place, THINNING * experience.len()),
            &mut |_, draws| {
                totals.resize(draws.len(), 0.0);
                totals
                    .iter_mut()
                    .zip(draws)
                    .for_each(|(sum, &own)| *sum += f64::from(own));
            },
        );
        match scored {
            Ok(()) | Err(Error::Usage(_)) => Ok(Vec::from_iter(totals.into_iter().map(f64::ln))),
            Err(cause) => Err(cause),
        }
    };
    let all: Vec<Vec<f64>> = (0..groups.classes.labels.len())
        .map(log_totals)
        .collect::<Result<_>>()?;
    let z_score = |own: &Vec<f64>| {
        let gaps = Vec::from_iter(
            own.iter()
                .zip(&all[groups.reference])
                .map(|(own, reference)| own - reference),
        );
        if gaps.len() > 1 {
            mean(&gaps) / variance(&gaps).sqrt()
        } else {
            f64::NAN
        }
    };
    Ok(all.iter().map(z_score).collect())
}

/// With any warnings. `None` if the model already has the column in every part.
pub fn movements(
    review: &Review,
    plans: &Plans,
    experience: &Experience,
    indicated: &Priced,
    groups: &Groups,
) -> Result<Option<(Vec<Movement>, Vec<String>)>> {
    let (column, quick, weights) = (
        &groups.classes.name,
        review.quick_spec()?,
        &experience.exposures,
    );
    let Some(spec) = with_control(&quick, column, &groups.term(), &experience.header)? else {
        return Ok(None);
    };
    let baseline = (!review.is_quick_alike()?).then(|| {
        review.step("refitting the model as a quick fit")?;
        experience.price(&plans.of_refit(&review.refit(&quick)?.run)?, false)
    });
    let baseline = baseline.transpose()?;
    review.step(&format!("refitting with {} as a control", shown(column)))?;
    let refit = review.refit(&spec)?;
    let controlled = experience.price(&plans.of_refit(&refit.run)?, false)?;
    let z_scores = z_scores(&refit.run, plans, experience, groups)?;
    let sure = -normal_quantile(0.5 * FALSE_ALARMS / (z_scores.len() - 1) as f64);
    let movement = |(subject, without): &(Subject, Vec<f32>)| {
        let found = controlled.effect(subject);
        let with = |row: usize| found.map_or(0.0, |own| f64::from(own[row]));
        let moved = |row: usize| f64::from(without[row]) - with(row);
        let means = class_means(&groups.classes, weights, moved);
        let gap = |group: usize| means[group] - means[groups.reference];
        let rank = |group: usize| (z_scores[group].abs() > sure, gap(group).abs());
        let group = (0..means.len())
            .filter(|&own| own != groups.reference)
            .reduce(|best, own| if rank(own) > rank(best) { own } else { best })?;
        let classes = indicated
            .classes
            .iter()
            .filter(|own| own.0 == *subject)
            .map(|own| &own.1)
            .max_by_key(|own| own.labels.len());
        let levels = classes.into_iter().flat_map(|classes| {
            let both = class_means(classes, weights, |row| without[row].into())
                .into_iter()
                .zip(class_means(classes, weights, with));
            classes
                .labels
                .iter()
                .zip(both)
                .filter(|own| own.1.0.is_finite())
                .map(|(label, (without, with))| Level {
                    label: label.clone(),
                    without_control: without.exp(),
                    with_control: with.exp(),
                })
        });
        // A gap over an effect that may be 0 says nothing of the variable's share of it.
        let error = if z_scores[group].abs() > REACH {
            (gap(group) / z_scores[group]).abs()
        } else {
            f64::NAN
        };
        Some(Movement {
            variable: subject.name.clone(),
            typical_move: typical_size(weights, moved),
            group: groups.classes.labels[group].clone(),
            gap: Interval::normal(gap(group), error).map(f64::exp_m1),
            is_proxy: rank(group).0 && rank(group).1 >= LEAST_GAP,
            levels: levels.collect(),
        })
    };
    let others = baseline
        .as_ref()
        .unwrap_or(indicated)
        .effects
        .iter()
        .filter(|own| !own.0.columns.contains(&folded(column)));
    let mut all = Vec::from_iter(others.filter_map(movement));
    all.sort_by(|a, b| b.gap.value.abs().total_cmp(&a.gap.value.abs()));
    let record = &refit.run.run.record;
    let warning = (!record.converged).then(|| {
        format!(
            "the quick fit with the control failed its own checks, so the moves are rough. {}",
            record.verdict
        )
    });
    Ok(Some((all, Vec::from_iter(warning))))
}
