//! The quadratic in θ and the effects, and what is left of it once the effects are integrated out.
//!
//! Around a centre (θ₀, e₀) the log-likelihood is taken as gᵀΔ − ½ ΔᵀFΔ. The *variances* are the effects': the field's
//! hyperparameters, and then log σ² for each credibility term that stands apart from θ. Given those and θ, the effects are normal
//! with the precision A and the mean y + Zᵀ W (θ − θ₀). Putting that mean in their place leaves a quadratic in θ, with the
//! gradient b and the precision H. That holds for any y and Z, so an error in them costs H only its square.

use ndarray::{Array2, Axis, s};
use rayon::prelude::*;
use tweedfield_common::likelihood::LANES;
use tweedfield_numerics::dense::{Cholesky, gram, product};
use tweedfield_numerics::vector;

use super::effects::EffectPrecision;
use super::information::{Information, positive_part};
use super::regression::{Regression, Shares};
use crate::matrix::{add_transposed_times, from_rows, row_products, rows, times};
use crate::model::coefficient_prior::{Shrinkage, add_prior_gradient, log_exponential, log_prior};
use crate::model::levels::level_precisions;
use crate::model::posterior::Model;
use crate::model::process::FactorMethod;
use crate::model::reparametrisation::Reparametrisation;

/// Twice the error that y may cause in a log-density.
const MEAN_TOLERANCE: f64 = 2e-4;
/// A move is refined until it could lower its direction's precision by only about this share.
const MOVE_TOLERANCE: f64 = 1e-3;
/// Rounding leaves no direction less than this share of its precision.
const LEAST_SHARE_LEFT: f64 = 1e-6;
/// Of the Lanczos method, for a determinant.
pub const MIN_DETERMINANT_STEPS: usize = 6;

/// θ and the effects, or a gradient in them.
#[derive(Clone)]
pub struct Unknowns {
    pub theta: Vec<f64>,
    pub effects: Vec<f64>,
}

impl Unknowns {
    pub fn add_scaled(&mut self, scale: f64, other: &Self) {
        vector::add_scaled(&mut self.theta, scale, &other.theta);
        vector::add_scaled(&mut self.effects, scale, &other.effects);
    }

    pub fn scaled(&self, scale: f64) -> Self {
        let scaled = |values: &[f64]| values.iter().map(|x| scale * x).collect();
        Self {
            theta: scaled(&self.theta),
            effects: scaled(&self.effects),
        }
    }
}

/// How closely the Gaussian is worked out.
#[derive(Clone, Copy)]
pub struct Accuracy {
    /// Given the shares of their precision that the effects could take over, rising: how many directions they do not follow.
    pub unfollowed: fn(&Model, &[f64]) -> usize,
    /// Whether a dense prior is used, and not its sparse stand-in.
    pub is_dense: bool,
    /// For a determinant that V is far from.
    pub probes: usize,
}

pub struct Joint {
    pub centre: Unknowns,
    pub information: Information,
    /// g_θ + F_θe e₀
    gradient: Vec<f64>,
    /// A y, and then A times each row of Z.
    targets: Array2<f64>,
    /// W
    weights: Array2<f64>,
    /// One basis in time serves all variances, so that V is smooth in them.
    separation: Option<FactorMethod>,
    accuracy: Accuracy,
    /// Of the Lanczos method, for a draw of the effects.
    pub draw_steps: usize,
}

/// The Gaussian at some variances.
#[derive(Clone)]
pub struct Conditional {
    pub variances: Vec<f64>,
    /// y, and then the rows of Z.
    solutions: Array2<f64>,
    /// b, at θ₀.
    pub gradient: Vec<f64>,
    /// H. It may need [`positive_part`].
    pub precision: Array2<f64>,
    /// The quadratic's value at θ₀, without its determinants.
    constant: f64,
}

impl Conditional {
    /// Those that it holds.
    pub fn numbers(&self) -> usize {
        self.solutions.len() + self.precision.len()
    }
}

