//! What the motor designs share: zips, policies, rating factors and files. Each design adds its own losses.

use std::fs;
use std::path::Path;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;
use tweedfield_common::locations::Geometry;
use tweedfield_common::parameter::Hyperparameter;
use tweedfield_common::parameter::{ParameterId, SubModel};
use tweedfield_common::{Error, Result};
use tweedfield_numerics::spatial::Covariance;

use crate::draw::{Rng, gaussian_field, normal};
use crate::drift::{Drift, FIRST_YEAR};
use crate::output::add_field;
use crate::output::{Column, Format, Truth, no_field, write_table};

const SQUARE_KM_A_ZIP: f64 = 50.0;
const KM_A_DEGREE: f64 = 111.2;
const ROWS_A_FILE: usize = 2_000_000;
/// The share of zeros is set on this many trial rows.
const TRIAL_ROWS: usize = 50_000;

/// Each level has its share of the policies. The first of each factor is its largest, and its base.
#[rustfmt::skip]
const FACTORS: [(&str, &[(&str, f64)]); 6] = [
    ("car_age", &[("3", 15.0), ("0", 4.0), ("1", 10.0), ("2", 12.0), ("4", 13.0), ("5", 13.0), ("6", 12.0), ("7", 11.0), ("8+", 10.0)]),
    ("risk", &[("standard", 72.0), ("high", 28.0)]),
    ("driver_age", &[("36-55", 40.0), ("18-25", 12.0), ("26-35", 22.0), ("56-70", 21.0), ("71+", 5.0)]),
    ("gender", &[("F", 45.0), ("M", 42.0), ("U", 13.0)]),
    ("marital", &[("married", 50.0), ("single", 36.0), ("unknown", 14.0)]),
    ("deductible", &[("F", 39.0), ("A", 3.0), ("B", 2.0), ("C", 7.0), ("D", 12.0), ("E", 22.0), ("G", 13.0), ("H", 2.0)]),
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
    /// The years over which the map drifts, or 0 for a map that stays.
    pub periods: usize,
    pub seed: u64,
}

pub(crate) struct Policy {
    zip: usize,
    /// From 0, for the first year.
    period: usize,
    levels: [usize; FACTORS.len()],
    pub score: f64,
    pub exposure: f64,
}

/// For each level of each factor, its label and its effects on a design's two linear predictors.
pub(crate) struct LevelEffects([Vec<(String, [f64; 2])>; FACTORS.len()]);

impl LevelEffects {
    /// A level that `acting` does not name has no effect.
    pub fn new(acting: &[(&str, [f64; 2])]) -> Self {
        Self(FACTORS.map(|(factor, levels)| {
            let with_effects = |(level, _): &(&str, f64)| {
                let label = format!("{factor}={level}");
                let found = acting.iter().find(|(name, _)| *name == label);
                (label, found.map_or([0.0; 2], |found| found.1))
            };
            levels.iter().map(with_effects).collect()
        }))
    }

    pub fn added_to(&self, start: [f64; 2], policy: &Policy) -> [f64; 2] {
        let levels = self.0.iter().zip(policy.levels);
        let effects = levels.map(|(factor, level)| factor[level].1);
        effects.fold(start, |sum, next| [sum[0] + next[0], sum[1] + next[1]])
    }

    pub fn truth(&self, sub_models: [SubModel; 2]) -> Truth {
        let mut truth = Truth::new();
        for (label, effects) in self.0.iter().flat_map(|factor| &factor[1..]) {
            let name = |sub_model| ParameterId::Coefficient(sub_model, label.clone()).to_string();
            truth.extend(sub_models.map(name).into_iter().zip(*effects));
        }
        truth
    }
}

/// Draws policies, in zips that have `FIELDS` spatial effects.
pub(crate) struct Book<const FIELDS: usize> {
    portfolio: Portfolio,
    ids: Vec<String>,
    places: Vec<[f64; 2]>,
    processes: [(Covariance, Drift); FIELDS],
    /// For each process, the field of each period. With periods there is one more, for the year after the data.
    fields: [Vec<Vec<f64>>; FIELDS],
    zips: WeightedIndex<f64>,
    levels: Vec<WeightedIndex<f64>>,
}

