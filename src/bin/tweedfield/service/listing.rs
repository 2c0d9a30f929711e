//! Runs as text and as JSON.

use std::time::{Duration, UNIX_EPOCH};

use comfy_table::{Table, presets};
use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_coordinator::status::Status;

pub fn print_one(status: &Status, json: bool) -> Result<()> {
    if json {
        return print_json(status);
    }
    let mut fields = vec![
        ("id", status.id.clone()),
        ("name", status.name.clone()),
        ("state", state(status)),
        ("submitted", time(status.submitted_ms)),
    ];
    fields.extend(status.ended_ms.map(|ms| ("ended", time(ms))));
    fields.extend((status.workers > 0).then(|| ("workers", status.workers.to_string())));
    fields.extend(status.waiting.clone().map(|cause| ("waiting", cause)));
    fields.extend(status.error.clone().map(|error| ("error", error)));
    fields.extend(status.warnings.iter().map(|text| ("warning", text.clone())));
    let lines = fields
        .iter()
        .map(|(name, value)| format!("{name:10} {value}\n"));
    crate::terminal::print(&lines.collect::<String>())
}

pub fn print_all(runs: &[Status], json: bool) -> Result<()> {
    if json {
        return print_json(&runs);
    }
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    table.set_header(["ID", "NAME", "SUBMITTED", "STATE"]);
    for run in runs {
        let waiting = run
            .waiting
            .iter()
            .map(|cause| format!(", waiting: {cause}"));
        let state = state(run) + &waiting.collect::<String>();
        table.add_row([&run.id, &run.name, &time(run.submitted_ms), &state]);
    }
    table
        .column_iter_mut()
        .for_each(|column| _ = column.set_padding((0, 2)));
    crate::terminal::print(&format!("{}\n", table.trim_fmt()))
}

/// On one line.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string(value).expect("a status has text keys");
    crate::terminal::print(&format!("{text}\n"))
}

fn state(status: &Status) -> String {
    match status.converged {
        Some(true) => "finished, converged".into(),
        Some(false) => "finished, not converged".into(),
        None if status.progress.state.has_ended() => status.progress.state.to_string(),
        None => tweedfield::Progress::from(status.progress).to_string(),
    }
}

fn time(ms: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799_000;
    let time = UNIX_EPOCH + Duration::from_millis(ms.min(END_OF_9999));
    humantime::format_rfc3339_seconds(time).to_string()
}
