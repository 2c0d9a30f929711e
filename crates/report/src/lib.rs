//! `report`: one HTML file with no outside parts. Its charts are SVG, and need no script.
#![doc(hidden)]

mod chains;
mod credibility;
mod curves;
mod dislocation;
mod exposure;
mod groups;
mod html;
mod lead;
mod levels;
mod map;
mod parameters;
mod plot;
mod projection;
mod ranking;
mod scale;
mod selection;
mod terms;
mod time;
mod validation;

use std::path::Path;

use maud::{DOCTYPE, Markup, PreEscaped, html};
use tweedfield_common::Result;
use tweedfield_common::exhibit::{figure, percent};
use tweedfield_common::output::write_text;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::record::Record;
use tweedfield_common::words::{counted, grouped};
use tweedfield_folder::check_output;
use tweedfield_folder::rows::Part;
use tweedfield_indication::plan::RunPlan;
use tweedfield_indication::tables::{Audience, Geography, TermTables, with_term_tables};
use tweedfield_indication::{Smooths, TableOptions};
use tweedfield_plan::Plan;
use tweedfield_posterior::FittedModel;
use tweedfield_score::dislocation::dislocation_of;
use tweedfield_score::validate::check_options;
use tweedfield_score::validate::{check_fitted_rows, validate_with};
use tweedfield_score::{CurrentPlan, DislocationOptions, ValidateOptions};
use tweedfield_table::Data;
use tweedfield_table::Sources;
use tweedfield_table::data::sources_of;

use html::{captioned, exhibit, folded, grid, note, table, warnings};

/// The browser may fetch nothing.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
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
}

