//! How the parameters' chains mixed.

use std::collections::BTreeSet;

use maud::{Markup, html};
use ndarray::Array2;
use tweedfield_common::Result;
use tweedfield_common::exhibit::{figure, to_spread};
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_folder::SummaryRow;
use tweedfield_indication::Smooths;
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_numerics::vector;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::field_parts::read_field;
use tweedfield_posterior::level_draws::{level_rows, read_levels};
use tweedfield_posterior::stats::{mean, range, sorted, variance};

use crate::html::{captioned, folded, legend, note};
use crate::plot::{COLOURS, Plot};
use crate::scale::padded;

/// Of the coefficients, of the locations and of the levels, this many that mix worst are always in view.
const WORST_SHOWN: usize = 2;
const MAX_PLOTTED: usize = 100;
const TRACE_POINTS: usize = 200;
const LAGS: usize = 30;
const RANK_BINS: usize = 20;

/// The rows that have diagnostics, from the fewest effective draws up, each with its index.
fn by_mixing<'a>(rows: impl IntoIterator<Item = &'a SummaryRow>) -> Vec<(&'a SummaryRow, usize)> {
    let indexed = rows.into_iter().zip(0..);
    let mut rows: Vec<_> = indexed.filter(|row| row.0.r_hat.is_some()).collect();
    let ess = |row: &SummaryRow| row.ess_bulk.unwrap_or(0.0);
    rows.sort_by(|a, b| ess(a.0).total_cmp(&ess(b.0)));
    rows
}

/// The panels of the locations, and then of the levels, that mix worst.
fn effect_panels(model: &FittedModel, summary: &[SummaryRow]) -> Result<Vec<Markup>> {
    let run = &model.run;
    let mut shown = Vec::new();
    let mut show = |ranked: &[(&SummaryRow, usize)], first: usize, block: Array2<f32>| {
        for &(row, at) in ranked.iter().take(WORST_SHOWN) {
            if (first..first + block.nrows()).contains(&at) {
                let values = block.row(at - first).mapv(f64::from).to_vec();
                shown.push(panels(row, &values, run.record.sampling.draws));
            }
        }
        Ok(())
    };
    if model.locations.is_some() {
        let ranked = by_mixing(summary.iter().filter(|row| row.location().is_some()));
        read_field(
            run,
            SubModel::Mean,
            model.location_count(),
            |first, block| show(&ranked, first, block),
        )?;
    }
    let ranked = by_mixing(level_rows(model, summary)?);
    read_levels(run, &model.design, |first, block| {
        show(&ranked, first, block)
    })?;
    Ok(shown)
}

pub fn section(model: &FittedModel, summary: &[SummaryRow], smooths: &Smooths) -> Result<Markup> {
    let draws = model.run.draws()?;
    // One coefficient speaks for each smooth.
    let mut left_out = smooths.coefficients();
    for slowest in smooths.slowest() {
        left_out.remove(slowest);
    }
    let is_candidate = |row: &&SummaryRow| !row.is_effect() && !left_out.contains(&row.id);
    let candidates = || summary.iter().filter(is_candidate);
    // A model has as many standard deviations as terms, so they count with the coefficients.
    let is_coefficient = |row: &SummaryRow| {
        matches!(
            row.id,
            ParameterId::Coefficient(..) | ParameterId::TermSd(..)
        )
    };
    let is_base_rate = |row: &SummaryRow| matches!(&row.id, ParameterId::Coefficient(side, label) if side.is_in_rate() && label == "Intercept");
    let parameters = by_mixing(candidates());
    let coefficients = || parameters.iter().filter(|row| is_coefficient(row.0));
    let worst: BTreeSet<usize> = coefficients().take(WORST_SHOWN).map(|row| row.1).collect();
    let plotted: BTreeSet<usize> = coefficients().take(MAX_PLOTTED).map(|row| row.1).collect();

    let mut shown = Vec::new();
    let mut others = Vec::new();
    for (at, row) in candidates().enumerate() {
        // A stuck parameter has no R-hat either, and is worth seeing.
        let is_fixed = row.sd == Some(0.0) && row.mcse_mean == Some(0.0);
        let Some(values) = draws.column(&row.id).filter(|_| !is_fixed) else {
            continue;
        };
        if !is_coefficient(row) || is_base_rate(row) || worst.contains(&at) {
            shown.push(panels(row, values, draws.draws));
        } else if plotted.contains(&at) {
            others.push(panels(row, values, draws.draws));
        }
    }
    shown.extend(effect_panels(model, summary)?);
    let title = match coefficients().count() > MAX_PLOTTED {
        true => format!("The other coefficients among the {MAX_PLOTTED} that mix worst"),
        false => "The other coefficients".into(),
    };
    let chains = COLOURS
        .into_iter()
        .zip(1..=draws.chains)
        .map(|(colour, k)| (colour, format!("chain {k}")));
    let reading = note(
        "The model's own parameters, and the coefficients, locations and levels with the fewest effective draws. In chains that \
         mix, the traces and densities overlap, autocorrelation dies out, and every chain's ranks are flat.",
    );
    Ok(html! {
        (reading)
        (legend(chains))
        @for figure in shown { (figure) }
        @if !others.is_empty() {
            .screen { (folded(&title, html! { @for figure in others { (figure) } })) }
        }
    })
}

