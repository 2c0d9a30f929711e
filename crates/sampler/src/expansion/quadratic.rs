//! The quadratic expansion of the posterior that every proposal is built on.
//!
//! It is taken at an expansion point, its *centre*, which warm-up moves a few times and then freezes. It shapes
//! proposals only: a poor expansion slows the chains, and cannot bias them.

use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;
use tweedfield_common::spec::Kernel;
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::dense::gram;
use tweedfield_numerics::vector;

use super::prior_directions::{PriorDirections, PriorProducts};
use super::ridge::Ridge;
use super::{field_mode, level_mode};
use crate::gaussian::information::{Information, Wanted, positive_part};
use crate::gaussian::joint::{Accuracy, Conditional, Joint, Unknowns, join_variances};
use crate::gaussian::regression::Regression;
use crate::matrix::{from_rows, rows};
use crate::model::field::Factors;
use crate::model::levels::credibility;
use crate::model::pass::{NodeMeans, Pass};
use crate::model::posterior::{Model, breakdown};
use crate::model::process::FactorMethod;

/// A matrix with fewer entries costs too little to be worth cutting down.
const MIN_COSTLY_ENTRIES: f64 = 2e5;
/// A direction of θ that the effects do not follow has about its share as its autocorrelation.
const MOST_SHARE_LEFT: f64 = 0.1;
/// The sum of such shares is the variance of the noise that they add to the surrogate's gradient. The first limit holds while
/// G is cheap, and the second always.
const MOST_SHARES_LEFT: [f64; 2] = [0.01, 0.25];
/// The field's slowest direction is given this share of a quarter turn, within the limit below.
const SLOWEST_TURN: f64 = 0.5;
const MAX_FIELD_TURNS: f64 = 8.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Centre {
    pub theta: Vec<f64>,
    pub hyper: Vec<f64>,
    /// The mode of the field, given the two above.
    pub field: Vec<f64>,
    /// The gradient of all but the coefficients' prior, as w − Gθ is held fixed, under the centre's own variances.
    pub gradient: Vec<f64>,
    /// Typical effects of the credibility levels.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<f64>,
    /// For each credibility term.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub level_log_sds: Vec<f64>,
}

/// Everything that follows from a centre.
pub struct Expansion {
    pub centre: Centre,
    /// The likelihood's gradient in θ at the centre itself. The centre's own is a mean over draws.
    pub score: Vec<f64>,
    /// The diagonal of F_ww.
    pub curvature: Vec<f64>,
    /// Of the posterior's factors under that curvature, around the centre's hyperparameters.
    factor_method: Option<FactorMethod>,
    /// The mean length of the field's step, in quarter turns.
    pub field_turns: f64,
    /// The diagonal of F_uu.
    pub level_curvature: Vec<f64>,
    /// That of F_θθ.
    pub theta_curvature: Vec<f64>,
    /// They spare a pass after each move of the field. `None` where they would cost more, or the model has levels.
    pub node_means: Option<NodeMeans>,
    /// G = −(F_ww + Q)⁻¹ F_wθ is how the field's mode follows θ, and the levels' follow likewise.
    pub regression: Regression,

    pub ridge: Ridge,
    /// The mean log precision of the field's prior at the centre.
    pub log_precision: f64,
    /// H, under the centre's own variances.
    pub centre_precision: Arc<Arrowhead>,
    /// The part of H that does not follow the hyperparameters. `None` if all of it is fixed.
    fixed_precision: Option<Array2<f64>>,
    pub prior_directions: PriorDirections,
    /// For each credibility term, GᵀG over its levels. H has it times 1/σ².
    level_squares: Vec<Array2<f64>>,
}

impl Centre {
    /// Moves the levels and the field, from where they are, to suit the rest. Returns the levels less their posterior means.
    pub fn settle(&mut self, model: &Model) -> Result<Vec<f64>> {
        let offsets = level_mode::improve(
            model,
            [&self.theta, &self.field],
            &self.level_log_sds,
            &mut self.levels,
        )?;
        if !self.field.is_empty() {
            let pass = model
                .likelihood
                .pass_of(Order::Value, &self.point(), self.field.clone())?;
            self.field =
                field_mode::conditional_mode(model, &pass, &self.hyper).ok_or_else(breakdown)?;
        }
        Ok(offsets)
    }

    /// The effects', as the joint Gaussian has them.
    pub fn variances(&self) -> Vec<f64> {
        join_variances(&self.hyper, &self.level_log_sds)
    }

