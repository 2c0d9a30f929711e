//! From a row's amounts as they were read to those that are fitted: capped, then developed, then trended.

use std::collections::BTreeSet;

use tweedfield_common::report::RowTotals;
use tweedfield_common::spec::{Adjust, Factors, Spec};
use tweedfield_common::words::{listed, quoted, shown};
use tweedfield_table::calendar::Span;
use tweedfield_table::cell::{self, Missing};
use tweedfield_table::{Chunk, Request};

use super::problems::{Cause, Faults, Treatment};

const MAX_TRENDED_YEARS: f64 = 100.0;

#[derive(Default)]
pub struct Adjuster {
    cap: Option<Cap>,
    /// With the place of its year among a chunk's texts.
    adjust: Option<(Adjust, usize)>,
    /// Whether a year that a table of development lacks is taken as it stands. New rows may be later than all of the fit's.
    pub admits_later_years: bool,
    undeveloped: BTreeSet<u32>,
}

#[derive(Clone, Copy)]
enum Cap {
    OfRows(f64),
    /// Matching has applied it, and this is the place of the result among a chunk's numbers.
    OfClaims(usize),
}

/// A chunk's rows, valid or not.
pub struct Adjusted {
    /// Without the cap.
    pub response: Vec<f64>,
    /// Empty without a cap.
    pub capped: Vec<f64>,
    pub exposure: Vec<f64>,
    /// What the cap, development and trend have each taken off the valid rows. The last two mostly add.
    pub taken: [RowTotals; 3],
}

impl Adjusted {
    /// The response as it is fitted.
    pub fn fitted(&self) -> &[f64] {
        if self.capped.is_empty() {
            &self.response
        } else {
            &self.capped
        }
    }
}

impl Adjuster {
    pub fn new(spec: &Spec, request: &mut Request<String>) -> Self {
        let [.., capped] = spec.claim_columns();
        Self {
            cap: spec.cap().map(|cap| {
                if spec.claims.is_some() {
                    Cap::OfClaims(request.number(&capped))
                } else {
                    Cap::OfRows(cap)
                }
            }),
            adjust: spec
                .adjust
                .as_ref()
                .map(|own| (own.clone(), request.text(&own.year))),
            ..Self::default()
        }
    }

    /// Each row's development and trend. Empty without `[adjust]`.
    pub fn factors(
        &mut self,
        chunk: &Chunk,
        missing: &Missing,
        faults: &mut Faults,
    ) -> Vec<[Factors; 2]> {
        let Some((adjust, at)) = &self.adjust else {
            return Vec::new();
        };
        let text = &chunk.texts[*at];
        let mut known = vec![None; text.entries.len()];
        let year_of = |row: usize| {
            *known[text.keys[row] as usize].get_or_insert_with(|| {
                let year = Span::parse(&cell::level(cell::trim(&text.cell(row))))?.year()?;
                Some((year, adjust.development(year), adjust.trend(year)))
            })
        };
        let years = Vec::from_iter((0..chunk.rows.len()).map(year_of));
        let fatal = |label: String, advice: &str| {
            Cause::invalid(label, &adjust.year, advice).treated(Treatment::Fatal)
        };
        let value = |row| quoted(&text.cell(row));
        faults.flag(
            || {
                fatal(
                    format!("values that are no years in {}", shown(&adjust.year)),
                    "Write a year as 2024, or give a date",
                )
            },
            |row| years[row].is_none() && !missing.as_text(cell::trim(&text.cell(row))),
            value,
        );
        faults.flag(
            || {
                fatal(
                    format!("years too far from `adjust.to` in {}", shown(&adjust.year)),
                    "Write years in full, as 2024, both there and in the data",
                )
            },
            |row| {
                years[row].is_some_and(|own| {
                    adjust
                        .to
                        .is_some_and(|to| (to - f64::from(own.0)).abs() > MAX_TRENDED_YEARS)
                })
            },
            value,
        );
        if self.admits_later_years {
            self.undeveloped.extend(
                years
                    .iter()
                    .flatten()
                    .filter(|own| own.1.is_err())
                    .map(|own| own.0),
            );
        }
        for (key, _) in adjust
            .developments()
            .into_iter()
            .filter(|_| !self.admits_later_years)
        {
            let advice = "List every year from the first that is immature; write 1 for one that needs no development";
            faults.flag(
                || fatal(format!("years with no factor in `adjust.{key}`"), advice),
                |row| years[row].is_some_and(|own| own.1 == Err(key)),
                value,
            );
        }
        years
            .into_iter()
            .map(|year| {
                year.map_or([Factors::NONE; 2], |(_, development, trend)| {
                    [development.unwrap_or(Factors::NONE), trend]
                })
            })
            .collect()
    }

    /// More claims to come are less exposure so far. So the counts stay as they were observed, and no evidence is invented.
    pub fn apply(
        &self,
        chunk: &Chunk,
        [response, exposure]: [Vec<f64>; 2],
        factors: &[[Factors; 2]],
        is_wanted: impl Fn(usize) -> bool,
    ) -> Adjusted {
        let capped = match self.cap {
            None => Vec::new(),
            Some(Cap::OfRows(cap)) => response.iter().map(|own| own.min(cap)).collect(),
            Some(Cap::OfClaims(at)) => chunk.numbers[at].values.clone(),
        };
        let mut all = Adjusted {
            response,
            capped,
            exposure,
            taken: Default::default(),
        };
        for (row, steps) in factors.iter().enumerate().filter(|own| is_wanted(own.0)) {
            all.taken[0].response += all.response[row] - all.fitted()[row];
            for (at, step) in steps.iter().enumerate() {
                all.taken[at + 1].response += all.fitted()[row] * (1.0 - step.severity);
                all.taken[at + 1].exposure += all.exposure[row] * (1.0 - step.frequency.recip());
                all.capped
                    .get_mut(row)
                    .into_iter()
                    .chain([&mut all.response[row]])
                    .for_each(|own| *own *= step.severity);
                all.exposure[row] /= step.frequency;
            }
        }
        all
    }

    pub fn warning(&self) -> Option<String> {
        let years = listed(self.undeveloped.iter().map(u32::to_string), 5);
        (!years.is_empty()).then(|| format!("the run's [adjust] has no development for {years}, so those losses are taken as they stand, and may be immature"))
    }
}
