//! One check of a validation, and its grade.

use serde::Serialize;
use tweedfield_common::exhibit::Exhibit;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Grade {
    Pass,
    Doubt,
    Fail,
}

impl Grade {
    pub(crate) fn of(gap: f64, is_sure: bool, [doubt, fail]: [f64; 2]) -> Self {
        match gap.abs() {
            gap if is_sure && gap > fail => Self::Fail,
            gap if is_sure && gap > doubt => Self::Doubt,
            _ => Self::Pass,
        }
    }

    pub fn word(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Doubt => "doubt",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Serialize)]
pub struct Check {
    pub check: &'static str,
    pub grade: Grade,
    /// In whole sentences.
    pub finding: String,
}

impl Check {
    pub(super) const LOSS_SIZES: &str = "loss sizes";

    /// Whether it should stop a user from filing. Real claims are seldom gamma, which spoils only the quantiles of a loss.
    pub fn is_in_the_way(&self) -> bool {
        self.grade > Grade::Pass && self.check != Self::LOSS_SIZES
    }

    /// `advice` is added unless it passes.
    pub(crate) fn new(check: &'static str, grade: Grade, finding: String, advice: &str) -> Self {
        let finding = if grade == Grade::Pass {
            finding
        } else {
            format!("{finding} {advice}")
        };
        Self {
            check,
            grade,
            finding,
        }
    }

    pub fn worst(checks: &[Self]) -> Grade {
        checks
            .iter()
            .map(|check| check.grade)
            .max()
            .unwrap_or(Grade::Pass)
    }

    pub fn exhibit(checks: &[Self]) -> Exhibit {
        let title = match Self::worst(checks) {
            Grade::Pass => "Verdict: these rows show no fault",
            Grade::Doubt => "Verdict: these rows raise a doubt",
            Grade::Fail => "Verdict: the model fails on these rows",
        };
        let rows = checks.iter().map(|own| {
            vec![format!(
                "{:<5}  {}: {}",
                own.grade.word(),
                own.check,
                own.finding
            )]
        });
        Exhibit::new(title, &["Grade  Check"], rows)
    }
}
