//! The order of the parts of a date.

use serde::{Deserialize, Serialize};

/// How to read the dates that have more than one reading.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct DateFormat {
    pub order: Option<DateOrder>,
    /// The formula gave the order. Otherwise the fitted data showed it.
    pub stated: bool,
    pub short_years: bool,
    /// The day from which plain numbers count.
    pub origin: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

impl DateFormat {
    /// From a format of R's, such as `%d/%m/%Y`. Only its order and the length of its year count.
    pub fn stated(format: &str) -> Option<Self> {
        let fields = format.split('%').skip(1).map(|rest| {
            match rest.trim_start_matches('-').chars().next() {
                Some('d' | 'e') => "d",
                Some('m' | 'b' | 'B') => "m",
                Some('Y' | 'y') => "y",
                Some('F') => "ymd",
                _ => "",
            }
        });
        let order = match fields.collect::<String>().as_str() {
            "dmy" => DateOrder::Dmy,
            "mdy" => DateOrder::Mdy,
            "ymd" | "ym" => DateOrder::Ymd,
            _ => return None,
        };
        Some(Self {
            order: Some(order),
            stated: true,
            short_years: format.contains("%y"),
            origin: None,
        })
    }
}
