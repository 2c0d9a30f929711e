//! The pages of `report`, `fairness`, `search` and `explore`. Each is one HTML file, whose charts are SVG and need no script.
#![doc(hidden)]

mod chains;
mod credibility;
mod curves;
mod dislocation;
mod exploration;
mod exposure;
mod fairness;
mod filed;
mod filing;
mod fit;
mod groups;
mod heat;
mod html;
mod lead;
mod levels;
mod map;
mod outlines;
mod page;
mod parameters;
mod plot;
mod projection;
mod provenance;
mod ranking;
mod scale;
mod search;
mod selection;
mod terms;
mod time;
mod validation;
mod variable;

use std::path::{Path, PathBuf};

use maud::{Markup, html};
use tweedfield_common::Result;
use tweedfield_common::exhibit::{figure, percent};
use tweedfield_common::output::write_text;
use tweedfield_common::words::{counted, grouped};
use tweedfield_folder::check_output;
use tweedfield_folder::rows::Part;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan::RunPlan;
use tweedfield_score::dislocation::dislocation_of;
use tweedfield_score::validate::check_options;
use tweedfield_score::validate::validate_with;
use tweedfield_score::{CurrentPlan, DislocationOptions, ValidateOptions};
use tweedfield_table::Data;
use tweedfield_table::Sources;
use tweedfield_table::data::sources_of;

use html::{captioned, exhibit, grid, note, table, warnings};
use tweedfield_indication::plan::options_by_fit;
use tweedfield_posterior::FittedRun;

use crate::fit::FitSections;
use crate::page::page;

pub use exploration::exploration_page;
pub use fairness::fairness_page;
pub use filing::filing_page;
pub use outlines::Outlines;
pub use search::search_page;

const LARGEST_LOSSES: usize = 5;

/// For `Run::write_report`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReportOptions {
    /// The heading. The default names the response and the data.
    pub title: Option<String>,
    /// How its tables are made.
    pub tables: TableOptions,
    /// Rows to validate on, in place of the run's holdout.
    pub data: Option<Data>,
    /// How they are judged.
    pub validation: ValidateOptions,
    /// A GeoJSON file whose boundaries are drawn on the maps.
    pub outlines: Option<PathBuf>,
    /// A column of the model. The page then has only its charts.
    pub variable: Option<String>,
}

/// Returns warnings.
pub fn report(run: &FittedRun, options: &ReportOptions, out: &Path) -> Result<Vec<String>> {
    tweedfield_indication::check_options(&options.tables)?;
    check_options(&options.validation, options.data.is_some())?;
    let given = sources_of(&options.data)?;
    let (record, first) = (&run.run.record, &run.fits[0]);
    check_output(
        out,
        &run.run,
        given
            .iter()
            .flat_map(Sources::paths)
            .chain(options.outlines.as_deref()),
    )?;
    let mut messages = Vec::from_iter(run.caution());
    let outlines = Outlines::read(options.outlines.as_deref())?;
    messages.extend(outlines.warning(run));
    if let Some(name) = &options.variable {
        return write_text(
            out,
            &variable::variable_page(run, name, &options.tables, &outlines)?,
        )
        .map(|()| messages);
    }
    let mut tables = options.tables.clone();
    tables.hold.extend_from_slice(&options.validation.hold);
    let folder = options.validation.tables.as_deref();
    let (plans, of_plans) = RunPlan::for_judging(run, folder, &tables)?;
    messages.extend(of_plans);
    let by_fit = options_by_fit(run, &tables)?;
    let own_plan = |at: usize| {
        plans
            .get(at)
            .filter(|_| run.only_fit().is_some() || folder.is_none())
    };
    let stands_alone = plans.is_empty()
        || run
            .only_fit()
            .is_some_and(|fit| fit.design.given.is_empty());
    let alone = (!stands_alone)
        .then(|| RunPlan::for_data(run, folder, &tables))
        .transpose()?;
    let whole = alone.as_ref().or(plans.first());
    let mut validation = None;
    if options.data.is_some() || first.design.has_holdout() {
        match validate_with(run, &plans, given.as_ref(), &options.validation) {
            Err(cause) if options.data.is_none() && !first.run.keeps(Part::HeldOut) => {
                messages.push(format!("the report has no validation: {cause}"));
            }
            outcome => validation = Some(outcome?),
        }
    }
    let mut sections = vec![("Data".into(), data(run))];
    // The page's script moves one map.
    let spatial = run.fits.iter().filter(|fit| fit.locations.is_some());
    let mapped = spatial.max_by(|a, b| {
        a.run
            .record
            .data
            .total_response
            .total_cmp(&b.run.record.data.total_response)
    });
    let mut fits = Vec::new();
    for (at, fit) in run.fits.iter().enumerate() {
        fits.push(FitSections::of(
            fit,
            own_plan(at),
            &by_fit[at],
            mapped
                .filter(|own| std::ptr::eq(*own, fit))
                .map(|_| &outlines),
        )?);
        sections.append(&mut fits[at].estimates);
    }
    sections.extend(whole.map(|own| {
        (
            "Plan".into(),
            filed::section(
                &own.plan,
                options
                    .validation
                    .plan
                    .as_ref()
                    .and_then(CurrentPlan::tables),
            ),
        )
    }));
    sections.extend(fits.iter_mut().flat_map(|own| own.one_ways.take()));
    sections.extend(
        validation
            .as_ref()
            .map(|validation| ("Validation".into(), validation::section(validation))),
    );
    if let (Some(plan), Some(data), Some(current)) = (whole, &given, &options.validation.plan) {
        sections.push((
            "Dislocation".into(),
            dislocation_section(run, plan, data, current, &options.validation),
        ));
    }
    sections.extend(fits.iter_mut().flat_map(|own| own.diagnostics.drain(..)));
    sections.push(("Spec".into(), provenance::section(record)));

    let title = options.title.clone().unwrap_or(lead::title(record));
    let fitted = fits
        .iter()
        .zip(&run.fits)
        .filter_map(|(own, fit)| Some((fit.peril(), own.fitted.as_ref()?)));
    let opening = html! {
        (lead::section(record, validation.as_ref(), &Vec::from_iter(fitted)))
        (warnings(&messages[usize::from(run.caution().is_some())..]))
    };
    write_text(out, &page(&title, opening, &sections))?;
    messages.extend(
        validation
            .into_iter()
            .flat_map(|validation| validation.warnings),
    );
    messages.dedup();
    Ok(messages)
}

