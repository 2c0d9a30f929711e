//! A sparse root V with VᵀV ≈ RᵀR + D, for a Vecchia root R and a diagonal D.
//!
//! This is incomplete Cholesky elimination on the graph, from the last point to the first, as in
//! Schäfer, Katzfuss and Owhadi (2021). It costs O(n m²) and makes no fill. Eliminating point i
//! passes what the data say of it to its parents: S += rᵢrᵢᵀ − vᵢvᵢᵀ, starting from S = D.
//!
//! An entry of S that the graph has no link for is added to the two diagonal entries in its place.
//! That keeps the row sums, so smooth fields, which collect many small dropped entries, keep their
//! precision. With every earlier point as a parent nothing is dropped, and V is exact.

use std::array::from_fn;
use std::sync::Arc;

use super::Graph;
use super::lanes::{LaneRoot, Lanes};
use super::triangular::{Triangular, with_weights};
use crate::vectorized;

/// Two of a point's parents, by their places in its list, and the link between them.
pub(super) struct Pair {
    pub slots: [u16; 2],
    pub link: u32,
}

fn pairs_among(count: usize) -> usize {
    count * count.saturating_sub(1) / 2
}

/// The part of the elimination that depends on the graph alone.
pub struct Elimination {
    pub(super) graph: Arc<Graph>,
    starts: Vec<usize>,
    pairs: Vec<Pair>,
}

impl Elimination {
    /// The least and the most bytes for points with this many parents.
    pub fn bytes(points: usize, parents: usize) -> [f64; 2] {
        /// Of the pairs of a point's parents, at least this share is linked, in up to three dimensions.
        const LINKED_SHARE: f64 = 0.5;
        let pairs = |point: usize| pairs_among(point.min(parents)) as f64;
        let most = size_of::<Pair>() as f64 * (0..points).map(pairs).sum::<f64>();
        [LINKED_SHARE * most, most]
    }

    pub fn new(graph: Arc<Graph>) -> Self {
        let mut starts = vec![0];
        // A list that grew by doubling would for a moment be held twice.
        let most = (0..graph.size()).map(|point| pairs_among(graph.parents(point).len()));
        let mut pairs = Vec::with_capacity(most.sum());
        let mut slot_of = vec![None; graph.size()];
        for point in 0..graph.size() {
            let parents = || {
                graph
                    .parents(point)
                    .iter()
                    .map(|&parent| parent as usize)
                    .zip(0u16..)
            };
            parents().for_each(|(parent, slot)| slot_of[parent] = Some(slot));
            for (parent, slot) in parents() {
                for (link, &grandparent) in graph.links(parent).zip(graph.parents(parent)) {
                    if let Some(other) = slot_of[grandparent as usize] {
                        pairs.push(Pair {
                            slots: [slot, other],
                            link: link as u32,
                        });
                    }
                }
            }
            parents().for_each(|(parent, _)| slot_of[parent] = None);
            // Neighbours in the list then seldom share a parent, and so do not wait on one sum.
            let own = &mut pairs[starts[point]..];
            own.sort_by_key(|pair| u32::from(pair.slots[0]) + u32::from(pair.slots[1]));
            starts.push(pairs.len());
        }
        Self {
            graph,
            starts,
            pairs,
        }
    }

    /// The linked pairs among a point's parents. The link is the first one's, to the second.
    pub(super) fn pairs(&self, point: usize) -> &[Pair] {
        &self.pairs[self.starts[point]..self.starts[point + 1]]
    }

    /// Each of `prior`'s rows must use a prefix of this graph's parents. `curvature` is D, at least 0.
    pub fn factor(&self, prior: &Triangular, curvature: &[f64]) -> Triangular {
        let curvature = curvature.as_chunks::<1>().0;
        let [diagonal, entries] =
            with_weights!(prior, |weights| self.eliminate(prior, weights, curvature));
        Triangular::new(
            &self.graph,
            diagonal.into_flattened(),
            entries.into_flattened(),
        )
    }

