//! `cargo run --release --example levels -- cover`, or `time`: a credibility term with very many levels.

use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use tweedfield_common::Result;
use tweedfield_studies::calibration::many_levels::{Book, Model};

const MODELS: [Model; 2] = [Model::FrequencySeverity, Model::Tweedie];
const HONEST_COVER: std::ops::RangeInclusive<f64> = 0.92..=0.98;
/// For ten times the levels and rows.
const MOST_GROWTH: f64 = 12.0;

#[derive(Clone, Copy, ValueEnum)]
enum Study {
    /// How often the levels' 95% intervals cover, with default settings
    Cover,
    /// The processor time of an iteration, at this size and at ten times it. Needs Linux
    Time,
}

#[derive(Parser)]
struct Arguments {
    study: Study,
    /// There are 20 times as many rows
    #[arg(long, default_value_t = 20_000)]
    levels: usize,
    /// Of a timed fit
    #[arg(long, default_value_t = 50)]
    warmup: usize,
    /// Of a timed fit
    #[arg(long, default_value_t = 50)]
    draws: usize,
}

fn cover(levels: usize) -> Result<bool> {
    println!(
        "| Levels of the | Cover | In the largest tenth | σ | Estimated | Draws | Converged |"
    );
    println!("|---|---|---|---|---|---|---|");
    let mut passes = true;
    for model in MODELS {
        let book = Book::new(model, levels)?;
        let run = book.fit()?;
        let record = &run.record;
        eprintln!("{}", record.verdict);
        for cover in book.cover(&run)? {
            println!(
                "| {} | {:.1}% | {:.1}% | {} | {:.3} | {} | {} |",
                cover.sub_model.name(),
                100.0 * cover.of_all,
                100.0 * cover.of_largest,
                cover.true_sd,
                cover.estimated_sd,
                record.sampling.draws,
                if record.converged { "yes" } else { "**no**" },
            );
            passes &= record.converged && HONEST_COVER.contains(&cover.of_all);
        }
    }
    Ok(passes)
}

fn time(arguments: &Arguments) -> Result<bool> {
    let sizes = [arguments.levels, 10 * arguments.levels];
    println!(
        "| Model | {} levels | {} levels | Ratio |",
        sizes[0], sizes[1]
    );
    println!("|---|---|---|---|");
    let mut passes = true;
    for model in MODELS {
        let seconds =
            |levels| Book::new(model, levels)?.iteration_time(arguments.warmup, arguments.draws);
        let [small, large] = [1e3 * seconds(sizes[0])?, 1e3 * seconds(sizes[1])?];
        let ratio = large / small;
        println!("| {model:?} | {small:.1} ms | {large:.1} ms | {ratio:.1} |");
        passes &= ratio <= MOST_GROWTH;
    }
    Ok(passes)
}

fn main() -> Result<ExitCode> {
    let arguments = Arguments::parse();
    let passes = match arguments.study {
        Study::Cover => cover(arguments.levels)?,
        Study::Time => time(&arguments)?,
    };
    Ok(ExitCode::from(if passes { 0 } else { 3 }))
}
