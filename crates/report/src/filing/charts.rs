//! The charts that only a filing has.

use maud::{Markup, html};
use tweedfield_common::locations::Locations;
use tweedfield_filing::OneWay;
use tweedfield_plan::{Plan, Table};

use crate::html::{captioned, legend};
use crate::map::{colour_step, shaded};
use crate::outlines::Outlines;
use crate::plot::{
    BLUE, COLOURS, GREEN, MAX_LEVELS, ORANGE, PALE, Plot, above_bars, largest_levels,
};
use crate::projection::Projection;
use crate::scale::padded;

const PURPLE: &str = COLOURS[3];
const BAND: &str = "#bccfe5";
/// An observed cost may widen the axis by this share. One beyond that is drawn hollow, on the edge.
const ROOM_FOR_CHANCE: f64 = 0.5;

pub fn one_way(own: &OneWay, is_wide: bool) -> Markup {
    let (levels, remainder) = largest_levels(own.levels.iter().collect(), |own| own.exposure);
    let planned = levels.iter().flat_map(|own| {
        [
            Some(own.fitted.value),
            Some(own.fitted.lower),
            Some(own.fitted.upper),
            own.current,
            own.selected,
        ]
    });
    let [low, high] = padded(planned.flatten().chain([0.9, 1.1]));
    let [least, most] = [
        low - ROOM_FOR_CHANCE * (high - low),
        high + ROOM_FOR_CHANCE * (high - low),
    ];
    let range = padded(
        levels
            .iter()
            .map(|own| own.observed.clamp(least, most))
            .chain([low, high]),
    );
    let mut plot = [Plot::of_categories, Plot::wide][usize::from(is_wide)](
        &Vec::from_iter(levels.iter().map(|own| own.label.clone())),
        above_bars(range),
    );
    plot.exposure_bars(&Vec::from_iter(levels.iter().map(|own| own.exposure)))
        .y_axis("Cost over the book's mean")
        .rule(1.0);
    let placed = || (0..).map(f64::from).zip(&levels);
    for (x, own) in placed().filter(|own| own.1.fitted.lower.is_finite()) {
        let [lower, upper] = [own.fitted.lower, own.fitted.upper];
        plot.area(
            BAND,
            0.8,
            [
                [x - 0.42, lower],
                [x - 0.42, upper],
                [x + 0.42, upper],
                [x + 0.42, lower],
            ],
        );
    }
    let mut key = vec![(ORANGE, "observed".to_owned()), (BAND, "95% band".into())];
    let series = [
        (
            BLUE,
            "fitted",
            0.0,
            Vec::from_iter(placed().map(|(x, own)| [x, own.fitted.value])),
        ),
        (
            GREEN,
            "current",
            -0.22,
            placed()
                .filter_map(|(x, own)| Some([x, own.current?]))
                .collect(),
        ),
        (
            PURPLE,
            "selected",
            0.22,
            placed()
                .filter_map(|(x, own)| Some([x, own.selected?]))
                .collect(),
        ),
    ];
    for (colour, name, shift, points) in series.into_iter().filter(|own| !own.3.is_empty()) {
        key.push((colour, name.into()));
        match own.is_ordered {
            // The fitted line is wider, so that it still shows under a selected one that follows it.
            true => _ = plot.line(colour, if shift == 0.0 { 3.6 } else { 1.6 }, points),
            false if shift == 0.0 => points
                .into_iter()
                .for_each(|[x, y]| _ = plot.line(colour, 2.0, [[x - 0.42, y], [x + 0.42, y]])),
            false => points.into_iter().for_each(|[x, y]| {
                _ = plot.dot([x + shift, y], colour, true, &format!("{name}: {y:.3}"))
            }),
        }
    }
    for (x, own) in placed() {
        plot.dot(
            [x, own.observed.clamp(least, most)],
            ORANGE,
            (least..=most).contains(&own.observed),
            &format!("{}: observed {:.3}", own.label, own.observed),
        );
    }
    key.push((PALE, "exposure".into()));
    let caption = format!("Cost by {}{remainder}", own.name);
    captioned(&caption, html! { (plot.svg(&caption)) (legend(key)) })
}

/// The selected relativities of the fitted locations. `None` for a table of anything else.
pub fn map(
    plan: &Plan,
    table: &Table,
    column: Option<&String>,
    locations: &Locations,
    outlines: &Outlines,
) -> Option<Markup> {
    let ([key], []) = (&table.keys[..], &table.axes[..]) else {
        return None;
    };
    (table.is_location || column == Some(&plan.variables[key.variable].name)).then_some(())?;
    let effects = Vec::from_iter(locations.list.iter().map(|own| {
        table
            .at(&[Some(&own.id)], &[])
            .map_or(0.0, |own| own.0.ln())
    }));
    // A few territories can each have a shade, out to the furthest.
    let is_few = std::collections::BTreeSet::from_iter(effects.iter().map(|own| own.to_bits()))
        .len()
        <= MAX_LEVELS;
    let step = effects
        .iter()
        .filter(|_| is_few)
        .fold(colour_step(&effects), |step, own| step.max(own.abs() / 3.4));
    let projection = Projection::new(
        locations.geometry,
        &Vec::from_iter(&locations.list),
        outlines,
    );
    let caption = format!("The selected relativities of {}", table.name);
    Some(captioned(
        &caption,
        shaded(&projection, &effects, step, &caption),
    ))
}
