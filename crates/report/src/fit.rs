//! The sections that each fit has. In a run with perils, their headings name the peril.

use maud::{Markup, html};
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_folder::rows::Part;
use tweedfield_indication::plan::RunPlan;
use tweedfield_indication::tables::{Audience, Geography, TermTables, with_term_tables};
use tweedfield_indication::{Smooths, TableOptions};
use tweedfield_posterior::FittedModel;
use tweedfield_score::validate::{Validation, check_fitted_rows};

use crate::html::{folded, note};
use crate::outlines::Outlines;
use crate::projection::Projection;
use crate::{chains, map, parameters, ranking, selection, terms, time, validation};

pub type Section = (String, Markup);

pub struct FitSections {
    pub estimates: Vec<Section>,
    pub one_ways: Option<Section>,
    pub diagnostics: Vec<Section>,
    /// On the fitted rows, if they are at hand.
    pub fitted: Option<Validation>,
}

impl FitSections {
    /// It has a map only if it is given `outlines`, which may be empty.
    pub fn of(
        model: &FittedModel,
        plan: Option<&RunPlan>,
        options: &TableOptions,
        outlines: Option<&Outlines>,
    ) -> Result<Self> {
        let (record, summary) = (&model.run.record, model.run.summary()?);
        let smooths = Smooths::new(model, &summary)?;
        let named = |name: &str, content| {
            (
                record
                    .spec
                    .peril
                    .as_ref()
                    .map_or(name.into(), |peril| format!("{name} of {peril}")),
                content,
            )
        };
        let fitted = match model
            .has_own_rows(Part::Fitted)
            .then(|| check_fitted_rows(model, plan))
        {
            Some(Err(cause)) if model.run.keeps(Part::Fitted) => return Err(cause),
            outcome => outcome.and_then(Result::ok),
        };
        let mut estimates = Vec::new();
        with_term_tables(model, &summary, Audience::Reader, |tables, rankings| {
            estimates.extend(
                ranking::section(rankings, record).map(|content| named("Importance", content)),
            );
            estimates.push(named("Relativities", relativities(model, tables)));
            Ok(())
        })?;
        estimates.extend(record.spec.selection.as_ref().map(|settings| {
            named(
                "Selection",
                selection::section(settings, model.design.sub_models(), &summary),
            )
        }));
        if let Some(outlines) = outlines
            && let Some(geography) = &Geography::of(model, &summary, plan, options)?
        {
            let period = plan.map_or(options.period.as_deref(), RunPlan::period);
            let projection = &Projection::of(geography, outlines);
            estimates.push(named(
                "Map",
                map::section(geography, projection, record, period),
            ));
            estimates.extend(
                time::section(model, &summary, projection)?.map(|content| named("Time", content)),
            );
        }
        let one_ways = match &fitted {
            Some(fitted) => validation::one_ways(fitted, record.data.rows_used),
            None => Some(note(
                "The run keeps no fitted rows, and its data is not at hand, so there are no one-way charts.",
            )),
        };
        Ok(Self {
            estimates,
            one_ways: one_ways.map(|content| named("One-ways", content)),
            diagnostics: vec![
                named(
                    "Parameters",
                    html! { @if record.converged { p { (record.verdict) } } (parameters::section(record, &summary, &smooths)) },
                ),
                named(
                    "Chains",
                    match record.spec.sampler.is_quick() {
                        true => note(
                            "This is a quick fit, whose draws are independent ones from an approximation. It has no chains.",
                        ),
                        false => chains::section(model, &summary, &smooths)?,
                    },
                ),
            ],
            fitted,
        })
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
