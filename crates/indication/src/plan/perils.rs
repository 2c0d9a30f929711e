//! The plans of a run's perils, which share their bands and their territories, and the one plan that is their sum.

use std::path::Path;

use tweedfield_common::Error;
use tweedfield_common::Result;
use tweedfield_common::spec::peril_label;
use tweedfield_common::words::shown;
use tweedfield_plan::Plan;
use tweedfield_plan::folder::{self, Location};
use tweedfield_plan::text::Part;
use tweedfield_posterior::location_map::LocationMap;
use tweedfield_posterior::rows::own_options;
use tweedfield_posterior::{FittedModel, FittedRun};
use tweedfield_review::by_peril;
use tweedfield_table::Data;
use tweedfield_table::data::sources_of;

use super::grid::{Indicated, Keys};
use super::of_run::RunPlan;
use super::simplify::{is_named, listed_values, shared_edges};
use super::{build, one_table};
use crate::options::{Bands, TableOptions};
use crate::territories;

/// What each fit takes of the options. Without perils, only a period may change, into a hold.
pub fn options_by_fit(run: &FittedRun, options: &TableOptions) -> Result<Vec<TableOptions>> {
    let asked = run.asked(&options.hold, options.period.as_deref())?;
    let mut all = Vec::from_iter(asked.into_iter().map(|own| TableOptions {
        hold: own.hold,
        period: own.period,
        ..options.clone()
    }));
    if run.only_fit().is_some() {
        return Ok(all);
    }
    let data = sources_of(&options.data)?
        .map(|own| run.with_losses(&own, &own_options(), false))
        .transpose()?
        .map(|own| own.0);
    all.iter_mut()
        .for_each(|own| own.data = data.clone().map(Data::of_sources));
    let plain = |(fit, own): (&FittedModel, &TableOptions)| {
        build::from_run(
            fit,
            &fit.run.summary()?,
            &TableOptions {
                period: own.period.clone(),
                territories: 1,
                ..TableOptions::default()
            },
            false,
        )
    };
    let plans: Vec<Indicated> = run
        .fits
        .iter()
        .zip(&all)
        .map(plain)
        .collect::<Result<_>>()?;
    let total = run.run.record.data.total_response;
    let perils = Vec::from_iter(
        plans
            .iter()
            .zip(&run.fits)
            .map(|(plan, fit)| (plan, fit, fit.run.record.data.total_response / total)),
    );
    for (at, (name, bands)) in options.bands.iter().enumerate().rev() {
        let keys = Vec::from_iter(
            perils
                .iter()
                .map(|own| Some(listed_values(own.0, &own.1.design, name)?.0)),
        );
        let Some(first) = keys.iter().flatten().next() else {
            continue;
        };
        let mut shared = (name.clone(), bands.clone());
        if let Bands::Count(count) = bands {
            let alike = Vec::from_iter(
                perils
                    .iter()
                    .zip(&keys)
                    .filter(|own| own.1.as_ref() == Some(first))
                    .map(|own| *own.0),
            );
            shared = (
                first.clone(),
                Bands::Edges(
                    shared_edges(&alike, first, *count, data.as_ref())?
                        .iter()
                        .map(f64::to_string)
                        .collect(),
                ),
            );
        }
        for (own, key) in all.iter_mut().zip(&keys) {
            match key {
                None => _ = own.bands.remove(at),
                Some(key) if key == first => own.bands[at] = shared.clone(),
                Some(_) => {}
            }
        }
    }
    for (name, _) in &options.groups {
        let has_it = |fit: &FittedModel| {
            fit.design
                .variables
                .iter()
                .any(|own| own.source.is_factor() && is_named(own, name))
                || fit.design.groupings.iter().any(|own| own.answers_to(name))
        };
        for (own, _) in all
            .iter_mut()
            .zip(&run.fits)
            .filter(|own| !has_it(own.1) && run.fits.iter().any(has_it))
        {
            own.groups.retain(|own| own.0 != *name);
        }
    }
    if let Some(labels) = shared_territories(&perils, options)? {
        for (own, fit) in all.iter_mut().zip(&run.fits) {
            own.shared_territories = Some(labels.clone());
            if fit.locations.is_none() {
                (
                    own.by_territory,
                    own.min_exposure,
                    own.contiguous,
                    own.territories_from,
                ) = (false, 0.0, false, None);
            }
        }
    }
    Ok(all)
}

