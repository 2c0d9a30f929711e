//! The rules for a row's response, exposure and claim count.

use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, number_text, shown};
use tweedfield_formula::limits::MAX_MAGNITUDE;
use tweedfield_table::cell::Missing;
use tweedfield_table::{Chunk, Request};

use super::adjustment::{Adjusted, Adjuster};
use super::marks::Purpose;
use super::problems::{Cause, Faults, Treatment};

/// A column's name, and its place in a chunk.
type Role = Option<(String, usize)>;

pub struct Amounts {
    response: Role,
    exposure: Role,
    claims: Role,
    /// A count beside a response of 0 is valid, and counts as no claim.
    allows_unpaid: bool,
    /// The valid rows that had such a count, and its sum.
    unpaid: (u64, f64),
    pub adjuster: Adjuster,
}

impl Amounts {
    pub fn new(
        spec: &Spec,
        response: bool,
        exposure: bool,
        claims: bool,
        request: &mut Request<String>,
    ) -> Self {
        let data = &spec.data;
        let names = [
            Some(&data.response).filter(|_| response),
            data.exposure.as_ref().filter(|_| exposure),
            data.claim_count.as_ref().filter(|_| claims),
        ];
        let mut amounts = Self::of_columns(names, spec.model.is_frequency_severity(), request);
        if response {
            amounts.adjuster = Adjuster::new(spec, request);
        }
        amounts
    }

    /// From the names of the response, the exposure and the claim count.
    pub fn of_columns(
        names: [Option<&String>; 3],
        allows_unpaid: bool,
        request: &mut Request<String>,
    ) -> Self {
        let [response, exposure, claims] =
            names.map(|name| name.map(|name| (name.clone(), request.number(name))));
        Self {
            response,
            exposure,
            claims,
            allows_unpaid,
            unpaid: (0, 0.0),
            adjuster: Adjuster::default(),
        }
    }

    /// The response, the exposure and the claim count. Without a column they are 0, 1 and empty.
    pub fn values(&self, chunk: &Chunk) -> [Vec<f64>; 3] {
        let rows = chunk.rows.len();
        // Adding 0 turns −0 into 0.
        let copy = |role: &Role| {
            column(role, chunk).map(|(_, values)| values.iter().map(|x| x + 0.0).collect())
        };
        let response: Vec<f64> = copy(&self.response).unwrap_or_else(|| vec![0.0; rows]);
        let mut claims = self.counts(chunk).unwrap_or_default();
        if self.allows_unpaid {
            let unpaid = claims.iter_mut().zip(&response).filter(|(_, y)| **y == 0.0);
            unpaid.for_each(|(n, _)| *n = 0.0);
        }
        let exposure = copy(&self.exposure).unwrap_or_else(|| vec![1.0; rows]);
        [response, exposure, claims]
    }

    /// Those of [`Self::values`] as they are fitted. It comes after the other checks, and may flag more rows.
    pub fn adjusted(&mut self, chunk: &Chunk, missing: &Missing, faults: &mut Faults) -> Adjusted {
        let factors = self.adjuster.factors(chunk, missing, faults);
        let [response, exposure, _] = self.values(chunk);
        self.adjuster
            .apply(chunk, [response, exposure], &factors, |row| {
                faults.of(row).is_none()
            })
    }

    /// The same for the invalid rows too, since a reader of all the columns counts a row that has a blank.
    pub fn adjusted_throughout(
        &mut self,
        chunk: &Chunk,
        missing: &Missing,
        faults: &mut Faults,
    ) -> Adjusted {
        let factors = self.adjuster.factors(chunk, missing, faults);
        let [response, exposure, _] = self.values(chunk);
        self.adjuster
            .apply(chunk, [response, exposure], &factors, |_| true)
    }

    /// The claim counts, without what rounding has left on them.
    pub fn counts(&self, chunk: &Chunk) -> Option<Vec<f64>> {
        Some(
            column(&self.claims, chunk)?
                .1
                .iter()
                .map(|&count| unrounded(count))
                .collect(),
        )
    }

    /// Adds up the claims that [`Self::values`] takes away. `valid` is `None` if all rows are.
    pub fn count_unpaid(&mut self, chunk: &Chunk, valid: Option<&[bool]>) {
        let (true, Some((_, y)), Some(n)) = (
            self.allows_unpaid,
            column(&self.response, chunk),
            self.counts(chunk),
        ) else {
            return;
        };
        for row in (0..n.len()).filter(|&row| n[row] > 0.0 && y[row] == 0.0) {
            if valid.is_none_or(|valid| valid[row]) {
                self.unpaid = (self.unpaid.0 + 1, self.unpaid.1 + n[row]);
            }
        }
    }

    pub fn unpaid_warning(&self) -> Option<String> {
        let (rows, claims) = self.unpaid;
        let (name, _) = self.claims.as_ref().filter(|_| rows > 0)?;
        Some(format!(
            "`{}` has {} in {} with a response of 0; a claim without a payment counts as no claim, so the frequency \
             is that of paid claims",
            shown(name),
            counted(claims as u64, "claim"),
            counted(rows, "row")
        ))
    }

