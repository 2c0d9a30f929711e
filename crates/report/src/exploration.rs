//! The page of `explore`: one-way charts for every column, and the columns that go together.

use maud::{Markup, html};
use tweedfield_common::exhibit::{figure, percent};
use tweedfield_search::explore::{Column, Experience, Exploration};

use crate::heat;
use crate::html::{captioned, exhibit, folded, grid, legend, note, table, tiles, warnings};
use crate::page::page;
use crate::plot::{BLUE, MAX_LEVELS, PALE, Plot, above_bars};
use crate::scale::padded;

/// A class with fewer claims does not set the range of a chart.
const ENOUGH_CLAIMS: f64 = 10.0;

/// A ratio of two sums.
struct Measure {
    name: &'static str,
    of: fn(&Experience) -> f64,
    /// Its squared standard error, over its square.
    doubt: fn(&Experience) -> f64,
    is_percent: bool,
}

fn doubt_of_losses(own: &Experience) -> f64 {
    own.squares / own.losses.powi(2)
}

const MEASURES: [Measure; 4] = [
    Measure {
        name: "Frequency",
        of: |own| own.claims / own.exposure,
        doubt: |own| own.claims.recip(),
        is_percent: false,
    },
    Measure {
        name: "Severity",
        of: |own| own.losses / own.claims,
        doubt: |own| (doubt_of_losses(own) - own.claims.recip()).max(0.0),
        is_percent: false,
    },
    Measure {
        name: "Loss cost",
        of: |own| own.losses / own.exposure,
        doubt: doubt_of_losses,
        is_percent: false,
    },
    Measure {
        name: "Loss ratio",
        of: |own| own.losses / own.premium,
        doubt: doubt_of_losses,
        is_percent: true,
    },
];

impl Measure {
    fn text(&self, own: &Experience) -> String {
        match (self.of)(own) {
            value if !value.is_finite() => "–".into(),
            value if self.is_percent => percent(value),
            value => figure(value, 3),
        }
    }

    fn chart(&self, column: &Column, total: &Experience) -> Markup {
        let classes = || column.classes.iter().map(|own| &own.experience);
        let unit = if self.is_percent { 100.0 } else { 1.0 };
        let value = |own: &Experience| unit * (self.of)(own);
        let telling = classes()
            .filter(|own| own.claims >= ENOUGH_CLAIMS.min(total.claims / 100.0))
            .map(value);
        let range = above_bars(padded(
            telling.chain([0.8, 1.2].map(|own| own * value(total))),
        ));
        let mut plot = Plot::of_categories(
            &Vec::from_iter(column.classes.iter().map(|own| own.level.clone())),
            range,
        );
        plot.exposure_bars(&Vec::from_iter(classes().map(|own| own.exposure)));
        plot.y_axis(&format!(
            "{}{}",
            self.name,
            if self.is_percent { ", %" } else { "" }
        ))
        .rule(value(total));
        for (x, class) in (0..)
            .map(f64::from)
            .zip(&column.classes)
            .filter(|own| value(&own.1.experience).is_finite())
        {
            let (own, middle) = (&class.experience, value(&class.experience));
            if middle > 0.0 {
                plot.line(
                    BLUE,
                    1.2,
                    [-1.96, 1.96]
                        .map(|errors: f64| [x, middle * (errors * (self.doubt)(own).sqrt()).exp()]),
                );
            }
            plot.dot(
                [x, middle],
                BLUE,
                own.claims >= ENOUGH_CLAIMS,
                &format!("{}: {}", class.level, self.text(own)),
            );
        }
        plot.svg(&format!("{} by {}", self.name, column.name))
    }
}

pub fn exploration_page(found: &Exploration) -> String {
    let measures = &MEASURES[..if found.premium.is_some() { 4 } else { 3 }];
    let opening = html! {
        p { (found.headline()) @if !found.has_counts { " The spec names no claim count, so each of those rows counts as one claim." } }
        (tiles(&Vec::from_iter(measures.iter().map(|own| (own.name, own.text(&found.total))))))
        (warnings(&found.warnings))
    };
    let one_ways = html! {
        (note("Each chart looks at one column alone, so it also shows the effects of the columns that go with it. The dashed line is the whole book's figure."))
        (legend([(BLUE, "observed, with a rough 95% interval".into()), ("#fff", "fewer than ten claims".into()), (PALE, "exposure".into())]))
        @for column in found.columns.iter().filter(|own| own.classes.len() > 1) { (one_way(column, measures, &found.total)) }
    };
    let sections = [
        ("Columns".into(), exhibit(&found.overview())),
        ("Together".into(), together(found)),
        ("One-ways".into(), one_ways),
    ];
    page("The data before any fit", opening, &sections)
}

fn one_way(column: &Column, measures: &[Measure], total: &Experience) -> Markup {
    let header = [
        if column.is_banded { "From" } else { "Level" },
        "Exposure",
        "Claims",
        "Losses",
    ]
    .into_iter()
    .chain(measures.iter().map(|own| own.name));
    let rows = column.classes.iter().map(|class| {
        let own = &class.experience;
        let sums = [
            class.level.clone(),
            figure(own.exposure, 3),
            figure(own.claims.round(), 1),
            figure(own.losses, 3),
        ];
        sums.into_iter()
            .chain(measures.iter().map(|measure| measure.text(own)))
            .collect()
    });
    html! {
        h3 { (column.name) @if column.is_banded { ", in bands that are named by their starts" } }
        (grid(measures.iter().map(|own| own.chart(column, total))))
        (folded("Table", table(&Vec::from_iter(header), rows)))
    }
}

/// The chart has the columns of the strongest pairs.
fn together(found: &Exploration) -> Markup {
    let mut strongest: Vec<&String> = Vec::new();
    for name in found.associations.iter().flat_map(|own| &own.columns) {
        strongest
            .extend((strongest.len() < MAX_LEVELS && !strongest.contains(&name)).then_some(name));
    }
    let names = Vec::from_iter(
        found
            .columns
            .iter()
            .map(|own| own.name.clone())
            .filter(|own| strongest.contains(&own)),
    );
    let chart = heat::associations(
        &names,
        found
            .associations
            .iter()
            .map(|own| (&own.columns, own.strength)),
    );
    let listing = found
        .pairs()
        .map_or(note("No two columns go together strongly."), |own| {
            captioned(&own.title, exhibit(&own))
        });
    grid(
        (!names.is_empty())
            .then(|| captioned("Each two columns", chart))
            .into_iter()
            .chain([listing]),
    )
}
