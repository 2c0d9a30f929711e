//! The quadratic expansion of the posterior that every proposal is built on.
//!
//! It is taken at an *anchor*, which warm-up moves a few times and then freezes. It shapes
//! proposals only: a poor expansion slows the chains, and cannot bias them.

use std::sync::Arc;
use tweedfield_numerics::dense::gram;

use ndarray::Array2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tweedfield_common::spec::Kernel;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::arrowhead::Arrowhead;
use tweedfield_numerics::vector;

use super::following::{Following, Response};
use super::information::{Hessian, Information, positive_part};
use super::level_mode::LevelFit;
use super::low_rank::Surroundings;
use super::prior_directions::{PriorDirections, Pulls};
use super::ridge::Ridge;
use super::{field_mode, spectrum};
use crate::matrix::{from_rows, row_products, rows};
use crate::model::levels::{credibility, level_precisions};
use crate::model::pass::{NodeMeans, Pass};
use crate::model::posterior::Model;
use crate::model::process::Shortcut;
use crate::model::terms::Factors;

/// A smaller G costs too little to be worth cutting down.
const MIN_LOW_RANK_ENTRIES: f64 = 2e5;
/// The field's slowest direction is given this share of a quarter turn, within the limit below.
const SLOWEST_TURN: f64 = 0.5;
const MAX_FIELD_TURNS: f64 = 8.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Anchor {
    pub theta: Vec<f64>,
    pub hyper: Vec<f64>,
    /// The mode of the field, given the two above.
    pub field: Vec<f64>,
    /// The gradient of all but the coefficients' prior, as w − Gθ is held fixed, under the anchor's own variances.
    pub gradient: Vec<f64>,
    /// Typical effects of the credibility levels.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub levels: Vec<f64>,
    /// For each credibility term.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub level_log_sds: Vec<f64>,
}

/// Everything that follows from an anchor.
pub struct Expansion {
    pub anchor: Anchor,
    /// The likelihood's gradient in θ at the anchor itself. The anchor's own is a mean over draws.
    pub score: Vec<f64>,
    /// The diagonal of F_ww.
    pub curvature: Vec<f64>,
    /// Of the posterior's factors under that curvature, around the anchor's hyperparameters.
    shortcuts: Vec<Option<Shortcut>>,
    /// The mean length of the field's step, in quarter turns.
    pub field_turns: f64,
    /// The diagonal of F_uu.
    pub level_curvature: Vec<f64>,
    /// They spare a pass after each move of the field. `None` where G has a low rank, and passes are taken at the field itself.
    pub node_means: Option<NodeMeans>,
    /// G = −(F_ww + Q)⁻¹ F_wθ is how the field's mode follows θ, and the levels' follow likewise.
    pub following: Following,
    /// G's column for the intercept of the mean, or zeros if there is none.
    pub intercept_move: Vec<f64>,
    pub ridge: Ridge,
    /// The mean log precision of the field's prior at the anchor.
    pub log_precision: f64,
    /// H, under the anchor's own variances.
    pub anchor_precision: Arc<Arrowhead>,
    /// The part of H that does not follow the hyperparameters. `None` if all of it is fixed.
    fixed_precision: Option<Array2<f64>>,
    pub prior_directions: PriorDirections,
    /// For each credibility term, GᵀG over its levels. H has it times 1/σ².
    level_squares: Vec<Array2<f64>>,
}

impl Anchor {
    /// Moves the levels and the field, from where they are, to suit the rest.
    pub fn settled(mut self, model: &Model) -> Result<Self> {
        let mut levels = LevelFit::new(self.levels, self.level_log_sds.clone());
        levels.improve(model, &self.theta, &self.field, false)?;
        self.levels = levels.effects;
        if !self.field.is_empty() {
            let pass = model.likelihood.pass(&self.point(), self.field)?;
            self.field =
                field_mode::conditional_mode(model, &pass, &self.hyper).ok_or_else(breakdown)?;
        }
        Ok(self)
    }

    /// θ and then the levels.
    pub fn point(&self) -> Vec<f64> {
        [&self.theta[..], &self.levels].concat()
    }
}

/// Whether the few products with a full G in each step would cost more than one more pass.
fn has_low_rank(model: &Model) -> bool {
    let entries = (model.size() * model.terms.size()) as f64;
    let is_large = entries > MIN_LOW_RANK_ENTRIES.max(model.likelihood.all_passes_cost());
    model.likelihood.level_count() > 0 || (is_large && !model.problem.spec.is_papers_model())
}

