//! The parameters' table.

use maud::{Markup, html};
use tweedfield_common::exhibit::{figure, to_spread};
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::record::Record;
use tweedfield_folder::SummaryRow;
use tweedfield_indication::Smooths;

use crate::html::{captioned, exhibit, note, table};

pub fn section(record: &Record, summary: &[SummaryRow], smooths: &Smooths) -> Markup {
    let of_smooths = smooths.coefficients();
    let optional = |value: Option<f64>, digits| value.map_or(String::new(), |x| figure(x, digits));
    let rows = summary
        .iter()
        .filter(|row| !row.is_effect() && !of_smooths.contains(&row.id))
        .map(|row| {
            let shown = |value: f64| to_spread(value, row.sd.unwrap_or(0.0));
            let estimates = [row.map, row.mean].map(shown);
            let interval = [row.hpd_lower, row.hpd_upper].map(shown);
            let r_hat = row.r_hat.map_or(String::new(), |x| format!("{x:.3}"));
            let mixing = [r_hat, optional(row.ess_bulk, 1), optional(row.ess_tail, 1)];
            [
                &[row.id.to_string()][..],
                &estimates,
                &[row.sd.map_or(String::new(), shown)],
                &interval,
                &mixing,
            ]
            .concat()
        });
    let header = [
        "Parameter",
        "MAP",
        "Mean",
        "SD",
        "95% HPD from",
        "to",
        "R-hat",
        "ESS bulk",
        "ESS tail",
    ];
    let mut reading = String::from(match record.spec.model.is_frequency_severity() {
        true => {
            "frequency are the coefficients of the log of the claims in a unit of exposure, and severity those of the \
             log of the average claim; xi is the Tweedie index, and a claim's gamma shape is (2 − xi) / (xi − 1)."
        }
        false => {
            "beta are the coefficients of log mean and gamma those of log dispersion; xi is the Tweedie index."
        }
    });
    if (summary.iter()).any(|row| matches!(row.id, ParameterId::TermSd(..))) {
        reading += " Each sd is the standard deviation of one term's coefficients or levels, and is near 0 if the \
                    term has shrunk away.";
    }
    if record.spec.has_shrinkage() {
        reading += " Each scale is the typical size of those.";
    }
    html! {
        (note(&reading))
        (table(&header, rows))
        @if let Some(lines) = smooths.exhibit(!record.spec.sampler.is_quick()) { (captioned(&lines.title, exhibit(&lines))) }
    }
}
