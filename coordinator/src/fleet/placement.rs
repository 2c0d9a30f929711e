//! Which worker holds which shard. No result depends on it, only speed.

use std::cmp::Reverse;

use tweedfield_common::problem::ShardInfo;

#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub threads: u32,
    pub free_bytes: u64,
}

/// The worker of each shard, or `None` if they do not fit. Work per thread is balanced, and a shard
/// stays with its `holder` while that worker is within its share. Ties go to the earlier worker.
pub fn place(
    shards: &[ShardInfo],
    holders: &[Option<usize>],
    workers: &[Capacity],
) -> Option<Vec<usize>> {
    // Memory may be too tight for the balanced way.
    balance(shards, holders, workers).or_else(|| pack(shards, workers))
}

fn balance(
    shards: &[ShardInfo],
    holders: &[Option<usize>],
    workers: &[Capacity],
) -> Option<Vec<usize>> {
    let threads = |worker: usize| f64::from(workers[worker].threads.max(1));
    let all_work: f64 = shards.iter().map(|shard| shard.work as f64).sum();
    let share = all_work / (0..workers.len()).map(threads).sum::<f64>();
    let mut work = vec![0.0; workers.len()];
    let mut free: Vec<u64> = workers.iter().map(|worker| worker.free_bytes).collect();
    let mut placed = vec![None; shards.len()];
    let order = largest_first(shards, |shard| shard.work);
    for keeping in [true, false] {
        for &index in &order {
            if placed[index].is_some() {
                continue;
            }
            let shard = &shards[index];
            let fits = |worker: &usize| free[*worker] >= shard.bytes;
            let load = |worker: usize| (work[worker] + shard.work as f64) / threads(worker);
            placed[index] = if keeping {
                holders[index].filter(|worker| fits(worker) && load(*worker) <= share)
            } else {
                let candidates = holders[index].into_iter().chain(0..workers.len());
                (candidates.filter(fits)).min_by(|a, b| load(*a).total_cmp(&load(*b)))
            };
            if let Some(worker) = placed[index] {
                work[worker] += shard.work as f64;
                free[worker] -= shard.bytes;
            }
        }
    }
    placed.into_iter().collect()
}

/// First fit, decreasing.
fn pack(shards: &[ShardInfo], workers: &[Capacity]) -> Option<Vec<usize>> {
    let mut free: Vec<u64> = workers.iter().map(|worker| worker.free_bytes).collect();
    let mut placed = vec![0; shards.len()];
    for index in largest_first(shards, |shard| shard.bytes) {
        let bytes = shards[index].bytes;
        placed[index] = free.iter().position(|free| *free >= bytes)?;
        free[placed[index]] -= bytes;
    }
    Some(placed)
}

fn largest_first(shards: &[ShardInfo], size: impl Fn(&ShardInfo) -> u64) -> Vec<usize> {
    let mut order: Vec<usize> = (0..shards.len()).collect();
    order.sort_by_key(|index| Reverse(size(&shards[*index])));
    order
}

/// How many idle workers with this much memory hold the shards. `None` if no number does.
pub fn fewest_workers(shards: &[ShardInfo], free_bytes: u64) -> Option<usize> {
    let total: u64 = shards.iter().map(|shard| shard.bytes).sum();
    let least = total.div_ceil(free_bytes.max(1)).max(1) as usize;
    let worker = Capacity {
        threads: 1,
        free_bytes,
    };
    let unheld = vec![None; shards.len()];
    (least..=shards.len()).find(|&count| place(shards, &unheld, &vec![worker; count]).is_some())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn shards(sizes: &[u64]) -> Vec<ShardInfo> {
        let shard = |size: &u64| ShardInfo {
            locations: 0..1,
            work: *size,
            bytes: *size,
            levels: Vec::new(),
        };
        sizes.iter().map(shard).collect()
    }

    fn worker(threads: u32, free_bytes: u64) -> Capacity {
        Capacity {
            threads,
            free_bytes,
        }
    }

    fn held(placed: &[usize], worker: usize) -> usize {
        placed.iter().filter(|holder| **holder == worker).count()
    }

    #[test]
    fn work_follows_threads() {
        let workers = [worker(1, 99), worker(3, 99)];
        let placed = place(&shards(&[1; 8]), &[None; 8], &workers).unwrap();
        assert_eq!((held(&placed, 0), held(&placed, 1)), (2, 6));
    }

    #[test]
    fn a_newcomer_takes_its_share_and_nothing_else_moves() {
        let before: Vec<_> = (0..12).map(|index| Some(index % 2)).collect();
        let placed = place(&shards(&[1; 12]), &before, &[worker(1, 99); 3]).unwrap();
        assert_eq!(held(&placed, 2), 4);
        let stayed = |(now, was): (&usize, &Option<usize>)| *now == 2 || Some(*now) == *was;
        assert!(placed.iter().zip(&before).all(stayed));
    }

    #[test]
    fn tight_memory_is_packed_and_too_little_is_refused() {
        let sizes = shards(&[3, 3, 2, 2, 2]);
        assert!(place(&sizes, &[None; 5], &[worker(1, 6); 2]).is_some());
        assert!(place(&sizes, &[None; 5], &[worker(1, 5); 2]).is_none());
        assert!(place(&sizes, &[None; 5], &[]).is_none());
    }

    #[test]
    fn the_fewest_workers_allow_for_shards_that_cannot_be_split() {
        let fewest = |memory| fewest_workers(&shards(&[3, 3, 3]), memory);
        assert_eq!(
            [9, 6, 5, 2, 0].map(fewest),
            [Some(1), Some(2), Some(3), None, None]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn memory_holds_and_ample_workers_differ_by_one_shard_at_most(
            cases in prop::collection::vec((1..100u64, prop::option::of(0..3usize)), 1..40),
            memory in 0..4000u64,
        ) {
            let (sizes, holders): (Vec<_>, Vec<_>) = cases.into_iter().unzip();
            let total: u64 = sizes.iter().sum();
            let Some(placed) = place(&shards(&sizes), &holders, &[worker(1, memory); 3]) else {
                prop_assert!(memory < total);
                return Ok(());
            };
            for worker in 0..3 {
                let own = sizes.iter().zip(&placed).filter(|(_, holder)| **holder == worker);
                let load: u64 = own.map(|(size, _)| size).sum();
                prop_assert!(load <= memory);
                prop_assert!(memory < total || load <= total / 3 + sizes.iter().max().unwrap());
            }
        }
    }
}
