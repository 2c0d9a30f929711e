//! What the data alone say of each monotone smooth's direction.
//!
//! A monotone smooth's columns add up to a straight line. Under the expansion at the centre, this is the score test of
//! that line in place of the smooth, with the other coefficients free to follow under their priors.

use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::vector;

use crate::expansion::quadratic::Expansion;
use crate::model::coefficient_prior::{LearnedTerm, Shrinkage, TermKind, add_prior_gradient};
use crate::model::posterior::Model;

pub struct Trend {
    pub sub_model: SubModel,
    pub term: String,
    /// The line's slope over its standard error. It is negative if the data run against the smooth's direction.
    pub errors: f64,
}

pub fn find(model: &Model, expansion: &Expansion, shrinkage: &Shrinkage) -> Vec<Trend> {
    let (prior, centre, information) =
        (&model.prior, &expansion.centre, &expansion.centre_precision);
    let mut precisions = prior.precisions(shrinkage);
    let terms = Vec::from_iter(
        prior
            .terms_of(TermKind::Monotone)
            .map(|k| &prior.learned[k]),
    );
    let Some(others) = terms
        .first()
        .and_then(|_| information.factor(&prior.holding(&precisions)))
    else {
        return Vec::new();
    };
    // What is left of a gradient on the smooths once the other coefficients have followed it.
    let profiled = |gradient: Vec<f64>| {
        let mut step = gradient.clone();
        others.solve(&mut step);
        vector::difference(&gradient, &information.times(&step))
    };
    prior.held_slots().for_each(|slot| precisions[slot] = 0.0);
    let trend = |term: &&LearnedTerm| {
        let on_term = |value: &dyn Fn(usize) -> f64| {
            Vec::from_iter((0..model.size()).map(|slot| {
                if term.slots.contains(&slot) {
                    value(slot)
                } else {
                    0.0
                }
            }))
        };
        let line = on_term(&|_| 1.0);
        let mut gradient = information.times(&on_term(&|slot| centre.theta[slot]));
        vector::add_scaled(&mut gradient, 1.0, &centre.gradient);
        add_prior_gradient(&mut gradient, &precisions, &centre.theta);
        let [score, variance] =
            [gradient, information.times(&line)].map(|own| vector::dot(&line, &profiled(own)));
        let first = term.slots.start - model.likelihood.slots(term.sub_model).start;
        Trend {
            sub_model: term.sub_model,
            term: model.problem.layout.predictor(term.sub_model).coefficients[first]
                .term
                .clone(),
            errors: score / variance.sqrt(),
        }
    };
    terms
        .iter()
        .map(trend)
        .filter(|own| own.errors.is_finite())
        .collect()
}
