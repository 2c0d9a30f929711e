//! A book's renewals, brought to the target change under any caps.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, StringArray};
use arrow_schema::{DataType, Field};
use tweedfield_common::{Error, Result};
use tweedfield_plan::Plan;
use tweedfield_plan::build::unlike_prices;
use tweedfield_plan::rebalance::{Charge, Renewal};
use tweedfield_table::writing::giving_way;

use super::figures::{Caps, Dislocation, Policy};
use super::options::DislocationOptions;
use crate::classes::Classes;
use crate::current_plan::CurrentPrices;
use crate::writer::{batch_of, schema_of, write_batches};

#[derive(Default)]
pub struct Book {
    pub renewals: Vec<Renewal>,
    /// Each one's place in the data, from 1, and for each kept column its cell.
    pub places: Vec<i64>,
    pub kept: Vec<Vec<String>>,
    pub warnings: Vec<String>,
}

impl Book {
    /// `change` is the target, if there is one.
    pub fn finish(
        self,
        plan: &Plan,
        current: &CurrentPrices,
        classes: Vec<Classes>,
        change: Option<f64>,
        options: &DislocationOptions,
    ) -> Result<Dislocation> {
        let renewals = &self.renewals;
        let of_current = current.judge(
            options.drop_invalid,
            renewals
                .iter()
                .map(|own| [own.exposure, own.current / plan.price(own.rate)]),
        )?;
        if renewals.is_empty() {
            return Err(Error::Data(
                "the data has no rows with exposure to price".into(),
            ));
        }
        let charge = Charge {
            premium: plan.premium(),
            caps: options.cap,
        };
        let factor = change.map_or(Ok(1.0), |change| charge.factor_for(renewals, change))?;
        let prices = Vec::from_iter(renewals.iter().map(|own| {
            [
                own.current,
                charge.proposed(own, factor),
                charge.capped(own, factor),
            ]
            .map(|price| price * own.exposure)
        }));
        let policies = renewals
            .iter()
            .zip(&prices)
            .map(|(own, &[current, _, proposed])| Policy {
                exposure: own.exposure,
                current,
                proposed,
            });
        let mut found = Dislocation::new(
            policies.collect(),
            classes,
            current.plan.name(),
            [factor, factor * plan.base_rate(0)],
        );
        found.caps = options.cap.map(|[lowest, highest]| {
            let moved = |sign: f64| {
                prices
                    .iter()
                    .map(move |[_, proposed, capped]| sign * (proposed - capped))
                    .filter(|gap| *gap > 0.0)
            };
            let [lost, gained] =
                [1.0, -1.0].map(|sign| moved(sign).fold(0.0, |sum, gap| sum + gap));
            Caps {
                lowest,
                highest,
                rows_lowered: moved(1.0).count() as u64,
                premium_lost: lost,
                rows_raised: moved(-1.0).count() as u64,
                premium_gained: gained,
                cost: lost - gained,
                uncapped: prices.iter().map(|own| own[1]).sum(),
            }
        });
        if let Some(out) = &options.out {
            self.write(&prices, &options.keep, out)?;
        }
        found.warnings = self.warnings;
        for warning in of_current.into_iter().chain(
            current
                .plan
                .tables()
                .and_then(|current| unlike_prices(plan, current)),
        ) {
            found
                .warnings
                .extend((!found.warnings.contains(&warning)).then_some(warning));
        }
        Ok(found)
    }

    fn write(&self, prices: &[[f64; 3]], keep: &[String], out: &Path) -> Result<()> {
        let mut fields = vec![Field::new("row", DataType::Int64, false)];
        fields.extend(
            keep.iter()
                .map(|name| Field::new(name, DataType::Utf8, false)),
        );
        fields.extend(
            ["exposure", "current", "proposed", "capped", "change"]
                .map(|name| Field::new(giving_way(name, keep), DataType::Float64, false)),
        );
        let schema = schema_of(fields)?;
        let mut columns: Vec<ArrayRef> = vec![Arc::new(Int64Array::from(self.places.clone()))];
        columns.extend(
            self.kept
                .iter()
                .map(|cells| Arc::new(StringArray::from_iter_values(cells)) as ArrayRef),
        );
        let figures = |row: usize| {
            let [current, proposed, capped] = prices[row];
            [
                self.renewals[row].exposure,
                current,
                proposed,
                capped,
                capped / current - 1.0,
            ]
        };
        columns.extend((0..5).map(|at| {
            Arc::new(Float64Array::from_iter_values(
                (0..prices.len()).map(|row| figures(row)[at]),
            )) as ArrayRef
        }));
        write_batches(out, |take| take(batch_of(&schema, columns)?))
    }
}