impl Joint {
    /// The directions to follow are those that suit these `variances`. `None` is a numerical failure.
    pub fn new(
        model: &Model,
        [centre, score]: [Unknowns; 2],
        information: Information,
        variances: &[f64],
        accuracy: Accuracy,
    ) -> Option<Self> {
        let (mut gradient, mut target) = (score.theta, score.effects);
        vector::add_scaled(
            &mut gradient,
            1.0,
            &times(&information.cross, &centre.effects),
        );
        information.effects.add_times(&mut target, &centre.effects);
        let curvature = &information.effects.diagonal[..model.field.size()];
        let hyper = &variances[..model.field.hyper_size()];
        let mut joint = Self {
            separation: (model.problem.spec.time())
                .and_then(|_| model.field.factor_method(hyper, curvature)),
            targets: from_rows(vec![target], centre.effects.len()),
            weights: Array2::zeros((0, model.size())),
            centre,
            information,
            gradient,
            accuracy,
            draw_steps: 0,
        };
        if model.effect_count() > 0 {
            let [directions, weights] = joint.directions(model, variances)?;
            let targets = product(&-directions, &joint.information.cross);
            joint.targets.append(Axis(0), targets.view()).ok()?;
            joint.weights = weights;
        }
        Some(joint)
    }

    fn directions(&self, model: &Model, variances: &[f64]) -> Option<[Array2<f64>; 2]> {
        let precision = self.effect_precision(model, variances)?;
        let mut whitened = self.information.cross.clone();
        let runs = whitened
            .as_slice_mut()?
            .par_chunks_mut(LANES * precision.size());
        runs.for_each(|run| precision.solve_root_all(run.chunks_mut(precision.size()), true));
        let widest = model.prior.precisions(&model.prior.widest());
        let whole = Cholesky::new(
            &positive_part(model, self.information.coefficients.clone())?,
            &widest,
        )?;
        let found = Shares::new(&whole, &gram(&whitened.t()))?;
        Some(found.largest(model.size() - (self.accuracy.unfollowed)(model, &found.shares)))
    }

