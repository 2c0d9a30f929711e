//! A = F + Q, the precision of the effects given θ and their variances.
//!
//! A is never factored exactly. It has a sparse root V, with VᵀV ≈ A, that leaves out the rows which two terms share. Conjugate
//! gradients and the Lanczos method on B = V⁻ᵀ A V⁻¹ make up for what V misses.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_numerics::krylov::{Lanczos, conjugate_gradients};
use tweedfield_numerics::vector;

use super::information::EffectInformation;
use crate::model::field::Factors;

const MAX_SOLVE_STEPS: usize = 100;
/// Of the Lanczos method, for a draw.
pub const MAX_LANCZOS_STEPS: usize = 48;
/// A draw may be this far from the exact one, as a share of its length.
const DRAW_TOLERANCE: f64 = 0.1;

pub struct EffectPrecision<'a> {
    information: &'a EffectInformation,
    pub factors: Factors,
    /// 1/σ², for each level.
    level_precisions: Vec<f64>,
    /// Of each level, given all else.
    level_sds: Vec<f64>,
}

impl<'a> EffectPrecision<'a> {
    /// `factors` were made for the field's part of this `information`.
    pub fn new(
        information: &'a EffectInformation,
        factors: Factors,
        level_precisions: Vec<f64>,
    ) -> Self {
        let curvature =
            &information.diagonal[information.diagonal.len() - level_precisions.len()..];
        let level_sds = curvature
            .iter()
            .zip(&level_precisions)
            .map(|(f, q)| (f + q).sqrt().recip())
            .collect();
        Self {
            information,
            factors,
            level_precisions,
            level_sds,
        }
    }

    pub fn size(&self) -> usize {
        self.information.diagonal.len()
    }

    fn nodes(&self) -> usize {
        self.size() - self.level_sds.len()
    }

    /// Q x
    pub fn prior_times(&self, x: &[f64]) -> Vec<f64> {
        let (field, levels) = x.split_at(self.nodes());
        let mut product = self.factors.prior().precision_times(field);
        product.extend(
            levels
                .iter()
                .zip(&self.level_precisions)
                .map(|(u, q)| q * u),
        );
        product
    }

    /// −½ xᵀQx
    pub fn log_prior(&self, x: &[f64]) -> f64 {
        -0.5 * vector::dot(x, &self.prior_times(x))
    }

    /// A x
    pub fn times(&self, x: &[f64]) -> Vec<f64> {
        let mut product = self.prior_times(x);
        self.information.add_times(&mut product, x);
        product
    }

