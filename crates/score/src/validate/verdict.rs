//! Whether a validation speaks against the model. A check fails only for a gap that is both beyond chance and
//! large enough to matter, since a large book makes every flaw significant and a small one every gap large.

use super::groups::Group;
use tweedfield_common::exhibit::percent;
use tweedfield_common::exhibit::signed_percent;
use tweedfield_common::spec::AVERAGE;
use tweedfield_common::words::{counted, listed, shown};
use tweedfield_numerics::special::normal_quantile;

use super::checks::{Check, Grade};
use super::validation::{Breakdown, Validation};
use crate::stats::Estimate;
use crate::stats::errors::Contrast;

/// A gap of so many standard errors is beyond chance. Several checks are made, so it is more than 2.
pub const SURE: f64 = 3.0;
/// For a rival's deviance, where only one direction counts.
pub const SURELY_WORSE: f64 = 2.0;
/// The chance that any class of a right model is called wrong.
const FALSE_ALARMS: f64 = 0.005;
/// With fewer rows that have a loss, the standard errors are themselves too unsure to judge by.
pub const FEWEST_LOSSES: u64 = 30;
/// Each pair is the gap from which a check is in doubt, and that from which it fails.
const IMBALANCE: [f64; 2] = [0.03, 0.1];
const RESIDUALS: [f64; 2] = [0.02, 0.05];
const LOSS_SIZES: [f64; 2] = [0.1, f64::INFINITY];
const SLOPE: [f64; 2] = [0.15, 0.5];
const TERRITORY: [f64; 2] = [0.1, 0.25];
const TABLE: [f64; 2] = [0.1, 0.5];
pub const CLASS: [f64; 2] = [0.1, f64::INFINITY];

pub const CAUSES_OF_IMBALANCE: &str = "Look for a trend, a change in the book, or large losses.";

pub fn balance(name: &'static str, subject: &str, ratio: f64, se: f64, advice: &str) -> Check {
    let finding = format!("Losses are {ratio:.3} ± {se:.3} times what the {subject} expects.");
    Check::new(
        name,
        Grade::of(ratio - 1.0, (ratio - 1.0).abs() > SURE * se, IMBALANCE),
        finding,
        advice,
    )
}

pub fn too_few(losses: u64) -> Check {
    let finding = format!("There is a loss in only {}.", counted(losses, "row"));
    Check::new(
        "evidence",
        Grade::Doubt,
        finding,
        "That is too few to test the rates on.",
    )
}

/// The gap between a plan's level and the model's is no matter of chance, so it counts even where the losses cannot show it.
fn table_balance(own: &Validation) -> Option<Check> {
    // A control that is held at a value, such as a year, puts the plan at that value's level on purpose.
    if own.controls.iter().any(|value| value != AVERAGE) {
        return None;
    }
    let (ratio, table) = own.table_actual_over_expected.zip(own.table.as_ref())?;
    let level = table.expected / own.expected;
    let advice = format!(
        "It charges {} against the model on these rows. If that is not meant, rebalance it with `plan build --like`.",
        signed_percent(level - 1.0)
    );
    let mut check = balance(
        "rate table's balance",
        "rate table",
        ratio,
        own.chance_se / level,
        &advice,
    );
    if check.grade == Grade::Pass && (level - 1.0).abs() > IMBALANCE[1] {
        check = Check::new(check.check, Grade::Doubt, check.finding, &advice);
    }
    Some(check)
}

