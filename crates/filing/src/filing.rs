//! All the parts of a filing, put together.

use serde::Serialize;
use tweedfield_common::spec::{AVERAGE, FOLDS};
use tweedfield_common::words::{counted, listed, shown};
use tweedfield_common::{Error, Result};
use tweedfield_plan::rebalance::check_change;
use tweedfield_plan::{Plan, Rule};
use tweedfield_score::CurrentPlan;
use tweedfield_score::classes::Classes;
use tweedfield_table::calendar::date_text;
use tweedfield_table::names::folded;

use crate::association::Associations;
use crate::base_rates::base_rates;
use crate::data;
use crate::effect::Effect;
use crate::evidence::Evidence;
use crate::experience::Experience;
use crate::fairness::{Fairness, Protected};
use crate::filed_table::{FiledTable, Measured, Rivals};
use crate::one_way::{self, OneWay, Rates};
use crate::overall::{Book, Indication, indication};
use crate::plans::Plans;
use crate::priced::{Priced, Subject};
use crate::refits::Review;
use crate::schedule::Schedule;

pub struct Request<'a> {
    pub plans: &'a Plans,
    pub current: &'a CurrentPlan,
    pub book: Book<'a>,
    pub caps: Option<[f64; 2]>,
    /// With 0, the model is not refitted.
    pub folds: usize,
    pub protected: Option<Protected<'a>>,
}

#[derive(Serialize)]
pub struct Filing {
    /// When it was prepared.
    pub date: String,
    /// The first and the last period of the experience.
    pub period: Option<[String; 2]>,
    pub indication: Indication,
    /// After any caps.
    pub selected_change: f64,
    pub variables: Vec<Variable>,
    pub evidence: Option<Evidence>,
    pub associations: Associations,
    pub effect: Effect,
    pub fairness: Option<Fairness>,
    pub warnings: Vec<String>,
    #[serde(skip)]
    pub data: Vec<Schedule>,
    #[serde(skip)]
    pub base_rates: Schedule,
}

#[derive(Serialize)]
pub struct Variable {
    pub name: String,
    pub description: Option<String>,
    /// What the plans do with it, in a few words.
    pub role: String,
    pub one_ways: Vec<OneWay>,
    #[serde(skip)]
    pub tables: Vec<FiledTable>,
}

/// A part that the data cannot give is left out, with a warning.
fn optional<T>(made: Result<T>, lacking: &str, warnings: &mut Vec<String>) -> Result<Option<T>> {
    match made {
        Err(cause @ (Error::Data(_) | Error::Numerical(_))) => {
            warnings.push(format!("{lacking}: {cause}"));
            Ok(None)
        }
        other => other.map(Some),
    }
}

