//! The single product of tables that is nearest to the sum of the perils.
//!
//! Each peril's table is raised to the power that brings the log of the product nearest to the log of the sum, by least squares
//! over the fitted exposure. So a smooth table stays smooth. Tables of the same variables are then multiplied into one.

use ndarray::Array2;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::dense::Cholesky;
use tweedfield_numerics::vector;
use tweedfield_plan::product::{product, signature};
use tweedfield_plan::text::{Origin, Part, Simplification};
use tweedfield_plan::{Plan, Table};
use tweedfield_posterior::{FittedModel, FittedRun};
use tweedfield_review::given;
use tweedfield_table::Sources;
use tweedfield_table::writing::giving_way;

use super::fitted_rows::each_fitted;
use super::listing::stem;
use super::of_run::RunPlan;
use super::standing::stand_ins;

/// Of the fitted rows, about so many are used at most.
const MOST_ROWS: u64 = 200_000;
/// Two perils may have all but the same table. This share of the exposure holds each power at its peril's share.
const RIDGE: f64 = 1e-7;

/// One peril on the sampled rows.
struct Sample {
    exposures: Vec<f64>,
    rates: Vec<f64>,
    /// The log relativities, for each table of the plan that stands alone.
    logs: Vec<Vec<f64>>,
}

fn sample(
    model: &FittedModel,
    own: &RunPlan,
    alone: &Plan,
    data: Option<&Sources>,
) -> Result<Sample> {
    let given = given::of_design(&model.design)?;
    let place = |table: &Table| {
        let origin = given.iter().find(|given| {
            stand_ins(&own.plan, given)
                .into_iter()
                .flatten()
                .any(|own| own.stem == table.stem)
        });
        match origin {
            Some(given) => alone
                .tables
                .iter()
                .position(|own| own.sheet.place == given.table().sheet.place),
            None => alone.tables.iter().position(|own| own.stem == table.stem),
        }
    };
    let places = Vec::from_iter(own.plan.tables.iter().map(place));
    let (step, pricer) = (
        model.run.record.data.rows_used.div_ceil(MOST_ROWS).max(1) as usize,
        own.pricer(model),
    );
    let (mut sample, mut seen) = (
        Sample {
            exposures: Vec::new(),
            rates: Vec::new(),
            logs: vec![Vec::new(); alone.tables.len()],
        },
        0,
    );
    each_fitted(model, data, &mut |policies| {
        let (priced, exposures) = (pricer.price(policies)?, &policies.batch.rows.exposure);
        for row in (0..exposures.len()).filter(|row| (seen + row) % step == 0) {
            sample.exposures.push(exposures[row]);
            sample.rates.push(priced.rates[row]);
            sample.logs.iter_mut().for_each(|logs| logs.push(0.0));
            for (place, lookups) in places.iter().zip(&priced.lookups) {
                *sample.logs[(*place)?].last_mut()? += lookups.relativities[row].ln();
            }
        }
        seen += exposures.len();
        Some(())
    })?;
    Ok(sample)
}

