//! `plan build` and `plan diff`.

use std::collections::BTreeSet;
use std::path::Path;
use std::path::PathBuf;

use super::arguments::{DialectFlag, UnseenFlag, change};
use crate::cli::terminal::{note_written, show, warn};
use crate::{BookOptions, Data, Plan, PlanDiff, PlanFiles, Result};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Check a plan's tables, and write its workbook and its SQL
    Build(Build),
    /// Give each level's current, indicated and selected relativity, and the off-balance of each change
    Diff(Diff),
}

#[derive(clap::Args)]
struct BookFlags {
    /// The policies' column of exposure [default: that of the plans, or a column named exposure]
    #[arg(long, value_name = "COLUMN", requires = "data")]
    exposure: Option<String>,
    /// Leave invalid rows out, in place of stopping
    #[arg(long, requires = "data")]
    drop_invalid: bool,
    #[command(flatten)]
    unseen: UnseenFlag,
}

impl BookFlags {
    fn options(self) -> BookOptions {
        BookOptions {
            exposure: self.exposure,
            drop_invalid: self.drop_invalid,
            unseen_levels: self.unseen.choice(),
        }
    }
}

#[derive(clap::Args)]
pub struct Build {
    /// The plan's folder
    plan: PathBuf,
    /// First take the edits that were made in this workbook
    #[arg(long, value_name = "FILE.xlsx")]
    from: Option<PathBuf>,
    /// Set the base rate so that the book pays this plan's total
    #[arg(long, value_name = "OTHER", requires = "data")]
    like: Option<PathBuf>,
    /// The book of policies to balance on
    #[arg(long, requires = "like")]
    data: Option<String>,
    /// Change that total by this much, such as 5%
    #[arg(long, requires = "like", value_parser = change, allow_hyphen_values = true)]
    change: Option<f64>,
    #[command(flatten)]
    book: BookFlags,
    #[command(flatten)]
    dialect: DialectFlag,
    /// Print the files and the base rate as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub struct Diff {
    /// The plan in force
    old: PathBuf,
    /// The plan that is proposed
    new: PathBuf,
    /// The book of policies
    #[arg(long)]
    data: String,
    /// The plan as `tables` indicated it, before any selection
    #[arg(long, value_name = "PLAN")]
    indicated: Option<PathBuf>,
    /// The folder for levels.csv and tables.csv
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    book: BookFlags,
    /// Print every level as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Build(arguments) => build(arguments),
        Command::Diff(arguments) => diff(arguments),
    }
}

/// The evidence has a file for each table, so only its folder is named.
pub fn note_files(files: &[PathBuf]) {
    let is_evidence = |folder: &&Path| folder.ends_with(tweedfield_plan::folder::names::EVIDENCE);
    let folders = BTreeSet::from_iter(
        files
            .iter()
            .filter_map(|file| file.parent().filter(is_evidence)),
    );
    let others = files
        .iter()
        .filter(|file| file.parent().is_none_or(|folder| !folders.contains(folder)));
    others
        .map(PathBuf::as_path)
        .chain(folders.iter().copied())
        .for_each(note_written);
}

fn build(arguments: Build) -> Result<()> {
    let mut plan = Plan::load(&arguments.plan)?;
    if let Some(workbook) = &arguments.from {
        plan.take_selections(workbook)?;
    }
    if let Some((other, data)) = arguments.like.zip(arguments.data) {
        plan.rebalance(
            &Plan::load(other)?,
            &Data::path(data),
            arguments.change.unwrap_or(0.0),
            &arguments.book.options(),
        )?;
    }
    let built = plan.save(&arguments.plan, arguments.dialect.dialect)?;
    warn(built.warnings());
    note_files(built.files());
    show(&built, arguments.json, PlanFiles::to_json)
}

fn diff(arguments: Diff) -> Result<()> {
    let (old, new, indicated) = (
        Plan::load(arguments.old)?,
        Plan::load(arguments.new)?,
        arguments.indicated.map(Plan::load).transpose()?,
    );
    let mut diff = new.diff(
        &old,
        indicated.as_ref(),
        &Data::path(arguments.data),
        &arguments.book.options(),
    )?;
    warn(diff.warnings());
    if let Some(folder) = arguments.out {
        diff.write(folder)?
            .iter()
            .for_each(|file| note_written(file));
    }
    show(&diff, arguments.json, PlanDiff::to_json)
}
