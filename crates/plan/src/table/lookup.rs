//! One table, checked, and the look-up of a policy in it.

use std::borrow::Cow;

use rustc_hash::FxHashMap;
use tweedfield_design::Column;
use tweedfield_table::calendar::sure_date;

use crate::key::{ANY, Key, MISSING, Matches};
use crate::text::Sheet;

/// What holds between an axis's values, and beyond them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// The log relativity is interpolated along a straight line, and is flat beyond the ends.
    Curve,
    /// Beyond the ends, it follows the line through them.
    Line,
    /// A value starts a band. The first also takes what is below it.
    Bands,
}

impl Rule {
    /// The relativity at `value`, from those `at` the rising `values`.
    pub fn interpolate(self, values: &[f64], value: f64, at: impl Fn(usize) -> f64) -> f64 {
        let last = values.len() - 1;
        let below = at_or_below(values, value);
        let is_outside = value < values[0] || value > values[last];
        let [low, high] = match self {
            Self::Line if is_outside && last > 0 => [0, last],
            Self::Curve | Self::Line if !is_outside && value != values[below] => {
                [below, last.min(below + 1)]
            }
            _ => return at(below),
        };
        let share = (value - values[low]) / (values[high] - values[low]);
        let first = at(low);
        first * (at(high) / first).powf(share)
    }
}

fn at_or_below(values: &[f64], value: f64) -> usize {
    values
        .partition_point(|&own| own <= value)
        .saturating_sub(1)
}

/// A number that a table runs along.
#[derive(Clone, Debug)]
pub struct Axis {
    /// Among the plan's variables, and among the sheet's columns.
    pub variable: usize,
    pub column: usize,
    pub rule: Rule,
    /// The column in which bands end, if there is one.
    pub ends: Option<usize>,
    /// A policy beyond it is flagged.
    pub range: [f64; 2],
    /// The share of its size by which a value may fall short of a band's start. Programs round a logarithm differently.
    pub slack: f64,
}

/// The rows that share their levels.
#[derive(Clone, Debug)]
pub struct Block {
    /// For each key.
    pub levels: Vec<u32>,
    /// For each axis, rising.
    pub values: Vec<Vec<f64>>,
    /// The sheet's row for each combination of those, of which the last varies fastest.
    pub rows: Vec<usize>,
}

#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    /// Its part of the plan, and its file's name there.
    pub part: usize,
    pub stem: String,
    pub sheet: Sheet,
    pub keys: Vec<Key>,
    pub axes: Vec<Axis>,
    /// The variable that its one relativity is multiplied by.
    pub multiplier: Option<usize>,
    /// The sheet's columns that no price depends on, and that of the relativities.
    pub notes: Vec<usize>,
    pub relativity_column: usize,
    /// For each of the sheet's rows.
    pub relativities: Vec<f64>,
    pub blocks: Vec<Block>,
    /// Which keys are `*` in some block, in the order in which a policy tries them.
    pub patterns: Vec<Vec<bool>>,
    pub unlisted: Option<f64>,
    pub is_location: bool,
    pub(super) by_levels: FxHashMap<Vec<u32>, usize>,
    /// If one key is all that it has, the row of each level, and last that of any other. Otherwise it is empty.
    pub(super) row_by_level: Vec<Option<u32>>,
}

/// Some policies in one table.
pub struct Lookups {
    /// Not finite for a policy that has no price.
    pub relativities: Vec<f64>,
    /// The sheet's row, or between rows the one below. `None` if a value is missing, or no row has the levels.
    pub rows: Vec<Option<u32>>,
    /// The policies whose levels no row has.
    pub unlisted: Vec<usize>,
    /// The policies beyond an axis's range, each with that axis.
    pub beyond: Vec<(usize, usize)>,
}

impl Table {
    /// Those of its keys, its axes and its multiplier.
    pub fn variables(&self) -> impl Iterator<Item = usize> {
        let keys = self.keys.iter().map(|key| key.variable);
        keys.chain(self.axes.iter().map(|axis| axis.variable))
            .chain(self.multiplier)
    }

