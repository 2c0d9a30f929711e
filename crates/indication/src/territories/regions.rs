//! Territories in one piece each. The best such are too hard to find, so neighbours merge where the least
//! variance is lost (Ward's rule), and then locations cross borders while that keeps more.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap, VecDeque};

use tweedfield_numerics::clusters::is_light;

use super::neighbours::Pieces;
use super::rules::TerritoryRules;

const MAX_SWEEPS: usize = 50;
const GROWTH: f64 = 1.1;
/// A location stays where it is unless a way around it is found among this many others.
const MAX_DETOUR: usize = 200;

/// The exposure of some locations, and the sum of exposure times effect.
#[derive(Clone, Copy, Default)]
struct Mass {
    weight: f64,
    sum: f64,
}

impl Mass {
    fn plus(self, sign: f64, other: Self) -> Self {
        Self {
            weight: self.weight + sign * other.weight,
            sum: self.sum + sign * other.sum,
        }
    }

    fn mean(self) -> f64 {
        self.sum / self.weight
    }

    /// The sum of squares that is lost if the two share one mean.
    fn cost_of_joining(self, other: Self) -> f64 {
        self.weight * other.weight / (self.weight + other.weight)
            * (self.mean() - other.mean()).powi(2)
    }
}

/// A region goes by the index of one of its locations.
#[derive(Clone)]
struct Merger {
    pieces: Pieces,
    masses: Vec<Mass>,
    borders: Vec<BTreeSet<usize>>,
    regions: BTreeSet<usize>,
}

impl Merger {
    fn new(neighbours: &[Vec<usize>], masses: Vec<Mass>) -> Self {
        Self {
            pieces: Pieces::new(masses.len()),
            borders: neighbours
                .iter()
                .map(|own| own.iter().copied().collect())
                .collect(),
            regions: (0..masses.len()).collect(),
            masses,
        }
    }

    /// Never negative, so its bits are in the order of its size.
    fn cost(&self, a: usize, b: usize) -> u64 {
        self.masses[a].cost_of_joining(self.masses[b]).to_bits()
    }

    fn merge(&mut self, mut kept: usize, mut gone: usize) -> usize {
        if self.borders[kept].len() < self.borders[gone].len() {
            (kept, gone) = (gone, kept);
        }
        self.pieces.join(kept, gone);
        self.masses[kept] = self.masses[kept].plus(1.0, self.masses[gone]);
        self.regions.remove(&gone);
        for other in std::mem::take(&mut self.borders[gone]) {
            self.borders[other].remove(&gone);
            if other != kept {
                self.borders[other].insert(kept);
                self.borders[kept].insert(other);
            }
        }
        kept
    }

    fn cheapest(&self, region: usize) -> Option<Reverse<(u64, usize, usize)>> {
        let offers = self.borders[region].iter();
        offers
            .map(|&other| Reverse((self.cost(region, other), region, other)))
            .max()
    }

    /// A large region hardly changes as it takes in a small one. So a border's cost is checked when its turn comes, and all of
    /// a region's are renewed only once it has grown by a share, which keeps the time near n log n.
    fn merge_down_to(&mut self, count: usize) {
        let offer = |own: &Self, a: usize, b: usize| Reverse((own.cost(a, b), a, b));
        let mut offers: BinaryHeap<_> = self
            .regions
            .iter()
            .flat_map(|&a| self.borders[a].range(a..).map(move |&b| (a, b)))
            .map(|(a, b)| offer(self, a, b))
            .collect();
        let mut renewed_at = Vec::from_iter(self.masses.iter().map(|own| own.weight));
        while let Some(Reverse((cost, a, b))) = offers.pop().filter(|_| self.regions.len() > count)
        {
            let (a, b) = (self.pieces.root(a), self.pieces.root(b));
            if a == b {
                continue;
            }
            if self.cost(a, b) > cost {
                offers.push(offer(self, a, b));
                continue;
            }
            let kept = self.merge(a, b);
            if self.masses[kept].weight > GROWTH * renewed_at[kept] {
                renewed_at[kept] = self.masses[kept].weight;
                offers.extend(
                    self.borders[kept]
                        .iter()
                        .map(|&other| offer(self, kept, other)),
                );
            }
        }
    }

    /// The lightest goes first, to the neighbour that it is most like.
    fn absorb_light(&mut self, least: f64) {
        let entry = |masses: &[Mass], at: usize| Reverse((masses[at].weight.to_bits(), at));
        let mut waiting: BinaryHeap<_> = self
            .regions
            .iter()
            .map(|&at| entry(&self.masses, at))
            .collect();
        while let Some(Reverse((_, region))) = waiting.pop() {
            let is_due = is_light(self.masses[region].weight, least);
            if let Some(Reverse((_, a, b))) = is_due.then(|| self.cheapest(region)).flatten() {
                let kept = self.merge(a, b);
                waiting.push(entry(&self.masses, kept));
            }
        }
    }
}

/// Whether its region has other locations, and they are still in one piece without it.
pub fn can_leave(neighbours: &[Vec<usize>], labels: &[usize], location: usize) -> bool {
    let is_fellow = |&&other: &&usize| other != location && labels[other] == labels[location];
    let mut unreached: BTreeSet<usize> = neighbours[location]
        .iter()
        .filter(is_fellow)
        .copied()
        .collect();
    let Some(first) = unreached.pop_first() else {
        return false;
    };
    let mut seen = BTreeSet::from([first]);
    let mut queue = VecDeque::from([first]);
    while let Some(at) = queue
        .pop_front()
        .filter(|_| !unreached.is_empty() && seen.len() < MAX_DETOUR)
    {
        for &other in neighbours[at].iter().filter(is_fellow) {
            unreached.remove(&other);
            queue.extend(seen.insert(other).then_some(other));
        }
    }
    unreached.is_empty()
}

