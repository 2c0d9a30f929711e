//! Each row's location: by id with a table, by id with coordinates beside it, or by coordinates.

mod outcome;

use rustc_hash::FxHashMap;
use tweedfield_common::locations::Geometry;
use tweedfield_common::spec::Spatial;
use tweedfield_common::words::{number_text, quoted};
use tweedfield_table::cell::Missing;
use tweedfield_table::{Chunk, Request};

use super::gazetteer::{
    self, Flaw, Gazetteer, Match, RANGE_ADVICE, in_range, point_text, same_point,
};
use super::levels::Levels;
use super::postcode;
use super::problems::{Cause, Faults, Treatment};
use crate::design::NO_LEVEL;

#[derive(Clone, Debug, PartialEq)]
pub struct Site {
    pub id: String,
    pub coordinates: [f64; 2],
}

/// What one spelling of an id stands for.
#[derive(Clone)]
enum Meaning {
    /// Its coordinates are to come from the data.
    Open,
    /// Placed by its own first row, which all later ones must agree with.
    Own(u32),
    Listed(u32),
    Flawed(Flaw),
    Ambiguous,
    Absent,
}

pub struct Places {
    /// Those that were known beforehand, and then the others as they appear.
    pub sites: Vec<Site>,
    pub geometry: Geometry,
    id: Option<(String, usize)>,
    axes: Option<[(String, usize); 2]>,
    known: Gazetteer,
    table: Option<Gazetteer>,
    spellings: Levels,
    meanings: Vec<Meaning>,
    by_entry: FxHashMap<usize, u32>,
    by_point: FxHashMap<[u64; 2], u32>,
    /// The sites that the data has placed, by the keys of their ids.
    by_key: FxHashMap<String, u32>,
    /// Each spelling that was matched loosely, and the id it was matched to.
    loose: Vec<(String, String)>,
}

impl Places {
    /// `in_data` says whether the data's coordinate columns are to be read.
    pub fn new(
        spatial: &Spatial,
        known: Vec<Site>,
        table: Option<Gazetteer>,
        in_data: bool,
        request: &mut Request<String>,
    ) -> Self {
        let axes = spatial
            .lonlat
            .as_ref()
            .or(spatial.xy.as_ref())
            .filter(|_| in_data);
        let mut index = Gazetteer::default();
        known
            .iter()
            .for_each(|site| index.add(&site.id, Ok(site.coordinates)));
        Self {
            geometry: gazetteer::geometry(spatial),
            id: spatial
                .location
                .as_ref()
                .map(|name| (name.clone(), request.text(name))),
            axes: axes.map(|names| {
                names
                    .clone()
                    .map(|name| (request.number(&name), name))
                    .map(|(at, name)| (name, at))
            }),
            known: index,
            table,
            spellings: Levels::default(),
            meanings: Vec::new(),
            by_entry: FxHashMap::default(),
            by_point: known
                .iter()
                .zip(0..)
                .map(|(site, at)| (site.coordinates.map(f64::to_bits), at))
                .collect(),
            sites: known,
            by_key: FxHashMap::default(),
            loose: Vec::new(),
        }
    }

    pub fn distinct_count(&self) -> usize {
        self.sites.len().max(self.spellings.names.len() / 10)
    }

    /// Indices into `sites`; meaningless in rows that have a fault.
    pub fn locate(&mut self, chunk: &Chunk, missing: &Missing, faults: &mut Faults) -> Vec<u32> {
        let Some((name, at)) = self.id.clone() else {
            self.check_coordinates(chunk, faults, |_| true);
            return (0..chunk.rows.len())
                .map(|row| self.site_at(self.point(chunk, row)))
                .collect();
        };
        let codes = self.spellings.of_text(&chunk.texts[at], missing);
        while self.meanings.len() < self.spellings.names.len() {
            let meaning = self.interpret(self.spellings.names[self.meanings.len()].clone());
            self.meanings.push(meaning);
        }
        let listed = |&code: &u32| match self.meanings.get(code as usize) {
            Some(&Meaning::Listed(site)) => site,
            _ => NO_LEVEL,
        };
        let mut sites: Vec<u32> = codes.iter().map(listed).collect();
        if sites.contains(&NO_LEVEL) {
            faults.require_levels(&name, &chunk.texts[at], &codes);
            self.flag_unplaced(&name, &codes, faults);
            if self.axes.is_some() {
                self.place_by_rows(&name, chunk, &codes, &mut sites, faults);
            }
        }
        sites
    }

