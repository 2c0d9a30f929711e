//! `report`: one HTML file with no outside parts. Its charts are SVG, and need no script.

mod chains;
mod html;
mod map;
mod plot;
mod terms;
mod validation;

use std::path::Path;

use html::{captioned, folded, grid, note, table, tag, tiles, warnings, wrap};
use tweedfield_common::Result;
use tweedfield_common::run::Record;
use tweedfield_input::{Sources, SubModel, counted, grouped};

use crate::model::Model;
use crate::output::{check_output, figure, percent, write_text};
use crate::rows::Part;
use crate::tables::{Geography, tabulate};
use crate::validate::{ValidateOptions, Validation, validate};

/// The browser may fetch nothing.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";
const LARGEST_LOSSES: usize = 5;

pub struct ReportOptions {
    pub title: Option<String>,
    pub territories: usize,
    /// Rows to validate on, in place of the holdout that the run folder keeps.
    pub data: Option<Sources>,
    pub validation: ValidateOptions,
}

/// Returns warnings.
pub fn report(model: &Model, options: &ReportOptions, out: &Path) -> Result<Vec<String>> {
    let (run, record) = (&model.run, &model.run.record);
    let inputs = options
        .data
        .iter()
        .flat_map(|sources| sources.data.iter().chain(&sources.table));
    check_output(out, run, inputs.map(|file| &*file.path))?;
    let (summary, draws) = (run.summary()?, run.draws()?);
    let mut messages = Vec::from_iter(model.caution());
    let mut validation = None;
    if options.data.is_some() || model.design.has_holdout() {
        match validate(model, options.data.as_ref(), &options.validation) {
            Err(cause) if options.data.is_none() && !model.keeps(Part::HeldOut) => {
                messages.push(format!("the report has no validation: {cause}"));
            }
            outcome => validation = Some(outcome?),
        }
    }

    let mut sections = vec![("Data", data(record))];
    let mean = terms::relativities(
        &tabulate(model, SubModel::Mean, &summary, &draws)?,
        "the rate",
    );
    let dispersion = terms::relativities(
        &tabulate(model, SubModel::Dispersion, &summary, &draws)?,
        "the dispersion",
    );
    sections.push((
        "Relativities",
        mean + &folded(
            "Relativities of the dispersion",
            &(tag("h3", "Dispersion") + &dispersion),
        ),
    ));
    sections.extend(
        record
            .spec
            .selection
            .as_ref()
            .map(|settings| ("Selection", terms::selection(settings, &summary))),
    );
    if let Some(locations) = &model.locations {
        sections.push((
            "Map",
            map::section(&Geography::new(
                run,
                locations,
                &summary,
                options.territories,
            )?),
        ));
    }
    sections.extend(
        validation
            .as_ref()
            .map(|validation| ("Validation", validation::section(validation))),
    );
    sections.push(("Parameters", chains::parameters(&summary)));
    sections.push(("Chains", chains::section(run, &summary)?));
    let spec = toml::to_string(&record.spec)
        .unwrap_or_else(|_| format!("{:#}", serde_json::json!(record.spec)));
    sections.push(("Spec", tag("pre", &spec) + &note(&provenance(record))));

    let title = options.title.clone().unwrap_or(format!(
        "Tweedie model of {}, on {}",
        record.spec.data.response, record.spec.data.path
    ));
    let link = |(name, _): &(&str, String)| tag(&format!("a href=#{}", name.to_lowercase()), name);
    let mut body = tag("h1", &title) + &lead(record, validation.as_ref());
    body += &warnings(&messages[usize::from(!record.converged)..]);
    body += &wrap("nav", &sections.iter().map(link).collect::<String>());
    for (name, markup) in &sections {
        body += &wrap(
            &format!("section id={}", name.to_lowercase()),
            &(tag("h2", name) + markup),
        );
    }
    let head = format!(
        "<meta charset=utf-8><meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
         <meta http-equiv=Content-Security-Policy content=\"{POLICY}\"><link rel=icon href=\"data:,\">\n{}{}",
        tag("title", &title),
        wrap("style", include_str!("page.css"))
    );
    body += &wrap("script", include_str!("page.js"));
    write_text(
        out,
        &format!(
            "<!doctype html>\n{}",
            wrap(
                "html lang=en",
                &(wrap("head", &head) + &wrap("body", &body))
            )
        ),
    )?;
    messages.extend(
        validation
            .into_iter()
            .flat_map(|validation| validation.warnings),
    );
    messages.dedup();
    Ok(messages)
}

/// The verdict, the warnings and the headline figures.
fn lead(record: &Record, validation: Option<&Validation>) -> String {
    let verdict = tag(
        if record.converged {
            "p class=\"verdict good\""
        } else {
            "p class=\"verdict bad\""
        },
        &record.verdict,
    );
    let kind = match (record.process.is_some(), record.spec.selection.is_some()) {
        (false, false) => "Double GLM",
        (false, true) => "With selection",
        (true, false) => "Spatial",
        (true, true) => "Spatial, with selection",
    };
    let data = &record.data;
    let mut figures = vec![
        (kind, format!("Model {}", record.model)),
        ("Rows fitted", grouped(data.rows_used)),
        (
            "Average rate",
            figure(data.total_response / data.total_exposure, 4),
        ),
    ];
    figures.extend(
        record
            .process
            .as_ref()
            .map(|process| ("Locations", grouped(process.locations as u64))),
    );
    if let Some(validation) = validation {
        let names = if validation.holdout {
            ["Holdout A/E", "Holdout Gini"]
        } else {
            ["Validation A/E", "Validation Gini"]
        };
        figures.push((names[0], format!("{:.3}", validation.actual_over_expected)));
        figures.extend(validation.gini.map(|gini| (names[1], format!("{gini:.3}"))));
    }
    // The headline figures mislead without it.
    let driven = validation.and_then(|validation| validation.flagged.warning());
    let messages: Vec<String> = record.warnings.iter().cloned().chain(driven).collect();
    verdict + &warnings(&messages) + &tiles(&figures)
}

fn data(record: &Record) -> String {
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
    grid(
        &(captioned("Summary", &table(&["Of the data", ""], rows))
            + &captioned(
                "Largest losses",
                &table(&["Where", "Loss", "Exposure"], losses),
            )),
    )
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
