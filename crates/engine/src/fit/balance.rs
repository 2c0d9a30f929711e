//! What the product of the relativities comes to over the fitted exposure. One pass finds it while the
//! shards are at hand, so that a plan can be balanced wherever the run goes.

use std::collections::HashMap;

use tweedfield_common::Result;
use tweedfield_common::layout::Predictor;
use tweedfield_common::likelihood::{Likelihood, Order, Predictors, Query, Replies, Request};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::problem::Problem;
use tweedfield_common::spec::ExposureModel;
use tweedfield_folder::SummaryRow;
use tweedfield_numerics::vector;

/// Which map each row is priced by.
#[derive(Clone, Copy)]
pub(super) enum Map {
    /// The mean over the periods, if there are any.
    Mean,
    OwnPeriod,
}

/// Σ t · exp(the posterior mean of log μ). `None` if the shards do not hold the exposures.
pub(super) fn unbalanced_total(
    problem: &Problem,
    likelihood: &dyn Likelihood,
    summary: &[SummaryRow],
    map: Map,
) -> Result<Option<f64>> {
    let Some(replies) = pass(problem, likelihood, summary, map, Order::Value)? else {
        return Ok(None);
    };
    let totals = replies.iter().zip(&problem.shards).map(|(reply, shard)| {
        let first = reply.len().checked_sub(shard.locations.len())?;
        Some(vector::sum(&reply[first..]))
    });
    Ok(totals.sum::<Option<f64>>().filter(|sum| sum.is_normal()))
}

/// The same over the rows of each credibility level, which stands where it does among a query's slopes.
pub(super) fn unbalanced_by_level(
    problem: &Problem,
    likelihood: &dyn Likelihood,
    summary: &[SummaryRow],
) -> Result<Option<Vec<f64>>> {
    let add_up = |replies: Replies| {
        let mut totals = vec![0.0; problem.layout.slope_count()];
        for (reply, shard) in replies.iter().zip(&problem.shards) {
            let mut own = reply.get(problem.layout.feature_count()..)?;
            for run in &shard.levels {
                vector::add_scaled(&mut totals[run.clone()], 1.0, own.split_off(..run.len())?);
            }
        }
        Some(totals)
    };
    Ok(pass(problem, likelihood, summary, Map::Mean, Order::Gradient)?.and_then(add_up))
}

fn pass(
    problem: &Problem,
    likelihood: &dyn Likelihood,
    summary: &[SummaryRow],
    map: Map,
    order: Order,
) -> Result<Option<Replies>> {
    if problem.spec.data.exposure_model == ExposureModel::Scale {
        return Ok(None);
    }
    let cells = |row: &SummaryRow| match (&row.id, map, &problem.locations) {
        (ParameterId::Location(_), Map::Mean, Some(locations)) => locations.period_count(),
        (ParameterId::LocationInPeriod(_), Map::OwnPeriod, _) => 1,
        _ => 0,
    };
    let effects = (summary.iter()).flat_map(|row| std::iter::repeat_n(row.mean, cells(row)));
    let mut field: Vec<f64> = effects.collect();
    field.resize(problem.field_len(), 0.0);
    // A frequency's pass sums t · exp(predictor), whatever the predictor stands for.
    let replies = likelihood.evaluate(&Request {
        order,
        parameters: &Query::from(Predictors::Frequency(&rate_slopes(problem, summary))).encode(),
        field: &field,
        shards: 0..problem.shards.len(),
    })?;
    Ok(Some(replies))
}

/// The posterior mean of each feature's and each level's multiplier in log μ.
fn rate_slopes(problem: &Problem, summary: &[SummaryRow]) -> Vec<f64> {
    let layout = &problem.layout;
    let mut slopes = vec![0.0; layout.slope_count()];
    for sub_model in SubModel::ALL.into_iter().filter(|own| own.is_in_rate()) {
        let means = summary.iter().filter_map(|row| match &row.id {
            ParameterId::Coefficient(own, label) if *own == sub_model => Some((&**label, row.mean)),
            _ => None,
        });
        let predictor = layout.predictor(sub_model);
        let own = predictor.slopes(&slots(predictor, &means.collect()), slopes.len());
        vector::add_scaled(&mut slopes, 1.0, &own);
    }
    let mut levels = (summary.iter()).filter(|row| matches!(row.id, ParameterId::Level(..)));
    for (sub_model, term) in layout.credibility_terms() {
        for (slope, row) in slopes[layout.level_slopes(term)]
            .iter_mut()
            .zip(&mut levels)
        {
            *slope += if sub_model.is_in_rate() {
                row.mean
            } else {
                0.0
            };
        }
    }
    slopes
}

/// Values of the sampler's coefficients that give these `reported` ones. Shrinkage has more of the first than
/// of the second, and all solutions give one predictor, so those that stand for no reported one stay 0.
fn slots(predictor: &Predictor, reported: &HashMap<&str, f64>) -> Vec<f64> {
    let conversions = predictor.reported();
    let size = conversions.len();
    let unknowns: HashMap<usize, usize> = conversions.iter().map(|c| c.slot).zip(0..).collect();
    let equations = conversions.iter().map(|conversion| {
        let mut equation = vec![0.0; size + 1];
        for (slot, weight) in &conversion.from_slots {
            unknowns.get(slot).inspect(|&&at| equation[at] = *weight);
        }
        equation[size] = *reported.get(&*conversion.label).unwrap_or(&f64::NAN);
        equation
    });
    let mut slots = vec![0.0; predictor.coefficients.len()];
    for (conversion, value) in conversions.iter().zip(solve(equations.collect())) {
        slots[conversion.slot] = value;
    }
    slots
}

/// Gauss and Jordan's elimination, on equations that end in their right-hand sides. Each reported coefficient
/// leads with its own slot and has few others, so it needs no pivoting and skips nearly every row.
fn solve(mut equations: Vec<Vec<f64>>) -> impl Iterator<Item = f64> {
    let size = equations.len();
    for at in 0..size {
        let pivot = std::mem::take(&mut equations[at]);
        for other in &mut equations {
            if let Some(&entry) = other.get(at).filter(|entry| **entry != 0.0) {
                vector::add_scaled(other, -entry / pivot[at], &pivot);
            }
        }
        equations[at] = pivot;
    }
    (0..size).map(move |at| equations[at][size] / equations[at][at])
}
