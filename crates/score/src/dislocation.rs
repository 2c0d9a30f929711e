//! `dislocation`: how a run's rating plan would change what each policy pays under the current one.

use std::path::PathBuf;

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::words::{counted, grouped};
use tweedfield_common::{Error, Result};
use tweedfield_design::EncodeOptions;
use tweedfield_indication::TableOptions;
use tweedfield_indication::plan;
use tweedfield_indication::plan::policies_of;
use tweedfield_plan::{Plan, Pricer};
use tweedfield_posterior::rows::{self, require_valid};
use tweedfield_posterior::{FittedModel, UnseenLevels};
use tweedfield_table::Sources;

use crate::classes::{Classes, Classifier, Kind, column_of};
use crate::current_plan::CurrentPlan;

/// In percent. A band holds its lower edge.
const EDGES: [i8; 12] = [-50, -30, -20, -10, -5, -2, 2, 5, 10, 20, 30, 50];
const SHARES: [f64; 9] = [0.0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 1.0];
const BANDS: usize = 10;
/// Among those who gain or lose most, so many classes are named, each with at least this share of the exposure.
const NAMED: usize = 10;
const LEAST_SHARE: f64 = 0.005;

/// For `Run::dislocation`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DislocationOptions {
    /// Columns to give the changes by, beside the model's variables.
    pub by: Vec<String>,
    /// Whether to take the new rates as they are. By default their total is first brought to the current one.
    pub keep_level: bool,
    /// Whether to leave invalid rows out, in place of failing.
    pub drop_invalid: bool,
    /// What becomes of a level that the fit never saw.
    pub unseen_levels: UnseenLevels,
    /// A folder of `Run::write_tables`, whose plan is used in place of the run's own.
    pub tables: Option<PathBuf>,
}

#[derive(Serialize)]
pub struct Dislocation {
    pub column: String,
    #[serde(flatten)]
    pub whole: Change,
    /// What the new rates were multiplied by.
    pub rescaled_by: f64,
    /// The exposure-weighted mean size of a row's change, up or down.
    pub mean_absolute_change: f64,
    pub quantiles: Vec<Quantile>,
    /// In bands of a row's change, from the largest cut up.
    pub distribution: Vec<Change>,
    pub by: Vec<Changes>,
    pub largest_increases: Vec<Change>,
    pub largest_decreases: Vec<Change>,
    pub warnings: Vec<String>,
}

/// This share of the exposure has a smaller change.
#[derive(Serialize)]
pub struct Quantile {
    pub share: f64,
    pub change: f64,
}

#[derive(Serialize)]
pub struct Changes {
    pub factor: String,
    pub kind: Kind,
    pub levels: Vec<Change>,
}

/// Of some rows.
#[derive(Clone, Default, Serialize)]
pub struct Change {
    pub label: String,
    pub rows: u64,
    pub exposure: f64,
    pub current: f64,
    pub proposed: f64,
    /// Proposed over current, less 1. It is 0 without rows.
    pub change: f64,
}

#[derive(Clone, Copy)]
struct Policy {
    exposure: f64,
    current: f64,
    proposed: f64,
}

impl Policy {
    fn change(&self) -> f64 {
        self.proposed / self.current - 1.0
    }
}

fn tally(policies: &[Policy], labels: &[String], class: impl Fn(usize) -> usize) -> Vec<Change> {
    let empty = |label: &String| Change {
        label: label.clone(),
        ..Change::default()
    };
    let mut all: Vec<Change> = labels.iter().map(empty).collect();
    for (row, policy) in policies.iter().enumerate() {
        let own = &mut all[class(row)];
        own.rows += 1;
        own.exposure += policy.exposure;
        own.current += policy.current;
        own.proposed += policy.proposed;
        own.change = own.proposed / own.current - 1.0;
    }
    all
}

