//! Runs as text and as JSON.

use std::time::{Duration, UNIX_EPOCH};

use comfy_table::{Table, presets};
use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_coordinator::status::{Kind, State, Status};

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
    fields.extend((status.kind == Kind::Search).then(|| ("kind", "search".into())));
    fields.extend(status.owner.clone().map(|owner| ("owner", owner)));
    fields.extend(labels(status).map(|label| ("label", label)));
    fields.extend((status.priority != 0).then(|| ("priority", status.priority.to_string())));
    fields.extend(status.deadline_ms.map(|ms| ("deadline", time(ms))));
    fields.extend(status.ended_ms.map(|ms| ("ended", time(ms))));
    fields.extend((status.workers > 0).then(|| ("workers", status.workers.to_string())));
    fields.extend(status.waiting.clone().map(|cause| ("waiting", cause)));
    fields.extend(status.error.clone().map(|error| ("error", error)));
    fields.extend(status.warnings.iter().map(|text| ("warning", text.clone())));
    let lines = fields
        .iter()
        .map(|(name, value)| format!("{name:10} {value}\n"));
    crate::cli::terminal::print(&lines.collect::<String>())
}

pub fn print_all(runs: &[Status], json: bool) -> Result<()> {
    if json {
        return print_json(&runs);
    }
    let mut table = Table::new();
    table.load_style(presets::NOTHING);
    // The last two columns appear only where they have something to say.
    let has_owners = runs.iter().any(|run| run.owner.is_some());
    let has_labels = runs.iter().any(|run| !run.labels.is_empty());
    let shown = |cells: [&str; 6]| {
        let cells = cells
            .into_iter()
            .zip([true, true, true, true, has_owners, has_labels]);
        Vec::from_iter(
            cells
                .filter(|(_, is_shown)| *is_shown)
                .map(|(cell, _)| cell.to_owned()),
        )
    };
    table.set_header(shown([
        "ID",
        "NAME",
        "SUBMITTED",
        "STATE",
        "OWNER",
        "LABELS",
    ]));
    for run in runs {
        let waiting = run
            .waiting
            .iter()
            .map(|cause| format!(", waiting: {cause}"));
        let state = state(run) + &waiting.collect::<String>();
        let owner = run.owner.as_deref().unwrap_or("-");
        let labels = Vec::from_iter(labels(run)).join(" ");
        table.add_row(shown([
            &run.id,
            &run.name,
            &time(run.submitted_ms),
            &state,
            owner,
            &labels,
        ]));
    }
    table
        .column_iter_mut()
        .for_each(|column| _ = column.set_padding((0, 2)));
    crate::cli::terminal::print(&format!("{}\n", table.trim_fmt()))
}

/// On one line.
pub fn print_json(value: &impl Serialize) -> Result<()> {
    let text = serde_json::to_string(value).expect("a status has text keys");
    crate::cli::terminal::print(&format!("{text}\n"))
}

fn labels(status: &Status) -> impl Iterator<Item = String> {
    (status.labels.iter()).map(|(key, value)| format!("{key}={value}"))
}

fn state(status: &Status) -> String {
    match status.converged {
        Some(true) => "finished, converged".into(),
        Some(false) => "finished, not converged".into(),
        None if status.progress.state.has_ended() => status.progress.state.to_string(),
        None if (status.kind, status.progress.state) == (Kind::Search, State::Starting) => {
            "searching".into()
        }
        None => crate::Progress::from(status.progress).to_string(),
    }
}

fn time(ms: u64) -> String {
    const END_OF_9999: u64 = 253_402_300_799_000;
    let time = UNIX_EPOCH + Duration::from_millis(ms.min(END_OF_9999));
    humantime::format_rfc3339_seconds(time).to_string()
}
