//! From a spec and its files to the rows of each fit.

use std::path::Path;

use tweedfield_common::Result;
use tweedfield_common::report::DataReport;
use tweedfield_common::spec::{GivenTable, Spec};
use tweedfield_common::words::shown;
use tweedfield_design::{Dataset, load_all};
use tweedfield_table::Sources;

use crate::claims::{Matched, match_claims};
use crate::given::{self, Given};

pub struct Loaded {
    /// One for each peril, or else one in all. Each design has its fit's spec.
    pub datasets: Vec<Dataset>,
    /// Of them all together.
    pub report: DataReport,
}

/// Reads and checks the data. Whatever memory should not hold is kept in nameless files in `scratch`.
pub fn load(spec: &Spec, sources: &Sources, scratch: &Path) -> Result<Loaded> {
    spec.validate()?;
    let Matched {
        mut specs,
        sources,
        ledgers,
        mut warnings,
    } = rayon::scope(|_| match_claims(spec, sources, scratch))?;
    let (mut cells, mut tables) = (Vec::new(), Vec::<Given>::new());
    for spec in &mut specs {
        let (mut abouts, own): (Vec<GivenTable>, Vec<_>) =
            given::reading::tables(spec, &sources.plans, scratch, &mut warnings)?
                .into_iter()
                .unzip();
        for (about, cells) in abouts.iter_mut().zip(&own) {
            // A name stands for one table in all the perils, since it names a column.
            if tables.iter().any(|other| {
                other.about.name == about.name
                    && (&other.about.hash, other.about.is_fixed) != (&about.hash, about.is_fixed)
            }) {
                about.name = format!(
                    "{} of {}",
                    about.name,
                    spec.peril.as_deref().unwrap_or_default()
                );
            }
            tables.push(Given::new(about, cells)?);
        }
        spec.model.given = abouts;
        cells.push(own);
    }
    let mut datasets = load_all(&specs, &given::looked_up(sources, tables), scratch)?;
    let mut seen = Vec::new();
    warnings.retain(|own| {
        (!seen.contains(own))
            .then(|| seen.push(own.clone()))
            .is_some()
    });
    for (at, (dataset, cells)) in datasets.iter_mut().zip(cells).enumerate() {
        dataset.design.given = cells;
        ledgers
            .get(at)
            .inspect(|ledger| ledger.enter_in(&mut dataset.report));
        let of_claims = ledgers
            .get(at)
            .into_iter()
            .chain(ledgers.last())
            .flat_map(|ledger| ledger.warnings());
        dataset
            .report
            .warnings
            .splice(..0, warnings.iter().cloned().chain(of_claims));
    }
    let mut report = match spec.has_perils() {
        true => sum_of_perils(&Vec::from_iter(
            datasets.iter().map(|own| (&own.design.spec, &own.report)),
        )),
        false => datasets[0].report.clone(),
    };
    ledgers
        .last()
        .filter(|_| spec.has_perils())
        .inspect(|without_peril| without_peril.enter_in(&mut report));
    Ok(Loaded { datasets, report })
}

/// The perils have the same rows, so only their losses add up. The exposure is the first one's.
fn sum_of_perils(all: &[(&Spec, &DataReport)]) -> DataReport {
    let mut sum = DataReport {
        unmatched_load: None,
        dropped_load: None,
        ..all[0].1.clone()
    };
    for (_, report) in &all[1..] {
        sum.positive_rows += report.positive_rows;
        sum.total_response += report.total_response;
        sum.rows_capped += report.rows_capped;
        sum.amount_capped += report.amount_capped;
        sum.largest_losses.extend_from_slice(&report.largest_losses);
        sum.fingerprint =
            blake3::hash((sum.fingerprint + &report.fingerprint).as_bytes()).to_hex()[..32].into();
        let mut next = 0;
        for line in &report.reconciliation {
            let mut line = line.clone();
            (line.amounts.rows, line.amounts.exposure) = (0, 0.0);
            match sum
                .reconciliation
                .iter()
                .position(|own| own.line == line.line)
            {
                Some(at) => {
                    sum.reconciliation[at].amounts += line.amounts;
                    next = at + 1;
                }
                None => {
                    sum.reconciliation.insert(next, line);
                    next += 1;
                }
            }
        }
    }
    sum.largest_losses
        .sort_by(|a, b| b.response.total_cmp(&a.response));
    sum.largest_losses
        .truncate(all[0].1.largest_losses.len().max(1));
    sum.warnings = by_peril(all.iter().map(|(spec, report)| {
        (
            spec.peril.as_deref().unwrap_or_default(),
            &report.warnings[..],
        )
    }));
    sum
}

/// Each message once. One that not all of the perils have names those that do.
pub fn by_peril<'a>(all: impl Iterator<Item = (&'a str, &'a [String])> + Clone) -> Vec<String> {
    let mut messages = Vec::new();
    for message in all.clone().flat_map(|own| own.1) {
        let perils = Vec::from_iter(
            all.clone()
                .filter(|own| own.1.contains(message))
                .map(|own| shown(own.0)),
        );
        let named = if perils.len() == all.clone().count() {
            message.clone()
        } else {
            format!("for {}, {message}", perils.join(" and "))
        };
        messages.extend((!messages.contains(&named)).then_some(named));
    }
    messages
}
