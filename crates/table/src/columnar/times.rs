//! Time zones, durations and pandas' periods.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::timezone::Tz;
use arrow_array::types::{Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};
use chrono::{DateTime, Datelike, NaiveDateTime, TimeDelta, TimeZone};

const SECONDS_A_DAY: i64 = 86_400;
const WEEKDAYS: [&str; 7] = ["SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT"];

pub fn ticks_a_day(unit: TimeUnit) -> i64 {
    SECONDS_A_DAY
        * match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1_000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => 1_000_000_000,
        }
}

/// The same number in any unit, as nothing is rounded before the division.
pub fn days(ticks: i64, unit: TimeUnit) -> f64 {
    let whole = ticks / ticks_a_day(unit);
    let rest = ticks % ticks_a_day(unit);
    whole as f64 + rest as f64 / ticks_a_day(unit) as f64
}

/// Instants as the clocks of a zone show them. The zone is a name or an offset.
pub fn wall_clock(array: &ArrayRef, zone: &str) -> Result<ArrayRef, String> {
    let DataType::Timestamp(unit, _) = *array.data_type() else {
        return Ok(array.clone());
    };
    let named = zone.parse::<chrono_tz::Tz>();
    let fixed = zone.parse::<Tz>();
    if named.is_err() && fixed.is_err() {
        return Err(format!("times in the unknown zone {zone}"));
    }
    let ticks = cast(array, &DataType::Int64).map_err(|error| error.to_string())?;
    let a_second = ticks_a_day(unit) / SECONDS_A_DAY;
    let local = |ticks: i64| {
        let nanoseconds = ticks.rem_euclid(a_second) * (1_000_000_000 / a_second);
        let utc = DateTime::from_timestamp(ticks.div_euclid(a_second), nanoseconds as u32)?;
        // Near the ends of the calendar, an offset would lead outside it.
        let utc = Some(utc.naive_utc()).filter(|utc| utc.year().abs() < 100_000)?;
        let local = match &named {
            Ok(zone) => zone.from_utc_datetime(&utc).naive_local(),
            Err(_) => fixed.as_ref().ok()?.from_utc_datetime(&utc).naive_local(),
        };
        Some(local.and_utc().timestamp_micros())
    };
    let ticks = ticks.as_primitive::<Int64Type>();
    Ok(Arc::new(
        ticks.unary_opt::<_, TimestampMicrosecondType>(local),
    ))
}

/// A period as pandas prints it, from its frequency and its count since 1970.
pub fn period(frequency: &str, ordinal: i64) -> Option<String> {
    let frequency = frequency.trim_start_matches(|c: char| c.is_ascii_digit());
    let (unit, anchor) = frequency.split_once('-').unwrap_or((frequency, ""));
    let time = |count: i64, seconds: i64| {
        let since = TimeDelta::try_seconds(count.checked_mul(seconds)?)?;
        NaiveDateTime::default().checked_add_signed(since)
    };
    let day = |count| Some(time(count, SECONDS_A_DAY)?.date());
    let clock = |seconds, format| Some(time(ordinal, seconds)?.format(format).to_string());
    let year = |parts: i64| ordinal.div_euclid(parts).checked_add(1970);
    match unit {
        "Y" | "A" => Some(year(1)?.to_string()),
        "Q" => Some(format!("{}Q{}", year(4)?, ordinal.rem_euclid(4) + 1)),
        "M" => Some(format!("{}-{:02}", year(12)?, ordinal.rem_euclid(12) + 1)),
        "W" => {
            let weekday = WEEKDAYS.iter().position(|name| *name == anchor)? as i64;
            let last = ordinal.checked_mul(7)?.checked_add(weekday - 4)?;
            let end = day(last)?;
            Some(format!("{}/{end}", day(last - 6)?))
        }
        "D" => Some(day(ordinal)?.to_string()),
        "h" | "H" => clock(3600, "%Y-%m-%d %H:%M"),
        "min" | "T" => clock(60, "%Y-%m-%d %H:%M"),
        "s" | "S" => clock(1, "%Y-%m-%d %H:%M:%S"),
        _ => None,
    }
}
