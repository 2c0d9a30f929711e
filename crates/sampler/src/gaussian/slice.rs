//! Slice sampling of one number, with shrinkage and no stepping out (Neal 2003).

use rand::{Rng, RngExt};
use rand_distr::Exp1;

/// By then the interval has shrunk to next to nothing, which takes a density that is not a number.
const MAX_TRIES: usize = 30;

/// One reversible step from `x`, whose log-density is `value`, within an interval of this `width`. `evaluate` gives the
/// log-density elsewhere and anything that goes with it. Returns where the step ends, or `None` if it stays.
pub fn slice_step<T>(
    [x, value]: [f64; 2],
    width: f64,
    rng: &mut impl Rng,
    evaluate: impl Fn(f64) -> Option<(f64, T)>,
) -> Option<([f64; 2], T)> {
    let level = value - rng.sample::<f64, _>(Exp1);
    let mut low = x - width * rng.random::<f64>();
    let mut high = low + width;
    for _ in 0..MAX_TRIES {
        let new = low + (high - low) * rng.random::<f64>();
        match evaluate(new) {
            Some((found, extra)) if found > level => return Some(([new, found], extra)),
            _ if new < x => low = new,
            _ => high = new,
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn a_step_keeps_an_exponential_distribution_and_moves() {
        const COUNT: usize = 20_000;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let (mut sum, mut moves) = (0.0, 0);
        for _ in 0..COUNT {
            let x: f64 = rng.sample(Exp1);
            let end = slice_step([x, -x], 3.0, rng, |x| (x > 0.0).then_some((-x, ())));
            moves += usize::from(end.is_some());
            sum += end.map_or(x, |own| own.0[0]);
        }
        assert!((sum / COUNT as f64 - 1.0).abs() < 4.0 / (COUNT as f64).sqrt());
        assert_eq!(moves, COUNT);
    }
}
