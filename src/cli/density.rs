//! `density`: the log-density of each row of a table, and its derivatives.

use std::path::PathBuf;

use tweedfield_common::{Error, Result};
use tweedfield_design::read_numbers;
use tweedfield_numerics::tweedie::{Method, Tweedie};
use tweedfield_table::SourceFile;

const ADDED: [&str; 4] = ["log_density", "d_log_mu", "d_log_phi", "d_xi"];
const MAX_PROBLEMS_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Arguments {
    /// A CSV file with the columns y, mu, phi and xi
    file: PathBuf,
    /// The column with each row's exposure t; y is then the row's total
    #[arg(long, value_name = "COLUMN")]
    exposure: Option<String>,
    /// weights: y/t ~ Tw(mu, phi/t, xi). scale: y/t ~ Tw(mu, phi, xi)
    #[arg(long, value_parser = ["weights", "scale"], default_value = "weights")]
    exposure_model: String,
    /// The column with each row's number of claims, for the joint density of that and y
    #[arg(long, value_name = "COLUMN", conflicts_with = "density")]
    claim_count: Option<String>,
    /// The saddlepoint approximation is poor where zeros are likely
    #[arg(long, value_parser = ["exact", "saddlepoint"], default_value = "exact")]
    density: String,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let file = SourceFile::on_disk(arguments.file.display().to_string(), arguments.file.clone());
    let exposure = arguments.exposure.as_deref();
    let claim_count = arguments.claim_count.as_deref();
    let names: Vec<&str> = ["y", "mu", "phi", "xi"]
        .into_iter()
        .chain(exposure)
        .chain(claim_count)
        .collect();
    let table = read_numbers(&file, &names)?;
    // A table that already has the results, such as this command's own output, gets them anew.
    let kept: Vec<usize> = (0..table.header.len())
        .filter(|&column| !ADDED.contains(&table.header[column].as_str()))
        .collect();

    let mut output = csv::Writer::from_writer(Vec::new());
    let mut problems = Vec::new();
    let unwritable = |cause: csv::Error| Error::Data(format!("{}: {cause}", file.name));
    output
        .write_record(
            kept.iter()
                .map(|&column| table.header[column].as_str())
                .chain(ADDED),
        )
        .map_err(unwritable)?;
    for (row, cells) in table.cells.iter().enumerate() {
        let values: Vec<f64> = table.numbers.iter().map(|column| column[row]).collect();
        let total = values[0];
        let tweedie = Tweedie {
            mean: values[1],
            dispersion: values[2],
            index: values[3],
        };
        for (column, (name, &value)) in names.iter().zip(&values).enumerate() {
            let (is_valid, rule) = match column {
                0 => (value >= 0.0, "at least 0"),
                3 => (
                    value > 1.0 && value < 2.0,
                    "strictly between 1 and 2, where the law is compound Poisson-gamma",
                ),
                _ if claim_count.is_some() && column + 1 == names.len() => (
                    value >= 0.0 && value.fract() == 0.0 && (value > 0.0) == (total > 0.0),
                    "a whole number that is 0 exactly where y is",
                ),
                _ => (value > 0.0, "above 0"),
            };
            if !(is_valid && value.is_finite()) {
                problems.push(format!(
                    "{}, row {}, column `{name}`: {value} must be {rule}",
                    file.name, table.lines[row]
                ));
            }
        }
        let method = match claim_count {
            Some(_) => Method::Claims(values[names.len() - 1]),
            None if arguments.density == "saddlepoint" => Method::Saddlepoint,
            None => Method::Exact,
        };
        let evaluate = if arguments.exposure_model == "scale" {
            Tweedie::log_density_scaled
        } else {
            Tweedie::log_density
        };
        let density = evaluate(&tweedie, total, exposure.map_or(1.0, |_| values[4]), method);
        let results = [
            density.value,
            density.d_log_mean,
            density.d_log_dispersion,
            density.d_index,
        ]
        .map(|x| format!("{x:?}"));
        let given = kept
            .iter()
            .map(|&column| cells.get(column).map_or("", String::as_str));
        output
            .write_record(given.chain(results.iter().map(String::as_str)))
            .map_err(unwritable)?;
    }

    if !problems.is_empty() {
        let more = problems.len().saturating_sub(MAX_PROBLEMS_SHOWN);
        problems.truncate(MAX_PROBLEMS_SHOWN);
        problems.extend((more > 0).then(|| format!("and {more} more")));
        return Err(Error::Data(problems.join("\n")));
    }
    let bytes = output
        .into_inner()
        .map_err(|cause| Error::io("write", "standard output".as_ref())(cause.into_error()))?;
    crate::cli::terminal::print(&String::from_utf8_lossy(&bytes))
}