    /// Counts that no row was checked for, as a fit would take them. `None` if it would refuse one.
    pub fn usable_counts(&self, claims: Vec<f64>, response: &[f64]) -> Option<Vec<f64>> {
        let usable = |(n, &y): (f64, &f64)| {
            let is_count = (0.0..=MAX_MAGNITUDE).contains(&n) && n.fract() == 0.0;
            let agrees = (n > 0.0) == (y > 0.0) || (y == 0.0 && self.allows_unpaid);
            (is_count && agrees).then_some(if y > 0.0 { n } else { 0.0 })
        };
        claims
            .into_iter()
            .map(unrounded)
            .zip(response)
            .map(usable)
            .collect()
    }

    /// Comes before all other checks, since nothing else about such a row matters.
    pub fn skip_empty_rows(&self, chunk: &Chunk, faults: &mut Faults) {
        if let (Some((_, y)), Some((name, t))) =
            (column(&self.response, chunk), column(&self.exposure, chunk))
        {
            let claims = (!self.allows_unpaid).then(|| self.counts(chunk)).flatten();
            faults.flag(
                || {
                    Cause::invalid("zero exposure", name, "Such rows say nothing")
                        .treated(Treatment::Skip)
                },
                |row| {
                    t[row] == 0.0 && y[row] == 0.0 && !claims.as_ref().is_some_and(|n| n[row] > 0.0)
                },
                |_| "0".into(),
            );
        }
    }

    pub fn check(&self, chunk: &Chunk, faults: &mut Faults) {
        let counts = self.counts(chunk);
        let claims = (self.claims.as_ref().map(|role| role.0.as_str())).zip(counts.as_deref());
        for (named, what, advice) in [
            (
                column(&self.response, chunk),
                "response",
                "Net each recovery against its claim, or set the total to 0",
            ),
            (
                column(&self.exposure, chunk),
                "exposure",
                "Net each cancellation against its policy",
            ),
            (claims, "claim count", "Correct the counts"),
        ] {
            if let Some((name, values)) = named {
                faults.flag(
                    || Cause::invalid(format!("negative {what}"), name, advice),
                    |row| values[row] < 0.0 && values[row].is_finite(),
                    |row| number_text(values[row]),
                );
            }
        }
        let Some((_, y)) = column(&self.response, chunk) else {
            return;
        };
        let beside = |values: &[f64], row: usize| {
            format!(
                "{}, with a response of {}",
                number_text(values[row]),
                number_text(y[row])
            )
        };
        if let Some((name, t)) = column(&self.exposure, chunk) {
            faults.flag(
                || {
                    Cause::invalid(
                        "loss without exposure",
                        name,
                        "Give each of these rows its exposure",
                    )
                },
                |row| t[row] == 0.0 && y[row] > 0.0,
                |row| beside(t, row),
            );
        }
        if let Some((name, n)) = claims {
            type IsBroken = fn(f64, f64) -> bool;
            // The last is no rule where claims may go unpaid.
            let rules: [(&str, &str, IsBroken); 3] = [
                (
                    "claim count that is not whole",
                    "Correct the counts",
                    |n, _| n > 0.0 && n.fract() > 0.0,
                ),
                (
                    "loss with a claim count of 0",
                    "Correct the counts",
                    |n, y| n == 0.0 && y > 0.0,
                ),
                (
                    "claim count without a loss",
                    "Count only the claims with a payment",
                    |n, y| n > 0.0 && y == 0.0,
                ),
            ];
            let count = rules.len() - usize::from(self.allows_unpaid);
            for (label, advice, broken) in rules.into_iter().take(count) {
                faults.flag(
                    || Cause::invalid(label, name, advice),
                    |row| broken(n[row], y[row]),
                    |row| beside(n, row),
                );
            }
        }
    }

    /// `None` for a column that holds none of the amounts.
    pub(super) fn purpose(&self, name: &str) -> Option<Purpose> {
        let is = |role: &Role| role.as_ref().is_some_and(|(own, _)| own == name);
        if is(&self.response) || is(&self.claims) {
            Some(Purpose::Total)
        } else {
            is(&self.exposure).then_some(Purpose::Exposure)
        }
    }

    /// What to say of a column's missing cells.
    pub fn missing(&self, name: &str) -> Cause {
        let mut cause = Cause::missing(name);
        if self
            .response
            .as_ref()
            .is_some_and(|(response, _)| response == name)
        {
            cause.advice = "Write 0 where a row had no loss".into();
        }
        cause
    }
}

/// A count that was computed, or stored in single precision, may miss its whole number by a little.
fn unrounded(count: f64) -> f64 {
    let whole = count.round_ties_even() + 0.0;
    match (count - whole).abs() <= (1e-6 * whole.max(1.0)).min(1e-3) {
        true => whole,
        false => count,
    }
}

fn column<'a>(role: &'a Role, chunk: &'a Chunk) -> Option<(&'a str, &'a [f64])> {
    role.as_ref()
        .map(|(name, at)| (name.as_str(), &chunk.numbers[*at].values[..]))
}
