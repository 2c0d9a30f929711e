//! The few least and greatest values of a column, among which a code for "unknown" would stand out.

const KEPT: usize = 21;
/// Of those, the ones that may be codes.
const OUTERMOST: usize = 4;

#[derive(Clone, Default)]
pub struct Extremes {
    /// The greatest distinct values, falling, each with its number of rows. And the same of the negated values.
    sides: [Vec<(f64, u64)>; 2],
}

impl Extremes {
    pub fn see(&mut self, values: &[f64]) {
        for (side, sign) in self.sides.iter_mut().zip([1.0, -1.0]) {
            let least_kept =
                |side: &Vec<(f64, u64)>| side.get(KEPT - 1).map_or(f64::MIN, |own| own.0);
            let mut least = least_kept(side);
            for value in values.iter().map(|value| sign * value) {
                if value >= least && value.is_finite() {
                    let place = side.partition_point(|own| own.0 > value);
                    match side.get_mut(place).filter(|own| own.0 == value) {
                        Some(own) => own.1 += 1,
                        None => side.insert(place, (value, 1)),
                    }
                    side.truncate(KEPT);
                    least = least_kept(side);
                }
            }
        }
    }

    /// From the greatest down, each with its number of rows.
    pub fn greatest(&self) -> Vec<(f64, u64)> {
        self.sides[0].iter().copied().take(OUTERMOST).collect()
    }

    /// Every value, rising, unless there are many.
    pub fn all(&self) -> Option<Vec<f64>> {
        (self.sides[0].len() < KEPT).then(|| self.sides[0].iter().rev().map(|own| own.0).collect())
    }

    /// From the least up.
    pub fn least(&self) -> Vec<(f64, u64)> {
        self.sides[1]
            .iter()
            .take(OUTERMOST)
            .map(|&(value, rows)| (0.0 - value, rows))
            .collect()
    }
}
