//! Recognising the fit's own rows in other data, whatever their order, and whichever of them are there.
//!
//! A row is known by a hash of all that the model reads of it. Rows without a loss are often alike in any two books, so
//! only those with a loss count as evidence.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use tweedfield_common::Result;
use tweedfield_common::layout::Rows;
use tweedfield_folder::rows::{Observed, Part};
use tweedfield_posterior::FittedModel;

/// Matches beyond so many standard errors of chance, and at least so many, show fitted rows.
const SURE: f64 = 4.0;
const MIN_MATCHES: f64 = 3.0;

fn key(rows: &Rows, row: usize, locations: usize) -> u64 {
    let mut hasher = DefaultHasher::new();
    let values = rows.blocks.iter().filter_map(|block| block.values.get(row));
    // Single precision forgives a program that has written the numbers with fewer digits.
    for value in values.chain([&rows.response[row], &rows.exposure[row]]) {
        (*value as f32 + 0.0).to_bits().hash(&mut hasher);
    }
    rows.blocks
        .iter()
        .for_each(|block| block.codes.get(row).hash(&mut hasher));
    rows.levels
        .iter()
        .for_each(|levels| levels[row].hash(&mut hasher));
    let location = rows
        .location
        .get(row)
        .map(|&at| (at as usize).min(locations));
    (location, rows.period.get(row)).hash(&mut hasher);
    hasher.finish()
}

/// The rows with a loss among some data.
pub struct Sightings<'a> {
    model: &'a FittedModel,
    rows: usize,
    keys: Vec<u64>,
    /// Those that are among the largest that the run has recorded.
    largest: usize,
}

impl<'a> Sightings<'a> {
    pub fn new(model: &'a FittedModel) -> Self {
        Self {
            model,
            rows: 0,
            keys: Vec::new(),
            largest: 0,
        }
    }

    pub fn add(&mut self, observed: &Observed) {
        let rows = &observed.batch.rows;
        let largest = &self.model.run.record.data.largest_losses;
        self.rows += rows.len();
        for row in (0..rows.len()).filter(|&row| rows.response[row] > 0.0) {
            self.keys.push(key(rows, row, self.model.location_count()));
            // A round or repeated amount may be a policy's limit, which any book can have.
            let same = Vec::from_iter(
                largest
                    .iter()
                    .filter(|own| own.response == observed.uncapped[row]),
            );
            self.largest += usize::from(
                matches!(same[..], [own] if own.exposure == rows.exposure[row] && own.response % 100.0 != 0.0),
            );
        }
    }

    /// What is known of fitted rows among them.
    pub fn recognise(&self) -> Result<Recognised> {
        let model = self.model;
        if !model.run.keeps(Part::Fitted) {
            let is_sure = self.largest as f64 >= MIN_MATCHES;
            return Ok(if is_sure {
                Recognised::Some(None)
            } else {
                Recognised::None
            });
        }
        let own = OwnRows::read(model, true)?;
        let matches = |side: usize| {
            self.keys
                .iter()
                .filter(|key| own.counts.get(key).is_some_and(|counts| counts[side] > 0))
                .count() as f64
        };
        let (count, fitted) = (self.keys.len() as f64, matches(0));
        // A new loss matches a fitted one as often as one fitted loss matches another (Good and Turing).
        let total = model.run.record.data.positive_rows as f64;
        let twinned = own
            .counts
            .values()
            .map(|counts| counts[0])
            .filter(|&count| count > 1);
        let chance = f64::from(twinned.sum::<u32>()) / total;
        let error = (chance * (1.0 - chance) * count * (1.0 + 2.0 * count / total)).sqrt();
        if fitted - chance * count < MIN_MATCHES.max(SURE * error) || chance == 1.0 {
            return Ok(Recognised::None);
        }
        let share = (fitted / count - chance) / (1.0 - chance);
        if model.run.keeps(Part::HeldOut)
            && self.keys.iter().all(|key| own.counts.contains_key(key))
        {
            let all = OwnRows::read(model, false)?;
            if all
                .counts
                .values()
                .flatten()
                .map(|&count| count as usize)
                .sum::<usize>()
                == self.rows
            {
                return Ok(Recognised::All(all));
            }
        }
        Ok(Recognised::Some(Some(share)))
    }
}

pub enum Recognised {
    None,
    /// With their share of the rows that have a loss, if that is known.
    Some(Option<f64>),
    /// They are the whole of the fit's data, in any order.
    All(OwnRows),
}

pub struct OwnRows {
    locations: usize,
    /// The fitted and the held-out rows of each key.
    counts: HashMap<u64, [u32; 2]>,
    /// Of each key that both sides have, the rows that were met.
    met: HashMap<u64, u64>,
}

impl OwnRows {
    fn read(model: &FittedModel, only_losses: bool) -> Result<Self> {
        let locations = model.location_count();
        let mut counts: HashMap<u64, [u32; 2]> = HashMap::new();
        for (side, part) in [Part::Fitted, Part::HeldOut].into_iter().enumerate() {
            if model.run.keeps(part) {
                model.own_rows(part, None, &mut |observed| {
                    let rows = &observed.batch.rows;
                    for row in
                        (0..rows.len()).filter(|&row| !only_losses || rows.response[row] > 0.0)
                    {
                        counts.entry(key(rows, row, locations)).or_default()[side] += 1;
                    }
                    Ok(())
                })?;
            }
        }
        Ok(Self {
            locations,
            counts,
            met: HashMap::new(),
        })
    }

    /// Leaves out the rows that were fitted. Rows that the model cannot tell apart are taken evenly, in their sides' proportion.
    pub fn keep_held_out(&mut self, observed: &mut Observed) {
        let rows = &observed.batch.rows;
        let is_held_out = (0..rows.len()).map(|row| {
            let key = key(rows, row, self.locations);
            match self.counts.get(&key).map(|counts| counts.map(u64::from)) {
                None | Some([0, _]) => true,
                Some([_, 0]) => false,
                Some([fitted, held]) => {
                    let all = fitted + held;
                    let met = self.met.entry(key).or_insert(key % all);
                    *met += 1;
                    *met * held / all > (*met - 1) * held / all
                }
            }
        });
        observed.retain(&Vec::from_iter(is_held_out));
    }
}
