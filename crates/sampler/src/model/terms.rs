//! The model's Gaussian terms. Each has its effects, their precision and its hyperparameters.
//!
//! The terms are independent under the prior, so the field's precision is block-diagonal. The layers
//! below see only the whole field and the whole vector of hyperparameters.

use std::ops::Range;
use std::sync::Arc;

use tweedfield_numerics::vector;

use super::chart::Chart;
use super::posterior_root::PosteriorRoot;
use super::precision::Precision;
use super::process::{FactorCosts, Process, Shortcut};

pub struct GaussianTerm {
    pub process: Arc<Process>,
    /// Where its effects stand in the field.
    pub effects: Range<usize>,
    /// Where its own stand among the hyperparameters.
    pub hyper: Range<usize>,
    /// The factor on the mean of an exponential prior of its standard deviations.
    narrowing: f64,
}

pub struct GaussianTerms(Vec<GaussianTerm>);

impl GaussianTerms {
    pub fn new(processes: impl IntoIterator<Item = Arc<Process>>) -> Self {
        let mut terms = Self(Vec::new());
        for process in processes {
            let first_effect = terms.size();
            let first_hyper = terms.hyper_size();
            terms.0.push(GaussianTerm {
                effects: first_effect..first_effect + process.size(),
                hyper: first_hyper..first_hyper + process.hyperprior.estimated.len(),
                process,
                narrowing: 1.0,
            });
        }
        terms
    }

    pub fn iter(&self) -> impl Iterator<Item = &GaussianTerm> {
        self.0.iter()
    }

    pub fn narrow_priors(&mut self, factor: f64) {
        self.0.iter_mut().for_each(|term| term.narrowing = factor);
    }

    /// The length of the field.
    pub fn size(&self) -> usize {
        self.0.last().map_or(0, |term| term.effects.end)
    }

    pub fn hyper_size(&self) -> usize {
        self.0.last().map_or(0, |term| term.hyper.end)
    }

    /// Where the mode search starts.
    pub fn hyper_start(&self) -> Vec<f64> {
        self.iter()
            .flat_map(|term| term.process.hyperprior.start())
            .collect()
    }

    pub fn charts(&self) -> Vec<Chart> {
        self.iter()
            .flat_map(|term| term.process.hyperprior.charts())
            .collect()
    }

    /// On the unbounded scale, Jacobians included.
    pub fn hyper_log_density(&self, hyper: &[f64]) -> f64 {
        let of_term = |term: &GaussianTerm| {
            term.process
                .hyperprior
                .log_density(&hyper[term.hyper.clone()], term.narrowing)
        };
        self.iter().map(of_term).sum()
    }

    /// The prior at these hyperparameters, and the posterior factor for this curvature of the
    /// likelihood. `None` is a numerical failure.
    pub fn factors(&self, hyper: &[f64], curvature: &[f64]) -> Option<Factors> {
        self.with_dense(self.sparse_factors(hyper, curvature)?, hyper)
    }

    /// As [`Self::factors`], but a dense prior has only its sparse stand-in.
    pub fn sparse_factors(&self, hyper: &[f64], curvature: &[f64]) -> Option<Factors> {
        self.factors_by(hyper, curvature, &[])
    }

    /// For each term, around these hyperparameters and for this curvature.
    pub fn shortcuts(&self, hyper: &[f64], curvature: &[f64]) -> Vec<Option<Shortcut>> {
        let of_term = |term: &GaussianTerm| {
            (term.process).shortcut(&hyper[term.hyper.clone()], &curvature[term.effects.clone()])
        };
        self.iter().map(of_term).collect()
    }

