//! The words in a column's name, and the figures in a warning.

use tweedfield_common::words::number_text;
use tweedfield_table::names::folded;

/// The words of a name, in lower case: `Pure.Premium` and `PurePremium` both have two.
pub fn words_of(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut follows_lower_case = false;
    for letter in name.chars() {
        if follows_lower_case && letter.is_uppercase() {
            spaced.push(' ');
        }
        follows_lower_case = letter.is_lowercase();
        spaced.push(letter);
    }
    folded(&spaced)
        .split(|letter: char| !letter.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

pub fn has_word(name: &str, wanted: &[&str]) -> bool {
    words_of(name)
        .iter()
        .any(|word| wanted.contains(&word.as_str()))
}

/// A figure for a message, to three significant digits.
pub fn rough(value: f64) -> String {
    let rounded = format!("{value:.2e}").parse().unwrap_or(value);
    number_text(rounded)
}
