//! The page of a search: the evidence for each term, and a picture of it.

use maud::{Markup, html};
use tweedfield_common::exhibit::Exhibit;
use tweedfield_numerics::lattice::classes_in;
use tweedfield_search::{Axis, Candidate, Found, Picture};

use crate::heat::{self, EMPTY};
use crate::html::{captioned, exhibit, grid, legend, note, warnings};
use crate::page::page;
use crate::plot::{BLUE, GREY, MAX_LEVELS, ORANGE, PALE, Plot, above_bars};
use crate::scale::padded;

/// A class with less information has an observed ratio that says too little to be drawn.
const LEAST_INFORMATION: f64 = 10.0;

pub fn search_page(found: &Found, spec: &str) -> String {
    let listed = |own: Exhibit| captioned(&own.title, exhibit(&own));
    let opening = html! {
        p.verdict.good { (found.headline()) }
        (warnings(&found.warnings))
        p {
            "A term's " i { "gain" } " is the log of how much more probable the data are with it. It is added only if that is more than it "
            i { "needed" } ", which grows with the number of candidates like it."
        }
        p {
            "Look at each picture before you keep its term. The search cannot tell a real effect from an error in the data, or from a value that was recorded after the claim. "
            "The intervals of a later fit to the same rows ignore the search, so judge the result on rows that it has not seen."
        }
    };
    let mut sections = Vec::new();
    sections.extend(found.added().map(|own| {
        let pictures = found.chosen().filter_map(|own| Some(figure(own, own.picture.as_ref()?)));
        ("Added".into(), html! {
            (listed(own))
            (note("Each picture shows what its term multiplies the rest of the model by. A number's bands are named by where they start."))
            (grid(pictures))
        })
    }));
    sections.push(("Your terms".into(), html! {
        (note("Each gain is over the last fit without that one term. Of two terms that say the same, both may add nothing, so take out one at a time."))
        (grid([true, false].into_iter().filter_map(|own| found.own(own)).map(listed)))
    }));
    sections.extend(found.runners_up().map(|own| {
        (
            "Not added".into(),
            html! { (listed(own)) (note("candidates.csv lists all that were tried.")) },
        )
    }));
    sections.push(("Spec".into(), html! { pre { (spec) } }));
    page("The search for terms", opening, &sections)
}

fn figure(candidate: &Candidate, picture: &Picture) -> Markup {
    let caption = format!(
        "{} in the {}, which gains {:.1}",
        candidate.term,
        candidate.place(),
        candidate.gain
    );
    captioned(
        &caption,
        match &picture.axes[..] {
            [only] => along(only, picture, &candidate.term),
            _ => cells(picture, &candidate.term),
        },
    )
}

/// The term's line, and what was observed before it.
fn along(axis: &Axis, picture: &Picture, term: &str) -> Markup {
    let mut shown = Vec::from_iter(0..axis.labels.len());
    let is_number = !axis.starts.is_empty();
    if !is_number {
        shown.sort_by(|&a, &b| picture.sides[b][1].total_cmp(&picture.sides[a][1]));
        shown.truncate(MAX_LEVELS);
        shown.sort_unstable();
    }
    let observed = |at: usize| {
        Some(picture.sides[at])
            .filter(|own| own[1] >= LEAST_INFORMATION && own[0] > 0.0)
            .map(|own| (own[0] / own[1]).ln())
    };
    let range =
        above_bars(padded(shown.iter().flat_map(|&at| {
            observed(at).into_iter().chain([picture.effects[at], 0.0])
        })));
    // A number's classes are evenly spaced, since its rows may crowd into a small part of its range.
    let stride = if is_number {
        shown.len().div_ceil(12)
    } else {
        1
    };
    let label = |(place, &at): (usize, &usize)| {
        if place % stride == 0 {
            axis.labels[at].clone()
        } else {
            String::new()
        }
    };
    let mut plot = Plot::of_categories(&Vec::from_iter(shown.iter().enumerate().map(label)), range);
    plot.exposure_bars(&Vec::from_iter(
        shown.iter().map(|&at| picture.sides[at][1]),
    ))
    .log_y_axis("Relativity")
    .rule(0.0);
    for (x, &at) in (0..).map(f64::from).zip(&shown) {
        observed(at).into_iter().for_each(|own| {
            _ = plot.dot(
                [x, own],
                GREY,
                false,
                &format!("{}: observed {:.3}", axis.labels[at], own.exp()),
            )
        });
        if !is_number {
            plot.dot(
                [x, picture.effects[at]],
                ORANGE,
                true,
                &format!("{}: {:.3}", axis.labels[at], picture.effects[at].exp()),
            );
        }
    }
    if is_number {
        plot.line(
            BLUE,
            1.8,
            (0..)
                .map(f64::from)
                .zip(&picture.effects)
                .flat_map(|(x, &own)| [[x - 0.5, own], [x + 0.5, own]]),
        );
    }
    html! {
        (plot.svg(&format!("Relativities of {term}")))
        (legend([(if is_number { BLUE } else { ORANGE }, "the term".into()), ("#fff", "actual over expected without it".into()), (PALE, "weight of the data".into())]))
    }
}

/// The variable with the most classes runs across. A third has a chart for each of its classes.
fn cells(picture: &Picture, term: &str) -> Markup {
    let sizes = Vec::from_iter(picture.axes.iter().map(|own| own.labels.len()));
    let mut order = Vec::from_iter(0..sizes.len());
    order.sort_by_key(|&at| std::cmp::Reverse(sizes[at]));
    let (across, up, third) = (order[0], order[1], order.get(2).copied());
    let with_data = || {
        picture
            .effects
            .iter()
            .zip(&picture.sides)
            .filter(|own| own.1[1] > 0.0)
    };
    let largest = with_data().map(|own| own.0.abs()).fold(0.02, f64::max);
    let panel = |class: usize| {
        let mut plot = Plot::of_cells(&picture.axes[across].labels, &picture.axes[up].labels);
        plot.x_title(&picture.axes[across].name)
            .y_title(&picture.axes[up].name);
        for (cell, (effect, sides)) in picture.effects.iter().zip(&picture.sides).enumerate() {
            let classes = Vec::from_iter(classes_in(sizes.iter().copied(), cell));
            if third.is_none_or(|third| classes[third] == class) {
                let names = Vec::from_iter(
                    picture
                        .axes
                        .iter()
                        .zip(&classes)
                        .map(|(axis, &at)| &*axis.labels[at]),
                )
                .join(", ");
                let colour = if sides[1] > 0.0 {
                    heat::colour(effect / largest)
                } else {
                    EMPTY.into()
                };
                plot.cell(
                    [across, up].map(|at| classes[at] as f64),
                    &colour,
                    &format!("{names}: {:.3}", effect.exp()),
                );
            }
        }
        html! {
            @if let Some(own) = third.map(|at| &picture.axes[at]) { (note(&format!("{} {}{}", own.name, if own.starts.is_empty() { "is " } else { "from " }, own.labels[class]))) }
            (plot.svg(&format!("Relativities of {term}")))
        }
    };
    let steps =
        [-1.0, -0.5, 0.0, 0.5, 1.0].map(|own: f64| (own, format!("{:.2}", (own * largest).exp())));
    html! {
        @for class in 0..third.map_or(1, |at| sizes[at]) { (panel(class)) }
        (heat::key(steps, (with_data().count() < picture.effects.len()).then_some("no data")))
    }
}