/// The rows need no losses.
pub fn dislocation(
    model: &FittedModel,
    sources: &Sources,
    current: &CurrentPlan,
    options: &DislocationOptions,
) -> Result<Dislocation> {
    let plan = plan::of_run(model, options.tables.as_deref(), &TableOptions::default())?;
    let mut found = dislocation_of(model, &plan, sources, current, options)?;
    found
        .warnings
        .extend(plan.warnings.into_iter().chain(model.caution()));
    Ok(found)
}

pub fn dislocation_of(
    model: &FittedModel,
    plan: &Plan,
    sources: &Sources,
    current: &CurrentPlan,
    options: &DislocationOptions,
) -> Result<Dislocation> {
    let encoding = EncodeOptions {
        unseen_as_base: options.unseen_levels == UnseenLevels::Base,
        texts: options.by.iter().map(|by| column_of(by).into()).collect(),
        numbers: vec![current.column().clone()],
        ..EncodeOptions::default()
    };
    let pricer = Pricer::new(plan, model.variables());
    let mut classifier = Classifier::new(&model.design, &options.by);
    let mut policies = Vec::new();
    let mut unpriced = Vec::new();
    let summary = rows::read(
        &model.design,
        model.locations.as_ref(),
        sources,
        &encoding,
        None,
        &mut |mut observed| {
            let has_exposure: Vec<bool> = observed
                .batch
                .rows
                .exposure
                .iter()
                .map(|&own| own > 0.0)
                .collect();
            observed.retain(&has_exposure);
            classifier.add(&observed, Some(&pricer));
            let rates = pricer.rates(policies_of(&observed)).unwrap_or_default();
            for (row, (rate, &exposure)) in
                rates.iter().zip(&observed.batch.rows.exposure).enumerate()
            {
                if !(rate * exposure).is_normal() {
                    return Err(Error::Data(format!(
                        "{}, row {}: its values are so far outside the fitted ones that it has no rate",
                        observed.file, observed.lines[row]
                    )));
                }
                policies.push(Policy {
                    exposure,
                    current: current.total(&observed, row, &mut unpriced),
                    proposed: rate * exposure,
                });
            }
            Ok(())
        },
    )?;
    let warnings = require_valid(model, summary, options.unseen_levels, options.drop_invalid)?;
    current.require_prices(&unpriced)?;
    if policies.is_empty() {
        return Err(Error::Data(
            "the data has no rows with exposure to price".into(),
        ));
    }
    Ok(Dislocation::new(
        policies,
        classifier.finish(BANDS),
        current,
        options,
        warnings,
    ))
}

impl Dislocation {
    fn new(
        mut policies: Vec<Policy>,
        classes: Vec<Classes>,
        current: &CurrentPlan,
        options: &DislocationOptions,
        warnings: Vec<String>,
    ) -> Self {
        let total = |policies: &[Policy]| tally(policies, &["all".into()], |_| 0).remove(0);
        let before = total(&policies);
        let rescaled_by = if !options.keep_level {
            before.current / before.proposed
        } else {
            1.0
        };
        policies
            .iter_mut()
            .for_each(|own| own.proposed *= rescaled_by);
        let whole = total(&policies);

        let changes = |own: Classes| Changes {
            levels: (tally(&policies, &own.labels, |row| own.of_rows[row] as usize).into_iter())
                .filter(|own| own.rows > 0)
                .collect(),
            factor: own.name,
            kind: own.kind,
        };
        let by: Vec<Changes> = classes.into_iter().map(changes).collect();
        let named = by.iter().flat_map(|by| {
            by.levels.iter().map(|own| Change {
                label: format!("{} {}", by.factor, own.label),
                ..own.clone()
            })
        });
        let mut named: Vec<Change> = named
            .filter(|own| own.exposure >= LEAST_SHARE * whole.exposure)
            .collect();
        named.sort_by(|a, b| a.change.total_cmp(&b.change));

        let inner = EDGES
            .windows(2)
            .map(|pair| format!("{:+}% to {:+}%", pair[0], pair[1]));
        let outer = [
            format!("below {:+}%", EDGES[0]),
            format!("{:+}% or more", EDGES[EDGES.len() - 1]),
        ];
        let [lowest, highest] = outer;
        let labels: Vec<String> = [lowest].into_iter().chain(inner).chain([highest]).collect();
        // A change of exactly 5% must not fall on either side by rounding.
        let band = |row: usize| {
            EDGES.partition_point(|&edge| f64::from(edge) <= 100.0 * policies[row].change() + 1e-9)
        };
        let distribution = tally(&policies, &labels, band);

        policies.sort_by(|a, b| a.change().total_cmp(&b.change()));
        let running = policies.iter().scan(0.0, |sum, own| {
            *sum += own.exposure;
            Some(*sum)
        });
        let running: Vec<f64> = running.collect();
        let quantile = |share: f64| {
            let at = running.partition_point(|&sum| sum < share * whole.exposure);
            Quantile {
                share,
                change: policies[at.min(policies.len() - 1)].change(),
            }
        };
        let sizes = policies.iter().map(|own| own.exposure * own.change().abs());
        Self {
            column: current.column().clone(),
            rescaled_by,
            mean_absolute_change: sizes.sum::<f64>() / whole.exposure,
            quantiles: SHARES.map(quantile).into(),
            distribution,
            largest_increases: named
                .iter()
                .rev()
                .take(NAMED)
                .filter(|own| own.change > 0.0)
                .cloned()
                .collect(),
            largest_decreases: named
                .iter()
                .take(NAMED)
                .filter(|own| own.change < 0.0)
                .cloned()
                .collect(),
            by,
            whole,
            warnings,
        }
    }

