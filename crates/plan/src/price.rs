//! Multiplying a plan out.

use std::collections::HashMap;

use tweedfield_common::layout::{Batch, UNSEEN_LEVEL};
use tweedfield_design::RatingVariables;
use tweedfield_design::{Coding, Design};

use crate::model::{Axis, Keys, Plan, Rule, Table};

/// Rows, as far as a price depends on them.
#[derive(Clone, Copy)]
pub struct Policies<'a> {
    pub batch: &'a Batch,
    /// These two are by the design's variables.
    pub levels: &'a [Vec<u32>],
    pub values: &'a [Vec<f64>],
    /// Those of the batch's new places. If there are none, a place is known by its coordinates.
    pub new_ids: &'a [String],
}

pub struct Pricer<'a> {
    plan: &'a Plan,
    design: &'a Design,
    fitted_locations: usize,
    /// The rows of the design's other locations in the locations' table.
    by_id: HashMap<&'a str, usize>,
    by_place: HashMap<[u64; 2], usize>,
    /// For each of those rows, the fitted location that stands in.
    stand_ins: Vec<usize>,
}

impl<'a> Pricer<'a> {
    pub fn new(plan: &'a Plan, rated_by: RatingVariables<'a>) -> Self {
        let fitted_locations = rated_by.location_count();
        let others = || {
            rated_by
                .design
                .other_locations
                .iter()
                .zip(fitted_locations..)
        };
        let stand_ins = |all| crate::variables::stand_ins(rated_by.design, all);
        Self {
            plan,
            design: rated_by.design,
            fitted_locations,
            by_id: others().map(|((id, _), at)| (id.as_str(), at)).collect(),
            by_place: others()
                .map(|((_, place), at)| (place.map(f64::to_bits), at))
                .collect(),
            stand_ins: rated_by.locations.map_or(Vec::new(), stand_ins),
        }
    }

    /// Each row's rate. `None` if the rows lack a variable, as those that an earlier release kept may.
    pub fn rates(&self, policies: Policies) -> Option<Vec<f64>> {
        let mut rates = vec![self.plan.base_rate.rate; policies.batch.rows.exposure.len()];
        for table in &self.plan.tables {
            let relativities = self.relativities(table, policies)?;
            (rates.iter_mut().zip(relativities)).for_each(|(rate, own)| *rate *= own);
        }
        Some(rates)
    }

    /// From 0. `None` without territories, and for a location that the plan does not list.
    pub fn territory(&self, policies: Policies, row: usize) -> Option<usize> {
        let labels = &self.plan.territories.as_ref()?.labels;
        Some(labels[self.stand_ins[self.location(policies, row)?]])
    }

    /// Each row's relativity for its location or its territory. `None` without a spatial effect.
    pub fn location_relativities(&self, policies: Policies) -> Option<Vec<f64>> {
        let mut tables = self.plan.tables.iter();
        self.relativities(
            tables.find(|table| table.keys == Keys::Locations)?,
            policies,
        )
    }

    pub fn territory_count(&self) -> usize {
        self.plan.territories.as_ref().map_or(0, |all| all.count())
    }

    fn location(&self, policies: Policies, row: usize) -> Option<usize> {
        let location = *policies.batch.rows.location.get(row)? as usize;
        let Some(new) = location.checked_sub(self.fitted_locations) else {
            return Some(location);
        };
        match policies.new_ids.get(new) {
            Some(id) => self.by_id.get(id.as_str()).copied(),
            None => self
                .by_place
                .get(&policies.batch.new_places[new].map(f64::to_bits))
                .copied(),
        }
    }

