//! The columns of the two files of encoded rows.
//!
//! Both have `response`, `exposure`, `claims`, `location` and `period` where the model has them, and `codeK`
//! and `valueK` for the layout's block K. The holdout adds `levelK` for the design's variable K,
//! `uncapped`, and the `x` and `y` of locations that are not in the fit. It may also have `numberK` for a
//! numeric variable K, and `unseen`: 1 more than the K of a factor whose base level stands in, or 0.
//!
//! A smooth's blocks have no `valueK`, since both files have its `numberK`, which is a dozen times smaller.
//! The fitted rows also have `levelK` or `numberK` for any other variable that the blocks do not give back.
//! Neither file has the number of a lattice if an earlier variable has the same.
//! Under `holdout.group`, the holdout's `together` numbers the groups in the order of their first rows.
//! `groupK` has the levels of credibility term K, with their count in place of an unseen one.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, UInt8Type, UInt16Type, UInt32Type};
use arrow_array::{
    Array, ArrayRef, Float64Array, RecordBatch, UInt8Array, UInt16Array, UInt32Array,
};
use arrow_schema::DataType;
use tweedfield_common::layout::{Batch, BlockColumn, Rows, UNSEEN_LEVEL};
use tweedfield_design::{Design, Unseen, UnseenIn};

use super::header::Header;
use super::observed::{Observed, Part};

/// In the narrowest type that holds `largest`.
fn counts(values: impl Iterator<Item = u32>, largest: usize) -> ArrayRef {
    match largest {
        0..256 => Arc::new(UInt8Array::from_iter_values(values.map(|x| x as u8))),
        256..65_536 => Arc::new(UInt16Array::from_iter_values(values.map(|x| x as u16))),
        _ => Arc::new(UInt32Array::from_iter_values(values)),
    }
}

/// The inverse of [`counts`].
fn widened(column: &ArrayRef) -> Option<Vec<u32>> {
    Some(match column.data_type() {
        DataType::UInt8 => column
            .as_primitive::<UInt8Type>()
            .values()
            .iter()
            .map(|&x| x.into())
            .collect(),
        DataType::UInt16 => column
            .as_primitive::<UInt16Type>()
            .values()
            .iter()
            .map(|&x| x.into())
            .collect(),
        _ => column.as_primitive_opt::<UInt32Type>()?.values().to_vec(),
    })
}

pub fn encode(
    design: &Design,
    header: &Header,
    part: Part,
    observed: Observed,
) -> Vec<(String, ArrayRef)> {
    let numbers = |values: Vec<f64>| Arc::new(Float64Array::from(values)) as ArrayRef;
    let Batch { rows, new_places } = observed.batch;
    let fitted = header.locations;
    let mut columns = vec![
        ("response".into(), numbers(rows.response)),
        ("exposure".into(), numbers(rows.exposure)),
        ("claims".into(), numbers(rows.claims)),
        (
            "location".into(),
            counts(
                rows.location.iter().map(|&at| at.min(fitted as u32)),
                fitted,
            ),
        ),
    ];
    columns.push(("period".into(), counts(rows.period.into_iter(), usize::MAX)));
    for (k, (block, column)) in header.layout.blocks.iter().zip(rows.blocks).enumerate() {
        columns.push((
            format!("code{k}"),
            counts(
                column.codes.into_iter().map(u32::from),
                block.largest_code(),
            ),
        ));
        if design.smooth_in_block(k).is_none() {
            columns.push((format!("value{k}"), numbers(column.values)));
        }
    }
    for (k, (term, levels)) in header
        .layout
        .credibility
        .iter()
        .zip(rows.levels)
        .enumerate()
    {
        let stored = levels.into_iter().map(|at| at.min(term.levels as u32));
        columns.push((format!("group{k}"), counts(stored, term.levels)));
    }
    let is_kept = |k: usize| part == Part::HeldOut || !design.can_decode(k);
    for (k, (levels, &count)) in observed.levels.into_iter().zip(&header.levels).enumerate() {
        if is_kept(k) {
            columns.push((format!("level{k}"), counts(levels.into_iter(), count)));
        }
    }
    for (k, values) in observed.values.into_iter().enumerate() {
        if is_kept(k) && design.repeated(k).is_none() {
            columns.push((format!("number{k}"), numbers(values)));
        }
    }
    if part == Part::HeldOut {
        let mut based = vec![0; observed.uncapped.len()];
        for unseen in observed.unseen {
            if let UnseenIn::Factor(variable) = unseen.place {
                based[unseen.row] = variable as u32 + 1;
            }
        }
        columns.push((
            "unseen".into(),
            counts(based.into_iter(), header.levels.len()),
        ));
        let groups = counts(observed.groups.into_iter(), usize::MAX);
        columns.push(("together".into(), groups));
        columns.push(("uncapped".into(), numbers(observed.uncapped)));
        for (axis, name) in ["x", "y"].into_iter().enumerate() {
            let of_row = |&at: &u32| {
                (at as usize)
                    .checked_sub(fitted)
                    .map_or(0.0, |new| new_places[new][axis])
            };
            columns.push((
                name.into(),
                numbers(rows.location.iter().map(of_row).collect()),
            ));
        }
    }
    columns.retain(|column| !column.1.is_empty());
    columns
}

