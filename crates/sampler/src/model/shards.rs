//! Asking the shards, and adding up their replies in shard order.

use std::ops::Range;

use rayon::prelude::*;
use tweedfield_common::likelihood::{
    ClaimSums, Likelihood, OneSum, Order, Predictors, Query, Replies, Request, Sums,
};
use tweedfield_common::problem::{Problem, ShardInfo};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::vector;

use super::claims::Claims;
use super::pass::{NodeSums, Pass, Series};

/// The replies about fewer locations are added up before a second thread could wake.
const MIN_SHARED_LOCATIONS: usize = 5000;

/// A pass that is still to be asked for.
pub struct Unanswered {
    parameters: Vec<f64>,
    field: Vec<f64>,
    /// Its sums are still 0.
    pass: Pass,
}

pub struct Shards<'a> {
    pub problem: &'a Problem,
    pub held: &'a dyn Likelihood,
    /// Where each location's effect stands in the field. Empty without a spatial effect.
    pub nodes: Vec<usize>,
    /// What the likelihood adds to the field at each node. It may be empty.
    pub offsets: Vec<f64>,
}

impl Shards<'_> {
    pub fn by_location(&self, field: &[f64]) -> Vec<f64> {
        let mut by_location: Vec<f64> = self.nodes.iter().map(|&node| field[node]).collect();
        by_location.resize(self.problem.field_len(), 0.0);
        by_location
    }

    /// Those of these locations. Empty without a spatial effect.
    pub fn nodes_of(&self, locations: &Range<usize>) -> &[usize] {
        self.nodes.get(locations.clone()).unwrap_or_default()
    }

    fn asked_field(&self, order: Order, field: &[f64]) -> Vec<f64> {
        let mut by_location = self.by_location(field);
        // A pass for the claims carries the field of their own distribution.
        if order != Order::Claims && !self.offsets.is_empty() {
            vector::add_scaled(&mut by_location, 1.0, &self.by_location(&self.offsets));
        }
        by_location
    }

    /// The replies of some shards, each with its shard.
    pub fn ask_some(
        &self,
        order: Order,
        query: &Query,
        field: &[f64],
        shards: Range<usize>,
    ) -> Result<Vec<(&ShardInfo, Vec<f64>)>> {
        let asked = &self.problem.shards[shards.clone()];
        let replies = self.held.evaluate(&Request {
            order,
            parameters: &query.encode(),
            field: &self.asked_field(order, field),
            shards,
        })?;
        if replies.len() != asked.len() {
            return Err(foreign_reply());
        }
        Ok(asked.iter().zip(replies).collect())
    }

    pub fn ask(
        &self,
        order: Order,
        query: &Query,
        field: &[f64],
    ) -> Result<Vec<(&ShardInfo, Vec<f64>)>> {
        self.ask_some(order, query, field, 0..self.problem.shards.len())
    }

    /// The length of this shard's moments.
    pub fn moment_count(&self, shard: &ShardInfo) -> usize {
        self.problem.layout.feature_count() + shard.levels.iter().map(Range::len).sum::<usize>()
    }

    /// A pass whose every sum will be multiplied by `scale`.
    pub fn prepare(
        &self,
        query: &Query,
        index_logit: f64,
        scale: f64,
        reference: Vec<f64>,
    ) -> Unanswered {
        let (mean_slopes, powers) = match query.predictors {
            Predictors::Tweedie(at) => (at.mean, vec![2.0 - at.index, 1.0 - at.index]),
            Predictors::Frequency(slopes) => (slopes, vec![1.0]),
            Predictors::Severity(slopes) => (slopes, vec![-1.0]),
        };
        Unanswered {
            parameters: query.encode(),
            field: self.asked_field(Order::Gradient, &reference),
            pass: Pass {
                index_logit,
                mean_slopes: mean_slopes.to_vec(),
                scale,
                moments: vec![Vec::new(); powers.len()],
                by_node: NodeSums {
                    exponentials: vec![vec![0.0; reference.len()]; powers.len()],
                    linear: 0.0,
                },
                unplaced: vec![0.0; powers.len()],
                series: Series::default(),
                claims: None,
                powers,
                reference,
            },
        }
    }

    /// Value or gradient passes, all at once. They have no claims yet. `meanwhile` runs while they are away.
    pub fn answer(
        &self,
        order: Order,
        unanswered: Vec<Unanswered>,
        meanwhile: &mut (dyn FnMut() + Send),
    ) -> Result<Vec<Pass>> {
        let requests = unanswered.iter().map(|own| Request {
            order,
            parameters: &own.parameters,
            field: &own.field,
            shards: 0..self.problem.shards.len(),
        });
        let all = self
            .held
            .evaluate_all(&Vec::from_iter(requests), meanwhile)?;
        if all.len() != unanswered.len() {
            return Err(foreign_reply());
        }
        let add_up = |(own, replies): (Unanswered, Replies)| {
            self.add_up(own.pass, order, replies)
                .ok_or_else(foreign_reply)
        };
        match self.nodes.len() < MIN_SHARED_LOCATIONS {
            true => unanswered.into_iter().zip(all).map(add_up).collect(),
            false => unanswered.into_par_iter().zip(all).map(add_up).collect(),
        }
    }

    fn add_up(&self, mut pass: Pass, order: Order, replies: Replies) -> Option<Pass> {
        let layout = &self.problem.layout;
        let is_tweedie = pass.powers.len() == 2;
        let has_moments = order == Order::Gradient;
        let splits_series = has_moments && !layout.dispersion.credibility.is_empty();
        let zeros = |is_used: bool| vec![0.0; usize::from(is_used) * layout.slope_count()];
        pass.moments.fill(zeros(has_moments));
        pass.series.moments = zeros(has_moments && is_tweedie);
        pass.series.by_level = zeros(splits_series);
        if replies.len() != self.problem.shards.len() {
            return None;
        }
        for (shard, reply) in self.problem.shards.iter().zip(replies) {
            let nodes = self.nodes_of(&shard.locations);
            let moments = usize::from(has_moments) * self.moment_count(shard);
            let locations = shard.locations.len();
            if !is_tweedie {
                let sum = OneSum::decode(&reply, [moments, locations])?;
                add_sum(
                    &mut pass,
                    0,
                    [sum.by_feature, sum.by_location],
                    shard,
                    nodes,
                );
                continue;
            }
            let levels =
                usize::from(splits_series) * (self.moment_count(shard) - layout.feature_count());
            let sums = Sums::decode(&reply, moments, locations)
                .filter(|sums| sums.series_by_level.len() == levels)?;
            let series = &mut pass.series;
            series.value += sums.series;
            series.d_index += sums.series_d_index;
            add_moments(&mut series.moments, 1.0, sums.series_moments, shard);
            add_moments(&mut series.by_level, 1.0, sums.series_by_level, shard);
            add_sum(&mut pass, 0, [sums.a_moments, sums.a_totals], shard, nodes);
            add_sum(&mut pass, 1, [sums.b_moments, sums.b_totals], shard, nodes);
        }
        Some(pass)
    }

    /// `field` is that of the query's draw, if it has one.
    pub fn claims(&self, query: &Query, field: &[f64]) -> Result<Claims> {
        let mut claims = Claims::none(self.problem.layout.slope_count(), field.len());
        for (shard, reply) in self.ask(Order::Claims, query, field)? {
            let sums = ClaimSums::decode(&reply, self.moment_count(shard), shard.locations.len())
                .ok_or_else(foreign_reply)?;
            add_moments(&mut claims.moments, 1.0, sums.moments, shard);
            claims.add(sums, self.nodes_of(&shard.locations));
        }
        Ok(claims)
    }
}

/// `own` ends with the shard's levels, and anything before them is the features'.
fn add_moments(total: &mut [f64], scale: f64, mut own: &[f64], shard: &ShardInfo) {
    if total.is_empty() {
        return;
    }
    for run in shard.levels.iter().rev() {
        let levels;
        (own, levels) = own.split_at(own.len() - run.len());
        vector::add_scaled(&mut total[run.clone()], scale, levels);
    }
    vector::add_scaled(&mut total[..own.len()], scale, own);
}

fn add_sum(
    pass: &mut Pass,
    sum: usize,
    [moments, totals]: [&[f64]; 2],
    shard: &ShardInfo,
    nodes: &[usize],
) {
    add_moments(&mut pass.moments[sum], pass.scale, moments, shard);
    if nodes.is_empty() {
        pass.unplaced[sum] += pass.scale * vector::sum(totals);
    }
    let by_node = &mut pass.by_node.exponentials[sum];
    for (&node, total) in nodes.iter().zip(totals) {
        by_node[node] += pass.scale * total;
    }
}

pub fn foreign_reply() -> Error {
    Error::Damaged(
        "a shard's reply does not fit the model: the shards belong to another run".into(),
    )
}
