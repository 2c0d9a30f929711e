//! Chains that take each step together, so that one pass and one message serve them all.
//!
//! A chain's draws do not depend on its team: it has its own random stream, and its own lane of each pass.

use std::time::Instant;

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Order;

use super::markov::{Chain, Context};
use super::state::ChainState;
use crate::model::likelihood::Position;
use crate::model::pass::Pass;

/// An update that needs no pass.
pub type Overlapped<'a> = &'a (dyn Fn(&mut Chain) + Sync);

/// One part of each of its chains.
pub struct Team<'a> {
    pub context: Context<'a>,
    pub chains: Vec<&'a mut Chain>,
    /// Whether the chains' own work is long enough to hand to other threads.
    pub is_spread: bool,
}

/// Maps `items` in order.
pub fn map<T: Send, U: Send>(
    is_spread: bool,
    items: Vec<T>,
    work: impl Fn(T) -> U + Sync + Send,
) -> Vec<U> {
    match is_spread {
        true => items.into_par_iter().with_max_len(1).map(work).collect(),
        false => items.into_iter().map(work).collect(),
    }
}

impl<'a> Team<'a> {
    pub fn of_one(chain: &'a mut Chain, context: Context<'a>) -> Self {
        Self {
            context,
            chains: vec![chain],
            is_spread: false,
        }
    }

    pub fn each<U: Send>(&mut self, work: impl Fn(&mut Chain) -> U + Sync) -> Vec<U> {
        self.each_with(vec![(); self.chains.len()], |chain, ()| work(chain))
    }

    /// `items` has one for each chain.
    pub fn each_with<T: Send, U: Send>(
        &mut self,
        items: Vec<T>,
        work: impl Fn(&mut Chain, T) -> U + Sync,
    ) -> Vec<U> {
        let pairs = self.chains.iter_mut().zip(items).collect();
        map(
            self.is_spread,
            pairs,
            |(chain, item): (&mut &mut Chain, T)| work(chain, item),
        )
    }

    /// A pass for each chain that has a position, with that chain's claims. Every chain runs the `overlapped` update
    /// while they are away.
    pub fn passes(
        &mut self,
        order: Order,
        positions: Vec<Option<Position>>,
        overlapped: Option<Overlapped>,
    ) -> Result<Vec<Option<Pass>>> {
        let asks: Vec<bool> = positions.iter().map(Option::is_some).collect();
        let started = Instant::now();
        let mut busy_seconds = 0.0;
        let likelihood = &self.context.model.likelihood;
        let passes = likelihood.passes(
            order,
            positions.into_iter().flatten().collect(),
            &mut || {
                if let Some(overlapped) = overlapped {
                    let started = Instant::now();
                    self.each(overlapped);
                    busy_seconds = started.elapsed().as_secs_f64();
                }
            },
        )?;
        let waited = started.elapsed().as_secs_f64() - busy_seconds;
        let mut passes = passes.into_iter();
        let own = |(chain, asks): (&mut &mut Chain, bool)| {
            let mut pass = asks.then(|| passes.next())??;
            pass.set_claims(chain.pass.claims.clone());
            chain.state.passes += 1;
            chain.pass_seconds.waiting += waited;
            chain.pass_seconds.working += busy_seconds;
            Some(pass)
        };
        Ok(self.chains.iter_mut().zip(asks).map(own).collect())
    }

    /// Runs `update` on each chain, and takes the pass again for those whose state it says has left theirs.
    pub fn update_and_renew(
        &mut self,
        update: impl Fn(&mut Chain) -> Result<bool> + Sync,
    ) -> Result<()> {
        self.update_and_renew_with(vec![(); self.chains.len()], |chain, ()| update(chain))
    }

    /// The same with an item for each chain.
    pub fn update_and_renew_with<T: Send>(
        &mut self,
        items: Vec<T>,
        update: impl Fn(&mut Chain, T) -> Result<bool> + Sync,
    ) -> Result<()> {
        let context = self.context;
        let positions = self.each_with(items, |chain, item| {
            let has_left = update(chain, item)?;
            let ChainState {
                theta,
                field,
                levels,
                ..
            } = &chain.state;
            Ok(has_left.then(|| context.position(theta, field, levels)))
        });
        let positions: Vec<Option<Position>> = positions.into_iter().collect::<Result<_>>()?;
        if positions.iter().any(Option::is_some) {
            let passes = self.passes(context.order(), positions, None)?;
            for (chain, pass) in self.chains.iter_mut().zip(passes) {
                if let Some(pass) = pass {
                    chain.pass = pass;
                    context.receive(&mut chain.pass, &chain.state.theta);
                }
            }
        }
        Ok(())
    }
}
