//! The spec that was fitted, and by what.

use maud::{Markup, html};
use tweedfield_common::record::Record;
use tweedfield_common::words::counted;

use crate::html::note;

pub fn section(record: &Record) -> Markup {
    let spec = toml::to_string(&record.spec)
        .unwrap_or_else(|_| format!("{:#}", serde_json::json!(record.spec)));
    html! { pre { (spec) } (note(&making(record))) }
}

fn making(record: &Record) -> String {
    let sampling = &record.sampling;
    format!(
        "Fitted by tweedfield {}, with {} of {} after {} of warm-up. The data's fingerprint is {}.",
        record.version,
        counted(sampling.chains as u64, "chain"),
        counted(sampling.draws as u64, "draw"),
        counted(sampling.warmup as u64, "iteration"),
        record.data.fingerprint
    )
}
