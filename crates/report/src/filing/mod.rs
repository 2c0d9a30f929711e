//! The page of `report --filing`, for a regulator or a chief underwriter.

mod charts;
mod method;

use maud::{Markup, html};
use tweedfield_common::Result;
use tweedfield_common::exhibit::signed_percent;
use tweedfield_common::words::counted;
use tweedfield_filing::{Cell, Evidence, Filing, Schedule, Variable};
use tweedfield_folder::rows::Part;
use tweedfield_indication::Smooths;
use tweedfield_plan::Plan;
use tweedfield_posterior::FittedRun;
use tweedfield_score::ValidateOptions;
use tweedfield_score::validate::{check_fitted_rows, of_fitted_rows, validate_with};

use crate::html::{captioned, folded, grid, note, schedule, tiles, warnings};
use crate::outlines::Outlines;
use crate::page::page;
use crate::plot::MAX_LEVELS;
use crate::{dislocation, fairness, filed, groups, heat, lead, parameters, provenance};

/// Of the pairs of variables, the page lists so many.
const MOST_PAIRS: usize = 10;

pub fn filing_page(
    run: &FittedRun,
    filing: &Filing,
    selected: &Plan,
    title: &str,
    outlines: &Outlines,
) -> Result<String> {
    let change = filing.indication.indicated_change;
    let mut figures = vec![
        ("Selected change", signed_percent(filing.selected_change)),
        ("Indicated change", signed_percent(change.value)),
    ];
    figures.push((
        "Its 95% interval",
        format!(
            "{} to {}",
            Cell::Change(change.lower).text(),
            Cell::Change(change.upper).text()
        ),
    ));
    figures.extend(filing.period.iter().map(|[first, last]| {
        (
            "Experience",
            if first == last {
                first.clone()
            } else {
                format!("{first} to {last}")
            },
        )
    }));
    figures.push(("Prepared on", filing.date.clone()));
    let findings = filing.findings();
    let opening = html! {
        p.request { (findings[0]) }
        (tiles(&figures))
        ul.findings { @for own in &findings[1..] { li { (own) } } }
        @if !filing.warnings.is_empty() { h3 { "Points to note" } (warnings(&filing.warnings)) }
    };
    let summary = html! { (grid([schedule(&filing.overall()), schedule(&filing.base_rates)])) };
    let mut sections = vec![
        ("Summary".to_owned(), summary),
        ("Method".into(), method::section(run, filing)),
        ("Data".into(), data(run, filing)),
    ];
    sections.push(("Each variable".into(), html! {
        (note("In each chart, every figure is a class's mean over the book's mean, with the effect of the other variables on its policies. So the plans can be held against what was observed. The tables have the relativities themselves. Where the current plan has other bands, Current is its mean over the row. Change is from that, once the two tables have the same mean."))
        @for own in &filing.variables { (variable(run, own, selected, outlines)) }
    }));
    sections.extend([
        ("Evidence".into(), evidence(run, filing)?),
        ("Effect".into(), effect(filing)),
    ]);
    sections.extend(
        filing
            .fairness
            .iter()
            .map(|own| ("Fairness".into(), fairness::section(own))),
    );
    sections.push(("Appendix".into(), appendix(run)?));
    Ok(page(title, html! { .filing { (opening) } }, &sections))
}

fn data(run: &FittedRun, filing: &Filing) -> Markup {
    let spec = &run.run.record.spec;
    let claims = spec.claims.as_ref().map_or(String::new(), |own| {
        format!(", and the claims from {}", own.path)
    });
    html! {
        (note(&format!("The policies are from {}{claims}. Each column of a reconciliation adds up to its last line.", spec.data.path)))
        @let (narrow, wide): (Vec<&Schedule>, Vec<&Schedule>) = filing.data.iter().partition(|own| own.header.len() <= 5);
        (grid(narrow.into_iter().map(schedule)))
        @for own in wide { (schedule(own)) }
        (schedule(&filing.dictionary()))
    }
}

fn variable(run: &FittedRun, own: &Variable, plan: &Plan, outlines: &Outlines) -> Markup {
    let (locations, column) = (
        run.fits.iter().find_map(|fit| fit.locations.as_ref()),
        run.run
            .record
            .spec
            .spatial
            .as_ref()
            .and_then(|own| own.location.as_ref()),
    );
    let tables = || own.tables.iter().map(|own| &plan.tables[own.place]);
    let pictures = Vec::from_iter(tables().filter_map(|table| {
        filed::pair(plan, table).or_else(|| charts::map(plan, table, column, locations?, outlines))
    }));
    // A pair's cells are too many to chart in a row.
    let is_pair = tables().any(|table| filed::pair(plan, table).is_some());
    let departures: usize = own.tables.iter().map(|own| own.departures).sum();
    html! {
        @if own.tables.len() + own.one_ways.len() > 0 {
            .variable {
                .together {
                    h3 { (own.name) }
                    p {
                        @if let Some(text) = &own.description { (text.trim_end_matches('.')) ". " }
                        (own.role) ". "
                        @if departures > 0 { "The selected relativity differs from the indicated one in " (counted(departures as u64, "row")) "." }
                    }
                    @if let ([only], []) = (&own.one_ways[..], &pictures[..]) { (charts::one_way(only, true)) }
                    @else { (grid(own.one_ways.iter().filter(|_| !is_pair).map(|own| charts::one_way(own, false)).chain(pictures))) }
                }
                .screen { @for one_way in &own.one_ways { (folded(&format!("The figures of cost by {}", one_way.name), schedule(&one_way.schedule()))) } }
                @for table in &own.tables { (schedule(&table.shown)) }
            }
        }
    }
}

