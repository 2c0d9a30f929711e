//! What a validation has found, in a few sentences.

use tweedfield_common::exhibit::percent;

use super::checks::{Check, Grade};
use super::monitoring::Monitoring;
use super::validation::Validation;
use super::verdict::{SURE, SURELY_WORSE};
use crate::stats::Estimate;

/// `gap` is a deviance less that of the `rival`, which is `theirs`.
pub fn against(subject: &str, rival: &str, gap: Estimate, theirs: f64) -> String {
    let finding = match gap.value {
        value if value < -SURELY_WORSE * gap.se => "better than",
        value if value > SURELY_WORSE * gap.se => "worse than",
        _ => "about as well as",
    };
    let side = if gap.value > 0.0 { "higher" } else { "lower" };
    let [size, error] =
        [gap.value.abs(), gap.se].map(|own| 100.0 * own / theirs.max(f64::MIN_POSITIVE));
    format!(
        "{subject} predicts {finding} {rival}: its deviance is {size:.2}% {side}, give or take {error:.2}, and lower is better."
    )
}

fn level(subject: &str, ratio: f64, se: f64) -> String {
    let finding = match ratio - 1.0 {
        gap if gap > SURE * se => "too low",
        gap if gap < -SURE * se => "too high",
        _ => "right, within chance",
    };
    format!(
        "The {subject}'s level is {finding}: the losses are {} of what it expects, and 100% is best.",
        percent(ratio)
    )
}

fn verdict(checks: &[Check]) -> String {
    let worst = Check::worst(checks);
    let names = Vec::from_iter(
        checks
            .iter()
            .filter(|own| own.grade == worst)
            .map(|own| own.check),
    )
    .join(", ");
    match worst {
        Grade::Pass => "It passes every check.".into(),
        Grade::Doubt => {
            format!("These checks raise a doubt, which the last table explains: {names}.")
        }
        Grade::Fail => format!("It fails these checks, as the last table explains: {names}."),
    }
}

impl Validation {
    pub fn headline(&self) -> String {
        let flat = against(
            "The model",
            "one flat rate",
            self.flat.contrast.deviance(),
            self.flat.deviance,
        );
        let current = self.plan.iter().map(|own| {
            against(
                "It",
                "the current plan",
                own.contrast.deviance(),
                own.deviance,
            )
        });
        let rest = [
            level("model", self.actual_over_expected, self.chance_se),
            verdict(&self.checks),
        ];
        Vec::from_iter([flat].into_iter().chain(current).chain(rest)).join("\n")
    }
}

impl Monitoring {
    pub fn headline(&self) -> String {
        format!(
            "{}\n{}",
            level("plan", self.actual_over_expected, self.chance_se),
            verdict(&self.checks)
        )
    }
}
