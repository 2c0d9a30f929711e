//! The periods of the fitted rows.

use tweedfield_common::periods::{Period, Periods, TimeStep};
use tweedfield_common::words::{counted, grouped, shown};
use tweedfield_common::{Error, Result};
use tweedfield_table::calendar::period_name;

use super::dataset::Dataset;
use super::stage::{LOCATION, PERIOD, RESPONSE};
use crate::design::Level;
use crate::limits::{MAX_CELLS, MAX_PERIODS};
use crate::screen::PeriodColumn;

/// A gap this many times as long as all the others together is more likely a slip than a pause.
const SUSPICIOUS_GAP: u32 = 3;

/// Gives the dataset's locations their periods. `totals` are by the column's codes.
pub fn add(column: &PeriodColumn, totals: Vec<Level>, dataset: &mut Dataset) -> Result<()> {
    let step = column.step.unwrap_or(TimeStep::YEAR);
    let period = |(&number, totals): (&u32, Level)| Period {
        number,
        name: period_name(step, number),
        rows: totals.rows,
        positive_rows: totals.positive_rows,
        exposure: totals.exposure,
        response: totals.response,
    };
    let mut list: Vec<Period> = column.numbers.iter().zip(totals).map(period).collect();
    list.retain(|period| period.rows > 0);
    list.sort_by_key(|period| period.number);
    let locations = (dataset.locations.as_ref()).map_or(0, |all| all.list.len());
    check_size(column.name(), &list, locations)?;

    let mut periods = Periods {
        step,
        list,
        cells_with_rows: 0,
        cells_with_loss: 0,
        day_first: column.day_first(),
    };
    let places = Vec::from_iter(
        column
            .numbers
            .iter()
            .map(|&number| periods.place(number).unwrap_or(0)),
    );
    let mut has_rows = vec![false; locations * periods.list.len()];
    let mut has_loss = has_rows.clone();
    for batch in 0..dataset.stage.batch_count() {
        let sites = dataset.stage.codes(batch, LOCATION)?;
        let cells = sites.into_iter().zip(dataset.stage.codes(batch, PERIOD)?);
        for ((site, code), response) in cells.zip(dataset.stage.numbers(batch, RESPONSE)?) {
            let cell =
                dataset.places[site as usize] as usize * periods.list.len() + places[code as usize];
            has_rows[cell] = true;
            has_loss[cell] |= response > 0.0;
        }
    }
    periods.cells_with_rows = has_rows.into_iter().map(u64::from).sum();
    periods.cells_with_loss = has_loss.into_iter().map(u64::from).sum();
    dataset
        .report
        .warnings
        .extend(gap_warning(column.name(), &periods));
    dataset.report.warnings.extend(column.warnings());
    dataset.period_numbers.clone_from(&column.numbers);
    if let Some(locations) = &mut dataset.locations {
        locations.periods = Some(periods);
    }
    Ok(())
}

fn check_size(column: &str, list: &[Period], locations: usize) -> Result<()> {
    let column = shown(column);
    let periods = counted(list.len() as u64, "period");
    let remedy = "set a longer `spatial.time_step`";
    Err(Error::Data(match list {
        [only] => format!(
            "column `{column}` has only one period, {}, in the rows to fit, and needs two to show a drift; remove `spatial.time`, or set a shorter `spatial.time_step`",
            only.name
        ),
        _ if list.len() > MAX_PERIODS => {
            format!("column `{column}` has {periods}, and the limit is {MAX_PERIODS}; {remedy}")
        }
        _ if locations * list.len() > MAX_CELLS => format!(
            "{} locations in {periods} are past the limit of {} effects; group the locations into areas, or {remedy}",
            grouped(locations as u64),
            grouped(MAX_CELLS as u64)
        ),
        _ => return Ok(()),
    }))
}

fn gap_warning(column: &str, periods: &Periods) -> Option<String> {
    let lag = |pair: &&[Period]| pair[1].number - pair[0].number;
    let widest = periods.list.windows(2).max_by_key(lag)?;
    let [first, last] = periods.ends();
    let others = (last - first - lag(&widest)).max(4);
    (lag(&widest) > SUSPICIOUS_GAP * others).then(|| {
        format!(
            "column `{}` has no rows between {} and {}, which are fitted as {} steps of \"{}\" apart; correct it if either is a slip or stands for unknown",
            shown(column),
            widest[0].name,
            widest[1].name,
            grouped(lag(&widest).into()),
            periods.step
        )
    })
}
