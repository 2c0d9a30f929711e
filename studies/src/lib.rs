//! Simulation studies that run whole fits in this process. `docs/calibration.md` has their results.
#![doc(hidden)]

pub mod calibration;
pub mod paper;

use std::fs;
use std::path::Path;
use std::sync::Mutex;

use tweedfield_common::problem::Problem;
use tweedfield_common::run::Run;
use tweedfield_common::spec::Spec;
use tweedfield_common::{Error, Result};
use tweedfield_engine::{Fit, prepare};
use tweedfield_input::Sources;
use tweedfield_worker::pass::{LocalShards, Shard};

/// Reads the data of a spec whose paths are relative to `folder`.
pub fn load(spec: &Spec, folder: &Path) -> Result<(Problem, LocalShards)> {
    let (shards, scratch) = (Mutex::new(Vec::new()), scratch()?);
    let keep = |index, bytes| {
        Shard::decode(bytes).map(|shard| {
            shards
                .lock()
                .expect("no holder panics")
                .push((index, shard))
        })
    };
    let problem = prepare(spec, &Sources::local(spec, folder)?, scratch.path(), &keep)?;
    let mut shards = shards.into_inner().expect("no holder panics");
    shards.sort_by_key(|shard| shard.0);
    Ok((
        problem,
        LocalShards::new(shards.into_iter().map(|shard| shard.1).collect()),
    ))
}

/// Fits a spec whose paths are relative to `folder`, and writes the run to `folder/run`.
fn fit(spec: &Spec, folder: &Path) -> Result<Run> {
    let ((problem, shards), out) = (load(spec, folder)?, folder.join("run"));
    let mut fit = Fit::start(&problem, &shards, folder)?;
    while !fit.is_finished() {
        fit.advance()?;
    }
    fs::create_dir_all(&out).map_err(Error::io("create", &out))?;
    fit.write_run(&out)?;
    Run::open(&out)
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
