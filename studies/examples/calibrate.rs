//! `cargo run --release --example calibrate`: simulation-based calibration of every setting.

use std::process::ExitCode;

use clap::Parser;
use tweedfield_studies::calibration::{FULL_REPLICATES, calibrate, report, settings};

/// The one that the program itself uses.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Arguments {
    #[arg(long, default_value_t = FULL_REPLICATES)]
    replicates: usize,
    /// Skip this many replicates, to try a suspicion on new ones
    #[arg(long, default_value_t = 0)]
    skip: usize,
    /// Show each quantity's p-value, and its z-scores for a shift, the spread, a skew and the tails
    #[arg(long)]
    each: bool,
    /// The names of the settings to run [default: all]
    settings: Vec<String>,
}

fn main() -> Result<ExitCode, Box<dyn std::error::Error>> {
    let arguments = Arguments::parse();
    if let Some(unknown) = arguments
        .settings
        .iter()
        .find(|name| settings().all(|setting| setting.name != *name))
    {
        return Err(format!("no setting is named {unknown}").into());
    }
    let mut outcomes = Vec::new();
    for setting in settings().filter(|setting| {
        arguments.settings.is_empty() || arguments.settings.iter().any(|name| name == setting.name)
    }) {
        let outcome = calibrate(
            setting,
            arguments.skip..arguments.skip + arguments.replicates,
        )?;
        let (name, p) = outcome.least();
        eprintln!(
            "{}: of {} quantities, {name} has the least p, {p:.1e}",
            setting.name,
            outcome.departures.len()
        );
        for (name, departure) in outcome.departures.iter().filter(|_| arguments.each) {
            eprintln!(
                "  {:.1e}  {:+.1?}  {name}",
                departure.p_value(),
                departure.terms
            );
        }
        outcomes.push(outcome);
    }
    let (text, uniform) = report(&outcomes);
    print!("{text}");
    Ok(if uniform {
        ExitCode::SUCCESS
    } else {
        ExitCode::from(3)
    })
}
