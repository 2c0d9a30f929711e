//! What a search needs of a quick fit: where each likelihood's Gaussian is centred, and what each term adds there.

use std::ops::Range;

use ndarray::{Array2, s};
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::evidence::{Sums, of_coefficients};
use tweedfield_numerics::vector;

use crate::expansion::quadratic::Expansion;
use crate::model::coefficient_prior::{Shrinkage, add_prior_gradient};
use crate::model::posterior::Model;

/// One sub-model at the centre.
pub struct Sketch {
    /// As a query has them.
    pub slopes: Vec<f64>,
    /// By location. Empty in a dispersion.
    pub field: Vec<f64>,
    /// ξ
    pub index: f64,
    /// Each term's label, and its gain over the model without it, in which the other terms follow.
    pub gains: Vec<(String, f64)>,
}

/// For each of the likelihood's sub-models. `typical` has the terms' variances.
pub fn of(model: &Model, expansion: &Expansion, typical: &Shrinkage) -> Vec<Sketch> {
    let (likelihood, centre) = (&model.likelihood, &expansion.centre);
    let field = likelihood
        .shards
        .by_location(&likelihood.weighting().whole_field(centre.field.clone()));
    let sketch = |&sub_model: &SubModel| {
        let is_mean = sub_model == likelihood.sub_model();
        Sketch {
            slopes: likelihood.slopes(sub_model, &centre.point()),
            field: if is_mean { field.clone() } else { Vec::new() },
            index: likelihood.index_at(&centre.theta),
            gains: is_mean
                .then(|| gains(model, expansion, typical))
                .flatten()
                .unwrap_or_default(),
        }
    };
    likelihood.family.sub_models().iter().map(sketch).collect()
}

fn gains(model: &Model, expansion: &Expansion, typical: &Shrinkage) -> Option<Vec<(String, f64)>> {
    let (likelihood, centre) = (&model.likelihood, &expansion.centre);
    let precisions = model.prior.precisions(typical);
    let factor = Cholesky::new(&expansion.centre_precision.to_dense(), &precisions)?;
    let mut mode = centre.gradient.clone();
    add_prior_gradient(&mut mode, &precisions, &centre.theta);
    factor.solve(&mut mode);
    vector::add_scaled(&mut mode, 1.0, &centre.theta);
    let covariance = factor.inverse();
    // Taking a term's own prior out of its marginal leaves what the data say of it.
    let gain = |slots: Range<usize>| {
        let marginal = Cholesky::new(
            &covariance
                .slice(s![slots.clone(), slots.clone()])
                .to_owned(),
            &vec![0.0; slots.len()],
        )?;
        let mut score = mode[slots.clone()].to_vec();
        marginal.solve(&mut score);
        Some(
            of_coefficients(
                &score,
                &(marginal.inverse() - Array2::from_diag(&ndarray::aview1(&precisions[slots]))),
            )
            .gain,
        )
    };
    let (mut gains, mut first) = (Vec::<(String, f64)>::new(), 0);
    for unit in likelihood
        .mean_predictor()
        .coefficients
        .chunk_by(|a, b| (&a.term, a.penalty) == (&b.term, b.penalty))
    {
        first += unit.len();
        let own = gain(first - unit.len()..first)?;
        match gains.iter_mut().find(|known| known.0 == unit[0].term) {
            Some(known) => known.1 += own,
            None => gains.extend((!unit[0].is_intercept).then(|| (unit[0].term.clone(), own))),
        }
    }
    let label = |term: usize| model.problem.layout.credibility[term].label.clone();
    for term in likelihood
        .joined_terms
        .iter()
        .filter(|own| own.sub_model == likelihood.sub_model())
    {
        gains.push((label(term.in_layout), gain(term.effects.clone())?));
    }
    for (term, log_sd) in likelihood
        .level_terms
        .iter()
        .zip(&centre.level_log_sds)
        .filter(|own| own.0.sub_model == likelihood.sub_model())
    {
        let information = &expansion.level_curvature[term.effects.clone()];
        let levels = centre.levels[term.effects.clone()].iter().zip(information);
        let score =
            Vec::from_iter(levels.map(|(level, own)| level * (own + (-2.0 * log_sd).exp())));
        gains.push((
            label(term.in_layout),
            Sums {
                score: &score,
                information,
            }
            .of_levels()
            .gain,
        ));
    }
    Some(gains)
}
