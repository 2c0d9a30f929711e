//! `summary.csv` and `credibility.csv`. They hold nothing that varies between identical runs.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::parameter::ParameterId;
use tweedfield_numerics::diagnostics::Summary;

use crate::files::{CREDIBILITY, SUMMARY, damaged, unwritten};

/// A figure that does not exist, such as a fixed parameter's R-hat, is `None` and an empty cell.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SummaryRow {
    #[serde(rename = "name")]
    pub id: ParameterId,
    pub map: f64,
    pub mean: f64,
    pub median: f64,
    pub sd: Option<f64>,
    pub hpd_lower: f64,
    pub hpd_upper: f64,
    pub mcse_mean: Option<f64>,
    pub ess_bulk: Option<f64>,
    pub ess_tail: Option<f64>,
    pub r_hat: Option<f64>,
    /// The share of draws in the slab.
    pub inclusion: Option<f64>,
    /// The share of draws within the selection threshold of 0.
    pub local_fdr: Option<f64>,
    pub selected: Option<bool>,
}

impl SummaryRow {
    pub fn new(id: ParameterId, summary: &Summary) -> Self {
        let known = |value: f64| (!value.is_nan()).then_some(value);
        Self {
            id,
            map: summary.map,
            mean: summary.mean,
            median: summary.median,
            sd: known(summary.sd),
            hpd_lower: summary.hpd[0],
            hpd_upper: summary.hpd[1],
            mcse_mean: known(summary.mcse_mean),
            ess_bulk: known(summary.diagnostics.ess_bulk),
            ess_tail: known(summary.diagnostics.ess_tail),
            r_hat: known(summary.diagnostics.r_hat),
            inclusion: None,
            local_fdr: None,
            selected: None,
        }
    }

    /// The location's id, if this is a row of w.
    pub fn location(&self) -> Option<&str> {
        match &self.id {
            ParameterId::Location(id) => Some(id),
            _ => None,
        }
    }

    /// Whether it is a location's or a credibility level's, whose draws are not in `draws.parquet`.
    pub fn is_effect(&self) -> bool {
        matches!(
            self.id,
            ParameterId::Location(_) | ParameterId::LocationInPeriod(_) | ParameterId::Level(..)
        )
    }
}

/// How far a level's effect rests on its own rows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CredibilityRow {
    #[serde(rename = "name")]
    pub id: ParameterId,
    /// The posterior mean of Bühlmann's Z = Iσ² / (1 + Iσ²), where I is the information in the level's rows.
    pub credibility: f64,
}

pub fn write_summary(folder: &Path, rows: &[SummaryRow]) -> Result<()> {
    write(&folder.join(SUMMARY), rows)
}

pub fn write_credibility(folder: &Path, rows: &[CredibilityRow]) -> Result<()> {
    write(&folder.join(CREDIBILITY), rows)
}

fn write(path: &Path, rows: &[impl Serialize]) -> Result<()> {
    let mut writer = csv::Writer::from_path(path).map_err(unwritten(path))?;
    rows.iter()
        .try_for_each(|row| writer.serialize(row))
        .map_err(unwritten(path))?;
    writer.flush().map_err(unwritten(path))
}

pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Result<Vec<T>> {
    let rows: csv::Result<Vec<_>> =
        csv::Reader::from_path(path).and_then(|mut reader| reader.deserialize().collect());
    let rows = rows.map_err(damaged(path))?;
    if rows.is_empty() {
        Err(damaged(path)("it has no rows"))
    } else {
        Ok(rows)
    }
}
