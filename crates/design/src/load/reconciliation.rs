//! Where every row, and every amount in it, has gone.

use std::collections::BTreeMap;

use tweedfield_common::Result;
use tweedfield_common::report::{DEVELOPED, TRENDED};
use tweedfield_common::report::{DataReport, ReconciliationLine, RowTotals};
use tweedfield_common::spec::Spec;
use tweedfield_formula::limits::MAX_MAGNITUDE;

use super::stage::CAPPED;
use super::stage::{CLAIMS, EXPOSURE, RESPONSE, Stage};
use crate::screen::Adjusted;
use crate::screen::Faults;

const ABOVE_CAP: &str = "above the cap";

/// The totals of the rows that a scan has met.
pub struct Ledger {
    read: RowTotals,
    /// By cause.
    pub dropped: BTreeMap<String, RowTotals>,
    /// The counts of valid rows without a loss.
    unpaid_claims: f64,
    /// The losses and the exposure of the valid rows, and of the invalid ones that have a loss to read.
    for_load: [[f64; 2]; 2],
    loads_excess: bool,
    /// With `[adjust]`, what the cap, development and trend have taken off the valid rows.
    taken: Option<[RowTotals; 3]>,
}

impl Ledger {
    pub fn new(spec: &Spec) -> Self {
        Self {
            read: RowTotals::default(),
            dropped: BTreeMap::new(),
            unpaid_claims: 0.0,
            for_load: Default::default(),
            loads_excess: spec.data.loads_excess(),
            taken: spec.adjust.as_ref().map(|_| Default::default()),
        }
    }

    /// `claims` are as the file has them, and are empty without such a column.
    pub fn add(
        &mut self,
        [response, exposure, claims]: [&[f64]; 3],
        adjusted: &Adjusted,
        faults: &Faults,
    ) {
        self.taken
            .iter_mut()
            .flatten()
            .zip(adjusted.taken)
            .for_each(|(all, own)| *all += own);
        let is_usable = |value: f64| value.abs() <= MAX_MAGNITUDE;
        let usable = |value: f64| if is_usable(value) { value } else { 0.0 };
        for row in 0..response.len() {
            let own = RowTotals {
                rows: 1,
                exposure: usable(exposure[row]),
                claims: claims.get(row).map_or(0.0, |&count| usable(count)),
                response: usable(response[row]),
            };
            self.read += own;
            let fault = faults.of(row);
            match fault {
                Some(fault) => {
                    *self
                        .dropped
                        .entry(faults.cause(fault).label.clone())
                        .or_default() += own
                }
                None if own.response == 0.0 => self.unpaid_claims += own.claims,
                None => {}
            }
            if is_usable(response[row]) {
                let sums = &mut self.for_load[usize::from(fault.is_some())];
                // The share under the cap is the same before and after any adjustment.
                let is_capped =
                    !self.loads_excess && adjusted.fitted()[row] < adjusted.response[row];
                let loss = if is_capped {
                    adjusted.fitted()[row] * (own.response / adjusted.response[row])
                } else {
                    own.response
                };
                *sums = [sums[0] + loss, sums[1] + own.exposure];
            }
        }
    }

    /// Fills in the report's reconciliation and its load. Its other totals must be there.
    pub fn close(&self, [fitted, held]: [&Stage; 2], report: &mut DataReport) -> Result<()> {
        let nothing = RowTotals::default();
        let dropped = self
            .dropped
            .iter()
            .map(|(cause, own)| (format!("dropped: {cause}"), *own));
        let of_losses = |response| RowTotals {
            response,
            ..nothing
        };
        let mut others = vec![(
            "claims without a payment",
            RowTotals {
                claims: self.unpaid_claims,
                ..nothing
            },
        )];
        match self.taken {
            None => others.extend([
                ("held out", totals(held, false)?),
                (ABOVE_CAP, of_losses(report.amount_capped)),
            ]),
            Some(taken) => others.extend(
                [ABOVE_CAP, DEVELOPED, TRENDED]
                    .into_iter()
                    .zip(taken)
                    .chain([("held out", totals(held, true)?)]),
            ),
        }
        others.push((
            "fitted",
            RowTotals {
                response: report.total_response,
                ..totals(fitted, true)?
            },
        ));
        let lines = [("read".into(), self.read)].into_iter().chain(dropped);
        let lines = lines.chain(others.into_iter().map(|(line, own)| (line.into(), own)));
        let lines = lines.filter(|own| own.1 != nothing);
        report.reconciliation = lines
            .map(|(line, amounts)| ReconciliationLine { line, amounts })
            .collect();
        let [valid, invalid] = self.for_load;
        let load = (1.0 + invalid[0] / valid[0]) / (1.0 + invalid[1] / valid[1]);
        report.dropped_load =
            Some(load).filter(|&load| invalid != [0.0; 2] && load.is_normal() && load > 0.0);
        Ok(())
    }
}

fn totals(stage: &Stage, is_capped: bool) -> Result<RowTotals> {
    let sum = |column: usize| {
        let mut sum = 0.0;
        stage
            .each_number(column, |value| sum += value)
            .map(|()| sum)
    };
    Ok(RowTotals {
        rows: stage.rows(),
        exposure: sum(EXPOSURE)?,
        claims: sum(CLAIMS)?,
        response: Some(sum(CAPPED)?)
            .filter(|&own| is_capped && own > 0.0)
            .map_or_else(|| sum(RESPONSE), Ok)?,
    })
}
