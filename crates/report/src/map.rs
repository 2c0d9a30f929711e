//! The maps of the spatial effect, and the territories.

use maud::{Markup, PreEscaped, html};
use serde_json::json;
use tweedfield_common::exhibit::figure;
use tweedfield_common::locations::Location;
use tweedfield_common::record::Record;
use tweedfield_common::words::{counted, grouped};
use tweedfield_indication::tables::{Geography, Relativity};
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_posterior::stats::sorted;

use crate::html::{captioned, exhibit, grid, heading, legend, note, swatch, table};
use crate::plot::{BLUE, Plot};
use crate::projection::{Projection, WHITE};

/// ColorBrewer's diverging red and blue, from low to high, around a grey.
const SCALE: [&str; 7] = [
    "#2166ac", "#5a9fcd", "#b3d3e8", "#e4e4e2", "#f8bfa3", "#df735b", "#b2182b",
];
const SIGNIFICANCE: [&str; 3] = [SCALE[0], WHITE, SCALE[6]];
/// Where the data show no map, a colour spans at least this much on the log scale, so that noise stays grey.
const STEP_WITHOUT_MAP: f64 = 0.15;
const EXTREMES: usize = 5;

/// `period` names the one that the `geography` is of.
pub fn section(
    geography: &Geography,
    projection: &Projection,
    record: &Record,
    period: Option<&str>,
) -> Markup {
    let places = &geography.places;
    let effects: Vec<f64> = places.iter().map(|place| place.effect).collect();
    // The parts share the rate's scale, so that their colours can be compared.
    let step = colour_step(&effects);
    let map = |caption: &str, effects: &[f64], is_shown: bool, description: &str| {
        let (step, remark) = match is_shown {
            true => (step, ""),
            false => (step.max(STEP_WITHOUT_MAP), ": the data show no map"),
        };
        let map = shaded(projection, effects, step, description);
        captioned(&format!("{caption}{remark}"), map)
    };
    let has_map = !record.shows_no_map();
    let caption = match geography.parts.is_empty() {
        true => "Relativity to the average location",
        false => "Rate, against the average location",
    };
    let mut maps = vec![
        map(caption, &effects, has_map, "Map of the relativity"),
        significance(projection, places.iter().map(|place| place.relativity)),
    ];
    maps.extend(geography.parts.iter().map(|(part, relativities)| {
        let effects: Vec<f64> = relativities.iter().map(|at| at.relativity.ln()).collect();
        let mut without_map = record.process.iter().flat_map(|all| &all.without_map);
        let is_shown = !without_map.any(|other| other == part);
        map(
            heading(*part),
            &effects,
            is_shown,
            &format!("Map of the {}", part.name()),
        )
    }));
    let remote = counted(projection.outside as u64, "remote location");
    html! {
        @if !has_map {
            p.verdict.doubtful {
                "The data show no map. The locations' relativities and the territories are noise, so do not file them."
            }
        }
        @if record.spec.time().is_some() {
            (note(&period.map_or("These are the means over the fitted periods.".into(), |name| format!("These are for {name}."))))
        }
        .controls.screen {
            button #zoom-in { "Zoom in" }
            button #zoom-out { "Zoom out" }
            button #zoom-home { "Reset" }
            button #zoom-all { "Show all" }
            input #find placeholder="Find a location" aria-label="Find a location";
            output #readout { "Point at a location to read it; drag to move." }
        }
        @if projection.is_wide() {
            @for map in maps { (map) }
        } @else {
            (grid(maps))
        }
        @if projection.outside > 0 {
            (note(&format!("The first view leaves out {remote}.")))
        }
        (extremes(places.iter().map(|place| (&place.location, place.relativity)).collect(), ["Highest", "Lowest"], "Relativity"))
        (territories(geography, projection))
        (readout_data(geography, projection))
    }
}

/// A span for each colour, under which the darkest take about 7% of the `effects`.
pub fn colour_step(effects: &[f64]) -> f64 {
    let sizes = sorted(effects.iter().map(|effect| effect.abs()).collect());
    (quantile(&sizes, 0.93) / 2.5).max(1e-4)
}

