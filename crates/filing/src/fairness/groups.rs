//! The groups of a protected column, and what each pays and costs.

use serde::Serialize;
use tweedfield_common::words::{counted, listed, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_score::classes::{Classes, Kind};
use tweedfield_score::stats::lift::Totals;
use tweedfield_table::names::folded;

use crate::experience::Experience;
use crate::interval::Interval;
use crate::priced::class_means;

const MOST_GROUPS: usize = 20;
/// Of a number with more values than that.
const BANDS: usize = 4;
const BLANK: &str = "(missing)";
/// A group with fewer rows that have a loss says little.
const FEWEST_LOSSES: usize = 30;

pub struct Protected<'a> {
    pub column: &'a str,
    /// The group that the others are set against. The default is the largest.
    pub reference: Option<&'a str>,
}

pub struct Groups {
    pub classes: Classes,
    pub reference: usize,
}

/// Its intervals are those of a sample of policies.
#[derive(Serialize)]
pub struct Group {
    pub group: String,
    pub exposure: f64,
    /// For a unit of exposure.
    pub mean_price: Interval,
    /// That over the reference's.
    pub price_ratio: Interval,
    pub loss_ratio: Interval,
    /// The share of its exposure that pays at most the book's median price.
    pub cheaper_share: f64,
    /// That over the reference's.
    pub adverse_impact_ratio: Interval,
    /// Its mean price less the reference's, over the root mean square of their standard deviations.
    pub standardised_difference: Interval,
}

/// The middle of a band such as `18 to 30`.
fn middle(label: &str) -> Option<f64> {
    let (low, high) = label.split_once(" to ")?;
    Some(f64::midpoint(low.parse().ok()?, high.parse().ok()?))
}

impl Groups {
    pub fn new(experience: &Experience, protected: &Protected) -> Result<Self> {
        let (mut labels, of_rows) = experience
            .asked
            .clone()
            .classes(&experience.exposures, Some(BANDS));
        labels
            .iter_mut()
            .filter(|own| own.is_empty())
            .for_each(|own| *own = BLANK.into());
        let (column, known) = (
            shown(protected.column),
            listed(labels.iter().map(|own| quoted(own)), 8),
        );
        if !(2..=MOST_GROUPS).contains(&labels.len()) {
            return Err(Error::Data(format!(
                "`{column}` has {} ({known}), and a protected column needs 2 to {MOST_GROUPS} groups, or numbers to band",
                counted(labels.len() as u64, "value")
            )));
        }
        let mut exposures = vec![0.0; labels.len()];
        of_rows
            .iter()
            .zip(&experience.exposures)
            .for_each(|(&group, own)| exposures[group as usize] += own);
        let size = |at: usize| (labels[at] != BLANK, exposures[at]);
        let reference = match protected.reference {
            Some(name) => labels
                .iter()
                .position(|own| own == name)
                .or_else(|| labels.iter().position(|own| folded(own) == folded(name))),
            None => {
                (0..labels.len()).reduce(|best, at| if size(at) > size(best) { at } else { best })
            }
        };
        let reference = reference.ok_or_else(|| {
            Error::Usage(format!(
                "the reference {} is not a group of `{column}`, which has {known}",
                quoted(protected.reference.unwrap_or_default())
            ))
        })?;
        let kind = if labels.iter().any(|own| middle(own).is_some()) {
            Kind::Number
        } else {
            Kind::Factor
        };
        Ok(Self {
            classes: Classes {
                kind,
                name: protected.column.into(),
                labels,
                of_rows,
            },
            reference,
        })
    }

    /// What a formula needs to allow for the column.
    pub fn term(&self) -> String {
        let function = if self.classes.kind == Kind::Number {
            "s"
        } else {
            "C"
        };
        format!("{function}(`{}`, missing=\"level\")", self.classes.name)
    }

    /// What makes every policy one of this group.
    pub fn hold(&self, group: usize) -> String {
        let label = &self.classes.labels[group];
        format!(
            "{}={}",
            self.classes.name,
            middle(label)
                .filter(|_| self.classes.kind == Kind::Number)
                .map_or(label.clone(), |own| own.to_string())
        )
    }