    /// The same for another curvature in each lane.
    pub(super) fn factor_lanes(&self, prior: &Triangular, curvature: &[Lanes]) -> LaneRoot {
        vectorized! {
            fn factor(plan: &Elimination, prior: &Triangular, curvature: &[Lanes]) -> LaneRoot {
                let [diagonal, entries] = with_weights!(prior, |weights| plan.eliminate(prior, weights, curvature));
                LaneRoot::new(&plan.graph, diagonal, &entries)
            }
        }
        factor(self, prior, curvature)
    }

    /// V's diagonal and its other entries, for `N` curvatures side by side.
    #[inline(always)]
    fn eliminate<T: Copy + Into<f64>, const N: usize>(
        &self,
        prior: &Triangular,
        weights: &[T],
        curvature: &[[f64; N]],
    ) -> [Vec<[f64; N]>; 2] {
        #[inline(always)]
        fn add<const N: usize>(total: &mut [f64; N], term: [f64; N]) {
            *total = from_fn(|lane| total[lane] + term[lane]);
        }
        let graph = &self.graph;
        // S stands in these until its row is reached, and V afterwards.
        let mut diagonal = curvature.to_vec();
        let mut entries = vec![[0.0; N]; graph.link_count()];
        // For each parent: r, v, and the sum of its entries that have a link.
        let mut slots: Vec<[[f64; N]; 3]> = Vec::new();
        for point in (0..graph.size()).rev() {
            let prior_pivot = prior.diagonal[point];
            // Exactly, messages only add to the curvature. Holding to that keeps every pivot positive.
            let pivot: [f64; N] = from_fn(|lane| {
                (prior_pivot * prior_pivot + diagonal[point][lane].max(curvature[point][lane]))
                    .sqrt()
            });
            diagonal[point] = pivot;

            let prior_row = &weights[prior.graph.links(point)];
            let mut prior_sum = 0.0;
            let mut sum = [0.0; N];
            let inverse: [f64; N] = from_fn(|lane| pivot[lane].recip());
            let row = &mut entries[graph.links(point)];
            slots.resize(row.len(), [[0.0; N]; 3]);
            for (at, (entry, slot)) in row.iter_mut().zip(&mut slots).enumerate() {
                let r = (prior_row.get(at)).map_or(0.0, |&weight| prior_pivot * weight.into());
                *entry = from_fn(|lane| (prior_pivot * r + entry[lane]) * inverse[lane]);
                prior_sum += r;
                add(&mut sum, *entry);
                *slot = [[r; N], *entry, [0.0; N]];
            }
            // Backwards, as the points are, so that the processor sees one stream and fetches ahead.
            for pair in self.pairs(point).iter().rev() {
                let [a, b] = pair.slots.map(usize::from);
                let ([r_a, v_a, _], [r_b, v_b, _]) = (&slots[a], &slots[b]);
                let message = from_fn(|lane| r_a[lane] * r_b[lane] - v_a[lane] * v_b[lane]);
                add(&mut entries[pair.link as usize], message);
                add(&mut slots[a][2], message);
                add(&mut slots[b][2], message);
            }
            for (&parent, [r, v, kept]) in graph.parents(point).iter().zip(&slots) {
                let dropped =
                    from_fn(|lane| r[lane] * prior_sum - v[lane] * sum[lane] - kept[lane]);
                add(&mut diagonal[parent as usize], dropped);
            }
        }
        [diagonal, entries]
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::spatial::{Point, max_min_order};

    #[test]
    fn the_pairs_take_no_less_and_no_more_than_is_said() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let shapes: [fn(Point) -> Point; 4] = [
            |[x, _, _]| [x, 0.0, 0.0],
            |[x, y, _]| [x, y, 0.0],
            |[x, y, z]| [x * z.powi(6) + (9.0 * z).floor(), y * z.powi(6), 0.0],
            |point| point,
        ];
        for (shape, place) in shapes.into_iter().enumerate() {
            let points: Vec<Point> = (0..3000).map(|_| place(random.random())).collect();
            let points: Vec<Point> = max_min_order(&points).iter().map(|&i| points[i]).collect();
            for parents in [12, 80] {
                let pairs = Elimination::new(Arc::new(Graph::nearest(&points, parents))).pairs;
                let [least, most] = Elimination::bytes(points.len(), parents);
                let held = size_of_val(&pairs[..]) as f64;
                assert!(
                    least <= held && held <= most,
                    "{shape}, {parents}: {}",
                    held / most
                );
            }
        }
    }
}
