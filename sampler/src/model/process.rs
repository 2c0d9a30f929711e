//! The Gaussian process prior of the field, and the sparse factor that approximates its posterior.

use std::collections::HashMap;
use std::sync::Arc;

use tweedfield_common::locations::Locations;
use tweedfield_common::problem::Problem;
use tweedfield_common::run::ProcessRecord;
use tweedfield_common::spec::{Approximation, Spec};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::spatial::{
    Covariance, Elimination, Graph, Point, Triangular, distance, max_min_order,
};
use tweedfield_numerics::vector;

use super::hyper::HyperPrior;

/// Each chain holds two covariance factors, 400 MB at this size.
const MOST_DENSE_NODES: usize = 5000;
/// Up to this size a dense factor takes no more than some 15 ms, and `auto` keeps the exact process.
const MOST_AUTO_DENSE_NODES: usize = 1000;
/// The neighbours of the Vecchia process that stands in for a dense one in proposals.
const STAND_IN_NEIGHBORS: usize = 12;
/// The posterior's factor has at least this many.
const FACTOR_NEIGHBORS: usize = 12;
/// Squared distances between coordinates up to this size cannot overflow.
const LARGEST_COORDINATE: f64 = 1e100;

/// Refuses a process that cannot be fitted. Returns its number of nodes if it is dense.
pub fn check_process(spec: &Spec, locations: Option<&Locations>) -> Result<Option<usize>> {
    let Some((spatial, locations)) = spec.spatial.as_ref().zip(locations) else {
        return Ok(None);
    };
    let places = locations.points();
    if !places
        .iter()
        .flatten()
        .all(|x| x.abs() <= LARGEST_COORDINATE)
    {
        return Err(Error::Input(format!(
            "a coordinate is beyond ±{LARGEST_COORDINATE:e}: rescale the coordinates"
        )));
    }
    let nodes = if spatial.nugget {
        places.len()
    } else {
        distinct(&places).0.len()
    };
    match spatial.approximation {
        Approximation::Auto => Ok((nodes <= MOST_AUTO_DENSE_NODES).then_some(nodes)),
        Approximation::Vecchia => Ok(None),
        Approximation::Dense if nodes <= MOST_DENSE_NODES => Ok(Some(nodes)),
        Approximation::Dense => Err(Error::Input(format!(
            "the dense process takes at most {MOST_DENSE_NODES} locations, and the data has {nodes}: set approximation = \"vecchia\""
        ))),
    }
}

/// A *node* holds one value of the field. Locations at one point share a node, unless the nugget
/// tells them apart.
pub struct Process {
    /// The nodes, in max-min order.
    points: Vec<Point>,
    /// Each location's node.
    pub nodes: Vec<usize>,
    pub hyper: HyperPrior,
    dense: bool,
    /// That of the Vecchia prior, or of the dense prior's stand-in.
    graph: Arc<Graph>,
    elimination: Elimination,
    pub record: Option<ProcessRecord>,
}

impl Process {
    pub fn new(problem: &Problem) -> Result<Self> {
        let dense = check_process(&problem.spec, problem.locations.as_ref())?.is_some();
        let places = problem
            .locations
            .as_ref()
            .map_or_else(Vec::new, |locations| locations.points());
        let spatial = problem.spec.spatial.as_ref();
        let settings = spatial.cloned().unwrap_or_default();
        let (sites, site_of) = distinct(&places);
        let site_count = sites.len();
        let (unordered, unordered_node) = if settings.nugget {
            (places, (0..site_of.len()).collect())
        } else {
            (sites, site_of)
        };

        let order = max_min_order(&unordered);
        let mut rank = vec![0; order.len()];
        order
            .iter()
            .enumerate()
            .for_each(|(position, &node)| rank[node] = position);
        let points: Vec<Point> = order.iter().map(|&node| unordered[node]).collect();

        let neighbors = if dense {
            STAND_IN_NEIGHBORS
        } else {
            settings.neighbors
        };
        let wide = Arc::new(Graph::nearest(&points, neighbors.max(FACTOR_NEIGHBORS)));
        let hyper = HyperPrior::new(spatial, default_decay(&points, &wide));
        let record = spatial.map(|_| ProcessRecord {
            approximation: if dense {
                Approximation::Dense
            } else {
                Approximation::Vecchia
            },
            neighbors: (!dense).then_some(neighbors),
            locations: unordered_node.len(),
            sites: site_count,
            decay_bounds: hyper.decay.bounds(),
        });
        Ok(Self {
            points,
            nodes: unordered_node.into_iter().map(|node| rank[node]).collect(),
            hyper,
            dense,
            graph: Arc::new(wide.truncated(neighbors)),
            elimination: Elimination::new(wide),
            record,
        })
    }

    /// The length of the field.
    pub fn size(&self) -> usize {
        self.points.len()
    }

    /// The prior at these hyperparameters, and the posterior factor for this curvature of the
    /// likelihood. `None` is a numerical failure.
    pub fn factors(&self, hyper: &[f64], curvature: &[f64]) -> Option<Factors> {
        self.completed(self.sparse_factors(hyper, curvature)?)
    }