    fn add(&mut self, id: String, coordinates: [f64; 2]) -> u32 {
        self.sites.push(Site { id, coordinates });
        self.sites.len() as u32 - 1
    }

    fn interpret(&mut self, spelling: String) -> Meaning {
        let in_table = self
            .table
            .as_ref()
            .map_or(Match::Absent, |table| table.find(&spelling));
        match (self.known.find(&spelling), in_table, &self.table) {
            (Match::Exact(site), ..) => Meaning::Listed(site as u32),
            // A table that lists this very spelling elsewhere knows better.
            (Match::Loose(site), _, table)
                if !matches!((in_table, table), (Match::Exact(entry), Some(table))
                    if table.point(entry).is_ok_and(|p| !same_point(p, self.sites[site].coordinates))) =>
            {
                self.loose.push((spelling, self.sites[site].id.clone()));
                Meaning::Listed(site as u32)
            }
            (_, Match::Exact(entry) | Match::Loose(entry), Some(table)) => {
                let id = table.ids.name(entry).into();
                let point = table.point(entry).map_err(Flaw::clone);
                point.map_or_else(Meaning::Flawed, |point| {
                    Meaning::Listed(self.listed(entry, id, point, spelling))
                })
            }
            (Match::Ambiguous, ..) | (_, Match::Ambiguous, _) => Meaning::Ambiguous,
            _ if self.axes.is_some() => Meaning::Open,
            _ => Meaning::Absent,
        }
    }

    /// The site of a table's entry.
    fn listed(&mut self, entry: usize, id: String, point: [f64; 2], spelling: String) -> u32 {
        let site = self
            .by_entry
            .get(&entry)
            .copied()
            .unwrap_or_else(|| self.add(id.clone(), point));
        self.by_entry.insert(entry, site);
        if spelling != id {
            // It may be the table that lost the zeros.
            let name = &mut self.sites[site as usize].id;
            let restores_zeros =
                |zip: &&str| zip.len() > name.len() && zip.ends_with(name.as_str());
            let zip = postcode::zip_of(&spelling).filter(restores_zeros);
            let other = postcode::zip_of_other_spelling(&spelling).filter(restores_zeros);
            if let Some(zip) = zip
                .or(other)
                .filter(|zip| postcode::key(zip) == postcode::key(name))
            {
                *name = zip.into();
            }
            self.loose.push((spelling, id));
        }
        site
    }

    fn flag_unplaced(&self, name: &str, codes: &[u32], faults: &mut Faults) {
        let meaning = |row: usize| self.meanings.get(codes[row] as usize);
        let fatal = |label: &str, advice: &str| {
            Cause::invalid(label, name, advice).treated(Treatment::Fatal)
        };
        let absent = match self.known.ids.count() {
            0 => fatal(
                "location that is not in the location table",
                "Add these to the table, or correct them in the data",
            ),
            _ => fatal(
                "new location without coordinates",
                "Give coordinates in the data or in a location table",
            ),
        };
        let causes = [
            absent,
            fatal(
                "location that matches several in the table",
                "Write these as the table does, with their leading zeros",
            ),
            two_points(name),
            fatal(
                "coordinate that is not a number",
                "Correct the location table",
            ),
            fatal("coordinate out of range", RANGE_ADVICE),
            Cause::invalid("missing coordinate", name, "Fill in the location table"),
        ];
        let kind = |row| match meaning(row)? {
            Meaning::Absent => Some((0, None)),
            Meaning::Ambiguous => Some((1, None)),
            Meaning::Flawed(Flaw::Conflict(detail)) => Some((2, Some(detail))),
            Meaning::Flawed(Flaw::Word(detail)) => Some((3, Some(detail))),
            Meaning::Flawed(Flaw::OutOfRange(detail)) => Some((4, Some(detail))),
            Meaning::Flawed(Flaw::Missing(detail)) => Some((5, Some(detail))),
            _ => None,
        };
        let value = |row: usize| {
            let detail = kind(row)
                .and_then(|(_, detail)| detail)
                .map(|detail| format!(" [{detail}]"));
            quoted(&self.spellings.names[codes[row] as usize]) + &detail.unwrap_or_default()
        };
        for (index, cause) in causes.into_iter().enumerate() {
            faults.flag(
                || cause,
                |row| kind(row).is_some_and(|(kind, _)| kind == index),
                value,
            );
        }
    }

