//! Places by id, and matching the other spellings of a postcode.

mod count;

use std::ops::ControlFlow;

use rustc_hash::FxHashMap;
use tweedfield_common::locations::Geometry;
use tweedfield_common::spec::Spatial;
use tweedfield_common::words::{number_text, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::limits::MAX_MAGNITUDE;
use tweedfield_table::sources::with_content;
use tweedfield_table::{Chunk, Pace, Request, Settings, SourceFile, Table};

use super::ids::Ids;
use super::postcode::{is_digits, zip_of, zip_of_other_spelling};
use crate::limits::MAX_TABLE_LOCATIONS;
use count::{count_ids, each_id, require_room};

/// At this many ids, those of the whole table are counted before more memory goes to them.
const COUNT_FIRST_FROM: usize = 500_000;
const ZIP_DIGITS: usize = 5;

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
    pub ids: Ids,
    /// For each id; meaningless where it has a flaw.
    points: Vec<[f64; 2]>,
    flaws: FxHashMap<usize, Flaw>,
    /// Some numeric id is longer than a zip, so a long number need not be a ZIP+4.
    has_long_numbers: bool,
}

type Point = std::result::Result<[f64; 2], Flaw>;

impl Gazetteer {
    pub fn add(&mut self, id: &str, point: Point) {
        if self.ids.find(id).is_none() {
            self.push(id, point);
        }
    }

    fn push(&mut self, id: &str, point: Point) {
        self.has_long_numbers |= id.len() > ZIP_DIGITS && is_digits(id);
        self.ids.push(id);
        self.points.push([0.0; 2]);
        self.set(self.points.len() - 1, point);
    }

    fn set(&mut self, at: usize, point: Point) {
        match point {
            Ok(point) => {
                self.points[at] = point;
                self.flaws.remove(&at);
            }
            Err(flaw) => _ = self.flaws.insert(at, flaw),
        }
    }

    pub fn point(&self, at: usize) -> std::result::Result<[f64; 2], &Flaw> {
        self.flaws.get(&at).map_or(Ok(self.points[at]), Err)
    }

    pub fn find(&self, id: &str) -> Match {
        if let Some(at) = self.ids.find(id) {
            return Match::Exact(at);
        }
        let zip = zip_of(id).filter(|zip| *zip != id);
        let other = zip_of_other_spelling(id).filter(|_| !self.has_long_numbers);
        let matches = [Some(id), zip, other]
            .into_iter()
            .flatten()
            .map(|spelling| {
                let mut alike = self.ids.alike(spelling);
                match (self.ids.find(spelling), alike.next(), alike.next()) {
                    (Some(at), ..) | (None, Some(at), None) => Match::Loose(at),
                    (None, Some(_), Some(_)) => Match::Ambiguous,
                    (None, None, _) => Match::Absent,
                }
            });
        (matches.into_iter().find(|found| *found != Match::Absent)).unwrap_or(Match::Absent)
    }

    /// Reads a location table. A flawed entry matters only once a row of the data uses it.
    pub fn read(
        spatial: &Spatial,
        files: &[SourceFile],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let request = Request {
            numbers: spatial.coordinate_columns(),
            texts: Vec::from_iter(spatial.location.clone()),
        };
        if files.is_empty() || request.numbers.len() != 2 || request.texts.is_empty() {
            return Err(Error::Data(
                "a location table needs its file, `spatial.location` and coordinates".into(),
            ));
        }
        let settings = Settings::new(spatial.table_format.clone(), "spatial.table_format");
        let names = request.names();
        let geometry = geometry(spatial);
        let files = with_content(files);
        let mut places = Self::default();
        // For each id, the file and the row that its point is from.
        let mut origins: Vec<(u32, u32)> = Vec::new();
        // A pipe cannot be read twice.
        let mut can_count = files.iter().all(|file| file.can_be_read_again());
        for (file, file_index) in files.iter().zip(0..) {
            let table = Table::open(file, &names, &settings)?;
            let columns = table.locate(&request)?;
            warnings.extend(table.read(&columns, Pace::Whole, |chunk| {
                if let Some((row, what)) = chunk.ragged.first() {
                    return Err(Error::Data(format!(
                        "{}, row {}: {what}",
                        file.name, chunk.rows[*row]
                    )));
                }
                each_id(&chunk, &settings.missing, |row, id| {
                    let origin = (file_index, chunk.rows[row].try_into().unwrap_or(u32::MAX));
                    let point = point_in(&chunk, row, geometry, &file.name, &request.numbers);
                    let Some(at) = places.ids.find(id) else {
                        places.push(id, point);
                        return origins.push(origin);
                    };
                    match (places.point(at), point) {
                        (Ok(old), Ok(new)) if !same_point(old, new) => {
                            let cite = |point, (file, row): (u32, u32)| {
                                let file = &files[file as usize].name;
                                format!("{} in {file}, row {row}", point_text(point))
                            };
                            let both =
                                format!("{} and {}", cite(old, origins[at]), cite(new, origin));
                            places.set(at, Err(Flaw::Conflict(both)));
                        }
                        (Err(Flaw::Missing(_)), point)
                        | (Ok(_), point @ Err(Flaw::OutOfRange(_) | Flaw::Word(_))) => {
                            places.set(at, point);
                            origins[at] = origin;
                        }
                        _ => {}
                    }
                });
                require_room(places.ids.count(), MAX_TABLE_LOCATIONS, file)?;
                if places.ids.count() >= COUNT_FIRST_FROM && std::mem::take(&mut can_count) {
                    count_ids(&files, &request, &settings, MAX_TABLE_LOCATIONS)?;
                }
                Ok(ControlFlow::Continue(()))
            })?);
        }
        Ok(places)
    }
}

fn point_in(chunk: &Chunk, row: usize, geometry: Geometry, file: &str, names: &[String]) -> Point {
    let axis = |axis: usize| {
        let column = &chunk.numbers[axis];
        let cite = |what| {
            let name = shown(&names[axis]);
            format!("{file}, row {}, column `{name}`: {what}", chunk.rows[row])
        };
        match (column.number(row), column.word(row)) {
            (_, Some(word)) => Err(Flaw::Word(cite(quoted(word)))),
            (value, _) if value.is_nan() => Err(Flaw::Missing(cite("no value".into()))),
            (value, _) if in_range(geometry, axis, value) => Ok(value + 0.0),
            (value, _) => Err(Flaw::OutOfRange(cite(number_text(value)))),
        }
    };
    Ok([axis(0)?, axis(1)?])
}
