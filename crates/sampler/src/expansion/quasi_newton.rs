//! Climbing towards the mode on gradients alone, where a Hessian costs as much as dozens of them.
//!
//! An earlier Hessian shapes the steps, and the gradients on the way correct it (L-BFGS; Nocedal 1980).

use tweedfield_common::Result;
use tweedfield_numerics::vector::{add_scaled, difference, dot};

use crate::gaussian::line_search::backtrack;

const MAX_STEPS: usize = 40;
/// Of Newton's decrement, which an old Hessian may understate.
const SETTLED: f64 = 0.25;

/// A log-density, with its gradient and whatever else was found there.
pub type Found<T> = (f64, (Vec<f64>, T));

/// Moves `theta`, where `found` was found. `solve` applies the old Hessian's inverse. Also returns whether it has arrived.
pub fn climb<T>(
    theta: &mut Vec<f64>,
    (mut value, mut found): Found<T>,
    solve: impl Fn(&mut [f64]),
    mut evaluate: impl FnMut(&[f64]) -> Result<Found<T>>,
) -> Result<(T, bool)> {
    // Each step so far, and the fall of the gradient along it.
    let mut history: Vec<[Vec<f64>; 2]> = Vec::new();
    for _ in 0..MAX_STEPS {
        let (mut step, mut shares) = (found.0.clone(), Vec::new());
        for [moved, fall] in history.iter().rev() {
            shares.push(dot(moved, &step) / dot(moved, fall));
            add_scaled(&mut step, -shares[shares.len() - 1], fall);
        }
        solve(&mut step);
        for ([moved, fall], share) in history.iter().zip(shares.into_iter().rev()) {
            let again = dot(fall, &step) / dot(moved, fall);
            add_scaled(&mut step, share - again, moved);
        }
        if dot(&step, &found.0) < SETTLED {
            return Ok((found.1, true));
        }
        let with_value = |at: &[f64]| evaluate(at).map(|own| (own.0, own));
        let Some((point, next)) = backtrack(theta, &step, value, with_value)? else {
            break;
        };
        let pair = [difference(&point, theta), difference(&found.0, &next.1.0)];
        history.extend((dot(&pair[0], &pair[1]) > 0.0).then_some(pair));
        (*theta, (value, found)) = (point, next);
    }
    Ok((found.1, false))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_rates_of_counts_under_a_hessian_that_is_far_off() {
        let counts = Vec::from_iter((1..=12).map(|at| 300.0 * f64::from(at)));
        let evaluate = |logs: &[f64]| {
            let each = || logs.iter().zip(&counts);
            Ok((
                each().map(|(log, count)| count * log - log.exp()).sum(),
                (each().map(|(log, count)| count - log.exp()).collect(), ()),
            ))
        };
        let mut logs = vec![7.0; 12];
        let start = evaluate(&logs).unwrap();
        let solve = |x: &mut [f64]| x.iter_mut().for_each(|own| *own /= 7f64.exp());
        assert!(climb(&mut logs, start, solve, evaluate).unwrap().1);
        let squares: f64 = logs
            .iter()
            .zip(&counts)
            .map(|(log, count)| count * (log - count.ln()).powi(2))
            .sum();
        assert!(squares < 1.0, "{squares}");
    }
}