/// They are drawn on the map of the sum, in which each peril counts by its share of the losses.
fn shared_territories(
    perils: &[(&Indicated, &FittedModel, f64)],
    options: &TableOptions,
) -> Result<Option<Vec<usize>>> {
    let maps = perils.iter().filter_map(|&(plan, fit, share)| {
        Some((
            plan.tables.iter().find(|own| own.keys == Keys::Locations)?,
            plan,
            fit,
            share,
        ))
    });
    let Some((_, plan, largest, _)) = maps.clone().max_by(|a, b| a.3.total_cmp(&b.3)) else {
        return Ok(None);
    };
    let Some(mut map) = LocationMap::of(
        largest,
        &largest.run.summary()?,
        largest.period(plan.period.as_deref())?,
    )?
    else {
        return Ok(None);
    };
    let total: f64 = maps.clone().map(|own| own.3).sum();
    for (at, effect) in map.effects.iter_mut().enumerate() {
        effect.log.mean = (maps
            .clone()
            .map(|(table, .., share)| share * table.relativities[at])
            .sum::<f64>()
            / total)
            .ln();
    }
    Ok(Some(territories::draw(&map, options)?.labels))
}

/// The plan that stands alone, from each fit's own. `options` are those of each fit.
pub fn whole_plan(run: &FittedRun, each: &[RunPlan], options: &[TableOptions]) -> Result<Plan> {
    let mut alone: Vec<Plan> = each
        .iter()
        .zip(&run.fits)
        .map(|(own, fit)| own.standing_alone(fit))
        .collect::<Result<_>>()?;
    if run.only_fit().is_some() {
        return Ok(alone.remove(0));
    }
    if options[0].one_table {
        let mut plan =
            one_table::nearest(run, each, &alone, sources_of(&options[0].data)?.as_ref())?;
        for at in 0..plan.tables.len() {
            plan.change_evidence(at, |table, rows| {
                rows.iter_mut()
                    .zip(&table.relativities)
                    .for_each(|(row, &own)| row.indicated = Some(own))
            });
        }
        return Ok(plan);
    }
    let mut parts = vec![Part::default()];
    let (top, first) = (&mut parts[0].manifest, alone[0].manifest());
    (top.format_version, top.decimals, top.data) =
        (first.format_version, first.decimals, first.data.clone());
    for (plan, fit) in alone.iter().zip(&run.fits) {
        parts.push(Part {
            peril: peril_label(fit.peril()),
            ..plan.text().remove(0)
        });
    }
    Plan::new(&run.run.name, parts)
}

/// Each fit's plan. `options` are those of each fit.
pub fn of_each_fit(
    run: &FittedRun,
    options: &[TableOptions],
    with_draws: bool,
) -> Result<(Vec<RunPlan>, Vec<String>)> {
    let plan = |(fit, options): (&FittedModel, &TableOptions)| {
        RunPlan::new(fit, None, options, with_draws)
            .map_err(|error| fit.design.spec.within_peril(error))
    };
    let each: Vec<RunPlan> = run
        .fits
        .iter()
        .zip(options)
        .map(plan)
        .collect::<Result<_>>()?;
    let warnings = by_peril(
        run.fits
            .iter()
            .zip(&each)
            .map(|(fit, own)| (fit.peril(), &own.warnings[..])),
    );
    Ok((each, warnings))
}

impl RunPlan {
    /// The plan that prices a user's rows: the one in `folder`, or else the run's own.
    pub fn for_data(
        run: &FittedRun,
        folder: Option<&Path>,
        options: &TableOptions,
    ) -> Result<Self> {
        if let Some(folder) = folder.filter(|_| run.only_fit().is_none()) {
            if let Some(hold) = options.hold.first() {
                return Err(Error::Usage(format!(
                    "cannot hold `{}` in a plan with perils from a folder: give --hold to `tables`",
                    shown(hold)
                )));
            }
            return Ok(Self::apart(folder::read(&Location::require(folder)?)?));
        }
        let options = options_by_fit(run, options)?;
        let Some(fit) = run.only_fit() else {
            let (each, warnings) = of_each_fit(run, &options, false)?;
            return Ok(Self {
                warnings,
                ..Self::apart(whole_plan(run, &each, &options)?)
            });
        };
        let own = Self::new(fit, folder, &options[0], false)?;
        Ok(Self {
            plan: own.standing_alone(fit)?,
            reads_data: own.reads_data || !fit.design.given.is_empty(),
            ..own
        })
    }

    /// Those to set against losses, with the warnings: one for each fit, or one for their sum, or none.
    pub fn for_judging(
        run: &FittedRun,
        folder: Option<&Path>,
        options: &TableOptions,
    ) -> Result<(Vec<Self>, Vec<String>)> {
        let (plan, warnings) = match (run.only_fit(), folder) {
            (Some(fit), _) => Self::if_any(fit, folder, &options_by_fit(run, options)?[0], false)?,
            (None, Some(_)) => Self::for_data_if_any(run, folder, options)?,
            (None, None) => return of_each_fit(run, &options_by_fit(run, options)?, false),
        };
        Ok((Vec::from_iter(plan), warnings))
    }

    /// As [`Self::for_data`], where a run that makes no plan is only a warning.
    pub fn for_data_if_any(
        run: &FittedRun,
        folder: Option<&Path>,
        options: &TableOptions,
    ) -> Result<(Option<Self>, Vec<String>)> {
        Self::optional(
            Self::for_data(run, folder, options),
            folder.is_none() && options.data.is_none() && !options.simplify(),
        )
    }
}
