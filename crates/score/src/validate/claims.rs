//! Actual against expected, split into the number of claims and their size.

use serde::Serialize;
use tweedfield_common::exhibit::figure;

use crate::stats::lift::Totals;

/// Of some rows, under a model of frequency and severity.
#[derive(Clone, Copy, Serialize)]
pub struct Claims {
    pub expected_claims: f64,
    /// `None` unless the rows come with their counts.
    #[serde(flatten)]
    pub counted: Option<Counted>,
}

/// The two ratios multiply to that of the losses.
#[derive(Clone, Copy, Serialize)]
pub struct Counted {
    pub actual_claims: f64,
    pub frequency_actual_over_expected: f64,
    /// How far chance alone would typically move that ratio.
    pub frequency_chance_se: f64,
    /// Of the average claim; `None` without a claim.
    pub severity_actual_over_expected: Option<f64>,
}

impl Claims {
    /// `scatter` is the counts' variance for each expected claim, and is `None` without counts.
    pub fn new(totals: Totals, scatter: Option<f64>) -> Self {
        let frequency = totals.claims / totals.expected_claims;
        Self {
            expected_claims: totals.expected_claims,
            counted: scatter.map(|scatter| Counted {
                frequency_chance_se: (scatter / totals.expected_claims).sqrt(),
                actual_claims: totals.claims,
                frequency_actual_over_expected: frequency,
                severity_actual_over_expected: (totals.claims > 0.0)
                    .then(|| totals.actual / totals.expected / frequency),
            }),
        }
    }

    /// Each with its name, for the table of measures.
    pub fn measures(&self) -> Vec<(&'static str, String)> {
        let expected = ("Expected claims", figure(self.expected_claims, 4));
        let Some(counted) = self.counted else {
            return vec![expected];
        };
        let [frequency, severity] = counted.ratios();
        vec![
            ("Actual claims", figure(counted.actual_claims, 1)),
            expected,
            (
                "Frequency, actual / expected",
                format!("{frequency} ± {:.3}", counted.frequency_chance_se),
            ),
            ("Severity, actual / expected", severity),
        ]
    }

    /// Each with its heading, for a row of a table of groups.
    pub fn cells(&self) -> Vec<(&'static str, String)> {
        let Some(counted) = self.counted else {
            return vec![("Expected claims", figure(self.expected_claims, 3))];
        };
        let [frequency, severity] = counted.ratios();
        vec![
            ("Claims", figure(counted.actual_claims.round(), 1)),
            ("Frequency A/E", frequency),
            ("±", format!("{:.3}", counted.frequency_chance_se)),
            ("Severity A/E", severity),
        ]
    }
}

impl Counted {
    /// How many standard errors its ratio is from `overall`. It is the root of a Poisson deviance, which is nearly normal
    /// even for a few claims.
    pub fn errors_from(&self, overall: f64) -> f64 {
        let ratio = self.frequency_actual_over_expected;
        let by_claims = if ratio > 0.0 {
            ratio * (ratio / overall).ln()
        } else {
            0.0
        };
        (2.0 * overall * (by_claims - ratio + overall))
            .max(0.0)
            .sqrt()
            / self.frequency_chance_se
    }
    /// The frequency's and the severity's, for a reader.
    pub fn ratios(&self) -> [String; 2] {
        let ratios = [
            Some(self.frequency_actual_over_expected),
            self.severity_actual_over_expected,
        ];
        ratios.map(|ratio| ratio.map_or("–".into(), |ratio| format!("{ratio:.3}")))
    }
}
