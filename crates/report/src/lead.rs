//! The top of the report: the title, the verdict, the findings, the warnings and the headline figures.

use maud::{Markup, html};
use tweedfield_common::exhibit::figure;
use tweedfield_common::record::Record;
use tweedfield_common::words::grouped;
use tweedfield_score::Validation;
use tweedfield_score::validate::{Check, Grade, of_fitted_rows};

use crate::html::{tiles, warnings};

pub fn title(record: &Record) -> String {
    let kind = match record.spec.model.is_frequency_severity() {
        true => "Frequency and severity",
        false => "Tweedie model",
    };
    let data = &record.spec.data;
    match &record.perils[..] {
        [] => format!("{kind} of {}, on {}", data.response, data.path),
        perils => format!(
            "{}, on {}",
            Vec::from_iter(perils.iter().map(|own| &*own.name)).join(" + "),
            data.path
        ),
    }
}

/// `fitted` has each fit's peril, and its validation on the fitted rows.
pub fn section(
    record: &Record,
    validation: Option<&Validation>,
    fitted: &[(&str, &Validation)],
) -> Markup {
    let is_overconfident = record.weights.iter().any(|part| part.is_overconfident);
    let mut checks = Vec::new();
    for (peril, own) in fitted {
        let named = |check: Check| {
            if peril.is_empty() {
                check
            } else {
                Check {
                    finding: format!("{peril}: {}", check.finding),
                    ..check
                }
            }
        };
        checks.extend(
            of_fitted_rows(own, validation.is_none())
                .into_iter()
                .map(named),
        );
    }
    checks.extend(validation.iter().flat_map(|own| own.checks.iter().cloned()));
    checks.sort_by_key(|check| std::cmp::Reverse((check.is_in_the_way(), check.grade)));
    let class = match (record.converged, Check::worst(&checks)) {
        (false, _) | (_, Grade::Fail) => "bad",
        _ if is_overconfident || checks.iter().any(Check::is_in_the_way) => "doubtful",
        _ => "good",
    };
    // The headline figures mislead without it.
    let driven = validation.and_then(|validation| validation.flagged.warning());
    let messages: Vec<String> = record.warnings.iter().cloned().chain(driven).collect();
    let kind = kind(record);
    let mut figures = vec![(kind.as_str(), name(record))];
    figures.extend(headlines(record, validation));
    html! {
        p.verdict.(class) {
            @if !record.converged { (record.verdict) br; }
            (on_fit(&checks, validation))
            @if is_overconfident {
                br;
                "The intervals in this report are too narrow for these data."
            }
            @if record.converged && record.spec.sampler.is_quick() { br; (record.verdict) }
        }
        (self::checks(&checks))
        @if !record.findings.is_empty() {
            ul.findings.doubtful[is_overconfident] {
                @for finding in &record.findings { li { (finding) } }
            }
        }
        (warnings(&messages))
        (tiles(&figures))
    }
}

/// A doubt that should stop nobody is shown as a note.
pub fn checks(all: &[Check]) -> Markup {
    html! {
        @if !all.is_empty() {
            ul.checks {
                @for check in all {
                    @let word = if check.grade == Grade::Pass || check.is_in_the_way() { check.grade.word() } else { "note" };
                    li class=(if word == "note" { "remark" } else { word }) { b { (word) } span { i { (check.check) ": " } (check.finding) } }
                }
            }
        }
    }
}

fn on_fit(checks: &[Check], validation: Option<&Validation>) -> String {
    let named = |grade| {
        let names = checks
            .iter()
            .filter(|own| own.grade == grade && own.is_in_the_way())
            .map(|own| own.check);
        names.collect::<Vec<_>>().join(", ")
    };
    let mut sentences = Vec::new();
    for (grade, opening) in [
        (Grade::Fail, "Do not file these rates. The fit fails on"),
        (Grade::Doubt, "The fit is in doubt on"),
    ] {
        let names = named(grade);
        sentences.extend((!names.is_empty()).then(|| format!("{opening}: {names}.")));
    }
    if sentences.is_empty() && !checks.is_empty() {
        let has_notes = checks.iter().any(|own| own.grade > Grade::Pass);
        sentences.push(
            if has_notes {
                "No check below stands in the way of these rates."
            } else {
                "The fit passes every check below."
            }
            .into(),
        );
    }
    if validation.is_none() {
        sentences.push("No held-out rows have tested its predictions.".into());
    }
    sentences.join(" ")
}

fn name(record: &Record) -> String {
    match record.spec.model.is_frequency_severity() {
        _ if !record.perils.is_empty() => "A sum of perils".into(),
        true => "Frequency × severity".into(),
        false => format!("Model {}", record.model),
    }
}

fn kind(record: &Record) -> String {
    let spec = &record.spec;
    let traits = [
        (record.process.is_some(), "spatial"),
        (spec.model.is_robust(), "robust"),
        (spec.has_shrinkage(), "with shrinkage"),
        (spec.selection.is_some(), "with selection"),
    ];
    let traits: Vec<&str> = traits.iter().filter(|t| t.0).map(|t| t.1).collect();
    match traits.join(", ").split_at_checked(1) {
        Some((first, rest)) => first.to_uppercase() + rest,
        None if spec.model.is_frequency_severity() => "Poisson and gamma GLMs".into(),
        None => "Double GLM".into(),
    }
}

fn headlines(record: &Record, validation: Option<&Validation>) -> Vec<(&'static str, String)> {
    let data = &record.data;
    let mut figures = vec![
        ("Rows fitted", grouped(data.rows_used)),
        (
            "Average rate",
            figure(data.total_response / data.total_exposure, 4),
        ),
    ];
    let process = record.process.as_ref();
    figures.extend(process.map(|process| ("Locations", grouped(process.locations as u64))));
    let time = process.and_then(|process| process.time.as_ref());
    figures.extend(time.map(|time| ("Periods", grouped(time.periods.len() as u64))));
    if let Some(validation) = validation {
        let names = if validation.holdout {
            ["Holdout A/E", "Holdout Gini"]
        } else {
            ["Validation A/E", "Validation Gini"]
        };
        figures.push((names[0], format!("{:.3}", validation.actual_over_expected)));
        if let Some(counted) = validation.claims.and_then(|claims| claims.counted) {
            let names = ["Frequency A/E", "Severity A/E"];
            figures.extend(names.into_iter().zip(counted.ratios()));
        }
        figures.extend(validation.gini.map(|gini| (names[1], format!("{gini:.3}"))));
    }
    figures
}
