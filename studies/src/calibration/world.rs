//! Parameters from a setting's prior, and data from them. The priors are written out here afresh,
//! and share no code with the sampler's.

use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_distr::{Cauchy, Gamma, StandardNormal};
use tweedfield_common::spec::{
    Approximation, ExposureModel, FixedOrUniform, GammaPrior, Selection, SelectionPrior, Spatial,
    Spec,
};
use tweedfield_common::{Error, Result};
use tweedfield_folder::RunFolder;
use tweedfield_numerics::spatial::{Covariance, Point};
use tweedfield_numerics::tweedie::{Method, Tweedie};
use tweedfield_synthetic::{
    Column, Format, Rng, Truth, gaussian_field, loss, standardised_normals, write_table,
};

use super::Setting;

/// So few rows that the priors, and every Jacobian with them, still show in the posterior.
const ROWS: usize = 100;
/// More than the sampler's sparse factors have neighbours, so that those are not exact. The last two are at one point.
const LOCATIONS: usize = 20;
/// An intercept from N(0, 1000²) gives no usable data. Calibration survives discarding data sets by any
/// rule that looks at the data alone, so only those with moderate losses and zeros are kept. No intercept
/// beyond this bound gives such data, and within it the prior is flat to a part in 10,000.
const INTERCEPT_BOUND: f64 = 12.0;
/// Each term's coefficients.
const MEAN_TERMS: &[(&str, &[&str])] = &[("x1", &["x1"]), ("x2", &["x2"]), ("f", &["f=b", "f=c"])];
const DISPERSION_TERMS: &[(&str, &[&str])] = &[("x1", &["x1"]), ("f", &["f=b", "f=c"])];

pub(super) struct World<'a> {
    setting: &'a Setting,
    spec: Spec,
    /// x1, x2, the two offsets and the exposure.
    columns: [Vec<f64>; 5],
    /// Each row's number of claims and their total.
    losses: Vec<(f64, f64)>,
    pub truth: Truth,
}

pub(super) fn field_name(location: usize) -> String {
    format!("w[s{location}]")
}

/// The last level is rare.
fn level(row: usize) -> usize {
    if row % 21 == 20 { 2 } else { row % 3 % 2 }
}

fn points() -> Vec<Point> {
    let rng = &mut Rng::seed_from_u64(1);
    let mut points: Vec<Point> = (1..LOCATIONS)
        .map(|_| [rng.random(), rng.random(), 0.0])
        .collect();
    points.push(points[LOCATIONS - 2]);
    points
}

fn uniform(rng: &mut Rng, prior: FixedOrUniform) -> f64 {
    match prior {
        FixedOrUniform::Fixed(value) => value,
        FixedOrUniform::Uniform([low, high]) => rng.random_range(low..high),
    }
}

fn variance(rng: &mut Rng, precision: GammaPrior) -> f64 {
    rng.sample(Gamma::new(precision.shape, precision.rate.recip()).expect("the spec is valid"))
        .recip()
}

impl<'a> World<'a> {
    /// The bounds of φ_s that the product takes from the locations, read off a trial run.
    pub fn decay_bounds(setting: &'a Setting) -> Result<[f64; 2]> {
        let trial = Self::draw(setting, [1.0, 2.0], &mut Rng::seed_from_u64(1))?;
        Ok(trial
            .fit(crate::scratch()?.path(), 1)?
            .record
            .process
            .map_or([1.0, 2.0], |process| process.decay_bounds))
    }

    pub fn draw(setting: &'a Setting, default_decay: [f64; 2], rng: &mut Rng) -> Result<Self> {
        let [x1, x2] = [(); 2].map(|()| standardised_normals(rng, ROWS));
        let mut between =
            |low: f64, high: f64| (0..ROWS).map(|_| rng.random_range(low..high)).collect();
        let columns = [
            x1,
            x2,
            between(-1.0, 1.0),
            between(-1.0, 1.0),
            between(0.3, 3.0),
        ];
        let mut world = Self {
            setting,
            spec: setting.spec(1)?,
            columns,
            losses: Vec::new(),
            truth: Truth::new(),
        };
        loop {
            world.truth = world.parameters(default_decay, rng)?;
            let loss = |(tweedie, exposure): (Tweedie, f64)| {
                let (weight, scale) = if world.spec.data.exposure_model == ExposureModel::Scale {
                    (1.0, exposure)
                } else {
                    (exposure, 1.0)
                };
                let (claims, total) = loss(
                    rng,
                    tweedie.mean.ln(),
                    tweedie.dispersion.ln(),
                    tweedie.index,
                    weight,
                );
                (claims, scale * total)
            };
            world.losses = world.laws(&world.truth).into_iter().map(loss).collect();
            let zeros =
                world.losses.iter().filter(|loss| loss.1 == 0.0).count() as f64 / ROWS as f64;
            let mean = world.losses.iter().map(|loss| loss.1).sum::<f64>() / ROWS as f64;
            let is_empty = (0..ROWS).all(|row| level(row) < 2 || world.losses[row].1 == 0.0);
            if (is_empty || !setting.empty_level)
                && (0.15..0.7).contains(&zeros)
                && mean.ln().abs() < 3.0
            {
                return Ok(world);
            }
        }
    }