    pub fn relativities(&self, table: &Table, policies: Policies) -> Option<Vec<f64>> {
        let count = policies.batch.rows.exposure.len();
        let blocks: Vec<Option<usize>> = match &table.keys {
            Keys::Factors(factors) => {
                let mut blocks = vec![0; count];
                for &factor in factors {
                    let levels = policies
                        .levels
                        .get(factor)
                        .filter(|own| own.len() == count)?;
                    let size = self.design.variables[factor].levels().len();
                    (blocks.iter_mut().zip(levels))
                        .for_each(|(at, &level)| *at = *at * size + level as usize);
                }
                blocks.into_iter().map(Some).collect()
            }
            Keys::Credibility(term) => {
                let levels = policies.batch.rows.levels[*term].iter();
                levels
                    .map(|&level| (level != UNSEEN_LEVEL).then_some(level as usize))
                    .collect()
            }
            Keys::Locations => (0..count).map(|row| self.location(policies, row)).collect(),
        };
        let of_axis = |axis: &Axis| {
            policies
                .values
                .get(axis.variable)
                .filter(|own| own.len() == count)
        };
        let columns: Vec<&Vec<f64>> = table.axes.iter().map(of_axis).collect::<Option<_>>()?;
        let size = table.block_len();
        let relativity = |(row, block): (usize, Option<usize>)| match block {
            Some(block) => within(
                &table.relativities[block * size..][..size],
                &table.axes,
                &columns,
                row,
            ),
            None => 1.0,
        };
        Some(blocks.into_iter().enumerate().map(relativity).collect())
    }
}

/// A row's relativity among the `cells` that these axes span.
fn within(cells: &[f64], axes: &[Axis], columns: &[&Vec<f64>], row: usize) -> f64 {
    let Some((axis, inner)) = axes.split_first() else {
        return cells[0];
    };
    let size = cells.len() / axis.values.len();
    axis.interpolate(columns[0][row], |at| {
        within(&cells[at * size..][..size], inner, &columns[1..], row)
    })
}

impl Axis {
    /// The relativity at `value`, from those `at` its own values.
    pub fn interpolate(&self, value: f64, at: impl Fn(usize) -> f64) -> f64 {
        let last = self.values.len() - 1;
        let below = self
            .values
            .partition_point(|&own| own <= value)
            .saturating_sub(1);
        let is_outside = value < self.values[0] || value > self.values[last];
        let [low, high] = match self.rule {
            Rule::Line if is_outside && last > 0 => [0, last],
            Rule::Curve | Rule::Line if !is_outside && value != self.values[below] => {
                [below, last.min(below + 1)]
            }
            _ => return at(below),
        };
        let share = (value - self.values[low]) / (self.values[high] - self.values[low]);
        let first = at(low);
        first * (at(high) / first).powf(share)
    }
}

/// Values that were decoded from a run's kept rows are off in their last digits, which matters at a band's edge.
pub fn restore_digits(design: &Design, values: &mut [Vec<f64>]) {
    let numbers = design.variables.iter().zip(values);
    for (variable, column) in numbers {
        let Coding::Numeric { summary, .. } = &variable.coding else {
            continue;
        };
        let size = summary
            .min
            .abs()
            .max(summary.max.abs())
            .max(f64::MIN_POSITIVE);
        let scale = 10f64.powi((9.0 - size.log10().ceil()).clamp(0.0, 22.0) as i32);
        let error = 1e-11 * size;
        for value in column {
            // What is no short decimal, as a logarithm is not, is put just above itself, where a band starts.
            let short = (*value * scale).round() / scale;
            *value = if (short - *value).abs() < error {
                short
            } else {
                *value + error
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_rule_holds_between_the_values_and_beyond_them() {
        let at = |rule| {
            let axis = Axis {
                variable: 0,
                values: vec![10.0, 20.0, 30.0],
                rule,
            };
            [-10.0, 10.0, 15.0, 20.0, 30.0, 40.0]
                .map(|value| axis.interpolate(value, |at| [1.0, 4.0, 9.0][at]))
        };
        assert_eq!(at(Rule::Curve), [1.0, 1.0, 2.0, 4.0, 9.0, 9.0]);
        assert_eq!(at(Rule::Line), [1.0 / 9.0, 1.0, 2.0, 4.0, 9.0, 27.0]);
        assert_eq!(at(Rule::Bands), [1.0, 1.0, 1.0, 4.0, 9.0, 9.0]);
    }
}
