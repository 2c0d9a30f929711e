//! From staged rows to the design: levels, bases, columns, scales and aliasing.

use std::collections::{BTreeMap, BTreeSet};

use tweedfield_common::layout::{Layout, Predictor};
use tweedfield_common::locations::{Location, Locations};
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};

use super::moments::{Moments, summarise};
use super::plan::Plan;
use super::scan::Scan;
use super::{Dataset, FIRST_VARIABLE, LOCATION, alias, bases, expand, factors, tally};
use crate::design::{
    Bands, Coding, Design, FORMAT_VERSION, Level, NO_LEVEL, Recipe, Source, Split, Term, Values,
    Variable,
};
use crate::formula::{Breaks, Form, SUB_MODELS};
use crate::screen::{Places, refuse};
use crate::words::{counted, listed, natural_order, shown};

/// Takes the stage out of the scan.
pub fn build(
    spec: &Spec,
    mut plan: Plan,
    scan: &mut Scan,
    split: Option<Split>,
    mut report: DataReport,
) -> Result<Dataset> {
    let mut names: Vec<Vec<String>> = (0..plan.variables.len())
        .map(|v| scan.screen.levels(v).names.clone())
        .collect();
    band_evenly(&mut plan, scan, &mut names)?;
    let factors = (0..names.len()).filter(|&v| plan.variables[v].source.is_factor());
    let mut groups: Vec<(usize, usize)> = factors
        .map(|v| (FIRST_VARIABLE + v, names[v].len()))
        .collect();
    groups.extend(
        scan.places
            .iter()
            .map(|places| (LOCATION, places.sites.len())),
    );
    let mut totals = tally::tally(&scan.stage, &groups, spec.data.cap, &mut report)?.into_iter();
    if report.positive_rows == 0 {
        return Err(Error::Input(format!(
            "{}: column `{}` is 0 in every row to fit, so there is no positive response to learn from",
            spec.data.path,
            shown(&spec.data.response)
        )));
    }
    let (mut variables, mut levels) = (Vec::new(), Vec::new());
    for (at, planned) in plan.variables.iter().enumerate() {
        let (coding, places) = if planned.source.is_factor() {
            let (levels, places) = factors::order(
                &planned.source,
                &names[at],
                totals.next().unwrap_or_default(),
            );
            (Coding::Factor { levels, base: 0 }, places)
        } else {
            let summary = summarise(&scan.stage, FIRST_VARIABLE + at)?;
            let basis = bases::fit(
                planned,
                &scan.stage,
                FIRST_VARIABLE + at,
                summary,
                &mut report.warnings,
            )?;
            (Coding::Numeric { basis, summary }, Vec::new())
        };
        variables.push(Variable {
            label: planned.label.clone(),
            source: planned.source.clone(),
            coding,
        });
        levels.push(places);
    }
    let mut problems = factors::choose_bases(&spec.model.base_levels, &mut variables);
    let mut design = Design {
        format_version: FORMAT_VERSION,
        spec: spec.clone(),
        variables,
        mean: Vec::new(),
        dispersion: Vec::new(),
        layout: Layout {
            blocks: Vec::new(),
            mean: Predictor::default(),
            dispersion: Predictor::default(),
        },
        recipes: Vec::new(),
        split,
        held_out_locations: BTreeMap::new(),
    };
    problems.extend(expand::expand(&mut design, &plan.formulas).err());
    refuse(problems, "")?;
    let located = scan
        .places
        .as_ref()
        .map(|places| locate(places, totals.next().unwrap_or_default(), &mut design));
    let (locations, sites) = located.unzip();
    let mut dataset = Dataset {
        layout: design.layout.clone(),
        design,
        locations,
        report,
        stage: std::mem::replace(&mut scan.stage, super::stage::Stage::new("".as_ref(), 0)),
        levels,
        sites: sites.unwrap_or_default(),
    };
    let centres = scale(&mut dataset)?;
    leave_out_aliased(&mut dataset, &centres)?;
    dataset.layout = dataset.design.layout.clone();
    Ok(dataset)
}

