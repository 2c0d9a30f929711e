//! One way to sort rows into classes, and the banding of numbers.

use std::collections::HashMap;

use serde::Serialize;
use tweedfield_common::words::{natural_order, number_text};
use tweedfield_table::number::quantities;

/// A number with more distinct values than this is banded.
const MOST_VALUES: usize = 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    Factor,
    Number,
    Credibility,
    Territory,
    /// One that the user named.
    Column,
}

/// One way to sort the rows.
#[derive(Clone)]
pub struct Classes {
    pub kind: Kind,
    pub name: String,
    pub labels: Vec<String>,
    pub of_rows: Vec<u32>,
}

impl Classes {
    /// Each row with its class, and the share of it that is there.
    pub fn members(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..)
            .zip(&self.of_rows)
            .map(|(row, &class)| (row, class as usize, 1.0))
    }
}

/// The column that `--by` names. In `C(age)`, it is never banded.
pub fn column_of(by: &str) -> &str {
    let inner = by
        .strip_prefix("C(")
        .and_then(|rest| rest.strip_suffix(')'));
    inner.unwrap_or(by)
}

/// A column's cells.
#[derive(Clone, Default)]
pub struct Texts {
    codes: HashMap<String, u32>,
    of_rows: Vec<u32>,
}

impl Texts {
    pub fn push(&mut self, text: &str) {
        let (text, next) = (text.trim(), self.codes.len() as u32);
        let known = self.codes.get(text).copied();
        self.of_rows.push(known.unwrap_or(next));
        self.codes
            .extend(known.is_none().then(|| (text.into(), next)));
    }

    /// A number for each row, which equal texts share.
    pub fn codes(self) -> Vec<u32> {
        self.of_rows
    }

    /// Bands if it may have them and holds many numbers, and otherwise its texts in natural order. The few
    /// texts among numbers, such as `NA`, are classes of their own.
    pub fn classes(self, exposures: &[f64], bands: Option<usize>) -> (Vec<String>, Vec<u32>) {
        let mut texts: Vec<(String, u32)> = self.codes.into_iter().collect();
        texts.sort_by(|a, b| natural_order(&a.0, &b.0).then_with(|| a.0.cmp(&b.0)));
        let holds_numbers = |numbers: &Vec<Option<f64>>| {
            let count = numbers.iter().flatten().count();
            count > MOST_VALUES && numbers.len() - count <= 3
        };
        let numbers = bands.and_then(|_| quantities(texts.iter().map(|own| own.0.as_str())));
        let mut values = vec![None; texts.len()];
        for ((_, code), number) in texts
            .iter()
            .zip(numbers.filter(holds_numbers).unwrap_or_default())
        {
            values[*code as usize] = number;
        }
        let rows = self.of_rows.iter().zip(exposures);
        let (numbers, weights): (Vec<f64>, Vec<f64>) = rows
            .filter_map(|(&code, &exposure)| Some((values[code as usize]?, exposure)))
            .unzip();
        let (mut labels, of_numbers) = banded(&numbers, &weights, bands.unwrap_or(1), short);
        let mut of_texts = vec![None; texts.len()];
        for (text, code) in texts
            .into_iter()
            .filter(|own| values[own.1 as usize].is_none())
        {
            of_texts[code as usize] = Some(labels.len() as u32);
            labels.push(text);
        }
        let mut of_numbers = of_numbers.into_iter();
        let class = |&code: &u32| of_texts[code as usize].or_else(|| of_numbers.next());
        (labels, self.of_rows.iter().filter_map(class).collect())
    }
}

/// A whole number as it is, and any other to four digits.
pub fn short(value: f64) -> String {
    let rounded = format!("{value:.3e}").parse().unwrap_or(value);
    number_text(if value.abs() >= 1000.0 {
        value.round()
    } else {
        rounded
    })
}

/// Each is labelled by the least and the greatest value in it. Equal values share a band.
pub fn banded(
    values: &[f64],
    exposures: &[f64],
    count: usize,
    text: impl Fn(f64) -> String,
) -> (Vec<String>, Vec<u32>) {
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_unstable_by(|&a, &b| values[a].total_cmp(&values[b]));
    let ties = || order.chunk_by(|&a, &b| values[a] == values[b]);
    let are_few = ties().nth(MOST_VALUES).is_none();
    let mut left: f64 = exposures.iter().sum();
    let mut ranges: Vec<[f64; 2]> = Vec::new();
    let mut of_rows = vec![0; values.len()];
    let mut room = 0.0;
    for tied in ties() {
        let value = values[tied[0]];
        let exposure: f64 = tied.iter().map(|&row| exposures[row]).sum();
        let bands_left = count.saturating_sub(ranges.len());
        match ranges
            .last_mut()
            .filter(|_| !are_few && (room > 0.5 * exposure || bands_left == 0))
        {
            Some(range) => range[1] = value,
            None => {
                room = left / bands_left.max(1) as f64;
                ranges.push([value; 2]);
            }
        }
        room -= exposure;
        left -= exposure;
        tied.iter()
            .for_each(|&row| of_rows[row] = ranges.len() as u32 - 1);
    }
    let label = |ends: [f64; 2]| match ends.map(&text) {
        [low, high] if low == high => low,
        [low, high] => format!("{low} to {high}"),
    };
    (ranges.into_iter().map(label).collect(), of_rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    pub fn classes(cells: impl Iterator<Item = String>) -> Vec<String> {
        let mut texts = Texts::default();
        for cell in cells {
            let next = texts.codes.len() as u32;
            texts.of_rows.push(*texts.codes.entry(cell).or_insert(next));
        }
        let exposures = vec![1.0; texts.of_rows.len()];
        let (labels, of_rows) = texts.classes(&exposures, Some(3));
        assert_eq!(of_rows.len(), exposures.len());
        labels
    }

    #[test]
    fn many_numbers_are_banded_but_codes_are_not() {
        let ages = (1..=30)
            .rev()
            .map(|age| age.to_string())
            .chain(["NA".into()]);
        assert_eq!(classes(ages), ["1 to 10", "11 to 20", "21 to 30", "NA"]);
        assert_eq!(classes((1..=30).map(|code| format!("{code:02}"))).len(), 30);
        let sums = (1..=30)
            .map(|thousands| format!("{thousands}.000{}", if thousands == 5 { ",5" } else { "" }));
        assert_eq!(classes(sums)[0], "1000 to 10000");
        assert_eq!(classes([10, 9, 10].iter().map(u8::to_string)), ["9", "10"]);
    }

    #[test]
    fn a_common_value_takes_one_band_and_leaves_the_others_to_the_rest() {
        let values: Vec<f64> = (0..300).map(|row| f64::from(row - 269).max(0.0)).collect();
        let (labels, _) = banded(&values, &[1.0; 300], 3, short);
        assert_eq!(labels, ["0", "1 to 15", "16 to 30"]);
    }
}
