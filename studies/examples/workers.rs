//! `cargo run --release --example workers`: a model of what 100 million rows cost with up to 64 workers.

use std::path::PathBuf;

use clap::Parser;
use tweedfield_common::spec::Spec;
use tweedfield_studies::simulated_workers::Trace;
use tweedfield_synthetic::{Format, Portfolio};

/// The one that the program itself uses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Arguments {
    #[arg(long, default_value_t = 100_000_000)]
    rows: usize,
    #[arg(long, default_value_t = 38_774)]
    locations: usize,
    /// Add a continuous covariate, so that no two rows merge
    #[arg(long)]
    continuous: bool,
    /// Fit this spec in place of a simulated portfolio
    #[arg(long, conflicts_with_all = ["rows", "locations", "continuous"])]
    spec: Option<PathBuf>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = Arguments::parse();
    let folder = tempfile::tempdir()?;
    if arguments.spec.is_none() {
        let portfolio = Portfolio {
            rows: arguments.rows,
            zips: arguments.locations,
            zeros: 0.957,
            continuous: arguments.continuous,
            periods: 0,
            seed: 1,
        };
        portfolio.write(folder.path(), Format::Parquet)?;
    }
    let path = arguments
        .spec
        .unwrap_or_else(|| folder.path().join("spec.toml"));
    let trace = Trace::of_fit(&Spec::read(&path)?, path.parent().unwrap_or(&path))?;
    println!("{}", trace.record.verdict);
    println!(
        "Loading took {:.1} s, and the passes {:.1} s of core time. The coordinator worked for {:.1} s while they \
         were away, and for {:.1} s alone.\n",
        trace.record.timings.loading,
        trace.pass_core_seconds(),
        trace.overlapped_seconds(),
        trace.alone_seconds(),
    );
    println!("| Worker cores | Modelled time after loading | Times as fast as 1 |\n|---|---|---|");
    for workers in [1, 4, 16, 64] {
        let seconds = trace.seconds(workers);
        println!(
            "| {workers} | {seconds:.1} s | {:.1} |",
            trace.seconds(1) / seconds
        );
    }
    Ok(())
}