fn on_folds(own: &Evidence) -> Markup {
    let mut charts = vec![groups::rates(
        "Lift",
        "Tenths of the exposure, from the lowest rate up",
        &own.lift,
    )];
    charts.extend((!own.double_lift.is_empty()).then(|| {
        groups::rates(
            "Double lift",
            "Tenths, by the model's rate over the current one",
            &own.double_lift,
        )
    }));
    charts.extend(
        (!own.by_period.is_empty())
            .then(|| groups::ratios("Actual over expected, by period", &own.by_period)),
    );
    charts.push(schedule(&own.standings()));
    html! {
        p { (own.headline()) }
        (note(&format!("The policies were dealt into {} folds, and the model was fitted again without each, by a quick approximation. Every row here is priced by the fit that left it out, and every set of rates is scaled to the total of the losses. A bar shows how far chance alone may move the actual. In the double lift, the better rates are those nearer to it.", own.folds)))
        (grid(charts))
        @for table in [own.terms()].into_iter().chain(own.by_year()).chain([own.by_fold()]) { (schedule(&table)) }
    }
}

fn evidence(run: &FittedRun, filing: &Filing) -> Result<Markup> {
    let has_holdout = run.fits[0].design.has_holdout() && run.fits[0].run.keeps(Part::HeldOut);
    let holdout = has_holdout
        .then(|| validate_with(run, &[], None, &ValidateOptions::default()))
        .transpose()?;
    let (together, mut pairs) = (&filing.associations, filing.associations.schedule());
    pairs.rows.truncate(MOST_PAIRS);
    let names = &together.variables[..together.variables.len().min(MAX_LEVELS)];
    Ok(html! {
        (filing.evidence.as_ref().map_or(note("The model was not refitted in folds, so there is no evidence from them."), on_folds))
        @if let Some(own) = holdout {
            h3 { "The run's own holdout" }
            (note(&format!("The filed model itself never saw {}.", counted(own.rows, "row"))))
            (lead::checks(&own.checks))
            (grid([groups::rates("Lift on the holdout", "Tenths of the exposure, from the lowest rate up", &own.lift)]))
        }
        @if !together.pairs.is_empty() {
            (grid([captioned("Cramér's V of each two variables", heat::associations(names, together.pairs.iter().map(|own| (&own.variables, own.cramers_v)))), schedule(&pairs)]))
        }
    })
}

fn effect(filing: &Filing) -> Markup {
    let (effect, found) = (&filing.effect, &filing.effect.dislocation);
    let classes = [
        ("The classes that rise most", &found.largest_increases),
        ("The classes that fall most", &found.largest_decreases),
    ]
    .into_iter()
    .filter(|own| !own.1.is_empty());
    html! {
        p { (found.spread()) }
        (grid([captioned("The exposure by the size of its change", dislocation::histogram(found))].into_iter().chain(effect.caps().iter().map(schedule))))
        (schedule(&effect.distribution()))
        @for (title, own) in classes { (schedule(&effect.changes(title, "Class", own))) }
        h3 { "The change in each filed class" }
        (grid(found.by.iter().map(|by| dislocation::by_level(found, by))))
        h3 { "Single policies" }
        .policies { @for own in effect.extremes() { (schedule(&own)) } }
        h3 { "Worked examples" }
        (note("Each is a policy in force, priced for one unit of exposure. Relativities are shown to four decimals."))
        (grid(effect.examples.iter().map(schedule)))
    }
}

fn appendix(run: &FittedRun) -> Result<Markup> {
    let record = &run.run.record;
    Ok(html! {
        (note("This part is for a statistician. The report without the option --filing has the chains' plots, and each part's own relativities."))
        (warnings(&record.warnings))
        @for fit in &run.fits {
            @let (own, summary) = (&fit.run.record, fit.run.summary()?);
            h3 { "The fit" @if !fit.peril().is_empty() { " of " (fit.peril()) } }
            p { (own.verdict) }
            @for finding in &own.findings { (note(finding)) }
            @if fit.run.keeps(Part::Fitted) { (lead::checks(&of_fitted_rows(&check_fitted_rows(fit, None)?, true))) }
            (parameters::section(own, &summary, &Smooths::new(fit, &summary)?))
        }
        h3 { "The spec" }
        (provenance::section(record))
    })
}
