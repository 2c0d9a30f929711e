//! A spatial Gaussian process, which may drift over periods, and the sparse factor that approximates its posterior.

use std::collections::HashMap;
use std::sync::Arc;

use tweedfield_common::locations::Locations;
use tweedfield_common::periods::Periods;
use tweedfield_common::record::{ProcessRecord, TimeRecord};
use tweedfield_common::spec::{Approximation, FixedOrUniform, Spatial, Spec};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::spatial::BlockFactor;
use tweedfield_numerics::spatial::{
    Covariance, DecayTable, Elimination, Graph, Interpolant, Point, Separation, SpaceTimeFactor,
    TimePrecision, Triangular, distance, max_min_order,
};

use super::hyperprior::HyperPrior;
use super::posterior_root::PosteriorRoot;
use super::precision::Precision;

/// Each chain holds two covariance factors, 400 MB at this size.
const MAX_DENSE_NODES: usize = 5000;
/// Up to this size a dense factor takes no more than some 15 ms, and `auto` keeps the exact process.
const MAX_AUTO_DENSE_NODES: usize = 1000;
/// The other models have two fields, or need more draws for a variance that reaches 0. They keep the exact
/// process only while its factor costs about as much as the sparse ones.
const MAX_PRICING_DENSE_NODES: usize = 150;
/// The neighbours of the Vecchia process that stands in for a dense one in proposals.
const STAND_IN_NEIGHBORS: usize = 12;
/// The posterior's factor has at least this many.
const FACTOR_NEIGHBORS: usize = 12;
/// With fewer nodes a root costs too little for a table of them to pay.
const MIN_TABLED_NODES: usize = 150;
/// A prior of φ_s so wide, or a graph so large, that the table could pass this size has none.
const MAX_TABLE_BYTES: usize = 200 << 20;
/// The factor is made of blocks if a product would overstate this many of a point's effects, and they hold no more numbers than below.
const MIN_OVERSTATEMENT: f64 = 0.3;
const MAX_BLOCK_NUMBERS: usize = 16_000_000;
/// Squared distances between coordinates up to this size cannot overflow.
const MAX_COORDINATE: f64 = 1e100;

/// Refuses a process that cannot be fitted. Returns its number of nodes if it is dense.
pub fn check_process(spec: &Spec, locations: Option<&Locations>) -> Result<Option<usize>> {
    let Some((spatial, locations)) = spec.spatial.as_ref().zip(locations) else {
        return Ok(None);
    };
    let places = locations.points();
    if !places.iter().flatten().all(|x| x.abs() <= MAX_COORDINATE) {
        return Err(Error::Data(format!(
            "a coordinate is beyond ±{MAX_COORDINATE:e}: rescale the coordinates"
        )));
    }
    let nodes = node_count(spatial, &places);
    match spatial.approximation {
        Approximation::Auto if spec.is_papers_model() && !spec.sampler.is_quick() => {
            Ok((nodes <= MAX_AUTO_DENSE_NODES).then_some(nodes))
        }
        Approximation::Auto => Ok((nodes <= MAX_PRICING_DENSE_NODES).then_some(nodes)),
        Approximation::Vecchia => Ok(None),
        Approximation::Dense if nodes <= MAX_DENSE_NODES => Ok(Some(nodes)),
        Approximation::Dense => Err(Error::Data(format!(
            "the dense process takes at most {MAX_DENSE_NODES} locations, and the data has {nodes}: set approximation = \"vecchia\""
        ))),
    }
}

fn node_count(settings: &Spatial, places: &[Point]) -> usize {
    match settings.nugget {
        true => places.len(),
        false => distinct(places).0.len(),
    }
}

fn prior_neighbors(settings: &Spatial, is_dense: bool) -> usize {
    match is_dense {
        true => STAND_IN_NEIGHBORS,
        false => settings.neighbors,
    }
}

/// The least that the plan of the posterior's factor takes. It grows with the square of `neighbors`.
pub fn least_graph_bytes(settings: &Spatial, locations: &Locations, is_dense: bool) -> f64 {
    let parents = prior_neighbors(settings, is_dense).max(FACTOR_NEIGHBORS);
    Elimination::bytes(node_count(settings, &locations.points()), parents)[0]
}

/// The size of each knot of a process's table. `None` if it has no table.
fn knot_bytes(settings: &Spatial, nodes: usize, is_dense: bool) -> Option<usize> {
    // A smoother field's conditional variances are too small for the table's error.
    let is_exponential = !settings.nugget && settings.smoothness == FixedOrUniform::Fixed(0.5);
    let weights = if is_dense {
        STAND_IN_NEIGHBORS + nodes
    } else {
        settings.neighbors
    };
    (is_exponential && nodes > MIN_TABLED_NODES).then_some(nodes * (8 + 4 * weights))
}

