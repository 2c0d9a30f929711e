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
use crate::model::field::Factors;
use crate::model::pass::Pass;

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

/// The intercept, as its distance c from the centre's.
struct Level {
    slot: usize,
    at_centre: f64,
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
            model, expansion, ..
        } = context;
        // The way back must use the same map, so that depends neither on the field nor on an intercept that moves.
        let mut theta = state.theta.clone();
        let level = context.moved_intercept().map(|slot| {
            let at_centre = expansion.centre.theta[slot];
            theta[slot] = at_centre;
            Level {
                slot,
                at_centre,
                in_pass: state.theta[slot] - at_centre,
                prior_precision: model.prior.precisions(&state.shrinkage)[slot],
                white: 0.0,
            }
        });
        let distance = level.as_ref().map_or(0.0, |level| level.in_pass);
        let reference = expansion.linearised_mode(&theta);
        let mut map = Self {
            pass,
            curvature: &expansion.curvature,
            score: pass.field_score(&pass.sums_at(&shifted(&reference, -distance))),
            reference,
            white: Vec::new(),
            level,
        };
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
        let (prior, root) = (factors.sparse_prior(), factors.posterior());
        if self.level.is_none() {
            let mut centre =
                vector::difference(&self.score, &prior.precision_times(&self.reference));
            root.solve_transposed(&mut centre);
            return Gaussian {
                centre,
                slope: Vec::new(),
                level_mean: 0.0,
                level_precision: 1.0,
            };
        }
        // With the field integrated out, c has the precision 1ᵀF (Q + F)⁻¹ Q1 and the gradient 1ᵀQm.
        let mut prior_products =
            prior.precision_times_all(vec![self.reference.clone(), vec![1.0; self.score.len()]]);
        let mut whitened = [
            vector::difference(&self.score, &prior_products[0]),
            prior_products.swap_remove(1),
            self.curvature.to_vec(),
        ];
        root.solve_all(&mut whitened, true);
        let [centre, by_prior, slope] = whitened;
        let level_precision = vector::dot(&slope, &by_prior).max(MIN_LEVEL_PRECISION);
        let level_mean =
            (vector::sum(&prior_products[0]) + vector::dot(&by_prior, &centre)) / level_precision;
        Gaussian {
            centre,
            slope,
            level_mean,
            level_precision,
        }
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
        let of_level = level.prior_precision * (level.at_centre + distance).powi(2)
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
                .map(|level| (level.slot, level.at_centre + distance)),
            field,
        }
    }
}

fn shifted(field: &[f64], by: f64) -> Vec<f64> {
    field.iter().map(|w| w + by).collect()
}
