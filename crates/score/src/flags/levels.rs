//! Levels with next to no data.

use tweedfield_common::exhibit::figure;
use tweedfield_common::spec::ExposureModel;
use tweedfield_common::words::{counted, shown};
use tweedfield_design::{Design, Shape};
use tweedfield_posterior::FittedModel;

use super::finding::{Covariates, Finding, Kind, quoted};
use super::ranges::indicator_exposures;

/// With fewer claims than this, a rate is uncertain by a factor of about three each way.
const FEW_CLAIMS: f64 = 5.0;
/// The most claims that a row with a loss is taken to hold, where they are not counted.
const MAX_CLAIMS_A_LOSS: f64 = 2.0;

/// Judges some fitted rows by their claims, and by the claims that so many rows have on average.
/// Many rows with no claim say that a rate is low, so they are not thin.
#[derive(Clone, Copy)]
pub struct Thinness {
    exposure_model: ExposureModel,
    rows: f64,
    exposure: f64,
    claims: f64,
    /// 1 where the claims are counted.
    claims_a_loss: f64,
}

impl Thinness {
    pub fn new(model: &FittedModel) -> Self {
        let record = &model.run.record;
        let rows = record.data.rows_used as f64;
        let losses = record.data.positive_rows as f64;
        let mut factors = model.design.variables.iter().filter(|v| v.base().is_some());
        let claims = factors
            .next()
            .map(|factor| factor.levels().iter().map(|level| level.claims).sum());
        // Where most rows have a loss, each holds several claims: this is the mean of a Poisson count above 0.
        let share = losses / rows;
        let claims_a_loss = match record.spec.data.claim_count {
            Some(_) => 1.0,
            None => (-(-share).ln_1p() / share).min(MAX_CLAIMS_A_LOSS),
        };
        Self {
            exposure_model: record.spec.data.exposure_model,
            rows,
            exposure: record.data.total_exposure,
            claims: claims.unwrap_or(losses),
            claims_a_loss,
        }
    }

    pub fn is_thin(&self, rows: u64, exposure: f64, claims: f64) -> bool {
        let share = match self.exposure_model {
            ExposureModel::Weights => exposure / self.exposure,
            ExposureModel::Scale => rows as f64 / self.rows,
        };
        self.claims_a_loss * claims.max(share * self.claims) < FEW_CLAIMS
    }

    /// For each level of a factor.
    pub fn thin_levels(&self, design: &Design, variable: usize) -> Vec<bool> {
        let levels = design.variables[variable].levels().iter();
        levels
            .map(|level| self.is_thin(level.rows, level.exposure, level.claims))
            .collect()
    }

    pub fn check(
        &self,
        design: &Design,
        variable: usize,
        covariates: Covariates,
        found: &mut Vec<Finding>,
    ) {
        let own = &design.variables[variable];
        let is_thin = self.thin_levels(design, variable);
        if is_thin.contains(&true) {
            let levels = covariates.levels.get(variable).into_iter().flatten();
            for (row, &level) in levels
                .enumerate()
                .filter(|(_, level)| is_thin[**level as usize])
            {
                let level = &own.levels()[level as usize];
                let evidence = experience(&quoted(&level.name), level.rows, level.claims);
                found.push(Finding::new(row, Kind::ThinLevel, &own.label, evidence));
            }
        }
        // A column of 0 and 1 is a factor in all but name. Only its exposure is known.
        let is_fitted = design
            .extent(variable)
            .is_some_and(|extent| extent.shape != Shape::Offset);
        let sides = indicator_exposures(own)
            .filter(|_| is_fitted)
            .into_iter()
            .flatten();
        for (exposure, side) in sides.zip([0.0, 1.0]) {
            let rows = (self.rows * exposure / self.exposure).ceil() as u64;
            if !self.is_thin(rows, exposure, 0.0) {
                continue;
            }
            let evidence = format!(
                "{} is {side} in an exposure of only {} in the fit",
                shown(&own.label),
                figure(exposure, 2)
            );
            let values = covariates.values.get(variable).into_iter().flatten();
            for (row, _) in values
                .enumerate()
                .filter(|(_, value)| (**value - side).abs() < 1e-9)
            {
                found.push(Finding::new(
                    row,
                    Kind::ThinLevel,
                    &own.label,
                    evidence.clone(),
                ));
            }
        }
    }
}

/// What the fit had of a level or a cell.
pub fn experience(name: &str, rows: u64, claims: f64) -> String {
    let claims = counted(claims as u64, "claim");
    format!(
        "{name} had {} and {claims} in the fit",
        counted(rows, "row")
    )
}
