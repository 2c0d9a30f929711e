//! The terms, from the one that matters most down.

use maud::{Markup, html};
use tweedfield_common::parameter::SubModel;
use tweedfield_common::record::Record;
use tweedfield_indication::importance::{Importance, MAP, Rankings};
use tweedfield_posterior::stats::range;

use crate::html::{captioned, grid, heading, note};

/// `None` for a model without terms. A map that the data do not show is noise, so it has no rank.
pub fn section(rankings: &Rankings, record: &Record) -> Option<Markup> {
    let is_noise = |part: SubModel| {
        record.shows_no_map()
            || record
                .process
                .iter()
                .any(|own| own.without_map.contains(&part))
    };
    let ranked = rankings.sub_models.iter().map(|(part, terms)| {
        (
            *part,
            Vec::from_iter(
                terms
                    .iter()
                    .filter(|own| own.term != MAP || !is_noise(*part)),
            ),
        )
    });
    let ranked = Vec::from_iter(ranked.filter(|own| !own.1.is_empty()));
    let all = || ranked.iter();
    all().next()?;
    // One scale, so that the frequency's bars can be held against the severity's.
    let [_, longest] = range(all().flat_map(|own| &own.1).map(|term| term.sd.upper));
    let figure = |(sub_model, terms): &(SubModel, Vec<&Importance>)| {
        let caption = match sub_model {
            SubModel::Mean => "Rate",
            other => heading(*other),
        };
        captioned(caption, bars(terms, longest))
    };
    let mut reading = String::from(
        "How far each term moves the log of the rate: the standard deviation of its effect over the fitted exposure, \
         with a 95% interval. At 0.10, the term moves a typical policy by about 10%. An interaction counts only for \
         what its main effects cannot carry.",
    );
    if record.process.iter().any(|own| !own.without_map.is_empty()) {
        reading += " Where the data show no map, it is not ranked.";
    }
    if rankings.is_approximate {
        reading += " The run keeps no rows, so these figures are approximate.";
    }
    let mut figures = all().map(figure);
    Some(html! { (note(&reading)) (figures.next()?) (grid(figures)) })
}

fn bars(terms: &[&Importance], longest: f64) -> Markup {
    let length = |sd: f64| format!("{:.1}%", 100.0 * sd / longest.max(f64::MIN_POSITIVE));
    html! {
        .table {
            table.ranking {
                thead { tr { th { "Term" } th {} th { "SD" } th { "95% interval" } } }
                tbody {
                    @for Importance { term, sd } in terms {
                        tr {
                            td { (term) }
                            td {
                                .bar {
                                    b style={ "width:" (length(sd.mean)) } {}
                                    i style={ "left:" (length(sd.lower)) ";width:" (length(sd.upper - sd.lower)) } {}
                                }
                            }
                            td { (format!("{:.3}", sd.mean)) }
                            td { (format!("{:.3} to {:.3}", sd.lower, sd.upper)) }
                        }
                    }
                }
            }
        }
    }
}
