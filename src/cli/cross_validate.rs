//! `cross-validate`: a fit for each fold of each spec, and their comparison.

use std::path::PathBuf;
use std::process::ExitCode;

use crate::{CrossValidation, CrossValidationOptions, FitOptions, Result, SearchOptions, Spec};
use clap::builder::RangedU64ValueParser;

use crate::cli::analysis::Effort;
use crate::cli::arguments::index;
use crate::cli::fit::watched;
use crate::cli::terminal::{show, status_of_fit, warn};

#[derive(clap::Args)]
pub struct Arguments {
    /// Specs of the same losses
    #[arg(required = true, value_name = "SPEC")]
    specs: Vec<PathBuf>,
    /// The folder for the runs, which are kept as SPEC/fold-1 and so on
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The number of folds
    #[arg(long, value_name = "K", default_value = "5", value_parser = RangedU64ValueParser::<usize>::new().range(2..=100))]
    folds: usize,
    /// Keep the rows that share this column, such as a policy number, in one fold [default: holdout.group]
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
    /// Do not apply the specs' cap to the responses
    #[arg(long)]
    uncapped: bool,
    /// The Tweedie index of every deviance [default: the mean over the fits]
    #[arg(long, value_parser = index)]
    index: Option<f64>,
    /// Make quick, approximate fits
    #[arg(long)]
    quick: bool,
    /// Search for terms afresh in each fold, so that the result judges the search too
    #[arg(long)]
    search: bool,
    /// More columns for that search to try
    #[arg(long, value_name = "A,B", value_delimiter = ',', requires = "search")]
    also: Vec<String>,
    /// Keep the folds that have finished, and continue the one that was interrupted
    #[arg(long)]
    resume: bool,
    /// Replace runs that are already in the folder
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    effort: Effort,
    /// Print the comparison as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: Arguments) -> Result<ExitCode> {
    let paths = arguments.specs.iter();
    let specs: Vec<Spec> = paths
        .clone()
        .map(|path| super::fit::read_spec(path, arguments.quick))
        .collect::<Result<_>>()?;
    let names: Vec<_> = paths
        .map(|path| path.file_stem().unwrap_or_default().to_string_lossy())
        .collect();
    let named: Vec<(&str, &Spec)> = names.iter().map(AsRef::as_ref).zip(&specs).collect();
    let options = CrossValidationOptions {
        folds: arguments.folds,
        group: arguments.group,
        uncapped: arguments.uncapped,
        index: arguments.index,
        draws: arguments.effort.draws,
        search: arguments.search.then_some(SearchOptions {
            also: arguments.also,
        }),
    };
    let fitting = FitOptions::default()
        .out(arguments.out)
        .force(arguments.force)
        .resume(arguments.resume);
    let found = watched(fitting, |fitting| {
        (arguments.effort).install(|| crate::cross_validate(&named, None, &options, fitting))
    })?;
    warn(found.warnings());
    show(&found, arguments.json, CrossValidation::to_json)?;
    Ok(status_of_fit(found.gave_up()))
}
