//! The summary in full: every parameter on the log scale, with its diagnostics.

use tweedfield_common::exhibit::to_spread;
use tweedfield_common::output::printable;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::record::Record;
use tweedfield_folder::SummaryRow;
use tweedfield_indication::Smooths;

use super::extremes;
use crate::text::{columns, exhibits};

/// `levels` has each credibility term's name and rows.
pub fn tables(
    record: &Record,
    rows: &[SummaryRow],
    smooths: Option<&Smooths>,
    levels: &[(String, Vec<&SummaryRow>)],
) -> Vec<String> {
    let (mut field, parameters): (Vec<_>, Vec<_>) = rows.iter().partition(|row| row.is_effect());
    field.retain(|row| row.location().is_some());
    let (spreads, mut plain): (Vec<_>, Vec<_>) = (parameters.into_iter())
        .partition(|row| matches!(row.id, ParameterId::TermSd(..) | ParameterId::TermScale(_)));
    let of_smooths = smooths.map(Smooths::coefficients).unwrap_or_default();
    plain.retain(|row| {
        !(of_smooths.contains(&row.id) || matches!(row.id, ParameterId::FieldMean(_)))
    });
    let mut sections = vec![table(&plain)];
    let has_mixing = !record.spec.sampler.is_quick();
    sections.extend(
        smooths
            .and_then(|own| own.exhibit(has_mixing))
            .map(|lines| exhibits(&[lines]).trim_end().into()),
    );
    sections.extend(
        levels
            .iter()
            .map(|(term, rows)| effects(&format!("levels of {}", printable(term)), rows.clone())),
    );
    let sub_models = record.spec.model.sub_models();
    sections
        .extend((!spreads.is_empty()).then(|| shrinkage(sub_models, &spreads, !levels.is_empty())));
    sections.extend((!field.is_empty()).then(|| effects("locations", field)));
    sections
}

const HEADER: [&str; 10] = [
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
];

/// A row for each term and a column for each sub-model. The last row has their scales.
fn shrinkage(sub_models: [SubModel; 2], spreads: &[&SummaryRow], has_levels: bool) -> String {
    let mut rows: Vec<(Option<&str>, [String; 2])> = Vec::new();
    for row in spreads {
        let (ParameterId::TermSd(sub_model, _) | ParameterId::TermScale(sub_model)) = row.id else {
            continue;
        };
        let term = row.id.label();
        let at = rows
            .iter()
            .position(|row| row.0 == term)
            .unwrap_or_else(|| {
                rows.push((term, Default::default()));
                rows.len() - 1
            });
        rows[at].1[sub_model.place()] = format!(
            "{:.3} ({:.3} to {:.3})",
            row.mean, row.hpd_lower, row.hpd_upper
        );
    }
    rows.sort_by_key(|row| row.0.is_none());
    let cells = rows
        .into_iter()
        .map(|(term, [first, second])| vec![term.unwrap_or("(their scale)").into(), first, second]);
    let [first, second] = sub_models.map(SubModel::name);
    let parts = if has_levels {
        "coefficients or levels"
    } else {
        "coefficients"
    };
    format!(
        "The standard deviation of each term's {parts}, with its 95% interval. Near 0, the term has shrunk away:\n{}",
        columns(&["term", first, second], cells)
    )
}

/// `kind` says what they are the effects of.
fn effects(kind: &str, mut field: Vec<&SummaryRow>) -> String {
    let count = field.len();
    let ([above, below], ending) = extremes::keep(&mut field);
    format!(
        "Of {count} {kind}, {above} have a 95% interval above 0 and {below} one below.{ending}\n{}",
        table(&field)
    )
}

fn table(rows: &[&SummaryRow]) -> String {
    let selects = rows.iter().any(|row| row.selected.is_some());
    let width = HEADER.len() - if selects { 0 } else { 2 };
    let optional = |figure: Option<f64>, decimals: usize| {
        figure.map_or(String::new(), |x| format!("{x:.decimals$}"))
    };
    let cells = |row: &&SummaryRow| {
        let spread = row.sd.filter(|&sd| sd > 0.0).unwrap_or(row.mean.abs());
        let sd = |sd: f64| match sd == 0.0 && row.r_hat.is_none() {
            true => "fixed".into(),
            false => to_spread(sd, spread),
        };
        let all = [
            row.id.to_string(),
            to_spread(row.mean, spread),
            row.sd.map_or(String::new(), sd),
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
        all[..width].to_vec()
    };
    columns(&HEADER[..width], rows.iter().map(cells))
}