    /// As [`Self::sparse_factors`], by shortcuts that were made for this curvature.
    pub fn factors_by(
        &self,
        hyper: &[f64],
        curvature: &[f64],
        shortcuts: &[Option<Shortcut>],
    ) -> Option<Factors> {
        let block = |(k, term): (usize, &GaussianTerm)| {
            let (sparse, posterior) = term.process.sparse_factors(
                &hyper[term.hyper.clone()],
                &curvature[term.effects.clone()],
                shortcuts.get(k).and_then(Option::as_ref),
            )?;
            Some(Block {
                effects: term.effects.clone(),
                sparse,
                dense: None,
                posterior,
            })
        };
        self.iter()
            .enumerate()
            .map(block)
            .collect::<Option<_>>()
            .map(Factors)
    }

    /// Adds the exact prior of each term that is dense.
    pub fn with_dense(&self, mut factors: Factors, hyper: &[f64]) -> Option<Factors> {
        for (term, block) in self.iter().zip(&mut factors.0) {
            if term.process.is_dense {
                block.dense = Some(term.process.dense_precision(&hyper[term.hyper.clone()])?);
            }
        }
        Some(factors)
    }

    pub fn factor_costs(&self) -> FactorCosts {
        let costs = || self.iter().map(|term| term.process.factor_costs());
        FactorCosts {
            sparse: costs().map(|cost| cost.sparse).sum(),
            dense: costs().map(|cost| cost.dense).sum(),
            field: costs().map(|cost| cost.field).sum(),
        }
    }
}

/// The factors of every term at some hyperparameters.
pub struct Factors(Vec<Block>);

struct Block {
    effects: Range<usize>,
    /// The Vecchia prior: the term's own, or the dense one's stand-in.
    sparse: Precision,
    dense: Option<Precision>,
    posterior: PosteriorRoot,
}

impl Factors {
    /// The model's prior, once the dense factors are there.
    pub fn prior(&self) -> FieldPrior<'_> {
        FieldPrior {
            blocks: &self.0,
            is_exact: true,
        }
    }

    pub fn sparse_prior(&self) -> FieldPrior<'_> {
        FieldPrior {
            blocks: &self.0,
            is_exact: false,
        }
    }

    pub fn posterior(&self) -> PosteriorFactor<'_> {
        PosteriorFactor(&self.0)
    }

    /// log p(w) under the exact prior, less that under its stand-in. `None` if no term is dense.
    pub fn dense_log_ratio(&self, field: &[f64]) -> Option<f64> {
        let has_dense = self.0.iter().any(|block| block.dense.is_some());
        has_dense.then(|| self.prior().log_density(field) - self.sparse_prior().log_density(field))
    }
}

/// N(0, Q⁻¹)
#[derive(Clone, Copy)]
pub struct FieldPrior<'a> {
    blocks: &'a [Block],
    is_exact: bool,
}

impl<'a> FieldPrior<'a> {
    fn precisions(self) -> impl Iterator<Item = (Range<usize>, &'a Precision)> {
        self.blocks.iter().map(move |block| {
            let dense = block.dense.as_ref().filter(|_| self.is_exact);
            (block.effects.clone(), dense.unwrap_or(&block.sparse))
        })
    }

    /// A vector whose squared norm is wᵀQw.
    pub fn whiten(self, field: &[f64]) -> Vec<f64> {
        let mut white = field.to_vec();
        for (effects, precision) in self.precisions() {
            precision.multiply_root(&mut white[effects]);
        }
        white
    }

    /// Q w
    pub fn precision_times(self, field: &[f64]) -> Vec<f64> {
        let mut product = field.to_vec();
        for (effects, precision) in self.precisions() {
            precision.times(&field[effects.clone()], &mut product[effects]);
        }
        product
    }

    /// Turns standard normals into a draw with the covariance Q.
    pub fn root_transposed_times(self, mut product: Vec<f64>) -> Vec<f64> {
        for (effects, precision) in self.precisions() {
            precision.multiply_root_transposed(&mut product[effects]);
        }
        product
    }

    pub fn log_density(self, field: &[f64]) -> f64 {
        let normaliser: f64 = self.precisions().map(|(_, q)| q.half_log_determinant).sum();
        normaliser - 0.5 * vector::squared_norm(&self.whiten(field))
    }

