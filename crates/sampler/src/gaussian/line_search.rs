//! Shortening a step until it gains.

use tweedfield_numerics::vector;

const MAX_HALVINGS: usize = 40;

/// The first of `step`, half of it, a quarter, … that takes `evaluate` above `value`, with what else
/// `evaluate` found there.
pub fn backtrack<T, E>(
    from: &[f64],
    step: &[f64],
    value: f64,
    mut evaluate: impl FnMut(&[f64]) -> Result<(f64, T), E>,
) -> Result<Option<(Vec<f64>, T)>, E> {
    for halvings in 0..MAX_HALVINGS {
        let mut point = from.to_vec();
        vector::add_scaled(&mut point, 0.5f64.powi(halvings as i32), step);
        let (found, extra) = evaluate(&point)?;
        if found > value && found.is_finite() {
            return Ok(Some((point, extra)));
        }
    }
    Ok(None)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_halves_past_an_overflow_and_gives_up_downhill() {
        let hill = |at: &[f64]| {
            let value = if at[0] > 4.0 {
                f64::INFINITY
            } else {
                -(at[0] - 1.0).powi(2)
            };
            Ok::<_, ()>((value, ()))
        };
        assert_eq!(
            backtrack(&[0.0], &[12.0], -1.0, hill),
            Ok(Some((vec![1.5], ())))
        );
        assert_eq!(backtrack(&[0.0], &[-1.0], -1.0, hill), Ok(None));
    }
}
