//! The native half of the Python package. It only carries arguments to the library and results back.
//! `python/tweedfield/_native.pyi` has its types, and no part of it is public.

mod client;
mod errors;
mod inputs;
mod local;
mod old_glibc;
mod options;
mod task;

use std::ffi::OsString;
use std::process::ExitCode;

use pyo3::prelude::*;
use tweedfield::cli;

#[global_allocator]
static ALLOCATOR: cli::Allocator = cli::Allocator;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::client::Coordinator;
    #[pymodule_export]
    use super::command;
    #[pymodule_export]
    use super::inputs::{Plan, Rows, Spec, json_of_spec_file, toml_of_json};
    #[pymodule_export]
    use super::local::{
        check, compare, cross_validate, dislocation, explore, export, fairness, filing, fit,
        indication, load, peril_folder, plan_diff, plan_dislocation, plan_predict, plan_rebalance,
        plan_save, plan_validate, predict, report, search, summary, tables, validate, verify,
    };
    #[pymodule_export]
    use super::task::{Outcome, Task, panic};
    use super::*;

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        cli::survive_absurd_requests(true);
        module.add("__version__", tweedfield_common::VERSION)?;
        module.add("RUN_FILES", tweedfield_folder::run_files())
    }
}

/// Runs the command line, which takes over the process, and returns its exit status.
#[pyfunction]
fn command(python: Python, arguments: Vec<OsString>) -> u8 {
    cli::survive_absurd_requests(false);
    let status = python.detach(|| cli::main(arguments));
    // An `ExitCode` does not give up its number.
    (0..=u8::MAX)
        .find(|&number| ExitCode::from(number) == status)
        .unwrap_or(1)
}
