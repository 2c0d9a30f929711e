//! `report`, and its filing.

use std::path::PathBuf;

use super::arguments::{ValidationFlags, caps};
use crate::cli::arguments::territories;
use crate::cli::fit::watched;
use crate::cli::terminal::{note_written, show, warn};
use crate::{
    BookOptions, Data, Error, Filing, FilingOptions, FitOptions, FittedData, IndicationOptions,
    Plan, ReportOptions, Result, Run, Spec,
};

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("policies").args(["data", "inforce"]).multiple(true))]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
    /// The HTML file
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,
    /// The heading [default: the response and the data's path]
    #[arg(long)]
    title: Option<String>,
    /// The number of territories to band the locations into
    #[arg(long, value_name = "N", default_value = "8", value_parser = territories(), conflicts_with = "tables")]
    territories: usize,
    /// Show the map and the plan of this period, as for `tables`
    #[arg(long, conflicts_with = "tables")]
    period: Option<String>,
    /// Rows to validate on, as for `validate` [default: the run's holdout]. For a filing, the rows that were fitted, if they have moved
    #[arg(long)]
    data: Option<String>,
    /// Draw the boundaries of this GeoJSON file on the maps
    #[arg(long, value_name = "FILE")]
    outlines: Option<PathBuf>,
    /// Chart only this column of the model
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["filing", "data", "tables", "hold", "title"])]
    variable: Option<String>,
    #[command(flatten)]
    validation: ValidationFlags,
    #[command(flatten)]
    of_filing: FilingFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "For a filing")]
struct FilingFlags {
    /// Write a filing of the plan in --tables for a regulator, with its tables in a workbook beside it
    #[arg(long, requires_all = ["current", "inforce"], conflicts_with_all = ["territories", "by", "bins", "index", "all_rows", "uncapped", "draws"])]
    filing: bool,
    /// The policies in force; they need no losses
    #[arg(long, value_name = "DATA", requires = "filing")]
    inforce: Option<String>,
    /// Their column of exposure [default: that of the plans]
    #[arg(long, value_name = "COLUMN", requires = "filing")]
    exposure: Option<String>,
    /// Hold each policy's change between these, such as -10%,15%
    #[arg(long, value_name = "LOWEST,HIGHEST", value_parser = caps, allow_hyphen_values = true, requires = "filing")]
    cap: Option<[f64; 2]>,
    /// The number of quick refits behind the evidence; 0 leaves them out
    #[arg(long, value_name = "K", default_value = "5", requires = "filing")]
    folds: usize,
    /// Add the results of `fairness` for this column
    #[arg(long, value_name = "COLUMN", requires = "filing")]
    protected: Option<String>,
    /// Its group that the others are set against [default: the largest]
    #[arg(long, value_name = "GROUP", requires = "protected")]
    reference: Option<String>,
    /// The run's spec, if its data has moved or its [dictionary] has changed
    #[arg(long, value_name = "SPEC", requires = "filing")]
    spec: Option<PathBuf>,
    /// Print the filing's figures as JSON
    #[arg(long, requires = "filing")]
    json: bool,
}

impl Arguments {
    pub fn is_filing(&self) -> bool {
        self.of_filing.filing
    }
}

pub fn run(arguments: Arguments) -> Result<()> {
    let (run, flags) = (Run::load(&arguments.run)?, &arguments.validation);
    let data = arguments
        .data
        .as_ref()
        .map(|path| flags.new_rows.data(path));
    if arguments.is_filing() {
        return filing(&run, data, arguments);
    }
    let mut options = ReportOptions::default();
    (options.title, options.outlines, options.variable) =
        (arguments.title, arguments.outlines, arguments.variable);
    (options.tables.period, options.tables.territories) = (arguments.period, arguments.territories);
    (options.data, options.validation) = (data, flags.options()?);
    warn(
        &flags
            .effort
            .install(|| run.write_report(&options, &arguments.out))?,
    );
    note_written(&arguments.out);
    Ok(())
}

fn filing(run: &Run, data: Option<Data>, arguments: Arguments) -> Result<()> {
    let (flags, own, shared) = (
        &arguments.validation,
        arguments.of_filing,
        arguments.validation.options()?,
    );
    let (current, in_force) =
        flags
            .current
            .current
            .as_ref()
            .zip(own.inforce)
            .ok_or(Error::Usage(
                "a filing needs --current and --inforce".into(),
            ))?;
    let book = BookOptions {
        exposure: own.exposure,
        drop_invalid: shared.drop_invalid,
        unseen_levels: shared.unseen_levels,
    };
    let options = FilingOptions {
        title: arguments.title,
        indication: IndicationOptions {
            tables: shared.tables,
            hold: shared.hold,
            period: arguments.period,
            book,
        },
        cap: own.cap,
        folds: own.folds,
        protected: own.protected,
        reference: own.reference,
        outlines: arguments.outlines,
        fitted: FittedData {
            spec: own.spec.map(Spec::read).transpose()?,
            data,
        },
    };
    let (current, in_force) = (Plan::load(current)?, Data::path(in_force));
    let found = watched(FitOptions::default(), |fitting| {
        flags
            .effort
            .install(|| run.filing(&in_force, &current, &options, fitting, &arguments.out))
    })?;
    warn(found.warnings());
    found.files().iter().for_each(|own| note_written(own));
    show(&found, own.json, Filing::to_json)
}