/// Each colour spans `step` of the `effects`, which are on the log scale.
pub fn shaded(projection: &Projection, effects: &[f64], step: f64, description: &str) -> Markup {
    let shade = |effect: &f64| (effect / step + 3.5).clamp(0.0, 6.0) as usize;
    let shades: Vec<usize> = effects.iter().map(shade).collect();
    let digits = if step < 0.02 { 4 } else { 3 };
    let edge = |class: usize| figure(((class as f64 - 3.5) * step).exp(), digits);
    html! {
        (projection.svg(&shades, &SCALE, description))
        .scale {
            div { @for colour in SCALE { (swatch(colour)) } }
            div { @for class in 1..SCALE.len() { span { (edge(class)) } } }
        }
    }
}

pub fn significance(
    projection: &Projection,
    relativities: impl Iterator<Item = Relativity>,
) -> Markup {
    let signs: Vec<usize> = relativities
        .map(|own| (own.significance() + 1) as usize)
        .collect();
    let mut colours = SIGNIFICANCE;
    // A small white dot cannot be seen.
    if projection.dot_width() < 5.0 {
        colours[1] = "#d5d7da";
    }
    let names = ["below 1", "includes 1", "above 1"]
        .into_iter()
        .enumerate()
        .map(|(class, name)| {
            let count = signs.iter().filter(|&&sign| sign == class).count();
            (
                colours[class],
                format!("{name} ({})", grouped(count as u64)),
            )
        });
    let map = html! {
        (projection.svg(&signs, &colours, "Map of significance"))
        (legend(names))
    };
    captioned("Significance: where the 95% interval lies", map)
}

/// Tables of the highest and the lowest, under these `captions`.
pub fn extremes(
    mut places: Vec<(&Location, Relativity)>,
    captions: [&str; 2],
    column: &str,
) -> Markup {
    places.sort_by(|a, b| b.1.relativity.total_cmp(&a.1.relativity));
    grid(captions.map(|caption| {
        let rows = places
            .iter()
            .take(EXTREMES)
            .map(|(at, own)| [[at.id.clone(), figure(at.exposure, 3)], own.cells()].concat());
        let list = table(&["Location", "Exposure", column, "95% interval"], rows);
        places.reverse();
        captioned(caption, list)
    }))
}

/// Hues that are a golden angle apart, so that territories of nearly one rate can be told from each other.
fn colour_of(territory: usize) -> String {
    let lightness = [45, 68, 34][territory % 3];
    format!(
        "hsl({}, 62%, {lightness}%)",
        (210 + territory * 1375 / 10) % 360
    )
}

fn territories(geography: &Geography, projection: &Projection) -> Markup {
    let kept = &geography.variance_kept;
    let count = geography.territories.len();
    let bands = geography.exhibit();
    let mut plot = Plot::new([0.5, (count as f64 + 0.5).max(8.5)], [0.0, 103.0]);
    let points = kept
        .iter()
        .zip(1..)
        .map(|(share, count)| [f64::from(count), 100.0 * share]);
    plot.y_axis("Variance kept, %")
        .x_axis("Territories")
        .series(BLUE, points);
    let colours: Vec<String> = (0..count).map(colour_of).collect();
    let colours: Vec<&str> = colours.iter().map(String::as_str).collect();
    let classes: Vec<usize> = geography
        .places
        .iter()
        .map(|place| place.territory - 1)
        .collect();
    let map = html! {
        (projection.svg(&classes, &colours, "Map of the territories"))
        (legend(colours.iter().copied().zip((1..).map(|territory: usize| territory.to_string()))))
    };
    html! {
        h3 { "Territories" }
        p.note { (bands.title) ". They are numbered from the cheapest up." }
        (grid([
            captioned("Where they are", map),
            html! { div { (exhibit(&bands)) (captioned("What fewer would keep", plot.svg("Variance kept by the number of territories"))) } },
        ]))
    }
}

/// What the script shows for the location under the pointer.
fn readout_data(geography: &Geography, projection: &Projection) -> Markup {
    let places = geography.places.iter().zip(&projection.points);
    let rows = places.enumerate().map(|(index, (place, &[x, y]))| {
        let [relativity, interval] = place.relativity.cells();
        let at = &place.location;
        let mut row = vec![
            json!(at.id),
            json!(x as i64),
            json!(y as i64),
            json!(relativity),
            json!(interval),
            json!(figure(at.exposure, 3)),
            json!(place.territory),
        ];
        let parts = geography.parts.iter();
        row.extend(parts.map(|(_, all)| json!(figure(all[index].relativity, 3))));
        row
    });
    // With no `<` in it, nothing in the data can end the element.
    let data = json!(rows.collect::<Vec<_>>())
        .to_string()
        .replace('<', "\\u003c");
    html! { script #places type="application/json" { (PreEscaped(data)) } }
}
