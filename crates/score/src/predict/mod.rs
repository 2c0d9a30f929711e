//! `predict`: one row of results for each row of a table, a chunk at a time.

mod options;
mod tally;
mod writer;

use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use tweedfield_common::layout::Batch;
use tweedfield_common::output::write_file;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::{EncodeOptions, Encoded, RowStatus, encode};
use tweedfield_folder::check_output;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan;
use tweedfield_plan::{Policies, Pricer};
use tweedfield_posterior::draws::{Posterior, Rate, Rates, USUAL_DRAWS};
use tweedfield_posterior::rows::{judge, new_ids};
use tweedfield_posterior::{FittedModel, UnseenLevels};
use tweedfield_table::Sources;
use tweedfield_table::calendar::named_period;
use tweedfield_table::writing::giving_way;

use crate::flags::{Covariates, Flagger, joined};
use writer::{Format, Writer};

pub use options::PredictOptions;
pub use tally::Predicted;

const FIGURES: [&str; 5] = ["rate", "rate_lower", "rate_upper", "total", "prob_zero"];
/// A model of frequency and severity has these too, after the quantiles.
const PARTS: [&str; 2] = ["frequency", "severity"];
/// Only covariates far outside those of the fit give a rate beyond this.
const LARGEST_RATE: f64 = 1e200;

/// What scoring needs for every chunk.
struct Scorer<'a> {
    posterior: &'a Posterior,
    quick: Rates<'a>,
    flagger: Flagger<'a>,
    pricer: Option<Pricer<'a>>,
    /// The number of fitted locations.
    fitted: usize,
    shares: &'a [f64],
    has_parts: bool,
}

/// Streams the results to a CSV or Parquet file, which appears only when it is complete.
pub fn write_predictions(
    model: &FittedModel,
    sources: &Sources,
    options: &PredictOptions,
    out: &Path,
) -> Result<Predicted> {
    options.check()?;
    let format = Format::of(out)?;
    let schema = schema(model, options)?;
    check_output(out, &model.run, sources.paths())?;
    let mut tally = Predicted::default();
    write_file(out, |sink| {
        let mut writer = Writer::new(format, schema, sink, out)?;
        tally = predict(model, sources, options, &mut |batch| writer.write(&batch))?;
        writer.finish()
    })?;
    Ok(tally)
}

/// Hands `take` the results in the rows' order. It gets a batch even if there are no rows.
pub fn predict(
    model: &FittedModel,
    sources: &Sources,
    options: &PredictOptions,
    take: &mut (dyn FnMut(RecordBatch) -> Result<()> + Send),
) -> Result<Predicted> {
    options.check()?;
    let schema = schema(model, options)?;
    let period = (options.period.as_deref()).map(|name| named_period(model.periods(), name));
    let period = period.transpose()?.map(|(_, cell)| cell);
    let mut plan_options = TableOptions::default();
    plan_options.period.clone_from(&period);
    let mut posterior = Posterior::read(model, options.draws, USUAL_DRAWS)?;
    posterior.hold(&model.design, &options.hold);
    let (plan, plan_warnings) = plan::if_any(model, options.tables.as_deref(), &plan_options)?;
    let scorer = Scorer {
        pricer: plan
            .as_ref()
            .map(|plan| Pricer::new(plan, model.variables())),
        posterior: &posterior,
        quick: Rates::new(&posterior, 0.5 * (1.0 - options.level)),
        flagger: Flagger::new(model, &options.hold),
        fitted: model.location_count(),
        shares: &options.quantiles,
        has_parts: model.is_frequency_severity(),
    };
    let encoding = EncodeOptions {
        unseen_as_base: options.unseen_levels == UnseenLevels::Base,
        texts: options.keep.clone(),
        hold: options.hold.clone(),
        period,
        ..EncodeOptions::default()
    };
    let mut tally = Predicted::new(posterior.draw_count());
    let summary = encode(
        &model.design,
        model.locations.as_ref(),
        sources,
        &encoding,
        |encoded| {
            let columns = scorer.score(encoded, &mut tally)?;
            let batch = RecordBatch::try_new(schema.clone(), columns);
            take(
                batch
                    .map_err(|cause| Error::Data(format!("the results make no table: {cause}")))?,
            )
        },
    )?;
    tally.warnings = judge(summary, options.unseen_levels)?;
    tally
        .warnings
        .extend(tally.flag_warning(&giving_way("flags", &options.keep)));
    if tally.rows == 0 {
        take(RecordBatch::new_empty(schema))?;
    } else if tally.rows_scored == 0 {
        return Err(Error::Data(format!(
            "no row can be scored\n{}",
            tally.warnings.join("\n")
        )));
    }
    tally.warnings.extend(plan_warnings);
    tally.warnings.extend(model.caution());
    Ok(tally)
}

fn schema(model: &FittedModel, options: &PredictOptions) -> Result<SchemaRef> {
    let mut fields = vec![
        Field::new("row", DataType::Int64, false),
        Field::new("status", DataType::Utf8, false),
    ];
    let quantiles = options
        .quantiles
        .iter()
        .map(|share| format!("total_q{share}"));
    let parts = PARTS.iter().filter(|_| model.is_frequency_severity());
    let figures = FIGURES.map(String::from).into_iter().chain(quantiles);
    let figures = figures.chain(parts.map(|name| giving_way(name, &options.keep)));
    fields.extend(figures.map(|name| Field::new(name, DataType::Float64, true)));
    fields.extend(
        model
            .locations
            .as_ref()
            .map(|_| Field::new("new_location", DataType::Boolean, true)),
    );
    fields.extend(
        options
            .keep
            .iter()
            .map(|name| Field::new(name, DataType::Utf8, false)),
    );
    fields.push(Field::new(
        giving_way("table_rate", &options.keep),
        DataType::Float64,
        true,
    ));
    fields.push(Field::new(
        giving_way("flags", &options.keep),
        DataType::Utf8,
        false,
    ));
    let repeated = (1..fields.len()).find(|&at| {
        fields[..at]
            .iter()
            .any(|field| field.name() == fields[at].name())
    });
    match repeated {
        Some(at) => Err(Error::Usage(format!(
            "the output would have two columns `{}`",
            shown(fields[at].name())
        ))),
        None => Ok(Arc::new(Schema::new(fields))),
    }
}