impl<const FIELDS: usize> Book<FIELDS> {
    /// The processes' decays are per km.
    pub fn new(
        rng: &mut Rng,
        portfolio: Portfolio,
        processes: [(Covariance, Drift); FIELDS],
    ) -> Result<Self> {
        let places = places(rng, portfolio.zips);
        let points: Vec<_> = places
            .iter()
            .map(|&place| Geometry::LonLat.embed(place))
            .collect();
        let mut fields = [const { Vec::new() }; FIELDS];
        for (field, (lasting, drift)) in fields.iter_mut().zip(processes) {
            let years = Vec::from_iter((0..).take(portfolio.periods + 1));
            *field = match portfolio.periods {
                0 => gaussian_field(rng, lasting, &points, None).map(|only| vec![only]),
                _ => drift.fields(rng, lasting, &points, None, &years),
            }
            .ok_or_else(no_field)?;
        }
        let weighted = |weights: Vec<f64>| {
            WeightedIndex::new(weights)
                .map_err(|_| Error::Usage("there must be at least one zip".into()))
        };
        Ok(Self {
            portfolio,
            ids: (0..portfolio.zips)
                .map(|zip| format!("{:05}", 1001 + zip))
                .collect(),
            processes,
            fields,
            zips: weighted(places.iter().map(|_| normal(rng).exp()).collect())?,
            places,
            levels: FACTORS
                .iter()
                .map(|(_, levels)| weighted(levels.iter().map(|level| level.1).collect()))
                .collect::<Result<_>>()?,
        })
    }

    /// Each field's effect on a policy.
    pub fn effects(&self, policy: &Policy) -> [f64; FIELDS] {
        (self.fields.each_ref()).map(|field| field[policy.period][policy.zip])
    }

    /// Adds the processes' parameters and their fields, as a run reports them.
    pub fn add_truth(&self, truth: &mut Truth, sub_models: [SubModel; FIELDS]) {
        for ((sub_model, (lasting, drift)), fields) in
            sub_models.into_iter().zip(self.processes).zip(&self.fields)
        {
            let named =
                |(which, value)| (ParameterId::Process(sub_model, which).to_string(), value);
            truth.extend(
                [
                    (Hyperparameter::Variance, lasting.variance),
                    (Hyperparameter::Decay, lasting.decay),
                ]
                .map(named),
            );
            match self.portfolio.periods {
                0 => _ = add_field(truth, sub_model, &self.ids, &fields[0]),
                fitted => {
                    let years = Vec::from_iter((FIRST_YEAR..).take(fitted + 1));
                    drift.add_truth(truth, sub_model, &self.ids, fields, (&years, fitted));
                }
            }
        }
    }

    /// Policies that are not written, on which a design solves for its share of zeros.
    pub fn trial(&self, rng: &mut Rng) -> impl Iterator<Item = Policy> {
        (0..TRIAL_ROWS).map(|_| self.policy(rng, usize::MAX))
    }

    /// The first rows take the zips and the periods in turn, so that none is left without a policy.
    fn policy(&self, rng: &mut Rng, row: usize) -> Policy {
        let zip = if row < self.ids.len() {
            row
        } else {
            rng.sample(&self.zips)
        };
        let levels = std::array::from_fn(|factor| rng.sample(&self.levels[factor]));
        let score = if self.portfolio.continuous {
            (1e6 * normal(rng)).round() / 1e6
        } else {
            0.0
        };
        let exposure = if rng.random() {
            1.0
        } else {
            f64::from(rng.random_range(40..1000u32)) / 1000.0
        };
        let period = match self.portfolio.periods {
            0 => 0,
            periods if row < periods => row,
            periods => rng.random_range(0..periods),
        };
        Policy {
            zip,
            period,
            levels,
            score,
            exposure,
        }
    }

