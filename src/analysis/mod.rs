//! The commands that read a finished run.

mod arguments;

use std::path::PathBuf;
use std::process::ExitCode;

use arguments::{Effort, Judging, NewRows, index, share, sources, territories};
use comfy_table::{CellAlignment, Table, presets};
use serde::Serialize;
use tweedfield_analysis::{
    self as analysis, CompareOptions, Exhibit, Model, PredictOptions, ReportOptions,
};
use tweedfield_common::Result;
use tweedfield_common::run::Run;
use tweedfield_input::{counted, grouped};

use crate::local::printable;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Score rows: the rate, its interval, the expected total and the chance of no claim
    Predict(Predict),
    /// Measure how well a run predicts rows whose outcomes are known
    Validate(Validate),
    /// Set runs on the same data side by side: AIC, WAIC, PSIS-LOO and the holdout
    Compare(Compare),
    /// Write the relativities, the locations and the territories as CSV and GeoJSON
    #[command(visible_alias = "relativities")]
    Tables(Tables),
    /// Write a run's report, as one HTML file
    Report(Report),
    /// Write a run's draws for ArviZ or R
    Export(Export),
}

#[derive(clap::Args)]
pub struct Predict {
    /// A run folder
    run: PathBuf,
    /// The rows to score: a file, a folder or a glob
    data: String,
    /// A .csv or .parquet file, or - for CSV on standard output
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// The mass of the rate's credible interval
    #[arg(long, default_value = "0.95", value_parser = share)]
    level: f64,
    /// Add predictive quantiles of the total, such as 0.95,0.99
    #[arg(long, value_name = "SHARES", value_delimiter = ',', value_parser = share)]
    quantiles: Vec<f64>,
    /// Hold a control variable at its base level, or a numeric one at its mean; may be repeated
    #[arg(long, value_name = "VARIABLE")]
    hold: Vec<String>,
    /// Copy a column of the data to the output; may be repeated
    #[arg(long, value_name = "COLUMN")]
    keep: Vec<String>,
    #[command(flatten)]
    new_rows: NewRows,
    #[command(flatten)]
    effort: Effort,
    /// Print the counts of rows as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Validate {
    /// A run folder
    run: PathBuf,
    /// Rows with their responses. Of the fit's own data, only the held-out rows count [default: the run's holdout]
    data: Option<String>,
    #[command(flatten)]
    judging: Judging,
    /// Print the measures as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Compare {
    /// Run folders
    #[arg(required = true, value_name = "RUN")]
    runs: Vec<PathBuf>,
    /// The data that the runs were fitted to, if their folders do not keep its rows
    #[arg(long)]
    data: Option<String>,
    /// Rows to use in place of the runs' holdout
    #[arg(long, value_name = "DATA")]
    holdout: Option<String>,
    /// The Tweedie index of every deviance [default: the mean over the runs]
    #[arg(long, value_parser = index)]
    index: Option<f64>,
    #[command(flatten)]
    effort: Effort,
    /// Print the comparison as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Tables {
    /// A run folder
    run: PathBuf,
    /// The folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The number of territories to band the locations into
    #[arg(long, value_name = "N", default_value = "8", value_parser = territories())]
    territories: usize,
    /// Print the files and the territories as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Report {
    /// A run folder
    run: PathBuf,
    /// The HTML file
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,
    /// The heading [default: the response and the data's path]
    #[arg(long)]
    title: Option<String>,
    /// The number of territories to band the locations into
    #[arg(long, value_name = "N", default_value = "8", value_parser = territories())]
    territories: usize,
    /// Rows to validate on, as for `validate` [default: the run's holdout]
    #[arg(long)]
    data: Option<String>,
    #[command(flatten)]
    judging: Judging,
}

#[derive(clap::Args)]
pub struct Export {
    /// A run folder
    run: PathBuf,
    /// zarr: for arviz.from_zarr. csv: for posterior::as_draws_df in R
    #[arg(long, value_parser = ["zarr", "csv"])]
    format: String,
    /// The Zarr folder or the CSV file
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// Leave out the spatial effects
    #[arg(long)]
    no_w: bool,
}

pub fn run(command: Command) -> Result<ExitCode> {
    match command {
        Command::Predict(arguments) => predict(arguments),
        Command::Validate(arguments) => validate(arguments),
        Command::Compare(arguments) => compare(arguments),
        Command::Tables(arguments) => tables(arguments),
        Command::Report(arguments) => report(arguments),
        Command::Export(arguments) => export(arguments),
    }
    .map(|()| ExitCode::SUCCESS)
}

