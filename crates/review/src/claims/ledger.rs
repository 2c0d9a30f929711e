//! The claims that reach no policy's row, as lines of a fit's reconciliation.

use tweedfield_common::exhibit::amount;
use tweedfield_common::report::{DataReport, ReconciliationLine, RowTotals};
use tweedfield_common::spec::Spec;
use tweedfield_common::words::counted;

use super::matching::Fate;
use super::reading::ClaimTable;
use super::tally::of_claims;

const LINES: [&str; 4] = [
    "unmatched",
    "outside any term",
    "closed at nil",
    "closed below nil",
];

/// Of one peril, or of the rows whose peril is not known.
#[derive(Default)]
pub struct Ledger {
    lines: Vec<(String, RowTotals)>,
    /// The amounts that a load counts: of the matched claims, and of those without a term.
    matched: f64,
    unmatched: f64,
    /// The invalid rows' amount, over that of the valid ones.
    invalid_share: f64,
}

impl Ledger {
    pub fn new(table: &ClaimTable, fates: &[Fate], peril: Option<u32>, spec: &Spec) -> Self {
        let cap = spec
            .cap()
            .filter(|_| !spec.data.loads_excess())
            .unwrap_or(f64::INFINITY);
        let mut ledger = Self::default();
        let (mut totals, mut own_amount, mut all_amount) =
            ([RowTotals::default(); LINES.len()], 0.0, 0.0);
        for (claim, &fate) in table.claims.iter().zip(fates) {
            all_amount += claim.amount;
            if Some(claim.peril) != peril {
                continue;
            }
            own_amount += claim.amount;
            *(if fate == Fate::Matched {
                &mut ledger.matched
            } else {
                &mut ledger.unmatched
            }) += claim.amount.clamp(0.0, cap);
            let line = match fate {
                Fate::NoPolicy | Fate::Misspelt => 0,
                Fate::OutsideTerms => 1,
                Fate::Matched if claim.amount == 0.0 => 2,
                Fate::Matched if claim.amount < 0.0 => 3,
                Fate::Matched => continue,
            };
            totals[line] += of_claims(1.0, claim.amount);
        }
        let left_out = |peril: Option<u32>| table.left_out.iter().filter(move |own| own.1 == peril);
        let invalid = |peril| left_out(peril).map(|own| own.2.response).sum::<f64>();
        ledger.invalid_share = invalid(peril) / own_amount + invalid(None) / all_amount;
        ledger
            .lines
            .extend(left_out(peril).map(|own| (own.0.clone(), own.2)));
        ledger.lines.extend(
            LINES
                .map(String::from)
                .into_iter()
                .zip(totals)
                .filter(|own| own.1.claims > 0.0),
        );
        ledger
    }

    /// Whether no claim with an amount has found its term.
    pub fn is_empty(&self) -> bool {
        self.matched == 0.0
    }

    /// So that the report's first line is the claims' table, and no longer what was matched.
    pub fn enter_in(&self, report: &mut DataReport) {
        for (at, (line, amounts)) in self.lines.iter().enumerate() {
            report.reconciliation[0].amounts += *amounts;
            report.reconciliation.insert(
                1 + at,
                ReconciliationLine {
                    line: line.clone(),
                    amounts: *amounts,
                },
            );
        }
        if self.unmatched > 0.0 {
            report.unmatched_load = Some(1.0 + self.unmatched / self.matched);
        }
        if self.invalid_share.is_normal() && self.invalid_share > -1.0 {
            report.dropped_load =
                Some(report.dropped_load.unwrap_or(1.0) * (1.0 + self.invalid_share));
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let dropped = self.lines.iter().filter(|own| own.0.starts_with("dropped"));
        dropped.map(|(line, own)| {
            format!(
                "{line}, in {} with an amount of {}",
                counted(own.claims as u64, "row"),
                amount(own.response)
            )
        })
    }
}
