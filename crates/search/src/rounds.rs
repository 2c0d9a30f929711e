//! Fitting, screening and adding terms in turn.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use tweedfield_common::parameter::SubModel;
use tweedfield_common::spec::Spec;
use tweedfield_common::words::shown;
use tweedfield_common::{Error, Result};
use tweedfield_design::Dataset;
use tweedfield_engine::job::sketch;
use tweedfield_review::{Loaded, load};
use tweedfield_table::Sources;

use crate::candidate::{Shape, Term, present};
use crate::formulas::{Additions, for_quick_fit, with_terms};
use crate::found::{Candidate, Found, OwnTerm};
use crate::never::{Never, respected_columns};
use crate::residuals::Residuals;
use crate::selection::{LEAST_GAIN, Part, Selection, State};
use crate::survey;
use crate::variables::{self, Key, Variable, columns_of};

const MOST_ROUNDS: usize = 3;

pub enum Step<'a> {
    Reading,
    /// With the passes over the data so far.
    Fitting(u64),
    Note(&'a str),
}

pub struct Search<'a> {
    pub spec: &'a Spec,
    pub sources: &'a Sources,
    /// Columns to try, beside the spec's own variables.
    pub also: &'a [String],
    pub scratch: &'a Path,
    /// An error from it ends the search.
    pub tell: &'a (dyn Fn(Step) -> Result<()> + Sync),
}

/// What is kept of each peril's fit.
struct FitTerms {
    peril: Option<String>,
    /// The labels of the user's terms in each sub-model, with their latest gains.
    own: BTreeMap<SubModel, Vec<(String, f64)>>,
}