/// `None` if the batch is not what [`encode`] makes.
pub fn decode(
    design: &Design,
    header: &Header,
    part: Part,
    batch: &RecordBatch,
) -> Option<Observed> {
    let column = |name: &str| {
        batch
            .column_by_name(name)
            .filter(|column| column.null_count() == 0)
    };
    let numbers = |name: &str, is_there: bool| -> Option<Vec<f64>> {
        let values = if is_there {
            &column(name)?.as_primitive_opt::<Float64Type>()?.values()[..]
        } else {
            &[]
        };
        values
            .iter()
            .all(|x| x.is_finite())
            .then(|| values.to_vec())
    };
    let counts = |name: &str, is_there: bool, largest: usize| -> Option<Vec<u32>> {
        if !is_there {
            return Some(Vec::new());
        }
        let values = widened(column(name)?)?;
        values
            .iter()
            .all(|&x| x as usize <= largest)
            .then_some(values)
    };
    let is_held_out = part == Part::HeldOut;
    let is_spatial = header.locations > 0;
    let blocks = header.layout.blocks.iter().enumerate().map(|(k, block)| {
        let codes = counts(&format!("code{k}"), block.coded, block.largest_code())?;
        let values = numbers(
            &format!("value{k}"),
            block.valued && design.smooth_in_block(k).is_none(),
        )?;
        Some(BlockColumn {
            codes: codes.into_iter().map(|code| code as u16).collect(),
            values,
        })
    });
    let groups = header
        .layout
        .credibility
        .iter()
        .enumerate()
        .map(|(k, term)| {
            let largest = (term.levels + usize::from(is_held_out)).checked_sub(1)?;
            let mut levels = counts(&format!("group{k}"), true, largest)?;
            let unseen = levels.iter_mut().filter(|at| **at as usize == term.levels);
            unseen.for_each(|at| *at = UNSEEN_LEVEL);
            Some(levels)
        });
    let mut rows = Rows {
        location: counts(
            "location",
            is_spatial,
            (header.locations + usize::from(is_held_out)).saturating_sub(1),
        )?,
        period: counts("period", design.spec.time().is_some(), usize::MAX)?,
        response: numbers("response", true)?,
        exposure: numbers("exposure", true)?,
        claims: numbers("claims", header.has_claims)?,
        blocks: blocks.collect::<Option<_>>()?,
        levels: groups.collect::<Option<_>>()?,
    };
    for (k, variable) in design.variables.iter().enumerate() {
        if variable.smooth().is_some() {
            design.fill_smooth(k, &numbers(&format!("number{k}"), true)?, &mut rows);
        }
    }
    let x = numbers("x", is_held_out && is_spatial)?;
    let y = numbers("y", is_held_out && is_spatial)?;
    let levels = header.levels.iter().enumerate();
    // What a file does not keep, its blocks give back, but for a few variables in the first releases' files.
    let levels = levels.map(|(k, &count)| {
        let stored = counts(&format!("level{k}"), count > 0, count.saturating_sub(1));
        stored.or_else(|| (!is_held_out).then(|| design.decode_levels(k, &rows)))
    });
    let values = (0..header.levels.len()).map(|k| {
        let k = design.repeated(k).unwrap_or(k);
        numbers(&format!("number{k}"), true).unwrap_or_else(|| design.decode_values(k, &rows))
    });
    let based = counts("unseen", true, header.levels.len()).unwrap_or_default();
    let unseen = based.into_iter().enumerate().filter_map(|(row, code)| {
        Some(Unseen {
            row,
            place: UnseenIn::Factor(code.checked_sub(1)? as usize),
            text: None,
        })
    });
    Some(Observed {
        values: values.collect(),
        unseen: unseen.collect(),
        levels: levels.collect::<Option<_>>()?,
        uncapped: numbers("uncapped", is_held_out)?,
        groups: counts("together", true, usize::MAX).unwrap_or_default(),
        ..Observed::of(Batch::new(rows, header.locations, |row, _| {
            [x[row], y[row]]
        }))
    })
}
