//! A collapsed Gibbs sweep over the variances of the terms in θ, with θ integrated out under the surrogate (Liu 1994).
//!
//! Given θ, a variance near 0 holds its coefficients there and they hold it, so it would stick. With all other terms integrated
//! out, a term's variance has a density that needs only that term's own small block. The terms are halved again and again, and
//! each half is swept with the other integrated out, so a whole sweep costs about two Cholesky factors however many terms there are.
//!
//! The terms that the data say little of also move together with their shared scale. Every step is reversible, and a coin decides
//! whether they run forwards or backwards, so the sweep is reversible too.

use std::ops::Range;

use ndarray::{Array2, Axis, aview1, s};
use rand::{Rng, RngExt};
use tweedfield_numerics::arrowhead::Place;
use tweedfield_numerics::dense::{Cholesky, schur_complement};
use tweedfield_numerics::vector;

use super::slice::slice_step;
use super::surrogate::Surrogate;
use crate::model::coefficient_prior::{CoefficientPrior, Learned, TermKind, log_exponential};

/// Of a slice, in log σ and in the log of a scale.
const TERM_WIDTH: f64 = 7.0;
const SCALE_WIDTH: f64 = 3.0;
/// A step of a scale takes several factors of the whole, and so is made only this often.
const SCALE_CHANCE: f64 = 0.5;
/// A term up to this size takes two steps, since they cost less than reaching it does.
const SMALL_TERM: usize = 24;

enum Step {
    /// Multiplies the scale of the sub-model at this place, and all its standard deviations, by one factor.
    Scale(usize),
    /// A term that has leaves of H, for which factors of the whole cost less than its own block.
    Wide(usize),
    /// All other terms.
    Sweep(Vec<usize>),
}

/// Moves `learned`, which `from` was made under, and returns the surrogate under the new variances. Each step is taken with the
/// chance `share`. `None` is a numerical failure.
pub fn update(
    learned: &mut Learned,
    prior: &CoefficientPrior,
    from: &Surrogate,
    share: f64,
    rng: &mut impl Rng,
) -> Option<Surrogate> {
    let matrix = &from.factor.matrix;
    let has_many_leaves = matrix.leaf_slots().len() > matrix.core_size();
    let is_wide = |&k: &usize| {
        has_many_leaves
            && (prior.learned[k].slots.clone())
                .any(|slot| matches!(matrix.place(slot), Place::Leaf(_)))
    };
    let mut places = Vec::from_iter(
        prior
            .terms_of(TermKind::Normal)
            .map(|k| prior.learned[k].sub_model.place()),
    );
    places.dedup();
    let mut is_taken = |chance: f64| rng.random::<f64>() < share * chance;
    let (wide, narrow): (Vec<usize>, Vec<usize>) = prior
        .terms_of(TermKind::Normal)
        .filter(|_| is_taken(1.0))
        .partition(is_wide);
    let mut steps = Vec::from_iter(
        places
            .into_iter()
            .filter(|_| is_taken(SCALE_CHANCE))
            .map(Step::Scale),
    );
    steps.extend(
        wide.into_iter()
            .map(Step::Wide)
            .chain((!narrow.is_empty()).then_some(Step::Sweep(narrow))),
    );
    let is_backwards: bool = rng.random();
    if is_backwards {
        steps.reverse();
    }

    let under =
        |learned: &Learned| from.under(prior, prior.with_learned(from.precisions.clone(), learned));
    let mut moved = None;
    for step in steps {
        let current = moved.as_ref().unwrap_or(from);
        let shifted = |by: f64| {
            let mut shifted = learned.clone();
            for (k, (term, log_sd)) in prior.learned.iter().zip(&mut shifted.log_sds).enumerate() {
                let is_in_scale =
                    |place| term.kind == TermKind::Normal && term.sub_model.place() == place;
                *log_sd += by
                    * f64::from(
                        matches!(step, Step::Scale(place) if is_in_scale(place))
                            || matches!(step, Step::Wide(own) if own == k),
                    );
            }
            if let Step::Scale(place) = step {
                shifted.log_scales[place] += by;
            }
            shifted
        };
        if let Step::Sweep(mut terms) = step {
            if is_backwards {
                terms.reverse();
            }
            let system = system(prior, current, &terms, has_many_leaves)?;
            Sweep {
                prior,
                learned,
                rng,
            }
            .run(&system, &terms)?;
            moved = Some(under(learned)?);
            continue;
        }
        let width = if matches!(step, Step::Scale(_)) {
            SCALE_WIDTH
        } else {
            TERM_WIDTH
        };
        let value = current.log_marginal() + prior.learned_log_density(learned);
        let found = slice_step([0.0, value], width, rng, |by| {
            let learned = shifted(by);
            let to = under(&learned)?;
            Some((
                to.log_marginal() + prior.learned_log_density(&learned),
                (learned, to),
            ))
        });
        if let Some((_, (found, to))) = found {
            (*learned, moved) = (found, Some(to));
        }
    }
    moved.or_else(|| under(learned))
}

