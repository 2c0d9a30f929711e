//! What `fairness` has found, as a page or as a part of the filing.

use maud::{Markup, html};
use tweedfield_filing::Fairness;

use crate::html::{folded, note, schedule, warnings};
use crate::page::page;

pub fn section(found: &Fairness) -> Markup {
    html! {
        ul.findings.doubtful[!found.proxies.is_empty()] { @for finding in found.findings() { li { (finding) } } }
        (note(&format!("{} They are for the selected plan, on the policies of the experience.", Fairness::LIMIT)))
        @for own in found.schedules(true) { (schedule(&own)) }
        @if let Some(all) = found.by_level(false) { .screen { (folded("Every variable's relativities", schedule(&all))) } }
    }
}

pub fn fairness_page(found: &Fairness) -> String {
    page(
        &format!("Fairness by {}", found.protected),
        html! { (section(found)) (warnings(&found.warnings)) },
        &[],
    )
}