/// On every row of the data, of which a validation may take only the held-out ones.
fn dislocation_section(
    run: &FittedRun,
    plan: &RunPlan,
    data: &Sources,
    current: &CurrentPlan,
    validation: &ValidateOptions,
) -> Markup {
    let mut options = DislocationOptions::default();
    options.by.clone_from(&validation.by);
    options.drop_invalid = validation.drop_invalid;
    options.unseen_levels = validation.unseen_levels;
    if !data.data.iter().all(|file| file.can_be_read_again()) {
        return note("There is no dislocation, since the data can be read only once.");
    }
    match dislocation_of(run, plan, data, current, &options) {
        Ok(found) => dislocation::section(&found),
        Err(cause) => warnings(&[format!("there is no dislocation: {cause}")]),
    }
}

fn data(run: &FittedRun) -> Markup {
    let record = &run.run.record;
    let data = &record.data;
    let mut rows = vec![vec!["Rows read".into(), grouped(data.rows_read)]];
    rows.extend(
        data.rows_dropped
            .iter()
            .map(|(cause, &count)| vec![format!("Dropped: {cause}"), grouped(count)]),
    );
    let mut add = |name: &str, value: String| rows.push(vec![name.into(), value]);
    if data.rows_held_out > 0 {
        add("Held out", grouped(data.rows_held_out));
    }
    add("Fitted", grouped(data.rows_used));
    // A row may have losses from several perils.
    if record.perils.is_empty() {
        add(
            "With a loss",
            format!(
                "{} ({})",
                grouped(data.positive_rows),
                percent(data.positive_rows as f64 / data.rows_used as f64)
            ),
        );
    }
    add("Exposure", figure(data.total_exposure, 4));
    add("Losses", figure(data.total_response, 4));
    if let Some(cap) = record.spec.cap() {
        let name = format!("Removed by the cap of {}", figure(cap, 1));
        add(
            &name,
            format!(
                "{} from {}",
                figure(data.amount_capped, 3),
                counted(data.rows_capped, "row")
            ),
        );
    }
    let losses = data.largest_losses.iter().take(LARGEST_LOSSES).map(|loss| {
        vec![
            format!("{}, row {}", loss.file, loss.row),
            figure(loss.response, 4),
            figure(loss.exposure, 3),
        ]
    });
    let perils = run.only_fit().is_none().then(|| run.exhibit());
    let exhibits = perils.into_iter().chain(data.reconciliation_exhibit());
    let figures = [
        captioned("Summary", table(&["Of the data", ""], rows)),
        captioned(
            "Largest losses",
            table(&["Where", "Loss", "Exposure"], losses),
        ),
    ];
    grid(
        figures
            .into_iter()
            .chain(exhibits.map(|own| captioned(&own.title, exhibit(&own)))),
    )
}
