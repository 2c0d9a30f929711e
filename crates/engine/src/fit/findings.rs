//! What a fit found about its weights and its map, in plain words.

use tweedfield_common::exhibit::amount;
use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_common::record::{Record, WeightRecord};
use tweedfield_common::spec::Spec;
use tweedfield_common::words::listed;
use tweedfield_common::words::shown;
use tweedfield_folder::{Draws, SummaryRow};
use tweedfield_numerics::diagnostics::quantile;
use tweedfield_numerics::special::normal_cdf;

/// A standard deviation reaches 0 if its 2.5% point is below this share of its median. That is about
/// where a normal posterior is 2.5 standard deviations from 0.
const REACHES_ZERO: f64 = 0.25;
/// With a larger share of significant locations, some part has a map even if the data cannot say which.
const MAX_SIGNIFICANT: f64 = 0.01;
/// A weight from here up widens an interval by less than 1%.
const FULL_WEIGHT: f64 = 0.98;

/// The sub-models whose field may well be flat.
pub(super) fn without_map(spec: &Spec, draws: &Draws, rows: &[SummaryRow]) -> Vec<SubModel> {
    let is_flat = |&sub_model: &SubModel| {
        let column = |which| draws.column(&ParameterId::Process(sub_model, which));
        column(Hyperparameter::Variance).is_some_and(|variances| {
            let nuggets = column(Hyperparameter::Nugget);
            [
                Some(variances),
                nuggets,
                column(Hyperparameter::DriftVariance),
            ]
            .into_iter()
            .flatten()
            .all(reaches_zero)
        })
    };
    let parts: Vec<SubModel> = spec
        .model
        .sub_models()
        .into_iter()
        .filter(|part| part.is_in_rate())
        .collect();
    let flat: Vec<SubModel> = parts.iter().copied().filter(is_flat).collect();
    let locations = || rows.iter().filter(|row| row.location().is_some());
    let significant = locations()
        .filter(|row| row.hpd_lower > 0.0 || row.hpd_upper < 0.0)
        .count();
    match flat == parts && significant as f64 > MAX_SIGNIFICANT * locations().count() as f64 {
        true => Vec::new(),
        false => flat,
    }
}

/// The sub-models whose field may well be the same in every period.
pub(super) fn without_drift(spec: &Spec, draws: &Draws) -> Vec<SubModel> {
    let is_still = |&part: &SubModel| {
        (draws.column(&ParameterId::Process(part, Hyperparameter::DriftVariance)))
            .is_some_and(reaches_zero)
    };
    spec.model
        .sub_models()
        .into_iter()
        .filter(is_still)
        .collect()
}

pub(super) fn reaches_zero(variances: &[f64]) -> bool {
    let mut sds: Vec<f64> = variances.iter().map(|variance| variance.sqrt()).collect();
    sds.sort_unstable_by(f64::total_cmp);
    quantile(&sds, 0.025) < REACHES_ZERO * quantile(&sds, 0.5)
}

/// Adds the findings, and the warnings that go with them.
pub(super) fn add(record: &mut Record, rows: &[SummaryRow]) {
    let is_tweedie = !record.spec.model.is_frequency_severity();
    for weight in &record.weights {
        if record.spec.model.is_robust() {
            record.findings.push(on_weight(weight));
            record.warnings.extend(on_limits(weight));
        } else if weight.is_overconfident {
            let (finding, warning) =
                on_overconfidence(weight, is_tweedie, record.process.is_some());
            record.findings.push(finding);
            record.warnings.push(warning);
        }
    }
    if record.shows_no_map() {
        record.findings.push(
            "The data show no map: the locations differ by no more than chance explains, so do not price by them. \
             Without [spatial] the rates are much the same."
                .into(),
        );
    } else if let Some(slope) = record.process.as_ref().and_then(|all| all.clear_slope()) {
        record.findings.push(format!(
            "Claims are smaller where they are more frequent: 10% more claims go with {:.1}% smaller ones. \
             The severity's map includes that.",
            100.0 * (1.0 - 1.1f64.powf(slope))
        ));
    } else if let Some(part) = record
        .process
        .as_ref()
        .and_then(|process| process.without_map.first())
    {
        let other = if *part == SubModel::Severity {
            SubModel::Frequency
        } else {
            SubModel::Severity
        };
        record.findings.push(format!(
            "The data show no clear map in the {}, so the locations differ mainly in their {}.",
            part.name(),
            other.name()
        ));
    }
    record.findings.extend(on_drift(record, rows));
}