pub fn filing(review: &Review, request: &Request) -> Result<Filing> {
    let Request {
        plans, book, folds, ..
    } = *request;
    let current = request.current.tables().ok_or(Error::Usage(
        "a filing needs the current plan's tables: give its folder with --current".into(),
    ))?;
    check_change(None, request.caps)?;
    if folds != 0 && !FOLDS.contains(&folds) {
        return Err(Error::Usage(format!(
            "`folds` must be 0, or from {} to {}, and not {folds}",
            FOLDS.start(),
            FOLDS.end()
        )));
    }
    review.step("pricing the book in force")?;
    let indication = indication(review.run, plans, request.current, book)?;
    let effect = Effect::new(
        &plans.selected,
        request.current,
        current,
        book,
        request.caps,
        review.spec.data.id.first(),
    )?;
    review.step("reading the run's data")?;
    let experience = Experience::read(
        review,
        &plans.indicated,
        request.protected.as_ref().map(|own| own.column),
    )?;
    let mut warnings = [
        &indication.warnings[..],
        &effect.dislocation.warnings,
        &experience.warnings,
    ]
    .concat();
    let indicated = experience.price(&plans.indicated, true)?;
    let mut price = |plan: &Plan, name: &str| {
        let priced = optional(
            experience.price(plan, true),
            &format!("the {name} plan is not set against the experience"),
            &mut warnings,
        )?;
        warnings.extend(priced.as_ref().filter(|own| own.unpriced > 0).map(|own| {
            format!(
                "the {name} plan has no price for {} of the experience, which count at its mean",
                counted(own.unpriced, "row")
            )
        }));
        Result::Ok(priced)
    };
    let (selected, in_force) = (
        price(&plans.selected, "selected")?,
        price(current, "current")?,
    );
    let with_prices = [&indicated, selected.as_ref().unwrap_or(&indicated)];
    let fairness = request
        .protected
        .as_ref()
        .map(|own| Fairness::new(review, plans, &experience, with_prices, own))
        .transpose()?;
    let classes = first_classes([selected.as_ref(), Some(&indicated), in_force.as_ref()]);
    let evidence = (folds > 0)
        .then(|| {
            Evidence::new(
                review,
                plans,
                &experience,
                &indicated,
                in_force.as_ref(),
                folds,
            )
        })
        .transpose();
    let evidence = optional(
        evidence,
        "there is no evidence from held-out folds, since a refit failed",
        &mut warnings,
    )?
    .flatten();
    review.step("charting each variable")?;
    let [of_current, of_selected] =
        [&in_force, &selected].map(|own| own.as_ref().map(|own| &own.rates[..]));
    let rates = Rates {
        indicated: &indicated.rates,
        current: of_current,
        selected: of_selected,
        held_out: evidence.as_ref().map(|own| &own.rates[..]),
    };
    let one_ways = one_way::all(
        review.run,
        plans,
        &experience,
        &Vec::from_iter(classes.iter().map(|own| &own.1)),
        rates,
    )?;

    let subjects = Subject::all([&plans.selected, &plans.indicated, current]);
    let mut variables = Vec::from_iter(subjects.iter().map(|subject| {
        let (plan, rivals) = (
            &plans.selected,
            Rivals {
                current: Some(current),
                indicated: Some(&plans.indicated),
            },
        );
        let places = (0..plan.tables.len())
            .filter(|&at| Subject::of_table(plan, &plan.tables[at]) == *subject);
        let tables = Vec::from_iter(places.map(|at| {
            let now = in_force.as_ref().filter(|_| {
                current.parts.len() == 1
                    && plan.tables[at]
                        .axes
                        .iter()
                        .all(|own| own.rule == Rule::Bands)
            });
            let measured = selected.as_ref().map(|own| {
                measure(
                    &experience,
                    &own.table_rows[at],
                    plan.tables[at].relativities.len(),
                    now.map(|own| own.listed(subject)),
                )
            });
            FiledTable::new(plan, at, rivals, &measured.unwrap_or_default())
        }));
        let role = match [
            !tables.is_empty(),
            Subject::all([current]).contains(subject),
        ] {
            [true, true] => "Rated now, and in the selected plan",
            [true, false] => "New in the selected plan",
            [false, true] => "Rated now, and withdrawn",
            [false, false] => "Fitted, and not selected",
        };
        Variable {
            name: subject.name.clone(),
            description: data::description(review.spec, subject),
            role: role.into(),
            one_ways: Vec::new(),
            tables,
        }
    }));
    for ((subject, _), own) in classes.iter().zip(one_ways) {
        subjects
            .iter()
            .position(|other| other == subject)
            .into_iter()
            .zip([own])
            .for_each(|(at, own)| variables[at].one_ways.push(own));
    }
    variables.extend(controls(review, &subjects));
    warnings.extend(remarks(
        review,
        &variables,
        &experience.header,
        evidence.as_ref(),
    ));
    warnings.extend(fairness.iter().flat_map(|own| own.warnings.clone()));
    let mut seen = std::collections::BTreeSet::new();
    warnings.retain(|own| seen.insert(own.clone()));
    let today = std::time::UNIX_EPOCH
        .elapsed()
        .map_or(0, |own| own.as_secs() / 86_400);
    Ok(Filing {
        date: date_text(today as f64),
        period: experience
            .periods
            .as_ref()
            .and_then(|own| Some([own.labels.first()?.clone(), own.labels.last()?.clone()])),
        selected_change: effect.dislocation.whole.change,
        associations: Associations::new(&experience, &indicated, &classes),
        data: data::schedules(review.run),
        base_rates: base_rates(&plans.selected, current),
        indication,
        variables,
        evidence,
        effect,
        fairness,
        warnings,
    })
}