    /// log |Q| for each effect, or 0 if there are none.
    pub fn mean_log_precision(self) -> f64 {
        let halves: f64 = self.precisions().map(|(_, q)| q.half_log_determinant).sum();
        let size: usize = self.precisions().map(|(effects, _)| effects.len()).sum();
        2.0 * halves / size.max(1) as f64
    }
}

/// V, with VᵀV ≈ Q + diag(curvature). It shapes proposals, so it need not be exact.
#[derive(Clone, Copy)]
pub struct PosteriorFactor<'a>(&'a [Block]);

impl PosteriorFactor<'_> {
    fn apply(self, operation: impl Fn(&PosteriorRoot, &mut [f64]), x: &mut [f64]) {
        for block in self.0 {
            operation(&block.posterior, &mut x[block.effects.clone()]);
        }
    }

    /// x ← V x
    pub fn multiply(self, x: &mut [f64]) {
        self.apply(PosteriorRoot::multiply, x);
    }

    /// x ← V⁻¹ x
    pub fn solve(self, x: &mut [f64]) {
        self.apply(PosteriorRoot::solve, x);
    }

    /// x ← V⁻ᵀ x
    pub fn solve_transposed(self, x: &mut [f64]) {
        self.apply(PosteriorRoot::solve_transposed, x);
    }

    /// log |V|
    pub fn log_determinant(self) -> f64 {
        self.0
            .iter()
            .map(|block| block.posterior.log_determinant())
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use tweedfield_common::locations::{Geometry, Location, Locations};
    use tweedfield_common::spec::Spec;

    use super::*;

    fn process(count: u32, settings: &str) -> Process {
        let text = format!(
            "[data]\npath = 'p'\nresponse = 'y'\n[model]\nmean = '1'\n[spatial]\nxy = ['x', 'z']\n{settings}"
        );
        let location = |at: u32| Location {
            id: at.to_string(),
            coordinates: [f64::from(at), f64::from(at * at % 7)],
            rows: 1,
            positive_rows: 1,
            exposure: 1.0,
            response: 1.0,
        };
        let locations = Locations {
            geometry: Geometry::Xy,
            list: (0..count).map(location).collect(),
            periods: None,
        };
        let spec = Spec::parse(&text, "spec").unwrap();
        Process::new(&spec, Some(&locations)).unwrap().unwrap()
    }

    #[test]
    fn a_list_of_terms_is_the_product_of_its_members() {
        let dense = || Arc::new(process(20, "nugget = true"));
        let sparse = || Arc::new(process(15, "approximation = 'vecchia'\nneighbors = 3"));
        let field: Vec<f64> = (0..35).map(|at| f64::from(at).sin()).collect();
        let curvature: Vec<f64> = (1..=35).map(f64::from).collect();
        let hyper = [-1.0, -2.0, 0.3, -0.5, 1.0];
        let evaluate = |terms: GaussianTerms, effects: Range<usize>, own: Range<usize>| {
            assert_eq!(
                (terms.size(), terms.hyper_size()),
                (effects.len(), own.len())
            );
            let factors = terms
                .factors(&hyper[own.clone()], &curvature[effects.clone()])
                .unwrap();
            let field = &field[effects];
            let mut vector = factors.prior().precision_times(field);
            factors.posterior().solve(&mut vector);
            let scalar = factors.prior().log_density(field)
                + factors.posterior().log_determinant()
                + factors.dense_log_ratio(field).unwrap_or(0.0)
                + terms.hyper_log_density(&hyper[own]);
            (vector, scalar)
        };
        let first = evaluate(GaussianTerms::new([dense()]), 0..20, 0..3);
        let second = evaluate(GaussianTerms::new([sparse()]), 20..35, 3..5);
        let both = evaluate(GaussianTerms::new([dense(), sparse()]), 0..35, 0..5);
        assert_eq!(both.0, [first.0, second.0].concat());
        assert!((both.1 - first.1 - second.1).abs() < 1e-9);
    }
}