/// G in full, and [I; G]ᵀ F [I; G]. With that, an error in G costs H only its square.
fn full_rank(information: &Information, factors: &Factors) -> Response {
    let Information {
        coefficients,
        cross,
        curvature,
        ..
    } = information;
    let solve =
        |row: &[f64]| field_mode::solve(factors, curvature, row.iter().map(|x| -x).collect());
    let moves = Vec::from_iter(rows(cross)).into_par_iter().map(solve);
    let field = from_rows(moves.collect(), curvature.len());
    let by_cross = row_products(cross, &field);
    let by_data = row_products(&(&field * &ndarray::aview1(curvature)), &field);
    Response {
        by_likelihood: coefficients + &by_cross + by_cross.t() + by_data,
        following: Following {
            weights: None,
            levels: Array2::zeros((field.nrows(), 0)),
            field,
        },
        level_curvature: Vec::new(),
    }
}

impl Expansion {
    pub fn new(model: &Model, anchor: Anchor) -> Result<Self> {
        let hessian = match model.problem.spec.sampler.kernel {
            Kernel::SemiImplicit => Hessian::Observed,
            Kernel::Paper => Hessian::Expected,
        };
        let pass = model
            .likelihood
            .pass(&anchor.point(), anchor.field.clone())?;
        Self::from_pass(model, anchor, &pass, hessian)
    }

    pub fn from_pass(model: &Model, anchor: Anchor, pass: &Pass, hessian: Hessian) -> Result<Self> {
        let point = &anchor.point();
        let information = Information::new(model, point, pass, hessian)?;
        let factors =
            &(model.terms.factors(&anchor.hyper, &information.curvature)).ok_or_else(breakdown)?;
        let found = if has_low_rank(model) {
            let level_precisions =
                &level_precisions(&model.likelihood.level_terms, &anchor.level_log_sds);
            let surroundings = Surroundings {
                model,
                point,
                pass,
                factors,
                level_precisions,
            };
            surroundings.low_rank(&information)?.ok_or_else(breakdown)?
        } else {
            full_rank(&information, factors)
        };
        Self::from_parts(
            model,
            anchor,
            model.likelihood.score(pass),
            information,
            factors,
            found,
        )
        .ok_or_else(breakdown)
    }

    fn from_parts(
        model: &Model,
        anchor: Anchor,
        score: Vec<f64>,
        information: Information,
        factors: &Factors,
        Response {
            following,
            by_likelihood,
            level_curvature,
        }: Response,
    ) -> Option<Self> {
        let nodes = anchor.field.len();
        let whitened = rows(&following.field).map(|row| factors.prior().whiten(row));
        let whitened = from_rows(whitened.collect(), nodes);
        let by_prior = following.in_theta(row_products(&whitened, &whitened));
        drop(whitened);
        let level_squares: Vec<Array2<f64>> = (model.likelihood.level_terms.iter())
            .map(|term| {
                let moves = following
                    .levels
                    .slice(ndarray::s![.., term.effects.clone()]);
                following.in_theta(gram(&moves.t()))
            })
            .collect();
        let without_levels = positive_part(model, by_likelihood)? + &by_prior;
        let whole = with_levels(
            without_levels.clone(),
            &level_squares,
            &anchor.level_log_sds,
        );

        let widest = model.prior.precisions(&model.prior.widest());
        let periods = (model.problem.locations.as_ref()).map_or(1, |all| all.period_count());
        let (prior_directions, share) = PriorDirections::new(
            (&whole, &widest),
            &by_prior,
            &following,
            factors.prior(),
            periods,
        )?;
        let mut intercept_move = vec![0.0; nodes];
        if let Some(slot) = model.likelihood.mean_predictor().intercept() {
            let mut unit = vec![0.0; model.size()];
            unit[slot] = 1.0;
            following.move_field(&mut intercept_move, &unit);
        }
        let slowness = match periods {
            1 => 1.0,
            _ => spectrum::slowness(factors, &information.curvature)?,
        };
        let has_effects = nodes > 0 || !anchor.levels.is_empty();
        Some(Self {
            ridge: Ridge::new(model, &anchor.theta, &whole, &model.prior.holding(&widest))?,
            log_precision: factors.prior().mean_log_precision(),
            shortcuts: (model.terms).shortcuts(&anchor.hyper, &information.curvature),
            field_turns: (SLOWEST_TURN * slowness).clamp(1.0, MAX_FIELD_TURNS),
            anchor,
            score,
            curvature: information.curvature,
            level_curvature,
            node_means: following
                .weights
                .is_none()
                .then_some(information.node_means),
            following,
            intercept_move,
            anchor_precision: Arc::new(Arrowhead::new(&whole)),
            fixed_precision: has_effects.then(|| without_levels - share),
            prior_directions,
            level_squares,
        })
    }

