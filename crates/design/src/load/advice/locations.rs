//! Warnings about the locations' names and coordinates.

use tweedfield_common::locations::{Geometry, Locations};
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{listed, quoted};

use super::lookalikes::lookalikes;

pub fn warnings(spec: &Spec, locations: &Locations) -> Vec<String> {
    let mut warnings = Vec::new();
    if spec
        .spatial
        .as_ref()
        .is_some_and(|spatial| spatial.location.is_some())
    {
        warnings.extend(lookalikes(locations.list.iter().map(|l| l.id.as_str())).map(|groups| {
            format!("locations differ only by case, spaces or leading zeros, and are fitted apart: {groups}")
        }));
    }
    let extent = |axis: usize| {
        let values = locations
            .list
            .iter()
            .map(|location| location.coordinates[axis]);
        values.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], x| {
            [low.min(x), high.max(x)]
        })
    };
    let names: Vec<String> = spec
        .spatial
        .iter()
        .flat_map(|spatial| spatial.coordinate_columns())
        .map(|n| n.to_lowercase())
        .collect();
    let named = |axis: usize, start: &str| names[axis].starts_with(start);
    let within = |axis, limit: f64| extent(axis).iter().all(|x| x.abs() <= limit);
    // A simulated square starts at the origin; a country does not.
    let from_origin = (0..2).all(|axis| {
        let [low, high] = extent(axis);
        low.max(-high) <= 0.25 * (high - low)
    });
    let degrees = (within(0, 180.0) && within(1, 90.0)) || (within(0, 90.0) && within(1, 180.0));
    match locations.geometry {
        Geometry::Xy if degrees && (!from_origin || named(0, "lat") || named(1, "lat")) => warnings.push(
            "the `xy` coordinates look like degrees, in which east-west distances come out too long; \
             if they are longitude and latitude, use `lonlat`"
                .into(),
        ),
        Geometry::LonLat if named(0, "lat") || named(1, "lon") => {
            warnings.push("`lonlat` takes the longitude first, but its columns' names suggest the other order".into());
        }
        _ => {}
    }
    let at_origin = locations
        .list
        .iter()
        .filter(|l| locations.geometry == Geometry::LonLat && l.coordinates == [0.0; 2]);
    let at_origin = listed(at_origin.map(|location| quoted(&location.id)), 10);
    if !at_origin.is_empty() {
        warnings.push(format!("longitude 0, latitude 0 is in the ocean and often means unknown, but it is given for {at_origin}"));
    }
    warnings
}