impl Search<'_> {
    pub fn run(&self) -> Result<Found> {
        if let Some(file) = self
            .sources
            .data
            .iter()
            .chain(&self.sources.claims)
            .find(|own| !own.can_be_read_again())
        {
            return Err(Error::Usage(format!(
                "a search reads its data several times, and {} can be read only once: save it to a file",
                file.name
            )));
        }
        let never = Never::of(self.spec)?;
        let Loaded {
            mut datasets,
            mut report,
        } = self.load(self.spec)?;
        let variables = self.variables(&datasets, &never, &mut report.warnings)?;
        let mut fits = Vec::from_iter(datasets.iter().map(|own| FitTerms {
            peril: own.design.spec.peril.clone(),
            own: BTreeMap::new(),
        }));
        let mut selection = Selection {
            variables: &variables,
            never: &never,
            max_terms: self
                .spec
                .search
                .as_ref()
                .and_then(|own| own.max_terms)
                .unwrap_or(usize::MAX),
            parts: Vec::new(),
            trials: BTreeMap::new(),
            choices: 0,
        };
        let mut due = BTreeSet::from_iter(0..fits.len());
        for round in 1.. {
            for (at, dataset) in datasets
                .into_iter()
                .enumerate()
                .filter(|own| due.contains(&own.0))
            {
                let whose = fits[at]
                    .peril
                    .as_ref()
                    .map_or(String::new(), |own| format!(" {}", shown(own)));
                (self.tell)(Step::Note(&format!("round {round}: fitting{whose}")))?;
                self.refit(at, &dataset, &mut fits[at], &mut selection)
                    .map_err(|error| dataset.design.spec.within_peril(error))?;
            }
            let added = selection.extend(|part, term, gain| {
                let whose = fits[part.fit]
                    .peril
                    .as_ref()
                    .map_or(String::new(), |own| format!(" of {}", shown(own)));
                let part = self.part_name(&fits[part.fit], part.sub_model);
                (self.tell)(Step::Note(&format!(
                    "round {round}: {} gains {gain:.1} in the {part}{whose}",
                    shown(&term.text(&variables))
                )))
            })?;
            // A variable's own effect overlaps those of the variables that go with it, which only a fit can part.
            due = added
                .into_iter()
                .filter(|own| own.1.shape == Shape::Own)
                .map(|own| selection.parts[own.0].fit)
                .collect();
            if due.is_empty() || round == MOST_ROUNDS {
                break;
            }
            datasets = self
                .load(&with_terms(self.spec, &additions(&fits, &selection))?.0)?
                .datasets;
        }
        let (spec, formulas) = with_terms(self.spec, &additions(&fits, &selection))?;
        let own_terms = fits.iter().flat_map(|fit| {
            fit.own
                .iter()
                .flat_map(move |(&part, terms)| terms.iter().map(move |own| (fit, part, own)))
        });
        let own_terms = own_terms.map(|(fit, part, (term, gain))| OwnTerm {
            peril: fit.peril.clone(),
            part: self.part_name(fit, part),
            term: term.clone(),
            gain: *gain,
            adds_nothing: *gain < LEAST_GAIN,
        });
        Ok(Found {
            spec,
            formulas,
            own_terms: own_terms.collect(),
            candidates: self.candidates(&fits, selection),
            rows: report.rows_used,
            rows_held_out: report.rows_held_out,
            warnings: report.warnings,
        })
    }

    fn load(&self, spec: &Spec) -> Result<Loaded> {
        (self.tell)(Step::Reading)?;
        load(&for_quick_fit(spec)?, self.sources, self.scratch)
    }

    fn variables(
        &self,
        datasets: &[Dataset],
        never: &Never,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Variable>> {
        let further = (!self.also.is_empty()).then(|| {
            survey::with_columns(
                &for_quick_fit(self.spec)?,
                self.sources,
                self.scratch,
                self.also,
                &datasets[0],
            )
        });
        let (further, of_further) = further.transpose()?.unzip();
        warnings.extend(of_further.into_iter().flatten());
        let (mut barred, mut known, mut variables) = (Key::new(), Key::new(), Vec::new());
        for dataset in datasets {
            barred.extend(respected_columns(&dataset.design)?);
        }
        for dataset in datasets.iter().chain(&further) {
            variables::gather(dataset, &mut variables, &barred)?;
            known.extend(columns_of(&dataset.design));
        }
        warnings.extend(never.warnings(&(&known | &barred)));
        Ok(variables)
    }

    /// The key that a sub-model has in the user's spec, where a mean may stand for a frequency.
    fn part_name(&self, fit: &FitTerms, sub_model: SubModel) -> &'static str {
        let peril = fit
            .peril
            .as_ref()
            .and_then(|name| self.spec.perils.get(name));
        peril
            .map_or(&self.spec.model, |own| &own.model)
            .sub_models()[sub_model.place()]
        .name()
    }

    /// Renews one fit's residuals and its terms' gains, and drops the chosen terms that add nothing to it.
    fn refit(
        &self,
        at: usize,
        dataset: &Dataset,
        fit: &mut FitTerms,
        selection: &mut Selection,
    ) -> Result<()> {
        (self.tell)(Step::Fitting(0))?;
        let (sketches, rows) = sketch(dataset, self.scratch, &|passes| {
            (self.tell)(Step::Fitting(passes))
        })?;
        let sub_models = dataset.design.sub_models().into_iter().zip(sketches);
        for (sub_model, sketch) in sub_models.filter(|own| own.0.is_in_rate()) {
            let terms = present(&dataset.design, sub_model, selection.variables);
            let place = selection
                .parts
                .iter()
                .take_while(|own| (own.fit, own.sub_model) != (at, sub_model))
                .count();
            let mut part = Part {
                fit: at,
                sub_model,
                residuals: Residuals::new(sub_model, sketch.index, &rows),
                terms: terms.iter().filter_map(|own| own.1.clone()).collect(),
            };
            let gain = |label: &String| {
                sketch
                    .gains
                    .iter()
                    .find(|own| own.0 == *label)
                    .map(|own| own.1)
            };
            let derived = Vec::from_iter(
                dataset
                    .design
                    .spec
                    .model
                    .given
                    .iter()
                    .map(|own| format!("(1 | {})", own.class_column())),
            );
            let users = terms
                .iter()
                .filter(|own| !derived.contains(&own.0))
                .map(|own| (own.0.clone(), 0.0));
            for (label, own) in fit.own.entry(sub_model).or_insert_with(|| users.collect()) {
                *own = gain(label).unwrap_or(0.0);
            }
            let idle = terms
                .iter()
                .filter(|own| gain(&own.0).is_some_and(|gain| gain < LEAST_GAIN));
            for (label, term) in idle.filter_map(|(label, term)| Some((label, term.clone()?))) {
                if let Some(trial) = selection
                    .trials
                    .get_mut(&(place, term.clone()))
                    .filter(|own| matches!(own.state, State::Chosen(..)))
                {
                    (trial.state, trial.gain) = (State::Dropped, gain(label).unwrap_or(0.0));
                    part.terms.remove(&term);
                    (self.tell)(Step::Note(&format!(
                        "dropping {}, which adds nothing to the {} once it is fitted",
                        shown(label),
                        self.part_name(fit, sub_model)
                    )))?;
                }
            }
            selection
                .parts
                .splice(place..selection.parts.len().min(place + 1), [part]);
        }
        Ok(())
    }

    fn candidates(&self, fits: &[FitTerms], selection: Selection) -> Vec<Candidate> {
        let each = selection.trials.into_iter().map(|((at, term), trial)| {
            let (part, (order, picture)) = (
                &selection.parts[at],
                match trial.state {
                    State::Chosen(order, picture) => (order, Some(picture)),
                    _ => (usize::MAX, None),
                },
            );
            let candidate = Candidate {
                peril: fits[part.fit].peril.clone(),
                part: self.part_name(&fits[part.fit], part.sub_model),
                term: term.text(selection.variables),
                gain: trial.gain,
                needed: trial.needed,
                chosen: picture.is_some(),
                picture,
            };
            (order, candidate)
        });
        let mut all = Vec::from_iter(each);
        all.sort_by(|a, b| a.0.cmp(&b.0).then(b.1.gain.total_cmp(&a.1.gain)));
        all.into_iter().map(|own| own.1).collect()
    }
}

fn additions<'a>(fits: &'a [FitTerms], selection: &Selection) -> Vec<Additions<'a>> {
    let mut all = Vec::from_iter(
        fits.iter()
            .map(|own| (own.peril.as_ref(), [Vec::new(), Vec::new()])),
    );
    for (at, part) in selection.parts.iter().enumerate() {
        let text = |term: &Term| term.text(selection.variables);
        all[part.fit].1[part.sub_model.place()] =
            selection.chosen(at).into_iter().map(text).collect();
    }
    all
}
