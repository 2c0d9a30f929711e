//! Sweeps of a sparse root over several fields at once. They share one graph, so each takes a lane of a vector.

use std::array::from_fn;
use std::sync::Arc;

use super::triangular::with_weights;
use super::{Graph, Triangular};
use crate::vector::fma;
use crate::vectorized;

pub(super) const LANES: usize = 4;
pub(super) type Lanes = [f64; LANES];

/// What becomes of x, for a root R.
#[derive(Clone, Copy, Debug)]
pub enum Sweep {
    /// R x
    Multiply,
    /// Rᵀ x
    MultiplyTransposed,
    /// RᵀR x
    Square,
    /// R⁻¹ x
    Solve,
    /// R⁻ᵀ x
    SolveTransposed,
}

/// As [`Triangular`], with other numbers in each lane.
pub(super) struct LaneRoot {
    graph: Arc<Graph>,
    pub diagonal: Vec<Lanes>,
    weights: Vec<[f32; LANES]>,
}

impl LaneRoot {
    /// `entries` are R's own.
    #[inline(always)]
    pub fn new(graph: &Arc<Graph>, diagonal: Vec<Lanes>, entries: &[Lanes]) -> Self {
        let mut weights = vec![[0.0; LANES]; entries.len()];
        for (row, pivot) in diagonal.iter().enumerate() {
            let inverse = pivot.map(f64::recip);
            let links = graph.links(row);
            for (weight, entry) in weights[links.clone()].iter_mut().zip(&entries[links]) {
                *weight = from_fn(|lane| (entry[lane] * inverse[lane]) as f32);
            }
        }
        Self {
            graph: Arc::clone(graph),
            diagonal,
            weights,
        }
    }
}

/// Hands `visit` each run of four fields, with its index. `x` has all `count` values of one point, and then the next point's.
pub(super) fn in_lanes(x: &mut [f64], count: usize, mut visit: impl FnMut(usize, &mut [Lanes])) {
    let mut lanes = vec![[0.0; LANES]; x.len() / count];
    for (run, first) in (0..count).step_by(LANES).enumerate() {
        // A last run that is not full reads the last field again, and is written from its highest lane down.
        let places: [usize; LANES] = from_fn(|lane| (first + lane).min(count - 1));
        for (lanes, point) in lanes.iter_mut().zip(x.chunks_exact(count)) {
            *lanes = places.map(|at| point[at]);
        }
        visit(run, &mut lanes);
        for (lanes, point) in lanes.iter().zip(x.chunks_exact_mut(count)) {
            (0..LANES)
                .rev()
                .for_each(|lane| point[places[lane]] = lanes[lane]);
        }
    }
}

vectorized! {
    pub(super) fn sweep_alike(root: &Triangular, sweep: Sweep, x: &mut [Lanes]) {
        with_weights!(root, |weights| apply::<FMA, _, _>(sweep, &root.graph, &root.diagonal, weights, x));
    }
}

vectorized! {
    pub(super) fn sweep_apart(root: &LaneRoot, sweep: Sweep, x: &mut [Lanes]) {
        apply::<FMA, _, _>(sweep, &root.graph, &root.diagonal, &root.weights, x);
    }
}

/// A number for each lane, or one for all.
trait Factor: Copy {
    fn lanes(self) -> Lanes;
}

impl Factor for f64 {
    #[inline(always)]
    fn lanes(self) -> Lanes {
        [self; LANES]
    }
}

impl Factor for f32 {
    #[inline(always)]
    fn lanes(self) -> Lanes {
        [self.into(); LANES]
    }
}

impl<T: Copy + Into<f64>> Factor for [T; LANES] {
    #[inline(always)]
    fn lanes(self) -> Lanes {
        from_fn(|lane| self[lane].into())
    }
}

#[inline(always)]
fn add_product<const FMA: bool>(total: Lanes, a: Lanes, b: Lanes) -> Lanes {
    from_fn(|lane| fma::<FMA>(a[lane], b[lane], total[lane]))
}

#[inline(always)]
fn gather<const FMA: bool, W: Factor>(
    graph: &Graph,
    weights: &[W],
    row: usize,
    x: &[Lanes],
) -> Lanes {
    let mut sum = [0.0; LANES];
    for (weight, &parent) in weights[graph.links(row)].iter().zip(graph.parents(row)) {
        sum = add_product::<FMA>(sum, weight.lanes(), x[parent as usize]);
    }
    sum
}

#[inline(always)]
fn scatter<const FMA: bool, W: Factor>(
    graph: &Graph,
    weights: &[W],
    row: usize,
    value: Lanes,
    x: &mut [Lanes],
) {
    for (weight, &parent) in weights[graph.links(row)].iter().zip(graph.parents(row)) {
        x[parent as usize] = add_product::<FMA>(x[parent as usize], weight.lanes(), value);
    }
}

#[inline(always)]
fn apply<const FMA: bool, D: Factor, W: Factor>(
    sweep: Sweep,
    graph: &Graph,
    diagonal: &[D],
    weights: &[W],
    x: &mut [Lanes],
) {
    if let Sweep::Multiply | Sweep::Square = sweep {
        for (row, pivot) in diagonal.iter().enumerate().rev() {
            let sum = gather::<FMA, W>(graph, weights, row, x);
            x[row] = from_fn(|lane| pivot.lanes()[lane] * (x[row][lane] + sum[lane]));
        }
    }
    match sweep {
        Sweep::Multiply => {}
        Sweep::MultiplyTransposed | Sweep::Square => {
            for (row, pivot) in diagonal.iter().enumerate() {
                x[row] = from_fn(|lane| pivot.lanes()[lane] * x[row][lane]);
                scatter::<FMA, W>(graph, weights, row, x[row], x);
            }
        }
        Sweep::Solve => {
            for (row, pivot) in diagonal.iter().enumerate() {
                let sum = gather::<FMA, W>(graph, weights, row, x);
                x[row] = from_fn(|lane| x[row][lane] / pivot.lanes()[lane] - sum[lane]);
            }
        }
        Sweep::SolveTransposed => {
            for (row, pivot) in diagonal.iter().enumerate().rev() {
                let value = x[row];
                x[row] = from_fn(|lane| value[lane] / pivot.lanes()[lane]);
                scatter::<FMA, W>(graph, weights, row, from_fn(|lane| -value[lane]), x);
            }
        }
    }
}

impl Triangular {
    /// Sweeps each of these fields. Four of them cost little more than one, and none depends on the others.
    pub fn sweep_all(&self, sweep: Sweep, fields: &mut [impl AsMut<[f64]>]) {
        for fields in fields.chunks_mut(LANES) {
            let mut lanes = vec![[0.0; LANES]; self.diagonal.len()];
            for (lane, field) in fields.iter_mut().enumerate() {
                lanes
                    .iter_mut()
                    .zip(field.as_mut())
                    .for_each(|(own, x)| own[lane] = *x);
            }
            sweep_alike(self, sweep, &mut lanes);
            for (lane, field) in fields.iter_mut().enumerate() {
                lanes
                    .iter()
                    .zip(field.as_mut())
                    .for_each(|(own, x)| *x = own[lane]);
            }
        }
    }

    /// Sweeps `count` fields. `x` has all the values of one point, and then the next point's.
    pub fn sweep_each(&self, sweep: Sweep, x: &mut [f64], count: usize) {
        in_lanes(x, count, |_, lanes| sweep_alike(self, sweep, lanes));
    }
}
