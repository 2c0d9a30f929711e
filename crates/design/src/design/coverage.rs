//! What the fitted rows cover, beyond each variable's own levels and range.

use std::collections::HashSet;

use tweedfield_common::layout::Rows;

use super::stored::{Cell, CellTable, Design};
use super::variable::Source;

/// Combinations of levels are counted in a dense table of at most this size.
const MAX_CELLS: usize = 1 << 20;

impl Design {
    /// `None` if the design is too old to have them.
    pub fn cell_tables(&self) -> Option<&[CellTable]> {
        Some(&self.coverage.as_ref()?.cell_tables)
    }

    /// The number of combinations of these factors' levels; `None` if too many to count.
    pub fn cell_count(&self, factors: &[usize]) -> Option<usize> {
        let count = factors.iter().try_fold(1usize, |count, &factor| {
            count.checked_mul(self.variables.get(factor)?.levels().len())
        });
        count.filter(|count| (1..=MAX_CELLS).contains(count))
    }

    /// Numbers the combinations from 0, with the first factor varying fastest. `level` gives a factor's.
    pub fn cell_index(&self, factors: &[usize], level: impl Fn(usize) -> u32) -> usize {
        factors.iter().rev().fold(0, |index, &factor| {
            index * self.variables[factor].levels().len() + level(factor) as usize
        })
    }

    /// The texts that the fit met in a column, if the design tells.
    pub(crate) fn texts_met(&self, column: &str) -> Option<HashSet<&str>> {
        let coverage = self.coverage.as_ref();
        if let Some(texts) = coverage.and_then(|coverage| coverage.compared.get(column)) {
            return Some(texts.iter().map(String::as_str).collect());
        }
        let source = Source::Text(column.into());
        let factor = self.variables.iter().find(|v| v.source == source)?;
        Some(
            factor
                .levels()
                .iter()
                .map(|level| level.name.as_str())
                .collect(),
        )
    }
}

/// Counts fitted rows into the cell tables that a design needs.
pub struct CellCounter<'a> {
    design: &'a Design,
    counts: Vec<Count>,
}

struct Count {
    /// It has every cell, with or without rows.
    table: CellTable,
    /// The factors are in no interaction, so the table matters only if one determines the other.
    only_if_nested: bool,
}

impl<'a> CellCounter<'a> {
    pub fn new(design: &'a Design) -> Self {
        let mut counter = Self {
            design,
            counts: Vec::new(),
        };
        let is_factor = |variable: &usize| design.variables[*variable].base().is_some();
        for term in design
            .all_terms()
            .filter(|term| term.variables.len() > 1 && !term.is_lattice)
        {
            let (factors, numbers) = term.variables.iter().copied().partition(is_factor);
            counter.want(factors, numbers, false);
        }
        // Nesting shows as aliased columns. A new pair of such factors has no rate that the data decide.
        for terms in design.sub_models().map(|sub_model| design.terms(sub_model)) {
            let main = || {
                let main = terms.iter().filter(|term| term.variables.len() == 1);
                main.filter(|term| is_factor(&term.variables[0]))
            };
            for inner in main().filter(|term| !term.aliased.is_empty()) {
                for outer in main().take_while(|term| term.label != inner.label) {
                    counter.want(
                        vec![outer.variables[0], inner.variables[0]],
                        Vec::new(),
                        true,
                    );
                }
            }
        }
        counter
    }

    fn want(&mut self, mut factors: Vec<usize>, numbers: Vec<usize>, only_if_nested: bool) {
        factors.sort_unstable();
        let Some(count) = self.design.cell_count(&factors).filter(|&count| count > 1) else {
            return;
        };
        let at = self
            .counts
            .iter()
            .position(|known| known.table.factors == factors);
        let at = at.unwrap_or_else(|| {
            self.counts.push(Count {
                table: CellTable {
                    factors,
                    numbers: Vec::new(),
                    cells: vec![Cell::default(); count],
                },
                only_if_nested,
            });
            self.counts.len() - 1
        });
        let known = &mut self.counts[at].table.numbers;
        known.extend(numbers);
        known.sort_unstable();
        known.dedup();
    }

    /// Whether there is nothing to count.
    pub fn is_idle(&self) -> bool {
        self.counts.is_empty()
    }

    pub(crate) fn reads(&self, variable: usize) -> bool {
        let mut tables = self.counts.iter().map(|count| &count.table);
        tables.any(|table| table.factors.contains(&variable) || table.numbers.contains(&variable))
    }

    /// `levels` and `values` have an entry for each variable. What needs an empty one is given up.
    pub fn add(&mut self, levels: &[Vec<u32>], values: &[Vec<f64>], amounts: &Rows) {
        let rows = amounts.len();
        if rows == 0 {
            return;
        }
        self.counts.retain(|count| {
            count
                .table
                .factors
                .iter()
                .all(|&factor| levels[factor].len() == rows)
        });
        for Count { table, .. } in &mut self.counts {
            table.numbers.retain(|&number| values[number].len() == rows);
            for (row, &response) in amounts.response.iter().enumerate() {
                let index = self
                    .design
                    .cell_index(&table.factors, |factor| levels[factor][row]);
                let cell = &mut table.cells[index];
                if cell.rows == 0 {
                    cell.index = index;
                    cell.ranges = vec![[f64::MAX, f64::MIN]; table.numbers.len()];
                }
                cell.rows += 1;
                cell.exposure += amounts.exposure[row];
                if response > 0.0 {
                    cell.claims += amounts.claims.get(row).unwrap_or(&1.0);
                }
                for (range, &number) in cell.ranges.iter_mut().zip(&table.numbers) {
                    let value = values[number][row];
                    *range = [range[0].min(value), range[1].max(value)];
                }
            }
        }
    }

    pub fn finish(self) -> Vec<CellTable> {
        let level_count = |&factor: &usize| self.design.variables[factor].levels().len();
        let each = |mut count: Count| {
            let table = &mut count.table;
            table.cells.retain(|cell| cell.rows > 0);
            let is_nested = table.factors.iter().map(level_count).max() == Some(table.cells.len());
            (is_nested || !count.only_if_nested).then_some(count.table)
        };
        self.counts.into_iter().filter_map(each).collect()
    }
}
