//! The territories that are in force, and the few moves that the data clearly call for.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;

use tweedfield_common::words::{counted, natural_order, quoted};
use tweedfield_common::{Error, Result};
use tweedfield_design::postcode_key;
use tweedfield_numerics::clusters::{Clusters, is_light, means};
use tweedfield_numerics::special::normal_cdf;
use tweedfield_plan::folder::{self, Location};
use tweedfield_plan::text::Sheet;
use tweedfield_plan::{Plan, Table};
use tweedfield_posterior::location_map::LocationMap;

use super::neighbours;
use super::regions::can_leave;
use crate::options::TableOptions;

const TERRITORY: &str = "territory";

pub struct Current {
    /// In their natural order.
    pub names: Vec<String>,
    /// For each fitted location, if it is listed.
    pub labels: Vec<Option<usize>>,
}

/// A plan's table that notes a territory beside each of its locations.
pub fn listed_in(plan: &Plan) -> Option<&Table> {
    plan.tables.iter().find(|table| {
        table
            .sheet
            .column(TERRITORY)
            .is_some_and(|at| table.notes.contains(&at))
    })
}

/// `None` unless the plan gives every fitted location a territory.
pub fn of_plan(plan: &Plan, map: &LocationMap) -> Option<Clusters> {
    let sheet = &listed_in(plan)?.sheet;
    let labels = Current::of_sheet(sheet, sheet.column(TERRITORY)?, map)
        .ok()?
        .labels
        .into_iter()
        .collect::<Option<_>>()?;
    Some(Clusters::of_labels(
        labels,
        &map.means(),
        &Vec::from_iter(map.locations.list.iter().map(|own| own.exposure)),
    ))
}

impl Current {
    /// From a file, or from a plan. A plan that names no territories has one for each of its locations' relativities.
    pub fn read(path: &Path, map: &LocationMap) -> Result<Self> {
        let sheets = match Location::find(path).filter(|_| path.is_dir()) {
            Some(location) => Vec::from_iter(
                folder::read(&location)?
                    .tables
                    .into_iter()
                    .map(|table| table.sheet),
            ),
            None => vec![Sheet::of_file(path, TERRITORY)?],
        };
        let read = |sheet: &Sheet| {
            Some(Self::of_sheet(
                sheet,
                sheet
                    .column(TERRITORY)
                    .or(sheet.column(Sheet::RELATIVITY))?,
                map,
            ))
        };
        let all = sheets.iter().filter_map(read).collect::<Result<Vec<_>>>()?;
        let known = |own: &Self| own.labels.iter().flatten().count();
        let best = all
            .into_iter()
            .max_by_key(known)
            .filter(|own| 2 * known(own) >= own.labels.len());
        best.ok_or_else(|| {
            Error::Data(format!(
                "{} gives no territory to most of the run's {}: it needs a column of locations such as {}, and one named `{TERRITORY}`",
                path.display(),
                counted(map.effects.len() as u64, "location"),
                quoted(&map.locations.list[0].id)
            ))
        })
    }

