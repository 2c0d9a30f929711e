//! New rows, with the derived columns that a fitted design reads.

use std::sync::Arc;

use tweedfield_common::{Error, Result};
use tweedfield_design::{Design, Encoding, RowStatus, encode_all};
use tweedfield_table::{RowFault, Sources};

use crate::claims::{ClaimColumns, InvalidTerms, rematch_claims};
use crate::given;

/// With the given tables' columns. Like the next, it leaves alone what the rows have already.
pub fn with_tables(designs: &[&Design], sources: &Sources) -> Result<Sources> {
    let tables: Vec<_> = designs
        .iter()
        .map(|design| given::of_design(design))
        .collect::<Result<_>>()?;
    Ok(given::looked_up(
        sources.clone(),
        tables.into_iter().flatten(),
    ))
}

/// With those, and with the losses of any claims. Returns the warnings too.
pub fn with_losses(designs: &[&Design], sources: &Sources) -> Result<(Sources, Vec<String>)> {
    let (sources, spec) = (with_tables(designs, sources)?, &designs[0].spec);
    match (&spec.claims, &sources.claims[..]) {
        (Some(_), _) if !sources.derives(&spec.data.response) => {
            let matched = rematch_claims(
                &Vec::from_iter(designs.iter().map(|own| own.spec.clone())),
                &sources,
            )?;
            Ok((matched.sources, matched.warnings))
        }
        (None, [file, ..]) => Err(Error::Usage(format!(
            "{} was given as a table of claims, and the run's spec has no [claims]",
            file.name
        ))),
        _ => Ok((sources, Vec::new())),
    }
}

/// With a fault in each row that is invalid for some of the perils, so that all are left with the same rows.
pub fn alike_for_all(all: Vec<Encoding>, sources: Sources) -> Result<Sources> {
    let mut invalid = InvalidTerms::default();
    encode_all(all, &sources, |all| {
        for (row, &line) in all[0].lines.iter().enumerate() {
            let faults = Vec::from_iter(all.iter().filter_map(|own| {
                if let RowStatus::Fault(cause) = &own.status[row] {
                    Some(cause)
                } else {
                    None
                }
            }));
            if (1..all.len()).contains(&faults.len()) {
                let fault = RowFault {
                    row: line as usize,
                    label: faults[0].clone(),
                    value: "found for one of the perils".into(),
                    advice: "Correct the cells".into(),
                };
                invalid.entry(all[0].file.into()).or_default().push(fault);
            }
        }
        Ok(())
    })?;
    Ok(sources.deriving(Arc::new(ClaimColumns::of_faults(invalid))))
}
