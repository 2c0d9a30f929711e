//! The draws of w at any place.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, OnceLock, PoisonError};

use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::{Error, Result};
use tweedfield_folder::Draws;
use tweedfield_numerics::spatial::Point;

use super::kriging::{Effect, Kriging};
use super::process::FittedProcess;
use crate::field_parts::read_field;
use crate::model::FittedModel;

/// The draws at new places are remembered, up to this many numbers for each field.
const MAX_REMEMBERED: usize = 1 << 24;

/// One place's draws.
#[derive(Clone)]
pub struct Effects {
    /// On the log of the rate.
    pub whole: Effect,
    /// The frequency's part of that, in a model with one.
    pub frequency: Option<Effect>,
}

pub struct Field {
    locations: Locations,
    effects: Vec<Effects>,
    /// The mean's or the frequency's. The draws are in its order.
    first: FittedProcess,
    severity: Option<FittedProcess>,
    /// One more than the slope of the severity's map on the frequency's. The severity's process is the rest of w.
    first_share: f32,
    /// Of `first`, and of `severity`.
    kriging: OnceLock<(Kriging, Option<Kriging>)>,
    remembered: Mutex<HashMap<[u64; 3], Effects>>,
}

impl Field {
    /// Reads the `chosen` draws, and reorders that list as kriging needs it.
    pub fn read(
        model: &FittedModel,
        draws: &Draws,
        locations: Locations,
        chosen: &mut Vec<usize>,
    ) -> Result<Self> {
        let [first, second] = model.design.sub_models();
        let mut first = FittedProcess::read(model, draws, first, chosen)?;
        first.impose_order(chosen);
        let severity = second
            .is_in_rate()
            .then(|| FittedProcess::read(model, draws, second, chosen))
            .transpose()?;

        let stored = |sub_model| -> Result<Vec<Effect>> {
            let mut effects: Vec<Effect> = Vec::new();
            read_field(&model.run, sub_model, locations.list.len(), |_, block| {
                let all = block.outer_iter();
                effects.extend(all.map(|all| chosen.iter().map(|&draw| all[draw]).collect()));
                Ok(())
            })?;
            Ok(effects)
        };
        let wholes = stored(SubModel::Mean)?.into_iter();
        let frequencies = severity.as_ref().map(|_| stored(SubModel::Frequency));
        let mut frequencies = frequencies.transpose()?.into_iter().flatten();
        let effects = wholes.map(|whole| Effects {
            whole,
            frequency: frequencies.next(),
        });
        let tie = (model.run.record.process.as_ref()).and_then(|process| process.tie);
        Ok(Self {
            effects: effects.collect(),
            locations,
            first,
            severity,
            first_share: 1.0 + tie.map_or(0.0, |tie| tie.slope.clamp(-1.0, 0.0) as f32),
            kriging: OnceLock::new(),
            remembered: Mutex::default(),
        })
    }

    /// Factors the processes. It runs in parallel, so it is called before any parallel `effects`.
    pub fn prepare_for_new_places(&self) -> Result<()> {
        if self.kriging.get().is_some() {
            return Ok(());
        }
        let first = self.factor(&self.first, |at| at.first_part().clone())?;
        let severity = self.severity.as_ref().map(|process| {
            self.factor(process, |at| {
                let frequency = at.first_part();
                process.in_own_order(|draw| at.whole[draw] - self.first_share * frequency[draw])
            })
        });
        let severity = severity.transpose()?;
        self.kriging.get_or_init(|| (first, severity));
        Ok(())
    }

    fn factor(
        &self,
        process: &FittedProcess,
        part: impl Fn(&Effects) -> Effect,
    ) -> Result<Kriging> {
        let mut seen = HashSet::new();
        let nodes = self.locations.points().into_iter().zip(&self.effects);
        let nodes = nodes
            .filter(|node| seen.insert(key(node.0)) || process.has_nugget())
            .map(|(point, effects)| (point, part(effects)));
        Kriging::new(process.for_kriging(), nodes.collect()).ok_or_else(singular)
    }

    /// `location` counts the fitted locations, and then the `new_places`.
    pub fn effects(&self, location: usize, new_places: &[[f64; 2]]) -> Result<Effects> {
        let Some(new) = location.checked_sub(self.effects.len()) else {
            return Ok(self.effects[location].clone());
        };
        let point = self.locations.geometry.embed(new_places[new]);
        let remembered = || {
            self.remembered
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(effects) = remembered().get(&key(point)) {
            return Ok(effects.clone());
        }
        let effects = self.krige(point).ok_or_else(singular)?;
        let mut remembered = remembered();
        if remembered.len() * effects.whole.len() >= MAX_REMEMBERED {
            remembered.clear();
        }
        remembered.insert(key(point), effects.clone());
        Ok(effects)
    }

    fn krige(&self, point: Point) -> Option<Effects> {
        let (first, severity) = self.kriging.get()?;
        let first = first.effect(self.first.for_kriging(), point)?;
        let Some((process, severity)) = self.severity.as_ref().zip(severity.as_ref()) else {
            return Some(Effects {
                whole: first,
                frequency: None,
            });
        };
        let mut whole: Vec<f32> = first.iter().map(|u| self.first_share * u).collect();
        process.add_to(&mut whole, &severity.effect(process.for_kriging(), point)?);
        Some(Effects {
            whole: whole.into(),
            frequency: Some(first),
        })
    }
}

impl Effects {
    /// What the first process accounts for.
    fn first_part(&self) -> &Effect {
        self.frequency.as_ref().unwrap_or(&self.whole)
    }

    /// What it adds to each of the posterior's two predictors.
    pub fn by_predictor(&self) -> [Option<&[f32]>; 2] {
        [Some(&self.whole), self.frequency.as_deref()]
    }
}

fn key(point: Point) -> [u64; 3] {
    // Adding 0 turns −0 into 0.
    point.map(|x| (x + 0.0).to_bits())
}

fn singular() -> Error {
    Error::Numerical("cannot score new locations: the fitted covariance is singular. Fit again with nugget = true".into())
}
