//! The synthetic designs of Halder, Mohammed and Dey. `studies/results/paper.md` lists what we chose where
//! the paper leaves a setting open.

use std::f64::consts::PI;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::spatial::{Covariance, Point};

use crate::draw::{
    Rng, dispersion_shift, gaussian_field, loss, normal, standardise, standardised_normals,
};
use crate::output::{
    Column, Format, Truth, add_field, no_field, write_spec_and_truth, write_table,
};

const INDEX: f64 = 1.5;
const PROCESS: Covariance = Covariance {
    variance: 1.5,
    nugget: 0.0,
    decay: 3.0,
    smoothness: 0.5,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    None,
    /// Pattern 1: a Gaussian process with an exponential covariance.
    Process,
    /// Pattern 2: N(5 (sin 3πx + cos 3πy), 1).
    Waves,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effects {
    /// Nine independent covariates, with effects drawn afresh.
    Random {
        /// The expected share of rows without a loss.
        zeros: f64,
        /// Of the covariates that act on either sub-model, the percentage that act on both: 0, 50 or 100.
        overlap: u32,
    },
    /// Six covariates with the paper's fixed effects, the last two of which vary over space.
    SpatialCovariates,
}

#[derive(Clone, Copy, Debug)]
pub struct PaperDesign {
    pub rows: usize,
    /// At most `rows`.
    pub locations: usize,
    pub pattern: Pattern,
    pub effects: Effects,
    pub seed: u64,
}

impl PaperDesign {
    pub fn write(&self, folder: &Path, format: Format) -> Result<Truth> {
        let rng = &mut Rng::seed_from_u64(self.seed);
        let points: Vec<Point> = (0..self.locations)
            .map(|_| [rng.random(), rng.random(), 0.0])
            .collect();
        let field = match self.pattern {
            Pattern::None => vec![0.0; points.len()],
            Pattern::Process => gaussian_field(rng, PROCESS, &points, None).ok_or_else(no_field)?,
            Pattern::Waves => points
                .iter()
                .map(|at| 5.0 * ((3.0 * PI * at[0]).sin() + (3.0 * PI * at[1]).cos()) + normal(rng))
                .collect(),
        };
        let sites: Vec<usize> = (0..self.rows).map(|row| row % self.locations).collect();
        let (covariates, beta, mut gamma) = self.covariates_and_effects(rng, &sites, &points);

        let linear = |effects: &[f64], row: usize| {
            effects[0]
                + effects[1..]
                    .iter()
                    .zip(&covariates)
                    .map(|(b, x)| b * x[row])
                    .sum::<f64>()
        };
        let rows: Vec<[f64; 3]> = (0..self.rows)
            .map(|row| {
                [
                    linear(&beta, row) + field[sites[row]],
                    linear(&gamma, row),
                    1.0,
                ]
            })
            .collect();
        let shift = match self.effects {
            Effects::Random { zeros, .. } => dispersion_shift(&rows, INDEX, zeros),
            Effects::SpatialCovariates => 0.0,
        };
        gamma[0] += shift;
        let totals = rows
            .iter()
            .map(|row| loss(rng, row[0], row[1] + shift, INDEX, 1.0).1)
            .collect();

        let names: Vec<String> = (1..=covariates.len()).map(|k| format!("x{k}")).collect();
        let ids: Vec<String> = (1..=self.locations)
            .map(|site| format!("s{site}"))
            .collect();
        let mut truth = Truth::from([("xi".into(), INDEX)]);
        for (letter, effects) in [("beta", &beta), ("gamma", &gamma)] {
            let labels = ["Intercept"]
                .into_iter()
                .chain(names.iter().map(String::as_str));
            truth.extend(
                labels
                    .zip(effects)
                    .map(|(label, &effect)| (format!("{letter}[{label}]"), effect)),
            );
        }
        if self.pattern != Pattern::None {
            add_field(&mut truth, SubModel::Mean, &ids, &field);
        }
        if self.pattern == Pattern::Process {
            truth.extend([
                ("sigma2".into(), PROCESS.variance),
                ("phi_s".into(), PROCESS.decay),
            ]);
        }

        let mut columns = vec![("y", Column::Numbers(totals))];
        columns.extend(
            names
                .iter()
                .map(String::as_str)
                .zip(covariates.into_iter().map(Column::Numbers)),
        );
        columns.push((
            "site",
            Column::Levels(ids, sites.iter().map(|&site| site as u32).collect()),
        ));
        columns.extend([("sx", 0), ("sy", 1)].map(|(name, axis)| {
            (
                name,
                Column::Numbers(sites.iter().map(|&site| points[site][axis]).collect()),
            )
        }));
        let file = format!("data.{}", format.extension());
        write_table(&folder.join(&file), format, columns)?;
        write_spec_and_truth(folder, &self.spec(&file, &names.join(" + ")), &truth)?;
        Ok(truth)
    }

    /// The columns, and β and γ with their intercepts first.
    fn covariates_and_effects(
        &self,
        rng: &mut Rng,
        sites: &[usize],
        points: &[Point],
    ) -> (Vec<Vec<f64>>, Vec<f64>, Vec<f64>) {
        let Effects::Random { zeros, overlap } = self.effects else {
            let mut covariates: Vec<_> = (0..4)
                .map(|_| standardised_normals(rng, self.rows))
                .collect();
            for (height, frequency) in [(5.0, 3.0 * PI), (2.0, PI)] {
                let wave =
                    |at: Point| height * ((frequency * at[0]).cos() + (frequency * at[1]).sin());
                covariates.push(standardise(
                    sites
                        .iter()
                        .map(|&site| wave(points[site]) + normal(rng))
                        .collect(),
                ));
            }
            return (
                covariates,
                vec![1.0, 1.5, 1e-5, 1.4, 1.1, 1e-5, 2.5],
                vec![1.0, 1e-5, 1.5, 1.1, 1e-5, -2.5, 1e-5],
            );
        };
        let (in_mean, in_dispersion) = match overlap {
            0 => (1..=4, 5..=8),
            50 => (1..=6, 3..=8),
            _ => (1..=5, 1..=5),
        };
        let mut effects = |intercept: f64, acting: std::ops::RangeInclusive<usize>, size: f64| {
            let slopes = (1..=9).map(|k| {
                if acting.contains(&k) {
                    size + 0.1 * normal(rng)
                } else {
                    0.0
                }
            });
            [intercept].into_iter().chain(slopes).collect()
        };
        let beta = effects(1.0, in_mean, if zeros < 0.7 { 0.5 } else { 1.0 });
        let gamma = effects(0.0, in_dispersion, 0.5);
        (
            (0..9)
                .map(|_| standardised_normals(rng, self.rows))
                .collect(),
            beta,
            gamma,
        )
    }

    /// With the paper's priors.
    fn spec(&self, file: &str, terms: &str) -> String {
        let spatial = match self.pattern {
            Pattern::None => "",
            _ => {
                "[spatial]\nlocation = \"site\"\nxy = [\"sx\", \"sy\"]\ndecay = [0.0, 30.0]\nvariance_prior = { shape = 2.0, rate = 1.0 }\n\n"
            }
        };
        format!(
            "[data]\npath = \"{file}\"\nresponse = \"y\"\n\n\
             [model]\nmean = \"{terms}\"\ndispersion = \"{terms}\"\nprior_sd = 1000.0\n\n{spatial}[selection]\n"
        )
    }
}