/// `alone` are the perils' plans as they stand alone.
pub fn nearest(
    run: &FittedRun,
    each: &[RunPlan],
    alone: &[Plan],
    data: Option<&Sources>,
) -> Result<Plan> {
    let samples: Vec<Sample> = (0..each.len())
        .map(|at| sample(&run.fits[at], &each[at], &alone[at], data))
        .collect::<Result<_>>()?;
    let exposures = &samples[0].exposures;
    if samples.iter().any(|own| own.rates.len() != exposures.len()) {
        return Err(run.run.mismatch("the perils' rows"));
    }
    let sums = Vec::from_iter(
        (0..exposures.len()).map(|row| samples.iter().map(|own| own.rates[row]).sum::<f64>()),
    );
    let total = vector::dot(&sums, exposures);
    // A table that every peril has unchanged, as a fixed one, is a factor of the sum too. So is what multiplies by a column.
    let is_common = |plan: &Plan, table: &Table| {
        alone.iter().all(|other| {
            other.tables.iter().any(|own| {
                signature(other, own) == signature(plan, table)
                    && own.sheet.rows == table.sheet.rows
            })
        })
    };
    let (mut common, mut free) = (Vec::new(), Vec::new());
    for (at, (plan, sample)) in alone.iter().zip(&samples).enumerate() {
        for (table, logs) in plan.tables.iter().zip(&sample.logs) {
            match (is_common(plan, table), table.multiplier) {
                (true, _) => common.extend((at == 0).then_some((table, logs))),
                (false, None) => free.push((
                    plan,
                    table,
                    logs,
                    vector::dot(&sample.rates, exposures) / total,
                )),
                (false, Some(_)) => {
                    return Err(Error::Usage(format!(
                        "--one-table needs every peril to have the offset `{}`, or none",
                        table.name
                    )));
                }
            }
        }
    }
    let mut rest = Vec::from_iter(sums.iter().map(|own| own.ln()));
    let signal = spread(&rest, exposures);
    common
        .iter()
        .for_each(|own| vector::add_scaled(&mut rest, -1.0, own.1));
    free.iter()
        .for_each(|own| vector::add_scaled(&mut rest, -own.3, own.2));
    let steps = least_squares(
        &Vec::from_iter(free.iter().map(|own| &own.2[..])),
        &rest,
        exposures,
    )?;
    for (own, step) in free.iter_mut().zip(steps) {
        vector::add_scaled(&mut rest, -step, own.2);
        own.3 += step;
    }
    let base_rate = total
        / (0..rest.len())
            .map(|row| exposures[row] * sums[row] * (-rest[row]).exp())
            .sum::<f64>();

    let mut part = Part {
        manifest: alone[0].manifest().clone(),
        ..Part::default()
    };
    part.manifest.columns = alone
        .iter()
        .flat_map(|own| own.manifest().columns.clone())
        .collect();
    part.manifest
        .tables
        .retain(|stem, _| common.iter().any(|own| own.0.stem == *stem));
    part.sheets.extend(
        common
            .iter()
            .map(|own| (own.0.stem.clone(), own.0.sheet.clone())),
    );
    let mut place = 0;
    while let Some(&(plan, first, ..)) = free.first() {
        let alike = Vec::from_iter(
            free.extract_if(.., |own| signature(own.0, own.1) == signature(plan, first))
                .map(|own| (own.1, own.3)),
        );
        let (sheet, mut settings) = product(plan, &alike);
        settings.name = Some(first.name.clone());
        let stem = giving_way(
            &stem(place, &first.name),
            &Vec::from_iter(part.sheets.keys().cloned()),
        );
        part.sheets.insert(stem.clone(), sheet);
        part.manifest.tables.insert(stem, settings);
        place += 1;
    }
    let kept = Simplification {
        name: "perils".into(),
        kind: "product of tables".into(),
        count: 1,
        signal_kept: 1.0 - spread(&rest, exposures) / signal.max(f64::MIN_POSITIVE),
    };
    // The product is measured against tables that may have been simplified already.
    let before = run.fits.iter().zip(alone).flat_map(|(fit, plan)| {
        let steps = plan
            .origin()
            .into_iter()
            .flat_map(|own| &own.simplifications);
        steps.map(|step| Simplification {
            name: format!("{} of {}", step.name, fit.peril()),
            ..step.clone()
        })
    });
    let first = alone[0].origin().cloned().unwrap_or_default();
    part.manifest.origin = Some(Origin {
        run: String::new(),
        model: base_rate,
        balance: first.balance.map(|_| 1.0),
        load: 1.0,
        simplifications: std::iter::once(kept).chain(before).collect(),
        ..first
    });
    part.manifest.base_rate = Some(alone[0].rounded_base_rate(base_rate));
    Plan::new(&run.run.name, vec![part])
}

fn centred(values: &[f64], weights: &[f64]) -> Vec<f64> {
    let total = vector::sum(weights);
    let mean = vector::dot(values, weights) / total;
    values
        .iter()
        .zip(weights)
        .map(|(value, weight)| (value - mean) * (weight / total).sqrt())
        .collect()
}

/// The weighted variance.
fn spread(values: &[f64], weights: &[f64]) -> f64 {
    centred(values, weights).iter().map(|own| own * own).sum()
}

/// With a constant beside the `columns`.
fn least_squares(columns: &[&[f64]], target: &[f64], weights: &[f64]) -> Result<Vec<f64>> {
    let (columns, target) = (
        Vec::from_iter(columns.iter().map(|own| centred(own, weights))),
        centred(target, weights),
    );
    let products = Array2::from_shape_fn([columns.len(); 2], |(a, b)| {
        vector::dot(&columns[a], &columns[b])
    });
    let factor = Cholesky::new(&products, &vec![RIDGE; columns.len()]).ok_or(Error::Numerical(
        "the perils' tables make no single product".into(),
    ))?;
    let mut steps = Vec::from_iter(columns.iter().map(|own| vector::dot(own, &target)));
    factor.solve(&mut steps);
    Ok(steps)
}