fn on_drift(record: &Record, rows: &[SummaryRow]) -> Vec<String> {
    let Some(time) = record.process.as_ref().and_then(|all| all.time.as_ref()) else {
        return Vec::new();
    };
    let median = |part, which| {
        Some(
            rows.iter()
                .find(|row| row.id == ParameterId::Process(part, which))?
                .median,
        )
    };
    let finding = |part: SubModel| {
        let variance = median(part, Hyperparameter::DriftVariance)?;
        let persistence = median(part, Hyperparameter::Persistence)?;
        let name = if part == SubModel::Mean {
            "rate"
        } else {
            part.name()
        };
        Some(match time.without_drift.contains(&part) {
            true => format!(
                "The data show no clear drift in the map of the {name}, so it may be the same in every period."
            ),
            false => format!(
                "The map of the {name} drifts: a location typically moves by {:.0}% from one period to the next, and {:.0}% of \
                 its departure from its lasting level carries over.",
                100.0 * (2.0 * variance * (1.0 - persistence)).sqrt().exp_m1(),
                100.0 * persistence
            ),
        })
    };
    (record.spec.model.sub_models().into_iter())
        .filter_map(finding)
        .collect()
}

/// What is observed, and the law that the likelihood takes it to follow.
fn subject(sub_model: SubModel) -> (&'static str, &'static str) {
    match sub_model {
        SubModel::Frequency => ("claim counts", "Poisson"),
        SubModel::Severity => ("claim sizes", "gamma"),
        _ => ("losses", "Tweedie"),
    }
}

fn on_weight(record: &WeightRecord) -> String {
    let name = record.sub_model.name();
    let (data, law) = subject(record.sub_model);
    if record.weight >= FULL_WEIGHT {
        return format!(
            "The {name} has a weight of {:.2}: the {data} vary about as much as a {law} law allows, or less, so the intervals \
             need no widening.",
            record.weight
        );
    }
    let decimals = 1 - record.weight.log10().floor() as i32;
    format!(
        "The {name} has a weight of {:.*}: the {data} vary {:.2} times as much as a {law} law allows, so they count for \
         that much less, and the intervals are about {:.2} times as wide.",
        decimals as usize,
        record.weight,
        record.weight.recip(),
        record.weight.sqrt().recip(),
    )
}

fn on_limits(record: &WeightRecord) -> Option<String> {
    let (noun, remedy) = match record.sub_model {
        SubModel::Frequency => ("count", "check the count and the exposure"),
        _ => ("loss", "check the amount, or set `cap`"),
    };
    let rows = record.limited_rows.iter().map(|row| {
        let times = (row.times_expected).map(|times| {
            format!(
                ", which is {} times what the model expects of its row,",
                amount(times)
            )
        });
        format!(
            "the {noun} of {}{} counts as {}",
            amount(row.response),
            times.unwrap_or_default(),
            amount(row.counted_as)
        )
    });
    (!record.limited_rows.is_empty()).then(|| {
        format!(
            "a single {noun} would have too much sway over the {}, so {}. The rest is spread over every rate, \
             which it raises by {:.1}%, and the intervals take that as known: {remedy}",
            record.sub_model.name(),
            listed(rows, 3),
            100.0 * (record.loading - 1.0),
        )
    })
}

pub(super) fn on_own_claims<'a>(levels: impl Iterator<Item = &'a ParameterId>) -> Option<String> {
    let names = listed(
        levels.filter_map(|id| match id {
            ParameterId::Level(_, name) => Some(shown(name)),
            _ => None,
        }),
        5,
    );
    (!names.is_empty()).then(|| {
        format!("The severity has full credibility at {names}: so many small claims cannot come from the heavy tail that the others have.")
    })
}

/// The short form, and the warning.
fn on_overconfidence(record: &WeightRecord, is_tweedie: bool, has_map: bool) -> (String, String) {
    let (data, law) = subject(record.sub_model);
    let fault = if record.sub_model == SubModel::Frequency {
        "too variable"
    } else {
        "too heavy-tailed"
    };
    let widening = record.supported.sqrt().recip();
    let cover = 100.0 * (2.0 * normal_cdf(1.96 / widening) - 1.0);
    let map = if has_map {
        ", and the map follows single claims"
    } else {
        ""
    };
    let remedy = match is_tweedie {
        true => {
            "add `robust = true` under [model], or for pricing write `frequency =` in place of `mean =` and remove `dispersion`"
        }
        false => "set `robust = true` under [model]",
    };
    (
        format!(
            "The {data} are {fault} for these intervals, which should be about {widening:.1} times as wide: \
             set `robust = true` under [model]."
        ),
        format!(
            "the {data} are {fault} for this model's intervals: they vary {:.1} times as much as a {law} law allows, so \
             the intervals should be about {widening:.1} times as wide, a 95% interval covers about {cover:.0}%{map}. To mend it, {remedy}",
            record.supported.recip(),
        ),
    )
}
