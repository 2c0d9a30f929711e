//! Each row's score and information in one part of a fit.
//!
//! Under a variance μᵖ, adding δ to a row's log mean makes its score a·exp((1 − p)δ) − e·exp((2 − p)δ), and its information the
//! second of those. For claim counts, the *actual* a and the *expected* e are just that. They add up over a cell, so
//! two sums for each cell say all that the rows say of any effect of the cells.

use tweedfield_common::parameter::SubModel;
use tweedfield_engine::job::SketchedRows;

use crate::variables::Binning;

/// No row may have more than one part in so many of the squared scores, or ten rows' share where the losses are few.
const LEAST_ROWS: f64 = 500.0;
const MOST_SHARES: f64 = 10.0;
const LIMITING_ROUNDS: usize = 8;

pub struct Residuals {
    /// p
    power: f64,
    /// The places of its rows among all, unless it has all.
    rows: Option<Vec<u32>>,
    /// The actual and the expected.
    sides: Vec<[f64; 2]>,
}

/// The same two for each cell.
#[derive(Clone)]
pub struct Cells {
    power: f64,
    pub sides: Vec<[f64; 2]>,
}

fn factors(power: f64, effect: f64) -> [f64; 2] {
    [1.0, 2.0].map(|own| ((own - power) * effect).exp())
}

impl Residuals {
    /// `index` is the fit's ξ.
    pub fn new(sub_model: SubModel, index: f64, batches: &[SketchedRows]) -> Self {
        let all = batches
            .iter()
            .flat_map(|batch| (0..batch.amounts.len()).map(move |row| (batch, row)));
        let (mut rows, mut sides) = (Vec::new(), Vec::new());
        for (
            place,
            (
                SketchedRows {
                    amounts,
                    predictors,
                },
                row,
            ),
        ) in all.enumerate()
        {
            let (loss, exposure, [first, second]) = (
                amounts.response[row],
                amounts.exposure[row],
                [0, 1].map(|at| predictors[at][row]),
            );
            match sub_model {
                SubModel::Frequency => sides.push([amounts.claims[row], exposure * first.exp()]),
                SubModel::Severity if loss > 0.0 => {
                    rows.push(place as u32);
                    sides.push([loss * (-second).exp(), amounts.claims[row]]);
                }
                SubModel::Severity => {}
                _ => {
                    let [of_loss, of_exposure] =
                        factors(index, first).map(|own| own * (-second).exp());
                    sides.push([loss * of_loss, exposure * of_exposure]);
                }
            }
        }
        let power = match sub_model {
            SubModel::Frequency => 1.0,
            SubModel::Severity => 2.0,
            _ => index,
        };
        let mut residuals = Self {
            power,
            rows: (sub_model == SubModel::Severity).then_some(rows),
            sides,
        };
        residuals.limit();
        residuals.centre_and_weigh();
        residuals
    }

    fn totals(&self) -> [f64; 2] {
        self.sides
            .iter()
            .fold([0.0; 2], |[a, e], own| [a + own[0], e + own[1]])
    }

    fn squared_scores(&self) -> f64 {
        self.sides
            .iter()
            .map(|[actual, expected]| (actual - expected).powi(2))
            .sum()
    }

    /// Winsorises the scores. One giant claim would otherwise be evidence for every small cell that it is in.
    fn limit(&mut self) {
        let losses = self.sides.iter().filter(|own| own[0] > 0.0).count() as f64;
        let typical = self.totals()[1] / losses;
        for _ in 0..LIMITING_ROUNDS {
            let most = (self.squared_scores() / LEAST_ROWS.min(losses / MOST_SHARES)).sqrt();
            let mut is_changed = false;
            for [actual, expected] in self.sides.iter_mut().filter(|own| own[0] - own[1] > most) {
                // A row that stands for many policies may differ by more.
                let limit = *expected + most * (*expected / typical).max(1.0).sqrt();
                is_changed |= *actual > 1.01 * limit;
                *actual = actual.min(limit);
            }
            if !is_changed {
                break;
            }
        }
    }

    /// Makes the scores add up to 0, and their squares to the information. Counts are never surer than Poisson's.
    fn centre_and_weigh(&mut self) {
        let [actual, expected] = self.totals();
        self.scale(factors(self.power, (actual / expected).ln()));
        let weight = self.totals()[1] / self.squared_scores();
        let weight = if self.power == 1.0 {
            weight.min(1.0)
        } else {
            weight
        };
        self.scale([if weight.is_finite() { weight } else { 0.0 }; 2]);
    }

    fn scale(&mut self, factors: [f64; 2]) {
        self.sides
            .iter_mut()
            .for_each(|own| *own = [own[0] * factors[0], own[1] * factors[1]]);
    }

