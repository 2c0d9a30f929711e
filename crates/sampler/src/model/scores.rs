//! The weight that the data support: ω = min(1, Σ information / Σ score²), over the rows.
//!
//! It makes a quasi-posterior (Agnoletto, Rigon and Dunson), whose intervals are as wide as the data's own
//! scatter asks, whatever the tail.

use tweedfield_common::Result;
use tweedfield_common::likelihood::{CountDraw, Limit, Order, Question, RowScore, ScoreSums};
use tweedfield_common::record::LimitedRow;

use super::counts::Point;
use super::likelihood::{Family, gamma_shape};
use super::shards::foreign_reply;

/// Among fewer losses, one can outweigh the rest by chance.
const MIN_LOSSES_TO_LIMIT: u64 = 100;
/// A row is limited only if it is this many of the other rows' standard deviations from what was expected.
const MIN_DEVIATIONS: f64 = 5.0;

/// At one point, of the data as it was given.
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
        let replies = likelihood.with_question(theta, |question| {
            let question = Question {
                draw,
                ..question.law.into()
            };
            likelihood.shards.ask(Order::Scores, &question, field)
        })?;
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

        let index = likelihood.index_at(theta);
        let shape = gamma_shape(index);
        // A score's fourth cumulant is this many times its second, which is the information.
        let (scale, kurtosis) = match likelihood.family {
            Family::Tweedie => (1.0, (index - 1.0).powi(2) * (shape + 2.0) * (shape + 3.0)),
            Family::Frequency => (1.0, 1.0),
            Family::Severity => (shape, 6.0),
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

    /// How many rows each have a larger squared score than all the rest together.
    pub fn dominant_rows(&self, losses: u64) -> usize {
        let dominate = |&count: &usize| {
            let rest = self.squares_without(count);
            let least = self.square(count - 1);
            let usual = self.scale * self.largest[count - 1].1.expected * rest / self.information;
            least > rest.max(MIN_DEVIATIONS.powi(2) * usual) && self.largest[count].1.score() > 0.0
        };
        let counts = (1..self.largest.len())
            .rev()
            .filter(|_| losses >= MIN_LOSSES_TO_LIMIT);
        counts.into_iter().find(dominate).unwrap_or(0)
    }

    /// Brings the `count` highest scores down to the next one.
    pub fn limits(&self, count: usize) -> Vec<(Limit, LimitedRow)> {
        let limit = |&(first_location, own): &(usize, RowScore)| {
            let share = (own.expected + self.largest[count].1.score()) / own.observed;
            let row = LimitedRow {
                response: own.response,
                counted_as: share * own.response,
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