fn predict(arguments: Predict) -> Result<()> {
    let (model, out) = (Model::open(&arguments.run)?, &arguments.out);
    let sources = arguments.new_rows.sources(&arguments.data)?;
    let options = PredictOptions {
        level: arguments.level,
        quantiles: arguments.quantiles,
        hold: arguments.hold,
        keep: arguments.keep,
        unseen_levels: arguments.new_rows.unseen_levels(),
        draws: arguments.effort.draws,
    };
    let predicted = arguments
        .effort
        .install(|| analysis::predict(&model, &sources, &options, out))?;
    warn(&predicted.warnings);
    let mut line = format!(
        "scored {} of {}",
        grouped(predicted.rows_scored),
        counted(predicted.rows, "row")
    );
    if predicted.rows_at_new_locations > 0 {
        line += &format!(
            ", {} of them at locations that are not in the fit",
            grouped(predicted.rows_at_new_locations)
        );
    }
    crate::note(&line);
    show(arguments.json && out != "-", &predicted, &[])
}

fn validate(arguments: Validate) -> Result<()> {
    let (model, judging) = (Model::open(&arguments.run)?, &arguments.judging);
    let data = arguments
        .data
        .map(|data| judging.new_rows.sources(&data))
        .transpose()?;
    let validation = judging
        .effort
        .install(|| analysis::validate(&model, data.as_ref(), &judging.options()))?;
    warn(&validation.warnings);
    show(arguments.json, &validation, &validation.exhibits())
}

fn compare(arguments: Compare) -> Result<()> {
    let models = arguments
        .runs
        .iter()
        .map(|run| Model::open(run))
        .collect::<Result<Vec<_>>>()?;
    let find = |data: Option<String>| data.map(|data| sources(&data, None)).transpose();
    let options = CompareOptions {
        data: find(arguments.data)?,
        holdout: find(arguments.holdout)?,
        index: arguments.index,
        draws: arguments.effort.draws,
    };
    let started = |model: &Model| crate::note(&format!("scoring {}", model.run.folder.display()));
    let comparison = arguments
        .effort
        .install(|| analysis::compare(&models, &options, started))?;
    warn(&comparison.warnings);
    show(arguments.json, &comparison, &comparison.exhibits())
}

fn tables(arguments: Tables) -> Result<()> {
    let tables = analysis::write_tables(
        &Model::open(&arguments.run)?,
        arguments.territories,
        &arguments.out,
    )?;
    warn(&tables.warnings);
    tables
        .files
        .iter()
        .for_each(|file| crate::note(&format!("wrote {}", file.display())));
    show(arguments.json, &tables, tables.exhibit.as_slice())
}

fn report(arguments: Report) -> Result<()> {
    let (model, judging) = (Model::open(&arguments.run)?, &arguments.judging);
    let options = ReportOptions {
        title: arguments.title,
        territories: arguments.territories,
        data: arguments
            .data
            .map(|data| judging.new_rows.sources(&data))
            .transpose()?,
        validation: judging.options(),
    };
    warn(
        &judging
            .effort
            .install(|| analysis::report(&model, &options, &arguments.out))?,
    );
    crate::note(&format!("wrote {}", arguments.out.display()));
    Ok(())
}

fn export(arguments: Export) -> Result<()> {
    let write = if arguments.format == "zarr" {
        analysis::export_zarr
    } else {
        analysis::export_csv
    };
    write(&Run::open(&arguments.run)?, !arguments.no_w, &arguments.out)?;
    crate::note(&format!("wrote {}", arguments.out.display()));
    Ok(())
}

fn warn(warnings: &[String]) {
    warnings.iter().for_each(|warning| crate::warn(warning));
}

fn show(json: bool, result: &impl Serialize, exhibits: &[Exhibit]) -> Result<()> {
    match json {
        true => crate::print(&format!("{:#}\n", serde_json::json!(result))),
        false => crate::print(&exhibits.iter().map(text).collect::<Vec<_>>().join("\n")),
    }
}

fn text(exhibit: &Exhibit) -> String {
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(&exhibit.header);
    table.add_rows(
        exhibit
            .rows
            .iter()
            .map(|row| row.iter().map(|cell| printable(cell))),
    );
    for (index, column) in table.column_iter_mut().enumerate() {
        let is_first = index == 0;
        column.set_padding((if is_first { 0 } else { 2 }, 0));
        column.set_cell_alignment(if is_first {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    format!("{}:\n{}\n", printable(&exhibit.title), table.trim_fmt())
}
