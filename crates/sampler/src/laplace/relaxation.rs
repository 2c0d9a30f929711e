//! Aitken's dynamic relaxation of a fixed-point iteration (Irons and Tuck 1969). It shortens steps that swing to and fro, and
//! lengthens those that creep.

use tweedfield_numerics::vector;

const FACTORS: [f64; 2] = [0.25, 1.6];
/// The first steps are taken whole, since each starts from another kind of Gaussian or another weight.
const WHOLE_STEPS: usize = 3;

#[derive(Default)]
pub struct Relaxation {
    /// The last step, and the share of it that was taken.
    last: Option<(Vec<f64>, f64)>,
    steps: usize,
}

impl Relaxation {
    /// The share of this `step` to take. A `limit` below 1 caps it.
    pub fn next(&mut self, step: Vec<f64>, limit: f64) -> f64 {
        let secant = self
            .last
            .as_ref()
            .filter(|_| self.steps >= WHOLE_STEPS)
            .map(|(last, taken)| {
                let change = vector::difference(&step, last);
                -taken * vector::dot(last, &change) / vector::squared_norm(&change)
            });
        let factor = secant
            .filter(|&own| own > 0.0)
            .map_or(1.0, |own| own.clamp(FACTORS[0], FACTORS[1]));
        let factor = if limit < 1.0 {
            factor.min(limit)
        } else {
            factor
        };
        (self.last, self.steps) = (Some((step, factor)), self.steps + 1);
        factor
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_settles_an_iteration_that_would_swing_ever_wider_or_creep() {
        for (rate, most) in [(-1.5, 1e-9), (0.7, 0.004)] {
            let (mut relaxation, mut x) = (Relaxation::default(), 1.0f64);
            for _ in 0..10 {
                let step = (rate - 1.0) * x;
                x += relaxation.next(vec![step], 1.0) * step;
            }
            assert!(x.abs() < most, "{x} at {rate}");
        }
    }
}
