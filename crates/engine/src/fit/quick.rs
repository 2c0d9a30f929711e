//! Whether a quick fit passed its checks, and the line that says so.

use tweedfield_common::record::ApproximationRecord;

/// A direction whose log importance ratio has this variance may have its width wrong by a tenth.
const MAX_MISFIT: f64 = 0.02;
/// The coefficients may always have this much together, which leaves over a third of the draws effective.
const MAX_TOTAL_MISFIT: f64 = 1.0;
const MIN_VARIANCE_POINTS: f64 = 5.0;
/// Beyond this, the exact fit's weight can be twice as high.
const MAX_WEIGHT_DOUBT: f64 = 0.2;

/// The first check that a likelihood fails.
fn fault(own: &ApproximationRecord) -> Option<String> {
    let name = own.sub_model.name();
    let limit = MAX_TOTAL_MISFIT.max(MAX_MISFIT * own.coefficients as f64);
    let figures = |misfit: f64, limit: f64| {
        format!(
            "a misfit of {:.3}, where {limit:.3} is allowed",
            misfit.min(1e6)
        )
    };
    if own.effect_misfit > MAX_MISFIT {
        let figures = figures(own.effect_misfit, MAX_MISFIT);
        Some(format!(
            "the locations or levels of the {name} differ much and have few claims each, so they are far from normal ({figures})"
        ))
    } else if own.coefficient_misfit > limit {
        let figures = figures(own.coefficient_misfit, limit);
        Some(format!(
            "the coefficients of the {name} are far from normal, as they are where a level has few claims ({figures})"
        ))
    } else if own.weight_doubt > MAX_WEIGHT_DOUBT {
        Some(format!(
            "the weight of the {name} is poorly known, because its terms could fit most of the rows' variation"
        ))
    } else if !own.is_settled {
        Some(format!(
            "the fit of the {name} was still moving after {} rounds",
            own.rounds
        ))
    } else {
        let points = own
            .variance_points
            .filter(|&points| points < MIN_VARIANCE_POINTS)?;
        Some(format!(
            "the variances of the {name}'s map or levels are poorly explored, at {points:.1} effective points"
        ))
    }
}

fn faults(records: &[ApproximationRecord]) -> String {
    Vec::from_iter(records.iter().filter_map(fault)).join(", and ")
}

pub(super) fn verdict(records: &[ApproximationRecord], draws: usize) -> (bool, String) {
    let faults = faults(records);
    match faults.is_empty() {
        true => (
            true,
            format!(
                "Approximate: the quick fit passed its checks, and has {draws} draws. Make the exact fit before you file."
            ),
        ),
        false => (false, format!("The exact fit is needed: {faults}.")),
    }
}

pub(super) fn warning(records: &[ApproximationRecord]) -> String {
    format!(
        "the quick fit is not accurate here, so make the exact fit, without `--quick` or `method = \"laplace\"`: {}",
        faults(records)
    )
}

#[cfg(test)]
mod tests {
    use tweedfield_common::parameter::SubModel;

    use super::*;

    #[test]
    fn each_check_decides_at_its_own_limit_and_names_its_cause() {
        let good = || ApproximationRecord {
            sub_model: SubModel::Severity,
            rounds: 2,
            is_settled: true,
            coefficients: 100,
            coefficient_misfit: 2.0,
            effect_misfit: 0.02,
            weight_doubt: 0.2,
            variance_points: Some(5.0),
        };
        assert!(verdict(&[good()], 1000).0);
        for (record, cause) in [
            (
                ApproximationRecord {
                    coefficient_misfit: 2.1,
                    ..good()
                },
                "coefficients of the severity",
            ),
            (
                ApproximationRecord {
                    coefficients: 10,
                    ..good()
                },
                "where 1.000 is allowed",
            ),
            (
                ApproximationRecord {
                    effect_misfit: 0.021,
                    ..good()
                },
                "locations or levels",
            ),
            (
                ApproximationRecord {
                    weight_doubt: 0.21,
                    ..good()
                },
                "weight of the severity",
            ),
            (
                ApproximationRecord {
                    is_settled: false,
                    ..good()
                },
                "still moving",
            ),
            (
                ApproximationRecord {
                    variance_points: Some(4.9),
                    ..good()
                },
                "poorly explored",
            ),
        ] {
            let (passes, line) = verdict(&[good(), record], 1000);
            assert!(!passes && line.contains(cause), "{line}");
        }
    }
}
