//! A whole page, with no outside parts.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// The browser may fetch nothing.
const POLICY: &str =
    "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:";

/// Each section has its heading.
pub fn page(title: &str, opening: Markup, sections: &[(String, Markup)]) -> String {
    let anchor = |name: &str| name.to_lowercase().replace(' ', "-");
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(POLICY);
                link rel="icon" href="data:,";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body {
                h1 { (title) }
                (opening)
                nav {
                    @for (name, _) in sections {
                        a href={ "#" (anchor(name)) } { (name) } "\n"
                    }
                }
                @for (name, content) in sections {
                    section id=(anchor(name)) { h2 { (name) } (content) } "\n"
                }
                script { (PreEscaped(include_str!("page.js"))) }
            }
        }
    };
    // The data's labels may hold control characters, which a terminal would act on.
    page.into_string()
        .replace(|c: char| c.is_control() && c != '\n', " ")
}
