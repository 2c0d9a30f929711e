//! The curvature pass: the second moments that make up the likelihood's Hessian.
//!
//! As in the discrete method of Wood, Li, Shaddick and Augustin (2017), the rows are first added up by each group's code. A row
//! then costs one short addition for each pair of groups, and the products of features are taken once for each code.

use std::ops::Range;

use tweedfield_common::likelihood::{Curvature, Predictors};
use tweedfield_common::shard::{Entry, Header, ShardData, Table};
use tweedfield_numerics::vector;

use super::exponential::ExponentialTerm;
use super::series::Series;
use crate::columns::{Columns, PADDING};
use crate::lanes::CHUNK;
use crate::linear::Moments;

/// The step in λ over which the exact ∂ log W / ∂λ is differenced.
const NUDGE: f64 = 1e-6;

pub(super) fn pass(shard: &ShardData, predictors: Predictors, field: &[f64]) -> Vec<f64> {
    let header = &shard.header;
    let mut reply = Vec::new();
    let mut append = |term: ExponentialTerm<1>| {
        Sum {
            header,
            table: term.table,
            values: &term.values(),
        }
        .append_to(&mut reply, term.starts);
    };
    let Predictors::Tweedie(parameters) = predictors else {
        append(ExponentialTerm::only(shard, [(predictors, field)]));
        return reply;
    };
    ExponentialTerm::both(shard, [(predictors, field)])
        .into_iter()
        .for_each(append);
    let mut values = Vec::new();
    Series::new(shard, [parameters]).for_each_chunk(|[peaks]| {
        let [below, above] = [-NUDGE, 2.0 * NUDGE].map(|step| {
            let mut slopes = [0.0; CHUNK];
            peaks.log_peaks.iter_mut().for_each(|log| *log += step);
            peaks.evaluate(&mut slopes);
            slopes
        });
        values.extend((0..peaks.rows.len()).map(|at| (above[at] - below[at]) / (2.0 * NUDGE)));
    });
    Sum {
        header,
        table: &shard.losses,
        values: &values,
    }
    .append_to(&mut reply, &[]);
    reply
}

/// A value for each row of a table.
struct Sum<'a> {
    header: &'a Header,
    table: &'a Table,
    values: &'a [f64],
}

