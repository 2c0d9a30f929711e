//! One variable's classes: what each has cost, and what each plan charges it, against the book's mean.

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_posterior::FittedRun;
use tweedfield_score::classes::{Classes, Kind};
use tweedfield_score::rate_draws;
use tweedfield_score::validate::Group;

use crate::experience::Experience;
use crate::interval::Interval;
use crate::plans::{Plans, is_sampled};
use crate::priced::class_means;
use crate::schedule::{Cell, Schedule};

#[derive(Serialize)]
pub struct OneWay {
    pub name: String,
    /// Whether its classes are the bands of a number.
    pub is_ordered: bool,
    pub levels: Vec<Level>,
}

#[derive(Serialize)]
pub struct Level {
    pub label: String,
    pub exposure: f64,
    pub losses: f64,
    pub observed: f64,
    pub fitted: Interval,
    pub current: Option<f64>,
    pub selected: Option<f64>,
    /// The losses over what the fits that left them out expect.
    pub held_out: Option<Interval>,
}

/// Each row's rate under each plan that can price the experience.
#[derive(Clone, Copy)]
pub struct Rates<'a> {
    pub indicated: &'a [f64],
    pub current: Option<&'a [f64]>,
    pub selected: Option<&'a [f64]>,
    pub held_out: Option<&'a [f64]>,
}

/// For each class of each way to sort the rows, the draws of its cost over the book's.
fn draws_by_class(
    run: &FittedRun,
    plans: &Plans,
    experience: &Experience,
    all: &[&Classes],
) -> Result<Vec<Vec<Vec<f64>>>> {
    let (mut sums, mut whole) = (
        Vec::from_iter(all.iter().map(|own| vec![Vec::new(); own.labels.len()])),
        Vec::new(),
    );
    let is_wanted = |place| is_sampled(place, experience.len());
    rate_draws(
        run,
        &experience.sources,
        &plans.scoring(run),
        &is_wanted,
        &mut |place, draws| {
            let Some(row) = experience.row_at(place) else {
                return;
            };
            let own = sums
                .iter_mut()
                .zip(all)
                .map(|(sums, classes)| &mut sums[classes.of_rows[row] as usize]);
            let draws = Vec::from_iter(draws.iter().map(|&own| f64::from(own)));
            for sum in own.chain([&mut whole]) {
                sum.resize(draws.len(), 0.0);
                tweedfield_numerics::vector::add_scaled(sum, experience.exposures[row], &draws);
            }
        },
    )?;
    sums.iter_mut().flatten().for_each(|own| {
        own.iter_mut()
            .zip(&whole)
            .for_each(|(own, whole)| *own /= whole)
    });
    Ok(sums)
}

pub fn all(
    run: &FittedRun,
    plans: &Plans,
    experience: &Experience,
    all: &[&Classes],
    rates: Rates,
) -> Result<Vec<OneWay>> {
    let judged = experience.against(|row| rates.held_out.unwrap_or(rates.indicated)[row]);
    let sample = experience.sample(&judged);
    let (scatter, mean_loss) = (
        sample.scatter(std::iter::empty()),
        experience.mean(|row| judged[row].actual / judged[row].exposure),
    );
    let one_way = |(classes, draws): (&&Classes, Vec<Vec<f64>>)| {
        let relative = |own: &[f64]| {
            let mean = experience.mean(|row| own[row]);
            class_means(classes, &experience.exposures, |row| own[row] / mean)
        };
        let (fitted, [current, selected]) = (
            relative(rates.indicated),
            [rates.current, rates.selected].map(|own| own.map(relative)),
        );
        let groups = Group::of_classes(
            &sample,
            scatter,
            classes.labels.clone(),
            classes.members().collect(),
            true,
        );
        let with_rows = (0..fitted.len()).filter(|&at| fitted[at].is_finite());
        let level = |(at, group): (usize, Group)| Level {
            exposure: group.exposure,
            losses: group.actual,
            observed: group.actual / group.exposure / mean_loss,
            fitted: Interval::like(fitted[at], draws[at].iter().copied()),
            current: current.as_ref().map(|own| own[at]),
            selected: selected.as_ref().map(|own| own[at]),
            held_out: rates.held_out.map(|_| {
                Interval::normal(group.actual_over_expected, group.chance_se)
                    .map(|own| own.max(0.0))
            }),
            label: group.label,
        };
        OneWay {
            name: classes.name.clone(),
            is_ordered: classes.kind == Kind::Number,
            levels: with_rows.zip(groups).map(level).collect(),
        }
    };
    Ok(all
        .iter()
        .zip(draws_by_class(run, plans, experience, all)?)
        .map(one_way)
        .collect())
}

impl OneWay {
    pub fn schedule(&self) -> Schedule {
        let row = |own: &Level| {
            let held_out = own.held_out.unwrap_or(Interval::normal(f64::NAN, 0.0));
            let relative = [
                Some(own.observed),
                Some(own.fitted.value),
                Some(own.fitted.lower),
                Some(own.fitted.upper),
                own.current,
                own.selected,
                Some(held_out.value),
                Some(held_out.lower),
                Some(held_out.upper),
            ];
            [
                &[
                    own.label.clone().into(),
                    Cell::Amount(own.exposure),
                    Cell::Amount(own.losses),
                ][..],
                &relative.map(Cell::relativity),
            ]
            .concat()
        };
        let header = [
            "Class",
            "Exposure",
            "Losses",
            "Observed",
            "Fitted",
            "95% from",
            "to",
            "Current",
            "Selected",
            "Held-out A/E",
            "A/E from",
            "A/E to",
        ];
        Schedule::new(format!("Cost by {}", self.name), header, self.levels.iter().map(row)).noting("Each figure is the class's mean over the book's mean, with the effect of every other variable on its policies.").trimmed()
    }
}
