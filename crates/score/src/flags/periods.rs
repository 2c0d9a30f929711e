//! Periods that are far from every fitted one.

use tweedfield_common::periods::Periods;
use tweedfield_common::words::grouped;
use tweedfield_table::calendar::period_name;

use super::finding::{Finding, Kind};

/// A period is far if it is further from the fitted ones than these span.
pub fn check(periods: &Periods, of_rows: &[u32], found: &mut Vec<Finding>) {
    let [first, last] = periods.ends();
    for (row, &period) in of_rows.iter().enumerate() {
        let lag = period.abs_diff(period.clamp(first, last));
        if lag > last - first + 1 {
            let [own, first, last] =
                [period, first, last].map(|number| period_name(periods.step, number));
            let evidence = format!(
                "{own} is {} periods from the fitted ones, {first} to {last}",
                grouped(lag.into())
            );
            found.push(Finding::new(row, Kind::FarPeriod, "", evidence));
        }
    }
}