    fn parameters(&self, default_decay: [f64; 2], rng: &mut Rng) -> Result<Truth> {
        let mut truth = Truth::from([("xi".into(), uniform(rng, self.spec.model.index))]);
        for (letter, terms) in [("beta", MEAN_TERMS), ("gamma", DISPERSION_TERMS)] {
            truth.insert(
                format!("{letter}[Intercept]"),
                rng.random_range(-INTERCEPT_BOUND..INTERCEPT_BOUND),
            );
            let mut shrinker = self
                .spec
                .selection
                .as_ref()
                .map(|selection| Shrinker::new(selection, rng));
            for (term, labels) in terms {
                for (k, label) in labels.iter().enumerate() {
                    let sd = match &mut shrinker {
                        Some(shrinker)
                            if !shrinker.selection.keep.iter().any(|kept| kept == term) =>
                        {
                            shrinker.sd(rng, k == 0)
                        }
                        _ => self.spec.model.prior_sd,
                    };
                    truth.insert(
                        format!("{letter}[{label}]"),
                        sd * rng.sample::<f64, _>(StandardNormal),
                    );
                }
            }
        }
        if let Some(spatial) = &self.spec.spatial {
            add_process(&mut truth, spatial, default_decay, rng)?;
        }
        Ok(truth)
    }

    /// Each row's law and exposure.
    fn laws(&self, values: &Truth) -> Vec<(Tweedie, f64)> {
        let [x1, x2, mean_offset, dispersion_offset, exposure] = &self.columns;
        let value = |name: String| values.get(&name).copied().unwrap_or(0.0);
        let [beta, gamma] = ["beta", "gamma"].map(|letter| {
            ["Intercept", "x1", "x2", "f=a", "f=b", "f=c"]
                .map(|label| value(format!("{letter}[{label}]")))
        });
        let field: Vec<f64> = (0..LOCATIONS)
            .map(|location| value(field_name(location)))
            .collect();
        let index = values["xi"];
        let offsets = f64::from(self.setting.offsets);
        let law = |row: usize| {
            let linear = |c: &[f64; 6], offset: &[f64]| {
                c[0] + c[1] * x1[row] + c[2] * x2[row] + c[3 + level(row)] + offsets * offset[row]
            };
            let mean = (linear(&beta, mean_offset) + field[row % LOCATIONS]).exp();
            (
                Tweedie {
                    mean,
                    dispersion: linear(&gamma, dispersion_offset).exp(),
                    index,
                },
                exposure[row],
            )
        };
        (0..ROWS).map(law).collect()
    }

    /// What is ranked: the estimated parameters, two locations, and three summaries that catch what no
    /// one parameter shows. The log-likelihood does so for a sampler that ignores data (Modrák et al. 2023).
    pub fn quantities(&self, values: &Truth) -> Truth {
        let fixed_index = matches!(self.spec.model.index, FixedOrUniform::Fixed(_));
        let is_ranked = |name: &str| match name {
            "xi" => !fixed_index,
            _ => {
                !name.starts_with("w[")
                    || [0, LOCATIONS - 1]
                        .map(field_name)
                        .iter()
                        .any(|ranked| ranked == name)
            }
        };
        let mut quantities: Truth = values
            .iter()
            .filter(|value| is_ranked(value.0))
            .map(|(name, &value)| (name.clone(), value))
            .collect();
        let slopes = values.iter().filter(|(name, _)| {
            !name.starts_with("w[") && name.contains('[') && !name.contains("Intercept")
        });
        quantities.insert(
            "Σ log abs(slope)".into(),
            slopes.map(|slope| slope.1.abs().ln()).sum(),
        );
        if let Some(variance) = values.get("sigma2") {
            quantities.insert(
                "Σ w² / σ²".into(),
                (0..LOCATIONS)
                    .map(|at| values[&field_name(at)].powi(2))
                    .sum::<f64>()
                    / variance,
            );
        }
        let density = if self.spec.data.exposure_model == ExposureModel::Scale {
            Tweedie::log_density_scaled
        } else {
            Tweedie::log_density
        };
        let row = |((tweedie, exposure), &(claims, total)): ((Tweedie, f64), &(f64, f64))| {
            density(
                &tweedie,
                total,
                exposure,
                self.spec
                    .data
                    .claim_count
                    .as_ref()
                    .map_or(Method::Exact, |_| Method::Claims(claims)),
            )
            .value
        };
        quantities.insert(
            "log-likelihood".into(),
            self.laws(values)
                .into_iter()
                .zip(&self.losses)
                .map(row)
                .sum(),
        );
        quantities
    }