impl Scorer<'_> {
    /// For each row, in the order of `FIGURES`, the quantiles and any `PARTS`. `None` if its rate is out of range.
    fn figures(&self, batch: &Batch, rates: &[Rate]) -> Result<Vec<Option<Vec<f64>>>> {
        let shares = self.shares;
        let of_row = |row: usize| {
            let Rate {
                mean,
                interval: [lower, upper],
                chance_of_zero,
                frequency,
                ..
            } = rates[row];
            let total = mean * batch.rows.exposure[row];
            let is_in_range = |rate: f64| (LARGEST_RATE.recip()..LARGEST_RATE).contains(&rate);
            // The mean size of a claim weights each draw by its frequency, so the two multiply to the rate.
            let parts = frequency.map(|frequency| [frequency, mean / frequency]);
            let parts = parts.into_iter().flatten();
            (is_in_range(mean) && parts.clone().all(is_in_range)).then(|| {
                let figures = [mean, lower, upper, total, chance_of_zero];
                figures.into_iter().chain(parts).collect::<Vec<_>>()
            })
        };
        if shares.is_empty() {
            return Ok((0..rates.len()).map(of_row).collect());
        }
        self.posterior.map(batch, |draws| {
            let mut figures = of_row(draws.row)?;
            let zero = rates[draws.row].chance_of_zero;
            let mut mixture = None;
            let quantiles = shares.iter().map(|&share| match share > zero {
                true => mixture
                    .get_or_insert_with(|| draws.predictive(zero))
                    .quantile(share),
                false => 0.0,
            });
            figures.splice(FIGURES.len()..FIGURES.len(), quantiles);
            Some(figures)
        })
    }

    fn score(&self, encoded: Encoded, tally: &mut Predicted) -> Result<Vec<ArrayRef>> {
        let new_ids = new_ids(&encoded, self.fitted);
        let batch = Batch::new(encoded.rows, self.fitted, |_, site| {
            encoded.sites[site as usize].coordinates
        });
        let rates = self.posterior.rates(&batch, &self.quick)?;
        let covariates = Covariates {
            levels: &encoded.levels,
            values: &encoded.values,
            unseen: &encoded.unseen,
        };
        let findings = self
            .flagger
            .check(&batch, covariates, rates.iter().map(|rate| rate.skew));
        let policies = Policies {
            batch: &batch,
            levels: &encoded.levels,
            values: &encoded.values,
            new_ids: &new_ids,
        };
        let priced = self
            .pricer
            .as_ref()
            .and_then(|pricer| pricer.rates(policies));
        let mut table_rates = Vec::new();
        let mut results = self.figures(&batch, &rates)?.into_iter().enumerate();

        let mut statuses = Vec::new();
        let mut scored = Vec::new();
        let mut is_new = Vec::new();
        let mut flags = Vec::new();
        for (status, &line) in encoded.status.iter().zip(encoded.lines) {
            let result = match status {
                RowStatus::Fault(_) => None,
                _ => results.next(),
            };
            let found = result
                .as_ref()
                .map_or(&[][..], |result| findings.of(result.0));
            let result = result.and_then(|(row, figures)| Some((row, figures?)));
            statuses.push(match status {
                RowStatus::Fault(cause) => cause,
                _ if result.is_none() => "rate out of range",
                RowStatus::BaseLevel => "base level",
                RowStatus::Ok => "ok",
            });
            is_new.push(result.as_ref().and_then(|result| {
                Some(*batch.rows.location.get(result.0)? as usize >= self.fitted)
            }));
            let table_rate = result
                .as_ref()
                .and_then(|result| Some(priced.as_ref()?[result.0]));
            table_rates.push(table_rate.filter(|rate| rate.is_normal()));
            let figures = result.map(|result| result.1);
            tally.add(
                encoded.file,
                line,
                figures.as_ref().map(|all| all[3]),
                found,
            );
            flags.push(joined(found, |finding| &finding.flag));
            scored.push(figures);
        }

        let first = tally.rows as i64 + 1;
        tally.rows += statuses.len() as u64;
        tally.rows_at_new_locations +=
            is_new.iter().filter(|&&flag| flag == Some(true)).count() as u64;
        for run in statuses.chunk_by(|a, b| a == b) {
            *tally.statuses.entry(run[0].into()).or_default() += run.len() as u64;
        }

        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int64Array::from_iter_values(
                first..first + statuses.len() as i64,
            )),
            Arc::new(StringArray::from(statuses)),
        ];
        let parts = if self.has_parts { PARTS.len() } else { 0 };
        for at in 0..FIGURES.len() + self.shares.len() + parts {
            columns.push(Arc::new(
                scored
                    .iter()
                    .map(|row| row.as_ref().map(|all| all[at]))
                    .collect::<Float64Array>(),
            ));
        }
        if self.fitted > 0 {
            columns.push(Arc::new(BooleanArray::from(is_new)));
        }
        columns.extend(
            encoded
                .texts
                .into_iter()
                .map(|cells| Arc::new(StringArray::from(cells)) as ArrayRef),
        );
        columns.push(Arc::new(Float64Array::from(table_rates)));
        columns.push(Arc::new(StringArray::from(flags)));
        Ok(columns)
    }
}
