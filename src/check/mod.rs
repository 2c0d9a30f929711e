//! `check`: what a spec and its data hold, without sampling.

mod json;
mod text;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::MemoryNeed;
use tweedfield_input::Dataset;

use crate::exhaustion;
use crate::service::process;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Read a spec's data, and report the design, every problem found and the memory a fit needs
    Check {
        /// The spec, a TOML file
        spec: PathBuf,
        /// Print the report as JSON
        #[arg(long)]
        json: bool,
    },
}

pub fn run(Command::Check { spec, json }: Command) -> Result<ExitCode> {
    let (dataset, memory) = match process::pool(0)?.install(|| inspect(&spec)) {
        Err(Error::Input(message)) if json => {
            let refusal = serde_json::json!({ "ok": false, "error": message });
            crate::print(&format!("{refusal:#}\n"))?;
            return Err(Error::Input(message));
        }
        outcome => outcome?,
    };
    if json {
        crate::print(&format!("{:#}\n", json::document(&dataset, memory)))?;
    } else {
        crate::print(&text::report(&dataset, memory))?;
    }
    // Last, so that a long report does not push them off the screen.
    for warning in &dataset.report.warnings {
        crate::warn(warning);
    }
    Ok(ExitCode::SUCCESS)
}

/// The data, and the bytes of memory that a fit to it needs.
fn inspect(path: &Path) -> Result<(Dataset, u64)> {
    let spec = Spec::read(path)?;
    tweedfield_input::check_formulas(&spec)?;
    let scratch =
        tempfile::tempdir().map_err(Error::io("make a folder in", &std::env::temp_dir()))?;
    let folder = path.parent().unwrap_or(Path::new(""));
    let sources = tweedfield_coordinator::gather_sources(&spec, folder, scratch.path())?;
    let mut dataset = tweedfield_input::load(&spec, &sources, scratch.path())?;
    tweedfield_engine::check_model(&spec, &dataset)?;
    let need = MemoryNeed::of_fit(&spec, &dataset);
    // It is no refusal, since the fit may be meant for another machine.
    dataset
        .report
        .warnings
        .extend(need.warning(exhaustion::limit()));
    Ok((dataset, need.most))
}

/// Counts over the locations.
#[derive(serde::Serialize)]
struct LocationCounts {
    count: usize,
    distinct_points: usize,
    without_loss: usize,
    fewest_rows: u64,
    median_rows: u64,
    most_rows: u64,
}

impl LocationCounts {
    fn of(dataset: &Dataset) -> Option<Self> {
        let list = &dataset.locations.as_ref()?.list;
        let points: std::collections::HashSet<_> = list
            .iter()
            .map(|l| l.coordinates.map(f64::to_bits))
            .collect();
        let mut rows: Vec<u64> = list.iter().map(|location| location.rows).collect();
        rows.sort_unstable();
        Some(Self {
            count: list.len(),
            distinct_points: points.len(),
            without_loss: list
                .iter()
                .filter(|location| location.positive_rows == 0)
                .count(),
            fewest_rows: *rows.first()?,
            median_rows: rows[rows.len() / 2],
            most_rows: *rows.last()?,
        })
    }
}

fn zero_share(dataset: &Dataset) -> f64 {
    1.0 - dataset.report.positive_rows as f64 / dataset.report.rows_used as f64
}
