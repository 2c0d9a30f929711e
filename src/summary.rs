//! A finished run, for a reader: what was fitted, the tables, the selection, the findings and the verdict.

use std::collections::HashSet;
use std::fmt;

use tweedfield_common::Result;
use tweedfield_common::exhibit::to_spread;
use tweedfield_common::output::printable;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::record::Record;
use tweedfield_folder::{RunFolder, SummaryRow};
use tweedfield_indication::Smooths;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::{FittedModel, levels_by_term};

use crate::text::{columns, exhibits, json};

/// A table of locations or of levels shows this many of the highest, and as many of the lowest.
const EXTREMES: usize = 5;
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

/// Each parameter's posterior, and the verdict on convergence. It displays as tables for a reader.
pub struct Summary {
    record: Record,
    rows: Vec<SummaryRow>,
    learned: LearnedTerms,
    /// In a run with perils, which has no rows of its own: a table of them, and each one's summary.
    overview: String,
    perils: Vec<Summary>,
}

/// The smooths and the credibility terms, which a reader gets in short.
#[derive(Default)]
struct LearnedTerms {
    /// Those of the smooths.
    coefficients: HashSet<ParameterId>,
    sections: Vec<String>,
}

impl LearnedTerms {
    fn new(model: &FittedModel, rows: &[SummaryRow]) -> Result<Self> {
        let smooths = Smooths::new(model, rows)?;
        let lines = smooths
            .exhibit()
            .map(|lines| exhibits(&[lines]).trim_end().into());
        let levels = levels_by_term(model, rows)?.into_iter();
        let levels =
            levels.map(|(term, rows)| effects(&format!("levels of {}", printable(&term)), rows));
        Ok(Self {
            coefficients: smooths.coefficients().into_iter().cloned().collect(),
            sections: lines.into_iter().chain(levels).collect(),
        })
    }
}

/// One parameter's posterior. A figure that does not exist, such as a fixed parameter's R-hat, is `None`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameter {
    /// As in `summary.csv`: `beta[age]`, `frequency[Intercept]`, `xi`, `w[06511]` or `u_frequency[make=Ford]`.
    pub name: String,
    /// The peril whose fit it belongs to, if there are perils.
    pub peril: Option<String>,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: Option<f64>,
    /// The lower end of the shortest interval with 95% of the draws.
    pub lower: f64,
    /// Its upper end.
    pub upper: f64,
    /// The Monte Carlo standard error of `mean`.
    pub mcse_mean: Option<f64>,
    /// The effective sample size in the bulk of the posterior.
    pub ess_bulk: Option<f64>,
    /// The rank-normalised split R-hat.
    pub r_hat: Option<f64>,
    /// Under selection, whether the coefficient was selected.
    pub selected: Option<bool>,
}

impl Summary {
    /// The `model` is needed only if it has smooths or credibility terms.
    pub(crate) fn read(run: &RunFolder, model: Option<&FittedModel>) -> Result<Self> {
        let rows = run.summary()?;
        let learned = model.map(|model| LearnedTerms::new(model, &rows));
        Ok(Self {
            learned: learned.transpose()?.unwrap_or_default(),
            rows,
            record: run.record.clone(),
            overview: String::new(),
            perils: Vec::new(),
        })
    }

    pub(crate) fn of_perils(run: &FittedRun) -> Result<Self> {
        Ok(Self {
            record: run.run.record.clone(),
            rows: Vec::new(),
            learned: LearnedTerms::default(),
            overview: exhibits(&Vec::from_iter(
                run.run
                    .record
                    .data
                    .reconciliation_exhibit()
                    .into_iter()
                    .chain([run.exhibit()]),
            )),
            perils: run
                .fits
                .iter()
                .map(|fit| Self::read(&fit.run, Some(fit)))
                .collect::<Result<_>>()?,
        })
    }

    fn document(&self) -> serde_json::Value {
        let mut document = serde_json::json!(self.record);
        document["parameters"] = serde_json::json!(self.rows);
        for (at, peril) in self.perils.iter().enumerate() {
            document["perils"][at]["summary"] = peril.document();
        }
        document
    }

    /// The coefficients of both sub-models, ξ, the spatial processes', the terms' learned standard
    /// deviations, each location's effect, overall and in each period, and that of each level of a credibility term.
    pub fn parameters(&self) -> impl Iterator<Item = Parameter> {
        let rows = [self]
            .into_iter()
            .chain(&self.perils)
            .flat_map(|own| own.rows.iter().map(|row| (&own.record.spec.peril, row)));
        rows.map(|(peril, row)| Parameter {
            peril: peril.clone(),
            name: row.id.to_string(),
            mean: row.mean,
            sd: row.sd,
            lower: row.hpd_lower,
            upper: row.hpd_upper,
            mcse_mean: row.mcse_mean,
            ess_bulk: row.ess_bulk,
            r_hat: row.r_hat,
            selected: row.selected,
        })
    }

