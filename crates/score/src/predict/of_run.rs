//! Scoring rows with a run.

use std::path::Path;
use std::sync::Arc;
use tweedfield_common::words::counted;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, SchemaRef};
use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_design::{EncodeOptions, Encoded, RowStatus, encode};
use tweedfield_folder::check_output;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan::{Policies, Pricer, RunPlan};
use tweedfield_plan::Plan;
use tweedfield_posterior::draws::{LARGEST_RATE, Posterior, Rate, Rates, USUAL_DRAWS};
use tweedfield_posterior::rows::{judge, new_ids};
use tweedfield_posterior::{FittedModel, UnseenLevels};
use tweedfield_table::Sources;
use tweedfield_table::calendar::named_period;
use tweedfield_table::writing::giving_way;

use super::options::PredictOptions;
use super::prices;
use super::tally::Predicted;
use crate::flags::{Covariates, Flagger, joined};
use crate::writer::{Take, batch_of, schema_of, write_batches};
use tweedfield_design::Hold;

const FIGURES: [&str; 5] = ["rate", "rate_lower", "rate_upper", "total", "prob_zero"];
/// A model of frequency and severity has these too, after the quantiles.
const PARTS: [&str; 2] = ["frequency", "severity"];

const UNPRICED: &str = "no table rate";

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
    explain: bool,
}

/// Streams the results to a CSV or Parquet file, which appears only when it is complete.
pub fn write_predictions(
    model: &FittedModel,
    sources: &Sources,
    options: &PredictOptions,
    out: &Path,
) -> Result<Predicted> {
    options.check()?;
    check_output(out, &model.run, sources.paths())?;
    write_batches(out, |take| predict(model, sources, options, take))
}

/// Hands `take` the results in the rows' order. It gets a batch even if there are no rows.
pub fn predict(
    model: &FittedModel,
    sources: &Sources,
    options: &PredictOptions,
    take: Take,
) -> Result<Predicted> {
    options.check()?;
    let period = (options.period.as_deref()).map(|name| named_period(model.periods(), name));
    let period = period.transpose()?.map(|(_, cell)| cell);
    let mut plan_options = TableOptions::default();
    plan_options.period.clone_from(&period);
    plan_options.hold.clone_from(&options.hold);
    let (plan, plan_warnings) =
        RunPlan::if_any(model, options.tables.as_deref(), &plan_options, false)?;
    let holds = plan.as_ref().map_or_else(
        || Hold::parse_all(&model.design, &options.hold),
        |plan| Ok(plan.holds.clone()),
    )?;
    let held = Hold::names(&holds);
    let schema = schema(model, plan.as_ref().map(|own| &own.plan), options)?;
    let mut posterior = Posterior::read(model, options.draws, USUAL_DRAWS)?;
    posterior.hold(&model.design, &held);
    let scorer = Scorer {
        pricer: plan.as_ref().map(|plan| plan.pricer(model)),
        explain: options.explain,
        posterior: &posterior,
        quick: Rates::new(&posterior, 0.5 * (1.0 - options.level)),
        flagger: Flagger::new(model, &held),
        fitted: model.location_count(),
        shares: &options.quantiles,
        has_parts: model.is_frequency_severity(),
    };
    let encoding = EncodeOptions {
        unseen_as_base: options.unseen_levels == UnseenLevels::Base,
        texts: options.keep.clone(),
        hold: holds,
        extra: scorer.pricer.as_ref().map_or(Vec::new(), Pricer::extra),
        period,
        ..EncodeOptions::default()
    };
    let mut tally = Predicted::new(posterior.draw_count());
    let summary = encode(
        &model.design,
        model.locations.as_ref(),
        sources,
        &encoding,
        |encoded| take(batch_of(&schema, scorer.score(encoded, &mut tally)?)?),
    )?;
    tally.warnings = judge(summary, options.unseen_levels)?;
    tally
        .warnings
        .extend(tally.flag_warning(Some(&giving_way("flags", &options.keep))));
    tally.finish(|| take(RecordBatch::new_empty(schema)))?;
    if let Some(rows) = tally.statuses.get(UNPRICED) {
        tally.warnings.push(format!("the plan has no price for {}, whose status is `{UNPRICED}`: a table lacks their level, or a value is far beyond it", counted(*rows, "row")));
    }
    tally.warnings.extend(plan_warnings);
    tally.warnings.extend(model.caution());
    Ok(tally)
}

fn schema(model: &FittedModel, plan: Option<&Plan>, options: &PredictOptions) -> Result<SchemaRef> {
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
    if let Some(plan) = plan {
        prices::add_fields(plan, options.explain, &mut fields);
    }
    schema_of(fields)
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
            extra: &encoded.extra,
        };
        let priced = self
            .pricer
            .as_ref()
            .and_then(|pricer| pricer.price(policies));
        let mut priced_rows = Vec::new();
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
            let priced_row = result.as_ref().map(|result| result.0).filter(|&row| {
                priced
                    .as_ref()
                    .is_some_and(|own| own.rates[row].is_normal())
            });
            statuses.push(match status {
                RowStatus::Fault(cause) => cause,
                _ if result.is_none() => "rate out of range",
                _ if priced.is_some() && priced_row.is_none() => UNPRICED,
                RowStatus::BaseLevel => "base level",
                RowStatus::Ok => "ok",
            });
            is_new.push(result.as_ref().and_then(|result| {
                Some(*batch.rows.location.get(result.0)? as usize >= self.fitted)
            }));
            priced_rows.push(priced_row);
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

        let places = tally.count(&statuses);
        tally.rows_at_new_locations +=
            is_new.iter().filter(|&&flag| flag == Some(true)).count() as u64;

        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int64Array::from_iter_values(places)),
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
        let mut prices = match self.pricer.as_ref().zip(priced) {
            Some((pricer, priced)) => {
                prices::columns(pricer.plan, self.explain, &priced, &priced_rows)
            }
            None => vec![Arc::new(Float64Array::new_null(flags.len())) as ArrayRef],
        };
        prices.insert(1, Arc::new(StringArray::from(flags)));
        columns.extend(prices);
        Ok(columns)
    }
}