    /// The sheet's columns that pick a policy's row.
    pub fn lookup_columns(&self) -> Vec<usize> {
        let keys = self.keys.iter().map(|key| key.column);
        keys.chain(self.axes.iter().map(|axis| axis.column))
            .collect()
    }

    pub(crate) fn block(&self, levels: &[u32], buffer: &mut Vec<u32>) -> Option<&Block> {
        self.patterns.iter().find_map(|pattern| {
            buffer.clear();
            buffer.extend(
                levels
                    .iter()
                    .zip(pattern)
                    .map(|(&level, &is_any)| if is_any { ANY } else { level }),
            );
            Some(&self.blocks[*self.by_levels.get(buffer)?])
        })
    }

    fn row_of(&self, level: u32) -> Option<u32> {
        self.row_by_level[(level as usize).min(self.row_by_level.len() - 1)]
            .filter(|_| level != MISSING)
    }

    fn within(&self, block: &Block, rows: &[usize], values: &[f64]) -> f64 {
        let Some((&value, inner)) = values.split_first() else {
            return self.relativities[rows[0]];
        };
        let axis = self.axes.len() - values.len();
        let size = rows.len() / block.values[axis].len();
        (self.axes[axis].rule).interpolate(&block.values[axis], value, |at| {
            self.within(block, &rows[at * size..][..size], inner)
        })
    }

    /// The relativity and the row at these levels and values. `None` stands for a level that is not listed.
    pub fn at(&self, levels: &[Option<&str>], values: &[f64]) -> Option<(f64, Option<usize>)> {
        let levels = self
            .keys
            .iter()
            .zip(levels)
            .map(|(key, level)| level.map_or(ANY, |level| key.find(level)));
        let values = Vec::from_iter(
            self.axes
                .iter()
                .zip(values)
                .map(|(axis, value)| value + axis.slack * value.abs()),
        );
        match self.block(&Vec::from_iter(levels), &mut Vec::new()) {
            Some(block) => Some((
                self.within(block, &block.rows, &values),
                Some(block.rows[block.index(&values)]),
            )),
            None => self.unlisted.map(|relativity| (relativity, None)),
        }
    }

    /// `columns` are by the plan's variables, and each has `count` rows.
    pub fn look_up(&self, columns: &[Column], count: usize, matches: &mut Vec<Matches>) -> Lookups {
        matches.resize(self.keys.len(), Vec::new());
        let all_levels = Vec::from_iter(
            self.keys
                .iter()
                .zip(matches)
                .map(|(key, own)| key.find_all(&columns[key.variable], own)),
        );
        let all_values = Vec::from_iter(
            self.axes
                .iter()
                .map(|axis| numbers(&columns[axis.variable])),
        );
        let mut found = Lookups {
            relativities: vec![f64::NAN; count],
            rows: vec![None; count],
            unlisted: Vec::new(),
            beyond: Vec::new(),
        };
        let (mut levels, mut values, mut buffer) = (
            vec![0; self.keys.len()],
            vec![0.0; self.axes.len()],
            Vec::new(),
        );
        for policy in 0..count {
            if let Some(row) = self
                .row_by_level
                .last()
                .and_then(|_| self.row_of(all_levels[0][policy]))
            {
                (found.relativities[policy], found.rows[policy]) =
                    (self.relativities[row as usize], Some(row));
                continue;
            }
            levels
                .iter_mut()
                .zip(&all_levels)
                .for_each(|(own, all)| *own = all[policy]);
            for (at, (axis, all)) in self.axes.iter().zip(&all_values).enumerate() {
                let [value, slack] = [all[policy], axis.slack * all[policy].abs()];
                values[at] = value + slack;
                if value + slack < axis.range[0] || value - slack > axis.range[1] {
                    found.beyond.push((policy, at));
                }
            }
            if levels.contains(&MISSING) || !values.iter().all(|value| value.is_finite()) {
                continue;
            }
            let block = match levels[..] {
                [] => self.blocks.first(),

                _ => self.block(&levels, &mut buffer),
            };
            match block {
                Some(block) => {
                    let index = block.index(&values);
                    let is_listed = match (&self.axes[..], &values[..]) {
                        ([], _) => true,
                        ([axis], [value]) => {
                            axis.rule == Rule::Bands || block.values[0][index] == *value
                        }
                        _ => false,
                    };
                    let row = block.rows[index];
                    found.relativities[policy] = if is_listed {
                        self.relativities[row]
                    } else {
                        self.within(block, &block.rows, &values)
                    };
                    found.rows[policy] = Some(row as u32);
                }
                None => {
                    found.relativities[policy] = self.unlisted.unwrap_or(f64::NAN);
                    found.unlisted.push(policy);
                }
            }
        }
        for multipliers in self
            .multiplier
            .iter()
            .map(|&variable| numbers(&columns[variable]))
        {
            let pairs = found.relativities.iter_mut().zip(multipliers.iter());
            pairs.for_each(|(own, &factor)| *own *= if factor > 0.0 { factor } else { f64::NAN });
        }
        found
    }

