//! The boundaries that a user has given, to draw under the maps.

use std::path::Path;
use tweedfield_common::locations::Location;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::stats::range;

use serde_json::Value;
use tweedfield_common::{Error, Result};

/// Lines in the coordinates of the locations.
#[derive(Default)]
pub struct Outlines(pub Vec<Vec<[f64; 2]>>);

impl Outlines {
    /// Every line and polygon of a GeoJSON file. There are none without one.
    pub fn read(path: Option<&Path>) -> Result<Self> {
        let Some(path) = path else {
            return Ok(Self::default());
        };
        let wrong = |why: String| Error::Data(format!("the outlines in {} {why}", path.display()));
        let bytes =
            std::fs::read(path).map_err(|cause| wrong(format!("cannot be read: {cause}")))?;
        // Only its numbers matter, so names in another encoding do no harm.
        let text = String::from_utf8_lossy(&bytes);
        let document = serde_json::from_str(text.trim_start_matches('\u{feff}'))
            .map_err(|cause| wrong(format!("are not GeoJSON in UTF-8: {cause}")))?;
        let mut own = Self::default();
        own.add(&document);
        match own.0.is_empty() {
            true => Err(wrong(
                "have no polygon or line; the file must be GeoJSON, and not TopoJSON or points"
                    .into(),
            )),
            false => Ok(own),
        }
    }

    /// If they were given, and no map will show them.
    pub fn warning(&self, run: &FittedRun) -> Option<String> {
        let [x, y] = [0, 1].map(|k| range(self.0.iter().flatten().map(|own| own[k])));
        let is_within = |own: &Location| {
            (x[0]..=x[1]).contains(&own.coordinates[0])
                && (y[0]..=y[1]).contains(&own.coordinates[1])
        };
        match run.fits.iter().find_map(|own| own.locations.as_ref()) {
            _ if self.0.is_empty() => None,
            None => Some("the outlines are not used, since the run has no map".into()),
            Some(all) => (!all.list.iter().any(is_within)).then(|| "no location lies among the outlines: they must be in the coordinates of the locations, with the longitude first".into()),
        }
    }

    fn add(&mut self, value: &Value) {
        let point = |own: &Value| Some([own.get(0)?.as_f64()?, own.get(1)?.as_f64()?]);
        match value {
            Value::Object(keys) if keys.get("type").is_some_and(|own| own == "MultiPoint") => {}
            Value::Object(keys) => ["features", "geometry", "geometries", "coordinates"]
                .iter()
                .filter_map(|key| keys.get(*key))
                .for_each(|own| self.add(own)),
            Value::Array(items) => match items.iter().map(point).collect::<Option<Vec<_>>>() {
                Some(line) => self.0.extend((line.len() > 1).then_some(line)),
                None => items.iter().for_each(|own| self.add(own)),
            },
            _ => {}
        }
    }
}
