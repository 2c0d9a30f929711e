//! Places by id, and matching zips that lost their zeros or gained four digits.

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use tweedfield_common::locations::Geometry;
use tweedfield_common::spec::Spatial;
use tweedfield_common::{Error, Result};

use super::Levels;
use crate::SourceFile;
use crate::design::NO_LEVEL;
use crate::limits::{MAX_MAGNITUDE, MAX_TABLE_LOCATIONS};
use crate::table::{Pace, Request, Settings, Table};
use crate::words::{grouped, number_text, quoted, shown};

pub fn coordinate_columns(spatial: &Spatial) -> Vec<String> {
    spatial
        .lonlat
        .iter()
        .chain(&spatial.xy)
        .flatten()
        .cloned()
        .collect()
}

pub fn geometry(spatial: &Spatial) -> Geometry {
    if spatial.lonlat.is_some() {
        Geometry::LonLat
    } else {
        Geometry::Xy
    }
}

/// Longitudes may run from −180 to 180, or from 0 to 360.
pub fn in_range(geometry: Geometry, axis: usize, value: f64) -> bool {
    match geometry {
        Geometry::Xy => value.abs() <= MAX_MAGNITUDE,
        Geometry::LonLat => [-180.0..=360.0, -90.0..=90.0][axis].contains(&value),
    }
}

pub const RANGE_ADVICE: &str = "`lonlat` is longitude (-180 to 360) and then latitude (-90 to 90), \
                                in degrees; for projected coordinates use `xy`";

/// Whether two points differ by no more than the digits that a spreadsheet drops.
pub fn same_point(a: [f64; 2], b: [f64; 2]) -> bool {
    a.iter()
        .zip(b)
        .all(|(a, b)| (a - b).abs() <= 1e-12 * a.abs())
}

pub fn point_text([first, second]: [f64; 2]) -> String {
    format!("({}, {})", number_text(first), number_text(second))
}

/// Why a place has no coordinates, each with the file and row that show it.
#[derive(Clone, Debug)]
pub enum Flaw {
    Missing(String),
    OutOfRange(String),
    Word(String),
    Conflict(String),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Match {
    Exact(usize),
    Loose(usize),
    Ambiguous,
    Absent,
}

#[derive(Default)]
pub struct Gazetteer {
    pub ids: Levels,
    pub points: Vec<std::result::Result<[f64; 2], Flaw>>,
    /// By a numeric id's digits without leading zeros; `None` where several ids have them.
    by_digits: FxHashMap<String, Option<usize>>,
}

/// A numeric id without the four digits of a ZIP+4.
pub fn zip_of(id: &str) -> Option<&str> {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
    match id.split_once(['-', '.']) {
        None => Some(id),
        Some((zip, rest)) if id[zip.len()..].starts_with('.') => {
            rest.bytes().all(|b| b == b'0').then_some(zip)
        }
        Some((zip, four)) => {
            ((3..=5).contains(&zip.len()) && four.len() == 4 && is_digits(four)).then_some(zip)
        }
    }
    .filter(|zip| is_digits(zip))
}

impl Gazetteer {
    pub fn add(&mut self, id: &str, point: std::result::Result<[f64; 2], Flaw>) {
        if self.ids.code(id) as usize == self.points.len() {
            self.index(point);
        }
    }

    /// Completes the entry of the next id.
    fn index(&mut self, point: std::result::Result<[f64; 2], Flaw>) {
        let at = self.points.len();
        let id = &self.ids.names[at];
        if zip_of(id) == Some(id) {
            let digits = id.trim_start_matches('0').into();
            self.by_digits
                .entry(digits)
                .and_modify(|only| *only = None)
                .or_insert(Some(at));
        }
        self.points.push(point);
    }

