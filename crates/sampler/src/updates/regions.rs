//! Trades a credibility term's effects for the field's, where its levels are whole sets of locations.
//!
//! The data fix only s = w + Au, where u has each region's mean effect and A gives each node its region. Given s, u is
//! normal with the precision M = AᵀQA + N/σ², for the regions' sizes N.
//! It is drawn by a truncated solve and corrected by a Metropolis decision, as in the
//! reversible-jump perturbation and optimisation of Gilavert, Moussaoui and Idier (2015).

use tweedfield_numerics::krylov::conjugate_gradients;
use tweedfield_numerics::vector;

use crate::chain::state::ChainState;
use crate::chain::tuning::Update;
use crate::model::field::FieldPrior;
use crate::model::levels::Regions;
use crate::model::posterior::Model;

/// The solve stops once its residual could lower the log of the acceptance ratio by only about this much.
const TOLERANCE: f64 = 0.03;
const MAX_SOLVE_STEPS: usize = 60;

pub fn update(state: &mut ChainState, model: &Model, prior: FieldPrior) {
    for Regions {
        term,
        of_node,
        of_level,
        sizes,
    } in &model.regions
    {
        let effects = model.likelihood.level_terms[*term].effects.clone();
        let sd = model.prior.level_log_sds(&state.shrinkage)[*term].exp();
        let spread =
            |means: &[f64]| -> Vec<f64> { of_node.iter().map(|&region| means[region]).collect() };
        let gather = |regions: &[usize], values: &[f64]| {
            let mut sums = vec![0.0; sizes.len()];
            regions
                .iter()
                .zip(values)
                .for_each(|(&region, value)| sums[region] += value);
            sums
        };
        let by_size = |values: &[f64], power: f64| -> Vec<f64> {
            values
                .iter()
                .zip(sizes)
                .map(|(value, size)| value * size.powf(power))
                .collect()
        };
        let precision_times = |means: &[f64]| {
            let mut product = gather(of_node, &prior.precision_times(&spread(means)));
            vector::add_scaled(&mut product, sd.powi(-2), &by_size(means, 1.0));
            product
        };

        // Mu, plus a draw from N(AᵀQs, M).
        let old = by_size(&gather(of_level, &state.levels[effects.clone()]), -1.0);
        let mut sums = state.field.clone();
        vector::add_scaled(&mut sums, 1.0, &spread(&old));
        let mut white = prior.whiten(&sums);
        vector::add_scaled(&mut white, 1.0, &state.normals(of_node.len()));
        let mut target = gather(of_node, &prior.root_transposed_times(white));
        vector::add_scaled(
            &mut target,
            sd.recip(),
            &by_size(&state.normals(old.len()), 0.5),
        );
        vector::add_scaled(&mut target, 1.0, &precision_times(&old));

        let (mut solution, mut residual) = (vec![0.0; old.len()], target);
        let is_done = |left: f64, _| left <= (TOLERANCE / sd).powi(2);
        conjugate_gradients(
            precision_times,
            |_| {},
            [&mut solution, &mut residual],
            MAX_SOLVE_STEPS,
            is_done,
        );
        let new = vector::difference(&solution, &old);
        let change = vector::difference(&new, &old);
        if state.accept(Update::Regions, vector::dot(&residual, &change)) {
            state.field = vector::difference(&sums, &spread(&new));
            let levels = state.levels[effects].iter_mut().zip(of_level);
            levels.for_each(|(effect, &region)| *effect += change[region]);
        }
    }
}
