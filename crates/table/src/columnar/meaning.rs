//! What a column's declared type says beyond its stored values.

use arrow_schema::{DataType, Field, TimeUnit};

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Meaning {
    #[default]
    Plain,
    Duration(TimeUnit),
    /// Instants, to be shown in this time zone.
    Zoned(String),
    /// pandas' periods of this frequency.
    Period(String),
    /// pandas' intervals, with the brackets that say which ends they hold.
    Interval([char; 2]),
    Uuid,
    Flag,
    /// Parquet's months, days and milliseconds, of which the library drops the months.
    CalendarSpan,
}

impl Meaning {
    pub fn of(field: &Field) -> Self {
        let entry = |key: &str| field.metadata().get(key).map(String::as_str);
        let parameter = |name: &str| {
            let all = serde_json::from_str(entry("ARROW:extension:metadata")?);
            let all: serde_json::Value = all.ok()?;
            Some(all.get(name)?.as_str()?.to_owned())
        };
        match entry("ARROW:extension:name") {
            Some("pandas.period") => Self::Period(parameter("freq").unwrap_or_default()),
            Some("pandas.interval") => Self::Interval(match parameter("closed").as_deref() {
                Some("left") => ['[', ')'],
                Some("both") => ['[', ']'],
                Some("neither") => ['(', ')'],
                _ => ['(', ']'],
            }),
            Some("arrow.uuid") => Self::Uuid,
            Some("arrow.bool8") => Self::Flag,
            _ => Self::of_type(field.data_type()),
        }
    }

    pub fn of_type(kind: &DataType) -> Self {
        match kind {
            DataType::Dictionary(_, values) => Self::of_type(values),
            DataType::RunEndEncoded(_, values) => Self::of_type(values.data_type()),
            DataType::Duration(unit) => Self::Duration(*unit),
            DataType::Timestamp(_, Some(zone)) => Self::Zoned(zone.to_string()),
            _ => Self::Plain,
        }
    }
}
