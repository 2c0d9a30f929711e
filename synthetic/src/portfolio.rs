//! A motor portfolio in the shape of the paper's Connecticut study, on invented zips.

use std::fs;
use std::path::Path;

use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use tweedfield_common::locations::Geometry;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::spatial::Covariance;

use crate::draw::{Rng, dispersion_shift, gaussian_field, loss, normal};
use crate::output::{
    Column, Format, Truth, add_field, no_field, write_spec_and_truth, write_table,
};

const INDEX: f64 = 1.667;
const LOG_BASE_RATE: f64 = 6.0;
const SCORE_EFFECT: f64 = 0.15;
/// The decay is per km.
const PROCESS: Covariance = Covariance {
    variance: 0.05,
    nugget: 0.0,
    decay: 0.04,
    smoothness: 0.5,
};
const SQUARE_KM_A_ZIP: f64 = 50.0;
const KM_A_DEGREE: f64 = 111.2;
const ROWS_A_FILE: usize = 2_000_000;
/// The share of zeros is set on this many trial rows.
const TRIAL_ROWS: usize = 50_000;

/// A level's name, its share of the policies, and its effects on log μ and log φ.
type Level = (&'static str, f64, f64, f64);

/// The first level of each factor is its largest, and its base.
#[rustfmt::skip]
const FACTORS: [(&str, &[Level]); 6] = [
    ("car_age", &[
        ("3", 15.0, 0.0, 0.0), ("0", 4.0, -0.35, 0.9), ("1", 10.0, 0.0, 0.2), ("2", 12.0, 0.0, 0.0), ("4", 13.0, 0.0, 0.0),
        ("5", 13.0, 0.0, 0.0), ("6", 12.0, -0.15, 0.0), ("7", 11.0, -0.25, 0.15), ("8+", 10.0, -0.4, 0.25),
    ]),
    ("risk", &[("standard", 72.0, 0.0, 0.0), ("high", 28.0, 0.3, -0.15)]),
    ("driver_age", &[("36-55", 40.0, 0.0, 0.0), ("18-25", 12.0, 0.6, 0.0), ("26-35", 22.0, 0.3, 0.0), ("56-70", 21.0, -0.2, 0.0), ("71+", 5.0, 0.0, -0.3)]),
    ("gender", &[("F", 45.0, 0.0, 0.0), ("M", 42.0, 0.2, 0.0), ("U", 13.0, -0.5, 0.0)]),
    ("marital", &[("married", 50.0, 0.0, 0.0), ("single", 36.0, 0.0, 0.0), ("unknown", 14.0, 0.0, 0.0)]),
    ("deductible", &[
        ("F", 39.0, 0.0, 0.0), ("A", 3.0, -0.7, 0.4), ("B", 2.0, 0.3, -0.5), ("C", 7.0, -0.4, 0.0),
        ("D", 12.0, -0.2, -0.2), ("E", 22.0, 0.0, 0.0), ("G", 13.0, 0.0, 0.4), ("H", 2.0, 0.0, 0.8),
    ]),
];

#[derive(Clone, Copy, Debug)]
pub struct Portfolio {
    pub rows: usize,
    /// At most `rows`.
    pub zips: usize,
    /// The expected share of policies without a claim.
    pub zeros: f64,
    /// Adds the real-valued covariate `score`, so that no two policies are alike.
    pub continuous: bool,
    pub seed: u64,
}

struct Policy {
    zip: usize,
    levels: [usize; FACTORS.len()],
    score: f64,
    /// log μ, log φ without its intercept, and the exposure.
    row: [f64; 3],
}

/// Draws policies.
struct Book {
    zips: WeightedIndex<f64>,
    levels: Vec<WeightedIndex<f64>>,
    field: Vec<f64>,
    continuous: bool,
}

impl Book {
    /// The first rows take the zips in turn, so that none is left without a policy.
    fn policy(&self, rng: &mut Rng, row: usize) -> Policy {
        let zip = if row < self.field.len() {
            row
        } else {
            rng.sample(&self.zips)
        };
        let levels = std::array::from_fn(|factor| rng.sample(&self.levels[factor]));
        let score = if self.continuous {
            (1e6 * normal(rng)).round() / 1e6
        } else {
            0.0
        };
        let exposure = if rng.random() {
            1.0
        } else {
            f64::from(rng.random_range(40..1000u32)) / 1000.0
        };
        let mut row = [
            LOG_BASE_RATE + self.field[zip] + SCORE_EFFECT * score,
            0.0,
            exposure,
        ];
        for ((_, factor), level) in FACTORS.iter().zip(levels) {
            let (_, _, mean, dispersion): Level = factor[level];
            row[0] += mean;
            row[1] += dispersion;
        }
        Policy {
            zip,
            levels,
            score,
            row,
        }
    }
}

impl Portfolio {
    pub fn write(&self, folder: &Path, format: Format) -> Result<Truth> {
        let rng = &mut Rng::seed_from_u64(self.seed);
        let places = self.places(rng);
        let ids: Vec<String> = (0..self.zips)
            .map(|zip| format!("{:05}", 1001 + zip))
            .collect();
        let points: Vec<_> = places
            .iter()
            .map(|&place| Geometry::LonLat.embed(place))
            .collect();
        let weighted = |weights: Vec<f64>| {
            WeightedIndex::new(weights)
                .map_err(|_| Error::Usage("there must be at least one zip".into()))
        };
        let book = Book {
            field: gaussian_field(rng, PROCESS, &points, None).ok_or_else(no_field)?,
            zips: weighted(ids.iter().map(|_| normal(rng).exp()).collect())?,
            levels: FACTORS
                .iter()
                .map(|(_, levels)| weighted(levels.iter().map(|level| level.1).collect()))
                .collect::<Result<_>>()?,
            continuous: self.continuous,
        };
        let trial: Vec<_> = (0..TRIAL_ROWS)
            .map(|_| book.policy(rng, usize::MAX).row)
            .collect();
        let log_dispersion = dispersion_shift(&trial, INDEX, self.zeros);

        let is_one_file = self.rows <= ROWS_A_FILE;
        let data = if is_one_file {
            format!("policies.{}", format.extension())
        } else {
            "policies".into()
        };
        if !is_one_file {
            fs::create_dir_all(folder.join(&data))
                .map_err(Error::io("create", &folder.join(&data)))?;
        }
        for first in (0..self.rows).step_by(ROWS_A_FILE) {
            let policies: Vec<Policy> = (first..self.rows.min(first + ROWS_A_FILE))
                .map(|row| book.policy(rng, row))
                .collect();
            let file = if is_one_file {
                data.clone()
            } else {
                format!(
                    "{data}/part-{:04}.{}",
                    first / ROWS_A_FILE,
                    format.extension()
                )
            };
            write_table(
                &folder.join(file),
                format,
                self.columns(rng, &policies, &ids, log_dispersion),
            )?;
        }
        let mut table = vec![(
            "zip",
            Column::Levels(ids.clone(), (0..self.zips as u32).collect()),
        )];
        table.extend([("lon", 0), ("lat", 1)].map(|(name, axis)| {
            (
                name,
                Column::Numbers(places.iter().map(|place| place[axis]).collect()),
            )
        }));
        write_table(&folder.join("zips.csv"), Format::Csv, table)?;

        let mut truth = self.truth(log_dispersion);
        add_field(&mut truth, &ids, &book.field);
        write_spec_and_truth(folder, &self.spec(&data), &truth)?;
        Ok(truth)
    }

    /// Longitudes and latitudes in a region of the right area: half spread evenly, and half in towns.
    fn places(&self, rng: &mut Rng) -> Vec<[f64; 2]> {
        let height = ((self.zips as f64 * SQUARE_KM_A_ZIP / 1.5).sqrt() / KM_A_DEGREE).min(60.0);
        let mut anywhere = || {
            [
                -95.0 + 2.0 * height * (rng.random::<f64>() - 0.5),
                40.0 + height * (rng.random::<f64>() - 0.5),
            ]
        };
        let mut places: Vec<[f64; 2]> = (0..self.zips.div_ceil(2)).map(|_| anywhere()).collect();
        let towns = self.zips.div_ceil(40);
        for zip in places.len()..self.zips {
            places
                .push(places[zip % towns].map(|degrees| degrees + 6.0 / KM_A_DEGREE * normal(rng)));
        }
        places
            .into_iter()
            .map(|place| place.map(|degrees| (degrees * 1e5).round() / 1e5))
            .collect()
    }

    fn columns(
        &self,
        rng: &mut Rng,
        policies: &[Policy],
        ids: &[String],
        log_dispersion: f64,
    ) -> Vec<(&'static str, Column)> {
        let numbers =
            |value: fn(&Policy) -> f64| Column::Numbers(policies.iter().map(value).collect());
        let mut columns = vec![(
            "zip",
            Column::Levels(
                ids.to_vec(),
                policies.iter().map(|policy| policy.zip as u32).collect(),
            ),
        )];
        for (factor, (name, levels)) in FACTORS.iter().enumerate() {
            let codes = policies
                .iter()
                .map(|policy| policy.levels[factor] as u32)
                .collect();
            columns.push((
                name,
                Column::Levels(levels.iter().map(|level| level.0.into()).collect(), codes),
            ));
        }
        columns.extend(
            self.continuous
                .then(|| ("score", numbers(|policy| policy.score))),
        );
        let (claims, payments) = policies
            .iter()
            .map(|&Policy { row, .. }| loss(rng, row[0], row[1] + log_dispersion, INDEX, row[2]))
            .unzip();
        columns.extend([
            ("exposure", numbers(|policy| policy.row[2])),
            ("claims", Column::Numbers(claims)),
            ("payment", Column::Numbers(payments)),
        ]);
        columns
    }

    fn truth(&self, log_dispersion: f64) -> Truth {
        let scalars = [
            ("beta[Intercept]", LOG_BASE_RATE),
            ("gamma[Intercept]", log_dispersion),
            ("xi", INDEX),
            ("sigma2", PROCESS.variance),
            ("phi_s", PROCESS.decay),
        ];
        let scalars = scalars
            .into_iter()
            .chain(self.continuous.then_some(("beta[score]", SCORE_EFFECT)));
        let mut truth: Truth = scalars.map(|(name, value)| (name.into(), value)).collect();
        for (factor, levels) in FACTORS {
            for (level, _, mean, dispersion) in &levels[1..] {
                truth.extend([
                    (format!("beta[{factor}={level}]"), *mean),
                    (format!("gamma[{factor}={level}]"), *dispersion),
                ]);
            }
        }
        truth
    }

    fn spec(&self, data: &str) -> String {
        // Nearly all of its levels are numbers, so `car_age` is marked as a factor.
        let factors = FACTORS
            .map(|(name, _)| {
                if name == "car_age" {
                    "C(car_age)"
                } else {
                    name
                }
            })
            .join(" + ");
        let bases = FACTORS
            .map(|(name, levels)| format!("{name} = \"{}\"", levels[0].0))
            .join(", ");
        let score = if self.continuous { " + score" } else { "" };
        format!(
            "[data]\npath = \"{data}\"\nresponse = \"payment\"\nexposure = \"exposure\"\n\n\
             [model]\nmean = \"{factors}{score}\"\ndispersion = \"{factors}\"\nbase_levels = {{ {bases} }}\n\n\
             [spatial]\nlocation = \"zip\"\ntable = \"zips.csv\"\nlonlat = [\"lon\", \"lat\"]\ndecay = [0.003, 0.3]\n\n[selection]\n"
        )
    }
}
