//! What a shard answers to each order of pass.
//!
//! In a gradient or claims pass, the shard's own levels of each credibility term count as further features.

/// A shard's gradient pass under the Tweedie family. With p = 2 − ξ and q = ξ − 1, its log-likelihood is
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
    /// For each level: Σ log W. Empty unless the dispersion has a credibility term.
    pub series_by_level: &'a [f64],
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
            self.series_by_level,
        ]
        .concat()
    }

    pub fn decode(numbers: &'a [f64], features: usize, locations: usize) -> Option<Self> {
        let (numbers, series_by_level) =
            numbers.split_at_checked(2 + 3 * features + 2 * locations)?;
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
            series_by_level,
        })
    }
}

/// The second moments of one sum Σ vᵢ over a shard's rows. A curvature pass returns those of the one exponential sum of a
/// frequency or a severity. Under the Tweedie family it returns those of A, of B, and of ∂²C/∂(log φᵢ)², which has no locations.
#[derive(Clone, Copy, Debug)]
pub struct Curvature<'a> {
    /// Σ vᵢxᵢxᵢᵀ, as a lower triangle, row by row.
    pub squares: &'a [f64],
    /// For each location and then each feature: Σ vᵢxᵢ.
    pub by_location: &'a [f64],
    /// For each of the shard's levels: Σ vᵢxᵢ for each feature, and then Σ vᵢ.
    pub by_level: &'a [f64],
    /// A level, a level of an earlier term or a location, and Σ vᵢ over the rows that they share. The locations count on
    /// from the levels.
    pub pairs: &'a [[f64; 3]],
}

impl<'a> Curvature<'a> {
    /// Where the entry of two features stands in a triangle.
    #[inline]
    pub fn packed(first: usize, second: usize) -> usize {
        let row = first.max(second);
        row * (row + 1) / 2 + first.min(second)
    }

    pub fn append_to(&self, reply: &mut Vec<f64>) {
        let count = [self.pairs.len() as f64];
        for part in [
            self.squares,
            self.by_location,
            self.by_level,
            &count,
            self.pairs.as_flattened(),
        ] {
            reply.extend_from_slice(part);
        }
    }

    /// Takes one off the front of `reply`.
    pub fn take(
        reply: &mut &'a [f64],
        features: usize,
        [locations, levels]: [usize; 2],
    ) -> Option<Self> {
        let squares = reply.split_off(..Self::packed(features, 0))?;
        let by_location = reply.split_off(..locations * features)?;
        let by_level = reply.split_off(..levels * (features + 1))?;
        let count = *reply.split_off_first()? as usize;
        let pairs = reply.split_off(..count.checked_mul(3)?)?.as_chunks().0;
        let is_known = |&[level, other, _]: &[f64; 3]| {
            (level as usize) < levels && (other as usize) < levels + locations
        };
        pairs.iter().all(is_known).then_some(Self {
            squares,
            by_location,
            by_level,
            pairs,
        })
    }
}

/// A shard's gradient pass under a family with one exponential sum: vᵢ = tλ for the
/// frequency, and vᵢ = y/m for the severity.
#[derive(Clone, Copy, Debug)]
pub struct OneSum<'a> {
    /// For each feature x: Σ vᵢxᵢ.
    pub by_feature: &'a [f64],
    /// For each location: Σ vᵢ.
    pub by_location: &'a [f64],
}

impl<'a> OneSum<'a> {
    pub fn encode(&self) -> Vec<f64> {
        [self.by_feature, self.by_location].concat()
    }

    pub fn decode(numbers: &'a [f64], lengths: [usize; 2]) -> Option<Self> {
        let [by_feature, by_location] = split(numbers, lengths)?;
        Some(Self {
            by_feature,
            by_location,
        })
    }
}

/// All that the frequency and the severity need of a shard's claim counts n.
#[derive(Clone, Copy, Debug)]
pub struct ClaimSums<'a> {
    /// Σ n log y
    pub log_amounts: f64,
    /// For each feature x: Σ nᵢxᵢ.
    pub moments: &'a [f64],
    /// For each location: Σ nᵢ.
    pub totals: &'a [f64],
    /// Each count that occurs, rising, and its number of rows.
    pub histogram: &'a [[f64; 2]],
}

impl<'a> ClaimSums<'a> {
    pub fn encode(&self) -> Vec<f64> {
        [
            &[self.log_amounts],
            self.moments,
            self.totals,
            self.histogram.as_flattened(),
        ]
        .concat()
    }

    pub fn decode(numbers: &'a [f64], features: usize, locations: usize) -> Option<Self> {
        let pairs = numbers.len().checked_sub(1 + features + locations)? / 2;
        let [head, moments, totals, histogram] =
            split(numbers, [1, features, locations, 2 * pairs])?;
        Some(Self {
            log_amounts: head[0],
            moments,
            totals,
            histogram: histogram.as_chunks().0,
        })
    }
}

/// A row's score in its own linear predictor is what was observed less what was expected, and the latter
/// is also its information. The pair is (qB, pA) for a Tweedie mean, (n, tλ) for the frequency, and
/// (y/m, n) for the severity, whose true score and information are these times the gamma's shape.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct RowScore {
    /// Among its shard's losses.
    pub row: usize,
    pub observed: f64,
    pub expected: f64,
    /// The loss, or for the frequency the number of claims. `observed` is in proportion to it.
    pub response: f64,
}

impl RowScore {
    pub fn score(&self) -> f64 {
        self.observed - self.expected
    }
}

/// Sums over a shard's rows, as they were before any were merged into cells.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ScoreSums {
    pub information: f64,
    pub squared_information: f64,
    pub squared_scores: f64,
    /// Up to [`Self::LARGEST`] rows with the highest scores, highest first.
    pub largest: Vec<RowScore>,
}

impl ScoreSums {
    pub const LARGEST: usize = 4;

    pub fn encode(&self) -> Vec<f64> {
        let rows = self
            .largest
            .iter()
            .flat_map(|at| [at.row as f64, at.observed, at.expected, at.response]);
        [
            self.information,
            self.squared_information,
            self.squared_scores,
        ]
        .into_iter()
        .chain(rows)
        .collect()
    }

    pub fn decode(numbers: &[f64]) -> Option<Self> {
        let (&[information, squared_information, squared_scores], rest) =
            numbers.split_first_chunk()?;
        let (rows, []) = rest.as_chunks() else {
            return None;
        };
        let row = |&[row, observed, expected, response]: &[f64; 4]| RowScore {
            row: row as usize,
            observed,
            expected,
            response,
        };
        Some(Self {
            information,
            squared_information,
            squared_scores,
            largest: rows.iter().map(row).collect(),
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
