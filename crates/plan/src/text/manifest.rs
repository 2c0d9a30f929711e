//! `plan.toml`. `docs/reference/plan.md` describes its keys.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use tweedfield_common::spec::{Decimal, Format, plain_lines};
use tweedfield_common::{Error, Result};
use tweedfield_design::Bands;
use tweedfield_formula::Reading;

/// Versions 1 and 2 were `plan.json`, which means something only beside its run.
pub const FORMAT_VERSION: u32 = 3;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Manifest {
    pub format_version: Option<u32>,
    pub title: Option<String>,
    /// A plan with perils needs none of its own.
    pub base_rate: Option<f64>,
    /// Those that a new base rate is rounded to.
    pub decimals: Option<u8>,
    pub premium: Option<Premium>,
    #[serde(skip_serializing_if = "is_default")]
    pub data: DataSettings,
    #[serde(skip_serializing_if = "is_default")]
    pub columns: BTreeMap<String, ColumnSettings>,
    /// By their files' names, without `.csv`.
    #[serde(skip_serializing_if = "is_default")]
    pub tables: BTreeMap<String, TableSettings>,
    pub origin: Option<Origin>,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// What turns a rate into a premium, for one unit of exposure: `max(minimum, (rate + fixed) / (1 - variable - profit))`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Premium {
    /// The expense of each unit of exposure.
    pub fixed: f64,
    /// Expenses as a share of the premium.
    pub variable: f64,
    /// Profit as a share of the premium.
    pub profit: f64,
    /// The least premium.
    pub minimum: f64,
}

impl Premium {
    /// The premium for this rate.
    pub fn of(&self, rate: f64) -> f64 {
        match (rate + self.fixed) / (1.0 - self.variable - self.profit) {
            premium if premium < self.minimum => self.minimum,
            premium => premium,
        }
    }

    /// Each with its key.
    pub(crate) fn parts(&mut self) -> [(&'static str, &mut f64); 4] {
        [
            ("fixed", &mut self.fixed),
            ("variable", &mut self.variable),
            ("profit", &mut self.profit),
            ("minimum", &mut self.minimum),
        ]
    }
}

/// How policies' files are read, as under `[data]` in a spec.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct DataSettings {
    pub exposure: Option<String>,
    pub decimal: Option<Decimal>,
    pub delimiter: Option<char>,
    pub encoding: Option<String>,
    pub sheet: Option<String>,
    pub missing: Option<Vec<String>>,
}

impl DataSettings {
    pub fn new(
        exposure: Option<String>,
        Format {
            decimal,
            delimiter,
            encoding,
            sheet,
            missing,
        }: Format,
    ) -> Self {
        Self {
            exposure,
            decimal,
            delimiter,
            encoding,
            sheet,
            missing,
        }
    }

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
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ColumnSettings {
    /// Its spelling in a database, which does not overlook case and spaces.
    pub name: Option<String>,
    /// What it holds, unless that is plain numbers or levels.
    pub holds: Option<Reading>,
}

/// Each list and each map names columns of the table, without ` from`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TableSettings {
    pub name: Option<String>,
    /// The relativity of a policy that has no row.
    pub unlisted: Option<f64>,
    /// Its keys are locations, and its key is matched as a postcode.
    #[serde(skip_serializing_if = "is_default")]
    pub location: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub curve: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub line: Vec<String>,
    /// Those that are keys, though they have the name of a note.
    #[serde(skip_serializing_if = "is_default")]
    pub keys: Vec<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub notes: Vec<String>,
    /// For those that are not what their names say.
    #[serde(skip_serializing_if = "is_default")]
    pub formulas: BTreeMap<String, String>,
    #[serde(skip_serializing_if = "is_default")]
    pub cuts: BTreeMap<String, Bands>,
    /// A policy beyond its range is flagged.
    #[serde(skip_serializing_if = "is_default")]
    pub ranges: BTreeMap<String, [f64; 2]>,
}

