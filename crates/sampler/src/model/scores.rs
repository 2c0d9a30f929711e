//! The weight that the data support: ω = min(1, Σ information / Σ score²), over the rows.
//!
//! It makes a quasi-posterior (Agnoletto, Rigon and Dunson), whose intervals are as wide as the data's own
//! scatter asks, whatever the tail.

use super::shards::Shards;
use tweedfield_common::Result;
use tweedfield_common::likelihood::Predictors;
use tweedfield_common::likelihood::{CountDraw, Limit, Order, Query, RowScore, ScoreSums};
use tweedfield_common::record::LimitedRow;

use super::counts::Point;
use super::likelihood::gamma_shape;
use super::shards::foreign_reply;

/// Among fewer losses, one can outweigh the rest by chance, so it must do so by as many times as they are fewer.
const MANY_LOSSES: f64 = 100.0;
/// Fewer other losses do not show what is usual.
const MIN_OTHER_LOSSES: u64 = 4;
/// A row is limited only if it is this many of the other rows' standard deviations from what was expected.
const MIN_DEVIATIONS: f64 = 5.0;

/// At one point, of the data with only its giants limited.
pub struct Scores {
    information: f64,
    squares: f64,
    /// The variance of `squares`, if the model were true.
    model_variance: f64,
    /// What the shards' scores and information were multiplied by.
    scale: f64,
    /// Highest first, each with where its shard's locations start.
    largest: Vec<(usize, RowScore)>,
}

impl Scores {
    pub fn at(
        Point {
            likelihood,
            theta,
            field,
        }: Point,
        draw: Option<CountDraw>,
    ) -> Result<Self> {
        likelihood.with_query(theta, |mut query| {
            query.limits.truncate(likelihood.weighting().giants);
            Self::of(
                &likelihood.shards,
                &Query { draw, ..query },
                field,
                likelihood.index_at(theta),
            )
        })
    }

    /// Under any family, and this ξ.
    pub fn of(shards: &Shards, query: &Query, field: &[f64], index: f64) -> Result<Self> {
        let replies = shards.ask(Order::Scores, query, field)?;
        let mut total = ScoreSums::default();
        let mut largest = Vec::new();
        for (shard, reply) in replies {
            let sums = ScoreSums::decode(&reply).ok_or_else(foreign_reply)?;
            total.information += sums.information;
            total.squared_information += sums.squared_information;
            total.squared_scores += sums.squared_scores;
            largest.extend(
                sums.largest
                    .into_iter()
                    .map(|row| (shard.locations.start, row)),
            );
        }
        largest.sort_by(|a, b| b.1.score().total_cmp(&a.1.score()));
        largest.truncate(ScoreSums::LARGEST);

        let shape = gamma_shape(index);
        // A score's fourth cumulant is this many times its second, which is the information.
        let (scale, kurtosis) = match query.predictors {
            Predictors::Tweedie(_) => (1.0, (index - 1.0).powi(2) * (shape + 2.0) * (shape + 3.0)),
            Predictors::Frequency(_) => (1.0, 1.0),
            Predictors::Severity(_) => (shape, 6.0),
        };
        let information = scale * total.information;
        Ok(Self {
            information,
            squares: scale * scale * total.squared_scores,
            model_variance: kurtosis * information
                + 2.0 * scale * scale * total.squared_information,
            scale,
            largest,
        })
    }

    fn square(&self, rank: usize) -> f64 {
        (self.scale * self.largest[rank].1.score()).powi(2)
    }

    fn squares_without(&self, count: usize) -> f64 {
        self.squares - (0..count).map(|rank| self.square(rank)).sum::<f64>()
    }

    /// The rows with the highest scores, each with a limit that takes nothing off it.
    pub fn largest(&self) -> impl Iterator<Item = (Limit, &RowScore)> {
        (self.largest.iter()).map(|(first_location, own)| {
            (
                Limit {
                    first_location: *first_location,
                    row: own.row,
                    share: 1.0,
                },
                own,
            )
        })
    }

    /// Whether the row of this rank is far from what was expected, by the scatter of all but the `count` highest.
    pub fn is_outlier(&self, rank: usize, count: usize) -> bool {
        let usual = self.scale * self.largest[rank].1.expected * self.squares_without(count)
            / self.information;
        self.largest[rank].1.score() > 0.0 && self.square(rank) > MIN_DEVIATIONS.powi(2) * usual
    }

    /// Whether the `count` highest rows each have a larger squared score than all the rest together.
    pub fn dominate(&self, count: usize, losses: u64) -> bool {
        let others = losses.saturating_sub(count as u64);
        (1..self.largest.len()).contains(&count)
            && others >= MIN_OTHER_LOSSES
            && self.square(count - 1)
                > self.squares_without(count) * (MANY_LOSSES / others as f64).max(1.0)
            && self.is_outlier(count - 1, count)
            && self.largest[count].1.score() > 0.0
    }

    /// The most rows that do.
    pub fn dominant_rows(&self, losses: u64) -> usize {
        (1..self.largest.len())
            .rfind(|&count| self.dominate(count, losses))
            .unwrap_or(0)
    }

    /// Brings the `count` highest scores down to the next one.
    pub fn limits(&self, count: usize) -> Vec<(Limit, LimitedRow)> {
        let limit = |&(first_location, own): &(usize, RowScore)| {
            let share = (own.expected + self.largest[count].1.score()) / own.observed;
            let row = LimitedRow {
                response: own.response,
                counted_as: share * own.response,
                times_expected: Some(own.observed / own.expected),
            };
            (
                Limit {
                    first_location,
                    row: own.row,
                    share,
                },
                row,
            )
        };
        self.largest[..count].iter().map(limit).collect()
    }
}

/// Σ score² over Σ information, with the `limited` highest scores brought down, over several points.
pub fn excess(points: &[Scores], limited: usize) -> f64 {
    let squares = |at: &Scores| match limited {
        0 => at.squares,
        _ => at.squares_without(limited).max(0.0) + limited as f64 * at.square(limited),
    };
    points
        .iter()
        .map(|at| squares(at) / at.information)
        .sum::<f64>()
        / points.len() as f64
}

/// The standard error of [`excess`], if the model were true.
pub fn excess_error(points: &[Scores]) -> f64 {
    points
        .iter()
        .map(|at| at.model_variance.sqrt() / at.information)
        .sum::<f64>()
        / points.len() as f64
}
