//! The seam between the sampler and the data. A likelihood takes parameters and returns sums. It
//! is backed by shards in this process or by workers, and the sampler cannot tell which.

use std::ops::Range;

use crate::Result;

/// How many derivatives a pass takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    /// The pass of each sampling step.
    Gradient,
    /// A slower pass with a larger reply, made a few dozen times in a run.
    Curvature,
}

/// One pass over some of the shards. To a transport, every number in it is opaque.
#[derive(Clone, Debug)]
pub struct Request<'a> {
    pub order: Order,
    /// The same for every shard.
    pub parameters: &'a [f64],
    /// The spatial effect of every location. A shard reads only its own `ShardInfo::locations`.
    pub field: &'a [f64],
    pub shards: Range<usize>,
}

pub trait Likelihood: Sync {
    /// The reply of each requested shard, in order and unsummed, so that no sum depends on who
    /// holds which shard. Blocks until all have come. Each chain calls it from its own thread.
    ///
    /// A numerical failure is a non-finite number in a reply, never an `Err`.
    fn evaluate(&self, request: &Request) -> Result<Vec<Vec<f64>>>;
}

/// What `Request::parameters` holds.
#[derive(Clone, Copy, Debug)]
pub struct Parameters<'a> {
    /// ξ
    pub index: f64,
    /// The multiplier of each feature in log μ.
    pub mean: &'a [f64],
    /// The multiplier of each feature in log φ.
    pub dispersion: &'a [f64],
}

impl<'a> Parameters<'a> {
    pub fn encode(&self) -> Vec<f64> {
        [&[self.index], self.mean, self.dispersion].concat()
    }

    pub fn decode(numbers: &'a [f64], features: usize) -> Option<Self> {
        let [index, mean, dispersion] = split(numbers, [1, features, features])?;
        Some(Self {
            index: index[0],
            mean,
            dispersion,
        })
    }
}

/// A shard's reply to [`Order::Gradient`]. With p = 2 − ξ and q = ξ − 1, its log-likelihood is
///
/// ```text
/// ℓ = C − Σ Aᵢ − Σ Bᵢ,    Aᵢ = t μᵖ / (φ p),    Bᵢ = y μ^(−q) / (φ q),    C = Σ_{y>0} (log W − log y)
/// ```
///
/// Moving a location's w by δ multiplies its A by exp(pδ) and its B by exp(−qδ), and leaves C.
#[derive(Clone, Copy, Debug)]
pub struct Sums<'a> {
    /// C
    pub series: f64,
    /// ∂C/∂ξ
    pub series_d_index: f64,
    /// For each feature x: Σ Aᵢxᵢ.
    pub a_moments: &'a [f64],
    /// For each feature x: Σ Bᵢxᵢ.
    pub b_moments: &'a [f64],
    /// For each feature x: −Σ xᵢ ∂C/∂ log φᵢ.
    pub series_moments: &'a [f64],
    /// For each location: Σ Aᵢ.
    pub a_totals: &'a [f64],
    /// For each location: Σ Bᵢ.
    pub b_totals: &'a [f64],
}

impl<'a> Sums<'a> {
    pub fn encode(&self) -> Vec<f64> {
        [
            &[self.series, self.series_d_index],
            self.a_moments,
            self.b_moments,
            self.series_moments,
            self.a_totals,
            self.b_totals,
        ]
        .concat()
    }

    pub fn decode(numbers: &'a [f64], features: usize, locations: usize) -> Option<Self> {
        let [
            head,
            a_moments,
            b_moments,
            series_moments,
            a_totals,
            b_totals,
        ] = split(
            numbers,
            [2, features, features, features, locations, locations],
        )?;
        Some(Self {
            series: head[0],
            series_d_index: head[1],
            a_moments,
            b_moments,
            series_moments,
            a_totals,
            b_totals,
        })
    }
}

/// A shard's reply to [`Order::Curvature`]. Each of its squares is a lower triangle, row by row.
#[derive(Clone, Copy, Debug)]
pub struct Curvature<'a> {
    /// Σ Aᵢxᵢxᵢᵀ
    pub a_squares: &'a [f64],
    /// Σ Bᵢxᵢxᵢᵀ
    pub b_squares: &'a [f64],
    /// Σ xᵢxᵢᵀ ∂²C/∂(log φᵢ)²
    pub series_squares: &'a [f64],
    /// For each location and then each feature: Σ Aᵢxᵢ.
    pub a_by_location: &'a [f64],
    /// For each location and then each feature: Σ Bᵢxᵢ.
    pub b_by_location: &'a [f64],
}

impl<'a> Curvature<'a> {
    /// Where the entry of two features stands in a triangle.
    #[inline]
    pub fn packed(first: usize, second: usize) -> usize {
        let row = first.max(second);
        row * (row + 1) / 2 + first.min(second)
    }

    pub fn encode(&self) -> Vec<f64> {
        [
            self.a_squares,
            self.b_squares,
            self.series_squares,
            self.a_by_location,
            self.b_by_location,
        ]
        .concat()
    }

    pub fn decode(numbers: &'a [f64], features: usize, locations: usize) -> Option<Self> {
        let triangle = Self::packed(features, 0);
        let block = locations * features;
        let [
            a_squares,
            b_squares,
            series_squares,
            a_by_location,
            b_by_location,
        ] = split(numbers, [triangle, triangle, triangle, block, block])?;
        Some(Self {
            a_squares,
            b_squares,
            series_squares,
            a_by_location,
            b_by_location,
        })
    }
}

/// `None` unless the lengths add up to the whole.
fn split<const N: usize>(mut numbers: &[f64], lengths: [usize; N]) -> Option<[&[f64]; N]> {
    (lengths.iter().sum::<usize>() == numbers.len()).then(|| {
        lengths.map(|length| {
            let part;
            (part, numbers) = numbers.split_at(length);
            part
        })
    })
}
