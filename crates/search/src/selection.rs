//! Adding the best candidates one at a time, to the residuals of the last fits.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::evidence::Evidence;

use crate::candidate::{Shape, Term};
use crate::found::Picture;
use crate::never::Never;
use crate::residuals::Residuals;
use crate::variables::Variable;

/// What taking the best variance flatters a term by.
const CHARGE: f64 = 2.0;
/// A term that the fit's other part has taken is one candidate, and no best of many. Any term that gains less adds nothing.
pub const LEAST_GAIN: f64 = 1.0;
/// Of a term's table.
const MOST_CELLS: usize = 700;
/// For each part. More would make every later fit slow, and near the limit on coefficients.
const MOST_ADDED: usize = 20;

/// Of all the candidates, between two fits. After each, the new terms are estimated again in turn, so many times.
const MOST_SCREENS: usize = 4;
const BACKFITS: usize = 2;

/// The frequency, the severity or the mean of one peril's fit.
pub struct Part {
    pub fit: usize,
    pub sub_model: SubModel,
    pub residuals: Residuals,
    /// What its formula has now.
    pub terms: BTreeSet<Term>,
}

pub struct Trial {
    /// When it was last measured.
    pub gain: f64,
    pub needed: f64,
    pub state: State,
    is_fresh: bool,
}

pub enum State {
    Open,
    /// With its place in the order of choice.
    Chosen(usize, Picture),
    /// It was chosen, and later terms or a fit took its gain away.
    Dropped,
}

impl Trial {
    fn is_chosen(&self) -> bool {
        matches!(self.state, State::Chosen(..))
    }
}

/// The candidates that compete with each other: those of one kind in the same part of every peril.
type Family = (SubModel, bool, usize);

pub struct Selection<'a> {
    pub variables: &'a [Variable],
    pub never: &'a Never,
    pub max_terms: usize,
    pub parts: Vec<Part>,
    /// By the part's place and the term.
    pub trials: BTreeMap<(usize, Term), Trial>,
    pub choices: usize,
}

