//! The order of the points, and which earlier points each is conditioned on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use rstar::RTree;
use rstar::primitives::GeomWithData;

use super::{Point, distance};

fn tree(points: &[Point]) -> RTree<GeomWithData<Point, u32>> {
    RTree::bulk_load(
        points
            .iter()
            .zip(0..)
            .map(|(&point, index)| GeomWithData::new(point, index))
            .collect(),
    )
}

/// The indices of `points`, starting in the middle, each the farthest from all before it
/// (Guinness 2018). Each choice changes the gaps only within its own, so this takes O(n log n).
pub fn max_min_order(points: &[Point]) -> Vec<usize> {
    let centre = std::array::from_fn(|axis| {
        points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64
    });
    let from_centre = |index: &usize| distance(points[*index], centre);
    let Some(first) = (0..points.len()).min_by(|a, b| from_centre(a).total_cmp(&from_centre(b)))
    else {
        return Vec::new();
    };
    let tree = tree(points);
    let mut gaps: Vec<f64> = points
        .iter()
        .map(|&point| distance(point, points[first]))
        .collect();
    // Non-negative floats are ordered as their bits are.
    let others = (0..points.len()).filter(|&index| index != first);
    let mut queue: BinaryHeap<_> = others
        .map(|index| (gaps[index].to_bits(), Reverse(index)))
        .collect();
    let mut order = vec![first];
    while let Some((queued, Reverse(next))) = queue.pop() {
        let gap = gaps[next];
        if queued != gap.to_bits() {
            queue.push((gap.to_bits(), Reverse(next)));
            continue;
        }
        order.push(next);
        if gap > 0.0 {
            for near in tree.locate_within_distance(points[next], gap * gap) {
                let gap = &mut gaps[near.data as usize];
                *gap = gap.min(distance(*near.geom(), points[next]));
            }
        }
    }
    order
}

/// For each point, some earlier points, nearest first: the pattern of a lower-triangular matrix.
#[derive(Debug)]
pub struct Graph {
    starts: Vec<usize>,
    parents: Vec<u32>,
}

impl Graph {
    /// Links each point to the `count` nearest among those before it.
    pub fn nearest(points: &[Point], count: usize) -> Self {
        let mut graph = Self {
            starts: vec![0],
            parents: Vec::new(),
        };
        // Trees of doubling size: at least half of the tree's points come before the one asked about.
        while graph.size() < points.len() {
            let end = (2 * graph.size()).max(16).min(points.len());
            let tree = tree(&points[..end]);
            for (index, &point) in points[..end].iter().enumerate().skip(graph.size()) {
                let near = tree.nearest_neighbor_iter(point).map(|near| near.data);
                graph.push(
                    near.filter(|&near| (near as usize) < index)
                        .take(count.min(index)),
                );
            }
        }
        graph
    }

    /// The same graph with only the `count` nearest parents of each point.
    pub fn truncated(&self, count: usize) -> Self {
        let mut graph = Self {
            starts: vec![0],
            parents: Vec::new(),
        };
        for index in 0..self.size() {
            graph.push(self.parents(index).iter().copied().take(count));
        }
        graph
    }

    fn push(&mut self, parents: impl Iterator<Item = u32>) {
        self.parents.extend(parents);
        self.starts.push(self.parents.len());
    }

    pub fn size(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn link_count(&self) -> usize {
        self.parents.len()
    }

    #[inline(always)]
    pub fn parents(&self, index: usize) -> &[u32] {
        &self.parents[self.links(index)]
    }

    /// Where a point's links stand in an array with one entry for each link.
    #[inline(always)]
    pub(super) fn links(&self, index: usize) -> Range<usize> {
        self.starts[index]..self.starts[index + 1]
    }
}
