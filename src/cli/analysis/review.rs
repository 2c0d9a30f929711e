//! `indication` and `fairness`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use super::arguments::{CurrentFlags, NewRows, TablesFlag};
use crate::cli::fit::watched;
use crate::cli::terminal::{note_written, show, warn};
use crate::{
    BookOptions, Data, Error, Fairness, FairnessOptions, FitOptions, FittedData, Indication,
    IndicationOptions, Result, Run, Spec, with_threads,
};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("in_force").args(["plan", "plan_total", "current"]).required(true))]
#[command(group = clap::ArgGroup::new("policies").arg("data"))]
pub struct IndicationArguments {
    /// A run folder
    run: PathBuf,
    /// The policies in force; they need no losses
    data: String,
    #[command(flatten)]
    current: CurrentFlags,
    #[command(flatten)]
    tables: TablesFlag,
    /// Price this period, as for `tables`
    #[arg(long, conflicts_with = "tables")]
    period: Option<String>,
    /// The policies' column of exposure [default: that of the run or the plan]
    #[arg(long, value_name = "COLUMN")]
    exposure: Option<String>,
    /// Leave invalid rows out, in place of stopping
    #[arg(long)]
    drop_invalid: bool,
    #[command(flatten)]
    new_rows: NewRows,
    /// Print the indication as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct FairnessArguments {
    /// A run folder
    run: PathBuf,
    /// The column of the run's data whose groups are compared; the model need not have it
    #[arg(long, value_name = "COLUMN")]
    protected: String,
    /// The group that the others are set against [default: the largest]
    #[arg(long, value_name = "GROUP")]
    reference: Option<String>,
    /// Measure the prices of the selected plan in this folder [default: the run's own]
    #[arg(long, value_name = "DIR")]
    tables: Option<PathBuf>,
    /// The run's spec, if its data has moved
    #[arg(long, value_name = "SPEC")]
    spec: Option<PathBuf>,
    /// The rows that the run was fitted to, such as a copy that has the protected column
    #[arg(long)]
    data: Option<String>,
    /// The claims of those rows, if they are not where the spec says
    #[arg(long, value_name = "FILE", requires = "data")]
    claims: Option<String>,
    /// Write the results as a page too
    #[arg(long, value_name = "FILE.html")]
    out: Option<PathBuf>,
    /// Threads to use; the results do not depend on it [default: all cores]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

pub fn indication(arguments: IndicationArguments) -> Result<()> {
    let current = arguments.current.required()?;
    let book = BookOptions {
        exposure: arguments.exposure,
        drop_invalid: arguments.drop_invalid,
        unseen_levels: arguments.new_rows.unseen_levels(),
    };
    let options = IndicationOptions {
        tables: arguments.tables.tables,
        hold: arguments.tables.held.hold,
        period: arguments.period,
        book,
    };
    let found = Run::load(&arguments.run)?.indication(
        &arguments.new_rows.data(&arguments.data),
        &current,
        &options,
    )?;
    warn(found.warnings());
    show(&found, arguments.json, Indication::to_json)
}

pub fn fairness(arguments: FairnessArguments) -> Result<()> {
    let run = Run::load(&arguments.run)?;
    if let Some(out) = arguments.out.as_ref().filter(|own| {
        own.extension()
            .is_none_or(|own| own != "html" && own != "htm")
    }) {
        return Err(Error::Usage(format!(
            "--out is a page, so its name must end in .html, and not be {}",
            out.display()
        )));
    }
    let data = arguments.data.map(|path| {
        arguments
            .claims
            .iter()
            .fold(Data::path(path), |rows, claims| {
                rows.with_claims(Data::path(claims))
            })
    });
    let fitted = FittedData {
        spec: arguments.spec.map(Spec::read).transpose()?,
        data,
    };
    let options = FairnessOptions {
        reference: arguments.reference,
        tables: arguments.tables,
        fitted,
    };
    let found = watched(FitOptions::default(), |fitting| {
        with_threads(arguments.threads.map_or(0, NonZeroUsize::get), || {
            run.fairness(&arguments.protected, &options, fitting)
        })
    })?;
    warn(found.warnings());
    if let Some(out) = &arguments.out {
        found.write_page(out)?;
        note_written(out);
    }
    show(&found, arguments.json, Fairness::to_json)
}
