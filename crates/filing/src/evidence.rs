//! How the model holds on rows that it has not seen. Every row is priced by a quick fit that left its fold out.

use serde::Serialize;
use tweedfield_common::Result;
use tweedfield_folder::rows::Part;
use tweedfield_posterior::FittedRun;
use tweedfield_posterior::rows::{self, own_options};
use tweedfield_score::classes::Classes;
use tweedfield_score::stats::Estimate;
use tweedfield_score::stats::errors::Sample;
use tweedfield_score::stats::lift::{Ordered, Totals};
use tweedfield_score::validate::{Group, against};

use crate::experience::Experience;
use crate::interval::Interval;
use crate::plans::Plans;
use crate::priced::{Priced, class_means, typical_size};
use crate::refits::Review;
use crate::schedule::{Cell, Schedule};

const BINS: usize = 10;
/// Of fitting one variable's effect by the others' classes.
const SWEEPS: usize = 4;

#[derive(Serialize)]
pub struct Evidence {
    pub folds: usize,
    /// One flat rate, the current plan if it can price these rows, and the model.
    pub standings: Vec<Standing>,
    /// From the one that adds most down.
    pub terms: Vec<Term>,
    pub lift: Vec<Group>,
    pub double_lift: Vec<Group>,
    pub by_period: Vec<Group>,
    #[serde(skip)]
    pub(crate) rates: Vec<f64>,
    /// The refits that failed the quick fit's own checks.
    pub doubtful_folds: usize,
}

#[derive(Serialize)]
pub struct Standing {
    pub name: &'static str,
    pub deviance: f64,
    /// The model's deviance less this one.
    pub gap: Estimate,
    pub gini: Option<f64>,
}

#[derive(Serialize)]
pub struct Term {
    pub variable: String,
    /// The share of the model's gain over a flat rate that is lost without it.
    pub adds: Interval,
    /// The factor on its log relativities that fits the held-out losses best: in all, and in each period.
    pub holds: Option<Estimate>,
    pub holds_by_period: Vec<Option<Estimate>>,
    /// The standard deviation of its log relativity: in the run, and in each fold's fit.
    pub size: f64,
    pub size_by_fold: Vec<f64>,
    /// The root mean square gap between a fold's log relativity and the run's.
    pub fold_gap: f64,
}

/// The rows that a fit has left out.
fn held_out(run: &FittedRun, experience: &Experience) -> Result<Vec<usize>> {
    let (fit, mut rows) = (&run.fits[0], Vec::new());
    let (sources, _) = run.with_losses(&experience.sources, &own_options(), false)?;
    rows::read(
        &fit.design,
        fit.locations.as_ref(),
        &sources,
        &own_options(),
        Some(Part::HeldOut),
        &mut |observed| {
            rows.extend(
                observed
                    .places
                    .iter()
                    .filter_map(|&place| experience.row_at(place as usize - 1)),
            );
            Ok(())
        },
    )?;
    Ok(rows)
}

/// What is left of an effect once the `others` have taken over all that they can, as they would in a fit without it.
fn own_part<'a>(
    effect: &[f32],
    others: impl Iterator<Item = &'a Classes> + Clone,
    weights: &[f64],
) -> Vec<f64> {
    let mut left = Vec::from_iter(effect.iter().map(|&own| f64::from(own)));
    for classes in std::iter::repeat_n(others, SWEEPS).flatten() {
        let means = class_means(classes, weights, |row| left[row]);
        left.iter_mut()
            .zip(&classes.of_rows)
            .for_each(|(own, &class)| *own -= means[class as usize]);
    }
    left
}

