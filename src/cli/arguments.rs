//! Parsers of the values that flags take.

use std::time::Duration;

use clap::builder::RangedU64ValueParser;

pub fn seconds(text: &str) -> Result<Duration, String> {
    (text.parse().ok())
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or_else(|| "expected a number of seconds".into())
}

fn between(text: &str, low: f64, high: f64) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|&x| x > low && x < high);
    number.ok_or(format!(
        "it must be a number strictly between {low} and {high}"
    ))
}

pub fn share(text: &str) -> Result<f64, String> {
    between(text, 0.0, 1.0)
}

pub fn index(text: &str) -> Result<f64, String> {
    between(text, 1.0, 2.0)
}

pub fn territories() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=200)
}
