//! Trades a credibility term's effects for the field's, where its levels are whole sets of locations.
//!
//! The data fix only s = w + Au, where A gives each node its level. Given s, u is normal with the precision
//! M = AᵀQA + I/σ². It is drawn by a truncated solve and corrected by a Metropolis decision, as in the
//! reversible-jump perturbation and optimisation of Gilavert, Moussaoui and Idier (2015).

use tweedfield_numerics::vector;

use crate::chain::state::ChainState;
use crate::chain::tuning::Update;
use crate::model::levels::Regions;
use crate::model::posterior::Model;
use crate::model::terms::FieldPrior;

/// The solve stops once its residual could lower the log of the acceptance ratio by only about this much.
const TOLERANCE: f64 = 0.03;
const MAX_SOLVE_STEPS: usize = 60;

pub fn update(state: &mut ChainState, model: &Model, prior: FieldPrior) {
    for Regions { term, levels } in &model.regions {
        let effects = model.likelihood.level_terms[*term].effects.clone();
        let sd = model.prior.level_log_sds(&state.shrinkage)[*term].exp();
        let spread =
            |effects: &[f64]| -> Vec<f64> { levels.iter().map(|&level| effects[level]).collect() };
        let gather = |by_node: Vec<f64>| {
            let mut sums = vec![0.0; effects.len()];
            levels
                .iter()
                .zip(by_node)
                .for_each(|(&level, value)| sums[level] += value);
            sums
        };
        let precision_times = |effects: &[f64]| {
            let mut product = gather(prior.precision_times(&spread(effects)));
            vector::add_scaled(&mut product, sd.powi(-2), effects);
            product
        };

        // Mu, plus a draw from N(AᵀQs, M).
        let old = state.levels[effects.clone()].to_vec();
        let mut sums = state.field.clone();
        vector::add_scaled(&mut sums, 1.0, &spread(&old));
        let mut white = prior.whiten(&sums);
        vector::add_scaled(&mut white, 1.0, &state.normals(levels.len()));
        let mut target = gather(prior.root_transposed_times(white));
        vector::add_scaled(&mut target, sd.recip(), &state.normals(old.len()));
        vector::add_scaled(&mut target, 1.0, &precision_times(&old));

        let [solution, residual] = solve(precision_times, target, TOLERANCE / sd);
        let new = vector::difference(&solution, &old);
        if state.accept(
            Update::Regions,
            vector::dot(&residual, &vector::difference(&new, &old)),
        ) {
            state.field = vector::difference(&sums, &spread(&new));
            state.levels[effects].copy_from_slice(&new);
        }
    }
}

/// Conjugate gradients from 0, until the residual is this short. Returns the solution and its residual.
fn solve(times: impl Fn(&[f64]) -> Vec<f64>, mut residual: Vec<f64>, length: f64) -> [Vec<f64>; 2] {
    let mut solution = vec![0.0; residual.len()];
    let mut direction = solution.clone();
    let mut last = 1.0;
    for _ in 0..MAX_SOLVE_STEPS {
        let norm = vector::squared_norm(&residual);
        if norm.is_nan() || norm <= length * length {
            break;
        }
        direction
            .iter_mut()
            .zip(&residual)
            .for_each(|(d, r)| *d = r + norm / last * *d);
        last = norm;
        let image = times(&direction);
        let step = norm / vector::dot(&direction, &image);
        vector::add_scaled(&mut solution, step, &direction);
        vector::add_scaled(&mut residual, -step, &image);
    }
    [solution, residual]
}