impl Sum<'_> {
    /// `starts` are those of the locations.
    fn append_to(&self, reply: &mut Vec<f64>, starts: &[u32]) {
        let features = self.header.feature_count;
        let columns = Columns::all(self.header, self.table);
        let moments = |codes: &[u32], count: usize, width: usize| {
            let sums = self.by_code(&columns, codes, count, self.values);
            let mut kept = Vec::with_capacity(count * width);
            sums.chunks(features + PADDING)
                .for_each(|own| kept.extend_from_slice(&own[..width]));
            kept
        };
        let location_count = starts.len().saturating_sub(1);
        let mut locations = Vec::new();
        (starts.iter().skip(1).zip(0..))
            .for_each(|(&end, location)| locations.resize(end as usize, location));
        // Adding every row to one location's sums would make each wait for the last.
        let by_location = match location_count {
            1 => self.all_moments(),
            _ => moments(&locations, location_count, features),
        };
        let terms = Vec::from_iter(
            self.table
                .levels
                .iter()
                .zip(self.header.own_levels())
                .map(|(codes, run)| (&codes[..], run.start - features..run.end - features)),
        );
        let levels = self.header.own_count() - features;
        let mut pairs = Vec::new();
        for (at, term) in terms.iter().enumerate() {
            let places = (&locations[..], levels..levels + location_count);
            for other in terms[..at].iter().chain([&places]) {
                self.add_pairs(term, other, &mut pairs);
            }
        }
        let by_level = terms
            .iter()
            .map(|(codes, run)| moments(codes, run.len(), features + 1));
        Curvature {
            squares: &self.squares(&columns),
            by_location: &by_location,
            by_level: &Vec::from_iter(by_level).concat(),
            pairs: &pairs,
        }
        .append_to(reply);
    }

    /// Σ vᵢxᵢ
    fn all_moments(&self) -> Vec<f64> {
        let mut moments = Moments::<1>::new(self.header);
        moments.add(self.table, 0..self.values.len(), self.values.as_chunks().0);
        let mut all = moments.finish([vector::sum(self.values)]).into_flattened();
        all.truncate(self.header.feature_count);
        all
    }

    /// For each of `count` codes: Σ vᵢxᵢ over these `columns` and the shared features, then Σ vᵢ, and then padding.
    fn by_code(
        &self,
        columns: &[Columns],
        codes: &[u32],
        count: usize,
        values: &[f64],
    ) -> Vec<f64> {
        let features = self.header.feature_count;
        let stride = features + PADDING;
        let mut sums = vec![0.0; count * stride];
        for (&code, value) in codes.iter().zip(values) {
            sums[code as usize * stride + features] += value;
        }
        for own in sums.chunks_mut(stride) {
            (self.header.shared.iter())
                .for_each(|&(feature, x)| own[feature as usize] += x * own[features]);
        }
        columns
            .iter()
            .for_each(|own| own.add_by_code(&mut sums, stride, codes, values));
        sums
    }

    /// Σ vᵢxᵢxᵢᵀ, packed.
    fn squares(&self, columns: &[Columns]) -> Vec<f64> {
        let features = self.header.feature_count;
        let mut squares = vec![0.0; Curvature::packed(features, 0)];
        add_square(&mut squares, &self.header.shared, vector::sum(self.values));
        let mut products = vec![0.0; features];
        for (at, own) in columns.iter().enumerate() {
            let (codes, entries) = (own.codes(self.values.len()), own.entries());
            let weighted = own.weighted(self.values);
            let sums = self.by_code(&columns[..at], &codes, entries.len(), &weighted);
            let mut totals = Vec::from_iter(
                sums.iter()
                    .skip(features)
                    .step_by(features + PADDING)
                    .copied(),
            );
            if let Columns::Numbers(..) = own {
                totals.fill(0.0);
                (codes.iter().zip(&*own.weighted(&weighted)))
                    .for_each(|(&code, value)| totals[code as usize] += value);
            }
            // For each feature, the codes that have it.
            let mut holders = vec![Vec::new(); features];
            for ((entry, total), sums) in entries
                .iter()
                .zip(totals)
                .zip(sums.chunks(features + PADDING))
            {
                add_square(&mut squares, entry, total);
                entry
                    .iter()
                    .for_each(|&(feature, x)| holders[feature as usize].push((x, sums)));
            }
            for (feature, holders) in holders.iter().enumerate().filter(|own| !own.1.is_empty()) {
                products.fill(0.0);
                holders
                    .iter()
                    .for_each(|(x, sums)| vector::add_scaled(&mut products, *x, sums));
                for (other, product) in products.iter().enumerate() {
                    squares[Curvature::packed(feature, other)] += product;
                }
            }
        }
        squares
    }

    /// Σ vᵢ for each pair of codes that share a row. Each side has its rows' codes, and their numbers in the reply.
    fn add_pairs(
        &self,
        (codes, numbers): &(&[u32], Range<usize>),
        (others, other_numbers): &(&[u32], Range<usize>),
        pairs: &mut Vec<[f64; 3]>,
    ) {
        let mut sorted = Vec::new();
        // The rows are in the order of their locations already.
        if !others.is_sorted() {
            sorted.extend(0..others.len() as u32);
            sorted.sort_by_key(|&row| others[row as usize]);
        }
        // For each code: the last of the others that it met, and where that pair stands.
        let mut places = vec![(u32::MAX, 0); numbers.len()];
        for at in 0..others.len() {
            let row = sorted.get(at).map_or(at, |&row| row as usize);
            let (code, other) = (codes[row] as usize, others[row]);
            if places[code].0 != other {
                places[code] = (other, pairs.len());
                pairs.push([
                    (numbers.start + code) as f64,
                    (other_numbers.start + other as usize) as f64,
                    0.0,
                ]);
            }
            pairs[places[code].1][2] += self.values[row];
        }
    }
}

fn add_square(sums: &mut [f64], entry: &Entry, value: f64) {
    for (k, &(first, x)) in entry.iter().enumerate() {
        for &(second, y) in &entry[..=k] {
            sums[Curvature::packed(first as usize, second as usize)] += value * x * y;
        }
    }
}
