//! From staged rows to the design: levels, bases and columns.

use std::collections::BTreeMap;

use tweedfield_common::layout::Layout;
use tweedfield_common::locations::{Location, Locations};
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{listed, natural_order, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_formula::{Breaks, Form};

use super::blanks;
use super::dataset::Dataset;
use super::moments::{spread_of_exposure, summarise};
use super::scan::Scan;
use super::stage::{FIRST_VARIABLE, LOCATION, PERIOD, Stage};
use super::variables::Declarations;
use super::{
    bases, columns, coverage, expand, factors, groupings, kinds, lattices, periods, smooths, tally,
};
use crate::design::Hold;
use crate::design::{
    Bands, Coding, Design, Level, NO_LEVEL, Source, Split, Values, Variable, format_version,
};
use crate::screen::{Places, refuse};

/// Takes the stage out of the scan.
pub fn build(
    spec: &Spec,
    mut declarations: Declarations,
    scan: &mut Scan,
    split: Option<Split>,
    mut report: DataReport,
) -> Result<Dataset> {
    let mut names: Vec<Vec<String>> = (0..declarations.variables.len())
        .map(|v| scan.screen.levels(v).names.clone())
        .collect();
    blanks::fill(&mut declarations, [&mut scan.stage, &mut scan.held])?;
    band_evenly(&mut declarations, scan, &mut names)?;
    refuse(
        Vec::from_iter(groupings::check_repeats(
            &declarations,
            spec.model.sub_models(),
        )),
        "",
    )?;
    let mut credibility = groupings::stage_levels(&declarations, &names, scan)?;
    let first_grouping = FIRST_VARIABLE + names.len();
    names.truncate(declarations.in_design);
    let factors = (0..names.len()).filter(|&v| declarations.variables[v].source.is_factor());
    let mut groups: Vec<(usize, usize)> = factors
        .map(|v| (FIRST_VARIABLE + v, names[v].len()))
        .collect();
    groups.extend((first_grouping..).zip(credibility.iter().map(|own| own.values.len())));
    groups.extend(
        scan.places
            .iter()
            .map(|places| (LOCATION, places.sites.len())),
    );
    groups.extend((scan.periods.iter()).map(|periods| (PERIOD, periods.numbers.len())));
    let mut totals = tally::tally(&scan.stage, &groups, &mut report)?.into_iter();
    if report.positive_rows == 0 {
        return Err(Error::Data(format!(
            "{}: column `{}` is 0 in every row to fit, so there is no positive response to learn from",
            spec.data.path,
            shown(&spec.data.response)
        )));
    }
    let mut variables = Vec::new();
    let mut levels = Vec::new();
    for (at, declared) in declarations.variables[..names.len()].iter().enumerate() {
        let (coding, places) = if declared.source.is_factor() {
            let (mut levels, mut places) = factors::order(
                &declared.source,
                &names[at],
                totals.next().unwrap_or_default(),
            );
            lattices::apply_order(&declarations.formulas, at, &mut levels, &mut places)?;
            (Coding::Factor { levels, base: 0 }, places)
        } else {
            let summary = summarise(&scan.stage, FIRST_VARIABLE + at)?;
            let basis = bases::fit(
                declared,
                &scan.stage,
                FIRST_VARIABLE + at,
                summary,
                &variables,
                &mut report.warnings,
            )?;
            let (centre, histogram) =
                spread_of_exposure(&scan.stage, FIRST_VARIABLE + at, summary)?;
            (
                Coding::Numeric {
                    basis,
                    summary,
                    centre,
                    histogram,
                },
                Vec::new(),
            )
        };
        variables.push(Variable {
            label: declared.label.clone(),
            source: declared.source.clone(),
            coding,
        });
        levels.push(places);
    }
    for (grouping, totals) in credibility.iter_mut().zip(&mut totals) {
        groupings::name_levels(grouping, totals);
    }
    let mut problems = factors::choose_bases(&spec.model.base_levels, &mut variables);
    let mut design = Design {
        format_version: format_version(&variables, &credibility),
        spec: spec.clone(),
        variables,
        mean: Vec::new(),
        dispersion: Vec::new(),
        frequency: Vec::new(),
        severity: Vec::new(),
        layout: Layout::default(),
        recipes: Vec::new(),
        split,
        other_locations: BTreeMap::new(),
        groupings: credibility,
        coverage: None,
        given: Vec::new(),
    };
    match expand::expand(&mut design, &declarations.formulas) {
        Ok(()) => {
            let to_come = declarations.formulas.iter().flat_map(|own| &own.smooths);
            let mut to_come: Vec<_> = to_come.map(smooths::entry_of).collect();
            to_come.extend(
                declarations
                    .formulas
                    .iter()
                    .flat_map(|own| &own.lattices)
                    .map(lattices::entry_of),
            );
            problems.extend(factors::mark_kept(&mut design, &to_come));
            problems.extend(smooths::check_size(&design, &declarations.formulas));
        }
        Err(problem) => problems.push(problem),
    }
    refuse(problems, "")?;
    let unfitted = levels
        .iter()
        .map(|levels| levels.iter().map(|&level| level == NO_LEVEL).collect())
        .collect();
    report.warnings.extend(base_for_unfitted(
        &design.variables,
        &names,
        &mut levels,
        &scan.held,
    )?);
    let mut dataset = Dataset {
        layout: design.layout.clone(),
        design,
        locations: None,
        report,
        sites: Vec::new(),
        stage: std::mem::take(&mut scan.stage),
        held: std::mem::take(&mut scan.held),
        levels,
        unfitted,
        first_grouping,
        places: Vec::new(),
        period_numbers: Vec::new(),
        standardised: Default::default(),
    };
    if let Some(places) = &scan.places {
        locate(places, totals.next().unwrap_or_default(), &mut dataset);
    }
    if let Some(column) = &scan.periods {
        periods::add(column, totals.next().unwrap_or_default(), &mut dataset)?;
    }
    columns::settle(&mut dataset)?;
    smooths::add(&mut dataset, &declarations.formulas)?;
    lattices::add(&mut dataset, &declarations.formulas)?;
    groupings::add(&mut dataset, &declarations)?;
    dataset.layout = dataset.design.layout.clone();
    Hold::check_controls(&dataset.design)?;
    dataset.design.coverage = Some(coverage::record(&dataset, scan)?);
    Ok(dataset)
}

/// `cut(x, n)` was staged as numbers, since its bands depend on their range.
fn band_evenly(
    declarations: &mut Declarations,
    scan: &mut Scan,
    names: &mut [Vec<String>],
) -> Result<()> {
    for (at, declared) in declarations.variables.iter_mut().enumerate() {
        let (Source::Number(expr), Form::Cut(cut)) = (&declared.source, &declared.form) else {
            continue;
        };
        let Breaks::Even(count) = cut.breaks else {
            continue;
        };
        let stage = &mut scan.stage;
        let column = FIRST_VARIABLE + at;
        let summary = summarise(stage, column)?;
        let bands = Bands::even(summary.min, summary.max, count, cut);
        if summary.min == summary.max || bands.edges.windows(2).any(|pair| pair[0] >= pair[1]) {
            return Err(Error::Data(format!(
                "`{}` needs a range of values to divide",
                shown(&declared.label)
            )));
        }
        for batch in 0..stage.batch_count() {
            let codes = stage
                .numbers(batch, column)?
                .into_iter()
                .map(|x| bands.band(x).unwrap_or(0) as u32);
            stage.replace(batch, column, Values::Codes(codes.collect()))?;
        }
        names[at] = bands.labels.clone();
        declared.source = Source::Banded(expr.clone(), bands);
    }
    Ok(())
}

/// Gives the base level to the levels that only held-out rows have, and says which they are.
fn base_for_unfitted(
    variables: &[Variable],
    names: &[Vec<String>],
    levels: &mut [Vec<u32>],
    held: &Stage,
) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    for (at, (variable, levels)) in variables.iter().zip(levels).enumerate() {
        let Some(base) = variable.base().filter(|_| levels.contains(&NO_LEVEL)) else {
            continue;
        };
        let mut rows = vec![0; levels.len()];
        for batch in 0..held.batch_count() {
            kinds::count(&held.codes(batch, FIRST_VARIABLE + at)?, &mut rows);
        }
        let unfitted = (0..levels.len()).filter(|&code| levels[code] == NO_LEVEL && rows[code] > 0);
        let unfitted = listed(unfitted.map(|code| quoted(&names[at][code])), 10);
        if !unfitted.is_empty() {
            let label = shown(&variable.label);
            warnings.push(format!(
                "`{label}` is {unfitted} only in held-out rows, which are scored at the base level"
            ));
        }
        levels
            .iter_mut()
            .filter(|level| **level == NO_LEVEL)
            .for_each(|level| *level = base as u32);
    }
    Ok(warnings)
}

