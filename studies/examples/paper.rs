//! `cargo run --release --example paper`: the paper's synthetic tables, with our figures beside its own.

use clap::Parser;
use tweedfield_studies::paper::tables;

#[derive(Parser)]
struct Arguments {
    #[arg(long, default_value_t = 10)]
    replicates: usize,
    /// The tables to run [default: all]
    #[arg(value_parser = tables().iter().map(|table| table.name).collect::<Vec<_>>())]
    tables: Vec<String>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments = Arguments::parse();
    println!(
        "Each figure is our mean ± its standard error over {} replicates, and (the paper's).",
        arguments.replicates
    );
    for table in tables().iter().filter(|table| {
        arguments.tables.is_empty() || arguments.tables.iter().any(|name| name == table.name)
    }) {
        println!("\n## {}\n", table.name);
        table.run(arguments.replicates, |line| print!("{line}"))?;
    }
    Ok(())
}