pub fn of_new_rows(own: &Validation) -> Vec<Check> {
    let mut checks = vec![balance(
        "balance",
        "model",
        own.actual_over_expected,
        own.chance_se,
        CAUSES_OF_IMBALANCE,
    )];
    checks.extend(table_balance(own));
    checks.extend(residuals(own));
    let losses = ((1.0 - own.calibration.zeros_actual) * own.rows as f64).round() as u64;
    if losses < FEWEST_LOSSES {
        checks.push(too_few(losses));
        return checks;
    }
    checks.extend(own.slope.map(|slope| { let advice = if slope.value < -SURELY_WORSE * slope.se {
 "The rates run against the losses: look for a monotone term in the wrong direction, or for a change in the book." } else if slope.value < 1.0 {
            "The model overfits: simplify it, or shrink it more."
        } else {
            "The rates are too flat."
        };
        slope_check("spread", "the rates", slope, advice)
    }));
    checks.extend(
        own.slope
            .map(|_| rival("flat rate", "one flat rate", &own.flat.contrast)),
    );
    checks.extend(
        own.plan
            .as_ref()
            .map(|plan| rival("current plan", "the current plan", &plan.contrast)),
    );
    checks.extend(rate_table(own));
    checks.extend(own.location_slope.map(|slope| {
        let advice = if slope.value < 1.0 {
            "The map does not hold on these rows."
        } else {
            "The map is too flat."
        };
        slope_check("map", "the locations", slope, advice)
    }));
    checks.extend(classes(
        "territories",
        own.actual_over_expected,
        own.by_territory.iter(),
        TERRITORY,
    ));
    let by_variable = own
        .by
        .iter()
        .chain(&own.by_number)
        .chain(&own.by_credibility);
    checks.extend(classes(
        "levels and bands",
        own.actual_over_expected,
        by_variable,
        CLASS,
    ));
    checks.extend(frequency(own));
    checks
}

/// Those that the fitted rows cannot flatter: the model may miss their total, and their distribution.
pub fn of_fitted_rows(own: &Validation, with_residuals: bool) -> Vec<Check> {
    let gap = own.actual_over_expected - 1.0;
    // A few large losses can make a large gap, which the plan's base rate then mends.
    let worst = if gap.abs() > own.chance_se {
        Grade::Fail
    } else {
        Grade::Doubt
    };
    let balance = Check::new(
        "fitted balance",
        Grade::of(gap, true, IMBALANCE).min(worst),
        format!(
            "The fitted losses are {:.3} times what the model expects of them.",
            own.actual_over_expected
        ),
        "The plan's base rate makes up the total, but the rates of `predict` do not, and some risks may be mispriced against others.",
    );
    let residuals = residuals(own).into_iter().filter(|_| with_residuals);
    [balance].into_iter().chain(residuals).collect()
}

fn residuals(own: &Validation) -> Vec<Check> {
    // Half as much again as the 5% limit is passed once in 2,000 times.
    let check = |name, subject: &str, distance: f64, critical: f64, limits: [f64; 2], advice| {
        let is_slight = critical < distance && distance <= limits[0];
        let remark = if is_slight {
            " That is too little to matter."
        } else {
            ""
        };
        let finding = format!(
            "The distribution of {subject} is off by at most {}, where chance allows {}.{remark}",
            percent(distance),
            percent(critical.min(1.0))
        );
        Check::new(
            name,
            Grade::of(distance, distance > 1.5 * critical, limits),
            finding,
            advice,
        )
    };
    let found = &own.calibration;
    let advice =
        "The model has the wrong share of losses or the wrong spread, so its intervals are unsafe.";
    let mut checks = vec![check(
        "residuals",
        "the rows' totals",
        found.ks_distance,
        found.ks_critical,
        RESIDUALS,
        advice,
    )];
    if let Some((distance, critical)) = found.losses_ks_distance.zip(found.losses_ks_critical) {
        let advice = "The rates may hold, but do not rely on the predicted quantiles of a loss.";
        checks.push(check(
            Check::LOSS_SIZES,
            "the losses' sizes",
            distance,
            critical,
            LOSS_SIZES,
            advice,
        ));
    }
    checks
}

fn slope_check(name: &'static str, subject: &str, slope: Estimate, advice: &str) -> Check {
    let gap = slope.value - 1.0;
    let finding = format!(
        "The differences between {subject} show in the losses at {:.2} ± {:.2} times their size.",
        slope.value, slope.se
    );
    Check::new(
        name,
        Grade::of(gap, gap.abs() > SURE * slope.se, SLOPE),
        finding,
        advice,
    )
}

fn rival(name: &'static str, subject: &str, contrast: &Contrast) -> Check {
    let gap = contrast.deviance();
    let (grade, advice) = match gap.value {
        value if value > SURELY_WORSE * gap.se => (Grade::Fail, "The model predicts worse."),
        value if value > 0.0 => (
            Grade::Doubt,
            "These rows do not show that the model predicts better.",
        ),
        _ => (Grade::Pass, ""),
    };
    Check::new(
        name,
        grade,
        format!(
            "The model's deviance less that of {subject} is {}.",
            gap.signed()
        ),
        advice,
    )
}

