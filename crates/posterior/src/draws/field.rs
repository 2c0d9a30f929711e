//! The draws of w at any place, in any period.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use tweedfield_common::layout::Batch;
use tweedfield_common::locations::Locations;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::{Error, Result};
use tweedfield_design::MAX_PERIODS;
use tweedfield_folder::Draws;
use tweedfield_numerics::spatial::Point;

use super::kriging::{Effect, Kriging, key, singular};
use super::process::FittedProcess;
use super::timeline::Timeline;
use crate::field_parts::read_field;
use crate::model::FittedModel;

/// The draws at new places are remembered, up to this many numbers for each field. So are those of the
/// periods without data that a batch no longer needs.
const MAX_REMEMBERED: usize = 1 << 24;

/// One place's draws.
#[derive(Clone)]
pub struct Effects {
    /// On the log of the rate.
    pub whole: Effect,
    /// The frequency's part of that, in a model with one.
    pub frequency: Option<Effect>,
}

/// The field in one period, or the only one of a model without periods.
pub struct Map {
    /// At the fitted locations.
    pub effects: Vec<Effects>,
    /// Of the first process, and of the severity's.
    kriging: OnceLock<(Kriging, Option<Kriging>)>,
}

pub struct Field {
    locations: Locations,
    /// The mean's or the frequency's. The draws are in its order.
    first: FittedProcess,
    severity: Option<FittedProcess>,
    /// One more than the slope of the severity's map on the frequency's. The severity's process is the rest of w.
    first_share: f32,
    /// `None` without periods, where the one map is that of period 0.
    timeline: Option<Timeline>,
    maps: Mutex<HashMap<u32, Arc<Map>>>,
    remembered: Mutex<HashMap<(u32, [u64; 3]), Effects>>,
}

