//! Where the field goes when its hyperparameters change.
//!
//! Given them the field is nearly N(m, (VᵀV)⁻¹), and it is mapped to the same place in the new Gaussian:
//! w′ = m′ + V′⁻¹ V (w − m), with Jacobian |V|/|V′|. The better that approximation, the closer a step of
//! the hyperparameters is to one on their marginal posterior.
//!
//! Given the intercept, the data fix the field's level, which then tells of σ² and φ_s and holds them
//! back. So the intercept may be mapped too, as one more coordinate of the Gaussian.

use tweedfield_numerics::vector;

use crate::chain::markov::Context;
use crate::chain::state::ChainState;
use crate::model::pass::Pass;
use crate::model::terms::Factors;

/// The intercept's own prior has this precision, and rounding must not leave it less.
const MIN_LEVEL_PRECISION: f64 = 1e-6;

pub struct FieldMap<'a> {
    pass: &'a Pass,
    curvature: &'a [f64],
    /// m is one Newton step from this field. No step changes it.
    reference: Vec<f64>,
    /// The likelihood's gradient there.
    score: Vec<f64>,
    /// V (w − m), which every step keeps.
    white: Vec<f64>,
    level: Option<Level>,
}

/// The intercept, as its distance c from the anchor's.
struct Level {
    slot: usize,
    at_anchor: f64,
    /// c in the pass.
    in_pass: f64,
    prior_precision: f64,
    /// c, in standard deviations from its mean. Every step keeps it.
    white: f64,
}

/// The Gaussian approximation under some factors.
struct Gaussian {
    /// V (m − reference), at c = 0.
    centre: Vec<f64>,
    /// How that falls with c. Empty if the intercept stays.
    slope: Vec<f64>,
    level_mean: f64,
    level_precision: f64,
}

pub struct Placed {
    pub field: Vec<f64>,
    /// Its slot and its value, if it moves.
    pub intercept: Option<(usize, f64)>,
    /// With the Jacobian, and without the hyperparameters' prior.
    pub log_density: f64,
}

impl<'a> FieldMap<'a> {
    /// Also returns the state's own [`Placed::log_density`].
    pub fn new(
        state: &ChainState,
        pass: &'a Pass,
        factors: &Factors,
        context: Context<'a>,
    ) -> (Self, f64) {
        let Context {
            model,
            expansion,
            schedule,
        } = context;
        let mut map = Self {
            pass,
            curvature: &expansion.curvature,
            reference: pass.reference.clone(),
            score: pass.field_score(&pass.by_node),
            white: Vec::new(),
            level: None,
        };
        let mut distance = 0.0;
        if let Some(slot) = model
            .likelihood
            .mean_predictor()
            .intercept()
            .filter(|_| schedule.moves_intercept)
        {
            // The way back must use the same map, so it is built at the anchor's intercept and not at this one.
            distance = state.theta[slot] - expansion.anchor.theta[slot];
            vector::add_scaled(&mut map.reference, -distance, &expansion.intercept_move);
            map.score = pass.field_score(&pass.sums_at(&shifted(&map.reference, -distance)));
            map.level = Some(Level {
                slot,
                at_anchor: expansion.anchor.theta[slot],
                in_pass: distance,
                prior_precision: model.prior.precisions(&state.shrinkage)[slot],
                white: 0.0,
            });
        }
        let gaussian = map.gaussian(factors);
        map.white = vector::difference(&state.field, &map.reference);
        factors.posterior().multiply(&mut map.white);
        vector::add_scaled(&mut map.white, -1.0, &gaussian.centre);
        vector::add_scaled(&mut map.white, distance, &gaussian.slope);
        if let Some(level) = &mut map.level {
            level.white = (distance - gaussian.level_mean) * gaussian.level_precision.sqrt();
        }
        let log_density = map.log_density(factors, &gaussian, &state.field, distance);
        (map, log_density)
    }

    fn gaussian(&self, factors: &Factors) -> Gaussian {
        let prior = factors.sparse_prior();
        let whitened = |mut gradient: Vec<f64>| {
            factors.posterior().solve_transposed(&mut gradient);
            gradient
        };
        let pull = prior.precision_times(&self.reference);
        let mut gaussian = Gaussian {
            centre: whitened(vector::difference(&self.score, &pull)),
            slope: Vec::new(),
            level_mean: 0.0,
            level_precision: 1.0,
        };
        if self.level.is_some() {
            // With the field integrated out, c has the precision 1ᵀF (Q + F)⁻¹ Q1 and the gradient 1ᵀQm.
            let by_prior = whitened(prior.precision_times(&vec![1.0; pull.len()]));
            gaussian.slope = whitened(self.curvature.to_vec());
            gaussian.level_precision =
                vector::dot(&gaussian.slope, &by_prior).max(MIN_LEVEL_PRECISION);
            gaussian.level_mean = (vector::sum(&pull) + vector::dot(&by_prior, &gaussian.centre))
                / gaussian.level_precision;
        }
        gaussian
    }

    fn log_density(
        &self,
        factors: &Factors,
        gaussian: &Gaussian,
        field: &[f64],
        distance: f64,
    ) -> f64 {
        let of_field =
            factors.sparse_prior().log_density(field) - factors.posterior().log_determinant();
        let Some(level) = &self.level else {
            return of_field - self.pass.sums_at(field).total();
        };
        let of_level = level.prior_precision * (level.at_anchor + distance).powi(2)
            + gaussian.level_precision.ln();
        of_field
            - 0.5 * of_level
            - self
                .pass
                .sums_at(&shifted(field, distance - level.in_pass))
                .total()
    }

    pub fn place(&self, factors: &Factors) -> Placed {
        let gaussian = self.gaussian(factors);
        let distance = (self.level.as_ref()).map_or(0.0, |level| {
            gaussian.level_mean + level.white / gaussian.level_precision.sqrt()
        });
        let mut field = gaussian.centre.clone();
        vector::add_scaled(&mut field, 1.0, &self.white);
        vector::add_scaled(&mut field, -distance, &gaussian.slope);
        factors.posterior().solve(&mut field);
        vector::add_scaled(&mut field, 1.0, &self.reference);
        Placed {
            log_density: self.log_density(factors, &gaussian, &field, distance),
            intercept: self
                .level
                .as_ref()
                .map(|level| (level.slot, level.at_anchor + distance)),
            field,
        }
    }
}

fn shifted(field: &[f64], by: f64) -> Vec<f64> {
    field.iter().map(|w| w + by).collect()
}
