//! Warnings about data that can be fitted, but perhaps not as the user means.

use std::collections::BTreeMap;

use tweedfield_common::locations::{Geometry, Locations};
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::{Density, Spec};

use super::scan::{FileTotals, Scan};
use crate::design::{Design, Source, Variable};
use crate::formula::Step;
use crate::screen::{Treatment, zip_of};
use crate::words::{counted, folded, listed, number_text, plain_forms, quoted, shown};

pub fn on_rows(spec: &Spec, scan: &Scan, report: &DataReport) -> Vec<String> {
    let mut warnings = Vec::new();
    for problem in scan
        .problems
        .0
        .iter()
        .filter(|problem| problem.first_for > 0)
    {
        let (rows, cause) = (counted(problem.first_for, "row"), &problem.cause);
        warnings.push(match cause.treatment {
            Treatment::Skip => format!("dropped {rows}: {} and no loss", cause.label),
            _ => format!(
                "dropped {rows}: {} (such as {})",
                cause.label,
                problem.first_example()
            ),
        });
    }
    let zeros = 1.0 - report.positive_rows as f64 / report.rows_used as f64;
    if zeros == 0.0 {
        warnings.push(
            "the response has no zeros, so the index ξ is likely to run to 2, where the model is a gamma GLM; \
             if the policies without a claim were filtered out, put them back"
                .into(),
        );
    }
    if spec.model.density == Density::Saddlepoint && zeros > 0.1 {
        warnings.push(format!(
            "{:.0}% of the responses are zeros, and with many zeros the saddlepoint approximation is poor; use `density = \"exact\"`",
            100.0 * zeros
        ));
    }
    if let (Some(cap), 1..) = (spec.data.cap, report.rows_capped) {
        warnings.push(format!(
            "capped {} at {}, which took off {:.2} ({:.1}% of the response); the rates need a loading for it",
            counted(report.rows_capped, "row"),
            number_text(cap),
            report.amount_capped,
            100.0 * report.amount_capped / (report.amount_capped + report.total_response)
        ));
    }
    warnings.extend(on_largest_loss(spec, scan));
    warnings.extend(on_repeated_files(&scan.files));
    warnings
}

fn on_largest_loss(spec: &Spec, scan: &Scan) -> Option<String> {
    let loss = scan.largest.first()?;
    let file = scan.files.iter().find(|file| file.name == loss.file)?;
    let place = format!(
        "{}, row {}: the response of {}",
        loss.file,
        loss.row,
        number_text(loss.response)
    );
    if file.positive_rows > 3 && (file.response / loss.response - 2.0).abs() < 1e-4 {
        return Some(format!(
            "{place} is the sum of all the others; if this is a row of totals, remove it"
        ));
    }
    let (total, losses) = scan
        .files
        .iter()
        .fold((0.0, 0), |(y, n), f| (y + f.response, n + f.positive_rows));
    (spec.data.cap.is_none() && losses >= 20 && 2.0 * loss.response > total)
        .then(|| format!("{place} is more than all the others together, and will drive the fit; consider `data.cap`"))
}

fn on_repeated_files(files: &[FileTotals]) -> Option<String> {
    let mut seen = BTreeMap::new();
    files
        .iter()
        .filter(|file| file.positive_rows > 3)
        .find_map(|file| {
            let twin = seen.insert(
                (file.rows, file.positive_rows, file.response.to_bits()),
                &file.name,
            )?;
            Some(format!(
                "{twin} and {} have the same rows and total loss; is one a copy of the other?",
                file.name
            ))
        })
}

pub fn on_variables(design: &Design, scan: &Scan) -> Vec<String> {
    let mut warnings = Vec::new();
    let data = &design.spec.data;
    for variable in &design.variables {
        let label = shown(&variable.label);
        let names = variable.levels().iter().map(|level| level.name.as_str());
        if let Source::Text(_) = variable.source {
            warnings.extend(lookalikes(names).map(|groups| {
                format!("levels of `{label}` differ only by case, spaces or leading zeros, and are fitted apart: {groups}")
            }));
        }
        let without = variable
            .levels()
            .iter()
            .filter(|level| level.positive_rows == 0);
        let without = listed(without.map(|level| quoted(&level.name)), 20);
        if !without.is_empty() {
            let base = variable
                .base()
                .filter(|&base| variable.levels()[base].positive_rows == 0);
            warnings.push(format!(
                "`{label}` has no claim at {without}: the prior decides how low such a level goes, so consider merging it{}",
                base.map_or("", |_| ", and choose another base level")
            ));
        }
        if variable
            .columns()
            .iter()
            .any(|column| folded(column) == folded(&data.response))
        {
            warnings.push(format!(
                "`{label}` is made from the response, so the model is given the answer"
            ));
        }
        warnings.extend(on_source(variable, scan));
    }
    let offsets = design.offsets().flat_map(Variable::columns);
    if let Some(exposure) = offsets
        .into_iter()
        .find(|column| data.exposure.as_deref() == Some(column))
    {
        warnings.push(format!(
            "`{}` is both `data.exposure` and in an offset of the mean, so it counts twice; remove the offset",
            shown(exposure)
        ));
    }
    warnings
}

fn on_source(variable: &Variable, scan: &Scan) -> Vec<String> {
    let (Source::Number(expr) | Source::Distinct(expr) | Source::Banded(expr, _)) =
        &variable.source
    else {
        return Vec::new();
    };
    let label = shown(&variable.label);
    let on_step = |step: &Step| match step {
        Step::Is { column, level } if scan.screen.text_levels(column).find(level).is_none() => {
            Some(format!(
                "in `{label}`, column `{}` is never {}",
                shown(column),
                quoted(level)
            ))
        }
        Step::Column(name) if variable.base().is_none() && variable.label == *name => {
            let at = scan
                .screen
                .needed
                .numbers
                .iter()
                .position(|known| known == name)?;
            let code = scan.oddities[at]
                .code
                .as_ref()
                .filter(|code| code.starts_with('0') && zip_of(code).is_some())?;
            Some(format!(
                "`{label}` is fitted as a number, but has codes such as {}; for a factor write C({label})",
                quoted(code)
            ))
        }
        _ => None,
    };
    expr.0.iter().filter_map(on_step).collect()
}

/// The groups of names that are probably one name, if there are any.
fn lookalikes<'a>(names: impl Iterator<Item = &'a str>) -> Option<String> {
    let mut groups: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for name in names {
        let squeezed: String = plain_forms(name).split_whitespace().collect();
        let key = squeezed.trim_end_matches('.').to_lowercase();
        let key = if zip_of(&key) == Some(&key) {
            key.trim_start_matches('0')
        } else {
            &key
        };
        groups.entry(key.into()).or_default().push(quoted(name));
    }
    let alike = groups
        .into_values()
        .filter(|group| group.len() > 1)
        .map(|group| group.join(" and "));
    Some(listed(alike, 10)).filter(|text| !text.is_empty())
}

pub fn on_locations(spec: &Spec, locations: &Locations) -> Vec<String> {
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
        .flat_map(crate::screen::coordinate_columns)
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