impl Selection<'_> {
    /// Adds terms until none is left that has the gain it needs, and returns them. `heard` is told of each, and may end that with an error.
    pub fn extend<E>(
        &mut self,
        mut heard: impl FnMut(&Part, &Term, f64) -> Result<(), E>,
    ) -> Result<Vec<(usize, Term)>, E> {
        let mut added = Vec::new();
        for _ in 0..MOST_SCREENS {
            let before = added.len();
            self.open_candidates();
            self.measure(|trial| matches!(trial.state, State::Open));
            // Adding a term seldom raises another's gain, so only the best is measured again (Minoux 1978).
            while let Some(key) = self.best() {
                if self.take(&key, self.choices) {
                    self.choices += 1;
                    heard(&self.parts[key.0], &key.1, self.trials[&key].gain)?;
                    self.trials
                        .iter_mut()
                        .filter(|own| own.0.0 == key.0)
                        .for_each(|own| own.1.is_fresh = false);
                    added.push(key);
                    self.open_candidates();
                    self.measure(|trial| trial.gain.is_nan());
                }
            }
            if added.len() == before {
                break;
            }
            (0..BACKFITS).for_each(|_| added.retain(|key| self.backfit(key)));
        }
        Ok(added)
    }

    /// Measures a candidate, and adds it to its part if its gain was up to date already.
    fn take(&mut self, key: &(usize, Term), order: usize) -> bool {
        let (evidence, picture) = self.evidence(key);
        let Some(trial) = self.trials.get_mut(key) else {
            return false;
        };
        trial.gain = evidence.gain;
        let is_taken = std::mem::replace(&mut trial.is_fresh, true) && trial.gain > trial.needed;
        if is_taken {
            trial.state = State::Chosen(order, picture);
            self.parts[key.0]
                .residuals
                .add(&key.1.binnings(self.variables), &evidence.effects);
            self.parts[key.0].terms.insert(key.1.clone());
        }
        is_taken
    }

    /// Estimates a chosen term again, given those that came after it. Returns whether it still has the gain that it needed.
    fn backfit(&mut self, key: &(usize, Term)) -> bool {
        let Some(trial) = self.trials.get_mut(key) else {
            return false;
        };
        let State::Chosen(order, picture) = std::mem::replace(&mut trial.state, State::Dropped)
        else {
            return false;
        };
        trial.is_fresh = true;
        let part = &mut self.parts[key.0];
        part.residuals.add(
            &key.1.binnings(self.variables),
            &Vec::from_iter(picture.effects.iter().map(|own| -own)),
        );
        part.terms.remove(&key.1);
        self.take(key, order)
    }

    /// Those that a part has been given, in order.
    pub fn chosen(&self, part: usize) -> Vec<&Term> {
        let own = self
            .trials
            .iter()
            .filter_map(|((at, term), trial)| match trial.state {
                State::Chosen(order, _) if *at == part => Some((order, term)),
                _ => None,
            });
        BTreeMap::from_iter(own).into_values().collect()
    }

    fn evidence(&self, (at, term): &(usize, Term)) -> (Evidence, Picture) {
        let (part, binnings) = (&self.parts[*at], term.binnings(self.variables));
        let cells = part.residuals.by_cell(&binnings);
        let has_line = part.terms.contains(&Term {
            shape: Shape::Line,
            ..term.clone()
        });
        let evidence = term.evidence(&binnings, &cells, has_line);
        let picture = Picture::new(term, self.variables, cells, &evidence.effects);
        (evidence, picture)
    }

    fn measure(&mut self, is_wanted: impl Fn(&Trial) -> bool) {
        let keys = Vec::from_iter(
            self.trials
                .iter()
                .filter(|own| is_wanted(own.1))
                .map(|own| own.0.clone()),
        );
        let gains: Vec<f64> = keys
            .par_iter()
            .map(|key| self.evidence(key).0.gain)
            .collect();
        for (key, gain) in keys.into_iter().zip(gains) {
            self.trials
                .entry(key)
                .and_modify(|trial| (trial.gain, trial.is_fresh) = (gain, true));
        }
    }

    fn family(&self, (at, term): &(usize, Term)) -> Family {
        (
            self.parts[*at].sub_model,
            term.shape == Shape::Own,
            term.variables.len(),
        )
    }

    /// Sets what each open candidate needs, and returns the one with the most gain of those that have it.
    ///
    /// A term must overcome the prior odds against one more of its family, where every count of true terms is as likely as any
    /// other (Scott and Berger 2010). So the first pays the log of their number, and each later one less.
    fn best(&mut self) -> Option<(usize, Term)> {
        let mut counts: BTreeMap<Family, [f64; 2]> = BTreeMap::new();
        let (mut taken, mut in_part) = (BTreeSet::new(), vec![0; self.parts.len()]);
        for (key, trial) in &self.trials {
            counts.entry(self.family(key)).or_default()[usize::from(trial.is_chosen())] += 1.0;
            if trial.is_chosen() {
                taken.insert((self.parts[key.0].fit, &key.1));
                in_part[key.0] += 1;
            }
        }
        let needed = |key: &(usize, Term)| match (
            taken.contains(&(self.parts[key.0].fit, &key.1)),
            counts[&self.family(key)],
        ) {
            (true, _) => LEAST_GAIN,
            (false, [left, chosen]) => CHARGE + (left / (chosen + 1.0)).ln().max(0.0),
        };
        let all_needed = Vec::from_iter(self.trials.keys().map(needed));
        let has_room =
            |at: usize| in_part[at] < MOST_ADDED && in_part.iter().sum::<usize>() < self.max_terms;
        let open = self
            .trials
            .iter_mut()
            .zip(all_needed)
            .filter(|own| matches!(own.0.1.state, State::Open));
        let passing = open.filter_map(|((key, trial), needed)| {
            trial.needed = needed;
            (trial.gain > needed && has_room(key.0)).then_some((trial.gain, key))
        });
        passing
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|own| own.1.clone())
    }

    /// Adds those that the terms so far allow. They have no gain yet.
    fn open_candidates(&mut self) {
        let all = self.variables;
        for (at, part) in self.parts.iter().enumerate() {
            let of_fit = || {
                self.parts
                    .iter()
                    .filter(|own| own.fit == part.fit)
                    .flat_map(|own| &own.terms)
            };
            let in_fit = BTreeSet::from_iter(
                of_fit()
                    .filter(|own| own.variables.len() == 1)
                    .map(|own| own.variables[0]),
            );
            let paired = Vec::from_iter(in_fit.into_iter().filter(|&own| all[own].may_be_paired()));
            let mut terms = Vec::new();
            for (variable, own) in all.iter().enumerate() {
                let [has_curve, has_line, has_steps] = [Shape::Own, Shape::Line, Shape::Steps]
                    .map(|shape| part.terms.contains(&Term::new(shape, [variable])));
                let can_bend = own.binning(1).labels.len() > 2;
                let is_rough = own.is_number() && has_curve && can_bend;
                let shapes = [
                    (Shape::Own, !has_steps && (can_bend || !has_line)),
                    (Shape::Steps, is_rough),
                    (Shape::Values, is_rough && own.has_few_values),
                ];
                terms.extend(
                    shapes
                        .into_iter()
                        .filter(|own| own.1)
                        .map(|own| Term::new(own.0, [variable])),
                );
            }
            for (count, &first) in paired.iter().enumerate() {
                terms.extend(
                    paired[..count]
                        .iter()
                        .map(|&second| Term::new(Shape::Tensor, [first, second])),
                );
            }
            for pair in of_fit().filter(|own| {
                own.shape == Shape::Tensor
                    && own.variables.len() == 2
                    && own.variables.iter().all(|at| paired.contains(at))
            }) {
                let thirds = paired
                    .iter()
                    .filter(|third| !pair.variables.contains(third));
                terms.extend(thirds.map(|&third| {
                    Term::new(Shape::Tensor, pair.variables.iter().copied().chain([third]))
                }));
            }
            for term in terms {
                let cells: usize = term
                    .binnings(all)
                    .iter()
                    .map(|own| own.labels.len())
                    .product();
                let is_possible = term.binnings(all).iter().all(|own| own.labels.len() > 1)
                    && (term.shape != Shape::Tensor || cells <= MOST_CELLS);
                let key = (at, term);
                if is_possible
                    && !self.trials.contains_key(&key)
                    && !part.terms.contains(&key.1)
                    && !self.never.bars(&key.1, all)
                {
                    self.trials.insert(
                        key,
                        Trial {
                            gain: f64::NAN,
                            needed: 0.0,
                            state: State::Open,
                            is_fresh: false,
                        },
                    );
                }
            }
        }
    }
}
