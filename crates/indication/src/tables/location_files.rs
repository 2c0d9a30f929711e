//! The files of the locations and of the territories.

use std::path::Path;
use tweedfield_common::exhibit::Exhibit;
use tweedfield_common::words::grouped;
use tweedfield_numerics::clusters::is_light;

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
use crate::options::TableOptions;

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
    options: &TableOptions,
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
            cells(&later_values(&geography, at).collect()),
        ]
        .concat()
    });
    let parts = later_columns(&geography);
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
    if !geography.current.is_empty() {
        let pairs = || geography.places.iter().zip(&geography.current);
        let moved = pairs()
            .filter(|(place, current)| current.as_ref().is_some_and(|own| own.0 != place.territory))
            .count();
        let new = pairs().filter(|own| own.1.is_none()).count();
        let rows = [
            ("Kept their territory", geography.places.len() - moved - new),
            ("Moved", moved),
            ("Had none", new),
        ];
        let rows = rows.map(|(name, count)| vec![name.into(), grouped(count as u64)]);
        tables.exhibits.push(Exhibit::new(
            "Against the current territories",
            &["Locations", "Count"],
            rows,
        ));
        if let Some(light) = geography
            .territories
            .iter()
            .find(|own| is_light(own.exposure, options.min_exposure))
        {
            tables.warnings.push(format!(
                "territory {} has less than --min-exposure, and is kept since it is a current one",
                light.territory
            ));
        }
    } else if count < options.territories {
        tables.warnings.push(match options.min_exposure > 0.0 {
            true => format!(
                "--min-exposure leaves {count} of the {} territories",
                options.territories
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

fn later_columns(geography: &Geography) -> Vec<String> {
    let columns = |part: SubModel| {
        ["relativity", "lower", "upper"].map(|end| format!("{}_{end}", part.name()))
    };
    geography
        .parts
        .iter()
        .flat_map(|part| columns(part.0))
        .chain(["territory_probability".into()])
        .chain(
            geography
                .current
                .first()
                .map(|_| "current_territory".into()),
        )
        .collect()
}

/// In the order of `later_columns`.
fn later_values(geography: &Geography, place: usize) -> impl Iterator<Item = Value> {
    let parts = geography.parts.iter().map(move |part| part.1[place]);
    let parts = parts.flat_map(|part| [part.relativity, part.lower, part.upper].map(Value::from));
    let current = geography
        .current
        .get(place)
        .map(|own| json!(own.as_ref().map(|own| &own.1)));
    parts
        .chain([geography.chances[place].into()])
        .chain(current)
}

fn write_points(path: &Path, geography: &Geography) -> Result<()> {
    let parts = later_columns(geography);
    let features = geography.places.iter().enumerate().map(|(at, place)| {
        let values = location_row(geography, place).as_array().cloned().unwrap_or_default();
        let mut properties: Map<String, Value> = LOCATION_COLUMNS.map(String::from).into_iter().zip(values).collect();
        properties.extend(parts.iter().cloned().zip(later_values(geography, at)));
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
