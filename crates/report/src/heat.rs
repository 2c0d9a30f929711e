//! Colours for the cells of a table.

use maud::{Markup, html};

use crate::html::legend;
use crate::plot::Plot;

const COLD: [f64; 3] = [33.0, 102.0, 172.0];
const HOT: [f64; 3] = [178.0, 24.0, 43.0];
const NEUTRAL: f64 = 247.0;
/// For a cell without data.
pub const EMPTY: &str = "#c9ced4";

/// From blue at −1, through white, to red at 1.
pub fn colour(strength: f64) -> String {
    let [red, green, blue] = if strength < 0.0 { COLD } else { HOT }
        .map(|end| (NEUTRAL + strength.abs().min(1.0) * (end - NEUTRAL)) as u8);
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Some strengths, each with its name, and perhaps a name for the cells without data.
pub fn key(steps: impl IntoIterator<Item = (f64, String)>, empty: Option<&str>) -> Markup {
    let steps = Vec::from_iter(
        steps
            .into_iter()
            .map(|(strength, name)| (colour(strength), name)),
    );
    legend(
        steps
            .iter()
            .map(|(colour, name)| (&**colour, name.clone()))
            .chain(empty.map(|name| (EMPTY, name.into()))),
    )
}

/// A cell for each pair among the `names`, with a strength from 0 to 1.
pub fn associations<'a>(
    names: &[String],
    pairs: impl Iterator<Item = (&'a [String; 2], f64)>,
) -> Markup {
    let mut plot = Plot::of_cells(names, names);
    for (pair, strength) in pairs {
        if let [Some(a), Some(b)] = pair
            .each_ref()
            .map(|name| Some(names.iter().position(|own| own == name)? as f64))
        {
            let (colour, tip) = (
                colour(strength),
                format!("{}: {strength:.2}", pair.join(" and ")),
            );
            plot.cell([a, b], &colour, &tip).cell([b, a], &colour, &tip);
        }
    }
    html! { (plot.svg("How strongly each two columns go together")) (key([0.0, 0.25, 0.5, 0.75, 1.0].map(|own| (own, own.to_string())), None)) }
}
