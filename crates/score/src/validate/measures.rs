//! The tables of a validation.

use tweedfield_common::exhibit::{Exhibit, figure, percent};
use tweedfield_common::words::{counted, grouped};

use super::checks::Check;
use super::claims::Claims;
use super::groups::Group;
use super::validation::Validation;

pub fn gini_text(gini: Option<f64>) -> String {
    gini.map_or("–".into(), |gini| format!("{gini:.4}"))
}

impl Validation {
    pub fn measures(&self) -> Exhibit {
        let calibration = &self.calibration;
        let gini_se = self
            .gini_se
            .map_or(String::new(), |se| format!(" ± {se:.4}"));
        let mut rows = vec![
            ("Exposure", figure(self.exposure, 4)),
            ("Actual", figure(self.actual, 4)),
            ("Expected", figure(self.expected, 4)),
            (
                "Actual / expected",
                format!(
                    "{:.3} ± {:.3}",
                    self.actual_over_expected, self.actual_over_expected_se
                ),
            ),
        ];
        rows.extend(
            self.table_actual_over_expected
                .map(|own| ("Actual / the rate table's", format!("{own:.3}"))),
        );
        rows.extend(self.claims.iter().flat_map(Claims::measures));
        rows.extend([
            (
                "Deviance",
                format!("{} at index {:.3}", figure(self.deviance, 6), self.index),
            ),
            (
                "Square root of the deviance",
                format!("{:.2}", self.sqrt_deviance),
            ),
            ("Mean deviance", figure(self.mean_deviance, 6)),
            (
                "Log predictive density",
                format!(
                    "{} ± {}",
                    figure(self.log_predictive_density, 5),
                    figure(self.log_predictive_density_se, 2)
                ),
            ),
            ("Gini", gini_text(self.gini) + &gini_se),
            (
                "Rows with no loss",
                format!(
                    "{}, expected {}",
                    percent(calibration.zeros_actual),
                    percent(calibration.zeros_expected)
                ),
            ),
            (
                "Quantile residuals",
                format!(
                    "mean {:.3}, sd {:.3}",
                    calibration.residual_mean, calibration.residual_sd
                ),
            ),
            (
                "Their distance from normal",
                format!(
                    "{:.4}, 5% limit {:.4}",
                    calibration.ks_distance, calibration.ks_critical
                ),
            ),
        ]);
        if let Some(plan) = &self.plan {
            rows.extend([
                ("The current plan's deviance", figure(plan.deviance, 6)),
                ("The current plan's Gini", gini_text(plan.gini)),
            ]);
        }
        if self.rows_with_unseen_levels > 0 {
            let count = grouped(self.rows_with_unseen_levels);
            rows.push(("Rows with an unseen level", count));
        }
        if self.flagged.rows > 0 {
            rows.push(("Flagged rows", grouped(self.flagged.rows)));
        }
        let noun = if self.holdout { "held-out row" } else { "row" };
        let cap = self.cap.map_or(String::new(), |cap| {
            format!(", with losses capped at {}", figure(cap, 1))
        });
        let rows = rows
            .into_iter()
            .map(|(name, value)| vec![name.into(), value]);
        Exhibit::new(
            format!("On {}{cap}", counted(self.rows, noun)),
            &["Measure", "Value"],
            rows,
        )
    }

    /// The model against each other set of rates.
    pub fn rivals(&self) -> Exhibit {
        let flat = [(
            "One flat rate".into(),
            self.flat.deviance,
            self.flat.gini,
            self.flat.contrast,
        )];
        let table = self.table.iter().map(|own| {
            (
                "The rate table".into(),
                own.deviance,
                own.gini,
                own.contrast,
            )
        });
        let current = self
            .plan
            .iter()
            .map(|own| (own.column.clone(), own.deviance, own.gini, own.contrast));
        let rows =
            flat.into_iter()
                .chain(table)
                .chain(current)
                .map(|(name, deviance, gini, contrast)| {
                    let [in_deviance, in_gini] = contrast.cells();
                    vec![
                        name,
                        figure(deviance, 6),
                        in_deviance,
                        gini_text(gini),
                        in_gini,
                    ]
                });
        Exhibit::new(
            "Against other rates. Each difference is the model's figure less theirs, with its standard error",
            &["Rates", "Deviance", "Difference", "Gini", "Difference"],
            rows,
        )
    }

    pub fn exhibits(&self) -> Vec<Exhibit> {
        let lift = Group::exhibit(
            "Lift, in bins of equal exposure from the lowest rate up",
            &self.lift,
        );
        let double_lift = self.plan.iter().map(|plan| {
            Group::exhibit(
                &format!(
                    "Double lift, from the lowest ratio of the rate to {} up",
                    plan.column
                ),
                &plan.double_lift,
            )
        });
        let by = self.breakdowns().map(|by| {
            Group::exhibit(
                &format!("Actual against expected, by {}", by.factor),
                &by.levels,
            )
        });
        [self.measures(), self.rivals()]
            .into_iter()
            .chain(self.flagged.exhibits())
            .chain([lift])
            .chain(double_lift)
            .chain(by)
            .chain([Check::exhibit(&self.checks)])
            .collect()
    }
}
