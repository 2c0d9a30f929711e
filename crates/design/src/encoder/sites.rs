//! Where the locations of new rows get their coordinates.

use tweedfield_common::locations::Locations;
use tweedfield_common::{Error, Result};
use tweedfield_table::{Request, Sources};

use crate::design::Design;
use crate::screen::{Gazetteer, Places, Site};

/// `None` without a spatial effect. `has` says whether the data has a column.
pub fn places(
    design: &Design,
    locations: Option<&Locations>,
    sources: &Sources,
    has: impl Fn(&String) -> bool,
    request: &mut Request<String>,
    warnings: &mut Vec<String>,
) -> Result<Option<Places>> {
    let Some(mut spatial) = design.spec.spatial.clone() else {
        return Ok(None);
    };
    let table = (!sources.table.is_empty())
        .then(|| Gazetteer::read(&spatial, &sources.table, warnings))
        .transpose()?;
    let known = known_sites(design, locations, table.as_ref())?;
    let in_data = spatial.coordinate_columns().iter().all(&has);
    // A grid has coordinates and no ids.
    spatial.location.take_if(|name| in_data && !has(name));
    let in_data = in_data || spatial.location.is_none();
    Ok(Some(Places::new(&spatial, known, table, in_data, request)))
}

/// The fit's locations, and then the rest of its location table but for those in a newer one.
fn known_sites(
    design: &Design,
    locations: Option<&Locations>,
    newer: Option<&Gazetteer>,
) -> Result<Vec<Site>> {
    let fitted = &locations
        .ok_or(Error::Data("the run has lost its locations".into()))?
        .list;
    let is_current = |id: &str| newer.is_none_or(|table| table.ids.find(id).is_none());
    let others = design
        .other_locations
        .iter()
        .filter(|(id, _)| is_current(id));
    let all = fitted.iter().map(|l| (&l.id, &l.coordinates)).chain(others);
    Ok(all
        .map(|(id, &coordinates)| Site {
            id: id.clone(),
            coordinates,
        })
        .collect())
}
