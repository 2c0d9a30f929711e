//! One replicate's data, drawn from parameters of the prior, and the quantities that are ranked.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_distr::{Gamma, Poisson};
use tweedfield_common::Result;
use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_common::spec::{ExposureModel, FixedOrUniform, Spec};
use tweedfield_folder::RunFolder;
use tweedfield_numerics::tweedie::{Method, Tweedie};
use tweedfield_synthetic::{Column, Format, Rng, Truth, loss, standardised_normals, write_table};

use super::covariates::{self, Size, level, period};
use super::learned::Group;
use super::names::coefficient_name;
use super::places::effect_name;
use super::prior::{self, Given};
use super::settings::{Formulas, Setting};

impl Given {
    /// Reads them off a trial run.
    pub fn of(setting: &Setting) -> Result<Self> {
        let guess = Self {
            decay: [1.0, 2.0],
            groups: Vec::new(),
        };
        let folder = crate::scratch()?;
        let trial = World::draw(setting, &guess, &mut Rng::seed_from_u64(1))?;
        let run = trial.fit(folder.path(), 1)?;
        Ok(Self {
            groups: match setting.learned {
                Some(_) => Group::all(&run.design()?.design, setting.size),
                None => Vec::new(),
            },
            decay: (run.record.process).map_or(guess.decay, |process| process.decay_bounds),
        })
    }
}

pub(super) struct World<'a> {
    setting: &'a Setting,
    groups: &'a [Group],
    spec: Spec,
    /// x1, x2, the two offsets and the exposure.
    columns: [Vec<f64>; 5],
    /// Each row's number of claims and their total.
    losses: Vec<(f64, f64)>,
    pub truth: Truth,
}

impl<'a> World<'a> {
    pub fn draw(setting: &'a Setting, given: &'a Given, rng: &mut Rng) -> Result<Self> {
        let rows = setting.size.rows;
        let [x1, x2] = [(); 2].map(|()| standardised_normals(rng, rows));
        let mut between =
            |low: f64, high: f64| (0..rows).map(|_| rng.random_range(low..high)).collect();
        let columns = [
            x1,
            x2,
            between(-1.0, 1.0),
            between(-1.0, 1.0),
            between(0.3, 3.0),
        ];
        let mut world = Self {
            setting,
            groups: &given.groups,
            spec: setting.spec(1)?,
            columns,
            losses: Vec::new(),
            truth: Truth::new(),
        };
        let usable_zeros = if setting.has_latent_counts() {
            0.5..0.85
        } else {
            0.15..0.7
        };
        loop {
            world.truth = prior::draw(setting, &world.spec, given, rng)?;
            let by_row = world
                .predictors(&world.truth)
                .into_iter()
                .zip(world.exposures());
            world.losses = by_row
                .map(|(linear, &exposure)| world.loss(rng, linear, exposure))
                .collect();
            let zeros =
                world.losses.iter().filter(|loss| loss.1 == 0.0).count() as f64 / rows as f64;
            let mean = world.losses.iter().map(|loss| loss.1).sum::<f64>() / rows as f64;
            let is_empty = (0..rows).all(|row| level(row) < 2 || world.losses[row].1 == 0.0);
            if (is_empty || !setting.empty_level)
                && usable_zeros.contains(&zeros)
                && mean.ln().abs() < 3.0
            {
                return Ok(world);
            }
        }
    }

    fn exposures(&self) -> &[f64] {
        &self.columns[4]
    }

    /// Each row's two linear predictors.
    fn predictors(&self, values: &Truth) -> Vec<[f64; 2]> {
        let Size { rows, locations } = self.setting.size;
        let periods = self.setting.periods();
        let [x1, x2, offsets @ .., _] = &self.columns;
        let value = |name: String| values.get(&name).copied().unwrap_or(0.0);
        let [first, second] = self.spec.model.sub_models().map(|sub_model| {
            let c = ["Intercept", "x1", "x2", "f=a", "f=b", "f=c"]
                .map(|label| value(coefficient_name(sub_model, label)));
            let field: Vec<f64> = (0..self.setting.effects())
                .map(|at| value(effect_name(sub_model, at)))
                .collect();
            let is_default =
                sub_model.place() == 1 && self.setting.formulas == Formulas::FrequencyAlone;
            let has_offset = f64::from(self.setting.offsets && !is_default);
            let offset = &offsets[sub_model.place()];
            let mut learned = vec![0.0; rows];
            for group in self
                .groups
                .iter()
                .filter(|group| group.sub_model == sub_model)
            {
                group.add_to(&mut learned, values);
            }
            (0..rows).map(move |row| {
                let terms = c[0] + c[1] * x1[row] + c[2] * x2[row] + c[3 + level(row)];
                terms
                    + has_offset * offset[row]
                    + field[row % locations * periods + period(row) % periods]
                    + learned[row]
            })
        });
        first.zip(second).map(Into::into).collect()
    }

