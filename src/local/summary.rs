//! A finished run, for a reader: what was fitted, the tables, the selection and the verdict.

use std::path::Path;
use std::process::ExitCode;

use comfy_table::{CellAlignment, Table, presets};
use tweedfield_analysis::to_spread;
use tweedfield_common::Result;
use tweedfield_common::run::{Record, Run, SummaryRow};

pub const NOT_CONVERGED: u8 = 3;
/// The table of w shows this many of the highest locations, and as many of the lowest.
const EXTREMES: usize = 5;

/// Prints the results, with their warnings on standard error. Returns the status that a fit ends with.
pub fn print_summary(folder: &Path, json: bool) -> Result<ExitCode> {
    let run = Run::open(folder)?;
    let (record, rows) = (&run.record, run.summary()?);
    for warning in &record.warnings {
        crate::warn(warning);
    }
    if json {
        let mut document = serde_json::json!(record);
        document["parameters"] = serde_json::json!(rows);
        crate::print(&format!("{document:#}\n"))?;
    } else {
        crate::print(&text(record, &rows))?;
    }
    let gave_up = !record.converged && record.spec.sampler.draws.is_none();
    Ok(if gave_up {
        NOT_CONVERGED.into()
    } else {
        ExitCode::SUCCESS
    })
}

fn text(record: &Record, rows: &[SummaryRow]) -> String {
    let (mut field, parameters): (Vec<_>, Vec<_>) =
        rows.iter().partition(|row| row.location().is_some());
    let mut sections = vec![heading(record), table(&parameters)];
    if !field.is_empty() {
        let count = |test: fn(&&&SummaryRow) -> bool| field.iter().filter(test).count();
        let (above, below) = (
            count(|row| row.hpd_lower > 0.0),
            count(|row| row.hpd_upper < 0.0),
        );
        let mut title = format!(
            "Of {} locations, {above} have a 95% interval above 0 and {below} one below.",
            field.len()
        );
        field.sort_by(|a, b| b.mean.total_cmp(&a.mean));
        if field.len() > 2 * EXTREMES {
            field.drain(EXTREMES..field.len() - EXTREMES);
            title += " The highest and the lowest:";
        }
        sections.push(format!("{title}\n{}", table(&field)));
    }
    if let Some(selection) = &record.spec.selection {
        let selected = |prefix: &str| {
            let chosen = parameters.iter().filter(|row| row.selected == Some(true));
            let labels: Vec<&str> = chosen
                .filter_map(|row| row.name.strip_prefix(prefix)?.strip_suffix(']'))
                .collect();
            if labels.is_empty() {
                "none".into()
            } else {
                printable(&labels.join(", "))
            }
        };
        sections.push(format!(
            "Selected at a false discovery rate of {}:\n  mean: {}\n  dispersion: {}",
            selection.fdr,
            selected("beta["),
            selected("gamma[")
        ));
    }
    sections.push(printable(&record.verdict));
    sections.join("\n\n") + "\n"
}

fn heading(record: &Record) -> String {
    let data = &record.data;
    let mut heading = format!(
        "Model {} on {} rows, {} of them with a loss",
        record.model, data.rows_used, data.positive_rows
    );
    if let Some(process) = &record.process {
        let kind = process.neighbors.map_or("dense process".into(), |count| {
            format!("Vecchia process with {count} neighbours")
        });
        heading += &format!(", in {} locations ({kind})", process.locations);
    }
    heading + "."
}

fn table(rows: &[&SummaryRow]) -> String {
    let selects = rows.iter().any(|row| row.selected.is_some());
    let columns = if selects { 10 } else { 8 };
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(
        &[
            "parameter",
            "mean",
            "sd",
            "95% from",
            "to",
            "R-hat",
            "ESS bulk",
            "ESS tail",
            "inclusion",
            "selected",
        ][..columns],
    );
    for row in rows {
        let optional = |figure: Option<f64>, decimals: usize| {
            figure.map_or(String::new(), |x| format!("{x:.decimals$}"))
        };
        let spread = row.sd.filter(|&sd| sd > 0.0).unwrap_or(row.mean.abs());
        let cells = [
            printable(&row.name),
            to_spread(row.mean, spread),
            row.sd.map_or(String::new(), |sd| {
                // A parameter that is stuck has no deviation either, but its error is unknown.
                if sd == 0.0 && row.r_hat.is_none() && row.mcse_mean.is_some() {
                    "fixed".into()
                } else {
                    to_spread(sd, spread)
                }
            }),
            to_spread(row.hpd_lower, spread),
            to_spread(row.hpd_upper, spread),
            optional(row.r_hat, 3),
            optional(row.ess_bulk, 0),
            optional(row.ess_tail, 0),
            optional(row.inclusion, 2),
            row.selected
                .map_or("", |selected| if selected { "yes" } else { "no" })
                .into(),
        ];
        table.add_row(&cells[..columns]);
    }
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        column.set_cell_alignment(if index == 0 {
            CellAlignment::Left
        } else {
            CellAlignment::Right
        });
    }
    table.trim_fmt()
}

/// A level's name is the user's text, and must not drive the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