/// `cut(x, n)` was staged as numbers, since its bands depend on their range.
fn band_evenly(plan: &mut Plan, scan: &mut Scan, names: &mut [Vec<String>]) -> Result<()> {
    for (at, planned) in plan.variables.iter_mut().enumerate() {
        let (Source::Number(expr), Form::Cut(cut)) = (&planned.source, &planned.form) else {
            continue;
        };
        let Breaks::Even(count) = cut.breaks else {
            continue;
        };
        let (stage, column) = (&mut scan.stage, FIRST_VARIABLE + at);
        let summary = summarise(stage, column)?;
        let bands = Bands::even(summary.min, summary.max, count, cut);
        if summary.min == summary.max || bands.edges.windows(2).any(|pair| pair[0] >= pair[1]) {
            return Err(Error::Input(format!(
                "`{}` needs a range of values to divide",
                shown(&planned.label)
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
        planned.source = Source::Banded(expr.clone(), bands);
    }
    Ok(())
}

/// The locations that have rows, and each site's place among them.
fn locate(places: &Places, totals: Vec<Level>, design: &mut Design) -> (Locations, Vec<u32>) {
    let (mut used, unused): (Vec<usize>, Vec<usize>) =
        (0..totals.len()).partition(|&site| totals[site].rows > 0);
    if design.has_holdout()
        && design
            .spec
            .spatial
            .as_ref()
            .is_some_and(|spatial| spatial.table.is_some())
    {
        let unused = unused.into_iter().map(|site| &places.sites[site]);
        design.held_out_locations = unused
            .map(|site| (site.id.clone(), site.coordinates))
            .collect();
    }
    used.sort_by(|&a, &b| natural_order(&places.sites[a].id, &places.sites[b].id));
    let mut indices = vec![NO_LEVEL; totals.len()];
    used.iter()
        .zip(0..)
        .for_each(|(&site, index)| indices[site] = index);
    let location = |site: usize| Location {
        id: places.sites[site].id.clone(),
        coordinates: places.sites[site].coordinates,
        rows: totals[site].rows,
        positive_rows: totals[site].positive_rows,
        exposure: totals[site].exposure,
        response: totals[site].response,
    };
    (
        Locations {
            geometry: places.geometry,
            list: used.into_iter().map(location).collect(),
        },
        indices,
    )
}

/// Divides each numeric column by its standard deviation, and returns each block's mean after that.
fn scale(dataset: &mut Dataset) -> Result<Vec<f64>> {
    let blocks = dataset.design.layout.blocks.clone();
    let mut moments = vec![Moments::default(); blocks.len()];
    if blocks.iter().any(|block| block.valued) {
        for batch in 0..dataset.batch_count() {
            let columns = dataset.blocks(batch, false)?;
            moments
                .iter_mut()
                .zip(columns)
                .for_each(|(moments, column)| moments.add(&column.values));
        }
    }
    let design = &mut dataset.design;
    let mut centres = vec![0.0; blocks.len()];
    for (at, block) in blocks.iter().enumerate().filter(|(_, block)| block.valued) {
        let Recipe::Product { scale, numbers, .. } = &mut design.recipes[at] else {
            continue;
        };
        let summary = moments[at].summary();
        let size = summary.min.abs().max(summary.max.abs());
        // What varies only in its last digits is a constant that arithmetic has rounded.
        let constant = summary.max - summary.min <= 1e-14 * size && size.is_finite();
        if !constant && !summary.sd.is_normal() {
            let labels = numbers
                .iter()
                .map(|&(v, _)| shown(&design.variables[v].label))
                .collect::<Vec<_>>();
            return Err(Error::Input(format!(
                "the values of `{}` are too large or too small to work with; rescale them",
                labels.join(":")
            )));
        }
        *scale = if !constant {
            summary.sd
        } else if size.is_normal() {
            size
        } else {
            1.0
        };
        centres[at] = if constant { 0.0 } else { summary.mean / *scale };
        let features = block.first_feature..block.first_feature + block.width;
        let both = design
            .layout
            .mean
            .coefficients
            .iter_mut()
            .chain(&mut design.layout.dispersion.coefficients);
        both.filter(|c| features.contains(&c.feature))
            .for_each(|coefficient| coefficient.scale = *scale);
    }
    Ok(centres)
}

fn leave_out_aliased(dataset: &mut Dataset, centres: &[f64]) -> Result<()> {
    let (layout, rows) = (&dataset.design.layout, dataset.report.rows_used);
    let wanted = layout.mean.coefficients.len() + layout.dispersion.coefficients.len();
    if wanted as u64 > rows {
        return Err(Error::Input(format!(
            "the model has more coefficients than rows: {} in the mean and {} in the dispersion, for {}; use fewer terms or levels",
            layout.mean.coefficients.len(),
            layout.dispersion.coefficients.len(),
            counted(rows, "row")
        )));
    }
    let find = |predictor| {
        let batch = |batch| Ok((dataset.stage.rows_in(batch), dataset.blocks(batch, true)?));
        alias::find(
            layout,
            predictor,
            centres,
            (0..dataset.batch_count()).map(batch),
        )
    };
    let in_mean = find(&layout.mean)?;
    let same = layout.mean.coefficients == layout.dispersion.coefficients;
    let in_dispersion = if same {
        in_mean.clone()
    } else {
        find(&layout.dispersion)?
    };
    let Design {
        layout,
        mean,
        dispersion,
        ..
    } = &mut dataset.design;
    let both = [
        (&mut layout.mean, mean, in_mean),
        (&mut layout.dispersion, dispersion, in_dispersion),
    ];
    for ((predictor, terms, aliased), name) in both.into_iter().zip(SUB_MODELS) {
        remove(predictor, terms, &aliased);
        let labels = listed(
            terms
                .iter()
                .flat_map(|term| &term.aliased)
                .map(|label| shown(label)),
            50,
        );
        if !labels.is_empty() {
            dataset.report.warnings.push(format!(
                "aliased columns are left out of the {name}, each being empty, constant or a combination of earlier ones: {labels}"
            ));
        }
        let mut seen = BTreeSet::new();
        if let Some(twice) = predictor
            .coefficients
            .iter()
            .find(|c| !seen.insert(&c.label))
        {
            return Err(Error::Input(format!(
                "two columns of the {name} would both be named `{}`; rename a column",
                shown(&twice.label)
            )));
        }
        if seen.is_empty() {
            return Err(Error::Input(format!(
                "`model.{name}` has no coefficient to fit; write \"1\" for an intercept alone"
            )));
        }
    }
    Ok(())
}

fn remove(predictor: &mut Predictor, terms: &mut [Term], aliased: &[bool]) {
    for term in terms {
        // A factor with one level has no column at all.
        if term.coefficients.is_empty() {
            term.aliased.push(term.label.clone());
        }
        let (gone, kept): (Vec<usize>, Vec<usize>) =
            term.coefficients.iter().partition(|&&c| aliased[c]);
        term.aliased.extend(
            gone.into_iter()
                .map(|c| predictor.coefficients[c].label.clone()),
        );
        term.coefficients = kept
            .into_iter()
            .map(|c| aliased[..c].iter().filter(|gone| !**gone).count())
            .collect();
    }
    let mut aliased = aliased.iter();
    predictor
        .coefficients
        .retain(|_| aliased.next() == Some(&false));
}