/// The most that a process's table and the interpolants of this many `fields` take, unless the bounds of φ_s are over a million times apart.
pub fn table_bytes(settings: &Spatial, [nodes, fields]: [usize; 2], is_dense: bool) -> usize {
    let [fewest, most] = [1.0, 1e6].map(|ratio| DecayTable::knot_count([1.0, ratio]));
    let bytes =
        knot_bytes(settings, nodes, is_dense).filter(|bytes| fewest * bytes < MAX_TABLE_BYTES);
    bytes.map_or(0, |bytes| {
        MAX_TABLE_BYTES.min(most * bytes)
            + usize::from(settings.time.is_none()) * fields * Interpolant::most_bytes(nodes)
    })
}

/// A *node* holds one value of the field. Locations at one point share a node, unless the nugget
/// tells them apart. With periods, a point has a node for each, and these are consecutive.
pub struct Process {
    /// In max-min order.
    points: Vec<Point>,
    /// The numbers of the fitted periods. Empty without `spatial.time`.
    periods: Vec<u32>,
    /// Each cell's node.
    pub nodes: Vec<usize>,
    pub hyperprior: HyperPrior,
    pub is_dense: bool,
    /// That of the Vecchia prior, or of the dense prior's stand-in.
    graph: Arc<Graph>,
    table: Option<DecayTable>,
    elimination: Elimination,
    pub record: ProcessRecord,
}

/// What spares work on the posterior's factor near some hyperparameters, for one curvature.
pub enum FactorMethod {
    Interpolant(Box<Interpolant>),
    Separation(Separation),
    /// With periods whose curvature is far from a product, the factor is made of blocks.
    Blocks,
}

impl Process {
    /// `None` without a spatial effect.
    pub fn new(spec: &Spec, locations: Option<&Locations>) -> Result<Option<Self>> {
        let is_dense = check_process(spec, locations)?.is_some();
        let Some((settings, locations)) = spec.spatial.as_ref().zip(locations) else {
            return Ok(None);
        };
        let places = locations.points();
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

        let neighbors = prior_neighbors(settings, is_dense);
        let wide = Arc::new(Graph::nearest(&points, neighbors.max(FACTOR_NEIGHBORS)));
        let periods = locations.periods.as_ref();
        let [first, last] = periods.map_or([0; 2], Periods::ends);
        let hyperprior = HyperPrior::new(settings, default_decay(&points, &wide), last - first);
        let record = ProcessRecord {
            approximation: if is_dense {
                Approximation::Dense
            } else {
                Approximation::Vecchia
            },
            neighbors: (!is_dense).then_some(neighbors),
            locations: unordered_node.len(),
            sites: site_count,
            decay_bounds: hyperprior.decay.bounds(),
            without_map: Vec::new(),
            tie: None,
            time: periods.map(|periods| TimeRecord {
                periods: periods
                    .list
                    .iter()
                    .map(|period| period.name.clone())
                    .collect(),
                without_drift: Vec::new(),
                unbalanced_total: None,
            }),
        };
        let bounds = hyperprior.decay.bounds();
        let is_tabled = knot_bytes(settings, points.len(), is_dense).is_some_and(|bytes| {
            bytes.saturating_mul(DecayTable::knot_count(bounds)) < MAX_TABLE_BYTES
        });
        let count = locations.period_count();
        let nodes_at = |point: usize| rank[point] * count..(rank[point] + 1) * count;
        Ok(Some(Self {
            table: is_tabled.then(|| DecayTable::new(0.5, bounds)),
            points,
            periods: periods.map_or(Vec::new(), Periods::numbers),
            nodes: unordered_node.into_iter().flat_map(nodes_at).collect(),
            hyperprior,
            is_dense,
            graph: Arc::new(wide.truncated(neighbors)),
            elimination: Elimination::new(wide),
            record,
        }))
    }

    /// The number of its effects.
    pub fn size(&self) -> usize {
        self.points.len() * self.periods.len().max(1)
    }

    /// Without periods, only a process whose roots come from a table has one. The others have factors that are too sensitive.
    pub fn factor_method(&self, hyper: &[f64], curvature: &[f64]) -> Option<FactorMethod> {
        if !self.periods.is_empty() {
            let in_time = self.hyperprior.separated(hyper).1.matrix(&self.periods);
            let separation = Separation::new(&in_time, curvature)?;
            let fits = self.size() * self.periods.len() * FACTOR_NEIGHBORS <= MAX_BLOCK_NUMBERS;
            let is_poor = separation.overstatement(curvature, in_time[(0, 0)]) > MIN_OVERSTATEMENT;
            return Some(if fits && is_poor {
                FactorMethod::Blocks
            } else {
                FactorMethod::Separation(separation)
            });
        }
        let covariance = self.hyperprior.covariance(hyper);
        let interpolant = |_| {
            Box::new(Interpolant::new(
                [covariance.variance, covariance.decay],
                self.size(),
            ))
        };
        self.table
            .as_ref()
            .map(interpolant)
            .map(FactorMethod::Interpolant)
    }

