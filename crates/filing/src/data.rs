//! What a filing says of the data: where every amount has gone, and how the losses were adjusted.

use tweedfield_common::report::DataReport;
use tweedfield_common::spec::Spec;
use tweedfield_posterior::{FittedModel, FittedRun};
use tweedfield_table::names::folded;

use crate::priced::Subject;
use crate::schedule::{Cell, Schedule};

/// Each column sums to its last line.
fn reconciliation(title: String, report: &DataReport) -> Option<Schedule> {
    let last = report.reconciliation.len().checked_sub(1)?;
    let rows = report.reconciliation.iter().enumerate().map(|(at, own)| {
        let (sign, amounts) = (if at == 0 || at == last { 1.0 } else { -1.0 }, own.amounts);
        let claims = if report.reconciliation[0].amounts.claims > 0.0 {
            amounts.claims
        } else {
            f64::NAN
        };
        Vec::from_iter(
            [own.line.clone().into(), Cell::Amount(amounts.rows as f64)]
                .into_iter()
                .chain(
                    [amounts.exposure, claims, amounts.response]
                        .map(|own| Cell::Amount(sign * own + 0.0)),
                ),
        )
    });
    Some(
        Schedule::new(
            title,
            ["Line", "Rows", "Exposure", "Claims", "Losses"],
            rows,
        )
        .trimmed(),
    )
}

fn peril_of(fit: &FittedModel) -> Cell {
    if fit.peril().is_empty() {
        "All".into()
    } else {
        fit.peril().into()
    }
}

fn treatment(run: &FittedRun) -> Schedule {
    let row = |fit: &FittedModel| {
        let (record, spec) = (&fit.run.record, &fit.run.record.spec);
        let trends = [0, 1].map(|at| {
            spec.adjust
                .as_ref()
                .and_then(|own| own.trends()[at].1.as_ref()?.single().copied())
                .map_or(Cell::Change(0.0), Cell::Change)
        });
        let cap = Cell::Amount(spec.cap().unwrap_or(f64::NAN));
        [
            &[
                peril_of(fit),
                Cell::Amount(record.data.total_response),
                cap,
                Cell::Amount(record.data.amount_capped),
            ][..],
            &trends,
            &[Cell::Decimal(record.load(), 4)],
        ]
        .concat()
    };
    let to = run
        .run
        .record
        .spec
        .adjust
        .as_ref()
        .and_then(|own| own.to)
        .map_or(String::new(), |year| {
            format!(" Trends are for a year, and run to {year}.")
        });
    Schedule::new("Caps, trends and loads", ["Peril", "Losses fitted", "Cap", "Above the cap", "Frequency trend", "Severity trend", "Load"], run.fits.iter().map(row))
        .noting(format!("The load multiplies every rate, for the losses that were capped, dropped or unmatched and that the spec spreads over the book.{to}"))
}

fn development(run: &FittedRun) -> Option<Schedule> {
    let mut rows = Vec::new();
    for fit in &run.fits {
        let adjust = fit.run.record.spec.adjust.as_ref()?;
        let years = adjust
            .developments()
            .into_iter()
            .filter_map(|own| own.1.as_ref()?.single())
            .flat_map(|own| own.keys())
            .filter_map(|year| year.parse().ok());
        for year in std::collections::BTreeSet::<u32>::from_iter(years) {
            let factors = adjust.development(year).ok().map_or([None; 2], |own| {
                [Some(own.frequency), Some(own.frequency * own.severity)]
            });
            rows.push(
                [
                    &[peril_of(fit), year.to_string().into()][..],
                    &factors.map(Cell::relativity),
                ]
                .concat(),
            );
        }
    }
    (!rows.is_empty()).then(|| Schedule::new("Development", ["Peril", "Year", "Claim counts", "Losses"], rows).noting("Each factor is the ultimate amount over the known one. Earlier years are taken to be mature."))
}

pub fn schedules(run: &FittedRun) -> Vec<Schedule> {
    let whole = reconciliation("From the data to the fit".into(), &run.run.record.data);
    let perils = run
        .fits
        .iter()
        .filter(|_| run.only_fit().is_none())
        .filter_map(|fit| {
            reconciliation(
                format!("The same for {}", fit.peril()),
                &fit.run.record.data,
            )
        });
    whole
        .into_iter()
        .chain(perils)
        .chain(development(run))
        .chain([treatment(run)])
        .collect()
}

/// What the spec's dictionary says of a subject that is one column.
pub fn description(spec: &Spec, subject: &Subject) -> Option<String> {
    let (_, text) = spec
        .dictionary
        .iter()
        .find(|own| subject.columns.iter().eq([&folded(own.0)]))?;
    Some(text.clone())
}
