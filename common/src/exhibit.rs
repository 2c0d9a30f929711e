//! Tables for a reader, and the wording of the numbers in them.

use crate::words::grouped;

/// A table for a reader, which the terminal and the report each lay out.
pub struct Exhibit {
    pub title: String,
    pub header: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
}

impl Exhibit {
    pub fn new(
        title: impl Into<String>,
        header: &[&'static str],
        rows: impl IntoIterator<Item = Vec<String>>,
    ) -> Self {
        Self {
            title: title.into(),
            header: header.to_vec(),
            rows: rows.into_iter().collect(),
        }
    }
}

/// For a reader: at least `digits` significant digits, with thousands grouped.
pub fn figure(value: f64, digits: i32) -> String {
    let size = value.abs();
    if value == 0.0 || value.is_nan() {
        return if value == 0.0 { "0" } else { "–" }.into();
    }
    if !(1e-5..1e15).contains(&size) {
        return format!("{value:.*e}", (digits - 1) as usize);
    }
    match digits - 1 - size.log10().floor() as i32 {
        decimals if decimals > 0 && size < 999.95 => format!("{value:.*}", decimals as usize),
        _ => format!(
            "{}{}",
            if value < 0.0 { "-" } else { "" },
            grouped(size.round() as u64)
        ),
    }
}

/// To three decimals, or to as many as show two digits of the value's `spread`.
pub fn to_spread(value: f64, spread: f64) -> String {
    let decimals = if spread > 0.0 {
        (1.0 - spread.log10().floor()).max(3.0)
    } else {
        3.0
    };
    let is_lost = spread == 0.0 && value.abs() < 0.01;
    if decimals <= 12.0 && value.abs() < 1000.0 && !is_lost {
        format!("{value:.*}", decimals as usize)
    } else {
        figure(value, 4)
    }
}

/// A total: to the unit from 100 up or if it is whole, and otherwise to three digits.
pub fn amount(value: f64) -> String {
    match value.abs() {
        size if size < 1e15 && (size >= 100.0 || size.fract() == 0.0) => {
            let sign = if value < 0.0 { "-" } else { "" };
            format!("{sign}{}", grouped(size.round() as u64))
        }
        _ => figure(value, 3),
    }
}

pub fn signed_percent(share: f64) -> String {
    // Adding 0 turns a negative zero into 0.
    format!("{:+.1}%", (1000.0 * share).round() / 10.0 + 0.0)
}

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_their_digits() {
        let shown = [0.012_345, -1.0, 99.26, -1_234_567.8, 2e-9, 0.0].map(|x| figure(x, 3));
        assert_eq!(
            shown,
            ["0.0123", "-1.00", "99.3", "-1,234,568", "2.00e-9", "0"]
        );
    }
}
