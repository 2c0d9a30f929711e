//! Correcting the guesses about columns, once every row has been seen.

use std::collections::BTreeSet;

use tweedfield_common::Result;
use tweedfield_common::words::{quoted, shown};
use tweedfield_formula::{Reading, Step};
use tweedfield_table::calendar::DateFormat;
use tweedfield_table::cell::Missing;

use super::kinds::cells::{Census, Verdict, alike_in_value, near_misses};
use super::kinds::{Kind, Kinds, Mixture, are_few, count};
use crate::design::Source;
use crate::load::scan::Scan;
use crate::load::stage::FIRST_VARIABLE;

/// Beyond this many pairs of a cell and a compared text, the column holds ids, and is not searched.
const MAX_SEARCHED_PAIRS: usize = 1_000_000;

/// `use == "work"` is false for "Work", which a list of the levels would have shown.
fn on_comparisons(scan: &Scan) -> Vec<String> {
    let tested: BTreeSet<(&str, &str)> = (scan.screen.variables.iter())
        .flat_map(|(_, source)| source.comparisons())
        .collect();
    let warning = |&(column, text): &(&str, &str)| {
        let names = &scan.screen.text_levels(column).names;
        if names.len() * tested.len() > MAX_SEARCHED_PAIRS {
            return None;
        }
        let near = near_misses(text, names, |name| tested.contains(&(column, name)))?;
        Some(format!(
            "column `{}` is compared with {}, which its {near} does not equal; spell them alike, or list each with %in%",
            shown(column),
            quoted(text)
        ))
    };
    tested.iter().filter_map(warning).collect()
}

impl Kinds {
    /// Says whether any guess was wrong. If none was, the scan gets the warnings about them.
    pub fn revise(&mut self, scan: &mut Scan, missing: &Missing) -> Result<bool> {
        let mut warnings = Vec::new();
        let revised = self.revise_numbers(scan, missing)
            | self.revise_dates(scan, &mut warnings)
            | self.revise_factors(scan, missing, &mut warnings)?;
        warnings.extend(on_comparisons(scan));
        scan.warnings.extend(warnings);
        scan.warnings.extend(self.notes.iter().cloned());
        Ok(revised)
    }

    fn revise_numbers(&mut self, scan: &Scan, missing: &Missing) -> bool {
        let mut revised = false;
        for (name, seen) in scan.screen.needed.numbers.iter().zip(&scan.oddities) {
            if let Some(numeric @ true) = self.numeric_levels.get_mut(name)
                && (seen.words > 0 || seen.code.is_some() || seen.has_twins)
            {
                *numeric = false;
                revised = true;
            }
            let are_flags = seen.flags > 0 && seen.flags == seen.numbers;
            if let Some(kind @ Kind::Numbers) = self.bare.get_mut(name)
                && (are_flags || !are_few(seen.words, seen.numbers))
            {
                *kind = Kind::Text;
                revised = true;
            }
            let is_used = |(_, source): &(_, Source)| source.columns().contains(&name.as_str());
            if self.readings.contains_key(name) || !scan.screen.variables.iter().any(is_used) {
                continue;
            }
            let reading = if seen.words > seen.numbers {
                Census::of(seen.first_words.iter().map(|word| (word, 1)), missing).reading()
            } else {
                let largest = scan.screen.largest_percent(name);
                largest.map(|largest| Reading::Percent { largest })
            };
            if let Some(reading) = reading {
                self.readings.insert(name.clone(), reading);
                revised = true;
            }
        }
        revised
    }

    /// Learns the order of day and month from rows further down.
    fn revise_dates(&mut self, scan: &Scan, warnings: &mut Vec<String>) -> bool {
        let mut revised = false;
        for (label, source) in &scan.screen.variables {
            let (Source::Number(expr) | Source::Distinct(expr) | Source::Banded(expr, _)) = source
            else {
                continue;
            };
            if expr.mixes_date_and_number() {
                warnings.push(format!(
                    "`{}` sets a date against a number, and the date counts as days since 1970; write a date in quotes, as \"2024-02-01\", put a column of them inside as.Date(), or use year()",
                    shown(label)
                ));
            }
            for step in &expr.0 {
                if let Step::Typed { column, reading } = step
                    && *reading == Reading::Date(DateFormat::default())
                    && let order @ Some(_) = scan.screen.date_order(column)
                {
                    let format = DateFormat {
                        order,
                        ..DateFormat::default()
                    };
                    self.readings.insert(column.clone(), Reading::Date(format));
                    revised = true;
                }
            }
        }
        revised
    }

    fn revise_factors(
        &mut self,
        scan: &Scan,
        missing: &Missing,
        warnings: &mut Vec<String>,
    ) -> Result<bool> {
        let mut revised = false;
        for (variable, (_, source)) in scan.screen.variables.iter().enumerate() {
            let Source::Text(name) = source else { continue };
            let names = &scan.screen.levels(variable).names;
            let label = shown(name);
            warnings.extend(alike_in_value(names).map(|groups| {
                format!(
                    "levels of `{label}` spell one value in different ways, and are fitted apart: {groups}; \
                     to merge them, spell them alike or write C(as.numeric({label}))"
                )
            }));
            let Some(kind @ Kind::Text) = self.bare.get_mut(name) else {
                continue;
            };
            // Counting rows takes a pass over the stage, which a factor of plain words can skip.
            if !names
                .iter()
                .any(|name| name.contains(|c: char| c.is_ascii_digit()))
            {
                continue;
            }
            let mut rows = vec![0; names.len()];
            for batch in 0..scan.stage.batch_count() {
                count(
                    &scan.stage.codes(batch, FIRST_VARIABLE + variable)?,
                    &mut rows,
                );
            }
            let cells = || names.iter().zip(rows.iter().copied());
            let mixture = Mixture::of(cells(), missing);
            match Census::of(cells(), missing).verdict(name) {
                Verdict::Numbers(reading, note) => {
                    *kind = Kind::Typed;
                    self.readings.insert(name.clone(), reading);
                    self.notes.extend(note);
                }
                Verdict::Unreadable => *kind = Kind::NumbersWithStrayWords,
                Verdict::Factor(_) if mixture.has_stray_words() => {
                    *kind = Kind::NumbersWithStrayWords;
                }
                Verdict::Factor(Some(warning)) => warnings.push(warning),
                Verdict::Factor(None) if mixture.is_mixed() => warnings.push(format!(
                    "column `{label}` mixes numbers and words, and was read as a factor; write C({label}) if that is meant"
                )),
                Verdict::Factor(None) => {}
            }
            revised |= *kind != Kind::Text;
        }
        Ok(revised)
    }
}

impl Scan<'_> {
    /// Corrects the guesses that the rows have proved wrong, and says whether there were any.
    pub fn revise(&mut self, kinds: &mut Kinds) -> Result<bool> {
        let settings = self.settings;
        kinds.revise(self, &settings.missing)
    }
}
