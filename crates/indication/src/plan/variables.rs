//! The variables and the locations that a plan's tables are keyed by.

use rstar::RTree;
use rstar::primitives::GeomWithData;
use tweedfield_common::locations::Locations;
use tweedfield_design::{Coding, Design, Source, Variable};

/// For each row of the locations' table, the fitted location whose rate it has: itself, or else the nearest.
pub fn stand_ins(design: &Design, locations: &Locations) -> Vec<usize> {
    let mut all: Vec<usize> = (0..locations.list.len()).collect();
    if !design.other_locations.is_empty() {
        let points = locations.points().into_iter().zip(0..);
        let tree = RTree::bulk_load(
            points
                .map(|(point, at)| GeomWithData::new(point, at))
                .collect(),
        );
        let nearest = |&at: &[f64; 2]| {
            tree.nearest_neighbor(locations.geometry.embed(at))
                .map_or(0, |found| found.data)
        };
        all.extend(design.other_locations.values().map(nearest));
    }
    all
}

/// The least and the greatest fitted value.
pub fn ends(variable: &Variable) -> [f64; 2] {
    match &variable.coding {
        Coding::Numeric { summary, .. } => [summary.min, summary.max],
        Coding::Factor { .. } => [0.0; 2],
    }
}

/// For the logarithm of a column: that column, and what it holds where the variable has this value.
pub fn before_logarithm(design: &Design, variable: usize, value: f64) -> Option<(&str, f64)> {
    let extent = design.extent(variable)?;
    let plain = extent.log_base?.powf(value);
    // Twelve digits undo the rounding of the logarithm.
    Some((extent.column?, format!("{plain:.11e}").parse().ok()?))
}

/// What a policy has for a variable: `age` for `s(age)`, and `log(power)` for `ns(log(power), df=3)`.
pub fn key_name(variable: &Variable) -> String {
    match &variable.source {
        Source::Text(column) => column.clone(),
        Source::Distinct(expr) | Source::Number(expr) if expr.as_column().is_some() => {
            expr.columns().collect()
        }
        Source::Number(_) => argument(&variable.label).into(),
        Source::Distinct(_) | Source::Banded(..) => variable.label.clone(),
    }
}

/// The first argument of a call that makes a basis or an offset, and otherwise the whole label.
pub fn argument(label: &str) -> &str {
    let calls = ["s(", "ns(", "bs(", "poly(", "scale(", "offset("];
    let Some(rest) = calls.iter().find_map(|call| label.strip_prefix(call)) else {
        return label;
    };
    let (mut depth, mut quote) = (0, None);
    let is_end = |letter: char| {
        match (quote, letter) {
            (Some(open), _) => quote = (letter != open).then_some(open),
            (None, '`' | '"' | '\'') => quote = Some(letter),
            (None, '(') => depth += 1,
            (None, ',' | ')') if depth == 0 => return true,
            (None, ')') => depth -= 1,
            _ => {}
        }
        false
    };
    rest.find(is_end).map_or(label, |end| &rest[..end])
}