    pub fn find(&self, id: &str) -> Match {
        if let Some(at) = self.ids.find(id) {
            return Match::Exact(at as usize);
        }
        let Some(zip) = zip_of(id) else {
            return Match::Absent;
        };
        match (
            self.ids.find(zip),
            self.by_digits.get(zip.trim_start_matches('0')),
        ) {
            (Some(at), _) => Match::Loose(at as usize),
            (None, Some(Some(at))) => Match::Loose(*at),
            (None, Some(None)) => Match::Ambiguous,
            (None, None) => Match::Absent,
        }
    }

    /// Reads a location table. A flawed entry matters only once a row of the data uses it.
    pub fn read(
        spatial: &Spatial,
        files: &[SourceFile],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let request = Request {
            numbers: coordinate_columns(spatial),
            texts: Vec::from_iter(spatial.location.clone()),
        };
        if files.is_empty() || request.numbers.len() != 2 || request.texts.is_empty() {
            return Err(Error::Input(
                "a location table needs its file, `spatial.location` and coordinates".into(),
            ));
        }
        let settings = Settings::new(spatial.table_format.clone(), "spatial.table_format");
        let (names, geometry) = (request.names(), geometry(spatial));
        let (mut places, mut first_seen) = (Self::default(), Vec::new());
        for file in crate::sources::with_content(files) {
            let table = Table::open(file, &names, &settings)?;
            let columns = table.locate(&request)?;
            warnings.extend(table.read(&columns, Pace::Whole, |chunk| {
                if let Some((row, what)) = chunk.ragged.first() {
                    return Err(Error::Input(format!(
                        "{}, row {}: {what}",
                        file.name, chunk.rows[*row]
                    )));
                }
                let codes = places.ids.of_text(&chunk.texts[0], &settings.missing);
                if places.ids.names.len() > MAX_TABLE_LOCATIONS {
                    let limit = grouped(MAX_TABLE_LOCATIONS as u64);
                    return Err(Error::Input(format!(
                        "{}: past the limit of {limit} locations in a table",
                        file.name
                    )));
                }
                for (row, code) in codes
                    .into_iter()
                    .enumerate()
                    .filter(|(_, code)| *code != NO_LEVEL)
                {
                    let place = (&file.name, chunk.rows[row]);
                    let axis = |axis: usize| {
                        let (column, name) = (&chunk.numbers[axis], &request.numbers[axis]);
                        let cite = |what| {
                            format!(
                                "{}, row {}, column `{}`: {what}",
                                place.0,
                                place.1,
                                shown(name)
                            )
                        };
                        match (
                            column.values[row],
                            column.words.binary_search_by_key(&row, |w| w.0),
                        ) {
                            (_, Ok(word)) => Err(Flaw::Word(cite(quoted(&column.words[word].1)))),
                            (value, _) if value.is_nan() => {
                                Err(Flaw::Missing(cite("no value".into())))
                            }
                            (value, _) if in_range(geometry, axis, value) => Ok(value + 0.0),
                            (value, _) => Err(Flaw::OutOfRange(cite(number_text(value)))),
                        }
                    };
                    let point = axis(0).and_then(|first| Ok([first, axis(1)?]));
                    match (places.points.get_mut(code as usize), point) {
                        (None, point) => {
                            places.index(point);
                            first_seen.push(place);
                        }
                        (Some(Ok(old)), Ok(new)) if !same_point(*old, new) => {
                            let cite = |point, (file, row)| {
                                format!("{} in {file}, row {row}", point_text(point))
                            };
                            let both = format!(
                                "{} and {}",
                                cite(*old, first_seen[code as usize]),
                                cite(new, place)
                            );
                            places.points[code as usize] = Err(Flaw::Conflict(both));
                        }
                        (Some(old @ Err(Flaw::Missing(_))), point)
                        | (Some(old @ Ok(_)), point @ Err(Flaw::OutOfRange(_) | Flaw::Word(_))) => {
                            *old = point;
                            first_seen[code as usize] = place;
                        }
                        _ => {}
                    }
                }
                Ok(ControlFlow::Continue(()))
            })?);
        }
        Ok(places)
    }
}
