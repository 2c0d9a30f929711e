//! Which values of `holdout.column` are held out.

use tweedfield_common::spec::Holdout;
use tweedfield_common::words::{counted, listed, natural_order, quoted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_table::calendar::sure_date;
use tweedfield_table::cell;

/// For each of the column's values, which have so many valid `rows`. The first stands for an empty cell.
pub fn choose(
    holdout: &Holdout,
    column: &str,
    values: &[String],
    rows: &[u64],
    warnings: &mut Vec<String>,
) -> Result<Vec<bool>> {
    let column = shown(column);
    let mut present: Vec<&String> = (1..values.len())
        .filter(|&at| rows[at] > 0)
        .map(|at| &values[at])
        .collect();
    present.sort_by(|a, b| natural_order(a, b));
    let refusal = |why: String| {
        let known = listed(present.iter().map(|value| quoted(value)), 12);
        Error::Data(format!("{why}; column `{column}` has {known}"))
    };
    let held: Vec<bool> = match &holdout.from {
        Some(first) => {
            let read = reader(first)?;
            if let Some(odd) = present.iter().find(|value| read(value).is_none()) {
                let (first, odd) = (quoted(first), quoted(odd));
                return Err(Error::Data(format!(
                    "`holdout.from` is {first}, but column `{column}` has {odd}: write numbers as \
                     2023.5 and dates as 2023-07-01, or list the `values` to hold out"
                )));
            }
            values.iter().map(|own| read(own) >= read(first)).collect()
        }
        None => {
            let wanted = holdout.values.iter().flatten();
            let wanted = Vec::from_iter(wanted.map(|value| cell::level(cell::trim(value))));
            let is_absent = |value: &str| !present.iter().any(|own| *own == value);
            if let Some(absent) = wanted.iter().find(|value| is_absent(value)) {
                let absent = quoted(absent);
                return Err(refusal(format!(
                    "no valid row has {absent}, one of `holdout.values`"
                )));
            }
            let is_wanted = |own: &String| wanted.iter().any(|value| value == own);
            values.iter().map(is_wanted).collect()
        }
    };
    let has_rows =
        |side: bool| (held.iter().zip(rows)).any(|(&own, &rows)| own == side && rows > 0);
    if !has_rows(true) {
        return Err(refusal("the holdout has no rows".into()));
    } else if !has_rows(false) {
        return Err(refusal("the holdout leaves no row to fit".into()));
    }
    warnings.extend((rows[0] > 0).then(|| {
        let rows = counted(rows[0], "row");
        format!("column `{column}` is empty in {rows}, and the holdout leaves those in the fit")
    }));
    Ok(held)
}

/// What reads values of the same kind as `first`.
fn reader(first: &str) -> Result<fn(&str) -> Option<f64>> {
    let number = |text: &str| text.trim().parse().ok().filter(|x: &f64| x.is_finite());
    let readers: [fn(&str) -> Option<f64>; 2] = [number, sure_date];
    readers
        .into_iter()
        .find(|read| read(first).is_some())
        .ok_or_else(|| {
            Error::Spec(format!(
                "`holdout.from` must be a number, or a date such as \"2023-07-01\", not {}",
                quoted(first)
            ))
        })
}