/// The log-likelihood cᵀx − ½ xᵀMx of the coefficients of these terms, in their order, with the rest of θ integrated out. It is
/// M, with c as a further row and column.
fn system(
    prior: &CoefficientPrior,
    surrogate: &Surrogate,
    terms: &[usize],
    drops_leaves: bool,
) -> Option<Array2<f64>> {
    let mut origin = vec![0.0; surrogate.mean.len()];
    prior
        .held_slots()
        .for_each(|slot| origin[slot] = surrogate.mean[slot]);
    let linear = surrogate.quadratic(&origin).1;
    let all = Vec::from_iter(0..origin.len());
    let (slots, matrix, linear) = match drops_leaves {
        true => surrogate.factor.without_leaves(&linear),
        false => (&all[..], surrogate.factor.matrix.to_dense(), linear),
    };
    let size = slots.len();
    let mut whole = Array2::zeros((size + 1, size + 1));
    whole.slice_mut(s![..size, ..size]).assign(&matrix);
    for axis in [Axis(0), Axis(1)] {
        whole
            .index_axis_mut(axis, size)
            .slice_mut(s![..size])
            .assign(&aview1(&linear));
    }
    let own = terms.iter().flat_map(|&k| prior.learned[k].slots.clone());
    let kept = Vec::from_iter(
        own.filter_map(|slot| slots.binary_search(&slot).ok())
            .chain([size]),
    );
    let mut is_kept = vec![false; size + 1];
    kept.iter().for_each(|&at| is_kept[at] = true);
    let others = Vec::from_iter((0..size).filter(|&at| !is_kept[at]));
    let precisions = prior.holding(&surrogate.precisions);
    let of_others = others
        .iter()
        .map(|&at| precisions.get(slots[at]).copied().unwrap_or(0.0));
    schur_complement(&whole, &kept, &others, &Vec::from_iter(of_others))
}

struct Sweep<'a, R> {
    prior: &'a CoefficientPrior,
    learned: &'a mut Learned,
    rng: &'a mut R,
}

