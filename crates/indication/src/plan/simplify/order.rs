//! The order of a factor's levels, which its groups must keep.

use tweedfield_common::words::{listed, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::Source;

use crate::options::TableOptions;

/// The places of the `levels` in their order, if they have one. `source` is `None` for a credibility term.
pub fn order(
    name: &str,
    source: Option<&Source>,
    levels: &[String],
    options: &TableOptions,
) -> Result<Option<Vec<usize>>> {
    let asked = options
        .ordered
        .iter()
        .find(|own| own.0 == name)
        .map(|own| &own.1);
    if let Some(given) = asked.filter(|own| !own.is_empty()) {
        let places: Option<Vec<usize>> = given
            .iter()
            .map(|level| levels.iter().position(|own| own == level.trim()))
            .collect();
        let is_whole = |places: &Vec<usize>| {
            places.len() == levels.len() && (0..levels.len()).all(|at| places.contains(&at))
        };
        let wrong = || {
            format!(
                "--ordered must list each level of `{}` once: {}",
                shown(name),
                listed(levels.iter().map(|own| quoted(own)), 30)
            )
        };
        return places
            .filter(is_whole)
            .map(Some)
            .ok_or_else(|| Error::Usage(wrong()));
    }
    let ranks: Option<Vec<f64>> = match source {
        _ if options.unordered.iter().any(|own| own == name) => return Ok(None),
        Some(Source::Banded(_, bands)) => levels
            .iter()
            .map(|level| Some(bands.labels.iter().position(|own| own == level)? as f64))
            .collect(),
        Some(Source::Distinct(_)) => levels.iter().map(|level| level.parse().ok()).collect(),
        Some(Source::Text(_))
            if levels
                .iter()
                .any(|level| level.contains(['-', '–', '+', '<', '>', ','])) =>
        {
            levels.iter().map(|level| band_start(level)).collect()
        }
        _ => None,
    };
    let mut order = Vec::from_iter(0..levels.len());
    if let Some(ranks) = &ranks {
        order.sort_by(|&a, &b| ranks[a].total_cmp(&ranks[b]));
    }
    Ok((ranks.is_some() || asked.is_some()).then_some(order))
}

/// Of a level such as `18-25`, `(17, 25]`, `<18` or `65+`.
fn band_start(level: &str) -> Option<f64> {
    let rest = level.trim_start_matches(['(', '[', '<', '>', '=', '≤', '≥', ' ']);
    let length = rest
        .find(|letter: char| !letter.is_ascii_digit() && letter != '.')
        .unwrap_or(rest.len());
    let start: f64 = rest[..length].parse().ok()?;
    Some(if level.starts_with(['<', '≤']) {
        f64::MIN
    } else if level.starts_with('>') {
        start.next_up()
    } else {
        start
    })
}