    /// As [`Self::factors`], but where the prior is dense it has only its stand-in.
    pub fn sparse_factors(&self, hyper: &[f64], curvature: &[f64]) -> Option<Factors> {
        let covariance = self.hyper.covariance(hyper);
        let root = covariance.vecchia_factor(&self.points, &self.graph)?;
        let posterior = self.elimination.factor(&root, curvature);
        Some(Factors {
            covariance,
            sparse: Prior {
                half_log_determinant: root.log_determinant(),
                root: Root::Sparse(root),
            },
            dense: None,
            posterior,
        })
    }

    /// Adds the dense prior, if that is the model's.
    pub fn completed(&self, mut factors: Factors) -> Option<Factors> {
        if self.dense {
            let factor = factors.covariance.dense_factor(&self.points)?;
            factors.dense = Some(Prior {
                half_log_determinant: -factor.log_determinant(),
                root: Root::Dense(factor),
            });
        }
        Some(factors)
    }

    /// Rough costs of [`Self::sparse_factors`] and of [`Self::completed`], in nanoseconds.
    pub fn factor_costs(&self) -> [f64; 2] {
        let (nodes, links) = (self.size() as f64, self.graph.link_count() as f64);
        let dense = if self.dense {
            nodes * nodes * (nodes / 80.0 + 3.0)
        } else {
            0.0
        };
        [250.0 * nodes + 4.0 * links * links / nodes.max(1.0), dense]
    }
}

/// The distinct points in order of first appearance, and each point's place among them.
fn distinct(points: &[Point]) -> (Vec<Point>, Vec<usize>) {
    let (mut sites, mut known) = (Vec::new(), HashMap::new());
    let site_of = points.iter().map(|&point| {
        // Adding 0 turns −0 into 0.
        *known
            .entry(point.map(|x| (x + 0.0).to_bits()))
            .or_insert_with(|| {
                sites.push(point);
                sites.len() - 1
            })
    });
    let site_of = site_of.collect();
    (sites, site_of)
}

/// From 1/extent, where the correlation across the whole region is still 1/e, to 3/spacing, where
/// that between close neighbours is down to 5%. Both scale with the coordinates' unit.
fn default_decay(points: &[Point], graph: &Graph) -> [f64; 2] {
    let gap = |node: usize| {
        graph
            .parents(node)
            .first()
            .map(|&nearest| distance(points[node], points[nearest as usize]))
    };
    let mut gaps: Vec<f64> = (0..points.len())
        .filter_map(gap)
        .filter(|&gap| gap > 0.0)
        .collect();
    gaps.sort_by(f64::total_cmp);
    let Some(spacing) = gaps.get(gaps.len() / 10) else {
        return [1.0, 3.0];
    };
    // The second point in max-min order is the farthest from the middle, and so on the rim.
    let extent = points
        .iter()
        .map(|&point| distance(point, points[1]))
        .fold(0.0, f64::max);
    [extent.recip(), 3.0 / spacing]
}

pub struct Factors {
    pub covariance: Covariance,
    /// The Vecchia prior: the model's own, or the dense one's stand-in.
    pub sparse: Prior,
    dense: Option<Prior>,
    /// V, with VᵀV ≈ Q + diag(curvature). It shapes proposals, so it need not be exact.
    pub posterior: Triangular,
}

impl Factors {
    /// The model's prior, once the factors are completed.
    pub fn prior(&self) -> &Prior {
        self.dense.as_ref().unwrap_or(&self.sparse)
    }

    /// log p(w) under the dense prior, less that under its stand-in. `None` if the prior is sparse.
    pub fn dense_excess(&self, field: &[f64]) -> Option<f64> {
        Some(self.dense.as_ref()?.log_density(field) - self.sparse.log_density(field))
    }
}

/// The field's prior, N(0, Q⁻¹).
pub struct Prior {
    root: Root,
    /// ½ log |Q|
    half_log_determinant: f64,
}

enum Root {
    /// Of the covariance.
    Dense(Cholesky),
    /// Of the precision.
    Sparse(Triangular),
}

impl Prior {
    /// A vector whose squared norm is wᵀQw.
    pub fn whiten(&self, field: &[f64]) -> Vec<f64> {
        let mut white = field.to_vec();
        match &self.root {
            Root::Dense(factor) => factor.solve_lower(&mut white),
            Root::Sparse(root) => root.multiply(&mut white),
        }
        white
    }

    /// Q w
    pub fn pull(&self, field: &[f64]) -> Vec<f64> {
        let mut pull = self.whiten(field);
        match &self.root {
            Root::Dense(factor) => factor.solve_upper(&mut pull),
            Root::Sparse(root) => root.multiply_transposed(&mut pull),
        }
        pull
    }

    pub fn log_density(&self, field: &[f64]) -> f64 {
        self.half_log_determinant - 0.5 * vector::squared_norm(&self.whiten(field))
    }
}
