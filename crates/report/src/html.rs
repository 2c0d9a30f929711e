//! Pieces of HTML. Text is a `&str` and markup is a `Markup`, so text is escaped wherever it goes.

use maud::{Markup, html};
use tweedfield_common::exhibit::Exhibit;
use tweedfield_common::parameter::SubModel;
use tweedfield_filing::Schedule;

/// On paper, a longer table may run over a page's end.
const ROWS_KEPT_TOGETHER: usize = 24;

pub fn heading(sub_model: SubModel) -> &'static str {
    match sub_model {
        SubModel::Mean => "Mean",
        SubModel::Dispersion => "Dispersion",
        SubModel::Frequency => "Frequency",
        SubModel::Severity => "Severity",
    }
}

pub fn note(text: &str) -> Markup {
    html! { p.note { (text) } }
}

/// The first column is aligned left, and the others right.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Markup {
    html! {
        .table {
            table {
                thead { tr { @for name in header { th { (name) } } } }
                tbody {
                    @for cells in rows {
                        tr { @for cell in cells { td { (cell) } } }
                    }
                }
            }
        }
    }
}

pub fn exhibit(exhibit: &Exhibit) -> Markup {
    table(&exhibit.header, exhibit.rows.iter().cloned())
}

/// With its title and its note. Words are aligned left, and figures right.
pub fn schedule(own: &Schedule) -> Markup {
    let words = Vec::from_iter((0..own.header.len()).map(|at| own.is_text(at)));
    html! {
        figure.schedule.long[own.rows.len() > ROWS_KEPT_TOGETHER] {
            figcaption { (own.title) }
            @if !own.note.is_empty() { (note(&own.note)) }
            .table {
                table {
                    thead { tr { @for (name, &is_text) in own.header.iter().zip(&words) { th.words[is_text] { (name) } } } }
                    tbody {
                        @for cells in &own.rows {
                            tr { @for (cell, &is_text) in cells.iter().zip(&words) { td.words[is_text] { (cell.text()) } } }
                        }
                    }
                }
            }
        }
    }
}

/// Large figures, each above its name.
pub fn tiles(figures: &[(&str, String)]) -> Markup {
    html! {
        .tiles {
            @for (name, value) in figures {
                div { b { (value) } span { (name) } }
            }
        }
    }
}

pub fn captioned(caption: &str, content: Markup) -> Markup {
    html! { figure { figcaption { (caption) } (content) } }
}

/// Two figures to a row.
pub fn grid(figures: impl IntoIterator<Item = Markup>) -> Markup {
    html! { .grid { @for figure in figures { (figure) } } }
}

pub fn folded(summary: &str, content: Markup) -> Markup {
    html! { details { summary { (summary) } (content) } }
}

pub fn swatch(colour: &str) -> Markup {
    html! { i style={ "background:" (colour) } {} }
}

/// Swatches, each with its colour and its name.
pub fn legend<'a>(entries: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! {
        .legend {
            @for (colour, name) in entries {
                span { (swatch(colour)) (name) }
            }
        }
    }
}

pub fn warnings(messages: &[String]) -> Markup {
    html! {
        @if !messages.is_empty() {
            ul.warnings { @for message in messages { li { (message) } } }
        }
    }
}
