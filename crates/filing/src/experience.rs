//! The rows that a run was made from, with their losses, to be priced under any plan.

use tweedfield_common::spec::{OnInvalid, Spec};
use tweedfield_common::words::{counted, grouped};
use tweedfield_common::{Error, Result};
use tweedfield_plan::Plan;
use tweedfield_plan::book::{self, Reading};
use tweedfield_posterior::UnseenLevels;
use tweedfield_review::{Matched, match_claims};
use tweedfield_score::classes::{Classes, Kind, PlanClassifier, Texts, period_column, period_of};
use tweedfield_score::stats::errors::Sample;
use tweedfield_score::stats::lift::Totals;
use tweedfield_table::Sources;

use crate::priced::{Priced, Subject, weighted_mean};
use crate::refits::{Review, policy_columns};

/// Of a number, in a chart.
const BANDS: usize = 12;
/// A plan has no index of its own, and this is the middle of the range.
const INDEX: f64 = 1.5;
/// More periods than this are too fine to judge by.
const MOST_PERIODS: usize = 16;

pub struct Experience {
    specs: Vec<Spec>,
    /// With each row's claims matched to it.
    pub sources: Sources,
    pub header: Vec<String>,
    /// These are for each row that counts. Its place is among all the data's rows, from 0.
    pub places: Vec<usize>,
    pub exposures: Vec<f64>,
    pub losses: Vec<f64>,
    /// The rows of one policy share a number. Empty if the spec names no policy.
    policies: Vec<u32>,
    pub periods: Option<Classes>,
    /// The cells of a column that was asked for.
    pub asked: Texts,
    pub warnings: Vec<String>,
}

impl Experience {
    /// The rows that count are those that the `indicated` plan can price.
    pub fn read(review: &Review, indicated: &Plan, asked: Option<&str>) -> Result<Self> {
        let (spec, fitted) = (review.spec, &review.run.run.record.data);
        if let Some(file) = review
            .sources
            .data
            .iter()
            .chain(&review.sources.claims)
            .find(|own| !own.can_be_read_again())
        {
            return Err(Error::Usage(format!(
                "the run's data is read several times, and {} can be read only once: save it to a file",
                file.name
            )));
        }
        let Matched { specs, sources, .. } = match_claims(spec, review.sources, review.scratch)?;
        let (ids, mut header, mut period) = (policy_columns(spec), Vec::new(), None);
        let take_header = |own: &[String], texts: &mut Vec<String>| {
            (header, period) = (
                own.to_vec(),
                period_column(spec, own).or(spec.data.start.clone()),
            );
            // The response stands in for a column that is not wanted.
            texts.extend(
                [period.as_deref(), asked]
                    .map(|own| own.unwrap_or(&specs[0].data.response).to_owned()),
            );
            texts.extend(ids.iter().cloned());
        };
        let (mut places, mut exposures, mut losses, mut read) =
            (Vec::new(), Vec::new(), Vec::new(), 0);
        let [mut periods, mut cells, mut policies] = <[Texts; 3]>::default();
        let findings = book::read(
            &[indicated],
            &sources,
            &reading(&specs),
            take_header,
            |own| {
                let rows = &own.rows;
                for row in own.counted() {
                    places.push(read + row);
                    exposures.push(rows.exposure[row]);
                    losses.push(if spec.data.loads_excess() {
                        rows.response[row]
                    } else {
                        rows.capped[row]
                    });
                    periods.push(&period_of(rows.texts[0].cell(row).trim()));
                    asked.inspect(|_| cells.push(&rows.texts[1].cell(row)));
                    if !ids.is_empty() {
                        policies.push(
                            &Vec::from_iter(rows.texts[2..].iter().map(|text| text.cell(row)))
                                .join("\n"),
                        );
                    }
                }
                read += rows.lines.len();
                Ok(())
            },
        )?;
        findings.judge(spec.data.on_invalid != OnInvalid::Error)?;
        let name = sources.data.first().map_or("the data", |own| &own.name);
        if read as u64 != fitted.rows_read || places.is_empty() {
            return Err(Error::Data(format!(
                "{name} is not the data that {} was fitted to: it has {}, and the fit read {}",
                review.run.run.name,
                counted(read as u64, "row"),
                grouped(fitted.rows_read)
            )));
        }
        let total = fitted.total_response
            + if spec.data.loads_excess() {
                fitted.amount_capped
            } else {
                0.0
            };
        let has_changed = places.len() as u64 == fitted.rows_used
            && (losses.iter().sum::<f64>() / total - 1.0).abs() > 1e-6;
        let warnings = Vec::from_iter(has_changed.then(|| format!("the losses of {name} are not those that were fitted, so the data has changed since: fit it again")));
        let periods = period.map(|name| {
            let (labels, of_rows) = periods.classes(&exposures, None);
            Classes {
                kind: Kind::Column,
                name,
                labels,
                of_rows,
            }
        });
        let periods = periods.filter(|own| own.labels.len() <= MOST_PERIODS);
        Ok(Self {
            specs,
            sources,
            header,
            places,
            exposures,
            losses,
            policies: policies.codes(),
            periods,
            asked: cells,
            warnings,
        })
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// The row that counts at a place in the data.
    pub fn row_at(&self, place: usize) -> Option<usize> {
        self.places.binary_search(&place).ok()
    }

    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        weighted_mean(
            self.exposures
                .iter()
                .enumerate()
                .map(|(row, &exposure)| (value(row), exposure)),
        )
    }

