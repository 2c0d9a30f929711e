//! Simulation-based calibration (Talts et al. 2018). If parameters are drawn from the prior and data
//! from them, an exact sampler leaves the true value of any quantity at a uniform rank among its draws.

mod covariates;
mod learned;
pub mod many_levels;
mod names;
mod places;
mod prior;
mod settings;
mod uniformity;
mod world;

use std::collections::BTreeMap;
use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use tweedfield_common::parameter::SubModel;
use tweedfield_common::{Error, Result};
use tweedfield_folder::StoredField;
use tweedfield_synthetic::{Rng, Truth};

use crate::table_row;
use prior::Given;
use world::World;

pub use settings::{Setting, settings};
pub use uniformity::Departure;

/// The chance that an exact sampler fails, over all settings and quantities together.
pub const FAMILY_LEVEL: f64 = 0.01;

/// Enough for the whole suite to find, four times in five, one quantity whose posterior is 0.2 standard
/// deviations off, or whose standard deviation is 20% off.
pub const FULL_REPLICATES: usize = 1100;
/// The draws that a truth is ranked among.
const RANKED_DRAWS: usize = 32;

pub struct Outcome {
    pub setting: &'static Setting,
    pub replicates: usize,
    /// Of each quantity's ranks.
    pub departures: BTreeMap<String, Departure>,
}

impl Outcome {
    pub fn least(&self) -> (&str, f64) {
        self.departures
            .iter()
            .map(|(name, departure)| (name.as_str(), departure.p_value()))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or(("", f64::NAN))
    }
}

/// A replicate whose fit fails ends the study with that error; none is left out.
pub fn calibrate(setting: &'static Setting, replicates: Range<usize>) -> Result<Outcome> {
    let given = Given::of(setting)?;
    let all = replicates
        .into_par_iter()
        .map(|replicate| {
            let named =
                |cause| Error::Data(format!("{}, replicate {replicate}: {cause}", setting.name));
            ranks(setting, &given, replicate).map_err(named)
        })
        .collect::<Result<Vec<_>>>()?;
    let departure = |name: &String| {
        (
            name.clone(),
            Departure::of(&all.iter().map(|ranks| ranks[name]).collect::<Vec<_>>()),
        )
    };
    Ok(Outcome {
        setting,
        replicates: all.len(),
        departures: all
            .first()
            .into_iter()
            .flat_map(Truth::keys)
            .map(departure)
            .collect(),
    })
}

/// Each quantity's rank, spread evenly over (0, 1).
fn ranks(setting: &Setting, given: &Given, replicate: usize) -> Result<Truth> {
    let seed = crate::seed(setting.name, replicate);
    // The data's stream differs from every chain's, which are jumps ahead of it.
    let rng = &mut Rng::seed_from_u64(seed);
    let folder = crate::scratch()?;
    let world = World::draw(setting, given, rng)?;
    let run = world.fit(folder.path(), seed)?;

    let draws = run.draws()?;
    let fields = match setting.periods() {
        1 => [run.field()?, run.frequency_field()?],
        _ if run.record.spec.model.is_frequency_severity() => [
            run.stored_field(StoredField::WholeByPeriod)?,
            run.stored_field(StoredField::FrequencyByPeriod)?,
        ],
        _ => [run.stored_field(StoredField::WholeByPeriod)?, None],
    };
    let [whole, frequency] = fields.map(|blocks| {
        let mut by_location: Vec<Vec<f32>> = Vec::new();
        for block in blocks.into_iter().flatten() {
            by_location.extend(block?.rows().into_iter().map(|row| row.to_vec()));
        }
        Result::Ok(by_location)
    });
    let (whole, frequency) = (whole?, frequency?);
    let levels = match run.design()?.design.groupings.is_empty() {
        true => None,
        false => run.levels()?.next_named()?,
    };
    let count = draws.chains * draws.draws;
    let draw = |index: usize| {
        let mut values: Truth = draws
            .ids
            .iter()
            .zip(&draws.columns)
            .map(|(id, column)| (id.to_string(), column[index]))
            .collect();
        for (at, draws) in whole.iter().enumerate() {
            let mut add =
                |sub_model, w: f32| values.insert(places::effect_name(sub_model, at), w.into());
            add(SubModel::Mean, draws[index]);
            if let Some(frequency) = frequency.get(at) {
                add(SubModel::Frequency, frequency[index]);
                add(SubModel::Severity, draws[index] - frequency[index]);
            }
        }
        if let Some((names, levels)) = &levels {
            let effects = levels.column(index).mapv(f64::from);
            values.extend(names.iter().cloned().zip(effects));
        }
        world.quantities(&values)
    };
    let draws: Vec<Truth> = (0..RANKED_DRAWS)
        .map(|at| draw(at * count / RANKED_DRAWS))
        .collect();
    let mut ranks = Truth::new();
    for (name, truth) in world.quantities(&world.truth) {
        let below = draws.iter().filter(|draw| draw[&name] < truth).count();
        ranks.insert(
            name,
            (below as f64 + rng.random::<f64>()) / (RANKED_DRAWS + 1) as f64,
        );
    }
    for row in run.summary()? {
        let name = format!("{}{}", prior::IN_SLAB, row.id);
        if let (Some(&truth), Some(inclusion)) = (world.truth.get(&name), row.inclusion) {
            ranks.insert(
                name,
                uniformity::indicator_rank(truth == 1.0, inclusion, count, rng.random()),
            );
        }
    }
    Ok(ranks)
}

/// A Markdown report, and whether every p-value passes Bonferroni's correction.
pub fn report(outcomes: &[Outcome]) -> (String, bool) {
    let tests: usize = outcomes
        .iter()
        .map(|outcome| outcome.departures.len())
        .sum();
    let threshold = FAMILY_LEVEL / tests as f64;
    let mut text = table_row(
        &[
            "Setting",
            "Replicates",
            "Quantities",
            "Least p",
            "Of",
            "Uniform",
        ]
        .map(String::from),
        true,
    );
    for outcome in outcomes {
        let (name, p) = outcome.least();
        let verdict = if p >= threshold { "yes" } else { "**no**" };
        let counts = [outcome.replicates, outcome.departures.len()].map(|count| count.to_string());
        text += &table_row(
            &[
                &[outcome.setting.name.into()],
                &counts[..],
                &[
                    format!("{p:.1e}"),
                    format!("`{}`", name.replace('|', "\\|")),
                    verdict.into(),
                ],
            ]
            .concat(),
            false,
        );
    }
    let below = outcomes
        .iter()
        .flat_map(|outcome| outcome.departures.values())
        .filter(|departure| departure.p_value() < 0.05)
        .count();
    text += &format!(
        "\nOf {tests} p-values, {below} are below 0.05. A setting fails below {threshold:.1e}.\n"
    );
    (
        text,
        outcomes
            .iter()
            .all(|outcome| outcome.least().1 >= threshold),
    )
}
