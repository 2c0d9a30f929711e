//! A finished run, for a reader: what was fitted, the tables, the selection, the findings and the verdict.

mod extremes;
mod parameters;
mod relativities;

use std::fmt;

use tweedfield_common::Result;
use tweedfield_common::output::printable;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::record::Record;
use tweedfield_folder::{RunFolder, SummaryRow};
use tweedfield_indication::Smooths;
use tweedfield_posterior::{FittedModel, FittedRun, levels_by_term};

use crate::text::{exhibits, json};

/// Each parameter's posterior, and the verdict on convergence. It displays as tables of relativities for a reader.
pub struct Summary {
    record: Record,
    rows: Vec<SummaryRow>,
    /// The tables of the short form, and those of the full one.
    tables: [Vec<String>; 2],
    is_full: bool,
    /// In a run with perils, which has no rows of its own: a table of them, and each one's summary.
    overview: String,
    perils: Vec<Summary>,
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
        let smooths = model.map(|model| Smooths::new(model, &rows)).transpose()?;
        let levels = model
            .map(|model| levels_by_term(model, &rows))
            .transpose()?
            .unwrap_or_default();
        let tables = [
            relativities::tables(&run.record, &run.draws()?, &rows, smooths.as_ref(), &levels),
            parameters::tables(&run.record, &rows, smooths.as_ref(), &levels),
        ];
        Ok(Self {
            tables,
            is_full: false,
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
            tables: Default::default(),
            is_full: false,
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

    /// Whether it displays every parameter on the log scale, with its diagnostics, in place of the relativities. The default is false.
    #[must_use]
    pub fn in_full(self, is_full: bool) -> Self {
        let perils = self
            .perils
            .into_iter()
            .map(|own| own.in_full(is_full))
            .collect();
        Self {
            is_full,
            perils,
            ..self
        }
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
        let mut sections = vec![heading(record)];
        sections.extend(self.tables[usize::from(self.is_full)].iter().cloned());
        let sub_models = record.spec.model.sub_models();
        sections.extend(
            (record.spec.selection.as_ref()).map(|all| selection(all.fdr, sub_models, &self.rows)),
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

fn selection(fdr: f64, sub_models: [SubModel; 2], parameters: &[SummaryRow]) -> String {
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
