//! Which chains step together, and on which threads. No draw depends on it.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::likelihood::LANES;

use crate::chain::markov::{Chain, Context};
use crate::chain::team::Team;
use crate::model::counts::are_latent;
use crate::updates::kernel::iterate;

/// From this cost of a pass, full lanes save more than the threads lose by meeting at every step.
const MIN_SHARED_PASS_COST: f64 = 1.5e5;

/// Lets each chain `note` something of each part, `count` times. Before each note a part makes its number of `iterations`.
/// Returns the notes by part and chain.
///
/// Given the counts the parts are independent, so they go side by side, and one works while the other waits for its pass.
pub fn run<T: Send>(
    chains: &mut [Vec<Chain>],
    contexts: &[Context],
    (count, iterations): (usize, &[usize]),
    note: impl Fn(usize, &mut Chain) -> T + Sync,
) -> Result<Vec<Vec<Vec<T>>>> {
    let model = contexts[0].model;
    let together = if are_latent(&model.problem.spec) {
        contexts.len()
    } else {
        1
    };
    let is_spread = model.likelihood.all_passes_cost() >= MIN_SHARED_PASS_COST;
    let threads = if is_spread {
        1
    } else {
        rayon::current_num_threads()
    };
    let size = chains.len().div_ceil(threads).min(LANES);
    let mut groups: Vec<(usize, Vec<Team>)> = Vec::new();
    for chains in chains.chunks_mut(size) {
        let mut teams = Vec::from_iter(contexts.iter().map(|&context| Team {
            context,
            chains: Vec::new(),
            is_spread,
        }));
        for parts in chains {
            teams
                .iter_mut()
                .zip(parts)
                .for_each(|(team, chain)| team.chains.push(chain));
        }
        let firsts = (0..contexts.len()).step_by(together);
        groups.extend(firsts.map(|first| (first, teams.drain(..together).collect())));
    }
    let run_group = |(first, mut teams): (usize, Vec<Team>)| {
        let empty = |team: &Team| Vec::from_iter(team.chains.iter().map(|_| Vec::new()));
        let mut notes = Vec::from_iter(teams.iter().map(empty));
        for _ in 0..count {
            (0..iterations[first]).try_for_each(|_| iterate(&mut teams))?;
            for ((team, notes), part) in teams.iter_mut().zip(&mut notes).zip(first..) {
                team.each_with(notes.iter_mut().collect(), |chain, own: &mut Vec<T>| {
                    own.push(note(part, chain))
                });
            }
        }
        Ok((first, notes))
    };
    // From outside the pool, every step of a lone team would have to wake it.
    let done: Result<Vec<_>> = rayon::scope(|_| {
        groups
            .into_par_iter()
            .with_max_len(1)
            .map(run_group)
            .collect()
    });
    let mut all = Vec::from_iter(contexts.iter().map(|_| Vec::new()));
    for (first, notes) in done? {
        all[first..]
            .iter_mut()
            .zip(notes)
            .for_each(|(all, own)| all.extend(own));
    }
    Ok(all)
}

/// From notes by part and chain to notes by chain, each of which `join` makes from those of all parts.
pub fn join_parts<T: Send, U: Send>(
    mut notes: Vec<Vec<Vec<T>>>,
    join: impl Fn(Vec<T>) -> U + Sync,
) -> Vec<Vec<U>> {
    let chains = notes[0].len();
    let of_chain = |chain: usize| {
        Vec::from_iter(
            notes
                .iter_mut()
                .map(|part| std::mem::take(&mut part[chain]).into_iter()),
        )
    };
    let by_chain = Vec::from_iter((0..chains).map(of_chain));
    let join_all = |mut parts: Vec<std::vec::IntoIter<T>>| {
        std::iter::from_fn(|| parts.iter_mut().map(Iterator::next).collect())
            .map(&join)
            .collect()
    };
    by_chain.into_par_iter().map(join_all).collect()
}
