//! Reading the renewals, with a run or with a plan alone. They need no losses.

use std::path::Path;

use tweedfield_common::output::refuse_input;
use tweedfield_common::{Error, Result};
use tweedfield_design::{EncodeOptions, Hold};
use tweedfield_folder::check_output;
use tweedfield_folder::rows::Observed;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan::{RunPlan, policies_of};
use tweedfield_plan::Plan;
use tweedfield_plan::book::{self, Reading};
use tweedfield_plan::rebalance::Renewal;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::UnseenLevels;
use tweedfield_posterior::rows::{self, require_valid};
use tweedfield_table::Sources;

use super::book::Book;
use super::figures::Dislocation;
use super::options::DislocationOptions;
use crate::classes::{Classifier, PlanClassifier, column_of};
use crate::current_plan::{CurrentPlan, CurrentPrices, refuse_without_run};
use crate::flags::Flagger;
use crate::flags::finding::covariates;
use crate::predict::Predicted;

const BANDS: usize = 10;

fn check(
    plan: &Plan,
    sources: &Sources,
    current: &CurrentPlan,
    options: &DislocationOptions,
) -> Result<Book> {
    options.check()?;
    let inputs = || {
        plan.files()
            .chain(current.tables().into_iter().flat_map(Plan::files))
            .chain(sources.paths().map(Path::to_owned))
    };
    options
        .out
        .iter()
        .try_for_each(|out| refuse_input(out, inputs()))?;
    Ok(Book {
        kept: vec![Vec::new(); options.keep.len()],
        ..Book::default()
    })
}

pub fn dislocation(
    run: &FittedRun,
    sources: &Sources,
    current: &CurrentPlan,
    options: &DislocationOptions,
) -> Result<Dislocation> {
    options
        .out
        .iter()
        .try_for_each(|out| check_output(out, &run.run, []))?;
    let mut of_plan = TableOptions::default();
    of_plan.hold.clone_from(&options.hold);
    let plan = RunPlan::for_data(run, options.tables.as_deref(), &of_plan)?;
    let mut found = dislocation_of(run, &plan, sources, current, options)?;
    found
        .warnings
        .extend(plan.warnings.into_iter().chain(run.caution()));
    Ok(found)
}

/// `plan` is that of [`RunPlan::for_data`].
pub fn dislocation_of(
    run: &FittedRun,
    plan: &RunPlan,
    sources: &Sources,
    current: &CurrentPlan,
    options: &DislocationOptions,
) -> Result<Dislocation> {
    let change = options.change.or((!options.keep_level).then_some(0.0));
    let Some(model) = run.only_fit().filter(|_| !plan.reads_data) else {
        let options = DislocationOptions {
            change,
            keep_level: false,
            tables: None,
            hold: Vec::new(),
            ..options.check().map(|()| options.clone())?
        };
        return dislocation_of_plan(
            &plan.plan,
            &Sources::new(sources.data.clone(), Vec::new()),
            current,
            &options,
        );
    };
    let mut book = check(&plan.plan, sources, current, options)?;
    let (pricer, held) = (plan.pricer(model), Hold::names(&plan.holds));
    let mut encoding = EncodeOptions {
        unseen_as_base: options.unseen_levels == UnseenLevels::Base,
        texts: options
            .by
            .iter()
            .map(|by| column_of(by).into())
            .chain(options.keep.clone())
            .collect(),
        exposure: options.exposure.clone(),
        hold: plan.holds.clone(),
        ..EncodeOptions::default()
    };
    pricer.ask(&mut encoding);
    current.ask(&mut encoding);
    let mut classifier = Classifier::new(&model.design, &options.by);
    let (flagger, mut flagged) = (Flagger::new(model, &held), Predicted::default());
    let mut current = CurrentPrices::new(current, options.unseen_levels);
    let take = &mut |mut observed: Observed| {
        observed.retain(&Vec::from_iter(
            observed.batch.rows.exposure.iter().map(|&own| own > 0.0),
        ));
        let totals = current.totals(&mut observed);
        classifier.add(&observed, Some(&pricer));
        let findings = flagger.check(&observed.batch, covariates(&observed), std::iter::empty());
        let rates = pricer.rates(policies_of(&observed)).unwrap_or_default();
        for (row, (&rate, &exposure)) in rates.iter().zip(&observed.batch.rows.exposure).enumerate()
        {
            let (file, line) = (&observed.file, observed.lines[row]);
            if !(rate * exposure).is_normal() {
                return Err(Error::Data(format!(
                    "{file}, row {line}: it has no rate, since its values are far outside the fitted ones, or a table lacks its level"
                )));
            }
            flagged.add(file, line, Some(0.0), findings.of(row));
            book.renewals.push(Renewal {
                exposure,
                current: totals[row] / exposure,
                rate,
            });
        }
        book.places
            .extend(observed.places.iter().map(|&place| place as i64));
        book.kept
            .iter_mut()
            .zip(observed.texts.drain(options.by.len()..))
            .for_each(|(all, own)| all.extend(own));
        Ok(())
    };
    let summary = rows::read(
        &model.design,
        model.locations.as_ref(),
        sources,
        &encoding,
        None,
        take,
    )?;
    book.warnings = require_valid(model, summary, options.unseen_levels, options.drop_invalid)?;
    flagged.rows = flagged.rows_scored;
    book.warnings.extend(flagged.flag_warning(None));
    let mut classes = classifier.finish(BANDS);
    // Every row has the same value of what is held.
    classes.retain(|own| !held.contains(&own.name) || options.by.contains(&own.name));
    book.finish(&plan.plan, &current, classes, change, options)
}

