//! The draws of w at any place.

use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, OnceLock, PoisonError};

use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::{Hyperparameter, ParameterId};
use tweedfield_common::spec::FixedOrUniform;
use tweedfield_common::{Error, Result};
use tweedfield_folder::{Draws, RunFolder};
use tweedfield_numerics::spatial::{Covariance, Point};

use super::column;
use super::groups::{Group, group};
use super::kriging::{Effect, Kriging, Process};

/// The draws at new places are remembered, up to this many numbers.
const MAX_REMEMBERED: usize = 1 << 24;

pub struct Field {
    locations: Locations,
    effects: Vec<Effect>,
    groups: Vec<Group>,
    variances: Vec<f64>,
    neighbors: Option<usize>,
    is_centred: bool,
    kriging: OnceLock<Kriging>,
    remembered: Mutex<HashMap<[u64; 3], Effect>>,
}

impl Field {
    /// Reads the `chosen` draws, and reorders that list as kriging needs it.
    pub fn read(
        run: &RunFolder,
        draws: &Draws,
        locations: Locations,
        is_centred: bool,
        chosen: &mut Vec<usize>,
    ) -> Result<Self> {
        let of_process = |which| column(run, draws, ParameterId::Process(which));
        let variances = of_process(Hyperparameter::Variance)?;
        let decays = of_process(Hyperparameter::Decay)?;
        let smoothness = match run
            .record
            .spec
            .spatial
            .as_ref()
            .map(|spatial| spatial.smoothness)
        {
            Some(FixedOrUniform::Fixed(nu)) => vec![nu; decays.len()],
            _ => of_process(Hyperparameter::Smoothness)?.to_vec(),
        };
        let nuggets = draws.column(&ParameterId::Process(Hyperparameter::Nugget));
        let covariance = |&draw: &usize| Covariance {
            variance: variances[draw],
            nugget: nuggets.map_or(0.0, |nuggets| nuggets[draw]),
            decay: decays[draw],
            smoothness: smoothness[draw],
        };
        let (order, groups) = group(&chosen.iter().map(covariance).collect::<Vec<_>>());
        *chosen = order.into_iter().map(|at| chosen[at]).collect();

        let mut effects: Vec<Effect> = Vec::new();
        for block in run.field()?.into_iter().flatten() {
            effects.extend(
                block?
                    .outer_iter()
                    .map(|all| chosen.iter().map(|&draw| all[draw]).collect()),
            );
        }
        if effects.len() != locations.list.len() || effects.is_empty() {
            return Err(run.mismatch("the draws of w"));
        }
        Ok(Self {
            locations,
            effects,
            groups,
            variances: chosen.iter().map(|&draw| variances[draw]).collect(),
            neighbors: run
                .record
                .process
                .as_ref()
                .and_then(|process| process.neighbors),
            is_centred,
            kriging: OnceLock::new(),
            remembered: Mutex::default(),
        })
    }

    fn process(&self) -> Process<'_> {
        Process {
            groups: &self.groups,
            variances: &self.variances,
            neighbors: self.neighbors,
            is_centred: self.is_centred,
        }
    }

    /// Factors the process. It runs in parallel, so it is called before any parallel `effect`.
    pub fn prepare_for_new_places(&self) -> Result<()> {
        if self.kriging.get().is_none() {
            let has_nugget = self.groups[0].correlation.nugget > 0.0;
            let mut seen = HashSet::new();
            let nodes = self
                .locations
                .points()
                .into_iter()
                .zip(self.effects.iter().cloned());
            let nodes = nodes.filter(|node| seen.insert(key(node.0)) || has_nugget);
            let kriging = Kriging::new(self.process(), nodes.collect()).ok_or_else(singular)?;
            self.kriging.get_or_init(|| kriging);
        }
        Ok(())
    }

    /// `location` counts the fitted locations, and then the `new_places`.
    pub fn effect(&self, location: usize, new_places: &[[f64; 2]]) -> Result<Effect> {
        let Some(new) = location.checked_sub(self.effects.len()) else {
            return Ok(self.effects[location].clone());
        };
        let point = self.locations.geometry.embed(new_places[new]);
        let remembered = || {
            self.remembered
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(effect) = remembered().get(&key(point)) {
            return Ok(effect.clone());
        }
        let kriging = self.kriging.get();
        let effect = kriging
            .and_then(|kriging| kriging.effect(self.process(), point))
            .ok_or_else(singular)?;
        let mut remembered = remembered();
        if remembered.len() * effect.len() >= MAX_REMEMBERED {
            remembered.clear();
        }
        remembered.insert(key(point), effect.clone());
        Ok(effect)
    }
}

fn key(point: Point) -> [u64; 3] {
    // Adding 0 turns −0 into 0.
    point.map(|x| (x + 0.0).to_bits())
}

fn singular() -> Error {
    Error::Numerical("cannot score new locations: the fitted covariance is singular. Fit again with nugget = true".into())
}
