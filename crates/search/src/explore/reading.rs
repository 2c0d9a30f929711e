//! One pass over the data, with the losses as a fit would have them.

use std::path::Path;

use rayon::prelude::*;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::{counted, shown};
use tweedfield_common::{Error, Result};
use tweedfield_design::{VariableRows, Wanted, bare_columns, read_variables};
use tweedfield_formula::role_columns;
use tweedfield_review::{Matched, match_claims};
use tweedfield_table::names::folded;
use tweedfield_table::{Sources, header};

use super::classes::{Experience, Tally};

/// The sample keeps between half this many rows and this many.
const MOST_SAMPLED: usize = 100_000;
const PREMIUM_NAMES: [&str; 2] = ["premium", "earned_premium"];

pub struct Read {
    pub tallies: Vec<Tally>,
    pub total: Experience,
    pub premium: Option<String>,
    pub has_counts: bool,
    pub warnings: Vec<String>,
}

fn located(header: &[String], name: &str) -> Result<String> {
    let found = header::locate(header, name).map_err(Error::Data)?;
    found
        .map(|at| header[at].clone())
        .ok_or_else(|| Error::Data(header::not_found(header, name)))
}

/// Of `only` these columns, or else of all but the losses, the exposure, the premium and the ids.
pub fn read(
    spec: &Spec,
    sources: &Sources,
    scratch: &Path,
    only: Option<&[String]>,
    premium: Option<&str>,
) -> Result<Read> {
    spec.validate()?;
    let Matched {
        specs,
        sources,
        mut warnings,
        ..
    } = rayon::scope(|_| match_claims(spec, sources, scratch))?;
    let counts: Vec<String> = specs
        .iter()
        .map(|own| own.data.claim_count.clone())
        .collect::<Option<_>>()
        .unwrap_or_default();
    let amounts = specs.iter().flat_map(|own| {
        [own.data.response.clone()]
            .into_iter()
            .chain(own.data.exposure.clone())
            .chain(own.claim_columns())
    });
    let amounts = Vec::from_iter(
        amounts
            .chain(specs.iter().filter_map(|own| own.data.claim_count.clone()))
            .map(|own| folded(&own)),
    );
    let mut premium = premium.map(String::from);
    let (columns, settings) = bare_columns(&specs[0], &sources, |header| {
        let usual = header.iter().find(|own| {
            only.is_none() && PREMIUM_NAMES.iter().any(|name| folded(name) == folded(own))
        });
        premium = premium
            .as_ref()
            .or(usual)
            .map(|own| located(header, own))
            .transpose()?;
        let Some(names) = only else {
            let is_id = |own: &String| spec.data.id.iter().any(|id| folded(id) == folded(own));
            return Ok(header
                .iter()
                .filter(|own| {
                    !(amounts.contains(&folded(own)) || is_id(own) || premium.as_ref() == Some(own))
                })
                .cloned()
                .collect());
        };
        match names.iter().find(|own| amounts.contains(&folded(own))) {
            Some(name) => Err(Error::Usage(format!(
                "`{}` is a loss, a claim count or the exposure, so it cannot be a rating variable",
                shown(name)
            ))),
            None => names.iter().map(|own| located(header, own)).collect(),
        }
    })?;
    let mut tallies = Vec::from_iter(
        columns
            .iter()
            .map(|(name, source)| Tally::new(name, source.as_ref())),
    );
    let wanted = Wanted {
        variables: columns
            .into_iter()
            .filter_map(|(name, source)| Some((name, source?)))
            .collect(),
        numbers: counts.iter().chain(&premium).cloned().collect(),
        losses: specs.clone(),
        ..Wanted::default()
    };
    let (mut total, mut stride, mut left_out, mut without_premium) =
        (Experience::default(), 1, 0, 0);
    let take = |chunk: VariableRows| {
        let mut rows = Vec::new();
        for (row, (&losses, &exposure)) in chunk.capped.iter().zip(&chunk.exposure).enumerate() {
            let claims = if counts.is_empty() {
                f64::from(losses > 0.0)
            } else {
                chunk.numbers[..counts.len()]
                    .iter()
                    .map(|own| own[row])
                    .sum()
            };
            if !(exposure > 0.0
                && [losses, claims, exposure]
                    .iter()
                    .all(|own| (0.0..1e100).contains(own)))
            {
                left_out += u64::from(exposure != 0.0 || losses != 0.0);
                continue;
            }
            let premium = chunk.numbers.get(counts.len()).map_or(0.0, |own| own[row]);
            without_premium += u64::from(!premium.is_finite());
            let premium = if premium.is_finite() { premium } else { 0.0 };
            let experience = Experience {
                rows: 1,
                exposure,
                claims,
                losses,
                squares: losses * losses,
                premium,
            };
            rows.push((row, experience, total.rows % stride == 0));
            total.add(&experience);
        }
        let mut read = Vec::from_iter(tallies.iter_mut().filter(|own| own.is_read()));
        read.par_iter_mut()
            .zip(&chunk.columns)
            .for_each(|(tally, column)| tally.add(column, &rows));
        if read
            .first()
            .is_some_and(|own| own.sample.len() > MOST_SAMPLED)
        {
            read.iter_mut()
                .for_each(|own| own.sample = own.sample.iter().copied().step_by(2).collect());
            stride *= 2;
        }
        Ok(())
    };
    let complaints = read_variables(
        &sources,
        &settings,
        &role_columns(&specs[0]),
        |_| Ok(wanted),
        take,
    )?;
    if total.rows == 0 {
        return Err(Error::Data(
            [format!(
                "{}: no row has an exposure and a valid loss",
                spec.data.path
            )]
            .into_iter()
            .chain(complaints.invalid)
            .collect::<Vec<_>>()
            .join("\n"),
        ));
    }
    warnings.extend(complaints.fatal.into_iter().chain(complaints.warnings));
    warnings.extend((left_out > 0).then(|| format!("the figures leave out {} with an invalid loss, claim count or exposure; `check` lists them", counted(left_out, "row"))));
    warnings.extend((without_premium > 0).then(|| {
        format!(
            "the premium is blank in {}, where it counts as 0, so the loss ratios are too high",
            counted(without_premium, "row")
        )
    }));
    Ok(Read {
        tallies,
        total,
        premium,
        has_counts: !counts.is_empty(),
        warnings,
    })
}
