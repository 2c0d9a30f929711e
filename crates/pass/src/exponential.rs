//! A and B, which are each a table's weights times the exponential of a linear predictor.

use std::array::from_fn;
use std::ops::Range;

use tweedfield_common::likelihood::Predictors;
use tweedfield_common::shard::{Header, ShardData, Table};
use tweedfield_numerics::vector;

use super::lanes::{self, Lanes, plus};
use super::linear::{Moments, Predictor, first_tables};
use crate::lanes::CHUNK;

/// A product of a few exponentials this large can neither overflow nor underflow.
const SAFE_EXPONENT: f64 = 100.0;

/// The predictors, and the field of one shard's locations. The lanes of a pass are of one family.
pub(super) type Asked<'a> = (Predictors<'a>, &'a [f64]);

/// weightᵢ · exp(xᵢᵀκ + shift of its location)
pub(super) struct ExponentialTerm<'a, const N: usize> {
    header: &'a Header,
    pub table: &'a Table,
    pub starts: &'a [u32],
    predictor: Predictor<'a, N>,
    shifts: Vec<Lanes<N>>,
}

#[derive(Clone, Copy)]
pub(super) enum Over {
    Cells,
    Losses,
}

/// The values of some consecutive rows, and the part of them that each location has.
pub(super) struct Chunk<'a, const N: usize> {
    pub rows: Range<usize>,
    pub values: &'a mut [Lanes<N>],
    pub runs: &'a [(usize, Range<usize>)],
}

/// One request's sums of a term.
#[derive(Default)]
pub(super) struct TermSums {
    /// Σ vᵢxᵢ for each feature. Empty unless it was asked for.
    pub moments: Vec<f64>,
    /// Σ vᵢ for each location.
    pub totals: Vec<f64>,
}

impl<'a, const N: usize> ExponentialTerm<'a, N> {
    /// A over the cells, and B over the losses.
    pub fn both(shard: &'a ShardData, asked: [Asked; N]) -> [Self; 2] {
        [
            Self::expected(shard, Over::Cells, asked),
            Self::observed(shard, asked),
        ]
    }

    /// The one sum of the frequency or of the severity.
    pub fn only(shard: &'a ShardData, asked: [Asked; N]) -> Self {
        match asked[0].0 {
            Predictors::Severity(_) => Self::observed(shard, asked),
            _ => Self::expected(shard, Over::Cells, asked),
        }
    }

    /// Over the cells, it is A or tλ. Over the losses, it is y/t times that.
    pub fn expected(shard: &'a ShardData, over: Over, asked: [Asked; N]) -> Self {
        Self::new(shard, over, asked, [2.0, 1.0])
    }

    /// B, or y/m.
    pub fn observed(shard: &'a ShardData, asked: [Asked; N]) -> Self {
        Self::new(shard, Over::Losses, asked, [1.0, -1.0])
    }

    /// The mean has the power `less_index` − ξ under the Tweedie family, and `plain` under the others.
    fn new(
        shard: &'a ShardData,
        over: Over,
        asked: [Asked; N],
        [less_index, plain]: [f64; 2],
    ) -> Self {
        let header = &shard.header;
        let powers = asked.map(|(predictors, _)| match predictors {
            Predictors::Tweedie(at) => less_index - at.index,
            _ => plain,
        });
        let predictor = Predictor::new(header, |lane, feature| match asked[lane].0 {
            Predictors::Tweedie(at) => powers[lane] * at.mean[feature] - at.dispersion[feature],
            Predictors::Frequency(slopes) | Predictors::Severity(slopes) => plain * slopes[feature],
        });
        let shared: Lanes<N> = from_fn(|lane| predictor.shared[lane] - powers[lane].abs().ln());
        let shift = |at: usize| from_fn(|lane| shared[lane] + powers[lane] * asked[lane].1[at]);
        let (table, starts) = match over {
            Over::Cells => (&shard.cells, &header.cell_starts),
            Over::Losses => (&shard.losses, &header.loss_starts),
        };
        Self {
            header,
            table,
            starts,
            predictor,
            shifts: (0..shard.location_count()).map(shift).collect(),
        }
    }

    pub fn for_each_chunk(&self, mut visit: impl FnMut(Chunk<N>)) {
        self.for_each_unweighted(|chunk| {
            lanes::scale(chunk.values, &self.table.weight[chunk.rows.clone()]);
            visit(chunk);
        });
    }