    /// Each row's losses against some rates, which are scaled to their total.
    pub fn against(&self, rate: impl Fn(usize) -> f64) -> Vec<Totals> {
        let scale = self.mean(|row| self.losses[row] / self.exposures[row]) / self.mean(&rate);
        let totals = |row: usize| Totals {
            exposure: self.exposures[row],
            actual: self.losses[row],
            expected: scale * rate(row) * self.exposures[row],
            ..Totals::default()
        };
        (0..self.len()).map(totals).collect()
    }

    /// `rows` has one for each of its own.
    pub fn sample<'a>(&'a self, rows: &'a [Totals]) -> Sample<'a> {
        Sample {
            rows,
            weights: &self.exposures,
            groups: &self.policies,
            index: INDEX,
        }
    }

    pub fn price(&self, plan: &Plan, with_classes: bool) -> Result<Priced> {
        let (mut rates, mut logs) = (Vec::new(), vec![Vec::<f32>::new(); plan.tables.len()]);
        let (mut by_peril, mut classifier, mut read) = (
            vec![0.0; plan.parts.len() - 1],
            PlanClassifier::new(plan),
            0,
        );
        book::read(
            &[plan],
            &self.sources,
            &reading(&self.specs),
            |_, _| (),
            |policies| {
                let (first, priced) = (rates.len(), &policies.priced[0]);
                let chosen = Vec::from_iter(
                    self.places[first..]
                        .iter()
                        .map(|place| place - read)
                        .take_while(|&row| row < priced.rates.len()),
                );
                read += priced.rates.len();
                rates.extend(chosen.iter().map(|&row| priced.rates[row]));
                for (&row, exposure) in chosen.iter().zip(&self.exposures[first..]) {
                    logs.iter_mut()
                        .zip(&priced.lookups)
                        .for_each(|(logs, own)| logs.push(own.relativities[row].ln() as f32));
                    let costs = by_peril
                        .iter_mut()
                        .zip(&priced.by_peril)
                        .filter(|own| own.1[row].is_finite());
                    costs.for_each(|(sum, own)| *sum += exposure * own[row]);
                }
                if with_classes {
                    classifier.add(&policies, &chosen, 0);
                }
                Ok(())
            },
        )?;
        if rates.len() != self.len() {
            return Err(Error::Data(
                "the run's data has changed while it was being read".into(),
            ));
        }
        let (mean, mut unpriced) = (self.mean(|row| rates[row]), 0);
        if !mean.is_normal() {
            return Err(Error::Data(format!(
                "{} has no price for any of the run's rows",
                plan.name
            )));
        }
        for rate in rates.iter_mut().filter(|own| !own.is_normal()) {
            (*rate, unpriced) = (mean, unpriced + 1);
        }
        let mut effects = Vec::from_iter(
            Subject::all([plan])
                .into_iter()
                .map(|own| (own, vec![0.0; self.len()])),
        );
        let mut centres = vec![0.0; effects.len()];
        for (table, logs) in plan.tables.iter().zip(logs) {
            let share = table
                .part
                .checked_sub(1)
                .map_or(1.0, |at| by_peril[at] / by_peril.iter().sum::<f64>());
            let (subject, centre) = (
                Subject::of_table(plan, table),
                self.mean(|row| logs[row].into()),
            );
            for ((_, sums), whole) in effects
                .iter_mut()
                .zip(&mut centres)
                .filter(|own| own.0.0 == subject)
            {
                *whole += share * centre;
                sums.iter_mut()
                    .zip(&logs)
                    .filter(|own| own.1.is_finite())
                    .for_each(|(sum, &log)| *sum += (share * (f64::from(log) - centre)) as f32);
            }
        }
        let classes = with_classes
            .then(|| classifier.by_variables(BANDS))
            .into_iter()
            .flatten();
        let classes = classes
            .map(|(variables, own)| (Subject::of(plan, variables), own))
            .collect();
        Ok(Priced {
            rates,
            effects,
            centres,
            classes,
            table_rows: classifier.rows().to_vec(),
            unpriced,
        })
    }
}

/// A plan of some of the rows may lack a level, which is then priced at 1.
fn reading(specs: &[Spec]) -> Reading<'_> {
    Reading {
        specs,
        unseen_levels: UnseenLevels::Base,
        ..Reading::default()
    }
}
