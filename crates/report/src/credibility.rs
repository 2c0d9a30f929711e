//! A credibility term, at about the same size whether it has ten levels or a million.

use maud::{Markup, html};
use tweedfield_common::exhibit::{figure, percent};
use tweedfield_common::words::{counted, grouped};
use tweedfield_indication::tables::{CredibilityTable, CredibleLevel, Entry};
use tweedfield_posterior::stats::evenly_spaced;

use crate::html::{captioned, folded, grid, note, table};
use crate::levels::level_chart;
use crate::plot::{BLUE, MAX_LEVELS, Plot};
use crate::scale::padded;

/// A term with more levels lists only those that it charts.
const MAX_LISTED: usize = 100;
const MAX_DOTS: usize = 150;

pub fn section(term: &CredibilityTable) -> Markup {
    let Some((unseen, fitted)) = term.levels.split_last() else {
        return html! {};
    };
    let mut ranked: Vec<&CredibleLevel> = fitted.iter().collect();
    ranked.sort_by(|a, b| (b.relativity.relativity).total_cmp(&a.relativity.relativity));
    let mut charted = ranked.clone();
    let mut caption = String::from("From the dearest level to the cheapest");
    if fitted.len() > MAX_LEVELS {
        let half = MAX_LEVELS / 2;
        charted.drain(half..fitted.len() - half);
        caption = format!("The {half} dearest levels and the {half} cheapest");
    }
    let entries: Vec<Entry> = charted.iter().map(|level| level.entry()).collect();
    let (title, listed) = match fitted.len() > MAX_LISTED {
        true => ("Table of the dearest and the cheapest", charted),
        false => ("Table", ranked),
    };
    html! {
        h4 { (term.term) }
        (note(&reading(term, fitted, unseen)))
        (grid([
            captioned(&caption, level_chart(term.term, &Vec::from_iter(&entries))),
            against_exposure(term.term, fitted),
        ]))
        (folded(title, listing(term, listed.into_iter().chain([unseen]))))
    }
}

fn reading(term: &CredibilityTable, fitted: &[CredibleLevel], unseen: &CredibleLevel) -> String {
    let exposure: f64 = fitted.iter().map(CredibleLevel::exposure).sum();
    let credible = fitted.iter().map(|at| at.credibility * at.exposure());
    let against = match &term.outer_terms[..] {
        [] => "Each relativity is against the average level".into(),
        outer => format!("Each relativity multiplies that of {}", outer.join(" and ")),
    };
    format!(
        "It has {}, whose effects have a standard deviation of {:.3} ({:.3} to {:.3}). {against}. Over the \
         exposure, a level's credibility averages {}. An unseen level is 1 ({}).",
        counted(fitted.len() as u64, "level"),
        term.sd.mean,
        term.sd.lower,
        term.sd.upper,
        percent(credible.sum::<f64>() / exposure),
        unseen.relativity.cells()[1],
    )
}

fn against_exposure(term: &str, fitted: &[CredibleLevel]) -> Markup {
    let mut levels: Vec<&CredibleLevel> = fitted.iter().collect();
    levels.sort_by(|a, b| b.exposure().total_cmp(&a.exposure()));
    let mut caption = String::from("Credibility against exposure");
    if levels.len() > MAX_DOTS {
        // The few largest levels hold the top of the curve, which an even sample would miss.
        let rest = levels.split_off(MAX_LEVELS);
        let sample = evenly_spaced(rest.len(), MAX_DOTS - MAX_LEVELS);
        levels.extend(sample.into_iter().map(|at| rest[at]));
        caption += &format!(
            ", for {MAX_DOTS} of {} levels",
            grouped(fitted.len() as u64)
        );
    }
    let x = padded(levels.iter().map(|level| level.exposure().ln()));
    let mut plot = Plot::new(x, [0.0, 1.03]);
    plot.y_axis("Credibility").log_x_axis("Exposure");
    for level in levels {
        let tip = format!("{}: {}", level.name(), percent(level.credibility));
        plot.dot(
            [level.exposure().ln(), level.credibility],
            BLUE,
            false,
            &tip,
        );
    }
    captioned(
        &caption,
        plot.svg(&format!("Credibility of the levels of {term}")),
    )
}

fn listing<'a>(
    term: &CredibilityTable,
    levels: impl Iterator<Item = &'a CredibleLevel<'a>>,
) -> Markup {
    let mut header = vec![
        "Level",
        "Exposure",
        "Claims",
        "Credibility",
        "Relativity",
        "95% interval",
    ];
    if !term.outer_terms.is_empty() {
        header.extend(["Combined", "95% interval"]);
    }
    let rows = levels.map(|level| {
        let own = level.experience;
        let mut cells = vec![
            level.name(),
            own.map_or(String::new(), |own| figure(own.exposure, 3)),
            own.map_or(String::new(), |own| grouped(own.claims as u64)),
            percent(level.credibility),
        ];
        cells.extend(level.relativity.cells());
        cells.extend(level.combined.map(|all| all.cells()).unwrap_or_default());
        cells.truncate(header.len());
        cells
    });
    table(&header, rows)
}