    /// A chain's, with only the sparse stand-in of a dense prior.
    pub fn sparse_factors(&self, model: &Model, hyper: &[f64]) -> Option<Factors> {
        (model.terms).factors_by(hyper, &self.curvature, &self.shortcuts)
    }

    /// A chain's.
    pub fn factors(&self, model: &Model, hyper: &[f64]) -> Option<Factors> {
        (model.terms).with_dense(self.sparse_factors(model, hyper)?, hyper)
    }

    /// w₀ + G (θ − θ₀): where the field's mode is, to first order.
    pub fn linearised_mode(&self, theta: &[f64]) -> Vec<f64> {
        let mut field = self.anchor.field.clone();
        self.following
            .move_field(&mut field, &vector::difference(theta, &self.anchor.theta));
        field
    }

    /// The same for the levels.
    pub fn linearised_levels(&self, theta: &[f64]) -> Vec<f64> {
        let mut levels = self.anchor.levels.clone();
        self.following
            .move_levels(&mut levels, &vector::difference(theta, &self.anchor.theta));
        levels
    }

    /// The next expansion, from a `rough` anchor whose gradient is still under this one's variances.
    pub fn moved(&self, model: &Model, rough: Anchor) -> Result<Self> {
        let mut anchor = rough.settled(model)?;
        if !(anchor.field.is_empty() && anchor.levels.is_empty()) {
            // The effects have settled, so their new prior's pull equals their score.
            let pass = model
                .likelihood
                .pass(&anchor.point(), anchor.field.clone())?;
            let directions = &self.prior_directions;
            directions.add_gradient(
                &mut anchor.gradient,
                1.0,
                &directions.at_anchor,
                &anchor.field,
            );
            directions.add_gradient(
                &mut anchor.gradient,
                -1.0,
                &directions.moves,
                &pass.field_score(&pass.by_node),
            );
            let mut by_levels = model.likelihood.level_score(&pass);
            for (k, term) in model.likelihood.level_terms.iter().enumerate() {
                let growth =
                    (2.0 * (anchor.level_log_sds[k] - self.anchor.level_log_sds[k])).exp_m1();
                by_levels[term.effects.clone()]
                    .iter_mut()
                    .for_each(|score| *score *= growth);
            }
            let change = self
                .following
                .pull_back(&vec![0.0; anchor.field.len()], &by_levels);
            vector::add_scaled(&mut anchor.gradient, 1.0, &change);
        }
        Self::new(model, anchor)
    }

    /// About the posterior standard deviation of log σ, for the k-th credibility term.
    pub fn level_sd_spread(&self, model: &Model, k: usize) -> f64 {
        let variance = (2.0 * self.anchor.level_log_sds[k]).exp();
        let curvature = &self.level_curvature[model.likelihood.level_terms[k].effects.clone()];
        let squares = curvature.iter().map(|&f| credibility(f, variance).powi(2));
        (1.0 + 2.0 * squares.sum::<f64>()).sqrt().recip()
    }

    /// H, the precision of θ with w − Gθ and u − Gθ held fixed, from the likelihood and from these priors of
    /// the field and the levels.
    pub fn precision(&self, pulls: &Pulls, level_log_sds: &[f64]) -> Arc<Arrowhead> {
        let Some(mut precision) = self.fixed_precision.clone() else {
            return Arc::clone(&self.anchor_precision);
        };
        self.prior_directions.add_precision(&mut precision, pulls);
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

pub fn breakdown() -> Error {
    Error::Numerical(
        "the likelihood or its curvature is not a finite number near the posterior's mode. Look for an extreme \
         response, exposure, offset or covariate (`tweedfield check` lists the largest losses, and `cap` limits \
         them), or for priors far from the data's scale"
            .into(),
    )
}