    pub fn effect_precision(
        &self,
        model: &Model,
        variances: &[f64],
    ) -> Option<EffectPrecision<'_>> {
        let effects = &self.information.effects;
        let (hyper, of_levels) = variances.split_at(model.field.hyper_size());
        let curvature = &effects.diagonal[..model.field.size()];
        let mut factors = model
            .field
            .sparse_factors(hyper, curvature, self.separation.as_ref())?;
        if self.accuracy.is_dense {
            factors = model.field.with_dense(factors, hyper)?;
        }
        let log_sds = Vec::from_iter(of_levels.iter().map(|x| 0.5 * x));
        Some(EffectPrecision::new(
            effects,
            factors,
            level_precisions(&model.likelihood.level_terms, &log_sds),
        ))
    }

    /// `precision` is that of these `variances`. The solves start from those of a Gaussian `near` this one.
    pub fn conditional(
        &self,
        precision: &EffectPrecision,
        variances: &[f64],
        near: Option<&Conditional>,
    ) -> Conditional {
        let count = self.centre.effects.len();
        let solve = |(at, target): (usize, &[f64])| {
            let mut solution = match near {
                Some(near) => near.solutions.row(at).to_vec(),
                None if at == 0 => self.centre.effects.clone(),
                None => vec![0.0; count],
            };
            let image = precision.solve(target, &mut solution, |left, taken| match at {
                0 => left <= MEAN_TOLERANCE,
                _ => left <= MOVE_TOLERANCE * (1.0 - taken).max(LEAST_SHARE_LEFT),
            });
            (solution, image)
        };
        let (solutions, images): (Vec<_>, Vec<_>) = Vec::from_iter(rows(&self.targets))
            .into_par_iter()
            .enumerate()
            .map(solve)
            .unzip();
        let (solutions, images) = (from_rows(solutions, count), from_rows(images, count));
        let by_cross = row_products(&self.information.cross, &solutions);
        let by_precision = row_products(&solutions, &images);
        let by_target = times(&solutions, &self.targets.row(0).to_vec());

        let mut gradient = vector::difference(&self.gradient, &by_cross.column(0).to_vec());
        let along = vector::difference(&by_target[1..], &by_precision.slice(s![1.., 0]).to_vec());
        add_transposed_times(&mut gradient, &self.weights, &along);
        let half = &by_cross.slice(s![.., 1..])
            + 0.5 * product(&self.weights.t(), &by_precision.slice(s![1.., 1..]));
        let half = product(&half, &self.weights);
        Conditional {
            variances: variances.to_vec(),
            gradient,
            precision: &self.information.coefficients + &(&half + &half.t()),
            constant: by_target[0] - 0.5 * by_precision[(0, 0)],
            solutions,
        }
    }

    /// The log posterior density of the variances, with θ and the effects integrated out under this `shrinkage`.
    pub fn marginal(
        &self,
        model: &Model,
        shrinkage: &Shrinkage,
        variances: &[f64],
        near: Option<&Conditional>,
    ) -> Option<(f64, Conditional)> {
        let precision = self.effect_precision(model, variances)?;
        let conditional = self.conditional(&precision, variances, near);
        let is_root_rough = matches!(self.separation, Some(FactorMethod::Separation(_)))
            || !self.information.effects.pairs.is_empty()
            || self.draw_steps > 2;
        let probes = usize::from(is_root_rough) * self.accuracy.probes;
        let determinants =
            precision.log_determinant_ratio(probes, self.draw_steps.max(MIN_DETERMINANT_STEPS))?;
        let precisions = model.prior.precisions(shrinkage);
        let (factor, mut white) = self.system(model, &conditional, &precisions)?;
        factor.solve_lower(&mut white);
        let of_theta = 0.5 * vector::squared_norm(&white) - factor.log_determinant()
            + log_prior(&precisions, &self.centre.theta);
        let (hyper, of_levels) = variances.split_at(model.field.hyper_size());
        let scales = model
            .likelihood
            .level_terms
            .iter()
            .map(|term| shrinkage.learned.log_scales[term.sub_model.place()]);
        let prior = model.field.hyper_log_density(hyper)
            + of_levels
                .iter()
                .zip(scales)
                .map(|(x, scale)| log_exponential(0.5 * x - scale))
                .sum::<f64>();
        let value = conditional.constant + determinants + of_theta + prior;
        value.is_finite().then_some((value, conditional))
    }

    /// The factor of H + D, and the gradient at θ₀ with the prior's.
    pub fn system(
        &self,
        model: &Model,
        conditional: &Conditional,
        precisions: &[f64],
    ) -> Option<(Cholesky, Vec<f64>)> {
        let mut gradient = conditional.gradient.clone();
        add_prior_gradient(&mut gradient, precisions, &self.centre.theta);
        let repaired = || {
            Cholesky::new(
                &positive_part(model, conditional.precision.clone())?,
                precisions,
            )
        };
        Some((
            Cholesky::new(&conditional.precision, precisions).or_else(repaired)?,
            gradient,
        ))
    }

    /// The effects' mean, given `theta`.
    pub fn effects_at(&self, conditional: &Conditional, theta: &[f64]) -> Vec<f64> {
        let along = times(
            &self.weights,
            &vector::difference(theta, &self.centre.theta),
        );
        let mut effects = vec![0.0; self.centre.effects.len()];
        add_transposed_times(
            &mut effects,
            &conditional.solutions,
            &[&[1.0], &along[..]].concat(),
        );
        effects
    }

    pub fn regression(&self, model: &Model, conditional: &Conditional) -> Regression {
        let nodes = model.field.size();
        let [field, levels] = [s![1.., ..nodes], s![1.., nodes..]].map(|part| {
            conditional
                .solutions
                .slice(part)
                .as_standard_layout()
                .into_owned()
        });
        Regression {
            weights: self.weights.clone(),
            field,
            levels,
        }
    }
}

/// The field's hyperparameters and each credibility term's log σ, as one list of variances.
pub fn join_variances(hyper: &[f64], level_log_sds: &[f64]) -> Vec<f64> {
    hyper
        .iter()
        .copied()
        .chain(level_log_sds.iter().map(|x| 2.0 * x))
        .collect()
}

/// The inverse of [`join_variances`].
pub fn split_variances(model: &Model, variances: &[f64]) -> [Vec<f64>; 2] {
    let (hyper, of_levels) = variances.split_at(model.field.hyper_size());
    [hyper.to_vec(), of_levels.iter().map(|x| 0.5 * x).collect()]
}

/// One for each variance.
pub fn reparametrisations(model: &Model) -> Vec<Reparametrisation> {
    let mut reparametrisations = model.field.reparametrisations();
    reparametrisations.extend(
        model
            .likelihood
            .level_terms
            .iter()
            .map(|_| Reparametrisation::DEVIATION),
    );
    reparametrisations
}
