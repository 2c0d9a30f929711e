//! Smooths and credibility terms, encoded by hand.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;
use tweedfield_common::layout::{
    Block, BlockColumn, Coefficient, Credibility, Layout, Penalty, Predictor, Rows,
};
use tweedfield_design::{Grouping, Level};

/// A smooth has this many columns for each of its curves.
const COLUMNS: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub enum Learned {
    /// A table with this many entries for each of this many curves.
    Smooth(Penalty, u32, u32),
    /// A credibility term with this many levels.
    Levels(u32),
    /// One with this many levels, each of which holds whole levels of that earlier term.
    Around(u32, usize),
}

/// Adds the terms to the predictor, and their columns to the layout and the rows.
pub fn add(terms: &[Learned], predictor: &mut Predictor, layout: &mut Layout, rows: &mut Rows) {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(4);
    let count = rows.len() as u32;
    for &term in terms {
        let (levels, codes) = match term {
            Learned::Smooth(penalty, steps, curves) => {
                let block = smooth(layout.feature_count() as u32, steps, curves);
                let features = block.first_feature..block.first_feature + block.width;
                predictor
                    .coefficients
                    .extend(features.map(|feature| Coefficient {
                        label: format!("x{feature}"),
                        term: format!("s{}", block.first_feature),
                        feature,
                        scale: 1.0,
                        is_intercept: false,
                        kept: false,
                        penalty: Some(penalty),
                    }));
                layout.blocks.push(block);
                let code = |_| rng.random_range(0..steps * curves) as u16;
                rows.blocks.push(BlockColumn {
                    codes: (0..count).map(code).collect(),
                    values: Vec::new(),
                });
                continue;
            }
            // Each level has a row. Taking them in turn leaves a shard of consecutive rows only some.
            Learned::Levels(levels) => {
                let level = |row: u32| match row % 2 {
                    0 => row * levels / count,
                    _ => (row * levels / count).saturating_sub(rng.random_range(0..4)),
                };
                let turn = layout.credibility.len() as u32 * count / 3;
                let turned = (0..count).map(|row| (row * (1 + 6 * turn.min(1)) + turn) % count);
                (levels, turned.map(level).collect())
            }
            Learned::Around(levels, inner) => {
                let outer = rows.levels[inner].iter().map(|level| level % levels);
                (levels, outer.collect())
            }
        };
        predictor.credibility.push(layout.credibility.len());
        layout.credibility.push(Credibility {
            label: format!("(1 | g{})", layout.credibility.len()),
            levels: levels as usize,
        });
        rows.levels.push(codes);
    }
}

/// Each column rises around a place of its own.
fn smooth(first_feature: u32, steps: u32, curves: u32) -> Block {
    let entry = |code: u32| {
        let place = f64::from(code % steps * COLUMNS) / f64::from(steps);
        let first = first_feature + code / steps * COLUMNS;
        let value = |column| (first + column, 0.5 * (place - f64::from(column)).tanh());
        (0..COLUMNS).map(value).collect()
    };
    Block {
        first_feature,
        width: curves * COLUMNS,
        coded: true,
        valued: false,
        table: (0..steps * curves).map(entry).collect(),
    }
}

/// Enough of each to name its levels.
pub fn groupings(layout: &Layout) -> Vec<Grouping> {
    let grouping = |term: &Credibility| {
        let level = |at| Level {
            name: format!("{}={at}", term.label),
            ..Level::default()
        };
        let levels = Vec::from_iter((0..term.levels).map(level));
        let fields = json!({"label": term.label, "factors": [], "sources": [], "levels": levels, "values": []});
        serde_json::from_value(fields).unwrap()
    };
    layout.credibility.iter().map(grouping).collect()
}
