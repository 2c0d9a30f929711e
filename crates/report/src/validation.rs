//! The charts of a validation.

use maud::{Markup, html};
use tweedfield_common::words::grouped;
use tweedfield_posterior::stats::range;
use tweedfield_score::Validation;

use crate::groups::{rates, ratios};
use crate::html::{captioned, exhibit, grid, note, warnings};
use crate::plot::{BLUE, Plot};
use crate::scale::padded;

const BARS: &str = "In these charts, a bar shows how far chance alone may move the actual, 19 times in 20. A gap within it is no fault.";

/// Observed against fitted, along each variable.
pub fn one_ways(fitted: &Validation, rows_used: u64) -> Option<Markup> {
    fitted.breakdowns().next()?;
    let rows = match fitted.rows < rows_used {
        true => format!(
            "an even sample of {} of the fitted rows",
            grouped(fitted.rows)
        ),
        false => "the fitted rows".into(),
    };
    let drawn = match fitted.by_territory {
        Some(_) => {
            " The territories were drawn from these rows, so they look further apart here than they will prove."
        }
        None => "",
    };
    Some(html! {
        (note(&format!("The losses of {rows} against what the model expects of them. Each point includes the effect of every other variable on its rows.{drawn} {BARS}")))
        (grid(fitted.breakdowns().map(|by| rates(&by.factor, "", &by.levels))))
    })
}

pub fn section(validation: &Validation) -> Markup {
    let [measures, rivals] = [validation.measures(), validation.rivals()];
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
        (note(BARS))
        (grid(charts))
        (captioned(&rivals.title, exhibit(&rivals)))
        @if validation.by.len() + validation.by_credibility.len() > 0 {
            h3 { "Actual against expected, by factor" }
            (grid(validation.by.iter().chain(&validation.by_credibility).map(|by| rates(&by.factor, "", &by.levels))))
        }
        @if !validation.by_number.is_empty() {
            h3 { "Actual over expected, along each number" }
            (grid(validation.by_number.iter().map(|by| ratios(&by.factor, &by.levels))))
        }
        @if let Some(by) = &validation.by_territory {
            h3 { "Actual against expected, by territory" }
            (grid([rates("Rates, from the cheapest territory up", "", &by.levels), ratios("Actual over expected", &by.levels)]))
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