    fn root(&self, covariance: Covariance) -> Option<Triangular> {
        // An interpolant asks for some roots beyond the bounds, where the table ends.
        let [low, high] = self.hyperprior.decay.bounds();
        match self
            .table
            .as_ref()
            .filter(|_| (low..=high).contains(&covariance.decay))
        {
            Some(table) => table.root(
                covariance.variance,
                covariance.decay,
                &self.points,
                &self.graph,
            ),
            None => covariance.vecchia_factor(&self.points, &self.graph),
        }
    }

    /// The Vecchia prior at these hyperparameters, and the factor V of the posterior for this curvature
    /// of the likelihood. A `factor_method` serves one curvature only. `None` is a numerical failure.
    pub fn sparse_factors(
        &self,
        hyper: &[f64],
        curvature: &[f64],
        factor_method: Option<&FactorMethod>,
    ) -> Option<(Precision, PosteriorRoot)> {
        match factor_method {
            _ if self.periods.is_empty() => {}
            Some(factor_method) => return self.space_time_factors(hyper, curvature, factor_method),
            None => {
                return self.space_time_factors(
                    hyper,
                    curvature,
                    &self.factor_method(hyper, curvature)?,
                );
            }
        }
        let covariance = self.hyperprior.covariance(hyper);
        let root = self.root(covariance)?;
        let eliminate = |[variance, decay]: [f64; 2]| {
            let root = self.root(Covariance {
                variance,
                decay,
                ..covariance
            })?;
            Some(self.elimination.factor(&root, curvature))
        };
        let interpolated = match factor_method {
            Some(FactorMethod::Interpolant(interpolant)) => {
                let at = [covariance.variance, covariance.decay];
                interpolant.factor(at, eliminate)
            }
            _ => None,
        };
        let posterior = interpolated.unwrap_or_else(|| self.elimination.factor(&root, curvature));
        Some((Precision::sparse(root), PosteriorRoot::Space(posterior)))
    }

    fn space_time_factors(
        &self,
        hyper: &[f64],
        curvature: &[f64],
        factor_method: &FactorMethod,
    ) -> Option<(Precision, PosteriorRoot)> {
        let (in_space, in_time) = self.hyperprior.separated(hyper);
        let root = self.root(in_space)?;
        let in_time = in_time.matrix(&self.periods);
        let posterior = match factor_method {
            FactorMethod::Separation(own) => PosteriorRoot::SpaceTime(Box::new(
                SpaceTimeFactor::new(&self.elimination, &root, &in_time, curvature, own)?,
            )),
            _ => PosteriorRoot::Blocks(Box::new(BlockFactor::new(
                &self.elimination,
                &root,
                &in_time,
                curvature,
            )?)),
        };
        let prior =
            Precision::sparse(root).over_time(self.points.len(), TimePrecision::new(&in_time)?);
        Some((prior, posterior))
    }

    pub fn dense_precision(&self, hyper: &[f64]) -> Option<Precision> {
        let precision = |covariance: Covariance| {
            let factor = match &self.table {
                Some(table) => {
                    table.dense_factor(covariance.variance, covariance.decay, &self.points)
                }
                None => covariance.dense_factor(&self.points),
            };
            factor.map(Precision::dense)
        };
        if self.periods.is_empty() {
            return precision(self.hyperprior.covariance(hyper));
        }
        let (in_space, in_time) = self.hyperprior.separated(hyper);
        let in_time = TimePrecision::new(&in_time.matrix(&self.periods))?;
        Some(precision(in_space)?.over_time(self.points.len(), in_time))
    }

    pub fn factor_costs(&self) -> FactorCosts {
        let points = self.points.len() as f64;
        let periods = self.periods.len() as f64;
        let links = self.graph.link_count() as f64;
        let share = if self.table.is_some() { 0.4 } else { 1.0 };
        let of_periods = |each: f64| each * points * periods;
        FactorCosts {
            sparse: share * (250.0 * points + 4.0 * links * links / points.max(1.0))
                + of_periods(100.0),
            field: 50.0 * links * f64::from(self.table.is_some()) + of_periods(250.0),
            dense: match (self.is_dense, &self.table) {
                (false, _) => 0.0,
                (true, Some(_)) => 2.0 * points * points + of_periods(points),
                (true, None) => points * points * (points / 80.0 + 3.0) + of_periods(points),
            },
        }
    }
}

/// Rough costs of the sparse factors and of the dense one, in nanoseconds.
#[derive(Default)]
pub struct FactorCosts {
    pub sparse: f64,
    pub dense: f64,
    /// Of an iteration's products with the factors. It is 0 where making a factor dwarfs them.
    pub field: f64,
}

/// The distinct points in order of first appearance, and each point's place among them.
fn distinct(points: &[Point]) -> (Vec<Point>, Vec<usize>) {
    let mut sites = Vec::new();
    let mut known = HashMap::new();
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
