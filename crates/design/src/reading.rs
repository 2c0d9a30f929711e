//! How a fit's data, and new rows for a fitted design, are read.

use std::sync::Arc;
use tweedfield_common::Result;
use tweedfield_formula::role_columns;
use tweedfield_table::header;

use tweedfield_common::locations::Locations;
use tweedfield_common::spec::Spec;
use tweedfield_formula::{Form, Formulas};
use tweedfield_table::Settings;
use tweedfield_table::columnar::floats;
use tweedfield_table::sources::is_text;

use crate::design::{Coding, Design, Source};

fn of_spec(spec: &Spec) -> Settings {
    let mut settings = Settings::for_data(spec);
    settings.missing.levels_in =
        Formulas::parse(spec, &[]).map_or(Vec::new(), |own| own.blank_levels);
    settings
}

pub fn for_fit(spec: &Spec) -> Settings {
    let mut settings = of_spec(spec);
    let spec = spec.clone();
    settings.bare_columns = Some(Arc::new(move |header| {
        let formulas = Formulas::parse(&spec, header);
        let atoms = formulas.iter().flat_map(Formulas::used_atoms);
        let bare = atoms.filter(|atom| atom.form == Form::Column);
        bare.filter_map(|atom| Some(atom.expr.as_column()?.into()))
            .collect()
    }));
    settings
}

/// New files need not have the delimiter or the sheet that the fit's data had.
pub fn for_scoring(design: &Design, locations: Option<&Locations>) -> Settings {
    let mut settings = of_spec(&design.spec);
    settings.binding = false;
    settings.stored_times = design.format_version == 1 && !is_text(&design.spec.data.path);
    // A holdout is found again by a hash of the responses, which does not show their type.
    settings.widened_floats =
        settings.stored_times && (design.has_holdout() || shows_widened_floats(design, locations));
    settings
}

/// Whether the fit met numbers such as 0.10000000149011612, which only a narrow float gives.
fn shows_widened_floats(design: &Design, locations: Option<&Locations>) -> bool {
    let sites = locations.iter().flat_map(|locations| &locations.list);
    let mut numbers: Vec<f64> = sites.flat_map(|site| site.coordinates).collect();
    for variable in &design.variables {
        let names = variable.levels().iter().map(|level| &level.name);
        numbers.extend(names.filter_map(|name| name.parse::<f64>().ok()));
        if let Coding::Numeric { summary, .. } = &variable.coding {
            numbers.extend([summary.min, summary.max]);
        }
        if let Source::Banded(_, bands) = &variable.source {
            numbers.extend(&bands.edges);
        }
    }
    numbers.into_iter().any(floats::is_widened)
}

/// Whether a fit reads each of a table's columns: of the data, or with `of_locations` of `spatial.table`.
/// `keys` are the columns that its given tables rate by.
pub fn columns_read(
    spec: &Spec,
    keys: &[String],
    header: &[String],
    of_locations: bool,
) -> Result<Vec<bool>> {
    let mut names = Vec::new();
    if let Some(spatial) = &spec.spatial {
        names.extend(spatial.location.clone());
        names.extend(spatial.coordinate_columns());
    }
    if !of_locations {
        let data = &spec.data;
        names = Vec::from_iter(
            data.id
                .iter()
                .chain(&data.start)
                .chain(&data.end)
                .chain(spec.adjust.iter().map(|own| &own.year))
                .chain(keys)
                .cloned(),
        );
        for own in spec
            .perils
            .keys()
            .map(|name| spec.of_peril(name))
            .chain([spec.clone()])
        {
            names.extend(role_columns(&own));
            names.extend(
                Formulas::parse(&own, header)?
                    .used_expressions()
                    .flat_map(|expr| expr.columns())
                    .map(String::from),
            );
        }
    }
    let is_read = |column: &String| {
        let alone = std::slice::from_ref(column);
        // A name that is spelt exactly as another column is that column's.
        let answers = |name: &String| {
            name == column || !header.contains(name) && header::locate(alone, name) == Ok(Some(0))
        };
        names.iter().any(answers)
    };
    Ok(header.iter().map(is_read).collect())
}