impl Evidence {
    pub(crate) fn new(
        review: &Review,
        plans: &Plans,
        experience: &Experience,
        indicated: &Priced,
        current: Option<&Priced>,
        folds: usize,
    ) -> Result<Self> {
        let (weights, classes) = (&experience.exposures, &indicated.classes);
        // A row that no fit could use keeps the run's own figures.
        let (mut rates, mut effects) = (indicated.rates.clone(), indicated.effects.clone());
        let (mut by_fold, mut doubtful_folds) = (vec![Vec::new(); effects.len()], 0);
        for fold in 1..=folds {
            review.step(&format!("refitting without fold {fold} of {folds}"))?;
            let refit = review.refit(&review.fold_spec(fold, folds)?)?;
            doubtful_folds += usize::from(!refit.run.run.record.converged);
            let (priced, rows) = (
                experience.price(&plans.of_refit(&refit.run)?, false)?,
                held_out(&refit.run, experience)?,
            );
            rows.iter().for_each(|&row| rates[row] = priced.rates[row]);
            for (((subject, pooled), (_, whole)), sizes) in
                effects.iter_mut().zip(&indicated.effects).zip(&mut by_fold)
            {
                let found = priced.effect(subject);
                let own = |row: usize| found.map_or(0.0, |own| own[row]);
                rows.iter().for_each(|&row| pooled[row] = own(row));
                sizes.push([
                    typical_size(weights, |row| own(row).into()),
                    typical_size(weights, |row| (own(row) - whole[row]).into()),
                ]);
            }
        }
        review.step("judging the held-out rows")?;
        let mut totals = experience.against(|row| rates[row]);
        for (row, own) in totals
            .iter_mut()
            .zip(current.map_or(Vec::new(), |own| experience.against(|row| own.rates[row])))
        {
            row.plan = own.expected;
        }
        let sample = experience.sample(&totals);
        let standings = standings(&sample, current.is_some());
        let (deviances, expected) = (
            Vec::from_iter(sample.deviances(|row| row.expected)),
            Vec::from_iter(totals.iter().map(|row| row.expected)),
        );
        let periods = Vec::from_iter(
            experience
                .periods
                .iter()
                .filter(|own| own.labels.len() > 1)
                .flat_map(|own| {
                    (0..own.labels.len() as u32).map(|period| {
                        Vec::from_iter((0..totals.len()).filter(|&row| own.of_rows[row] == period))
                    })
                }),
        );
        let term = |(at, by_fold): (usize, Vec<[f64; 2]>)| {
            let ((subject, effect), whole) = (&effects[at], &indicated.effects[at].1);
            let others = classes
                .iter()
                .filter(|own| !subject.columns.is_subset(&own.0.columns))
                .map(|own| &own.1);
            let left = own_part(effect, others, &expected);
            let without = experience.against(|row| rates[row] * (-left[row]).exp());
            let gaps = Vec::from_iter(
                experience
                    .sample(&without)
                    .deviances(|row| row.expected)
                    .zip(&deviances)
                    .map(|(own, with)| own - with),
            );
            let lost = sample.sum(&gaps);
            let gain = Some(-standings[0].gap.value)
                .filter(|&own| own > 0.0)
                .unwrap_or(f64::NAN);
            Term {
                variable: subject.name.clone(),
                adds: Interval::normal(lost.value / gain, lost.se / gain),
                holds: sample.slope(|row| effect[row].into()),
                holds_by_period: periods
                    .iter()
                    .map(|rows| slope_within(&sample, rows, effect))
                    .collect(),
                size: typical_size(weights, |row| whole[row].into()),
                size_by_fold: by_fold.iter().map(|own| own[0]).collect(),
                fold_gap: (by_fold.iter().map(|own| own[1].powi(2)).sum::<f64>() / folds as f64)
                    .sqrt(),
            }
        };
        let mut terms = Vec::from_iter(by_fold.into_iter().enumerate().map(term));
        terms.sort_by(|a, b| b.adds.value.total_cmp(&a.adds.value));
        let scatter = sample.scatter(std::iter::empty());
        let bins = |score: fn(&Totals) -> f64| {
            Group::of_classes(
                &sample,
                scatter,
                (1..=BINS).map(|bin| bin.to_string()).collect(),
                Ordered::by(&totals, score).members(BINS).collect(),
                false,
            )
        };
        let by_period = experience
            .periods
            .iter()
            .filter(|_| !periods.is_empty())
            .flat_map(|own| {
                Group::of_classes(
                    &sample,
                    scatter,
                    own.labels.clone(),
                    own.members().collect(),
                    true,
                )
            });
        Ok(Self {
            folds,
            terms,
            lift: bins(|row| row.expected / row.exposure),
            double_lift: current.map_or(Vec::new(), |_| bins(|row| row.expected / row.plan)),
            by_period: by_period.collect(),
            standings,
            rates,
            doubtful_folds,
        })
    }

    pub fn headline(&self) -> String {
        let rivals = self
            .standings
            .iter()
            .filter(|own| own.name != MODEL)
            .rev()
            .zip(["On rows that it has not seen, the model", "It"]);
        Vec::from_iter(
            rivals.map(|(own, subject)| against(subject, own.name, own.gap, own.deviance)),
        )
        .join(" ")
    }

    pub fn standings(&self) -> Schedule {
        let flat = self.standings[0].deviance;
        let row = |own: &Standing| {
            vec![
                own.name.into(),
                Cell::Amount(own.deviance),
                Cell::Share(1.0 - own.deviance / flat),
                Cell::relativity(own.gini),
            ]
        };
        Schedule::new("The model against other rates", ["Rates", "Deviance", "Explained", "Gini"], self.standings.iter().map(row))
            .noting("A lower deviance and a higher Gini are better. Most of a loss is chance, so the share that is explained is always small.")
    }

    pub fn terms(&self) -> Schedule {
        let row = |own: &Term| {
            [
                &[own.variable.clone().into(), Cell::Share(own.size)][..],
                &own.adds.cells(Cell::Share),
                &slope_cells(own.holds),
            ]
            .concat()
        };
        Schedule::new("What each variable adds on held-out rows", ["Variable", "Typical effect", "Adds", "95% from", "to", "Holds", "±"], self.terms.iter().map(row)).noting(
            "Adds is the share of the model's gain over a flat rate that is lost without the variable, once the others have taken over what they can. Holds is how much of its relativities shows in the losses: 1 is all, and 0 is none. The ± is a standard error.",
        )
    }