    pub fn fit(&self, folder: &Path, seed: u64) -> Result<RunFolder> {
        let points = points();
        let cycle = |period: usize| (0..ROWS).map(|row| (row % period) as u32).collect();
        let mut table: Vec<_> = ["x1", "x2", "o1", "o2", "t"]
            .into_iter()
            .zip(self.columns.clone().map(Column::Numbers))
            .collect();
        let (claims, totals) = self.losses.iter().copied().unzip();
        table.extend([
            ("n", Column::Numbers(claims)),
            ("y", Column::Numbers(totals)),
            (
                "f",
                Column::Levels(
                    ["a", "b", "c"].map(String::from).into(),
                    (0..ROWS).map(|row| level(row) as u32).collect(),
                ),
            ),
            (
                "site",
                Column::Levels(
                    (0..LOCATIONS)
                        .map(|location| format!("s{location}"))
                        .collect(),
                    cycle(LOCATIONS),
                ),
            ),
        ]);
        table.extend([("sx", 0), ("sy", 1)].map(|(name, axis)| {
            (
                name,
                Column::Numbers((0..ROWS).map(|row| points[row % LOCATIONS][axis]).collect()),
            )
        }));
        write_table(&folder.join("data.csv"), Format::Csv, table)?;
        crate::fit(&self.setting.spec(seed)?, folder)
    }
}

/// The prior standard deviations of one sub-model's coefficients under selection.
struct Shrinker<'a> {
    selection: &'a Selection,
    alpha: f64,
    /// The horseshoe's τ and c².
    global: f64,
    slab: f64,
    /// ζ or λ, which a group shares.
    local: f64,
}

impl<'a> Shrinker<'a> {
    fn new(selection: &'a Selection, rng: &mut Rng) -> Self {
        let global = selection.global_scale * half_cauchy(rng);
        let slab = variance(rng, selection.slab_prior);
        Self {
            selection,
            alpha: rng.random(),
            global,
            slab,
            local: 0.0,
        }
    }

    fn sd(&mut self, rng: &mut Rng, starts_term: bool) -> f64 {
        let is_horseshoe = self.selection.prior == SelectionPrior::Horseshoe;
        if starts_term || !self.selection.groups {
            let zeta = if rng.random_bool(self.alpha) {
                1.0
            } else {
                self.selection.spike
            };
            self.local = if is_horseshoe { half_cauchy(rng) } else { zeta };
        }
        let square = (self.global * self.local).powi(2);
        if is_horseshoe {
            self.slab * square / (self.slab + square)
        } else {
            self.local * variance(rng, self.selection.slab_prior)
        }
        .sqrt()
    }
}

fn half_cauchy(rng: &mut Rng) -> f64 {
    rng.sample::<f64, _>(Cauchy::new(0.0, 1.0).expect("the scale is positive"))
        .abs()
}

fn add_process(
    truth: &mut Truth,
    spatial: &Spatial,
    [low, high]: [f64; 2],
    rng: &mut Rng,
) -> Result<()> {
    let covariance = Covariance {
        variance: variance(rng, spatial.variance_prior),
        nugget: if spatial.nugget {
            variance(rng, spatial.variance_prior)
        } else {
            0.0
        },
        decay: match spatial.decay {
            Some(prior) => uniform(rng, prior),
            None => rng.random_range(low.ln()..high.ln()).exp(),
        },
        smoothness: uniform(rng, spatial.smoothness),
    };
    truth.extend([
        ("sigma2".into(), covariance.variance),
        ("phi_s".into(), covariance.decay),
    ]);
    truth.extend(spatial.nugget.then(|| ("tau2".into(), covariance.nugget)));
    truth.extend(
        matches!(spatial.smoothness, FixedOrUniform::Uniform(_))
            .then(|| ("nu".into(), covariance.smoothness)),
    );

    // Without a nugget the two locations at one point are one node.
    let nodes = LOCATIONS - usize::from(!spatial.nugget);
    let neighbors = (spatial.approximation == Approximation::Vecchia).then_some(spatial.neighbors);
    let field = gaussian_field(rng, covariance, &points()[..nodes], neighbors);
    let mut field =
        field.ok_or_else(|| Error::Numerical(format!("{covariance:?} has no Cholesky factor")))?;
    field.resize(LOCATIONS, field[nodes - 1]);
    let ids: Vec<String> = (0..LOCATIONS)
        .map(|location| format!("s{location}"))
        .collect();
    tweedfield_synthetic::add_field(truth, &ids, &field);
    Ok(())
}