/// The field, with the maps that one batch needs.
pub struct BatchField<'a> {
    field: &'a Field,
    /// By rising period.
    maps: Vec<(u32, Arc<Map>)>,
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
        let mut maps = HashMap::new();
        if locations.periods.is_none() {
            let frequencies = severity.as_ref().map(|_| stored(SubModel::Frequency));
            let mut frequencies = frequencies.transpose()?.into_iter().flatten();
            let effects = (stored(SubModel::Mean)?.into_iter()).map(|whole| Effects {
                whole,
                frequency: frequencies.next(),
            });
            maps.insert(0, Map::new(effects));
        }
        let tie = (model.run.record.process.as_ref()).and_then(|process| process.tie);
        Ok(Self {
            timeline: locations.periods.as_ref().map(|_| Timeline {
                run: model.run.clone(),
                chosen: chosen.clone(),
            }),
            locations,
            first,
            severity,
            first_share: 1.0 + tie.map_or(0.0, |tie| tie.slope.clamp(-1.0, 0.0) as f32),
            maps: Mutex::new(maps),
            remembered: Mutex::default(),
        })
    }

    /// Reads and factors what the batch needs. It runs in parallel, so no parallel task may call it.
    pub fn prepare(&self, batch: &Batch) -> Result<BatchField<'_>> {
        let period = |row: usize| batch.rows.period.get(row).copied().unwrap_or(0);
        let rows = || 0..batch.rows.location.len();
        let mut periods = BTreeSet::new();
        periods.extend(rows().map(period));
        let prepared = BatchField {
            field: self,
            maps: self.maps_of(&Vec::from_iter(periods))?,
        };
        for row in
            rows().filter(|&row| batch.rows.location[row] as usize >= self.locations.list.len())
        {
            self.prepare_for_new_places(prepared.map(period(row)))?;
        }
        Ok(prepared)
    }

    /// Each of the `periods`, with its map.
    pub fn maps_of(&self, periods: &[u32]) -> Result<Vec<(u32, Arc<Map>)>> {
        let mut maps = lock(&self.maps).clone();
        if let (Some(timeline), Some(fitted)) = (&self.timeline, &self.locations.periods) {
            let is_new = |period: &&u32| fitted.place(**period).is_none();
            if periods.iter().filter(is_new).count() > MAX_PERIODS {
                return Err(Error::Data(format!(
                    "the rows lie in over {MAX_PERIODS} periods that were not fitted; check the column of `spatial.time`, or score fewer periods at a time"
                )));
            }
            if maps.keys().filter(is_new).count()
                * self.locations.list.len()
                * timeline.chosen.len()
                > MAX_REMEMBERED
            {
                maps.retain(|period, _| !is_new(&period) || periods.contains(period));
            }
            let missing = Vec::from_iter(
                periods
                    .iter()
                    .copied()
                    .filter(|own| !maps.contains_key(own)),
            );
            if !missing.is_empty() {
                maps.extend(
                    missing
                        .iter()
                        .copied()
                        .zip(self.read_periods(timeline, &missing)?),
                );
                lock(&self.maps).clone_from(&maps);
            }
        }
        Ok((periods
            .iter()
            .filter_map(|period| maps.remove_entry(period)))
        .collect())
    }

    fn read_periods(&self, timeline: &Timeline, periods: &[u32]) -> Result<Vec<Arc<Map>>> {
        let read = |process, parts: &[(SubModel, f32)]| {
            timeline.read(&self.locations, process, parts, periods)
        };
        let Some(severity) = &self.severity else {
            let maps = read(&self.first, &[(SubModel::Mean, 1.0)])?.into_iter();
            let effects = |whole: Vec<f32>| Effects {
                whole: whole.into(),
                frequency: None,
            };
            return Ok(maps
                .map(|map| Map::new(map.into_iter().map(effects)))
                .collect());
        };
        let frequencies = read(&self.first, &[(SubModel::Frequency, 1.0)])?.into_iter();
        let rests = read(
            severity,
            &[
                (SubModel::Mean, 1.0),
                (SubModel::Frequency, -self.first_share),
            ],
        )?;
        let effects = |(frequency, rest): (Vec<f32>, Vec<f32>)| Effects {
            whole: (frequency.iter().zip(rest))
                .map(|(u, rest)| self.first_share * u + rest)
                .collect(),
            frequency: Some(frequency.into()),
        };
        let map = |(frequency, rest): (Vec<_>, Vec<_>)| {
            Map::new(frequency.into_iter().zip(rest).map(effects))
        };
        Ok(frequencies.zip(rests).map(map).collect())
    }

    fn prepare_for_new_places(&self, map: &Map) -> Result<()> {
        if map.kriging.get().is_some() {
            return Ok(());
        }
        let first = self.factor(map, &self.first, |at| at.first_part().clone())?;
        let severity = self.severity.as_ref().map(|process| {
            self.factor(map, process, |at| {
                let frequency = at.first_part();
                process.in_own_order(|draw| at.whole[draw] - self.first_share * frequency[draw])
            })
        });
        let severity = severity.transpose()?;
        map.kriging.get_or_init(|| (first, severity));
        Ok(())
    }

    fn factor(
        &self,
        map: &Map,
        process: &FittedProcess,
        part: impl Fn(&Effects) -> Effect,
    ) -> Result<Kriging> {
        let mut seen = HashSet::new();
        let nodes = self.locations.points().into_iter().zip(&map.effects);
        let nodes = nodes
            .filter(|node| seen.insert(key(node.0)) || process.has_nugget())
            .map(|(point, effects)| (point, part(effects)));
        Kriging::new(process.for_kriging(), nodes.collect()).ok_or_else(singular)
    }

    fn krige(&self, map: &Map, point: Point) -> Option<Effects> {
        let (first, severity) = map.kriging.get()?;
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

impl BatchField<'_> {
    fn map(&self, period: u32) -> &Map {
        &self.maps[self.maps.partition_point(|own| own.0 < period)].1
    }

    /// Of a row of the batch that this was prepared for.
    pub fn effects(&self, batch: &Batch, row: usize) -> Result<Effects> {
        let field = self.field;
        let period = batch.rows.period.get(row).copied().unwrap_or(0);
        let map = self.map(period);
        let location = batch.rows.location[row] as usize;
        let Some(new) = location.checked_sub(map.effects.len()) else {
            return Ok(map.effects[location].clone());
        };
        let point = field.locations.geometry.embed(batch.new_places[new]);
        if let Some(effects) = lock(&field.remembered).get(&(period, key(point))) {
            return Ok(effects.clone());
        }
        let effects = field.krige(map, point).ok_or_else(singular)?;
        let mut remembered = lock(&field.remembered);
        if remembered.len() * effects.whole.len() >= MAX_REMEMBERED {
            remembered.clear();
        }
        remembered.insert((period, key(point)), effects.clone());
        Ok(effects)
    }
}

impl Map {
    fn new(effects: impl Iterator<Item = Effects>) -> Arc<Self> {
        Arc::new(Self {
            effects: effects.collect(),
            kriging: OnceLock::new(),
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

fn lock<T>(shared: &Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