fn panels(row: &SummaryRow, values: &[f64], length: usize) -> Markup {
    let chains: Vec<&[f64]> = values.chunks(length).take(COLOURS.len()).collect();
    let ordered = sorted(values.to_vec());
    let [r_hat, ess] = [row.r_hat, row.ess_bulk].map(|x| x.unwrap_or(f64::NAN));
    let caption = format!(
        "{} · R-hat {} · bulk ESS {}",
        row.id,
        to_spread(r_hat, 0.0),
        figure(ess, 1)
    );
    let plots = [
        trace(&chains),
        density(&chains, &ordered),
        autocorrelation(&chains),
        ranks(&chains, &ordered),
    ];
    captioned(&caption, html! { .four { @for plot in plots { (plot) } } })
}

fn small(left: f64, x: [f64; 2], y: [f64; 2]) -> Plot {
    Plot::sized([240.0, 135.0], [left, 36.0], x, y)
}

/// One line for each chain.
fn draw_lines(plot: &mut Plot, width: f64, lines: Vec<Vec<[f64; 2]>>) {
    for (line, colour) in lines.into_iter().zip(COLOURS) {
        plot.line(colour, width, line);
    }
}

fn trace(chains: &[&[f64]]) -> Markup {
    let length = chains[0].len();
    let points = |chain: &&[f64]| {
        let steps = (0..length).step_by(length.div_ceil(TRACE_POINTS));
        steps.map(|draw| [draw as f64, chain[draw]]).collect()
    };
    let mut plot = small(44.0, [0.0, length as f64], padded(chains.concat()));
    draw_lines(
        plot.y_axis("").x_axis("trace, by draw"),
        0.55,
        chains.iter().map(points).collect(),
    );
    plot.svg("Trace plot")
}

fn density(chains: &[&[f64]], ordered: &[f64]) -> Markup {
    let x = padded([quantile(ordered, 0.001), quantile(ordered, 0.999)]);
    let bandwidth = variance(ordered).sqrt() * (chains[0].len() as f64).powf(-0.2);
    let curve = |chain: &&[f64]| {
        let point = |step: u32| {
            let at = x[0] + (x[1] - x[0]) * f64::from(step) / 40.0;
            let mut kernel: Vec<f64> = chain
                .iter()
                .map(|x| ((x - at) / bandwidth).powi(2))
                .collect();
            vector::exponentiate(&mut kernel, -0.5);
            [at, mean(&kernel)]
        };
        (0..=40).map(point).collect::<Vec<_>>()
    };
    let curves: Vec<_> = chains.iter().map(curve).collect();
    let [_, top] = range(curves.iter().flatten().map(|point| point[1]));
    let mut plot = small(14.0, x, [0.0, 1.05 * top]);
    draw_lines(plot.x_axis("density"), 1.2, curves);
    plot.svg("Density plot")
}

fn autocorrelation(chains: &[&[f64]]) -> Markup {
    let curve = |chain: &&[f64]| {
        let centre = mean(chain);
        let gaps: Vec<f64> = chain.iter().map(|x| x - centre).collect();
        let at = |lag: usize| vector::dot(&gaps, &gaps[lag..]) / vector::squared_norm(&gaps);
        (0..gaps.len().min(LAGS + 1))
            .map(|lag| [lag as f64, at(lag)])
            .collect()
    };
    let mut plot = small(34.0, [0.0, LAGS as f64], [-0.3, 1.0]);
    plot.y_axis("").x_axis("autocorrelation, by lag").rule(0.0);
    draw_lines(&mut plot, 1.1, chains.iter().map(curve).collect());
    plot.svg("Autocorrelation plot")
}

/// Each chain's histogram of its draws' ranks among all draws, one above the other.
fn ranks(chains: &[&[f64]], ordered: &[f64]) -> Markup {
    let mut plot = small(
        14.0,
        [0.0, RANK_BINS as f64],
        [0.0, 2.0 * chains.len() as f64],
    );
    for (at, (chain, colour)) in chains.iter().zip(COLOURS).enumerate() {
        let mut heights = [0.0; RANK_BINS];
        for x in *chain {
            let bin = ordered.partition_point(|other| other < x) * RANK_BINS / ordered.len();
            heights[bin.min(RANK_BINS - 1)] += RANK_BINS as f64 / chain.len() as f64;
        }
        let floor = 2.0 * (chains.len() - 1 - at) as f64;
        let tops = (0..RANK_BINS)
            .flat_map(|bin| [bin, bin + 1].map(|x| [x as f64, floor + heights[bin].min(2.0)]));
        plot.area(
            colour,
            0.75,
            tops.chain([[RANK_BINS as f64, floor], [0.0, floor]]),
        )
        .rule(floor + 1.0);
    }
    plot.x_title("ranks, by chain").svg("Rank plot")
}