/// `rows` has each policy's row of a table that has so many.
fn measure(
    experience: &Experience,
    rows: &[u32],
    count: usize,
    current: Option<impl Fn(usize) -> f64>,
) -> Vec<Measured> {
    let mut sums = vec![[0.0; 2]; count];
    for (policy, (&row, exposure)) in rows.iter().zip(&experience.exposures).enumerate() {
        if let Some([weight, logs]) = sums.get_mut(row as usize) {
            (*weight, *logs) = (
                *weight + exposure,
                *logs + exposure * current.as_ref().map_or(f64::NAN, |own| own(policy)),
            );
        }
    }
    // The effects are kept to seven digits.
    let rounded = |mean: f64| (1e6 * mean.exp()).round() / 1e6;
    sums.into_iter()
        .map(|[exposure, logs]| Measured {
            exposure,
            current: Some(rounded(logs / exposure)).filter(|own| own.is_finite()),
        })
        .collect()
}

/// Each subject's classes, under the first plan that has any for it.
fn first_classes(plans: [Option<&Priced>; 3]) -> Vec<(Subject, Classes)> {
    let mut all: Vec<(Subject, Classes)> = Vec::new();
    for own in plans.into_iter().flatten() {
        let known = all.len();
        all.extend(Vec::from_iter(
            own.classes
                .iter()
                .filter(|own| all[..known].iter().all(|other| other.0 != own.0))
                .cloned(),
        ));
    }
    all
}

/// Those that no plan rates by.
fn controls(review: &Review, rated: &[Subject]) -> Vec<Variable> {
    let all =
        std::collections::BTreeMap::from_iter(review.spec.models().flat_map(|own| &own.controls));
    let control = |(name, value): (&String, &String)| {
        let subject = Subject {
            name: name.clone(),
            columns: [folded(name)].into(),
        };
        let how = if value == AVERAGE {
            "averaged over the book".into()
        } else {
            format!("held at {value}")
        };
        (!rated.contains(&subject)).then(|| Variable {
            name: name.clone(),
            description: data::description(review.spec, &subject),
            role: format!("A control: fitted, {how}, and never charged for"),
            one_ways: Vec::new(),
            tables: Vec::new(),
        })
    };
    all.into_iter().filter_map(control).collect()
}

/// What the actuary should mend before filing.
fn remarks(
    review: &Review,
    variables: &[Variable],
    header: &[String],
    evidence: Option<&Evidence>,
) -> Vec<String> {
    let names = |all: &mut dyn Iterator<Item = &String>| {
        Some(listed(all.map(|own| format!("`{}`", shown(own))), 8)).filter(|own| !own.is_empty())
    };
    let unexplained = names(
        &mut variables
            .iter()
            .filter(|own| own.tables.iter().any(|own| own.without_reason > 0))
            .map(|own| &own.name),
    );
    let is_known = |name: &&String| {
        header
            .iter()
            .chain(variables.iter().map(|own| &own.name))
            .any(|own| folded(own) == folded(name))
    };
    let unknown = names(&mut review.spec.dictionary.keys().filter(|own| !is_known(own)));
    let doubtful = evidence.filter(|own| own.doubtful_folds > 0).map(|own| {
        format!(
            "{} of the {} refits failed the quick fit's own checks, so the evidence is rough",
            own.doubtful_folds, own.folds
        )
    });
    let unexplained = unexplained.map(|own| format!("some selected relativities of {own} differ from the indicated ones, and give no reason: add one in the table's column `reason`"));
    unexplained
        .into_iter()
        .chain(unknown.map(|own| format!("[dictionary] describes {own}, which the data lacks")))
        .chain(doubtful)
        .collect()
}
