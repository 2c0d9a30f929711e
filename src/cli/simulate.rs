//! `simulate`: data with known parameters, and a spec that fits it.

use std::fs;
use std::path::PathBuf;
use tweedfield_common::output::StagedFolder;

use tweedfield_common::{Error, Result};
use tweedfield_design::{MAX_CELLS, MAX_PERIODS};
use tweedfield_synthetic::Review;
use tweedfield_synthetic::{ClaimSizes, Effects, Format, PaperDesign, Pattern, Portfolio, Pricing};

/// Larger tables are written as Parquet unless `--format` says otherwise.
const MAX_CSV_ROWS: usize = 200_000;
/// The paper's designs and the review are built in memory.
const MAX_ROWS_IN_MEMORY: usize = 10_000_000;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Design {
    /// Motor policies with six rating factors, exposure and claim counts, in zips, with Tweedie losses
    Portfolio,
    /// The same policies, with effects on frequency and severity, and heavy-tailed claims
    Pricing,
    /// An insurer's own tables: policy terms, claims of three perils, and the plan and the book in force
    Review,
    /// The paper's main design: nine Gaussian covariates, at sites on the unit square
    Paper,
    /// The paper's design with two covariates that vary over space
    SpatialCovariates,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// A new or empty folder for the data, the truth and spec.toml
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[arg(long, value_enum, default_value = "portfolio")]
    design: Design,
    /// [default: 100000 for the portfolio, pricing and the review, 5000 for the paper's design, 10000 with spatial covariates]
    #[arg(long, value_parser = clap::value_parser!(u64).range(20..=10_000_000_000))]
    rows: Option<u64>,
    /// The number of zips or sites
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    locations: u32,
    /// Spread the policies over this many years from 2015, in which the map drifts
    #[arg(long, value_name = "YEARS", value_parser = clap::value_parser!(u32).range(2..=MAX_PERIODS as i64))]
    periods: Option<u32>,
    /// The percentage of rows without a loss [default: 95.7 for the portfolio, 90 for pricing, 60 for the paper's design]
    #[arg(long, value_name = "PERCENT")]
    zeros: Option<f64>,
    /// The paper's spatial pattern: 1 is a Gaussian process, and 2 has steep waves [default: 1]
    #[arg(long, value_parser = ["1", "2", "none"])]
    pattern: Option<String>,
    /// In the paper's design, the percentage of the acting covariates that act on both sub-models [default: 50]
    #[arg(long, value_parser = ["0", "50", "100"])]
    overlap: Option<String>,
    /// Give the policies a real-valued covariate, `score`
    #[arg(long)]
    continuous: bool,
    /// In the pricing design, the law of a claim's size [default: lognormal]
    #[arg(long, value_parser = ["lognormal", "gamma"])]
    claim_sizes: Option<String>,
    /// [default: csv up to 200000 rows, then parquet]
    #[arg(long, value_parser = ["csv", "parquet"])]
    format: Option<String>,
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments {
        out, design, seed, ..
    } = arguments;
    let (default_rows, default_zeros) = match design {
        Design::Portfolio => (100_000, 95.7),
        Design::Pricing | Design::Review => (100_000, 90.0),
        Design::Paper => (5000, 60.0),
        Design::SpatialCovariates => (10_000, 50.0),
    };
    let rows = arguments.rows.unwrap_or(default_rows) as usize;
    let locations = arguments.locations as usize;
    let periods = arguments.periods.unwrap_or(0) as usize;
    let zeros = arguments.zeros.unwrap_or(default_zeros) / 100.0;
    let has_policies = matches!(design, Design::Portfolio | Design::Pricing);
    let refusals = [
        (
            !(0.01..=0.999).contains(&zeros),
            "--zeros is a percentage from 1 to 99.9",
        ),
        (locations > rows, "--locations cannot exceed --rows"),
        (periods > rows, "--periods cannot exceed --rows"),
        (
            periods * locations > MAX_CELLS,
            "--periods times --locations cannot exceed 2000000",
        ),
        (
            !has_policies && periods > 0,
            "--periods is for --design portfolio or pricing",
        ),
        (
            !has_policies && rows > MAX_ROWS_IN_MEMORY,
            "the paper's designs and the review take at most 10000000 rows",
        ),
        (
            !has_policies && arguments.continuous,
            "--continuous is for --design portfolio or pricing",
        ),
        (
            *design != Design::Pricing && arguments.claim_sizes.is_some(),
            "--claim-sizes is for --design pricing",
        ),
        (
            (has_policies || *design == Design::Review) && arguments.pattern.is_some(),
            "--pattern is for the paper's designs: add --design paper",
        ),
        (
            *design != Design::Paper && arguments.overlap.is_some(),
            "--overlap is for --design paper",
        ),
        (
            *design == Design::Review && arguments.zeros.is_some(),
            "the perils of --design review decide its zeros",
        ),
        (
            *design == Design::SpatialCovariates && arguments.zeros.is_some(),
            "the fixed effects of --design spatial-covariates decide its zeros",
        ),
    ];
    if let Some((_, reason)) = refusals.iter().find(|refusal| refusal.0) {
        return Err(Error::Usage((*reason).into()));
    }
    if out.exists()
        && fs::read_dir(out)
            .map_err(Error::io("read", out))?
            .next()
            .is_some()
    {
        return Err(Error::Usage(format!(
            "{} is not empty: name a new folder",
            out.display()
        )));
    }

    let is_csv = arguments
        .format
        .as_ref()
        .map_or(rows <= MAX_CSV_ROWS, |format| format == "csv");
    let format = if is_csv { Format::Csv } else { Format::Parquet };
    let pattern = match arguments.pattern.as_deref() {
        Some("none") => Pattern::None,
        Some("2") => Pattern::Waves,
        _ => Pattern::Process,
    };
    let overlap = arguments
        .overlap
        .as_ref()
        .and_then(|overlap| overlap.parse().ok())
        .unwrap_or(50);
    let staged = StagedFolder::new(out)?;
    let paper = |effects| {
        PaperDesign {
            rows,
            locations,
            pattern,
            effects,
            seed: *seed,
        }
        .write(staged.path(), format)
    };
    let portfolio = Portfolio {
        rows,
        zips: locations,
        zeros,
        continuous: arguments.continuous,
        periods,
        seed: *seed,
    };
    let sizes = match arguments.claim_sizes.as_deref() {
        Some("gamma") => ClaimSizes::Gamma,
        _ => ClaimSizes::Lognormal,
    };
    match design {
        Design::Portfolio => portfolio.write(staged.path(), format).map(drop),
        Design::Pricing => Pricing { portfolio, sizes }
            .write(staged.path(), format)
            .map(drop),
        Design::Review => Review {
            rows,
            postcodes: locations,
            seed: *seed,
        }
        .write(staged.path(), format),
        Design::Paper => paper(Effects::Random { zeros, overlap }).map(drop),
        Design::SpatialCovariates => paper(Effects::SpatialCovariates).map(drop),
    }
    .map_err(|error| staged.explain(error))?;
    staged.publish(&[])?;
    let spec = out.join("spec.toml");
    let run = out.join("run");
    crate::cli::terminal::print(&format!(
        "Wrote {rows} rows. To fit them:\n  tweedfield fit {} --out {}\n",
        spec.display(),
        run.display()
    ))
}
