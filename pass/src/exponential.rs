//! A and B, which are each a table's weights times the exponential of a linear predictor.

use std::ops::Range;

use tweedfield_common::likelihood::{Law, Parameters};
use tweedfield_common::shard::{Header, ShardData, Table};
use tweedfield_numerics::vector;

use super::CHUNK;
use super::linear::{Moments, Predictor};

/// A product of a few exponentials this large can neither overflow nor underflow.
const SAFE_EXPONENT: f64 = 100.0;

/// weightᵢ · exp(xᵢᵀκ + shift of its location)
pub(super) struct ExponentialTerm<'a> {
    header: &'a Header,
    pub table: &'a Table,
    starts: &'a [u32],
    predictor: Predictor<'a>,
    shifts: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(super) enum Over {
    Cells,
    Losses,
}

/// The values of some consecutive rows, and the part of them that each location has.
pub(super) struct Chunk<'a> {
    pub rows: Range<usize>,
    pub values: &'a [f64],
    pub runs: &'a [(usize, Range<usize>)],
}

impl<'a> ExponentialTerm<'a> {
    /// A over the cells, and B over the losses.
    pub fn both(shard: &'a ShardData, parameters: Parameters, field: &[f64]) -> [Self; 2] {
        let law = Law::Tweedie(parameters);
        [
            Self::expected(shard, Over::Cells, law, field),
            Self::observed(shard, law, field),
        ]
    }

    /// The one sum of the frequency or of the severity.
    pub fn only(shard: &'a ShardData, law: Law, field: &[f64]) -> Self {
        match law {
            Law::Severity(_) => Self::observed(shard, law, field),
            _ => Self::expected(shard, Over::Cells, law, field),
        }
    }

    /// Over the cells, it is A or tλ. Over the losses, it is y/t times that.
    pub fn expected(shard: &'a ShardData, over: Over, law: Law, field: &[f64]) -> Self {
        Self::new(shard, over, law, [2.0, 1.0], field)
    }

    /// B, or y/m.
    pub fn observed(shard: &'a ShardData, law: Law, field: &[f64]) -> Self {
        Self::new(shard, Over::Losses, law, [1.0, -1.0], field)
    }

    /// The mean has the power `less_index` − ξ under the Tweedie law, and `plain` under the others.
    fn new(
        shard: &'a ShardData,
        over: Over,
        law: Law,
        [less_index, plain]: [f64; 2],
        field: &[f64],
    ) -> Self {
        let header = &shard.header;
        let (power, slopes) = match law {
            Law::Tweedie(at) => {
                let power = less_index - at.index;
                let pairs = at.mean.iter().zip(at.dispersion);
                (
                    power,
                    pairs.map(|(beta, gamma)| power * beta - gamma).collect(),
                )
            }
            Law::Frequency(slopes) | Law::Severity(slopes) => {
                (plain, slopes.iter().map(|slope| plain * slope).collect())
            }
        };
        let predictor = Predictor::new(header, slopes);
        let shared = predictor.shared - power.abs().ln();
        let (table, starts) = match over {
            Over::Cells => (&shard.cells, &header.cell_starts),
            Over::Losses => (&shard.losses, &header.loss_starts),
        };
        Self {
            header,
            table,
            starts,
            predictor,
            shifts: field.iter().map(|w| shared + power * w).collect(),
        }
    }