/// How `tables` made the plan. No price depends on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Origin {
    /// A hash of the run's estimates.
    pub run: String,
    /// The period whose map it has.
    pub period: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub hold: Vec<String>,
    /// These three multiply to the indicated base rate. There is no balance if the fitted rows were not at hand.
    pub model: f64,
    pub balance: Option<f64>,
    pub load: f64,
    #[serde(skip_serializing_if = "is_default")]
    pub simplifications: Vec<Simplification>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Simplification {
    /// The variable, `location`, or `all` for the rounding.
    pub name: String,
    /// `bands`, `groups`, `territories` or `decimals`.
    pub kind: String,
    pub count: usize,
    /// The share of the variance of its tables' log relativity over the fitted exposure that is left.
    pub signal_kept: f64,
}

impl Manifest {
    /// `place` is the file's name.
    pub fn parse(text: &str, place: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Version {
            format_version: Option<u32>,
        }
        let text = plain_lines(text);
        let unreadable = |cause: toml::de::Error| {
            let line = cause
                .span()
                .map(|span| format!(", line {}", 1 + text[..span.start].matches('\n').count()));
            Error::Data(format!(
                "{place}{}: {}",
                line.unwrap_or_default(),
                cause.message()
            ))
        };
        if toml::from_str::<Version>(&text)
            .map_err(unreadable)?
            .format_version
            > Some(FORMAT_VERSION)
        {
            return Err(Error::Damaged(format!(
                "{place} was written by a later release; upgrade tweedfield"
            )));
        }
        let manifest: Self = toml::from_str(&text).map_err(unreadable)?;
        manifest
            .check()
            .map_err(|why| Error::Data(format!("{place}: {why}")))?;
        Ok(manifest)
    }

    pub fn check(&self) -> std::result::Result<(), String> {
        let unlisted = self.tables.values().map(|own| ("unlisted", own.unlisted));
        for (key, value) in unlisted.chain([("base_rate", self.base_rate)]) {
            if let Some(value) = value.filter(|value| !(value.is_normal() && *value > 0.0)) {
                return Err(format!(
                    "`{key}` must be a positive number, and not {value}"
                ));
            }
        }
        let mut premium = self.premium.unwrap_or_default();
        // An insurer may aim at an underwriting loss.
        let is_wrong = |(key, value): &(&str, &mut f64)| {
            !value.is_finite() || (**value < 0.0 && *key != "profit")
        };
        if let Some((key, value)) = premium.parts().into_iter().find(is_wrong) {
            return Err(format!(
                "`premium.{key}` must be a number that is at least 0, and not {value}"
            ));
        }
        if premium.variable + premium.profit >= 1.0 {
            return Err("`premium.variable` and `premium.profit` are shares of the premium, such as 0.22 for 22%, and must add up to less than 1".into());
        }
        let is_sound = |cuts: &Bands| {
            cuts.edges.len() == cuts.labels.len() + 1 && cuts.edges.is_sorted_by(|a, b| a < b)
        };
        match self
            .tables
            .values()
            .flat_map(|own| &own.cuts)
            .find(|own| !is_sound(own.1))
        {
            Some((name, _)) => Err(format!(
                "the cuts of `{name}` need rising edges, and one label fewer"
            )),
            None => Ok(()),
        }
    }

    /// Its text. If `earlier` differs from it by no more than the base rate, that is all that changes, so comments stay.
    pub fn text(&self, earlier: Option<&str>) -> String {
        #[derive(Deserialize)]
        struct Place {
            base_rate: toml::Spanned<f64>,
        }
        let spliced = || {
            let mut text = earlier?.to_owned();
            if let (Ok(Place { base_rate }), Some(own)) = (toml::from_str(&text), self.base_rate)
                && *base_rate.get_ref() != own
            {
                text.replace_range(base_rate.span(), &format!("{own:?}"));
            }
            Self::parse(&text, "")
                .is_ok_and(|read| read == *self)
                .then_some(text)
        };
        spliced().unwrap_or_else(|| toml::to_string(self).expect("every key is text"))
    }
}
