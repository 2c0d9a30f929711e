//! Scoring rows with a run.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, SchemaRef};
use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_common::layout::Batch;
use tweedfield_common::spec::peril_label;
use tweedfield_common::words::counted;
use tweedfield_design::{Encoded, RowStatus, encode_all};
use tweedfield_folder::check_output;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan::{Policies, Pricer, RunPlan};
use tweedfield_plan::Plan;
use tweedfield_posterior::draws::{Addend, Posterior, Rates, Sum};
use tweedfield_posterior::rows::{judge, new_ids};
use tweedfield_posterior::{FittedModel, FittedRun, UnseenLevels};
use tweedfield_table::Sources;
use tweedfield_table::writing::giving_way;

use super::figures::{self, FIGURES, PARTS};
use super::options::PredictOptions;
use super::prices;
use super::settings::{Setting, Settings, places, posteriors};
use super::tally::Predicted;
use crate::flags::{Covariates, Finding, Flagger, joined};
use crate::writer::{Take, batch_of, schema_of, write_batches};

const UNPRICED: &str = "no table rate";
/// What scoring needs for every chunk.
struct Scorer<'a> {
    run: &'a FittedRun,
    settings: Vec<Setting>,
    /// These two are by fit.
    posteriors: &'a [Posterior],
    flaggers: Vec<Flagger<'a>>,
    /// `None` if the rate is a sum.
    quick: Option<Rates<'a>>,
    sum: Sum,
    /// It prices the rows of the first setting.
    pricer: Option<Pricer<'a>>,
    options: &'a PredictOptions,
    /// The number of columns of figures.
    width: usize,
}

/// Streams the results to a CSV or Parquet file, which appears only when it is complete.
pub fn write_predictions(
    run: &FittedRun,
    sources: &Sources,
    options: &PredictOptions,
    out: &Path,
) -> Result<Predicted> {
    options.check()?;
    check_output(out, &run.run, sources.paths())?;
    write_batches(out, |take| predict(run, sources, options, take))
}

/// Hands `take` the results in the rows' order. It gets a batch even if there are no rows.
pub fn predict(
    run: &FittedRun,
    sources: &Sources,
    options: &PredictOptions,
    take: Take,
) -> Result<Predicted> {
    options.check()?;
    let mut plan_options = TableOptions::default();
    plan_options.period.clone_from(&options.period);
    plan_options.hold.clone_from(&options.hold);
    let (plan, plan_warnings) =
        RunPlan::for_data_if_any(run, options.tables.as_deref(), &plan_options)?;
    let mut pricer = plan.as_ref().map(|plan| plan.pricer(&run.fits[0]));
    let as_base = options.unseen_levels == UnseenLevels::Base;
    pricer.iter_mut().for_each(|own| {
        own.unlisted_as_one = as_base && plan.as_ref().is_some_and(|plan| plan.reads_data)
    });

    let holds = plan
        .as_ref()
        .filter(|_| run.only_fit().is_some())
        .map(|own| &own.holds[..]);
    let Settings {
        settings,
        mut encodings,
        held,
    } = Settings::of(run, options, holds)?;
    encodings[0].options.texts.clone_from(&options.keep);
    pricer
        .iter()
        .for_each(|own| own.ask(&mut encodings[0].options));

    let is_sum = settings.len() > 1 || run.only_fit().is_none();
    let posteriors = posteriors(run, &held, options.draws, is_sum)?;
    let (figures, tail) = (figure_names(run, options), 0.5 * (1.0 - options.level));
    let schema = schema(run, &figures, plan.as_ref().map(|own| &own.plan), options)?;
    let mut scorer = Scorer {
        run,
        settings,
        posteriors: &posteriors,
        flaggers: run
            .fits
            .iter()
            .zip(&held)
            .map(|(fit, held)| Flagger::new(fit, held))
            .collect(),
        quick: (!is_sum).then(|| Rates::new(&posteriors[0], tail)),
        sum: Sum {
            tail,
            totals: vec![Vec::new(); run.fits.len()],
        },
        pricer,
        options,
        width: figures.len(),
    };
    let mut tally = Predicted::new(posteriors[0].draw_count());
    let sources = tweedfield_review::with_tables(&run.designs(), sources)?;
    for summary in encode_all(encodings, &sources, |all| {
        take(batch_of(&schema, scorer.score(all, &mut tally)?)?)
    })? {
        let warnings = judge(summary, options.unseen_levels)?;
        tally.warnings.extend(Vec::from_iter(
            warnings
                .into_iter()
                .filter(|own| !tally.warnings.contains(own)),
        ));
    }
    tally
        .warnings
        .extend(tally.flag_warning(Some(&giving_way("flags", &options.keep))));
    tally.finish(|| take(RecordBatch::new_empty(schema)))?;
    if let Some(rows) = tally.statuses.get(UNPRICED) {
        tally.warnings.push(format!(
            "the plan has no price for {}, whose status is `{UNPRICED}`: a table lacks their level, or a value is far beyond it",
            counted(*rows, "row")
        ));
    }
    if run.only_fit().is_none() {
        tally.add_perils(run.fits.iter().map(FittedModel::peril), scorer.sum);
    }
    tally.warnings.extend(plan_warnings);
    tally.warnings.extend(run.caution());
    Ok(tally)
}

