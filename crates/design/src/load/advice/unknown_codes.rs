//! Numbers such as 999 and −1, which stand for "unknown" and would be fitted as values.

use tweedfield_common::words::{counted, listed, number_text, shown};
use tweedfield_formula::Step;

use super::words::has_word;
use crate::design::{Design, Source};
use crate::load::extremes::Extremes;
use crate::load::scan::Scan;

pub fn warnings(design: &Design, scan: &Scan) -> Vec<String> {
    let columns = scan.screen.needed.numbers.iter().zip(&scan.oddities);
    let warning = |(name, extremes): (&String, &Extremes)| {
        let uses = design.sources().filter_map(|source| match source {
            Source::Number(expr) | Source::Banded(expr, _)
                if expr.columns().any(|own| own == name) =>
            {
                Some(expr)
            }
            _ => None,
        });
        let uses = Vec::from_iter(uses);
        let (mut codes, [least, greatest]) = find(name, extremes).filter(|_| !uses.is_empty())?;
        // A formula that compares the column with the code has provided for it.
        let is_named = |code: f64| {
            let mut steps = design.sources().flat_map(|source| match source {
                Source::Text(_) => &[][..],
                _ if !source.columns().contains(&name.as_str()) => &[][..],
                Source::Number(expr) | Source::Distinct(expr) | Source::Banded(expr, _) => &expr.0,
            });
            steps.any(|step| matches!(step, Step::Number(own) if own.abs() == code.abs()))
        };
        codes.retain(|code| !is_named(code.0));
        let each = codes
            .iter()
            .map(|&(code, rows)| format!("{} in {}", number_text(code), counted(rows, "row")));
        let first = number_text(codes.first()?.0);
        let name = shown(name);
        Some(format!(
            "`{name}` is {}, and otherwise runs from {} to {}. That looks like a code for unknown, and is fitted as a real \
             value. Correct those rows, or give them a relativity of their own with a term such as `I({name} == {first})`",
            listed(each, 6),
            number_text(least),
            number_text(greatest),
        ))
    };
    columns
        .map(|(name, seen)| (name, &seen.extremes))
        .filter_map(warning)
        .collect()
}

type Counted = (f64, u64);

/// The codes, and the range of the other values.
fn find(name: &str, extremes: &Extremes) -> Option<(Vec<Counted>, [f64; 2])> {
    let (high, low) = (extremes.greatest(), extremes.least());
    // A column of a few values may be a code altogether.
    (high.len() > 3).then_some(())?;
    let is_age = has_word(name, &["age"]) || name.to_lowercase().starts_with("age");
    let is_low_code =
        |value: f64| value < 0.0 && (is_nines(-value) || (value >= -9.0 && value.fract() == 0.0));
    let low_codes = (1..low.len()).find(|&count| {
        let (code, next) = (low[count - 1].0, low[count].0);
        let is_apart = match code {
            // No driver or insured is 0 years old, though a vehicle may be.
            0.0 => is_age && next >= 14.0,
            _ if code > -99.0 => next >= 0.0 && (is_age || next - code > 2.0),
            _ => next - code > 0.5 * (high[high.len() - 1].0 - next).abs() && !is_low_code(next),
        };
        is_apart
            && low[..count]
                .iter()
                .all(|own| own.0 == 0.0 || is_low_code(own.0))
    });
    let low_codes = low_codes.unwrap_or(0);
    let least = low[low_codes].0;
    let high_codes = (1..high.len()).rfind(|&count| {
        let (code, next) = (high[count - 1].0, high[count].0);
        high[..count].iter().all(|own| is_nines(own.0))
            && next > least
            && code - next > 0.5 * (next - least)
    });
    let high_codes = high_codes.unwrap_or(0);
    Some((
        [&high[..high_codes], &low[..low_codes]].concat(),
        [least, high[high_codes].0],
    ))
}

/// 99, 999 or 999.9 and so on, the one or two below those, and 888 or 8888.
fn is_nines(value: f64) -> bool {
    let digits = value.to_string().replace('.', "");
    let (body, last) = digits.split_at(digits.len() - 1);
    let is_all = |digit: char| body.chars().all(|own| own == digit);
    value >= 97.0 && (is_all('9') && last >= "7" || is_all('8') && last == "8")
}