    pub fn warning(&self, experience: &Experience) -> Option<String> {
        let mut counts = vec![0; self.classes.labels.len()];
        self.classes
            .of_rows
            .iter()
            .zip(&experience.losses)
            .for_each(|(&group, &loss)| counts[group as usize] += usize::from(loss > 0.0));
        let thin = listed(
            self.classes
                .labels
                .iter()
                .zip(counts)
                .filter(|own| own.1 < FEWEST_LOSSES)
                .map(|own| quoted(own.0)),
            6,
        );
        (!thin.is_empty()).then(|| format!("fewer than {FEWEST_LOSSES} rows have a loss in {thin}, so a loss ratio there is unsure, and a proxy may be missed"))
    }

    pub fn measure(&self, experience: &Experience, prices: &[f64]) -> Vec<Group> {
        let (classes, exposures, count) = (
            &self.classes,
            &experience.exposures,
            self.classes.labels.len(),
        );
        // Each group's ratio of two sums, with its standard error as a share of it.
        let ratios = |of: &dyn Fn(usize) -> [f64; 2], has_large_losses: bool| {
            let rows = Vec::from_iter((0..prices.len()).map(|row| Totals {
                exposure: exposures[row],
                actual: of(row)[0],
                expected: of(row)[1],
                ..Totals::default()
            }));
            let sample = experience.sample(&rows);
            let errors = sample.ratio_errors(
                if has_large_losses {
                    sample.scatter(std::iter::empty())
                } else {
                    0.0
                },
                count,
                classes.members(),
            );
            let values = class_means(
                classes,
                &Vec::from_iter(rows.iter().map(|own| own.expected)),
                |row| rows[row].actual / rows[row].expected,
            );
            Vec::from_iter(
                values
                    .into_iter()
                    .zip(errors)
                    .map(|(value, own)| [value, own.chance / value]),
            )
        };
        let median = weighted_median(prices, exposures);
        let means = ratios(&|row| [prices[row] * exposures[row], exposures[row]], false);
        let losses = ratios(
            &|row| [experience.losses[row], prices[row] * exposures[row]],
            true,
        );
        let cheaper = ratios(
            &|row| {
                [
                    f64::from(prices[row] <= median) * exposures[row],
                    exposures[row],
                ]
            },
            false,
        );
        let variances = class_means(classes, exposures, |row| {
            (prices[row] - means[classes.of_rows[row] as usize][0]).powi(2)
        });
        let group = |at: usize| {
            let (reference, is_other) = (self.reference, f64::from(at != self.reference));
            let against = |all: &[[f64; 2]]| {
                Interval::log_normal(
                    all[at][0] / all[reference][0],
                    is_other * all[at][1].hypot(all[reference][1]),
                )
            };
            let (spread, [own, other]) = (
                f64::midpoint(variances[at], variances[reference]).sqrt(),
                [means[at], means[reference]],
            );
            Group {
                group: classes.labels[at].clone(),
                exposure: classes
                    .members()
                    .filter(|own| own.1 == at)
                    .map(|own| exposures[own.0])
                    .sum(),
                mean_price: Interval::log_normal(own[0], own[1]),
                price_ratio: against(&means),
                loss_ratio: Interval::log_normal(losses[at][0], losses[at][1]),
                cheaper_share: cheaper[at][0],
                adverse_impact_ratio: against(&cheaper),
                standardised_difference: Interval::normal(
                    (own[0] - other[0]) / spread,
                    is_other * (own[0] * own[1]).hypot(other[0] * other[1]) / spread,
                ),
            }
        };
        (0..count).map(group).collect()
    }
}

/// The least value with half the weight at or below it.
fn weighted_median(values: &[f64], weights: &[f64]) -> f64 {
    let mut pairs = Vec::from_iter(values.iter().zip(weights));
    pairs.sort_by(|a, b| a.0.total_cmp(b.0));
    let mut left = 0.5 * weights.iter().sum::<f64>();
    let median = pairs.into_iter().find(|own| {
        left -= own.1;
        left <= 0.0
    });
    median.map_or(f64::NAN, |own| *own.0)
}
