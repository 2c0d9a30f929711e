//! `plan build`: taking in a workbook's edits, setting the base rate, and writing every form of the plan.

use std::path::{Path, PathBuf};

use serde::Serialize;
use tweedfield_common::exhibit::{Exhibit, figure, signed_percent};
use tweedfield_common::output::StagedFolder;
use tweedfield_common::{Error, Result};
use tweedfield_table::Sources;

use crate::book::{self, Reading};
use crate::export::{Dialect, export_files, keep_edited_workbook, write_exports};
use crate::folder::names::RUN_PLAN;
use crate::folder::{Location, earlier_files, write_text_files};
use crate::plan::Plan;
use crate::rebalance::{Charge, Renewal, check_change, current_total};

#[derive(Serialize)]
pub struct Built {
    pub files: Vec<PathBuf>,
    pub base_rate: f64,
    /// The number of rows of each table.
    pub tables: std::collections::BTreeMap<String, usize>,
    pub rebalanced: Option<Rebalanced>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub exhibits: Vec<Exhibit>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Rebalanced {
    /// What the book pays under the other plan, and now under this one.
    pub current: f64,
    pub proposed: f64,
    pub change: f64,
    /// What every rate was multiplied by.
    pub factor: f64,
}

/// Sets the base rate at which the book pays `change` more than under `current`. Returns the warnings too.
pub fn rebalance(
    plan: &mut Plan,
    current: &Plan,
    sources: &Sources,
    reading: &Reading,
    change: f64,
    drop_invalid: bool,
) -> Result<(Rebalanced, Vec<String>)> {
    check_change(Some(change), None)?;
    let mut renewals = Vec::new();
    let mut parts = vec![0.0; plan.parts.len()];
    let findings = book::read(
        &[plan, current],
        sources,
        reading,
        |_, _| (),
        |policies| {
            for row in policies.counted() {
                let (exposure, own) = (policies.rows.exposure[row], &policies.priced[0]);
                renewals.push(Renewal {
                    exposure,
                    current: current.price(policies.priced[1].rates[row]),
                    rate: own.rates[row],
                });
                parts[1..]
                    .iter_mut()
                    .zip(&own.by_peril)
                    .for_each(|(total, rates)| *total += exposure * rates[row]);
            }
            Ok(())
        },
    )?;
    let mut warnings = findings.judge(drop_invalid)?;
    if renewals.is_empty() {
        return Err(Error::Data(
            "the data has no rows with exposure to price".into(),
        ));
    }
    warnings.extend(unlike_prices(plan, current));
    let charge = Charge {
        premium: plan.premium(),
        caps: None,
    };
    // With perils that are rounded apart, it is their mean factor that counts.
    let level = |plan: &Plan, weights: &[f64]| {
        plan.base_rate(0)
            * if weights.len() > 1 {
                (1..weights.len())
                    .map(|at| weights[at] * plan.base_rate(at))
                    .sum()
            } else {
                1.0
            }
    };
    let weights = Vec::from_iter(
        parts
            .iter()
            .enumerate()
            .map(|(at, total)| total / plan.base_rate(at)),
    );
    let before = level(plan, &weights);
    plan.scale(charge.factor_for(&renewals, change)?);
    let factor = level(plan, &weights) / before;
    let (current, proposed) = (current_total(&renewals), charge.total(&renewals, factor));
    Ok((
        Rebalanced {
            current,
            proposed,
            change: proposed / current - 1.0,
            factor,
        },
        warnings,
    ))
}

/// A warning if only one of two plans that are compared has expenses in its prices.
pub fn unlike_prices(new: &Plan, current: &Plan) -> Option<String> {
    let (with, without) = if new.premium().is_some() {
        (new, current)
    } else {
        (current, new)
    };
    (new.premium().is_some() != current.premium().is_some()).then(|| {
        format!("{} has a [premium] and {} has none, so the rates of one are compared with the premiums of the other", with.name, without.name)
    })
}

/// Writes the plan's tables and its other forms together. `is_own` if the plan was read from there. `taken` is a workbook whose edits it holds.
pub fn write(
    plan: &Plan,
    location: &Location,
    is_own: bool,
    dialect: Dialect,
    taken: Option<&Path>,
) -> Result<Built> {
    let folder = &location.exports;
    if folder == "-" || folder.is_file() {
        return Err(Error::Usage(format!(
            "{} is not a folder",
            folder.display()
        )));
    }
    let staged = StagedFolder::new(folder)?;
    let inner = if location.tables == *folder {
        staged.path().into()
    } else {
        staged.path().join(crate::folder::names::INNER)
    };
    let stage = || {
        let mut files = write_text_files(plan, &inner, is_own.then_some(&*location.tables))?;
        let mut exports = write_exports(plan, dialect, staged.path())?;
        files.append(&mut exports.files);
        let content = |path: &Path| std::fs::read(path).ok();
        if taken.is_none_or(|taken| content(taken) != content(&export_files(folder)[0])) {
            exports
                .warnings
                .extend(keep_edited_workbook(folder, staged.path())?);
        }
        Ok((files, exports.warnings))
    };
    let (files, warnings) = stage().map_err(|error| staged.explain(error))?;
    let files = files.iter().map(|file| staged.destination(file)).collect();
    // The run's own copy would no longer be the plan.
    let mut outdated = [export_files(folder), vec![folder.join(RUN_PLAN)]].concat();
    if !is_own {
        outdated.extend(earlier_files(&location.tables));
    }
    staged.publish(&outdated)?;
    Ok(Built {
        files,
        base_rate: plan.base_rate(0),
        tables: plan
            .tables
            .iter()
            .map(|own| (own.name.clone(), own.sheet.rows.len()))
            .collect(),
        rebalanced: None,
        warnings: [plan.warnings.clone(), warnings].concat(),
        exhibits: plan.exhibits(),
    })
}

impl Rebalanced {
    pub fn exhibit(&self, other: &str) -> Exhibit {
        let rows = [
            ("Current total", figure(self.current, 6)),
            ("Selected total", figure(self.proposed, 6)),
            ("The base rate was multiplied by", figure(self.factor, 5)),
        ];
        let title = format!(
            "The book's total changes by {} from {other}",
            signed_percent(self.change)
        );
        Exhibit::new(
            title,
            &["Measure", "Value"],
            rows.map(|(name, value)| vec![name.into(), value]),
        )
    }
}