    /// Each of the sheet's rows, with its block and its place along each axis.
    pub fn points(&self) -> impl Iterator<Item = (usize, &Block, Vec<usize>)> {
        self.blocks.iter().flat_map(|block| {
            block.rows.iter().enumerate().map(move |(mut index, &row)| {
                let mut places = vec![0; block.values.len()];
                for (place, values) in places.iter_mut().zip(&block.values).rev() {
                    (*place, index) = (index % values.len(), index / values.len());
                }
                (row, block, places)
            })
        })
    }

    /// `None` stands for `*`.
    pub fn levels_of(&self, block: &Block) -> Vec<Option<&str>> {
        self.keys
            .iter()
            .zip(&block.levels)
            .map(|(key, &level)| key.level(level))
            .collect()
    }
}

impl Block {
    /// Among its rows, that of these values, or between rows the one below.
    fn index(&self, values: &[f64]) -> usize {
        let axes = self.values.iter().zip(values);
        axes.fold(0, |index, (own, &value)| {
            index * own.len() + at_or_below(own, value)
        })
    }

    pub fn values_at(&self, places: &[usize]) -> Vec<f64> {
        self.values
            .iter()
            .zip(places)
            .map(|(values, &place)| values[place])
            .collect()
    }
}

/// A cell's number, or its date in days since 1970.
pub fn value_of(cell: &str) -> Option<f64> {
    cell.parse()
        .ok()
        .or_else(|| sure_date(cell))
        .filter(|value: &f64| !value.is_nan())
}

pub fn numbers<'a>(column: &'a Column) -> Cow<'a, [f64]> {
    match column {
        Column::Numbers(values) => Cow::Borrowed(values),
        Column::Levels { codes, names } => {
            let values =
                Vec::from_iter(names.iter().map(|name| value_of(name).unwrap_or(f64::NAN)));
            codes
                .iter()
                .map(|&code| *values.get(code as usize).unwrap_or(&f64::NAN))
                .collect()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Rule;

    #[test]
    fn each_rule_holds_between_the_values_and_beyond_them() {
        let at = |rule: Rule| {
            [-10.0, 10.0, 15.0, 20.0, 30.0, 40.0]
                .map(|value| rule.interpolate(&[10.0, 20.0, 30.0], value, |at| [1.0, 4.0, 9.0][at]))
        };
        assert_eq!(at(Rule::Curve), [1.0, 1.0, 2.0, 4.0, 9.0, 9.0]);
        assert_eq!(at(Rule::Line), [1.0 / 9.0, 1.0, 2.0, 4.0, 9.0, 27.0]);
        assert_eq!(at(Rule::Bands), [1.0, 1.0, 1.0, 4.0, 9.0, 9.0]);
    }
}
