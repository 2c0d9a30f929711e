//! `tables`, and the flags that shape a rating plan.

use super::arguments::{DialectFlag, HoldFlag};
use super::plan::note_files;
use std::path::PathBuf;

use tweedfield_table::Data;

use crate::cli::arguments::territories;
use crate::cli::terminal::{show, warn};
use crate::{Bands, Result, Run, TableOptions};

type Parsed<T> = std::result::Result<T, String>;

#[derive(clap::Args)]
pub struct Arguments {
    /// A run folder
    run: PathBuf,
    /// The folder for the files
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Rate by the map or the trend of this period, such as 2025, 2025Q1 or next [default: the mean over the fitted periods]
    #[arg(long)]
    period: Option<String>,
    /// The most territories to band the locations into
    #[arg(long, value_name = "N", default_value = "8", value_parser = territories())]
    territories: usize,
    /// Rate by territory in the plan, and not by location
    #[arg(long)]
    by_territory: bool,
    /// Give each territory at least this much fitted exposure; implies --by-territory
    #[arg(long, value_name = "EXPOSURE", value_parser = exposure)]
    min_exposure: Option<f64>,
    /// Keep each territory in one piece; implies --by-territory
    #[arg(long)]
    contiguous: bool,
    /// Start from these territories: a plan, or a file with a column of locations and one named territory; implies --by-territory
    #[arg(long, value_name = "PATH", conflicts_with = "territories")]
    territories_from: Option<PathBuf>,
    /// Move a location out of its current territory only if its chance of belonging elsewhere is above this; 1 moves none
    #[arg(
        long,
        value_name = "CHANCE",
        default_value = "0.9",
        requires = "territories_from"
    )]
    move_above: f64,
    /// Rate a number in at most N bands, such as age=8; may be repeated
    #[arg(long, value_name = "VARIABLE=N", value_parser = name_and_count)]
    bands: Vec<(String, usize)>,
    /// Rate a number in bands that start at these values, such as age=25,35,60; may be repeated
    #[arg(long, value_name = "VARIABLE=EDGES", value_parser = name_and_rest)]
    band_edges: Vec<(String, String)>,
    /// Merge a factor's alike levels into at most N groups, such as make=6; may be repeated
    #[arg(long, value_name = "FACTOR=N", value_parser = name_and_count)]
    groups: Vec<(String, usize)>,
    /// Keep the order of a factor's levels in its groups: their natural one, or as in risk=low,medium,high; may be repeated
    #[arg(long, value_name = "FACTOR[=LEVELS]")]
    ordered: Vec<String>,
    /// Group a factor's levels freely, though they are numbers or bands; may be repeated
    #[arg(long, value_name = "FACTOR")]
    unordered: Vec<String>,
    #[command(flatten)]
    held: HoldFlag,
    /// Show this plan's relativities in the workbook, and take over its premium's expenses
    #[arg(long, value_name = "PLAN")]
    current: Option<PathBuf>,
    #[command(flatten)]
    dialect: DialectFlag,
    /// Round the plan's relativities and its base rate to so many decimals
    #[arg(long, value_name = "N")]
    decimals: Option<usize>,
    /// The data that the run was fitted to, if its folder does not keep the rows
    #[arg(long)]
    data: Option<String>,
    /// The claims of that data, if they are not where the spec says
    #[arg(long, value_name = "FILE", requires = "data")]
    claims: Option<String>,
    /// For a run with perils: write the single product of tables that is nearest to their sum
    #[arg(long)]
    one_table: bool,
    /// Print the files, the base rate and the territories as JSON
    #[arg(long)]
    json: bool,
}

fn exposure(text: &str) -> Parsed<f64> {
    let number = text
        .trim()
        .parse()
        .ok()
        .filter(|x: &f64| *x > 0.0 && x.is_finite());
    number.ok_or("it must be a positive number".into())
}

/// A name such as `s(age, k=5)` may itself hold `=`.
fn name_and_rest(text: &str) -> Parsed<(String, String)> {
    let (name, rest) = text
        .rsplit_once('=')
        .ok_or("it must be a name, `=` and a value")?;
    Ok((name.trim().into(), rest.into()))
}

fn name_and_count(text: &str) -> Parsed<(String, usize)> {
    let (name, count) = name_and_rest(text)?;
    Ok((
        name,
        count
            .trim()
            .parse()
            .map_err(|_| "it must end in `=` and a whole number")?,
    ))
}

pub fn run(arguments: Arguments) -> Result<()> {
    let counts = arguments
        .bands
        .into_iter()
        .map(|(name, count)| (name, Bands::Count(count)));
    let edges = (arguments.band_edges.into_iter()).map(|(name, edges)| {
        (
            name,
            Bands::Edges(edges.split(',').map(String::from).collect()),
        )
    });
    let mut options = TableOptions::default();
    options.period = arguments.period;
    options.territories = arguments.territories;
    options.by_territory = arguments.by_territory;
    options.min_exposure = arguments.min_exposure.unwrap_or(0.0);
    options.contiguous = arguments.contiguous;
    options.bands = counts.chain(edges).collect();
    options.groups = arguments.groups;
    let in_order = |text: &String| match name_and_rest(text) {
        Ok((name, levels)) if options.groups.iter().all(|own| own.0 != *text) => {
            (name, levels.split(',').map(String::from).collect())
        }
        _ => (text.clone(), Vec::new()),
    };
    options.ordered = arguments.ordered.iter().map(in_order).collect();
    options.unordered = arguments.unordered;
    options.hold = arguments.held.hold;
    options.current = arguments.current;
    options.territories_from = arguments.territories_from;
    options.move_above = arguments.move_above;
    options.dialect = arguments.dialect.dialect;
    options.decimals = arguments.decimals;
    options.data = arguments.data.map(|path| {
        arguments
            .claims
            .iter()
            .fold(Data::path(path), |rows, claims| {
                rows.with_claims(Data::path(claims))
            })
    });
    options.one_table = arguments.one_table;
    let tables = Run::load(&arguments.run)?.write_tables(&options, &arguments.out)?;
    warn(tables.warnings());
    note_files(tables.files());
    show(&tables, arguments.json, crate::Tables::to_json)
}
