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
        // In a column of few values every row is among the extremes, so repeats are first tallied by their hash.
        let mut tallies = [(f64::NAN, 0); 64];
        for &value in values {
            let hash = (value.to_bits() >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15);
            let tally = &mut tallies[(hash >> 58) as usize];
            if tally.0 == value {
                tally.1 += 1;
            } else {
                self.add(std::mem::replace(tally, (value, 1)));
            }
        }
        tallies.into_iter().for_each(|tally| self.add(tally));
    }

    fn add(&mut self, (value, rows): (f64, u64)) {
        for (side, value) in self.sides.iter_mut().zip([value, -value]) {
            if value.is_finite() && side.get(KEPT - 1).is_none_or(|least| value >= least.0) {
                let place = side.partition_point(|own| own.0 > value);
                match side.get_mut(place).filter(|own| own.0 == value) {
                    Some(own) => own.1 += rows,
                    None => side.insert(place, (value, rows)),
                }
                side.truncate(KEPT);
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
