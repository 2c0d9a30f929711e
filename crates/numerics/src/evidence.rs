//! What a term would add to the log marginal likelihood, from its score U and its information I alone.
//!
//! With independent coefficients of variance v and a quadratic log-likelihood, that is [Uᵀ(I + 1/v)⁻¹U − log det(1 + vI)] / 2.
//! The *gain* is its largest value over v, which is MacKay's (1992) evidence.

use ndarray::{Array2, ArrayView1, Axis};

use crate::dense::{gram, symmetric_eigen};
use crate::lattice::{Margin, residuals, walk_columns};
use crate::vector::dot;

/// The variances that are tried fall from 1 by equal factors, so many to a decade.
const DECADES: i32 = 7;
const STEPS_A_DECADE: i32 = 6;
/// The modes of a number that its smooth is taken to have fitted.
const SMOOTH_MODES: usize = 5;

/// A term at its best variance.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    pub gain: f64,
    /// For each cell, one Newton step towards its effect.
    pub effects: Vec<f64>,
}

/// The score and the information of each cell's log effect.
#[derive(Clone, Copy)]
pub struct Sums<'a> {
    pub score: &'a [f64],
    pub information: &'a [f64],
}

impl Sums<'_> {
    /// The gain and its variance, if each cell has a coefficient of its own.
    fn best(self) -> (f64, f64) {
        let at = |step: i32| {
            let variance = 10f64.powf(-f64::from(step) / f64::from(STEPS_A_DECADE));
            let each = self
                .score
                .iter()
                .zip(self.information)
                .map(|(score, information)| {
                    let signal = variance * information.max(0.0);
                    variance * score * score / (1.0 + signal) - signal.ln_1p()
                });
            (0.5 * each.sum::<f64>(), variance)
        };
        (0..=DECADES * STEPS_A_DECADE)
            .map(at)
            .fold(
                (0.0, 0.0),
                |best, own| if own.0 > best.0 { own } else { best },
            )
    }

    /// Of an effect for each cell, as a credibility term has.
    pub fn of_levels(self) -> Evidence {
        let (gain, variance) = self.best();
        let each = self.score.iter().zip(self.information);
        Evidence {
            gain,
            effects: each
                .map(|(score, information)| {
                    variance * score / (1.0 + variance * information.max(0.0))
                })
                .collect(),
        }
    }

    /// Of these columns, which have a row for each cell.
    pub fn of_columns(self, columns: &Array2<f64>) -> Evidence {
        let down = |values| ArrayView1::from(values).insert_axis(Axis(1));
        let information = gram(&(columns * &down(self.information).mapv(f64::sqrt)));
        let score = (columns * &down(self.score)).sum_axis(Axis(0));
        let Evidence { gain, effects } = of_coefficients(&score.to_vec(), &information);
        Evidence {
            gain,
            effects: (columns * &ArrayView1::from(&effects))
                .sum_axis(Axis(1))
                .to_vec(),
        }
    }

    /// Of a random walk over a number's classes, beyond what a smooth of it can do.
    pub fn of_steps(self, positions: &[f64]) -> Evidence {
        let smooth = Margin::Positions(positions).smooth_columns(self.information, SMOOTH_MODES);
        self.of_columns(&residuals(
            &walk_columns(positions, self.information, false),
            &smooth,
            self.information,
        ))
    }

    /// Likewise, of an effect for each of its values.
    pub fn of_values(self, positions: &[f64]) -> Evidence {
        let smooth = Margin::Positions(positions).smooth_columns(self.information, SMOOTH_MODES);
        let ratios = Array2::from_shape_fn((positions.len(), 1), |(at, _)| {
            match self.information[at] > 0.0 {
                true => self.score[at] / self.information[at],
                false => 0.0,
            }
        });
        let left = residuals(&ratios, &smooth, self.information);
        let score = Vec::from_iter(
            left.iter()
                .zip(self.information)
                .map(|(ratio, information)| ratio * information),
        );
        Sums {
            score: &score,
            ..self
        }
        .of_levels()
    }
}

/// Its effects are the coefficients' own.
pub fn of_coefficients(score: &[f64], information: &Array2<f64>) -> Evidence {
    let (values, vectors) = symmetric_eigen(information).unwrap_or_default();
    let along = Vec::from_iter(
        vectors
            .rows()
            .into_iter()
            .map(|own| dot(&own.to_vec(), score)),
    );
    let Evidence { gain, effects } = Sums {
        score: &along,
        information: &values,
    }
    .of_levels();
    let coefficient = |at: usize| {
        vectors
            .rows()
            .into_iter()
            .zip(&effects)
            .map(|(own, effect)| own[at] * effect)
            .sum()
    };
    Evidence {
        gain,
        effects: (0..score.len()).map(coefficient).collect(),
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::dense::Cholesky;

    #[test]
    fn one_coefficient_gains_what_its_z_score_says() {
        // The best variance is (z² − 1) / I, where the gain is (z² − 1 − log z²) / 2.
        let gain = |z: f64| {
            Sums {
                score: &[z * 20.0],
                information: &[400.0],
            }
            .of_levels()
            .gain
        };
        assert_eq!(gain(0.9), 0.0);
        assert!((gain(5.0) - 0.5 * (24.0 - 25f64.ln())).abs() < 0.01);
    }

    #[test]
    fn columns_gain_the_log_ratio_of_two_marginal_densities() {
        let columns = array![[1.0, 0.2], [-0.5, 1.0], [0.3, -1.1]];
        let (information, seen) = ([50.0, 200.0, 120.0], [0.5, -0.1, 0.3]);
        let score = Vec::from_iter(seen.iter().zip(information).map(|(y, own)| y * own));
        let log_density = |variance: f64| {
            let factor = Cholesky::new(
                &(gram(&columns.t()) * variance),
                &information.map(f64::recip),
            )
            .unwrap();
            let mut white = seen;
            factor.solve_lower(&mut white);
            let mut logs = 0.0;
            for at in 0..3 {
                let mut unit = [0.0; 3];
                unit[at] = 1.0;
                factor.multiply_lower(&mut unit);
                logs += unit[at].ln();
            }
            -0.5 * dot(&white, &white) - logs
        };
        let best = (1..2000)
            .map(|step| log_density(f64::from(step) / 2000.0) - log_density(0.0))
            .fold(0.0, f64::max);
        let found = Sums {
            score: &score,
            information: &information,
        }
        .of_columns(&columns);
        assert!(
            best > 5.0 && (found.gain - best).abs() < 0.02,
            "{best} {found:?}"
        );
        assert!(found.effects[0] > 0.3 && found.effects[1] < 0.0);
    }

    #[test]
    fn a_saw_tooth_is_told_from_a_jump_and_both_from_a_curve() {
        let positions = Vec::from_iter((0..60).map(|at| f64::from(at) / 59.0));
        let gains = |effect: &dyn Fn(usize) -> f64| {
            let score = Vec::from_iter((0..60).map(|at| 500.0 * effect(at)));
            let sums = Sums {
                score: &score,
                information: &[500.0; 60],
            };
            [
                sums.of_steps(&positions).gain,
                sums.of_values(&positions).gain,
            ]
        };
        assert_eq!(gains(&|at| 0.3 * (3.0 * positions[at]).sin()), [0.0; 2]);
        let [steps, values] = gains(&|at| 0.3 * f64::from(at % 5 == 0));
        assert!(values > steps && values > 50.0, "{steps} {values}");
        let [steps, values] = gains(&|at| 0.8 * f64::from(at > 25));
        assert!(steps > values && steps > 50.0, "{steps} {values}");
    }
}