    /// One for each row of its table.
    pub fn values(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.table.weight.len());
        self.for_each_chunk(|chunk| values.extend_from_slice(chunk.values));
        values
    }

    pub fn for_each_chunk(&self, mut visit: impl FnMut(Chunk)) {
        let mut buffer = [0.0; CHUNK];
        let mut runs = Vec::new();
        let mut location = 0;
        for first in (0..self.table.weight.len()).step_by(CHUNK) {
            let rows = first..self.table.weight.len().min(first + CHUNK);
            let values = &mut buffer[..rows.len()];
            runs.clear();
            let mut start = first;
            while start < rows.end {
                let location_end = self.starts[location + 1] as usize;
                let run = start - first..location_end.min(rows.end) - first;
                values[run.clone()].fill(self.shifts[location]);
                start += run.len();
                runs.push((location, run));
                location += usize::from(location_end <= rows.end);
            }
            self.predictor.add_to(self.table, rows.clone(), values);
            vector::exponentiate_weighted(values, 1.0, &self.table.weight[rows.clone()]);
            visit(Chunk {
                rows,
                values,
                runs: &runs,
            });
        }
    }

    /// Σ vᵢxᵢ for each feature, and Σ vᵢ for each location.
    pub fn sums(&self) -> (Vec<f64>, Vec<f64>) {
        let mut moments = Moments::new(self.header);
        let mut exponents = self.predictor.by_code.iter().flatten().chain(&self.shifts);
        let factorises = self.table.dense.is_empty()
            && self.table.levels.is_empty()
            && exponents.all(|x| x.abs() < SAFE_EXPONENT);
        let most_codes = self.predictor.by_code.iter().map(Vec::len).max();
        let totals = match most_codes.filter(|_| factorises) {
            Some(..=256) => self.sum_groups::<256>(&mut moments),
            Some(..=2048) => self.sum_groups::<2048>(&mut moments),
            _ => self.sum_exponentials(&mut moments),
        };
        (moments.finish(vector::sum(&totals)), totals)
    }

    fn sum_groups<const CODES: usize>(&self, moments: &mut Moments) -> Vec<f64> {
        match self.table.groups.len() {
            1 => self.sum_products::<1, CODES>(moments),
            2 => self.sum_products::<2, CODES>(moments),
            3 => self.sum_products::<3, CODES>(moments),
            4 => self.sum_products::<4, CODES>(moments),
            _ => self.sum_exponentials(moments),
        }
    }

    fn sum_exponentials(&self, moments: &mut Moments) -> Vec<f64> {
        let mut totals = vec![0.0; self.shifts.len()];
        self.for_each_chunk(|chunk| {
            for (location, run) in chunk.runs {
                let values = &chunk.values[run.clone()];
                totals[*location] += if run.len() < 32 {
                    values.iter().sum()
                } else {
                    vector::sum(values)
                };
            }
            moments.add(self.table, chunk.rows, chunk.values);
        });
        totals
    }

    /// With groups alone the exponential is a product of one factor for each code, so no row needs
    /// one of its own.
    fn sum_products<const GROUPS: usize, const CODES: usize>(
        &self,
        moments: &mut Moments,
    ) -> Vec<f64> {
        let mut tables = CodeTables::<GROUPS, CODES> {
            factors: [[0.0; CODES]; GROUPS],
            sums: [[0.0; CODES]; GROUPS],
        };
        for (factors, exponents) in tables.factors.iter_mut().zip(&self.predictor.by_code) {
            let factors = &mut factors[..exponents.len()];
            factors.copy_from_slice(exponents);
            vector::exponentiate(factors, 1.0);
        }
        let mut totals = self.shifts.clone();
        vector::exponentiate(&mut totals, 1.0);
        for (total, run) in totals.iter_mut().zip(self.starts.windows(2)) {
            let rows = run[0] as usize..run[1] as usize;
            let codes = std::array::from_fn(|group| &self.table.groups[group][rows.clone()]);
            *total = tables.add_run(*total, &self.table.weight[rows.clone()], codes);
        }
        for (sums, found) in moments.by_code.iter_mut().zip(&tables.sums) {
            sums.iter_mut().zip(found).for_each(|(sum, x)| *sum = *x);
        }
        totals
    }
}

/// Each code's factor and running sum. `CODES` is a power of two that no code reaches, so that a mask
/// takes the place of a bounds check.
struct CodeTables<const GROUPS: usize, const CODES: usize> {
    factors: [[f64; CODES]; GROUPS],
    sums: [[f64; CODES]; GROUPS],
}

impl<const GROUPS: usize, const CODES: usize> CodeTables<GROUPS, CODES> {
    /// The innermost loop of a pass over policy data. Returns the sum of the cells' values.
    #[inline(never)]
    fn add_run(&mut self, scale: f64, weights: &[f64], codes: [&[u16]; GROUPS]) -> f64 {
        const STEP: usize = 4;
        let (wide, rest) = weights.as_chunks::<STEP>();
        let wide_codes = codes.map(|codes| &codes.as_chunks::<STEP>().0[..wide.len()]);
        let mut total = 0.0;
        for (at, weights) in wide.iter().enumerate() {
            let codes = std::array::from_fn(|group| wide_codes[group][at]);
            total += self.add_cells(weights.map(|weight| scale * weight), codes);
        }
        for (weight, row) in rest.iter().zip(STEP * wide.len()..) {
            total += self.add_cells([scale * weight], codes.map(|codes| [codes[row]]));
        }
        total
    }

    #[inline(always)]
    fn add_cells<const CELLS: usize>(
        &mut self,
        weights: [f64; CELLS],
        codes: [[u16; CELLS]; GROUPS],
    ) -> f64 {
        let mut total = 0.0;
        for (cell, weight) in weights.into_iter().enumerate() {
            let at = |group: usize| usize::from(codes[group][cell]) % CODES;
            let value = (0..GROUPS).fold(weight, |value, group| {
                value * self.factors[group][at(group)]
            });
            (0..GROUPS).for_each(|group| self.sums[group][at(group)] += value);
            total += value;
        }
        total
    }
}