    /// Writes the policies and the zips, and returns the policies' path within `folder`.
    /// `loss` draws a policy's number of claims and their total.
    pub fn write(
        &self,
        rng: &mut Rng,
        folder: &Path,
        format: Format,
        loss: impl Fn(&mut Rng, &Policy) -> (f64, f64),
    ) -> Result<String> {
        let rows = self.portfolio.rows;
        let extension = format.extension();
        let is_one_file = rows <= ROWS_A_FILE;
        let data = if is_one_file {
            format!("policies.{extension}")
        } else {
            "policies".into()
        };
        if !is_one_file {
            fs::create_dir_all(folder.join(&data))
                .map_err(Error::io("create", &folder.join(&data)))?;
        }
        for first in (0..rows).step_by(ROWS_A_FILE) {
            let policies: Vec<Policy> = (first..rows.min(first + ROWS_A_FILE))
                .map(|row| self.policy(rng, row))
                .collect();
            let (claims, payments) = policies.iter().map(|policy| loss(rng, policy)).unzip();
            let mut columns = self.columns(&policies);
            columns.extend([
                ("claims", Column::Numbers(claims)),
                ("payment", Column::Numbers(payments)),
            ]);
            let file = if is_one_file {
                data.clone()
            } else {
                format!("{data}/part-{:04}.{extension}", first / ROWS_A_FILE)
            };
            write_table(&folder.join(file), format, columns)?;
        }
        let degrees =
            |axis: usize| Column::Numbers(self.places.iter().map(|place| place[axis]).collect());
        let ids = Column::Levels(self.ids.clone(), (0..self.ids.len() as u32).collect());
        let zips = vec![("zip", ids), ("lon", degrees(0)), ("lat", degrees(1))];
        write_table(&folder.join("zips.csv"), Format::Csv, zips)?;
        Ok(data)
    }

    fn columns(&self, policies: &[Policy]) -> Vec<(&'static str, Column)> {
        let numbers =
            |value: fn(&Policy) -> f64| Column::Numbers(policies.iter().map(value).collect());
        let zips = policies.iter().map(|policy| policy.zip as u32).collect();
        let mut columns = vec![("zip", Column::Levels(self.ids.clone(), zips))];
        if self.portfolio.periods > 0 {
            columns.push((
                "year",
                numbers(|policy| f64::from(FIRST_YEAR) + policy.period as f64),
            ));
        }
        for (factor, (name, levels)) in FACTORS.iter().enumerate() {
            let codes = policies
                .iter()
                .map(|policy| policy.levels[factor] as u32)
                .collect();
            let levels = levels.iter().map(|level| level.0.into()).collect();
            columns.push((name, Column::Levels(levels, codes)));
        }
        if self.portfolio.continuous {
            columns.push(("score", numbers(|policy| policy.score)));
        }
        columns.push(("exposure", numbers(|policy| policy.exposure)));
        columns
    }
}

/// Longitudes and latitudes in a region of the right area: half spread evenly, and half in towns.
pub(crate) fn places(rng: &mut Rng, zips: usize) -> Vec<[f64; 2]> {
    let height = ((zips as f64 * SQUARE_KM_A_ZIP / 1.5).sqrt() / KM_A_DEGREE).min(60.0);
    let mut anywhere = || {
        [
            -95.0 + 2.0 * height * (rng.random::<f64>() - 0.5),
            40.0 + height * (rng.random::<f64>() - 0.5),
        ]
    };
    let mut places: Vec<[f64; 2]> = (0..zips.div_ceil(2)).map(|_| anywhere()).collect();
    let towns = zips.div_ceil(40);
    for zip in places.len()..zips {
        places.push(places[zip % towns].map(|degrees| degrees + 6.0 / KM_A_DEGREE * normal(rng)));
    }
    places
        .into_iter()
        .map(|place| place.map(|degrees| (degrees * 1e5).round() / 1e5))
        .collect()
}

/// The factors as a formula. Nearly all of its levels are numbers, so `car_age` is marked as a factor.
pub(crate) fn factor_terms() -> String {
    FACTORS
        .map(|(name, _)| {
            if name == "car_age" {
                "C(car_age)"
            } else {
                name
            }
        })
        .join(" + ")
}

/// The end of a spec's `[model]`, and the start of its `[spatial]`.
pub(crate) fn base_levels_and_zips(portfolio: &Portfolio) -> String {
    let time = if portfolio.periods > 0 {
        "time = \"year\"\n"
    } else {
        ""
    };
    let bases = FACTORS
        .map(|(name, levels)| format!("{name} = \"{}\"", levels[0].0))
        .join(", ");
    format!(
        "base_levels = {{ {bases} }}\n\n\
         [spatial]\nlocation = \"zip\"\ntable = \"zips.csv\"\nlonlat = [\"lon\", \"lat\"]\n{time}"
    )
}