fn figure_names(run: &FittedRun, options: &PredictOptions) -> Vec<String> {
    let quantiles = options
        .quantiles
        .iter()
        .map(|share| format!("total_q{share}"));
    let mut names = Vec::from_iter(FIGURES.map(String::from).into_iter().chain(quantiles));
    let parts = PARTS
        .map(String::from)
        .into_iter()
        .filter(|_| run.fits.iter().all(FittedModel::is_frequency_severity));
    let perils = run.run.record.perils.iter().flat_map(|own| {
        ["", "_lower", "_upper"].map(|end| format!("rate_{}{end}", peril_label(&own.name)))
    });
    for name in parts.chain(perils) {
        names.push(giving_way(&name, &[&names[..], &options.keep].concat()));
    }
    names
}

fn schema(
    run: &FittedRun,
    figures: &[String],
    plan: Option<&Plan>,
    options: &PredictOptions,
) -> Result<SchemaRef> {
    let mut fields = vec![
        Field::new("row", DataType::Int64, false),
        Field::new("status", DataType::Utf8, false),
    ];
    fields.extend(
        figures
            .iter()
            .map(|name| Field::new(name, DataType::Float64, true)),
    );
    fields.extend(
        run.fits
            .iter()
            .any(|fit| fit.locations.is_some())
            .then(|| Field::new("new_location", DataType::Boolean, true)),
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

/// A valid row's figures, and the ratio of its mean rate to its median if that is large.
type Scored = (Option<Vec<f64>>, Option<f64>);

impl Scorer<'_> {
    fn figures(&mut self, batches: &[Batch], rows: &[Vec<usize>]) -> Result<Vec<Scored>> {
        let (shares, first) = (&self.options.quantiles, &batches[0]);
        if let Some(quick) = &self.quick {
            let rates = self.posteriors[0].rates(first, quick)?;
            return Ok(figures::of_fit(&self.posteriors[0], first, &rates, shares)?
                .into_iter()
                .zip(rates.iter().map(|rate| rate.skew))
                .collect());
        }
        let addends = self
            .settings
            .iter()
            .zip(batches)
            .map(|(own, batch)| Addend {
                peril: own.fit,
                share: own.share,
                posterior: &self.posteriors[own.fit],
                batch,
            });
        let (sums, has_perils) = (
            self.sum.evaluate(&Vec::from_iter(addends), rows)?,
            self.run.only_fit().is_none(),
        );
        Ok(sums
            .par_iter()
            .zip(rows)
            .map(|(sum, places)| {
                (
                    figures::of_sum(sum, first.rows.exposure[places[0]], shares, has_perils),
                    sum.rate.skew,
                )
            })
            .collect())
    }

    fn score(&mut self, mut all: Vec<Encoded>, tally: &mut Predicted) -> Result<Vec<ArrayRef>> {
        let fitted = Vec::from_iter(
            self.settings
                .iter()
                .map(|own| self.run.fits[own.fit].location_count()),
        );
        let new_ids = new_ids(&all[0], fitted[0]);
        let batch = |(own, &fitted): (&mut Encoded, &usize)| {
            Batch::new(std::mem::take(&mut own.rows), fitted, |_, site| {
                own.sites[site as usize].coordinates
            })
        };
        let batches = Vec::from_iter(all.iter_mut().zip(&fitted).map(batch));
        let texts = std::mem::take(&mut all[0].texts);
        let places = places(&all);
        let valid = Vec::from_iter(places.iter().flatten().cloned());
        let results = self.figures(&batches, &valid)?;
        let mut skews = vec![None; batches[0].rows.len()];
        valid
            .iter()
            .zip(&results)
            .for_each(|(places, own)| skews[places[0]] = own.1);
        // A fit's settings differ only in what is held, so its first has all its flags.
        let firsts = (0..all.len())
            .filter(|&at| at == 0 || self.settings[at].fit != self.settings[at - 1].fit);
        let findings = Vec::from_iter(firsts.map(|at| {
            let covariates = Covariates {
                levels: &all[at].levels,
                values: &all[at].values,
                unseen: &all[at].unseen,
            };
            (
                at,
                self.flaggers[self.settings[at].fit].check(
                    &batches[at],
                    covariates,
                    std::mem::take(&mut skews).into_iter(),
                ),
            )
        }));
        let first = &all[0];
        let policies = Policies {
            batch: &batches[0],
            levels: &first.levels,
            values: &first.values,
            new_ids: &new_ids,
            extra: &first.extra,
        };
        let priced = self
            .pricer
            .as_ref()
            .and_then(|pricer| pricer.price(policies));
        let mapped = fitted.iter().position(|&count| count > 0);

        let mut results = results.into_iter();
        let (mut statuses, mut scored, mut is_new, mut flags, mut priced_rows) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for (row, places) in places.iter().enumerate() {
            let figures = places.as_ref().ok().and_then(|_| results.next()?.0);
            let mut found: Vec<Finding> = Vec::new();
            for finding in places
                .iter()
                .flat_map(|places| findings.iter().flat_map(|(at, own)| own.of(places[*at])))
            {
                found.extend(
                    found
                        .iter()
                        .all(|own| own.flag != finding.flag)
                        .then(|| finding.clone()),
                );
            }
            let own = places.as_ref().ok().filter(|_| figures.is_some());
            let priced_row = own
                .map(|places| places[0])
                .filter(|&at| priced.as_ref().is_some_and(|own| own.rates[at].is_normal()));
            statuses.push(match places {
                Err(cause) => cause,
                _ if figures.is_none() => "rate out of range",
                _ if priced.is_some() && priced_row.is_none() => UNPRICED,
                _ if all
                    .iter()
                    .any(|own| own.status[row] == RowStatus::BaseLevel) =>
                {
                    "base level"
                }
                _ => "ok",
            });
            is_new.push(
                own.zip(mapped).map(|(places, at)| {
                    batches[at].rows.location[places[at]] as usize >= fitted[at]
                }),
            );
            priced_rows.push(priced_row);
            tally.add(
                first.file,
                first.lines[row],
                figures.as_ref().map(|all| all[3]),
                &found,
            );
            flags.push(joined(&found, |finding| &finding.flag));
            scored.push(figures);
        }
        let numbers = tally.count(&statuses);
        tally.rows_at_new_locations +=
            is_new.iter().filter(|&&flag| flag == Some(true)).count() as u64;

        let mut columns: Vec<ArrayRef> = vec![
            Arc::new(Int64Array::from_iter_values(numbers)),
            Arc::new(StringArray::from(statuses)),
        ];
        for at in 0..self.width {
            columns.push(Arc::new(
                scored
                    .iter()
                    .map(|row| row.as_ref().map(|all| all[at]))
                    .collect::<Float64Array>(),
            ));
        }
        columns.extend(mapped.map(|_| Arc::new(BooleanArray::from(is_new)) as ArrayRef));
        columns.extend(
            texts
                .into_iter()
                .map(|cells| Arc::new(StringArray::from(cells)) as ArrayRef),
        );
        let mut prices = match self.pricer.as_ref().zip(priced) {
            Some((pricer, priced)) => {
                prices::columns(pricer.plan, self.options.explain, &priced, &priced_rows)
            }
            None => vec![Arc::new(Float64Array::new_null(flags.len())) as ArrayRef],
        };
        prices.insert(1, Arc::new(StringArray::from(flags)));
        columns.extend(prices);
        Ok(columns)
    }
}
