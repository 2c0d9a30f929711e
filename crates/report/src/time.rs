//! The map in each period, and where risk is moving.

use maud::{Markup, html};
use tweedfield_common::Result;
use tweedfield_common::words::counted;
use tweedfield_folder::SummaryRow;
use tweedfield_indication::tables::Movement;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::location_map::LocationMap;
use tweedfield_posterior::stats::evenly_spaced;
use tweedfield_table::calendar::period_name;

use crate::html::{captioned, folded, grid, note};
use crate::map::{colour_step, extremes, shaded, significance};
use crate::projection::Projection;

/// Beyond this many dots in all, only some periods get a map. Each dot takes about 14 bytes.
const MAX_DOTS: usize = 400_000;
/// The earlier maps are folded away.
const MAPS_IN_VIEW: usize = 6;
/// Where the data show no drift, a colour spans at least this much of the trend, so that noise stays grey.
const STEP_WITHOUT_DRIFT: f64 = 0.02;

/// `None` without periods.
pub fn section(
    model: &FittedModel,
    summary: &[SummaryRow],
    projection: &Projection,
) -> Result<Option<Markup>> {
    let Some(movement) = Movement::of(model, summary)? else {
        return Ok(None);
    };
    let by_period = maps(model, summary, &movement, projection)?;
    let trends: Vec<f64> = movement
        .trends
        .iter()
        .map(|own| own.relativity.ln())
        .collect();
    let shows_drift = !model.run.record.shows_no_drift();
    let step = colour_step(&trends).max(if shows_drift { 0.0 } else { STEP_WITHOUT_DRIFT });
    let [overall, interval] = movement.overall.cells();
    let places = Vec::from_iter(
        movement
            .locations
            .list
            .iter()
            .zip(movement.trends.iter().copied()),
    );
    Ok(Some(html! {
        @if !shows_drift {
            p.verdict.doubtful { "The data show no clear drift, so the differences between these maps may be noise." }
        }
        h3 { "Where risk is moving" }
        (note(&format!(
            "A trend is the factor on a location's rate from one period to the next, along a straight line through the fitted periods. \
             That of the average location is {overall} ({interval}), beside any trend in the formula. The maps show each location against it. \
             A trend describes the past; the forecast expects a drift to fade."
        )))
        (grid([
            captioned("Trend, against the average location", shaded(projection, &trends, step, "Map of the trend")),
            significance(projection, movement.trends.iter().copied()),
        ]))
        (extremes(places, ["Rising fastest", "Falling fastest"], "Trend"))
        h3 { "Each period" }
        (by_period)
    }))
}

fn maps(
    model: &FittedModel,
    summary: &[SummaryRow],
    movement: &Movement,
    projection: &Projection,
) -> Result<Markup> {
    let periods = movement.periods;
    let count = periods.list.len();
    let means: Vec<f64> = movement.effects.iter().map(|row| row.mean).collect();
    let step = colour_step(&means);
    let map = |caption: &str, effects: &[f64]| {
        captioned(
            caption,
            shaded(projection, effects, step, &format!("Map of {caption}")),
        )
    };
    // They are counted from the end, so that the last is always among them.
    let shown = evenly_spaced(count, (MAX_DOTS / movement.trends.len()).max(2));
    let fitted = shown.iter().rev().map(|back| {
        let at = count - 1 - back;
        map(
            &periods.list[at].name,
            &Vec::from_iter(means[at..].iter().step_by(count).copied()),
        )
    });
    let mut maps: Vec<Markup> = fitted.collect();
    let next = periods.ends()[1] + 1;
    let forecast = LocationMap::of(model, summary, Some(next))?;
    maps.extend(forecast.map(|own| {
        map(
            &format!("{}, forecast", period_name(periods.step, next)),
            &own.means(),
        )
    }));
    let earlier: Vec<Markup> = maps
        .drain(..maps.len().saturating_sub(MAPS_IN_VIEW))
        .collect();
    Ok(html! {
        (note("Each map has the rate against the average location over all fitted periods, on one scale."))
        @if shown.len() < count {
            (note(&format!("There is room for {} of the {count} periods. The command `tables` lists them all.", shown.len())))
        }
        @if !earlier.is_empty() {
            (folded(&counted(earlier.len() as u64, "earlier period"), grid(earlier)))
        }
        (grid(maps))
    })
}