    pub fn by_year(&self) -> Option<Schedule> {
        let header = self
            .by_period
            .iter()
            .flat_map(|own| [own.label.clone(), "±".into()]);
        let row = |own: &Term| {
            Vec::from_iter(
                [own.variable.clone().into()]
                    .into_iter()
                    .chain(own.holds_by_period.iter().flat_map(|own| slope_cells(*own))),
            )
        };
        let schedule = Schedule::new(
            "Stability by period",
            ["Variable".into()].into_iter().chain(header),
            self.terms.iter().map(row),
        );
        (!self.by_period.is_empty()).then(|| schedule.noting("How much of each variable's relativities shows in each period's held-out losses. A stable variable is within about two standard errors of 1 in them all."))
    }

    pub fn by_fold(&self) -> Schedule {
        let header = ["Variable".into(), "All rows".into()]
            .into_iter()
            .chain((1..=self.folds).map(|fold| format!("Without {fold}")))
            .chain(["Typical gap".to_owned()]);
        let row = |own: &Term| {
            Vec::from_iter(
                [own.variable.clone().into()].into_iter().chain(
                    [own.size]
                        .iter()
                        .chain(&own.size_by_fold)
                        .chain([&own.fold_gap])
                        .map(|&own| Cell::Share(own)),
                ),
            )
        };
        Schedule::new("Stability by fold", header, self.terms.iter().map(row)).noting("Each variable's typical effect on a rate, in the run and in the fit without each fold. The gap is how far such a fit moves a typical policy's relativity.")
    }

    /// The lift, the double lift and the periods, of those that there are.
    pub fn groups(&self) -> Vec<Schedule> {
        let row = |own: &Group| {
            let rates = [Some(own.actual), Some(own.expected), own.plan]
                .map(|total| Cell::money(total.unwrap_or(f64::NAN) / own.exposure));
            [
                &[own.label.clone().into(), Cell::Amount(own.exposure)][..],
                &rates,
                &[own.actual_over_expected, own.chance_se].map(|own| Cell::Decimal(own, 3)),
            ]
            .concat()
        };
        let all = [
            ("Lift", &self.lift),
            ("Double lift", &self.double_lift),
            ("Actual over expected by period", &self.by_period),
        ]
        .into_iter()
        .filter(|own| !own.1.is_empty());
        all.map(|(title, own)| {
            Schedule::new(
                title,
                [
                    "Group", "Exposure", "Actual", "Model", "Current", "A/E", "±",
                ],
                own.iter().map(row),
            )
            .trimmed()
        })
        .collect()
    }
}

const MODEL: &str = "the model";

fn standings(sample: &Sample, has_current: bool) -> Vec<Standing> {
    let whole = sample
        .rows
        .iter()
        .fold(Totals::default(), |sum, row| sum + *row);
    let model = sample.performance(|row| row.expected);
    let standing = |name, own: &_| Standing {
        name,
        gap: sample.contrast(&model, [own; 2]).deviance(),
        deviance: own.deviance(),
        gini: own.gini,
    };
    let mut all = vec![standing(
        "one flat rate",
        &sample.performance(|row| row.exposure * (whole.actual / whole.exposure)),
    )];
    // Rounding would rank its rows.
    all[0].gini = Some(0.0);
    all.extend(
        has_current.then(|| standing("the current plan", &sample.performance(|row| row.plan))),
    );
    all.push(standing(MODEL, &model));
    all
}

fn slope_within(sample: &Sample, rows: &[usize], effect: &[f32]) -> Option<Estimate> {
    let (totals, weights) = (
        Vec::from_iter(rows.iter().map(|&row| sample.rows[row])),
        Vec::from_iter(rows.iter().map(|&row| sample.weights[row])),
    );
    let groups = Vec::from_iter(
        rows.iter()
            .filter_map(|&row| sample.groups.get(row).copied()),
    );
    Sample {
        rows: &totals,
        weights: &weights,
        groups: &groups,
        ..*sample
    }
    .slope(|at| effect[rows[at]].into())
}

fn slope_cells(slope: Option<Estimate>) -> [Cell; 2] {
    slope
        .map_or([f64::NAN; 2], |own| [own.value, own.se])
        .map(|own| Cell::Decimal(own, 2))
}

#[cfg(test)]
mod tests {
    use tweedfield_score::classes::Kind;

    use super::*;

    #[test]
    fn another_variable_takes_over_only_what_it_shares() {
        let of = |of_rows: Vec<u32>| Classes {
            kind: Kind::Factor,
            name: String::new(),
            labels: vec![String::new(); 2],
            of_rows,
        };
        let effect = [-1.0, -1.0, 1.0, 1.0];
        assert_eq!(
            own_part(&effect, [of(vec![0, 0, 1, 1])].iter(), &[1.0; 4]),
            [0.0; 4]
        );
        assert_eq!(
            own_part(&effect, [of(vec![0, 1, 0, 1])].iter(), &[1.0; 4]),
            effect.map(f64::from)
        );
    }
}