    /// The Gaussian around it. `pass` was taken here, and any `offsets` are those of [`Self::settle`].
    pub fn joint(
        &self,
        model: &Model,
        pass: &Pass,
        offsets: &[f64],
        wanted: Wanted,
        accuracy: Accuracy,
    ) -> Result<Joint> {
        let information = Information::new(model, &self.point(), pass, wanted)?;
        let mut centre = Unknowns {
            theta: self.theta.clone(),
            effects: [&self.field[..], &self.levels].concat(),
        };
        vector::add_scaled(&mut centre.effects[self.field.len()..], -1.0, offsets);
        let score = Unknowns {
            theta: model.likelihood.score(pass),
            effects: model.likelihood.effect_score(pass),
        };
        Joint::new(
            model,
            [centre, score],
            information,
            &self.variances(),
            accuracy,
        )
        .ok_or_else(breakdown)
    }

    /// θ and then the levels.
    pub fn point(&self) -> Vec<f64> {
        [&self.theta[..], &self.levels].concat()
    }
}

/// The entries that a matrix may have if a product with it is to cost less than one more pass.
fn affordable_entries(model: &Model) -> f64 {
    MIN_COSTLY_ENTRIES.max(model.likelihood.all_passes_cost())
}

fn unfollowed(model: &Model, shares: &[f64]) -> usize {
    let [ideal, most] = MOST_SHARES_LEFT.map(|limit| {
        let mut left = 0.0;
        let is_left = |&&share: &&f64| {
            left += share;
            share < MOST_SHARE_LEFT && left < limit
        };
        shares.iter().take_while(is_left).count()
    });
    let affordable = (0.25 * affordable_entries(model)) as usize / model.effect_count();
    shares.len().saturating_sub(affordable).clamp(ideal, most)
}

impl Expansion {
    pub fn new(model: &Model, centre: Centre) -> Result<Self> {
        let (problem, likelihood) = (model.problem, &model.likelihood);
        let is_cheap = (model.size() * model.field.size()) as f64 <= affordable_entries(model)
            || problem.spec.is_papers_model();
        let wanted = Wanted {
            is_expected: problem.spec.sampler.kernel == Kernel::Paper,
            effects: true,
            is_orthogonal: false,
            node_means: is_cheap
                && likelihood.level_terms.is_empty()
                && likelihood.joined_terms.is_empty(),
        };
        let pass = likelihood.pass(&centre.point(), centre.field.clone())?;
        let joint = centre.joint(
            model,
            &pass,
            &[],
            wanted,
            Accuracy {
                unfollowed,
                is_dense: true,
                probes: 0,
            },
        )?;
        Self::of_joint(model, centre, likelihood.score(&pass), &joint, None).ok_or_else(breakdown)
    }

    /// `joint` is the Gaussian around the centre, and `near` one of its conditionals. `None` is a numerical failure.
    pub fn of_joint(
        model: &Model,
        centre: Centre,
        score: Vec<f64>,
        joint: &Joint,
        near: Option<&Conditional>,
    ) -> Option<Self> {
        let nodes = centre.field.len();
        let effects = joint.effect_precision(model, &centre.variances())?;
        let conditional = joint.conditional(&effects, &centre.variances(), near);
        let regression = joint.regression(model, &conditional);
        let prior = effects.factors.prior();
        let whitened = from_rows(
            rows(&regression.field)
                .map(|row| prior.whiten(row))
                .collect(),
            nodes,
        );
        let by_prior = regression.in_theta(gram(&whitened.t()));
        drop(whitened);
        let level_squares = Vec::from_iter(model.likelihood.level_terms.iter().map(|term| {
            regression.in_theta(gram(
                &regression
                    .levels
                    .slice(ndarray::s![.., term.effects.clone()])
                    .t(),
            ))
        }));
        let by_likelihood = conditional.precision
            - with_levels(by_prior.clone(), &level_squares, &centre.level_log_sds);
        let without_levels = positive_part(model, by_likelihood)? + &by_prior;
        let whole = with_levels(
            without_levels.clone(),
            &level_squares,
            &centre.level_log_sds,
        );
        let widest = model.prior.precisions(&model.prior.widest());
        let periods = (model.problem.locations.as_ref()).map_or(1, |all| all.period_count());
        let (prior_directions, share) = PriorDirections::new(
            (&whole, &widest),
            &by_prior,
            &regression,
            prior,
            periods,
            !model.problem.spec.is_papers_model(),
        )?;

        let (curvature, level_curvature) = joint.information.effects.diagonal.split_at(nodes);
        // With periods, V spreads a location's information over all of them, and so overstates it wherever cells are empty.
        let slowness = if periods == 1 {
            1.0
        } else {
            effects.widest_ratio()?
        };
        Some(Self {
            ridge: Ridge::new(model, &centre.theta, &whole, &model.prior.holding(&widest))?,
            log_precision: effects.factors.mean_log_precision(),
            factor_method: model.field.factor_method(&centre.hyper, curvature),
            field_turns: (SLOWEST_TURN * slowness).clamp(1.0, MAX_FIELD_TURNS),
            centre,
            score,
            curvature: curvature.to_vec(),
            level_curvature: level_curvature.to_vec(),
            theta_curvature: joint.information.coefficients.diag().to_vec(),
            node_means: joint.information.node_means.clone(),
            regression,

            centre_precision: Arc::new(Arrowhead::new(&whole)),
            fixed_precision: (model.effect_count() > 0).then(|| without_levels - share),
            prior_directions,
            level_squares,
        })
    }