    /// A row's own coordinates, if they are sound.
    fn point(&self, chunk: &Chunk, row: usize) -> Option<[f64; 2]> {
        let point = self
            .axes
            .as_ref()?
            .each_ref()
            .map(|(_, at)| chunk.numbers[*at].number(row) + 0.0);
        (0..2)
            .all(|axis| in_range(self.geometry, axis, point[axis]))
            .then_some(point)
    }

    fn site_at(&mut self, point: Option<[f64; 2]>) -> u32 {
        let Some(point) = point else { return NO_LEVEL };
        let next = self.sites.len() as u32;
        if *self.by_point.entry(point.map(f64::to_bits)).or_insert(next) == next {
            self.add(point.map(number_text).join(";"), point);
        }
        self.by_point[&point.map(f64::to_bits)]
    }

    fn check_coordinates(
        &self,
        chunk: &Chunk,
        faults: &mut Faults,
        needed: impl Fn(usize) -> bool,
    ) {
        for (axis, (name, at)) in self.axes.iter().flatten().enumerate() {
            let values = &chunk.numbers[*at].values;
            faults.flag(
                || {
                    Cause::invalid("coordinate out of range", name, RANGE_ADVICE)
                        .treated(Treatment::Fatal)
                },
                |row| {
                    values[row].is_finite()
                        && !in_range(self.geometry, axis, values[row])
                        && needed(row)
                },
                |row| number_text(values[row]),
            );
            // In a fit most of these have been flagged with the other columns.
            let valid = faults.valid().filter(|_| self.known.ids.count() == 0);
            faults.flag(
                || Cause::missing(name),
                |row| {
                    !chunk.numbers[*at].number(row).is_finite()
                        && needed(row)
                        && valid.as_ref().is_none_or(|valid| valid[row])
                },
                |_| "no number".into(),
            );
        }
    }

    /// A new site, unless another spelling of the id is at this very point.
    fn own_site(&mut self, spelling: String, point: [f64; 2]) -> u32 {
        let next = self.sites.len() as u32;
        let site = *self.by_key.entry(postcode::key(&spelling)).or_insert(next);
        match self.sites.get_mut(site as usize) {
            Some(known) if same_point(known.coordinates, point) => {
                // The fuller spelling names it, whichever came first.
                let mut other = spelling;
                if (other.len(), &known.id) > (known.id.len(), &other) {
                    std::mem::swap(&mut other, &mut known.id);
                }
                self.loose.push((other, known.id.clone()));
                site
            }
            _ => self.add(spelling, point),
        }
    }

    fn place_by_rows(
        &mut self,
        name: &str,
        chunk: &Chunk,
        codes: &[u32],
        sites: &mut [u32],
        faults: &mut Faults,
    ) {
        self.check_coordinates(chunk, faults, |row| sites[row] == NO_LEVEL);
        let mut moved = vec![false; codes.len()];
        for (row, &code) in codes.iter().enumerate() {
            match (self.meanings.get(code as usize), self.point(chunk, row)) {
                (Some(&Meaning::Own(site)), Some(point)) => {
                    sites[row] = site;
                    moved[row] = !same_point(self.sites[site as usize].coordinates, point);
                }
                (Some(Meaning::Open), Some(point)) if faults.of(row).is_none() => {
                    sites[row] = self.own_site(self.spellings.names[code as usize].clone(), point);
                    self.meanings[code as usize] = Meaning::Own(sites[row]);
                }
                _ => {}
            }
        }
        faults.flag(
            || two_points(name),
            |row| moved[row],
            |row| {
                let site = &self.sites[sites[row] as usize];
                let here = self.point(chunk, row).unwrap_or_default();
                format!(
                    "{} [{} and {}]",
                    quoted(&site.id),
                    point_text(site.coordinates),
                    point_text(here)
                )
            },
        );
    }
}

fn two_points(name: &str) -> Cause {
    let advice = "Give each location one pair of coordinates";
    Cause::invalid("location with two different coordinates", name, advice)
        .treated(Treatment::Fatal)
}
