//! The spread of what a formula's fixed terms and smooths add to their predictor.
//!
//! What an interaction's coefficients add depends on the base levels and on where each number has its 0.
//! So the part of it that its main effects could carry is counted as theirs, as in an analysis of variance.

use std::collections::{BTreeMap, BTreeSet};
use tweedfield_numerics::dense::product;

use ndarray::{Array2, Axis};
use tweedfield_common::Result;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_folder::Draws;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_posterior::FittedModel;

use super::covariance::FeatureCovariance;

/// Of each feature's variance. It lets main effects be collinear, as a full set of dummies is.
const RIDGE: f64 = 1e-10;

/// The terms that are made from the same columns of the data, as `x` and `I(x^2)` are. They may cancel
/// each other, so they count as one.
#[derive(Default)]
struct Effect<'a> {
    /// By their variables, since two formulas may order an interaction differently.
    labels: Vec<(BTreeSet<usize>, &'a str)>,
    features: BTreeSet<usize>,
}

/// Each term's name, and its standard deviation in each of the `chosen` draws.
pub fn sds(
    model: &FittedModel,
    sub_model: SubModel,
    draws: &Draws,
    chosen: &[usize],
    covariance: &FeatureCovariance,
) -> Result<Vec<(String, Vec<f64>)>> {
    let design = &model.design;
    let mut slopes = Array2::<f64>::zeros((design.layout.feature_count(), chosen.len()));
    let mut effects: BTreeMap<BTreeSet<&str>, Effect> = BTreeMap::new();
    for part in model.addends(sub_model) {
        for term in design.terms(part) {
            let variables = BTreeSet::from_iter(term.variables.iter().copied());
            let columns = variables
                .iter()
                .flat_map(|&v| design.variables[v].columns());
            let effect = effects.entry(columns.collect()).or_default();
            if effect.labels.iter().all(|known| known.0 != variables) {
                effect.labels.push((variables, &term.label));
            }
            for &at in &term.coefficients {
                let coefficient = &design.predictor(part).coefficients[at];
                let id = ParameterId::Coefficient(part, coefficient.label.clone());
                let values = model.column(draws, id)?;
                let feature = coefficient.feature as usize;
                effect.features.insert(feature);
                for (slope, &draw) in slopes.row_mut(feature).iter_mut().zip(chosen) {
                    *slope += values[draw] * coefficient.scale;
                }
            }
        }
    }

    let mut order: Vec<_> = effects.iter().collect();
    order.sort_by_key(|(columns, _)| std::cmp::Reverse(columns.len()));
    let mut all = Vec::new();
    for (columns, effect) in order {
        let is_lower = |other: &BTreeSet<&str>| other != columns && other.is_subset(columns);
        let lower = effects.iter().filter(|(other, _)| is_lower(other));
        let lower = Vec::from_iter(lower.flat_map(|(_, other)| other.features.iter().copied()));
        let own = Vec::from_iter(effect.features.iter().copied());
        let own_slopes = slopes.select(Axis(0), &own);
        let mut left = covariance.between(&own, &own);
        if let Some(regression) = regress(covariance, &own, &lower) {
            left -= &product(&covariance.between(&own, &lower), &regression);
            for (&feature, moved) in lower.iter().zip(product(&regression, &own_slopes).rows()) {
                slopes.row_mut(feature).scaled_add(1.0, &moved);
            }
        }
        let variances = (product(&left, &own_slopes) * &own_slopes).sum_axis(Axis(0));
        let labels: Vec<&str> = effect.labels.iter().map(|label| label.1).collect();
        let sds = variances.iter().map(|variance| variance.max(0.0).sqrt());
        all.push((labels.join(" + "), sds.collect()));
    }
    Ok(all)
}

/// A column for each of the `own` features: its coefficients on the `lower` ones. `None` if there are none.
fn regress(covariance: &FeatureCovariance, own: &[usize], lower: &[usize]) -> Option<Array2<f64>> {
    lower.first()?;
    let among = covariance.between(lower, lower);
    let ridge = among.diag().mapv(|variance| RIDGE * variance.max(RIDGE));
    let factor = Cholesky::new(&among, &ridge.to_vec())?;
    let mut regression = covariance.between(own, lower);
    for mut row in regression.rows_mut() {
        factor.solve(row.as_slice_mut()?);
    }
    Some(regression.reversed_axes())
}
