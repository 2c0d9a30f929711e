//! Pricing rows under a plan alone.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
use arrow_schema::{DataType, Field, SchemaRef};
use tweedfield_common::Result;
use tweedfield_common::output::refuse_input;
use tweedfield_plan::Plan;
use tweedfield_plan::book::{self, Reading};
use tweedfield_table::Sources;
use tweedfield_table::writing::giving_way;

use super::options::PredictOptions;
use super::prices;
use super::tally::Predicted;
use crate::writer::{Take, batch_of, schema_of, write_batches};

pub fn write_prices(
    plan: &Plan,
    sources: &Sources,
    options: &PredictOptions,
    out: &Path,
) -> Result<Predicted> {
    refuse_input(out, plan.files().chain(sources.paths().map(Path::to_owned)))?;
    write_batches(out, |take| price(plan, sources, options, take))
}

fn schema(plan: &Plan, options: &PredictOptions) -> Result<SchemaRef> {
    let text = |name: &str| Field::new(name, DataType::Utf8, false);
    let mut fields = vec![Field::new("row", DataType::Int64, false), text("status")];
    fields.extend(options.keep.iter().map(|name| text(name)));
    fields.push(text(&giving_way("flags", &options.keep)));
    let flags = fields.len() - 1;
    fields.push(Field::new(
        giving_way("table_rate", &options.keep),
        DataType::Float64,
        true,
    ));
    prices::add_fields(plan, options.explain, &mut fields);
    fields[flags..].rotate_left(1);
    schema_of(fields)
}

/// Hands `take` the results in the rows' order. It gets a batch even if there are no rows.
pub fn price(
    plan: &Plan,
    sources: &Sources,
    options: &PredictOptions,
    take: Take,
) -> Result<Predicted> {
    let of_runs = [
        ("level", options.level != PredictOptions::default().level),
        ("quantiles", !options.quantiles.is_empty()),
        ("hold", !options.hold.is_empty()),
        ("draws", options.draws.is_some()),
        ("tables", options.tables.is_some()),
        ("period", options.period.is_some()),
        ("table", !sources.table.is_empty()),
    ];
    crate::current_plan::refuse_without_run(plan, &of_runs)?;
    let schema = schema(plan, options)?;
    let reading = Reading {
        texts: options.keep.clone(),
        unseen_levels: options.unseen_levels,
        ..Reading::default()
    };
    let mut tally = Predicted::default();
    let findings = book::read(
        &[plan],
        sources,
        &reading,
        |_, _| (),
        |policies| {
            let (priced, count) = (&policies.priced[0], policies.faults.len());
            let rows =
                Vec::from_iter((0..count).map(|row| policies.faults[row].is_none().then_some(row)));
            let statuses = Vec::from_iter(
                policies
                    .faults
                    .iter()
                    .map(|fault| fault.as_deref().unwrap_or("ok")),
            );
            for row in rows.iter().flatten().copied() {
                tally.rows_scored += 1;
                tally.total += priced.rates[row];
                tally.total_unflagged += if policies.flags[row].is_empty() {
                    priced.rates[row]
                } else {
                    0.0
                };
            }
            let places = tally.count(&statuses);
            let mut columns: Vec<ArrayRef> = vec![
                Arc::new(Int64Array::from_iter_values(places)),
                Arc::new(StringArray::from(statuses)),
            ];
            columns.extend(policies.rows.texts.iter().map(|text| {
                Arc::new(StringArray::from_iter_values(
                    (0..count).map(|row| text.cell(row)),
                )) as ArrayRef
            }));
            columns.extend(prices::columns(plan, options.explain, priced, &rows));
            columns.push(Arc::new(StringArray::from_iter_values(&policies.flags)));
            take(batch_of(&schema, columns)?)
        },
    )?;
    tally.warnings = findings.judge(true)?;
    tally.rows_flagged = findings.rows_flagged;
    tally.flags = findings
        .flags
        .0
        .into_iter()
        .map(|(flag, (rows, _))| (flag, rows))
        .collect();
    tally.finish(|| take(RecordBatch::new_empty(schema)))?;
    Ok(tally)
}
