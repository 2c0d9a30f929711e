//! What a period without data adds to the field: a fresh draw of the spatial process, for each of the posterior's draws.

use std::collections::HashMap;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use tweedfield_numerics::spatial::{Graph, Point, max_min_order};

use super::groups::Group;
use super::kriging::{Process, key};

/// Turns independent standard normals into a field.
type Colouring = Box<dyn Fn(&mut [f64])>;

pub struct Innovations {
    /// Each location's node.
    nodes: Vec<usize>,
    /// For each draw in the process's order, a field of unit variance at the nodes.
    fields: Vec<Vec<f32>>,
}

impl Innovations {
    /// They depend on the `period` and the run alone. `None` if a covariance has no factor.
    pub fn draw(process: Process, places: &[Point], period: u32) -> Option<Self> {
        let has_nugget = process.groups.first()?.correlation.nugget > 0.0;
        let mut points = Vec::new();
        let mut nodes = vec![0; places.len()];
        let mut known = HashMap::new();
        for at in max_min_order(places) {
            let first_there = *known.entry(key(places[at])).or_insert(points.len());
            nodes[at] = if has_nugget {
                points.len()
            } else {
                first_there
            };
            points.extend((nodes[at] == points.len()).then_some(places[at]));
        }
        let graph = (process.neighbors).map(|count| Arc::new(Graph::nearest(&points, count)));
        let of_group = |(index, Group { draws, correlation }): (usize, &Group)| {
            let colour: Colouring = match &graph {
                Some(graph) => {
                    let root = correlation.vecchia_factor(&points, graph)?;
                    Box::new(move |white| root.solve(white))
                }
                None => {
                    let factor = correlation.dense_factor(&points)?;
                    Box::new(move |white| factor.multiply_lower(white))
                }
            };
            let rng = &mut Xoshiro256PlusPlus::seed_from_u64(
                u64::from(period) << 32 | (index as u64) << 8 | process.noise_seed,
            );
            let mut fields = Vec::new();
            // Each is used with both signs, so that they add almost no error to a forecast's mean.
            while fields.len() < draws.len() {
                let mut field: Vec<f64> =
                    points.iter().map(|_| rng.sample(StandardNormal)).collect();
                colour(&mut field);
                let scaled = |sign: f64| {
                    Vec::from_iter(
                        field
                            .iter()
                            .map(|w| (sign * w / correlation.diagonal().sqrt()) as f32),
                    )
                };
                fields.extend([1.0, -1.0].map(scaled));
            }
            fields.truncate(draws.len());
            Some(fields)
        };
        let groups: Vec<_> = process
            .groups
            .par_iter()
            .enumerate()
            .map(of_group)
            .collect::<Option<_>>()?;
        Some(Self {
            nodes,
            fields: groups.into_iter().flatten().collect(),
        })
    }

    /// In the process's order.
    pub fn at(&self, location: usize) -> Vec<f32> {
        self.fields
            .iter()
            .map(|field| field[self.nodes[location]])
            .collect()
    }
}