/// The gap is the share of the model's gain over a flat rate that its table gives up.
fn rate_table(own: &Validation) -> Option<Check> {
    let gap = own
        .table
        .as_ref()
        .filter(|_| own.slope.is_some())?
        .contrast
        .deviance();
    let gain = own.flat.contrast.deviance_difference;
    let is_sure = gain < 0.0 && gap.value < -SURELY_WORSE * gap.se;
    let finding = format!(
        "The model's deviance less that of its rate table is {}.",
        gap.signed()
    );
    if !own.controls.is_empty() {
        return Some(Check::new(
            "rate table",
            Grade::Pass,
            finding + " That is not graded, since the table is meant to leave the controls out.",
            "",
        ));
    }
    Some(Check::new(
        "rate table",
        Grade::of(gap.value / gain, is_sure, TABLE),
        finding,
        match own.table_actual_over_expected {
            Some(_) => {
                "Look at the table's level, at its selections and what it holds, and at whether it is too coarse."
            }
            None => "The table is too coarse: give it more bands, groups or territories.",
        },
    ))
}

/// Counts vary far less than losses, so they show faults that the losses hide.
fn frequency(own: &Validation) -> Vec<Check> {
    let Some(all) = own.claims.and_then(|claims| claims.counted) else {
        return Vec::new();
    };
    let overall = all.frequency_actual_over_expected;
    let whole = Check::new(
        "frequency",
        Grade::of(overall - 1.0, all.errors_from(1.0) > SURE, CLASS),
        format!(
            "Claims are {overall:.3} ± {:.3} times what the model expects.",
            all.frequency_chance_se
        ),
        "Look for a trend, or for claims that are not yet reported.",
    );
    let ratio = |group: &Group| {
        let own = group.claims?.counted?;
        let value = own.frequency_actual_over_expected;
        Some((
            Estimate {
                value,
                se: own.frequency_chance_se,
            },
            own.errors_from(overall),
        ))
    };
    let by_class = graded_classes(
        "frequency by level",
        overall,
        own.breakdowns(),
        CLASS,
        ratio,
    );
    [whole].into_iter().chain(by_class).collect()
}

pub fn classes<'a>(
    name: &'static str,
    overall: f64,
    breakdowns: impl Iterator<Item = &'a Breakdown>,
    limits: [f64; 2],
) -> Option<Check> {
    graded_classes(name, overall, breakdowns, limits, |group| {
        let (value, se) = (group.actual_over_expected, group.chance_se);
        Some((Estimate { value, se }, (value - overall).abs() / se))
    })
}

/// Each class is set against the `overall` ratio, so that one imbalance is not counted in them all. `ratio` gives a
/// class's own, and how many standard errors lie between the two.
fn graded_classes<'a>(
    name: &'static str,
    overall: f64,
    breakdowns: impl Iterator<Item = &'a Breakdown>,
    limits: [f64; 2],
    ratio: impl Fn(&Group) -> Option<(Estimate, f64)>,
) -> Option<Check> {
    let all = breakdowns.flat_map(|by| by.levels.iter().map(move |group| (by, group)));
    let all: Vec<_> = all
        .filter_map(|(by, group)| Some((by, group, ratio(group)?)))
        .collect();
    (!all.is_empty() && overall > 0.0).then_some(())?;
    let sure = -normal_quantile(0.5 * FALSE_ALARMS / all.len() as f64);
    let graded = all.iter().map(|&(by, group, (ratio, errors))| {
        (
            Grade::of(ratio.value / overall - 1.0, errors > sure, limits),
            errors,
            by,
            group,
            ratio,
        )
    });
    let mut misses: Vec<_> = graded.filter(|own| own.0 > Grade::Pass).collect();
    misses.sort_by(|a, b| b.1.total_cmp(&a.1));
    let worst = misses.iter().map(|(_, _, by, group, ratio)| {
        format!(
            "{} {} ({:.2} ± {:.2})",
            shown(&by.factor),
            shown(&group.label),
            ratio.value,
            ratio.se
        )
    });
    let count = counted(all.len() as u64, "group");
    let finding = match misses.len() {
        0 => format!(
            "Actual over expected is near the overall ratio, or within chance of it, in each of {count}."
        ),
        missed => format!(
            "Actual over expected is off in {missed} of {count}: {}.",
            listed(worst, 3)
        ),
    };
    Some(Check {
        check: name,
        grade: misses.iter().map(|own| own.0).max().unwrap_or(Grade::Pass),
        finding,
    })
}
