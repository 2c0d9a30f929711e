//! `tables`: the relativities, the locations and the territories, as files for a rating engine.

mod credibility;
mod curves;
mod entry;
mod geography;
mod numbers;
mod relativities;
mod relativity;
mod split;
mod term_files;

use std::path::{Path, PathBuf};

use credibility::LevelEstimates;
pub use credibility::{CredibilityTable, CredibleLevel};
pub use curves::{Curve, Curves};
pub use entry::{Entry, Kind, TermTable};
pub use geography::{Geography, Place, Territory};
pub use numbers::{even_columns, listed_values, progress};
use relativities::tabulate;
pub use relativity::Relativity;
use serde::Serialize;
use serde_json::{Map, Value, json};
use tweedfield_common::locations::Geometry;
use tweedfield_common::{Error, Result};
use tweedfield_folder::SummaryRow;
use tweedfield_input::SubModel;

use crate::importance::Rankings;
use crate::level_draws::LevelDraws;
use crate::model::FittedModel;
use crate::output::{Exhibit, write_file, write_table};
use crate::posterior::usual_draws;

/// For the terms' importance, and for the intervals of sums of levels.
const USUAL_DRAWS: usize = 4000;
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

#[derive(Default, Serialize)]
pub struct Tables {
    pub files: Vec<PathBuf>,
    pub territories: Vec<Territory>,
    /// The share of the variance of the locations' effects that the territories keep.
    pub variance_kept: Option<f64>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub exhibit: Option<Exhibit>,
}

pub fn write_tables(model: &FittedModel, territories: usize, folder: &Path) -> Result<Tables> {
    if folder == "-" || folder.is_file() {
        return Err(Error::Usage(format!(
            "--out {} is not a folder",
            folder.display()
        )));
    }
    let summary = model.run.summary()?;
    let geography = model
        .locations
        .as_ref()
        .map(|all| Geography::new(&model.run, all, &summary, territories));
    let geography = geography.transpose()?;
    let mut tables = Tables {
        files: term_files::write(model, &summary, folder)?,
        warnings: Vec::from_iter(model.caution()),
        ..Tables::default()
    };
    let mut file = |name: &str| {
        tables.files.push(folder.join(name));
        folder.join(name)
    };
    let Some(geography) = geography else {
        return Ok(tables);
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
    if count < territories {
        tables.warnings.push(format!(
            "the locations have {count} distinct effects, so that is the number of territories"
        ));
    }
    Ok(Tables {
        exhibit: Some(geography.exhibit()),
        variance_kept: kept,
        territories: geography.territories,
        ..tables
    })
}

/// One predictor's tables.
pub struct TermTables<'a> {
    pub sub_model: SubModel,
    /// Of its base rate, its fixed terms, its smooths and its offsets.
    pub fixed: Vec<TermTable>,
    pub credibility: Vec<CredibilityTable<'a>>,
}

impl TermTables<'_> {
    /// Those of every credibility term, each with the term's label.
    fn levels(&self) -> impl Iterator<Item = (&str, &CredibleLevel<'_>)> {
        let tables = self.credibility.iter();
        tables.flat_map(|table| table.levels.iter().map(|level| (table.term, level)))
    }
}

/// Hands `take` the rate's tables, then those of the model's other predictors, and the ranking of the terms.
pub fn with_term_tables<T>(
    model: &FittedModel,
    summary: &[SummaryRow],
    take: impl FnOnce(&[TermTables], &Rankings) -> Result<T>,
) -> Result<T> {
    let draws = model.run.draws()?;
    let levels = LevelDraws::read(model, &draws, usual_draws(model, USUAL_DRAWS))?;
    let estimates = LevelEstimates::new(model, summary, &levels)?;
    let tables = |sub_model| {
        Ok(TermTables {
            sub_model,
            fixed: tabulate(model, sub_model, summary, &draws)?,
            credibility: estimates.tables(sub_model),
        })
    };
    let all: Result<Vec<_>> = model.tabulated().into_iter().map(tables).collect();
    take(&all?, &Rankings::new(model, &draws, &levels)?)
}

/// A list of values as the cells of a row; null is empty.
fn cells(row: &Value) -> Vec<String> {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    row.as_array().into_iter().flatten().map(cell).collect()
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
