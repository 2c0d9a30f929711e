//! Charts of actual against expected, by level or by bin.

use maud::{Markup, html};
use tweedfield_score::validate::Group;

use crate::html::{captioned, exhibit, folded, legend};
use crate::plot::{BLUE, GREEN, GREY, ORANGE, PALE, Plot, above_bars, largest_levels};
use crate::scale::padded;

const MAX_LEVELS_LISTED: usize = 1000;
/// A bar reaches so many standard errors each way.
const REACH: f64 = 1.96;
/// An axis goes this far beyond the points, as a share of their top, to show their bars. Longer ones are cut.
const BAR_ROOM: f64 = 0.2;

/// The groups that a chart has room for, and its caption. Levels, unlike bins, stand over their exposure.
struct Shown<'a> {
    groups: Vec<&'a Group>,
    caption: String,
    has_bars: bool,
}

impl<'a> Shown<'a> {
    fn new(title: &str, all: &'a [Group]) -> Self {
        let has_bars = all.iter().any(|group| group.rows.is_some());
        let (groups, remainder) = match has_bars {
            true => largest_levels(all.iter().collect(), |group| group.exposure),
            false => (all.iter().collect(), String::new()),
        };
        Self {
            groups,
            caption: format!("{title}{remainder}"),
            has_bars,
        }
    }

    fn points(&self, height: impl Fn(&Group) -> Option<f64>) -> Vec<[f64; 2]> {
        let point = |(at, group): (usize, &&Group)| Some([at as f64, height(group)?]);
        self.groups.iter().enumerate().filter_map(point).collect()
    }

    /// With a bar about each actual, on the scale where `unit` is what a group expects. The axis shows the `heights`.
    fn plot(
        &self,
        heights: impl Iterator<Item = f64>,
        unit: impl Fn(&Group) -> f64,
        title: &str,
    ) -> Plot {
        let ends = |group: &Group| {
            [-REACH, REACH].map(|reach| {
                (group.actual_over_expected + reach * group.chance_se).max(0.0) * unit(group)
            })
        };
        let [low, top] = padded(heights);
        let reached = self.groups.iter().flat_map(|group| ends(group));
        let [low, top] = padded(
            reached
                .map(|y| y.clamp(low - BAR_ROOM * top, top + BAR_ROOM * top))
                .chain([low, top]),
        );
        // A narrow axis would make a small gap look large.
        let y = [low.min(0.6 * top).max(0.0), top];
        let labels: Vec<String> = self
            .groups
            .iter()
            .map(|group| group.label.clone())
            .collect();
        let mut plot = Plot::of_categories(
            &labels,
            if self.has_bars {
                above_bars(y)
            } else {
                [0.0, top]
            },
        );
        if self.has_bars {
            plot.exposure_bars(&Vec::from_iter(
                self.groups.iter().map(|group| group.exposure),
            ));
        }
        plot.y_axis(title);
        for (at, group) in self.groups.iter().enumerate() {
            let floor = if self.has_bars { y[0] } else { 0.0 };
            plot.line(
                ORANGE,
                1.2,
                ends(group).map(|end| [at as f64, end.max(floor)]),
            );
        }
        plot
    }

    fn figure(&self, plot: &Plot, mut key: Vec<(&str, String)>, all: &[Group]) -> Markup {
        key.extend(self.has_bars.then(|| (PALE, "exposure".into())));
        html! {
            div {
                (captioned(&self.caption, html! { (plot.svg(&self.caption)) (legend(key)) }))
                @if all.len() <= MAX_LEVELS_LISTED {
                    (folded("Table", exhibit(&Group::rates_exhibit("", all))))
                    @if let Some(claims) = Group::claims_exhibit("", all) {
                        (folded("Frequency and severity", exhibit(&claims)))
                    }
                }
            }
        }
    }
}

/// The actual and the expected rate of each group.
pub fn rates(title: &str, axis: &str, all: &[Group]) -> Markup {
    let shown = Shown::new(title, all);
    let rates = |total: fn(&Group) -> Option<f64>| {
        shown.points(|group| Some(total(group)? / group.exposure))
    };
    // The model's own table follows it so closely that only a simplified one is worth a line.
    let differs = |group: &Group| {
        group
            .table
            .is_some_and(|table| (table / group.expected - 1.0).abs() > 0.05)
    };
    let mut series = vec![
        (GREEN, "current plan", rates(|group| group.plan)),
        (
            GREY,
            "rate table",
            if all.iter().any(differs) {
                rates(|group| group.table)
            } else {
                Vec::new()
            },
        ),
        (BLUE, "model", rates(|group| Some(group.expected))),
        (ORANGE, "actual", rates(|group| Some(group.actual))),
    ];
    series.retain(|series| !series.2.is_empty());
    let heights = series
        .iter()
        .flat_map(|series| &series.2)
        .map(|point| point[1]);
    let mut plot = shown.plot(heights, |group| group.expected / group.exposure, "Rate");
    plot.x_title(axis);
    for (colour, _, points) in &series {
        plot.series(colour, points.iter().copied());
    }
    let key = series
        .iter()
        .rev()
        .map(|series| (series.0, series.1.into()));
    shown.figure(&plot, key.collect(), all)
}

/// Actual over expected in each group.
pub fn ratios(title: &str, all: &[Group]) -> Markup {
    let shown = Shown::new(title, all);
    let points = shown.points(|group| Some(group.actual_over_expected));
    let mut plot = shown.plot(
        points.iter().map(|point| point[1]).chain([1.0]),
        |_| 1.0,
        "Actual / expected",
    );
    plot.rule(1.0);
    for (point, group) in points.into_iter().zip(&shown.groups) {
        plot.dot(
            point,
            ORANGE,
            true,
            &format!("{}: {:.3} ± {:.3}", group.label, point[1], group.chance_se),
        );
    }
    shown.figure(&plot, vec![(ORANGE, "actual over expected".into())], all)
}
