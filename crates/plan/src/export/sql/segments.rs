//! A table cut into segments, of which a policy is in exactly one. A database can then look it up by a join.

use crate::table::{Block, Rule, Table};

/// It stands for an open end.
pub const OPEN: f64 = 1e300;

/// The part of one axis from `from` up to `below`.
#[derive(Clone, Copy)]
pub struct Span {
    pub from: f64,
    pub below: f64,
    /// The share of the way between the two `places` is the distance from `start`, times `slope`.
    pub start: f64,
    pub slope: f64,
    places: [usize; 2],
}

pub struct Segment<'a> {
    pub block: &'a Block,
    pub spans: Vec<Span>,
    /// The relativity at each combination of the lower and the upper place of the axes that are interpolated. The last varies fastest.
    pub corners: Vec<f64>,
}

/// In rising order, with the last axis varying fastest.
pub fn segments<'a>(table: &Table, block: &'a Block) -> Vec<Segment<'a>> {
    let mut all = vec![(Vec::new(), vec![0])];
    for (at, axis) in table.axes.iter().enumerate() {
        let (spans, size) = (spans(table, block, at), block.values[at].len());
        let sides = if axis.rule == Rule::Bands { 1 } else { 2 };
        let further = |(earlier, corners): &(Vec<Span>, Vec<usize>), span: &Span| {
            let corners = corners.iter().flat_map(|corner| {
                span.places[..sides]
                    .iter()
                    .map(move |place| corner * size + place)
            });
            ([&earlier[..], &[*span]].concat(), corners.collect())
        };
        all = all
            .iter()
            .flat_map(|own| spans.iter().map(move |span| further(own, span)))
            .collect();
    }
    let relativities = |corners: Vec<usize>| {
        corners
            .iter()
            .map(|&at| table.relativities[block.rows[at]])
            .collect()
    };
    all.into_iter()
        .map(|(spans, corners)| Segment {
            block,
            spans,
            corners: relativities(corners),
        })
        .collect()
}

fn spans(table: &Table, block: &Block, at: usize) -> Vec<Span> {
    let (axis, values) = (&table.axes[at], &block.values[at]);
    let last = values.len() - 1;
    let span = |from: f64, below: f64, places @ [low, high]: [usize; 2]| {
        let (start, slope) = if low == high {
            (0.0, 0.0)
        } else {
            (values[low], (values[high] - values[low]).recip())
        };
        Span {
            from,
            below,
            start,
            slope,
            places,
        }
    };
    if last == 0 || (axis.rule == Rule::Line && is_straight(table, block, at)) {
        return vec![span(-OPEN, OPEN, [0, last])];
    }
    if axis.rule == Rule::Bands {
        let edge = |at: usize| {
            if at == 0 {
                -OPEN
            } else {
                values
                    .get(at)
                    .map_or(OPEN, |own| own - axis.slack * own.abs())
            }
        };
        return (0..=last)
            .map(|at| span(edge(at), edge(at + 1), [at, at]))
            .collect();
    }
    let [before, after] = if axis.rule == Rule::Line {
        [[0, last]; 2]
    } else {
        [[0, 0], [last, last]]
    };
    let inside = (0..last).map(|at| span(values[at], values[at + 1], [at, at + 1]));
    [span(-OPEN, values[0], before)]
        .into_iter()
        .chain(inside)
        .chain([span(values[last], OPEN, after)])
        .collect()
}

/// Whether every listed value lies on the line through the ends, as it does until someone rounds or edits one.
fn is_straight(table: &Table, block: &Block, axis: usize) -> bool {
    let values = &block.values[axis];
    let (last, stride) = (
        values.len() - 1,
        block.values[axis + 1..]
            .iter()
            .map(Vec::len)
            .product::<usize>(),
    );
    let log = |index: usize| table.relativities[block.rows[index]].ln();
    (0..block.rows.len()).all(|index| {
        let place = index / stride % values.len();
        let first = index - place * stride;
        let share = (values[place] - values[0]) / (values[last] - values[0]);
        (log(first) + share * (log(first + last * stride) - log(first)) - log(index)).abs() < 1e-12
    })
}