    /// One line that says whether the chains converged, and if not, what falls short.
    pub fn verdict(&self) -> &str {
        &self.record.verdict
    }

    /// What the fit found that a reader should know, in whole sentences: how much each likelihood counted,
    /// each map that the data do not show, and whether the intervals are too narrow.
    pub fn findings(&self) -> &[String] {
        &self.record.findings
    }

    /// The run's record and every figure of every parameter, as `summary --json` prints them.
    pub fn to_json(&self) -> String {
        json(&self.document())
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let record = &self.record;
        if !self.perils.is_empty() {
            for own in &self.perils {
                writeln!(
                    f,
                    "Peril {}\n\n{own}",
                    printable(own.record.spec.peril.as_deref().unwrap_or_default())
                )?;
            }
            return writeln!(
                f,
                "{}\n\n{}",
                self.overview.trim_end(),
                printable(&record.verdict)
            );
        }
        let (mut field, parameters): (Vec<_>, Vec<_>) =
            self.rows.iter().partition(|row| row.is_effect());
        field.retain(|row| row.location().is_some());
        let (spreads, parameters): (Vec<_>, Vec<_>) = parameters
            .into_iter()
            .partition(|row| matches!(row.id, ParameterId::TermSd(..) | ParameterId::TermScale(_)));
        let sub_models = record.spec.model.sub_models();
        let has_levels = (self.rows.iter()).any(|row| matches!(row.id, ParameterId::Level(..)));
        let mut plain = parameters.clone();
        plain.retain(|row| {
            !(self.learned.coefficients.contains(&row.id)
                || matches!(row.id, ParameterId::FieldMean(_)))
        });
        let mut sections = vec![heading(record), table(&plain)];
        sections.extend(self.learned.sections.iter().cloned());
        sections.extend((!spreads.is_empty()).then(|| shrinkage(sub_models, &spreads, has_levels)));
        sections.extend((!field.is_empty()).then(|| effects("locations", field)));
        sections.extend(
            record
                .spec
                .selection
                .as_ref()
                .map(|all| selection(all.fdr, sub_models, &parameters)),
        );
        let findings: Vec<String> = record.findings.iter().map(|text| printable(text)).collect();
        sections.extend((!findings.is_empty()).then(|| findings.join("\n")));
        sections.push(printable(&record.verdict));
        writeln!(f, "{}", sections.join("\n\n"))
    }
}

fn heading(record: &Record) -> String {
    let data = &record.data;
    let spec = &record.spec;
    let name = match spec.model.is_frequency_severity() {
        true => "Frequency times severity".into(),
        false => format!("Model {}", record.model),
    };
    let traits = match (spec.model.is_robust(), spec.has_shrinkage()) {
        (true, true) => ", robust and with shrinkage,",
        (true, false) => ", robust,",
        (false, true) => ", with shrinkage,",
        (false, false) => "",
    };
    let mut heading = format!(
        "{name}{traits} on {} rows, {} of them with a loss",
        data.rows_used, data.positive_rows
    );
    if let Some(process) = &record.process {
        let kind = process.neighbors.map_or("dense process".into(), |count| {
            format!("Vecchia process with {count} neighbours")
        });
        heading += &format!(", in {} locations ({kind})", process.locations);
        if let Some(periods @ [first, .., last]) =
            process.time.as_ref().map(|time| &time.periods[..])
        {
            heading += &printable(&format!(
                " and {} periods from {first} to {last}",
                periods.len()
            ));
        }
    }
    heading + "."
}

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
    let above = field.iter().filter(|row| row.hpd_lower > 0.0).count();
    let below = field.iter().filter(|row| row.hpd_upper < 0.0).count();
    let mut title = format!(
        "Of {} {kind}, {above} have a 95% interval above 0 and {below} one below.",
        field.len()
    );
    field.sort_by(|a, b| b.mean.total_cmp(&a.mean));
    if field.len() > 2 * EXTREMES {
        field.drain(EXTREMES..field.len() - EXTREMES);
        title += " The highest and the lowest:";
    }
    format!("{title}\n{}", table(&field))
}

fn selection(fdr: f64, sub_models: [SubModel; 2], parameters: &[&SummaryRow]) -> String {
    let mut text = format!("Selected at a false discovery rate of {fdr}:");
    for sub_model in sub_models {
        let chosen = parameters.iter().filter(|row| row.selected == Some(true));
        let labels: Vec<&str> = chosen
            .filter_map(|row| match &row.id {
                ParameterId::Coefficient(own, label) if *own == sub_model => Some(label.as_str()),
                _ => None,
            })
            .collect();
        let listed = if labels.is_empty() {
            "none".into()
        } else {
            printable(&labels.join(", "))
        };
        text += &format!("\n  {}: {listed}", sub_model.name());
    }
    text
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