    /// A chain's, with only the sparse stand-in of a dense prior.
    pub fn sparse_factors(&self, model: &Model, hyper: &[f64]) -> Option<Factors> {
        (model.field).sparse_factors(hyper, &self.curvature, self.factor_method.as_ref())
    }

    /// A chain's.
    pub fn factors(&self, model: &Model, hyper: &[f64]) -> Option<Factors> {
        (model.field).with_dense(self.sparse_factors(model, hyper)?, hyper)
    }

    /// w₀ + G (θ − θ₀): where the field's mode is, to first order.
    pub fn linearised_mode(&self, theta: &[f64]) -> Vec<f64> {
        let mut field = self.centre.field.clone();
        self.regression
            .move_field(&mut field, &vector::difference(theta, &self.centre.theta));
        field
    }

    /// The same for the levels.
    pub fn linearised_levels(&self, theta: &[f64]) -> Vec<f64> {
        let mut levels = self.centre.levels.clone();
        self.regression
            .move_levels(&mut levels, &vector::difference(theta, &self.centre.theta));
        levels
    }

    /// The next expansion, from a rough `centre` whose gradient is still under this one's variances.
    pub fn moved(&self, model: &Model, mut centre: Centre) -> Result<Self> {
        centre.settle(model)?;
        if !(centre.field.is_empty() && centre.levels.is_empty()) {
            // The effects have settled, so their new prior's pull equals their score.
            let pass = model
                .likelihood
                .pass(&centre.point(), centre.field.clone())?;
            let directions = &self.prior_directions;
            directions.add_gradient(
                &mut centre.gradient,
                1.0,
                &directions.at_centre,
                &centre.field,
            );
            directions.add_gradient(
                &mut centre.gradient,
                -1.0,
                &directions.moves,
                &pass.field_score(&pass.by_node),
            );
            let mut by_levels = model.likelihood.level_score(&pass);
            for (k, term) in model.likelihood.level_terms.iter().enumerate() {
                let growth =
                    (2.0 * (centre.level_log_sds[k] - self.centre.level_log_sds[k])).exp_m1();
                by_levels[term.effects.clone()]
                    .iter_mut()
                    .for_each(|score| *score *= growth);
            }
            let change = self
                .regression
                .pull_back(&vec![0.0; centre.field.len()], &by_levels);
            vector::add_scaled(&mut centre.gradient, 1.0, &change);
        }
        Self::new(model, centre)
    }

    /// About the posterior standard deviation of log σ, for the k-th credibility term.
    pub fn level_sd_spread(&self, model: &Model, k: usize) -> f64 {
        let variance = (2.0 * self.centre.level_log_sds[k]).exp();
        let curvature = &self.level_curvature[model.likelihood.level_terms[k].effects.clone()];
        let squares = curvature.iter().map(|&f| credibility(f, variance).powi(2));
        (1.0 + 2.0 * squares.sum::<f64>()).sqrt().recip()
    }

    /// H, the precision of θ with w − Gθ and u − Gθ held fixed, from the likelihood and from these priors of
    /// the field and the levels.
    pub fn precision(
        &self,
        prior_products: &PriorProducts,
        level_log_sds: &[f64],
    ) -> Arc<Arrowhead> {
        let Some(mut precision) = self.fixed_precision.clone() else {
            return Arc::clone(&self.centre_precision);
        };
        self.prior_directions
            .add_precision(&mut precision, prior_products);
        Arc::new(Arrowhead::dense(with_levels(
            precision,
            &self.level_squares,
            level_log_sds,
        )))
    }
}

fn with_levels(
    mut precision: Array2<f64>,
    squares: &[Array2<f64>],
    log_sds: &[f64],
) -> Array2<f64> {
    for (squares, log_sd) in squares.iter().zip(log_sds) {
        precision.scaled_add((-2.0 * log_sd).exp(), squares);
    }
    precision
}