    /// A row's number of claims and their total.
    fn loss(&self, rng: &mut Rng, [first, second]: [f64; 2], exposure: f64) -> (f64, f64) {
        let index = self.truth["xi"];
        if self.spec.model.is_frequency_severity() {
            let shape = (2.0 - index) / (index - 1.0);
            let claims = Poisson::new(exposure * first.exp()).map_or(0.0, |law| rng.sample(law));
            let total = Gamma::new(claims * shape, second.exp() / shape);
            return (claims, total.map_or(0.0, |law| rng.sample(law)));
        }
        let (weight, scale) = match self.spec.data.exposure_model {
            ExposureModel::Scale => (1.0, exposure),
            ExposureModel::Weights => (exposure, 1.0),
        };
        let (claims, total) = loss(rng, first, second, index, weight);
        (claims, scale * total)
    }

    fn log_likelihood(&self, values: &Truth) -> f64 {
        let index = values["xi"];
        let density = match self.spec.data.exposure_model {
            ExposureModel::Scale => Tweedie::log_density_scaled,
            ExposureModel::Weights => Tweedie::log_density,
        };
        let of_row = |(row, linear): (usize, [f64; 2])| {
            let [mean, dispersion] = match linear.map(f64::exp) {
                [frequency, severity] if self.spec.model.is_frequency_severity() => {
                    let (mean, power) = (frequency * severity, 2.0 - index);
                    [mean, mean.powf(power) / (power * frequency)]
                }
                tweedie => tweedie,
            };
            let (claims, total) = self.losses[row];
            let method = match self.spec.data.claim_count {
                Some(_) => Method::Claims(claims),
                None => Method::Exact,
            };
            density(
                &Tweedie {
                    mean,
                    dispersion,
                    index,
                },
                total,
                self.exposures()[row],
                method,
            )
            .value
        };
        self.predictors(values)
            .into_iter()
            .enumerate()
            .map(of_row)
            .sum()
    }

    /// What is ranked: the estimated parameters, each field at two locations, and summaries that catch what
    /// no one parameter shows. The log-likelihood does so for a sampler that ignores data (Modrák et al. 2023).
    pub fn quantities(&self, values: &Truth) -> Truth {
        let locations = self.setting.effects();
        let mut quantities = values.clone();
        quantities.retain(|name, _| !name.starts_with(prior::IN_SLAB));
        if matches!(self.spec.model.index, FixedOrUniform::Fixed(_)) {
            quantities.remove("xi");
        }
        for sub_model in SubModel::ALL {
            let variance = ParameterId::Process(sub_model, Hyperparameter::Variance).to_string();
            if let Some(variance) = values.get(&variance) {
                let squares = (0..locations).map(|at| values[&effect_name(sub_model, at)].powi(2));
                let name = match sub_model {
                    SubModel::Mean => "Σ w² / σ²".into(),
                    part => format!("Σ w² / σ², {}", part.name()),
                };
                quantities.insert(name, squares.sum::<f64>() / variance);
            }
            let drift = ParameterId::Process(sub_model, Hyperparameter::DriftVariance).to_string();
            if let Some(variance) = values.get(&drift) {
                let field =
                    Vec::from_iter((0..locations).map(|at| values[&effect_name(sub_model, at)]));
                let steps = field
                    .chunks(self.setting.periods())
                    .flat_map(|own| own.windows(2));
                let squares: f64 = steps.map(|pair| (pair[1] - pair[0]).powi(2)).sum();
                quantities.insert(format!("Σ Δw² / {drift}"), squares / variance);
            }
            for unranked in 1..locations - 1 {
                quantities.remove(&effect_name(sub_model, unranked));
            }
        }
        for group in self.groups {
            group.summarise(values, &mut quantities);
        }
        let names = self
            .spec
            .model
            .sub_models()
            .into_iter()
            .flat_map(|sub_model| {
                ["f=b", "f=c", "x1", "x2"].map(|label| coefficient_name(sub_model, label))
            });
        let slopes = names.filter_map(|name| values.get(&name));
        quantities.extend([
            (
                "Σ log abs(slope)".into(),
                slopes.map(|slope| slope.abs().ln()).sum(),
            ),
            ("log-likelihood".into(), self.log_likelihood(values)),
        ]);
        quantities
    }

    pub fn fit(&self, folder: &Path, seed: u64) -> Result<RunFolder> {
        let mut table: Vec<_> = ["x1", "x2", "o1", "o2", "t"]
            .into_iter()
            .zip(self.columns.clone().map(Column::Numbers))
            .collect();
        let (claims, totals) = self.losses.iter().copied().unzip();
        table.extend([
            ("n", Column::Numbers(claims)),
            ("y", Column::Numbers(totals)),
        ]);
        table.extend(covariates::fixed(self.setting.size));
        write_table(&folder.join("data.csv"), Format::Csv, table)?;
        crate::fit(&self.setting.spec(seed)?, folder)
    }
}
