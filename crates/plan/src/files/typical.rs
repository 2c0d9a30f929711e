//! The policy that the calculator opens with.

use tweedfield_design::{Coding, Design, Source};
use tweedfield_formula::{Expr, Reading, Step};

use super::listing::{Cell, Key, Listing};
use crate::variables::{before_logarithm, ends};

/// Each column that the plan reads, with a value that has a price: a base level or a central number, where
/// the column is a variable by itself.
pub fn typical_policy(design: &Design, listings: &[Listing]) -> Vec<(String, Cell)> {
    let mut inputs: Vec<(String, Cell, bool)> = Vec::new();
    let mut offer = |column: &str, cell: Cell, is_sure: bool| match inputs
        .iter_mut()
        .find(|own| own.0 == column)
    {
        Some(own) if is_sure && !own.2 => *own = (column.into(), cell, true),
        Some(_) => {}
        None => inputs.push((column.into(), cell, is_sure)),
    };
    for listing in listings {
        let mut sources = Vec::new();
        for (at, key) in listing.keys.iter().enumerate() {
            let variable = design.variables.iter().find(|own| own.source == key.source);
            let base = variable.and_then(|own| Some(&own.levels()[own.base()?].name));
            let level = base.unwrap_or(&listing.blocks[0][at]);
            sources.push(typical_level(key, level));
        }
        for axis in &listing.table.axes {
            let Coding::Numeric { centre, .. } = listing.variable(axis).coding else {
                continue;
            };
            let central = match listing.table.is_offset(design) {
                true => ends(listing.variable(axis))[0],
                false => {
                    (axis.values.iter().copied().find(|&value| value >= centre)).unwrap_or(centre)
                }
            };
            let expr = listing.expr(axis);
            let plain = before_logarithm(design, axis.variable, central).map(|plain| plain.1);
            let value = plain.or(expr.as_column().map(|_| central));
            sources.push((expr, value.map(Cell::Number)));
        }
        for (expr, mut typical) in sources {
            for step in &expr.0 {
                let is_sure = typical.is_some();
                match (step, typical.take()) {
                    (
                        Step::Typed {
                            column,
                            reading: Reading::Date(_),
                        },
                        cell,
                    ) => {
                        let day = match cell {
                            Some(Cell::Number(day) | Cell::Date(day)) => day,
                            _ => 20_000.0,
                        };
                        offer(column, Cell::Date(day), is_sure);
                    }
                    (
                        Step::Typed {
                            column,
                            reading: Reading::Flag,
                        },
                        cell,
                    ) => offer(column, cell.unwrap_or(Cell::Text("FALSE".into())), is_sure),
                    (Step::Column(column) | Step::Typed { column, .. }, cell) => {
                        offer(column, cell.unwrap_or(Cell::Number(1.0)), is_sure)
                    }
                    (Step::Is { column, level }, _) => {
                        offer(column, Cell::Text(level.clone()), false)
                    }
                    _ => {}
                }
            }
        }
    }
    let mut inputs: Vec<_> = inputs
        .into_iter()
        .map(|(column, cell, _)| (column, cell))
        .collect();
    for listing in listings {
        for at in 0..listing.keys.len() {
            move_to_a_level(listing, at, &mut inputs);
        }
    }
    inputs
}

/// For a key such as `month(start)`, steps its column on to a value that has a row, within a year of days.
fn move_to_a_level(listing: &Listing, key: usize, inputs: &mut [(String, Cell)]) -> Option<()> {
    let Source::Distinct(expr) = &listing.keys[key].source else {
        return None;
    };
    let [column] = expr.columns().collect::<Vec<_>>()[..] else {
        return None;
    };
    let (Cell::Number(value) | Cell::Date(value)) =
        &mut inputs.iter_mut().find(|own| own.0 == column)?.1
    else {
        return None;
    };
    let tried: Vec<f64> = (0..366).map(|step| *value + f64::from(step)).collect();
    let levels = expr.evaluate(tried.len(), |_, _| tried.clone());
    let has_row = |level: f64| {
        listing
            .blocks
            .iter()
            .any(|block| block[key].parse() == Ok(level))
    };
    *value = tried[levels.into_iter().position(has_row)?];
    Some(())
}

/// What a key reads and, if that is one column, a value of it that has this level.
fn typical_level(key: &Key, level: &str) -> (Expr, Option<Cell>) {
    match &key.source {
        Source::Text(column) => (Expr::column(column), Some(key.cell(level))),
        Source::Distinct(expr) | Source::Number(expr) => {
            (expr.clone(), expr.as_column().map(|_| key.cell(level)))
        }
        Source::Banded(expr, bands) => {
            let inner = bands.edges.iter().filter(|edge| edge.abs() < f64::MAX);
            let near = inner.flat_map(|edge| [*edge, edge + 1.0, edge - 1.0]);
            let has_level = |&value: &f64| {
                bands
                    .band(value)
                    .is_some_and(|band| bands.labels[band] == level)
            };
            let value = near
                .into_iter()
                .find(has_level)
                .filter(|_| expr.as_column().is_some());
            (expr.clone(), value.map(Cell::Number))
        }
    }
}
