//! Pieces of HTML. Whatever takes plain text escapes it.

use crate::output::Exhibit;

/// Safe between tags and inside a quoted attribute, in HTML and in SVG.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        match c {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' => escaped.push(c),
            _ => escaped.push(if c.is_control() { ' ' } else { c }),
        }
    }
    escaped
}

/// `<name>text</name>`; `name` may go on with attributes.
pub fn tag(name: &str, text: &str) -> String {
    wrap(name, &escape(text))
}

/// As [`tag`], around markup.
pub fn wrap(name: &str, markup: &str) -> String {
    format!(
        "<{name}>{markup}</{}>\n",
        name.split(' ').next().unwrap_or(name)
    )
}

pub fn note(text: &str) -> String {
    tag("p class=note", text)
}

/// The first column is aligned left, and the others right.
pub fn table(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let head: String = header.iter().map(|name| tag("th", name)).collect();
    let row = |cells: Vec<String>| {
        wrap(
            "tr",
            &cells.iter().map(|cell| tag("td", cell)).collect::<String>(),
        )
    };
    let body: String = rows.into_iter().map(row).collect();
    wrap(
        "div class=table",
        &wrap(
            "table",
            &(wrap("thead", &wrap("tr", &head)) + &wrap("tbody", &body)),
        ),
    )
}

pub fn exhibit(exhibit: &Exhibit) -> String {
    table(&exhibit.header, exhibit.rows.iter().cloned())
}

/// Large figures, each above its name.
pub fn tiles(figures: &[(&str, String)]) -> String {
    let tile =
        |(name, value): &(&str, String)| wrap("div", &(tag("b", value) + &tag("span", name)));
    wrap(
        "div class=tiles",
        &figures.iter().map(tile).collect::<String>(),
    )
}

pub fn captioned(caption: &str, markup: &str) -> String {
    wrap("figure", &(tag("figcaption", caption) + markup))
}

/// Two figures to a row.
pub fn grid(markup: &str) -> String {
    wrap("div class=grid", markup)
}

pub fn folded(summary: &str, markup: &str) -> String {
    wrap("details", &(tag("summary", summary) + markup))
}

/// Swatches, each with its colour and its name.
pub fn legend<'a>(entries: impl IntoIterator<Item = (&'a str, String)>) -> String {
    let entry = |(colour, name): (&str, String)| {
        format!(
            "<span><i style=\"background:{colour}\"></i>{}</span>",
            escape(&name)
        )
    };
    wrap(
        "div class=legend",
        &entries.into_iter().map(entry).collect::<String>(),
    )
}

pub fn warnings(messages: &[String]) -> String {
    let items: String = messages.iter().map(|message| tag("li", message)).collect();
    if items.is_empty() {
        items
    } else {
        wrap("ul class=warnings", &items)
    }
}
