//! Simulation studies that run whole fits in this process. `studies/results/` has their results.
#![doc(hidden)]

pub mod calibration;
pub mod paper;
pub mod simulated_workers;

use std::path::Path;

use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::job::{Job, LocalHost};
use tweedfield_folder::RunFolder;
use tweedfield_table::Sources;

/// Fits a spec whose paths are relative to `folder`, and writes the run to `folder/run`.
pub fn fit(spec: &Spec, folder: &Path) -> Result<RunFolder> {
    let out = folder.join("run");
    let sources = |_: &Path| Sources::local(spec, folder);
    Job::unattended(spec, &LocalHost::new(&sources), &folder.join("scratch")).run(&out)?;
    RunFolder::open(&out)
}

fn scratch() -> Result<tempfile::TempDir> {
    tempfile::tempdir().map_err(Error::io("create a folder in", &std::env::temp_dir()))
}

/// A seed for one replicate of one named setting (FNV-1a), so that a setting's results do not depend
/// on which others are run.
fn seed(name: &str, replicate: usize) -> u64 {
    let hash = format!("{name} {replicate}")
        .bytes()
        .fold(0xcbf2_9ce4_8422_2325, |hash: u64, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3)
        });
    // A spec's seed is a TOML integer, which is signed.
    hash >> 1
}

/// One line of a Markdown table, or with `is_header` its first two.
fn table_row(cells: &[String], is_header: bool) -> String {
    let rule = if is_header {
        format!("|{}\n", "---|".repeat(cells.len()))
    } else {
        String::new()
    };
    format!("| {} |\n{rule}", cells.join(" | "))
}