    /// Visits its rows a few thousand at a time: where they start, and each one's cell. The first variable varies fastest.
    fn by_chunk(
        rows: Option<&[u32]>,
        count: usize,
        binnings: &[&Binning],
        mut visit: impl FnMut(usize, &[u16]),
    ) {
        const CHUNK: usize = 4096;
        let mut cells = [0u16; CHUNK];
        for first in (0..count).step_by(CHUNK) {
            let (cells, mut stride) = (&mut cells[..CHUNK.min(count - first)], 1);
            cells.fill(0);
            for Binning { codes, labels, .. } in binnings {
                match rows {
                    Some(rows) => cells
                        .iter_mut()
                        .zip(&rows[first..])
                        .for_each(|(cell, &row)| *cell += stride * codes[row as usize]),
                    None => cells
                        .iter_mut()
                        .zip(&codes[first..])
                        .for_each(|(cell, code)| *cell += stride * code),
                }
                stride = stride.wrapping_mul(labels.len() as u16);
            }
            visit(first, cells);
        }
    }

    pub fn by_cell(&self, binnings: &[&Binning]) -> Cells {
        let mut sides = vec![[0.0; 2]; binnings.iter().map(|own| own.labels.len()).product()];
        Self::by_chunk(
            self.rows.as_deref(),
            self.sides.len(),
            binnings,
            |first, cells| {
                for (&cell, own) in cells.iter().zip(&self.sides[first..]) {
                    let sum = &mut sides[usize::from(cell)];
                    *sum = [sum[0] + own[0], sum[1] + own[1]];
                }
            },
        );
        Cells {
            power: self.power,
            sides,
        }
    }

    /// Adds each cell's effect to the log means of its rows.
    pub fn add(&mut self, binnings: &[&Binning], effects: &[f64]) {
        let factors = Vec::from_iter(effects.iter().map(|&effect| factors(self.power, effect)));
        Self::by_chunk(
            self.rows.as_deref(),
            self.sides.len(),
            binnings,
            |first, cells| {
                for (&cell, own) in cells.iter().zip(&mut self.sides[first..]) {
                    let factors = factors[usize::from(cell)];
                    *own = [own[0] * factors[0], own[1] * factors[1]];
                }
            },
        );
    }
}

impl Cells {
    /// The quadratic that touches the log-likelihood at these effects: its score where they are 0, and its information.
    pub fn expanded_at(&self, effects: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let of_cell = |(sides, &effect): (&[f64; 2], &f64)| {
            let factors = factors(self.power, effect);
            let [actual, expected] = [sides[0] * factors[0], sides[1] * factors[1]];
            (actual - expected + expected * effect, expected)
        };
        self.sides.iter().zip(effects).map(of_cell).unzip()
    }

    /// What these effects add to the log-likelihood.
    pub fn rise(&self, effects: &[f64]) -> f64 {
        let integral = |rate: f64, effect: f64| {
            if rate == 0.0 {
                effect
            } else {
                (rate * effect).exp_m1() / rate
            }
        };
        let each = self.sides.iter().zip(effects);
        each.map(|([actual, expected], &effect)| {
            actual * integral(1.0 - self.power, effect)
                - expected * integral(2.0 - self.power, effect)
        })
        .sum()
    }
}

#[cfg(test)]
mod tests {
    use tweedfield_common::layout::Rows;

    use super::*;

    #[test]
    fn the_expansion_has_the_slope_of_the_rise() {
        for power in [1.0, 1.6, 2.0] {
            let cells = Cells {
                power,
                sides: vec![[7.0, 4.0]],
            };
            let (score, information) = cells.expanded_at(&[0.3]);
            let slope = (cells.rise(&[0.3001]) - cells.rise(&[0.2999])) / 0.0002;
            assert!(
                (score[0] - 0.3 * information[0] - slope).abs() < 1e-6,
                "{power}"
            );
        }
    }

    #[test]
    fn one_giant_claim_has_a_small_share_of_the_squared_scores() {
        let response = Vec::from_iter((0..10_000).map(|row| {
            if row == 0 {
                1e6
            } else {
                0.2 + f64::from(row % 9) / 5.0
            }
        }));
        let amounts = Rows {
            exposure: vec![1.0; 10_000],
            claims: vec![1.0; 10_000],
            response,
            ..Rows::default()
        };
        let residuals = Residuals::new(
            SubModel::Severity,
            1.5,
            &[SketchedRows {
                amounts,
                predictors: vec![vec![0.0; 10_000]; 2],
            }],
        );
        let ([actual, expected], [total, information]) = (residuals.sides[0], residuals.totals());
        assert!((actual - expected).powi(2) < 1.1 / LEAST_ROWS * residuals.squared_scores());
        assert!(
            (total / information - 1.0).abs() < 1e-9
                && (residuals.squared_scores() / information - 1.0).abs() < 1e-9
        );
    }
}
