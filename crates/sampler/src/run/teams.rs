//! Which chains step together, and on which threads. No draw depends on it.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::likelihood::LANES;

use crate::chain::markov::{Chain, Context};
use crate::chain::team;
use crate::updates::kernel::iterate;

/// From this cost of a pass, full lanes save more than the threads lose by meeting at every step.
const MIN_SHARED_PASS_COST: f64 = 1.5e5;

#[derive(Clone, Copy)]
pub struct Teams {
    size: usize,
    /// Otherwise each team keeps to one thread.
    is_spread: bool,
}

impl Teams {
    pub fn new(chains: usize, pass_cost: f64) -> Self {
        let is_spread = pass_cost >= MIN_SHARED_PASS_COST;
        let threads = if is_spread {
            1
        } else {
            rayon::current_num_threads()
        };
        Self {
            size: chains.div_ceil(threads).min(LANES),
            is_spread,
        }
    }

    /// Makes `count` times `thin` iterations, and after every `thin` lets each chain `note` something in its record.
    pub fn run<T: Send>(
        self,
        chains: &mut [Vec<Chain>],
        records: &mut [T],
        contexts: &[Context],
        [count, thin]: [usize; 2],
        note: impl Fn(&mut [Chain], &mut T) + Sync,
    ) -> Result<()> {
        let run_team = |(chains, records): (&mut [Vec<Chain>], &mut [T])| {
            for _ in 0..count {
                (0..thin).try_for_each(|_| iterate(chains, contexts, self.is_spread))?;
                let pairs = chains.iter_mut().zip(&mut *records).collect();
                team::map(
                    self.is_spread,
                    pairs,
                    |(parts, record): (&mut Vec<Chain>, &mut T)| note(parts, record),
                );
            }
            Ok(())
        };
        let teams = (chains.par_chunks_mut(self.size)).zip(records.par_chunks_mut(self.size));
        // From outside the pool, every step of a lone team would have to wake it.
        rayon::scope(|_| teams.with_max_len(1).try_for_each(run_team))
    }
}