/// Returns warnings.
pub fn report(model: &FittedModel, options: &ReportOptions, out: &Path) -> Result<Vec<String>> {
    tweedfield_indication::check_options(&options.tables)?;
    check_options(&options.validation, options.data.is_some())?;
    let given = sources_of(&options.data)?;
    let run = &model.run;
    let record = &model.run.record;
    check_output(out, run, given.iter().flat_map(Sources::paths))?;
    let summary = run.summary()?;
    let smooths = Smooths::new(model, &summary)?;
    let mut messages = Vec::from_iter(model.caution());
    let mut tables = options.tables.clone();
    tables.hold.extend_from_slice(&options.validation.hold);
    let (plan, of_plan) =
        RunPlan::if_any(model, options.validation.tables.as_deref(), &tables, false)?;
    let plan = plan.as_ref();
    messages.extend(of_plan);
    let fitted = match model
        .has_own_rows(Part::Fitted)
        .then(|| check_fitted_rows(model, plan))
    {
        Some(Err(cause)) if run.keeps(Part::Fitted) => return Err(cause),
        outcome => outcome.and_then(Result::ok),
    };
    let mut validation = None;
    if options.data.is_some() || model.design.has_holdout() {
        match validate_with(model, plan, given.as_ref(), &options.validation) {
            Err(cause) if options.data.is_none() && !model.run.keeps(Part::HeldOut) => {
                messages.push(format!("the report has no validation: {cause}"));
            }
            outcome => validation = Some(outcome?),
        }
    }

    let mut sections = vec![("Data", data(record))];
    with_term_tables(model, &summary, Audience::Reader, |tables, rankings| {
        sections.extend(ranking::section(rankings).map(|content| ("Importance", content)));
        sections.push(("Relativities", relativities(model, tables)));
        Ok(())
    })?;
    sections.extend(record.spec.selection.as_ref().map(|settings| {
        let sub_models = model.design.sub_models();
        (
            "Selection",
            selection::section(settings, sub_models, &summary),
        )
    }));
    let geography = Geography::of(model, &summary, plan, &options.tables)?;
    if let Some(geography) = &geography {
        let period = plan.map_or(options.tables.period.as_deref(), RunPlan::period);
        sections.push(("Map", map::section(geography, record, period)));
        sections
            .extend(time::section(model, &summary, geography)?.map(|content| ("Time", content)));
    }
    sections.extend(plan.map(|plan| ("Plan", plan_section(&plan.plan))));
    let one_ways = match &fitted {
        Some(fitted) => validation::one_ways(fitted, record.data.rows_used),
        None => Some(note(
            "The run keeps no fitted rows, and its data is not at hand, so there are no one-way charts.",
        )),
    };
    sections.extend(one_ways.map(|content| ("One-ways", content)));
    sections.extend(
        validation
            .as_ref()
            .map(|validation| ("Validation", validation::section(validation))),
    );
    if let (Some(plan), Some(data), Some(current)) = (plan, &given, &options.validation.plan) {
        sections.push((
            "Dislocation",
            dislocation_section(model, plan, data, current, &options.validation),
        ));
    }
    sections.push((
        "Parameters",
        parameters::section(record, &summary, &smooths),
    ));
    sections.push(("Chains", chains::section(model, &summary, &smooths)?));
    let spec = toml::to_string(&record.spec)
        .unwrap_or_else(|_| format!("{:#}", serde_json::json!(record.spec)));
    sections.push(("Spec", html! { pre { (spec) } (note(&provenance(record))) }));

    let title = options.title.clone().unwrap_or(lead::title(record));
    let opening = html! {
        (lead::section(record, validation.as_ref(), fitted.as_ref()))
        (warnings(&messages[usize::from(!record.converged)..]))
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

fn plan_section(plan: &Plan) -> Markup {
    html! {
        (note("A policy's table rate is the base rate times one relativity from each table. The command `tables` writes them out."))
        (grid(plan.exhibits().iter().map(|own| captioned(&own.title, exhibit(own)))))
    }
}

/// On every row of the data, of which a validation may take only the held-out ones.
fn dislocation_section(
    model: &FittedModel,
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
    match dislocation_of(model, plan, data, current, &options) {
        Ok(found) => dislocation::section(&found),
        Err(cause) => warnings(&[format!("there is no dislocation: {cause}")]),
    }
}

/// Those of the rate, and then those of the model's other predictors.
fn relativities(model: &FittedModel, all: &[TermTables]) -> Markup {
    let each = |tables: &TermTables| {
        let charts = |unit| terms::relativities(model, tables, unit);
        match tables.sub_model {
            SubModel::Mean if model.is_frequency_severity() => html! {
                h3 { "Rate" }
                (note("The rate is the frequency times the severity, and this is the rate table."))
                (charts("the rate"))
            },
            SubModel::Mean => charts("the rate"),
            SubModel::Dispersion => folded(
                "Relativities of the dispersion",
                html! { h3 { "Dispersion" } (charts("the dispersion")) },
            ),
            SubModel::Frequency => html! {
                h3 { "Frequency" } (charts("the number of claims in a unit of exposure"))
            },
            SubModel::Severity => html! { h3 { "Severity" } (charts("the average claim")) },
        }
    };
    html! { @for tables in all { (each(tables)) } }
}

fn page(title: &str, opening: Markup, sections: &[(&str, Markup)]) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (title) }
                (opening)
                nav {
                    @for (name, _) in sections {
                        a href={ "#" (name.to_lowercase()) } { (name) } "\n"
                    }
                }
                @for (name, content) in sections {
                    section id=(name.to_lowercase()) { h2 { (name) } (content) } "\n"
                }
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    // The data's labels may hold control characters, which a terminal would act on.
    page.into_string()
        .replace(|c: char| c.is_control() && c != '\n', " ")
}

fn data(record: &Record) -> Markup {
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
    add(
        "With a loss",
        format!(
            "{} ({})",
            grouped(data.positive_rows),
            percent(data.positive_rows as f64 / data.rows_used as f64)
        ),
    );
    add("Exposure", figure(data.total_exposure, 4));
    add("Losses", figure(data.total_response, 4));
    if let Some(cap) = record.spec.data.cap {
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
    grid([
        captioned("Summary", table(&["Of the data", ""], rows)),
        captioned(
            "Largest losses",
            table(&["Where", "Loss", "Exposure"], losses),
        ),
    ])
}

fn provenance(record: &Record) -> String {
    let sampling = &record.sampling;
    format!(
        "Fitted by tweedfield {}, with {} of {} after {} of warm-up. The data's fingerprint is {}.",
        record.version,
        counted(sampling.chains as u64, "chain"),
        counted(sampling.draws as u64, "draw"),
        counted(sampling.warmup as u64, "iteration"),
        record.data.fingerprint
    )
}
