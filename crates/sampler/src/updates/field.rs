//! The field, given everything else. It needs only each node's A and B, so no data is touched.
//!
//! The update is a chain of semi-implicit Langevin steps with metric VᵀV that keep their momentum, which
//! is Hamiltonian Monte Carlo. A kick of tan(ε/2) and a drift of sin ε turn a Gaussian with that
//! precision through exactly the angle ε, and one such step is the Langevin step with h = 1 − cos ε.
//! The steps add up to a quarter turn, which gives an independent draw. They go further where the metric makes
//! some directions slow.

use std::f64::consts::FRAC_PI_2;

use rand::RngExt;
use tweedfield_numerics::vector;

use crate::chain::markov::{Chain, Context};
use crate::chain::tuning::Update;

const MAX_STEPS: f64 = 24.0;

pub fn update(chain: &mut Chain, context: Context) {
    let Chain {
        state,
        pass,
        factors,
        ..
    } = chain;
    let longest = state.tuning.size(Update::Field) * state.rng.random_range(0.8..1.2);
    let turns = match context.expansion.field_turns {
        1.0 => 1.0,
        // A fixed length could bring the other directions back to where they began.
        mean => state.rng.random_range(1.0..=2.0 * mean - 1.0),
    };
    let steps = (turns * FRAC_PI_2 / longest).ceil().min(turns * MAX_STEPS);
    let angle = longest.min(turns * FRAC_PI_2 / steps);
    let kick = (0.5 * angle).tan();
    let drift = angle.sin();

    // The log-density, and its gradient in whitened coordinates.
    let evaluate = |field: &[f64]| {
        let sums = pass.sums_at(field);
        let q_w = factors.prior().precision_times(field);
        let mut force = vector::difference(&pass.field_score(&sums), &q_w);
        factors.posterior().solve_transposed(&mut force);
        (-sums.total() - 0.5 * vector::dot(field, &q_w), force)
    };
    let mut field = state.field.clone();
    let mut momentum = state.normals(state.field.len());
    let (mut density, mut force) = evaluate(&field);
    let before = density - 0.5 * vector::squared_norm(&momentum);
    for _ in 0..steps as usize {
        vector::add_scaled(&mut momentum, kick, &force);
        let mut velocity = momentum.clone();
        factors.posterior().solve(&mut velocity);
        vector::add_scaled(&mut field, drift, &velocity);
        (density, force) = evaluate(&field);
        vector::add_scaled(&mut momentum, kick, &force);
    }
    if state.accept(
        Update::Field,
        density - 0.5 * vector::squared_norm(&momentum) - before,
    ) {
        state.field = field;
    }
}
