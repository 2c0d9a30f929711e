//! The charts of a validation.

use maud::{Markup, html};

use super::html::{captioned, exhibit, folded, grid, legend, note, warnings};
use super::plot::{BLUE, GREEN, ORANGE, PALE, Plot, above_bars, largest_levels};
use super::scale::padded;
use crate::stats::range;
use crate::validate::{Group, Validation};

const MAX_LEVELS_LISTED: usize = 1000;

pub fn section(validation: &Validation) -> Markup {
    let measures = validation.measures();
    let mut charts = vec![
        captioned(&measures.title, exhibit(&measures)),
        rates(
            "Lift",
            "Bins of equal exposure, from the lowest rate up",
            &validation.lift,
        ),
    ];
    if let Some(plan) = &validation.plan {
        charts.push(rates(
            &format!("Double lift against {}", plan.column),
            "Bins of equal exposure, by the ratio of model to plan",
            &plan.double_lift,
        ));
    }
    charts.extend(lorenz(validation));
    charts.extend([residuals(validation), losses(validation)]);
    html! {
        (warnings(&validation.warnings))
        @for flagged in validation.flagged.exhibits() {
            (captioned(&flagged.title, exhibit(&flagged)))
        }
        (grid(charts))
        @if !validation.by.is_empty() {
            h3 { "Actual against expected, by factor" }
            (note("A level with little exposure can be far from its expected rate by chance."))
            (grid(validation.by.iter().map(|by| rates(&by.factor, "", &by.levels))))
        }
    }
}

/// The actual and the expected rate of each group. Levels, unlike bins, stand over their exposure.
fn rates(title: &str, axis: &str, all: &[Group]) -> Markup {
    let has_bars = all.iter().any(|group| group.rows.is_some());
    let (groups, remainder) = match has_bars {
        true => largest_levels(all.iter().collect(), |group| group.exposure),
        false => (all.iter().collect(), String::new()),
    };
    let rates = |total: fn(&Group) -> Option<f64>| -> Vec<[f64; 2]> {
        let point =
            |(at, group): (usize, &&Group)| Some([at as f64, total(group)? / group.exposure]);
        groups.iter().enumerate().filter_map(point).collect()
    };
    let mut series = vec![
        (GREEN, "plan", rates(|group| group.plan)),
        (BLUE, "model", rates(|group| Some(group.expected))),
        (ORANGE, "actual", rates(|group| Some(group.actual))),
    ];
    series.retain(|series| !series.2.is_empty());
    let [low, top] = padded(
        series
            .iter()
            .flat_map(|series| &series.2)
            .map(|point| point[1]),
    );
    // A narrow axis would make a small gap look large.
    let y = [low.min(0.6 * top).max(0.0), top];
    let labels: Vec<String> = groups.iter().map(|group| group.label.clone()).collect();
    let mut plot = Plot::of_categories(&labels, if has_bars { above_bars(y) } else { [0.0, top] });

    if has_bars {
        plot.exposure_bars(
            &groups
                .iter()
                .map(|group| group.exposure)
                .collect::<Vec<_>>(),
        );
    }
    plot.y_axis("Rate").x_title(axis);
    for (colour, _, points) in &series {
        plot.series(colour, points.iter().copied());
    }
    let key = series
        .iter()
        .rev()
        .map(|series| (series.0, series.1.into()))
        .chain(has_bars.then(|| (PALE, "exposure".into())));
    html! {
        div {
            (captioned(&format!("{title}{remainder}"), html! { (plot.svg(title)) (legend(key)) }))
            @if all.len() <= MAX_LEVELS_LISTED {
                (folded("Table", exhibit(&Group::rates_exhibit(title, all))))
                @if let Some(claims) = Group::claims_exhibit(title, all) {
                    (folded("Frequency and severity", exhibit(&claims)))
                }
            }
        }
    }
}

fn lorenz(validation: &Validation) -> Option<Markup> {
    let gini = validation.gini?;
    let steps = (validation.lorenz.len() - 1) as f64;
    let points = validation
        .lorenz
        .iter()
        .enumerate()
        .map(|(step, share)| [100.0 * step as f64 / steps, 100.0 * share]);
    let mut plot = Plot::new([0.0, 100.0], [0.0, 100.0]);
    plot.y_axis("Losses, %")
        .x_axis("Exposure from the lowest rate up, %")
        .dashed([[0.0; 2], [100.0; 2]]);
    plot.area(BLUE, 0.12, points.clone())
        .line(BLUE, 2.0, points);
    Some(captioned(
        &format!("Lorenz curve: Gini {gini:.3}"),
        plot.svg("Lorenz curve"),
    ))
}

fn residuals(validation: &Validation) -> Markup {
    let points = &validation.calibration.quantiles;
    let [x, y] = [
        padded(points.iter().map(|point| point[0])),
        padded(points.iter().flatten().copied()),
    ];
    let mut plot = Plot::new(x, y);
    let ends = range(points.iter().map(|point| point[0]));
    plot.y_axis("Residual")
        .x_axis("Normal quantile")
        .dashed(ends.map(|end| [end; 2]));
    for &point in points {
        plot.dot(point, BLUE, true, &format!("{:.2}", point[1]));
    }
    let reading = note(
        "Points above the line on the right are losses larger than the model expects. Residuals stop at 6.",
    );
    captioned(
        "Randomised quantile residuals",
        html! { (plot.svg("Normal plot of the residuals")) (reading) },
    )
}

fn losses(validation: &Validation) -> Markup {
    let shares = validation
        .calibration
        .loss_deciles
        .map(|share| 100.0 * share);
    let mut plot = Plot::new([0.0, 100.0], [0.0, 1.1 * range(shares)[1].max(10.0)]);
    plot.y_axis("Losses, % by number")
        .x_axis("Percentile of the loss in its predicted distribution");
    for (at, share) in shares.into_iter().enumerate() {
        plot.bar(
            "#8fb3da",
            [10.0 * at as f64 + 0.4, 10.0 * at as f64 + 9.6],
            share,
        );
    }
    let reading = note("The bars are level if the sizes of the losses follow the model.");
    captioned(
        "Calibration of the losses",
        html! { (plot.rule(10.0).svg("Histogram of the losses' percentiles")) (reading) },
    )
}