pub fn dislocation_of_plan(
    plan: &Plan,
    sources: &Sources,
    current: &CurrentPlan,
    options: &DislocationOptions,
) -> Result<Dislocation> {
    refuse_without_run(
        plan,
        &[
            ("tables", options.tables.is_some()),
            ("hold", !options.hold.is_empty()),
            ("table", !sources.table.is_empty()),
        ],
    )?;
    let mut book = check(plan, sources, current, options)?;
    let reading = Reading {
        has_exposure: true,
        exposure: options.exposure.as_ref(),
        texts: options.keep.clone(),
        numbers: Vec::from_iter(current.tables().is_none().then(|| current.name().clone())),
        unseen_levels: options.unseen_levels,
        specs: &[],
    };
    let plans = Vec::from_iter([plan].into_iter().chain(current.tables()));
    let (mut classifier, mut by, mut read) = (PlanClassifier::new(plan), Vec::new(), 0);
    let mut current = CurrentPrices::new(current, options.unseen_levels);
    let take_header = |header: &[String], texts: &mut Vec<String>| {
        by = PlanClassifier::columns(&options.by, header);
        texts.extend(by.iter().flatten().map(|name| column_of(name).into()));
    };
    let findings = book::read(&plans, sources, &reading, take_header, |policies| {
        let rows = &policies.rows;
        let values = policies
            .priced
            .get(1)
            .map_or_else(|| rows.numbers[0], |own| &own.rates);
        let mut chosen = Vec::new();
        for row in policies.counted() {
            let exposure = rows.exposure[row];
            let total = current.plan.total(values[row], exposure);
            if current.is_price(total, rows.lines[row]) {
                book.renewals.push(Renewal {
                    exposure,
                    current: total / exposure,
                    rate: policies.priced[0].rates[row],
                });
                book.places.push(read + row as i64 + 1);
                book.kept
                    .iter_mut()
                    .zip(&rows.texts)
                    .for_each(|(all, text)| all.push(text.cell(row)));
                chosen.push(row);
            }
        }
        read += rows.lines.len() as i64;
        classifier.add(&policies, &chosen, options.keep.len());
        Ok(())
    })?;
    book.warnings = findings.judge(options.drop_invalid)?;
    book.finish(
        plan,
        &current,
        classifier.finish(&by, BANDS),
        options.change,
        options,
    )
}
