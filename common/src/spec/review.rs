//! The keys that start from an insurer's own tables: `[claims]`, `[adjust]` and `[perils]`.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::format::{Decimal, Format};

/// The value of a control that is averaged over the book's mix.
pub const AVERAGE: &str = "average";

/// One value for every peril, or one for each.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ByPeril<T> {
    All(T),
    Each(BTreeMap<String, T>),
}

impl<T> ByPeril<T> {
    /// `None` while it is still given by peril.
    pub fn single(&self) -> Option<&T> {
        match self {
            Self::All(value) => Some(value),
            Self::Each(_) => None,
        }
    }

    pub fn values(&self) -> Vec<&T> {
        match self {
            Self::All(value) => vec![value],
            Self::Each(all) => all.values().collect(),
        }
    }

    /// Those that it names.
    pub fn perils(&self) -> Option<Vec<&String>> {
        match self {
            Self::All(_) => None,
            Self::Each(all) => Some(all.keys().collect()),
        }
    }

    pub(super) fn narrow(&mut self, peril: &str) {
        if let Self::Each(all) = self
            && let Some(own) = all.remove(peril)
        {
            *self = Self::All(own);
        }
    }
}

/// A table with a row for each claim, or for each of its transactions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Claims {
    pub path: String,
    /// Parsing fills in `data.id`.
    #[serde(default)]
    pub id: Vec<String>,
    pub date: Option<String>,
    pub amount: String,
    pub peril: Option<String>,
    pub claim: Option<String>,
    pub cap: Option<ByPeril<f64>>,
    #[serde(default)]
    pub unmatched: Unmatched,
    pub decimal: Option<Decimal>,
    pub delimiter: Option<char>,
    pub encoding: Option<String>,
    pub sheet: Option<String>,
    pub missing: Option<Vec<String>>,
}

impl Claims {
    pub fn format(&self) -> Format {
        let Self {
            decimal,
            delimiter,
            encoding,
            sheet,
            missing,
            ..
        } = self.clone();
        Format {
            decimal,
            delimiter,
            encoding,
            sheet,
            missing,
        }
    }

    pub fn columns(&self) -> impl Iterator<Item = &String> {
        let others = [&self.date, &self.peril, &self.claim].into_iter().flatten();
        self.id.iter().chain([&self.amount]).chain(others)
    }
}

/// What becomes of a claim that no policy term covers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unmatched {
    #[default]
    Error,
    Drop,
    /// Its amount is spread over every rate, in proportion.
    Load,
}

/// Ultimate over known, by year.
pub type Development = BTreeMap<String, f64>;

/// What brings each year's experience to its ultimate cost, and to one year's level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Adjust {
    pub year: String,
    pub count_development: Option<ByPeril<Development>>,
    /// It includes the counts'.
    pub loss_development: Option<ByPeril<Development>>,
    pub frequency_trend: Option<ByPeril<f64>>,
    pub severity_trend: Option<ByPeril<f64>>,
    pub to: Option<f64>,
}

/// What the number of claims and the average claim are multiplied by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Factors {
    pub frequency: f64,
    pub severity: f64,
}

impl Factors {
    pub const NONE: Self = Self {
        frequency: 1.0,
        severity: 1.0,
    };
}

impl Adjust {
    pub fn developments(&self) -> [(&'static str, &Option<ByPeril<Development>>); 2] {
        [
            ("count_development", &self.count_development),
            ("loss_development", &self.loss_development),
        ]
    }

    pub fn trends(&self) -> [(&'static str, &Option<ByPeril<f64>>); 2] {
        [
            ("frequency_trend", &self.frequency_trend),
            ("severity_trend", &self.severity_trend),
        ]
    }

    /// A year before the first that a table lists is mature. The error is the key of a table that lacks a later one.
    pub fn development(&self, year: u32) -> Result<Factors, &'static str> {
        let [counts, losses] = self.developments().map(|(key, table)| {
            let Some(table) = table.as_ref().and_then(ByPeril::single) else {
                return Ok(None);
            };
            let mut listed = table
                .iter()
                .filter_map(|(year, &factor)| Some((year.parse::<u32>().ok()?, factor)));
            match listed.clone().all(|own| own.0 > year) {
                true => Ok(Some(1.0)),
                false => listed
                    .find(|own| own.0 == year)
                    .map(|own| Some(own.1))
                    .ok_or(key),
            }
        });
        let frequency = counts?.unwrap_or(1.0);
        Ok(Factors {
            frequency,
            severity: losses?.map_or(1.0, |losses| losses / frequency),
        })
    }

    pub fn trend(&self, year: u32) -> Factors {
        let years = self.to.map_or(0.0, |to| to - f64::from(year));
        let [frequency, severity] = self.trends().map(|(_, rate)| {
            (1.0 + rate.as_ref().and_then(ByPeril::single).unwrap_or(&0.0)).powf(years)
        });
        Factors {
            frequency,
            severity,
        }
    }
}

/// A table of `model.fixed` or of `model.complement`, as a fit has found it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GivenTable {
    pub name: String,
    pub is_fixed: bool,
    /// Whether a credibility term lets each of its classes move.
    pub has_classes: bool,
    /// Of its cells and its settings.
    pub hash: String,
}

impl GivenTable {
    /// The derived column with each row's relativity.
    pub fn relativity_column(&self) -> String {
        format!(
            "{} {}",
            if self.is_fixed { "fixed" } else { "current" },
            self.name
        )
    }

    /// That with each row's class.
    pub fn class_column(&self) -> String {
        format!("change of {}", self.name)
    }
}

/// A peril's name as a folder and a column have it.
pub fn peril_label(name: &str) -> String {
    let plain = |letter: char| {
        if letter.is_alphanumeric() || letter == '-' {
            letter
        } else {
            '_'
        }
    };
    name.chars().take(40).map(plain).collect()
}