    /// The locations are in whichever column lists most of them.
    fn of_sheet(sheet: &Sheet, column: usize, map: &LocationMap) -> Result<Self> {
        let list = &map.locations.list;
        let by_id = HashMap::<_, _>::from_iter(
            list.iter()
                .enumerate()
                .map(|(at, own)| (postcode_key(&own.id), at)),
        );
        let exact = HashMap::<_, _>::from_iter(
            list.iter()
                .enumerate()
                .map(|(at, own)| (own.id.as_str(), at)),
        );
        let by_place = HashMap::<_, _>::from_iter(
            list.iter()
                .enumerate()
                .map(|(at, own)| (own.coordinates.map(|own| format!("{own:.11e}")), at)),
        );
        let of_id = |at: usize| {
            Vec::from_iter(sheet.cells(at).map(|cell| {
                exact
                    .get(cell)
                    .or_else(|| by_id.get(&postcode_key(cell)))
                    .copied()
            }))
        };
        let of_place = |row: &Vec<String>| {
            by_place
                .get(&[0, 1].map(|at| {
                    row.get(at)
                        .and_then(|own| own.parse().ok())
                        .map_or(String::new(), |own: f64| format!("{own:.11e}"))
                }))
                .copied()
        };
        let ways = (0..sheet.header.len())
            .filter(|&at| at != column)
            .map(of_id)
            .chain([sheet.rows.iter().map(of_place).collect()]);
        let locations = ways
            .max_by_key(|own| BTreeSet::from_iter(own.iter().flatten()).len())
            .unwrap_or_default();
        let mut cells = vec![None; list.len()];
        for (row, location) in locations
            .into_iter()
            .enumerate()
            .filter_map(|(row, own)| Some((row, own?)))
        {
            let cell = &sheet.rows[row][column];
            if cells[location]
                .replace(cell)
                .is_some_and(|earlier| earlier != cell)
                && sheet.column(TERRITORY).is_some()
            {
                return Err(sheet.error(
                    row,
                    format!("{} is in two territories", quoted(&list[location].id)),
                ));
            }
        }
        let mut names = Vec::from_iter(
            BTreeSet::from_iter(cells.iter().flatten().filter(|own| !own.is_empty()))
                .into_iter()
                .map(|own| own.to_string()),
        );
        let numbers = |a: &str, b: &str| a.parse::<f64>().ok()?.partial_cmp(&b.parse().ok()?);
        let are_numbers = names
            .iter()
            .all(|own| own.parse().is_ok_and(f64::is_finite));
        names.sort_by(|a, b| {
            numbers(a, b)
                .filter(|_| are_numbers)
                .unwrap_or_else(|| natural_order(a, b))
        });
        let places = HashMap::<_, _>::from_iter(names.iter().zip(0..));
        let labels = cells
            .into_iter()
            .map(|cell| places.get(cell?).copied())
            .collect();
        Ok(Self { names, labels })
    }

    /// A location that is not listed joins the territory that it is most like. One that is listed moves only on strong evidence.
    pub fn revised(&self, map: &LocationMap, options: &TableOptions) -> Vec<usize> {
        let (effects, list) = (map.means(), &map.locations.list);
        let neighbours = options.contiguous.then(|| neighbours::of(map.locations));
        let new = self.names.len();
        let mut labels = Vec::from_iter(self.labels.iter().map(|own| own.unwrap_or(new)));
        let (centres, mut sizes) = means(
            &labels,
            &effects,
            &Vec::from_iter(list.iter().map(|own| own.exposure)),
        );
        let nearest = |labels: &[usize], at: usize| {
            let all: Vec<usize> = neighbours.as_ref().map_or_else(
                || (0..new).collect(),
                |all| all[at].iter().map(|&other| labels[other]).collect(),
            );
            all.into_iter()
                .filter(|&label| label != new)
                .min_by(|&a, &b| {
                    (effects[at] - centres[a])
                        .abs()
                        .total_cmp(&(effects[at] - centres[b]).abs())
                })
        };
        // With neighbours, each round reaches one step further into a patch of new locations.
        let mut waiting = Vec::from_iter((0..list.len()).filter(|&at| labels[at] == new));
        while !waiting.is_empty() {
            waiting.retain(|&at| {
                labels[at] = nearest(&labels, at)
                    .inspect(|&label| sizes[label] += list[at].exposure)
                    .unwrap_or(new);
                labels[at] == new
            });
        }
        for at in (0..list.len()).filter(|&at| self.labels[at].is_some()) {
            let (home, exposure) = (labels[at], list[at].exposure);
            let Some(other) = nearest(&labels, at).filter(|&other| other != home) else {
                continue;
            };
            let past_middle = (effects[at] - f64::midpoint(centres[home], centres[other]))
                * (centres[other] - centres[home]).signum();
            let chance = normal_cdf(past_middle / map.effects[at].sd.unwrap_or(f64::INFINITY));
            let rest = sizes[home] - exposure;
            let may_leave = rest > 1e-9 * sizes[home]
                && !is_light(rest, options.min_exposure)
                && neighbours
                    .as_ref()
                    .is_none_or(|all| can_leave(all, &labels, at));
            if chance > options.move_above && may_leave {
                (labels[at], sizes[home]) = (other, rest);
                sizes[other] += exposure;
            }
        }
        labels
    }
}
