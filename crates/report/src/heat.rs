//! Colours for the cells of a table.

use maud::Markup;

use crate::html::legend;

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
