//! A run's fits: one for each peril, or else its only one.

use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::spec::OnInvalid;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::{Design, EncodeOptions, Encoding, Hold};
use tweedfield_folder::RunFolder;
use tweedfield_table::Sources;

use crate::model::FittedModel;

pub struct FittedRun {
    pub run: RunFolder,
    pub fits: Vec<FittedModel>,
}

/// What one fit takes of the holds and the period that a user has asked for.
#[derive(Clone, Default)]
pub struct Asked {
    pub hold: Vec<String>,
    /// Only a fit with `spatial.time` has one. In any other, a hold carries the trend there.
    pub period: Option<String>,
}

impl FittedRun {
    pub fn new(run: RunFolder) -> Result<Self> {
        Ok(Self {
            fits: run
                .fits()?
                .into_iter()
                .map(FittedModel::new)
                .collect::<Result<_>>()?,
            run,
        })
    }

    /// `None` if it has perils.
    pub fn only_fit(&self) -> Option<&FittedModel> {
        self.fits
            .first()
            .filter(|_| self.run.record.perils.is_empty())
    }

    pub fn designs(&self) -> Vec<&Design> {
        self.fits.iter().map(|own| &own.design).collect()
    }

    pub fn caution(&self) -> Option<String> {
        self.run.caution()
    }

    /// For each fit. What applies to none of them is an error.
    pub fn asked(&self, hold: &[String], period: Option<&str>) -> Result<Vec<Asked>> {
        let mut all = vec![Asked::default(); self.fits.len()];
        for text in hold {
            let name = text.split('=').next().unwrap_or(text).trim().to_owned();
            let has_it = |fit: &FittedModel| {
                [text, &name]
                    .into_iter()
                    .any(|own| Hold::parse_all(&fit.design, std::slice::from_ref(own)).is_ok())
            };
            let is_known = self.fits.iter().any(has_it);
            all.iter_mut()
                .zip(&self.fits)
                .filter(|own| !is_known || has_it(own.1))
                .for_each(|own| own.0.hold.push(text.clone()));
        }
        let Some(period) = period else { return Ok(all) };
        let mut refusals: Vec<Error> = Vec::new();
        for (own, fit) in all.iter_mut().zip(&self.fits) {
            match fit
                .periods()
                .is_none()
                .then(|| fit.design.hold_for_period(period))
            {
                None => own.period = Some(period.into()),
                Some(Ok(hold)) => own.hold.push(hold),
                Some(Err(refusal)) => refusals.push(refusal),
            }
        }
        if refusals.len() == all.len() {
            Err(refusals.remove(0))
        } else {
            Ok(all)
        }
    }

    /// With the losses of any claims, and the warnings about those. With `may_drop`, a row that is invalid for one peril is
    /// invalid for all, as in the fit.
    pub fn with_losses(
        &self,
        sources: &Sources,
        options: &EncodeOptions,
        may_drop: bool,
    ) -> Result<(Sources, Vec<String>)> {
        let (sources, warnings) = tweedfield_review::with_losses(
            &self.designs(),
            &self.fits[0].with_own_claims(sources),
        )?;
        if self.fits.len() == 1
            || !(may_drop || self.run.record.spec.data.on_invalid != OnInvalid::Error)
        {
            return Ok((sources, warnings));
        }
        let all = self.fits.iter().map(|fit| Encoding {
            design: &fit.design,
            locations: fit.locations.as_ref(),
            options: options.clone(),
        });
        Ok((
            tweedfield_review::alike_for_all(all.collect(), sources)?,
            warnings,
        ))
    }

    /// Each peril's experience, as it was fitted.
    pub fn exhibit(&self) -> Exhibit {
        let rows = self.fits.iter().map(|fit| {
            let (record, data) = (&fit.run.record, &fit.run.record.data);
            let claims = data
                .reconciliation
                .last()
                .map(|own| own.amounts.claims)
                .filter(|&own| own > 0.0);
            vec![
                shown(fit.peril()),
                claims.map_or("–".into(), |own| figure(own, 1)),
                figure(data.total_response, 4),
                percent(data.total_response / self.run.record.data.total_response),
                figure(record.load() * data.total_response / data.total_exposure, 4),
                if record.converged { "yes" } else { "no" }.into(),
            ]
        });
        Exhibit::new(
            "The perils",
            &[
                "Peril",
                "Claims",
                "Losses",
                "Share",
                "Average rate",
                match self.run.record.spec.sampler.is_quick() {
                    true => "Passed its checks",
                    false => "Converged",
                },
            ],
            rows,
        )
    }
}