/// Puts the sites in order: first those that have fitted rows, which are the locations.
fn locate(places: &Places, totals: Vec<Level>, dataset: &mut Dataset) {
    let mut order: Vec<usize> = (0..totals.len()).collect();
    let unfitted = |site: usize| totals[site].rows == 0;
    let id = |site: usize| &places.sites[site].id;
    order.sort_by(|&a, &b| {
        unfitted(a)
            .cmp(&unfitted(b))
            .then_with(|| natural_order(id(a), id(b)))
    });
    dataset.places = vec![0; order.len()];
    order
        .iter()
        .zip(0..)
        .for_each(|(&site, place)| dataset.places[site] = place);
    let location = |&site: &usize| Location {
        id: id(site).clone(),
        coordinates: places.sites[site].coordinates,
        rows: totals[site].rows,
        positive_rows: totals[site].positive_rows,
        exposure: totals[site].exposure,
        response: totals[site].response,
    };
    let list: Vec<Location> = order
        .iter()
        .filter(|&&site| !unfitted(site))
        .map(location)
        .collect();
    let design = &mut dataset.design;
    if design.has_holdout() {
        dataset.sites = order
            .iter()
            .map(|&site| places.sites[site].clone())
            .collect();
    }
    design.other_locations = places.unused_entries(unfitted);
    dataset.locations = Some(Locations {
        geometry: places.geometry,
        list,
        periods: None,
    });
}
