//! The summary in short: what each factor, curve, level and location multiplies the rate by.

use tweedfield_common::exhibit::to_spread;
use tweedfield_common::output::printable;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::record::Record;
use tweedfield_folder::{Draws, SummaryRow};
use tweedfield_indication::Smooths;
use tweedfield_numerics::diagnostics::hpd_interval;
use tweedfield_numerics::vector;

use super::extremes;
use crate::text::{columns, exhibits};

const INTERVAL: [&str; 3] = ["relativity", "95% from", "to"];

/// `levels` has each credibility term's name and rows.
pub fn tables(
    record: &Record,
    draws: &Draws,
    rows: &[SummaryRow],
    smooths: Option<&Smooths>,
    levels: &[(String, Vec<&SummaryRow>)],
) -> Vec<String> {
    let mut sections = Vec::from_iter(coefficients(record, draws, smooths));
    sections.extend(
        smooths
            .and_then(|own| own.exhibit(false))
            .map(|lines| exhibits(&[lines]).trim_end().into()),
    );
    for (term, rows) in levels {
        sections.push(effects(
            &format!("levels of {}", printable(term)),
            "level",
            rows.clone(),
        ));
    }
    let locations = Vec::from_iter(rows.iter().filter(|row| row.location().is_some()));
    sections.extend((!locations.is_empty()).then(|| effects("locations", "location", locations)));
    sections
}

/// `None` if the rate has no coefficient but its intercept and its smooths'.
fn coefficients(record: &Record, draws: &Draws, smooths: Option<&Smooths>) -> Option<String> {
    let of_smooths = smooths.map(Smooths::coefficients).unwrap_or_default();
    let mut labels: Vec<&String> = Vec::new();
    for id in draws.ids.iter().filter(|id| !of_smooths.contains(id)) {
        match id {
            ParameterId::Coefficient(own, label)
                if own.is_in_rate() && label != "Intercept" && !labels.contains(&label) =>
            {
                labels.push(label);
            }
            _ => {}
        }
    }
    labels.first()?;
    let parts = Vec::from_iter(
        record
            .spec
            .model
            .sub_models()
            .into_iter()
            .filter(|own| own.is_in_rate()),
    );
    let shown = if parts.len() > 1 { &parts[..] } else { &[] };
    let line = |label: &&String| {
        let column =
            |part: &SubModel| draws.column(&ParameterId::Coefficient(*part, (*label).clone()));
        let mean = |logs: &[f64]| vector::sum(logs) / logs.len() as f64;
        let mut logs = vec![0.0; draws.chains * draws.draws];
        parts
            .iter()
            .filter_map(column)
            .for_each(|own| vector::add_scaled(&mut logs, 1.0, own));
        logs.sort_unstable_by(f64::total_cmp);
        let interval = hpd_interval(&logs, 0.95);
        let mut cells = vec![(*label).clone()];
        cells.extend([mean(&logs), interval[0], interval[1]].map(|log| factor(log, interval)));
        cells.extend(
            shown
                .iter()
                .map(|part| column(part).map_or(String::new(), |own| factor(mean(own), interval))),
        );
        cells
    };
    let header = Vec::from_iter(
        ["term"]
            .into_iter()
            .chain(INTERVAL)
            .chain(shown.iter().map(|part| part.name())),
    );
    Some(format!(
        "Relativities of the rate: each level's against its factor's base level, and each number's for one more unit.\n{}",
        columns(&header, labels.iter().map(line))
    ))
}

/// `kind` says what they are the effects of, and `each` heads their names.
fn effects(kind: &str, each: &str, mut rows: Vec<&SummaryRow>) -> String {
    let count = rows.len();
    let ([above, below], ending) = extremes::keep(&mut rows);
    let line = |row: &&SummaryRow| {
        let figures = [row.mean, row.hpd_lower, row.hpd_upper]
            .map(|log| factor(log, [row.hpd_lower, row.hpd_upper]));
        [row.id.label().unwrap_or_default().into()]
            .into_iter()
            .chain(figures)
            .collect()
    };
    let table = columns(&[&[each], &INTERVAL[..]].concat(), rows.iter().map(line));
    format!(
        "Of {count} {kind}, {above} are clearly above the average and {below} clearly below it.{ending}\n{table}"
    )
}

/// exp(`log`), with as many decimals as an interval of logs needs.
fn factor(log: f64, [lower, upper]: [f64; 2]) -> String {
    to_spread(log.exp(), (upper - lower) * log.exp().min(1.0))
}
