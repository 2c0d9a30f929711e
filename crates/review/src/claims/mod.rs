//! Matching each claim to the policy term in force. The claims are held in memory, and the policies stream past them.

mod columns;
mod ids;
mod ledger;
mod matching;
mod overlaps;
mod policies;
mod reading;
mod tally;

use std::path::Path;
use std::sync::Arc;

use tweedfield_common::spec::Spec;
use tweedfield_common::words::{listed, natural_order, shown};
use tweedfield_common::{Error, Result};
use tweedfield_table::Sources;

pub use columns::ClaimColumns;
pub use ledger::Ledger;
use matching::Matcher;
pub use policies::InvalidTerms;
use reading::ClaimTable;

/// The policies with their losses.
pub struct Matched {
    /// One for each peril, or else the one that was given.
    pub specs: Vec<Spec>,
    pub sources: Sources,
    /// One for each spec, and then that of the rows without a peril. Empty without `[claims]`.
    pub ledgers: Vec<Ledger>,
    pub warnings: Vec<String>,
}

/// Without `[claims]` it only checks the terms, if the spec names an id.
pub fn match_claims(spec: &Spec, sources: &Sources, scratch: &Path) -> Result<Matched> {
    let found = matched(spec, sources, scratch, |found| spec.fits(found))?;
    let empty = found
        .specs
        .iter()
        .zip(&found.ledgers)
        .filter(|own| own.1.is_empty())
        .filter_map(|own| own.0.peril.as_deref());
    match listed(empty.map(|own| format!("`{}`", shown(own))), 10) {
        none if none.is_empty() => Ok(found),
        perils => Err(Error::Data(format!(
            "no claim of the peril {perils} has both a policy and an amount, so there is nothing to fit. Give those claims another peril, or take them out"
        ))),
    }
}

/// The same for the `specs` that a run has fitted. The claims of any other peril are left out.
pub fn rematch_claims(specs: &[Spec], sources: &Sources) -> Result<Matched> {
    matched(&specs[0], sources, &std::env::temp_dir(), |_| {
        Ok(specs.to_vec())
    })
}

fn matched(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    fits: impl FnOnce(&[String]) -> Result<Vec<Spec>>,
) -> Result<Matched> {
    let Some(keys) = &spec.claims else {
        let mut sources = sources.clone();
        let invalid = (!spec.data.id.is_empty())
            .then(|| policies::walk(spec, &sources, scratch, |_| {}))
            .transpose()?;
        if let Some(invalid) = invalid.filter(|own| !own.is_empty()) {
            sources = sources.deriving(Arc::new(ClaimColumns::of_faults(invalid)));
        }
        return Ok(Matched {
            specs: fits(&[])?,
            sources,
            ledgers: Vec::new(),
            warnings: Vec::new(),
        });
    };
    if sources.claims.is_empty() {
        return Err(Error::Usage(
            "the losses of these policies are in a table of claims: give it with --claims".into(),
        ));
    }
    let table = ClaimTable::read(keys, &sources.claims, spec.data.on_invalid)?;
    if table.claims.is_empty() {
        return Err(Error::Data(format!(
            "{}: there are no claims below the header",
            sources.claims[0].name
        )));
    }
    let mut found = table.perils.clone();
    found.sort_by(|a, b| natural_order(a, b));
    let specs = fits(&found)?;
    let fit_of = |peril: &String| {
        specs
            .iter()
            .position(|own| own.peril.as_ref().is_none_or(|own| own == peril))
            .map(|at| at as u32)
    };
    let fits = Vec::from_iter(table.perils.iter().map(fit_of));
    let mut matcher = Matcher::new(&table, &fits);
    let invalid = policies::walk(spec, sources, scratch, |term| matcher.see(term))?;
    let mut warnings = [table.warnings.clone(), matcher.judge(keys.unmatched)?].concat();
    let others = listed(
        found
            .iter()
            .filter(|own| specs.len() > 1 && fit_of(own).is_none())
            .map(|own| format!("`{}`", shown(own))),
        10,
    );
    warnings.extend(
        (!others.is_empty())
            .then(|| format!("the run has no peril {others}, so those claims are left out")),
    );
    if spec.data.start.is_some() && spec.data.exposure.is_none() {
        warnings.push(
            "the spec has no `data.exposure`, so each term counts as 1, however long it is".into(),
        );
    }
    let peril_of = |fit: usize| {
        fits.iter()
            .position(|own| *own == Some(fit as u32))
            .map_or(u32::MAX, |at| at as u32)
    };
    let perils = specs
        .iter()
        .enumerate()
        .map(|(at, own)| (Some(peril_of(at)), own))
        .chain([(None, spec)]);
    let ledgers = perils
        .map(|(peril, own)| Ledger::new(&table, &matcher.fates, peril, own))
        .collect();
    let columns = ClaimColumns {
        names: specs.iter().flat_map(Spec::claim_columns).collect(),
        caps: specs
            .iter()
            .map(|own| own.cap().unwrap_or(f64::INFINITY))
            .collect(),
        hits: matcher.hits,
        invalid,
    };
    Ok(Matched {
        specs,
        sources: sources.clone().deriving(Arc::new(columns)),
        ledgers,
        warnings,
    })
}