    fn for_each_unweighted(&self, mut visit: impl FnMut(Chunk<N>)) {
        let mut buffer = [[0.0; N]; CHUNK];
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
                lanes::fill(&mut values[run.clone()], self.shifts[location]);
                start += run.len();
                runs.push((location, run));
                location += usize::from(location_end <= rows.end);
            }
            self.predictor.add_to(self.table, rows.clone(), values);
            vector::exponentiate(values.as_flattened_mut(), 1.0);
            visit(Chunk {
                rows,
                values,
                runs: &runs,
            });
        }
    }

    pub fn sums(&self, with_moments: bool) -> [TermSums; N] {
        let factorises = self.table.dense.is_empty()
            && self.table.levels.is_empty()
            && (1..=4).contains(&self.table.groups.len());
        let mut is_safe = [factorises; N];
        for exponents in
            (self.predictor.by_code.iter().chain([&self.shifts])).filter(|_| factorises)
        {
            for exponent in exponents {
                is_safe = from_fn(|lane| is_safe[lane] & (exponent[lane].abs() < SAFE_EXPONENT));
            }
        }
        // A lane takes the way that it would take alone.
        let [mut by_exponentials, mut by_products] = [false, true].map(|by_products| {
            let is_needed = is_safe.contains(&by_products);
            is_needed.then(|| self.sums_by(by_products, with_moments))
        });
        from_fn(|lane| {
            let found = if is_safe[lane] {
                &mut by_products
            } else {
                &mut by_exponentials
            };
            found
                .as_mut()
                .map(|all| std::mem::take(&mut all[lane]))
                .unwrap_or_default()
        })
    }

    fn sums_by(&self, by_products: bool, with_moments: bool) -> [TermSums; N] {
        let mut moments = with_moments.then(|| Moments::new(self.header));
        let totals = match self.table.groups.len() {
            _ if !by_products => self.sum_exponentials(moments.as_mut()),
            1 => self.sum_products::<1>(moments.as_mut()),
            2 => self.sum_products::<2>(moments.as_mut()),
            3 => self.sum_products::<3>(moments.as_mut()),
            _ => self.sum_products::<4>(moments.as_mut()),
        };
        let moments = moments.map_or(Vec::new(), |moments| moments.finish(lanes::sum(&totals)));
        let mut moments = lanes::apart(&moments).into_iter();
        lanes::apart(&totals).map(|totals| TermSums {
            moments: moments.next().unwrap_or_default(),
            totals,
        })
    }

    fn sum_exponentials(&self, mut moments: Option<&mut Moments<N>>) -> Vec<Lanes<N>> {
        let mut totals = vec![[0.0; N]; self.shifts.len()];
        self.for_each_unweighted(|chunk| {
            let weights = &self.table.weight[chunk.rows.clone()];
            for (location, run) in chunk.runs {
                let sum = lanes::dot(&chunk.values[run.clone()], &weights[run.clone()]);
                totals[*location] = plus(totals[*location], sum);
            }
            if let Some(moments) = &mut moments {
                lanes::scale(chunk.values, weights);
                moments.add(self.table, chunk.rows, chunk.values);
            }
        });
        totals
    }

    /// With groups alone the exponential is a product of one factor for each code, so no row needs
    /// one of its own.
    fn sum_products<const GROUPS: usize>(&self, moments: Option<&mut Moments<N>>) -> Vec<Lanes<N>> {
        let exponentials = |exponents: &Vec<Lanes<N>>| {
            let mut values = exponents.clone();
            vector::exponentiate(values.as_flattened_mut(), 1.0);
            values
        };
        let factors: [_; GROUPS] = from_fn(|group| exponentials(&self.predictor.by_code[group]));
        let mut totals = exponentials(&self.shifts);
        let sum_products = match moments {
            Some(_) => lanes::sum_products::<N, GROUPS, true>,
            None => lanes::sum_products::<N, GROUPS, false>,
        };
        sum_products(
            &self.table.weight,
            from_fn(|group| &self.table.groups[group][..]),
            from_fn(|group| &factors[group][..]),
            first_tables(moments.map_or(&mut [], |moments| &mut moments.by_code)),
            self.starts,
            &mut totals,
        );
        totals
    }
}

impl ExponentialTerm<'_, 1> {
    /// One for each row of its table.
    pub fn values(&self) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.table.weight.len());
        self.for_each_chunk(|chunk| values.extend_from_slice(chunk.values.as_flattened()));
        values
    }
}
