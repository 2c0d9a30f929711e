//! The files of the locations and of the territories.

use std::path::Path;

use serde_json::{Map, Value, json};
use tweedfield_common::locations::Geometry;
use tweedfield_common::output::write_file;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::{Error, Result};
use tweedfield_posterior::FittedModel;
use tweedfield_table::writing::write_table;

use super::geography::{Geography, Place};
use super::relativity::Relativity;
use super::written::{Tables, cells};
use crate::territories::TerritoryRules;

const LOCATION_COLUMNS: [&str; 12] = [
    "location",
    "rows",
    "exposure",
    "response",
    "effect",
    "effect_sd",
    "relativity",
    "lower",
    "upper",
    "significance",
    "territory",
    "territory_relativity",
];
const TERRITORY_COLUMNS: [&str; 9] = [
    "territory",
    "locations",
    "rows",
    "exposure",
    "response",
    "relativity",
    "lower",
    "upper",
    "variance_kept",
];

pub fn write(
    model: &FittedModel,
    geography: Geography,
    rules: &TerritoryRules,
    folder: &Path,
    tables: &mut Tables,
) -> Result<()> {
    let mut file = |name: &str| {
        tables.files.push(folder.join(name));
        folder.join(name)
    };
    let axes = if geography.geometry == Geometry::LonLat {
        ["lon", "lat"]
    } else {
        ["x", "y"]
    };
    let rows = geography.places.iter().enumerate().map(|(at, place)| {
        [
            cells(&location_row(&geography, place)),
            cells(&json!(place.location.coordinates)),
            cells(&part_values(&geography, at).collect()),
        ]
        .concat()
    });
    let parts = part_columns(&geography);
    let parts: Vec<&str> = parts.iter().map(String::as_str).collect();
    write_table(
        &file("locations.csv"),
        &[&LOCATION_COLUMNS[..], &axes, &parts].concat(),
        rows,
    )?;
    write_points(&file("locations.geojson"), &geography)?;
    let count = geography.territories.len();
    let kept = geography.variance_kept.last().copied();
    let rows = geography.territories.iter().map(|band| {
        let Relativity {
            relativity,
            lower,
            upper,
        } = band.relativity;
        cells(&json!([
            band.territory,
            band.locations,
            band.rows,
            band.exposure,
            band.response,
            relativity,
            lower,
            upper,
            kept
        ]))
    });
    write_table(&file("territories.csv"), &TERRITORY_COLUMNS, rows)?;
    if model.run.record.shows_no_map() {
        tables.warnings.push(
            "the data show no map, so the locations' relativities and the territories are noise: do not file them".into(),
        );
    }
    if count < rules.count {
        tables.warnings.push(match rules.min_exposure > 0.0 {
            true => format!(
                "--min-exposure leaves {count} of the {} territories",
                rules.count
            ),
            false => format!(
                "the locations have {count} distinct effects, so that is the number of territories"
            ),
        });
    }
    tables.exhibits.push(geography.exhibit());
    tables.variance_kept = kept;
    tables.territories = geography.territories;
    Ok(())
}

fn location_row(geography: &Geography, place: &Place) -> Value {
    let at = &place.location;
    let Relativity {
        relativity,
        lower,
        upper,
    } = place.relativity;
    let significance = ["below", "none", "above"][(place.relativity.significance() + 1) as usize];
    let banded = geography.territories[place.territory - 1]
        .relativity
        .relativity;
    json!([
        at.id,
        at.rows,
        at.exposure,
        at.response,
        place.effect,
        place.sd,
        relativity,
        lower,
        upper,
        significance,
        place.territory,
        banded
    ])
}

fn part_columns(geography: &Geography) -> Vec<String> {
    let columns = |part: SubModel| {
        ["relativity", "lower", "upper"].map(|end| format!("{}_{end}", part.name()))
    };
    geography
        .parts
        .iter()
        .flat_map(|part| columns(part.0))
        .collect()
}

/// In the order of `part_columns`.
fn part_values(geography: &Geography, place: usize) -> impl Iterator<Item = Value> {
    let parts = geography.parts.iter().map(move |part| part.1[place]);
    parts.flat_map(|part| [part.relativity, part.lower, part.upper].map(Value::from))
}

fn write_points(path: &Path, geography: &Geography) -> Result<()> {
    let parts = part_columns(geography);
    let features = geography.places.iter().enumerate().map(|(at, place)| {
        let values = location_row(geography, place).as_array().cloned().unwrap_or_default();
        let mut properties: Map<String, Value> = LOCATION_COLUMNS.map(String::from).into_iter().zip(values).collect();
        properties.extend(parts.iter().cloned().zip(part_values(geography, at)));
        let [mut x, y] = place.location.coordinates;
        if geography.geometry == Geometry::LonLat && x > 180.0 {
            x -= 360.0;
        }
        json!({ "type": "Feature", "geometry": { "type": "Point", "coordinates": [x, y] }, "properties": properties }).to_string()
    });
    let features = features.collect::<Vec<_>>().join(",\n");
    write_file(path, |out| {
        writeln!(
            out,
            "{{\"type\":\"FeatureCollection\",\"features\":[\n{features}\n]}}"
        )
        .map_err(Error::io("write", path))
    })
}
