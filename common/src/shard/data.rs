//! What a shard holds, and the checks that a decoded one must pass.

use std::ops::Range;

use arrow_buffer::ScalarBuffer;
use serde::{Deserialize, Serialize};

use crate::layout::{Block, Entry};

/// Far above any design, and small enough that a curvature reply can be allocated.
const MAX_FEATURES: usize = 8192;

const MAX_LOCATION_MOMENTS: usize = 1 << 28;
const MAX_LEVEL_MOMENTS: usize = 1 << 29;

/// How the pass takes W.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Normaliser {
    Exact,
    Saddlepoint,
    Claims,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub feature_count: usize,
    pub normaliser: Normaliser,
    /// −Σ log y over the rows with a loss.
    pub log_likelihood_constant: f64,
    /// The features that are the same in every row.
    pub shared: Entry,
    /// For each group, what each code stands for.
    pub groups: Vec<Vec<Entry>>,
    pub dense: Vec<Block>,
    /// Where each location's cells start, and where the last one's end.
    pub cell_starts: Vec<u32>,
    /// The same for the rows with a loss.
    pub loss_starts: Vec<u32>,
    /// Where its locations start among the problem's, which tells it from the other shards. It is 0 in version 1.
    #[serde(default)]
    pub first_location: usize,
    /// `None` without a credibility term, and always before version 3.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub levels: Option<LevelRuns>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LevelRuns {
    /// The length of a query's slopes.
    pub slope_count: usize,
    /// For each term, the slopes of the levels from the shard's first to its last.
    pub runs: Vec<Range<usize>>,
    /// Whether the dispersion has such a term, and so needs each level's share of the series.
    pub splits_series: bool,
}

impl Header {
    pub fn level_runs(&self) -> &[Range<usize>] {
        self.levels.as_ref().map_or(&[], |levels| &levels.runs)
    }

    /// The length of a query's slopes.
    pub fn slope_count(&self) -> usize {
        (self.levels.as_ref()).map_or(self.feature_count, |levels| levels.slope_count)
    }

    /// For each term, where its levels stand among the shard's own slopes.
    pub fn own_levels(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = self.feature_count;
        self.level_runs().iter().map(move |run| {
            end += run.len();
            end - run.len()..end
        })
    }

    /// The number of the shard's own slopes.
    pub fn own_count(&self) -> usize {
        (self.own_levels().last()).map_or(self.feature_count, |run| run.end)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct DenseColumn {
    /// Empty unless the block is coded. Code 0 selects no feature.
    pub codes: ScalarBuffer<u16>,
    pub values: ScalarBuffer<f64>,
}

/// Rows or cells, sorted by location.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    /// A cell's summed exposure, or a row's loss.
    pub weight: ScalarBuffer<f64>,
    pub groups: Vec<ScalarBuffer<u16>>,
    pub dense: Vec<DenseColumn>,
    /// For each credibility term, counted from the shard's first level.
    pub levels: Vec<ScalarBuffer<u32>>,
}

/// The `"scale"` exposure model needs no form of its own: its row (y, t) is the row (y/t, 1).
#[derive(Clone, Debug, PartialEq)]
pub struct ShardData {
    pub header: Header,
    pub cells: Table,
    /// For each cell, the [`zero_code`] of its rows. It is empty in a shard of version 1.
    pub zero_codes: ScalarBuffer<u16>,
    pub losses: Table,
    /// log t of each loss.
    pub log_exposure: ScalarBuffer<f64>,
    /// log(y/t) of each loss.
    pub log_rate: ScalarBuffer<f64>,
    /// The claim count of each loss; empty unless the normaliser is `Claims`.
    pub claims: ScalarBuffer<f64>,
}

/// The steps of a zero code in each halving.
const ZERO_CODE_STEPS: f64 = 1024.0;

/// Squared scores need the squared exposures of a cell's rows without a loss. Two bytes keep their sum, as a
/// share of the cell's own squared exposure, to a part in 3,000. The highest code stands for none.
pub fn zero_code(share: f64) -> u16 {
    (-ZERO_CODE_STEPS * share.log2()).round() as u16
}

/// The inverse of [`zero_code`].
pub fn zero_share(code: u16) -> f64 {
    match code {
        0 => 1.0,
        u16::MAX => 0.0,
        _ => (-f64::from(code) / ZERO_CODE_STEPS).exp2(),
    }
}

impl ShardData {
    pub fn location_count(&self) -> usize {
        self.header.cell_starts.len() - 1
    }

    pub(super) fn check(&self) -> std::result::Result<(), &'static str> {
        let require = |holds: bool, otherwise| if holds { Ok(()) } else { Err(otherwise) };
        let header = &self.header;
        let features = header.feature_count;
        let bounds = header.cell_starts.len();
        require(
            features <= MAX_FEATURES && features * bounds <= MAX_LOCATION_MOMENTS,
            "it has too many features",
        )?;
        let mut entries = header
            .groups
            .iter()
            .flatten()
            .chain([&header.shared])
            .flatten();
        require(
            entries.all(|entry| (entry.0 as usize) < features),
            "a group names an unknown feature",
        )?;
        let fits = |block: &Block| {
            block.width > 0 && block.first_feature as usize + block.width as usize <= features
        };
        require(
            header.dense.iter().all(fits),
            "a column names an unknown feature",
        )?;

        let mut ends = header
            .level_runs()
            .iter()
            .flat_map(|run| [run.start, run.end]);
        let rise = ends.try_fold(features, |before, end| (before <= end).then_some(end));
        require(
            rise.is_some_and(|end| end <= header.slope_count()),
            "its levels are out of range",
        )?;
        let moments = (header.own_count() - features).saturating_mul(features);
        require(moments <= MAX_LEVEL_MOMENTS, "it has too many levels")?;

        let below = |codes: &[u16], end: usize| {
            codes
                .iter()
                .copied()
                .max()
                .is_none_or(|code| usize::from(code) < end)
        };
        for (table, starts) in [
            (&self.cells, &header.cell_starts),
            (&self.losses, &header.loss_starts),
        ] {
            let covers = starts.first() == Some(&0)
                && starts.last().map(|&end| end as usize) == Some(table.weight.len());
            require(
                covers && starts.len() == bounds && starts.is_sorted(),
                "its locations do not cover its rows",
            )?;
            let mut groups = table.groups.iter().zip(&header.groups);
            require(
                groups.all(|(codes, entries)| below(codes, entries.len())),
                "a group's code is out of range",
            )?;
            let mut dense = table.dense.iter().zip(&header.dense);
            require(
                dense.all(|(column, block)| below(&column.codes, block.width as usize + 1)),
                "a code is out of range",
            )?;
            let mut levels = table.levels.iter().zip(header.level_runs());
            require(
                levels.all(|(codes, run)| codes.iter().all(|&code| (code as usize) < run.len())),
                "a level is out of range",
            )?;
        }
        Ok(())
    }
}
