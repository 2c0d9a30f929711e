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
    /// Of the average claim; `None` without a claim.
    pub severity_actual_over_expected: Option<f64>,
}

impl Claims {
    pub fn new(totals: Totals, has_counts: bool) -> Self {
        let frequency = totals.claims / totals.expected_claims;
        Self {
            expected_claims: totals.expected_claims,
            counted: has_counts.then(|| Counted {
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
            ("Frequency, actual / expected", frequency),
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
            ("Severity A/E", severity),
        ]
    }
}

impl Counted {
    /// The frequency's and the severity's, for a reader.
    pub fn ratios(&self) -> [String; 2] {
        let ratios = [
            Some(self.frequency_actual_over_expected),
            self.severity_actual_over_expected,
        ];
        ratios.map(|ratio| ratio.map_or("–".into(), |ratio| format!("{ratio:.3}")))
    }
}
