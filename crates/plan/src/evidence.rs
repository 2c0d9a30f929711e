//! What an actuary sees beside each row while selecting its relativity. No price depends on it.

use std::collections::BTreeSet;

use crate::key::level_of_cell;
use crate::plan::Plan;
use crate::table::{Table, value_of};
use crate::text::Sheet;

#[derive(Clone, Copy, Debug, Default)]
pub struct Evidence {
    pub exposure: Option<f64>,
    pub claims: Option<f64>,
    /// The ends of the indicated relativity's 95% interval.
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub current: Option<f64>,
    pub indicated: Option<f64>,
}

impl Evidence {
    pub const COLUMNS: [&str; 6] = [
        "exposure",
        "claims",
        "lower",
        "upper",
        "current",
        "indicated",
    ];

    pub fn figures(&self) -> [Option<f64>; 6] {
        [
            self.exposure,
            self.claims,
            self.lower,
            self.upper,
            self.current,
            self.indicated,
        ]
    }
}

impl Plan {
    /// For each row of a table's sheet.
    pub fn evidence(&self, table: &Table) -> Vec<Evidence> {
        let mut all = vec![Evidence::default(); table.sheet.rows.len()];
        let columns = table.lookup_columns();
        let stored = self.parts[table.part].evidence.get(&table.stem);
        let Some(stored) =
            stored.filter(|own| own.header.len() == columns.len() + Evidence::COLUMNS.len())
        else {
            return all;
        };
        // Once a band has been moved, what was known of it and of its neighbours no longer holds.
        let is_alike = |(at, &column): (usize, &usize)| {
            let values = |sheet: &Sheet, column| {
                BTreeSet::from_iter(
                    sheet
                        .cells(column)
                        .map(|own| value_of(own).map(|own| (own as f32).to_bits())),
                )
            };
            stored.header[at] == table.sheet.header[column]
                && (at < table.keys.len() || values(stored, at) == values(&table.sheet, column))
        };
        if !columns.iter().enumerate().all(is_alike) {
            return all;
        }
        for cells in &stored.rows {
            let (levels, rest) = cells.split_at(table.keys.len());
            let (values, figures) = rest.split_at(table.axes.len());
            let levels = Vec::from_iter(levels.iter().map(|cell| level_of_cell(cell)));
            let values = Vec::from_iter(
                values
                    .iter()
                    .filter_map(|cell| value_of(cell))
                    .map(|own| own + 1e-13 * own.abs()),
            );
            let is_own = |&row: &usize| {
                table.keys.iter().zip(&levels).all(|(key, level)| {
                    level_of_cell(&table.sheet.rows[row][key.column]).is_some() == level.is_some()
                })
            };
            if let Some(row) = table
                .at(&levels, &values)
                .and_then(|found| found.1)
                .filter(is_own)
            {
                let [exposure, claims, lower, upper, current, indicated] =
                    std::array::from_fn(|at| figures[at].parse().ok());
                all[row] = Evidence {
                    exposure,
                    claims,
                    lower,
                    upper,
                    current,
                    indicated,
                };
            }
        }
        all
    }

    /// Lets `change` alter what is known of each row of the table at this place.
    pub fn change_evidence(&mut self, table: usize, change: impl FnOnce(&Table, &mut [Evidence])) {
        let table = &self.tables[table];
        let mut all = self.evidence(table);
        change(table, &mut all);
        let mut sheet = table.sheet.with_columns(&table.lookup_columns());
        sheet.header.extend(Evidence::COLUMNS.map(String::from));
        for (cells, own) in sheet.rows.iter_mut().zip(all) {
            cells.extend(
                own.figures()
                    .map(|own| own.map_or(String::new(), |own| own.to_string())),
            );
        }
        self.parts[table.part]
            .evidence
            .insert(table.stem.clone(), sheet);
    }
}