struct Map<'a> {
    neighbours: &'a [Vec<usize>],
    own: &'a [Mass],
    /// Each location's region, which indexes `masses`.
    labels: Vec<usize>,
    masses: Vec<Mass>,
}

impl Map<'_> {
    /// Whether the location has moved.
    fn try_move(&mut self, location: usize, least: f64) -> bool {
        let (own, home) = (self.own[location], self.labels[location]);
        let rest = self.masses[home].plus(-1.0, own);
        let across = self.neighbours[location]
            .iter()
            .map(|&other| self.labels[other]);
        let offers = across
            .filter(|&label| label != home)
            .map(|label| (self.masses[label].cost_of_joining(own), label));
        let Some((cost, label)) = offers.min_by(|a, b| a.0.total_cmp(&b.0)) else {
            return false;
        };
        let gains = cost < rest.cost_of_joining(own) * (1.0 - 1e-9);
        let moves = gains
            && !is_light(rest.weight, least)
            && can_leave(self.neighbours, &self.labels, location);
        if moves {
            self.labels[location] = label;
            self.masses[home] = rest;
            self.masses[label] = self.masses[label].plus(1.0, own);
        }
        moves
    }

    fn move_borders(&mut self, least: f64) {
        for _ in 0..MAX_SWEEPS {
            if (0..self.labels.len())
                .filter(|&at| self.try_move(at, least))
                .count()
                == 0
            {
                break;
            }
        }
    }

    fn squares_within(&self) -> f64 {
        let members = self.own.iter().zip(&self.labels);
        members
            .map(|(own, &label)| own.weight * (own.mean() - self.masses[label].mean()).powi(2))
            .sum()
    }
}

fn masses(values: &[f64], weights: &[f64]) -> Vec<Mass> {
    values
        .iter()
        .zip(weights)
        .map(|(value, &weight)| Mass {
            weight,
            sum: weight * value,
        })
        .collect()
}

/// Each location's area, among so many of about equal weight. The lightest joins its lightest neighbour, so no effect has a say.
pub fn areas(neighbours: &[Vec<usize>], weights: &[f64], count: usize) -> Vec<usize> {
    let mut merger = Merger::new(
        neighbours,
        weights
            .iter()
            .map(|&weight| Mass { weight, sum: 0.0 })
            .collect(),
    );
    let entry = |merger: &Merger, at: usize| (merger.masses[at].weight.to_bits(), at);
    let mut waiting = BTreeSet::from_iter((0..weights.len()).map(|at| entry(&merger, at)));
    while let Some((_, lightest)) = waiting.pop_first().filter(|_| merger.regions.len() > count) {
        if let Some(other) = merger.borders[lightest]
            .iter()
            .map(|&at| entry(&merger, at))
            .min()
        {
            waiting.remove(&other);
            let kept = merger.merge(lightest, other.1);
            waiting.insert(entry(&merger, kept));
        }
    }
    let roots = Vec::from_iter(merger.regions);
    let mut area = |at: usize| {
        let root = merger.pieces.root(at);
        roots.partition_point(|&own| own < root)
    };
    (0..weights.len()).map(&mut area).collect()
}

/// Each location's region, from 0 for the lowest. The graph of the `neighbours` is in one piece, and the weights are positive.
pub fn regions(
    neighbours: &[Vec<usize>],
    values: &[f64],
    weights: &[f64],
    rules: &TerritoryRules,
) -> Vec<usize> {
    let own = masses(values, weights);
    let size = own.len();
    let start = Merger::new(neighbours, own.clone());
    let map_of = |merger: &mut Merger| Map {
        neighbours,
        own: &own,
        labels: (0..size).map(|at| merger.pieces.root(at)).collect(),
        masses: merger.masses.clone(),
    };
    let finish = |mut merger: Merger| {
        merger.absorb_light(rules.min_exposure);
        merger.merge_down_to(rules.count);
        let mut map = map_of(&mut merger);
        map.move_borders(rules.min_exposure);
        (map.squares_within(), map, merger)
    };

    // Light regions are best absorbed late, but then too few may be left, so several moments are tried.
    let mut shared = start;
    shared.merge_down_to(if rules.min_exposure > 0.0 {
        rules.count.saturating_mul(64)
    } else {
        rules.count
    });
    let mut best = finish(shared.clone());
    while shared.regions.len() > rules.count {
        shared.merge_down_to((shared.regions.len() * 2 / 3).max(rules.count));
        let other = finish(shared.clone());
        if other.0 < best.0 {
            best = other;
        }
    }

    let (_, map, merger) = best;
    let mut order: Vec<usize> = merger.regions.iter().copied().collect();
    order.sort_by(|&a, &b| map.masses[a].mean().total_cmp(&map.masses[b].mean()));
    let mut ranks = vec![0; size];
    (0..)
        .zip(&order)
        .for_each(|(rank, &region)| ranks[region] = rank);
    map.labels.iter().map(|&region| ranks[region]).collect()
}