impl<R: Rng> Sweep<'_, R> {
    /// `system` is that of these terms.
    fn run(&mut self, system: &Array2<f64>, terms: &[usize]) -> Option<()> {
        if let &[term] = terms {
            self.draw(system, term);
            return Some(());
        }
        let size = system.nrows() - 1;
        let width = |term: usize| self.prior.learned[term].slots.len();
        let (mut middle, mut border) = (1, width(terms[0]));
        while middle + 1 < terms.len() && 2 * border + width(terms[middle]) < size {
            (middle, border) = (middle + 1, border + width(terms[middle]));
        }
        let halves: [(&[usize], Range<usize>); 2] = [
            (&terms[..middle], 0..border),
            (&terms[middle..], border..size),
        ];
        for [(own, kept), (others, eliminated)] in
            [[&halves[0], &halves[1]], [&halves[1], &halves[0]]]
        {
            let precisions = others.iter().flat_map(|&k| {
                std::iter::repeat_n(
                    (-2.0 * self.learned.log_sds[k]).exp(),
                    self.prior.learned[k].slots.len(),
                )
            });
            let kept = Vec::from_iter(kept.clone().chain([size]));
            let part = schur_complement(
                system,
                &kept,
                &Vec::from_iter(eliminated.clone()),
                &Vec::from_iter(precisions),
            )?;
            self.run(&part, own)?;
        }
        Some(())
    }

    fn draw(&mut self, system: &Array2<f64>, term: usize) {
        let size = system.nrows() - 1;
        let matrix = system.slice(s![..size, ..size]).to_owned();
        let log_scale = self.learned.log_scales[self.prior.learned[term].sub_model.place()];
        let evaluate = |log_sd: f64| {
            let factor = Cholesky::new(&matrix, &vec![(-2.0 * log_sd).exp(); size])?;
            let mut white = system.slice(s![size, ..size]).to_vec();
            factor.solve_lower(&mut white);
            let evidence = 0.5 * vector::squared_norm(&white)
                - factor.log_determinant()
                - size as f64 * log_sd;
            Some((evidence + log_exponential(log_sd - log_scale), ()))
        };
        let log_sd = &mut self.learned.log_sds[term];
        let Some((value, ())) = evaluate(*log_sd) else {
            return;
        };
        let mut at = [*log_sd, value];
        for _ in 0..1 + usize::from(size <= SMALL_TERM) {
            at = slice_step(at, TERM_WIDTH, self.rng, evaluate).map_or(at, |found| found.0);
        }
        *log_sd = at[0];
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;
    use tweedfield_numerics::arrowhead::Arrowhead;
    use tweedfield_numerics::diagnostics::Summariser;

    use super::*;

    /// An intercept, a slope, two columns that resemble it, and a factor with this many levels.
    fn check_against_quadrature(levels: usize) {
        let size = 4 + levels;
        let design = Array2::from_shape_fn((60, size), |(row, column)| match column {
            0 => 1.0,
            1..4 => (row as f64).sin() + 0.5 * ((row * column) as f64).cos(),
            _ => f64::from(row % levels + 4 == column),
        });
        let truth = Vec::from_iter((0..size).map(|at| 0.4 * (at as f64).cos()));
        let prior = CoefficientPrior::of_terms(
            size,
            &[
                (1..2, TermKind::Normal),
                (2..4, TermKind::Normal),
                (4..size, TermKind::Normal),
            ],
        );
        let matrix = Arc::new(Arrowhead::new(&design.t().dot(&design)));
        let surrogate = |learned: &Learned| {
            let precisions = prior.with_learned(vec![1e-2; size], learned);
            let factor = Arc::new(matrix.factor(&precisions).unwrap());
            Surrogate::new(
                [truth.clone(), vec![0.0; size]],
                factor,
                &prior,
                precisions,
                &truth,
            )
        };

        let grid = Vec::from_iter((0..22).map(|step| -9.0 + 0.5 * f64::from(step)));
        let (mut sums, mut total) = ([0.0; 4], 0.0);
        for at in 0..grid.len().pow(3) {
            let log_sds =
                [1, grid.len(), grid.len().pow(2)].map(|stride| grid[at / stride % grid.len()]);
            let mut learned = Learned {
                log_sds: log_sds.into(),
                log_scales: [0.0; 2],
            };
            let evidence = surrogate(&learned).log_marginal();
            for &log_scale in &grid {
                learned.log_scales[0] = log_scale;
                let weight = (evidence + prior.learned_log_density(&learned)).exp();
                total += weight;
                (sums.iter_mut().zip(log_sds.iter().chain([&log_scale])))
                    .for_each(|(sum, x)| *sum += weight * x.exp());
            }
        }

        const DRAWS: usize = 16_000;
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
        let mut learned = prior.widest().learned;
        let mut current = surrogate(&learned);
        let mut draws = [(); 4].map(|()| Vec::new());
        for _ in 0..DRAWS {
            current = update(&mut learned, &prior, &current, 0.9, rng).unwrap();
            let values = learned.log_sds.iter().chain(&learned.log_scales[..1]);
            draws
                .iter_mut()
                .zip(values)
                .for_each(|(own, x)| own.push(x.exp()));
        }
        for (draws, sum) in draws.iter().zip(sums) {
            let found = Summariser::new(1, DRAWS).summary(draws);
            assert!(
                (found.mean - sum / total).abs() < 4.0 * found.mcse_mean,
                "{found:?} {}",
                sum / total
            );
            assert!(found.diagnostics.ess_bulk > 400.0, "{found:?}");
        }
    }

    #[test]
    fn the_sweep_keeps_the_marginal_posterior_of_the_variances() {
        check_against_quadrature(3);
    }

    #[test]
    fn so_it_does_where_a_term_has_the_leaves() {
        check_against_quadrature(12);
    }
}