    /// Scales the levels by V⁻¹, and returns the field.
    fn scale_levels<'x>(&self, x: &'x mut [f64]) -> &'x mut [f64] {
        let (field, levels) = x.split_at_mut(self.nodes());
        levels
            .iter_mut()
            .zip(&self.level_sds)
            .for_each(|(x, sd)| *x *= sd);
        field
    }

    /// x ← V⁻ᵀ x
    fn whiten(&self, x: &mut [f64]) {
        self.factors
            .posterior()
            .solve_transposed(self.scale_levels(x));
    }

    /// x ← V⁻¹ x
    fn colour(&self, x: &mut [f64]) {
        self.factors.posterior().solve(self.scale_levels(x));
    }

    /// x ← V⁻¹ x for each, or with `is_transposed`, x ← V⁻ᵀ x.
    pub fn solve_root_all<'x>(
        &self,
        all: impl Iterator<Item = &'x mut [f64]>,
        is_transposed: bool,
    ) {
        let mut fields = Vec::from_iter(all.map(|x| self.scale_levels(x)));
        self.factors
            .posterior()
            .solve_all(&mut fields, is_transposed);
    }

    /// [`Self::draw`] for each.
    pub fn draw_all(&self, mut normals: Vec<Vec<f64>>, steps: usize) -> Option<Vec<Vec<f64>>> {
        if steps > 0 {
            return normals
                .into_iter()
                .map(|own| self.draw(own, steps))
                .collect();
        }
        self.solve_root_all(normals.iter_mut().map(Vec::as_mut_slice), false);
        Some(normals)
    }

    /// Moves `solution` towards A⁻¹ `target`, and returns A times where it ends. `is_done` gets an estimate of how far
    /// xᵀ(2 target − Ax) is from its maximum, and its present value.
    pub fn solve(
        &self,
        target: &[f64],
        solution: &mut [f64],
        mut is_done: impl FnMut(f64, f64) -> bool,
    ) -> Vec<f64> {
        let mut residual = vector::difference(target, &self.times(solution));
        let start = vector::dot(solution, target) + vector::dot(solution, &residual);
        let precondition = |x: &mut [f64]| {
            self.whiten(x);
            self.colour(x);
        };
        conjugate_gradients(
            |x| self.times(x),
            precondition,
            [solution, &mut residual],
            MAX_SOLVE_STEPS,
            |left, risen| is_done(left, start + risen),
        );
        vector::difference(target, &residual)
    }

    fn lanczos(&self, start: &[f64], steps: usize) -> Lanczos {
        let times = |white: &[f64]| {
            let mut x = white.to_vec();
            self.colour(&mut x);
            let mut image = self.times(&x);
            self.whiten(&mut image);
            image
        };
        Lanczos::new(times, start, steps)
    }

    /// Random signs that depend on their `number` alone, so that what they measure is smooth in the variances.
    fn probe(&self, number: usize) -> Vec<f64> {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(number as u64);
        (0..self.size())
            .map(|_| if rng.random() { 1.0 } else { -1.0 })
            .collect()
    }

    /// ½ log |Q| − ½ log |A|. What V misses of it is estimated from this many `probes` of as many `steps`.
    pub fn log_determinant_ratio(&self, probes: usize, steps: usize) -> Option<f64> {
        let missed = (0..probes).map(|number| {
            self.lanczos(&self.probe(number), steps)
                .quadrature(|value| value.abs().ln())
        });
        let missed = missed.sum::<Option<f64>>()? / probes.max(1) as f64;
        let mut of_levels = Vec::from_iter(
            self.level_sds
                .iter()
                .zip(&self.level_precisions)
                .map(|(sd, q)| sd * sd * q),
        );
        vector::logarithms(&mut of_levels, 0.5);
        let of_field = self.factors.prior().half_log_determinant()
            - self.factors.posterior().log_determinant();
        Some(of_field + vector::sum(&of_levels) - 0.5 * missed)
    }

    /// How many times as wide as V expects the widest direction is.
    pub fn widest_ratio(&self) -> Option<f64> {
        let least = self.lanczos(&self.probe(0), 32).least_eigenvalue()?;
        Some(least.max(f64::EPSILON).sqrt().recip())
    }

    /// Turns standard normals into a draw from N(0, A⁻¹), with this many Lanczos steps. With none, it is from N(0, (VᵀV)⁻¹).
    pub fn draw(&self, mut normals: Vec<f64>, steps: usize) -> Option<Vec<f64>> {
        if steps > 0 {
            let lanczos = self.lanczos(&normals, steps);
            return self.draw_from(&lanczos, lanczos.steps());
        }
        self.colour(&mut normals);
        Some(normals)
    }

    fn draw_from(&self, lanczos: &Lanczos, steps: usize) -> Option<Vec<f64>> {
        self.draw(lanczos.apply(steps, |value| value.abs().sqrt().recip())?, 0)
    }

    /// The fewest Lanczos steps that make a draw accurate, or [`MAX_LANCZOS_STEPS`] if fewer will not do.
    pub fn steps_for_a_draw(&self) -> Option<usize> {
        if self.size() == 0 {
            return Some(0);
        }
        let probe = self.probe(0);
        // Three times the steps stand for the exact draw.
        for most in [6, 18, 3 * MAX_LANCZOS_STEPS] {
            let lanczos = self.lanczos(&probe, most);
            let exact = self.draw_from(&lanczos, lanczos.steps())?;
            for steps in
                (0..=(most / 3).min(lanczos.steps())).filter(|steps| steps < &8 || steps % 4 == 0)
            {
                let draw = if steps == 0 {
                    self.draw(probe.clone(), 0)
                } else {
                    self.draw_from(&lanczos, steps)
                }?;
                let error = vector::squared_norm(&vector::difference(&draw, &exact));
                if error <= DRAW_TOLERANCE.powi(2) * vector::squared_norm(&exact) {
                    return Some(steps);
                }
            }
        }
        Some(MAX_LANCZOS_STEPS)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, aview1};
    use tweedfield_numerics::dense::Cholesky;

    use super::*;

    /// Four makes with five models each, whose sums the data fix far better than their parts.
    fn nested() -> (EffectInformation, Vec<f64>, Array2<f64>) {
        let pairs =
            Vec::from_iter((0..20).map(|model| ([model / 5, 4 + model], 30.0 + f64::from(model))));
        let precisions = [vec![4.0; 4], vec![9.0; 20]].concat();
        let mut whole = Array2::zeros((24, 24));
        for &(effects, entry) in &pairs {
            let [a, b] = effects.map(|own| own as usize);
            [(a, a), (a, b), (b, a), (b, b)]
                .into_iter()
                .for_each(|at| whole[at] += entry);
        }
        let diagonal = whole.diag().to_vec();
        (
            EffectInformation { diagonal, pairs },
            precisions.clone(),
            whole + Array2::from_diag(&aview1(&precisions)),
        )
    }

    #[test]
    fn solves_and_draws_make_up_for_the_rows_that_nested_terms_share() {
        let (information, precisions, whole) = nested();
        let precision = EffectPrecision::new(&information, Factors::default(), precisions);
        let covariance = Cholesky::new(&whole, &[]).unwrap().inverse();
        let unit = |at: usize| Vec::from_iter((0..24).map(|own| f64::from(own == at)));
        let mut solution = vec![1.0; 24];
        precision.solve(&unit(2), &mut solution, |left, _| left < 1e-20);
        assert!(
            (&aview1(&solution) - &covariance.row(2))
                .iter()
                .all(|e| e.abs() < 1e-9)
        );

        // A draw is linear in its normals, so unit vectors give its variance.
        let variance = |steps| {
            (0..24)
                .map(|at| precision.draw(unit(at), steps).unwrap()[0].powi(2))
                .sum::<f64>()
        };
        assert!(variance(0) < 0.3 * covariance[(0, 0)]);
        assert!((variance(24) / covariance[(0, 0)] - 1.0).abs() < 1e-6);
        assert!(precision.steps_for_a_draw().unwrap() > 1);
    }

    #[test]
    fn probes_find_what_the_root_misses_of_the_determinant() {
        let (information, precisions, whole) = nested();
        let of_prior: f64 = precisions.iter().map(|q| 0.5 * q.ln()).sum();
        let exact = of_prior - Cholesky::new(&whole, &[]).unwrap().log_determinant();
        let precision = EffectPrecision::new(&information, Factors::default(), precisions);
        let error = |probes| (precision.log_determinant_ratio(probes, 12).unwrap() - exact).abs();
        // One probe has a standard deviation of about 3, from four eigenvalues near 0.1.
        assert!(
            error(0) > 2.0 && error(400) < 4.0 * 3.0 / 20.0,
            "{} {}",
            error(0),
            error(400)
        );
    }
}