    pub fn measures(&self) -> Exhibit {
        let mut rows = vec![
            ["Current total".into(), figure(self.whole.current, 4)],
            [
                "The new rates are multiplied by".into(),
                figure(self.rescaled_by, 4),
            ],
            ["Overall change".into(), signed_percent(self.whole.change)],
            [
                "Mean change, up or down".into(),
                percent(self.mean_absolute_change),
            ],
        ];
        rows.extend(self.quantiles.iter().map(|own| {
            let name = match own.share {
                0.0 => "Lowest change".into(),
                1.0 => "Highest change".into(),
                share => format!("{:.0}% of the exposure is below", 100.0 * share),
            };
            [name, signed_percent(own.change)]
        }));
        let title = format!(
            "The rate table against {}, on {}",
            self.column,
            counted(self.whole.rows, "row")
        );
        Exhibit::new(
            title,
            &["Measure", "Value"],
            rows.into_iter().map(Vec::from),
        )
    }

    pub fn table(&self, title: &str, heading: &'static str, changes: &[Change]) -> Exhibit {
        let rows = changes.iter().filter(|own| own.rows > 0).map(|own| {
            let [current, proposed] =
                [own.current, own.proposed].map(|total| figure(total / own.exposure, 4));
            let share = percent(own.exposure / self.whole.exposure);
            vec![
                own.label.clone(),
                grouped(own.rows),
                share,
                current,
                proposed,
                signed_percent(own.change),
            ]
        });
        Exhibit::new(
            title,
            &[
                heading,
                "Rows",
                "Exposure",
                "Current rate",
                "New rate",
                "Change",
            ],
            rows,
        )
    }

    /// The distribution, then who pays more, and who less.
    pub fn overview(&self) -> [Exhibit; 3] {
        [
            self.table(
                "The distribution of the changes",
                "Band",
                &self.distribution,
            ),
            self.table("The largest increases", "Who", &self.largest_increases),
            self.table("The largest decreases", "Who", &self.largest_decreases),
        ]
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let by = self
            .by
            .iter()
            .map(|by| self.table(&format!("Changes by {}", by.factor), "Level", &by.levels));
        let all = [self.measures()]
            .into_iter()
            .chain(self.overview())
            .chain(by);
        all.filter(|own| !own.rows.is_empty()).collect()
    }
}

pub fn signed_percent(share: f64) -> String {
    // Adding 0 turns a negative zero into 0.
    format!("{:+.1}%", (1000.0 * share).round() / 10.0 + 0.0)
}
