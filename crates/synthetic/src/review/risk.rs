//! The policyholders of the review's book, and what each one truly costs.

use rand::RngExt;

use crate::draw::{Rng, normal};

pub const PERILS: [&str; 3] = ["BI", "GLASS", "PD"];
/// For each peril: the claims a year of the base risk, their mean size in the year of the rates, and the sd of their logs.
const BASES: [[f64; 3]; 3] = [
    [0.012, 7000.0, 1.3],
    [0.09, 400.0, 0.4],
    [0.08, 1500.0, 0.9],
];
/// Each has its relativity and its share of the policies.
pub const DEDUCTIBLES: [(u32, f64, f64); 4] = [
    (250, 1.1, 0.25),
    (500, 1.0, 0.45),
    (1000, 0.85, 0.22),
    (2000, 0.7, 0.08),
];
pub const OCCUPATIONS: [&str; 3] = ["nurse", "office", "trades"];
pub const COLOURS: [&str; 4] = ["blue", "grey", "red", "white"];
pub const MAKES: usize = 40;
pub const SHARE_OF_MEN: f64 = 0.6;
pub const RELATIVITY_OF_MEN: f64 = 1.4;

#[derive(Clone, Copy)]
pub struct Risk {
    pub age: f64,
    pub bonus_malus: f64,
    pub power: f64,
    pub vehicle_age: f64,
    /// NaN where it was not declared.
    pub income: f64,
    pub is_male: bool,
    pub is_diesel: bool,
    pub is_for_work: bool,
    /// It has no effect, and is a proxy for sex.
    pub occupation: u32,
    /// It has no effect.
    pub colour: u32,
    pub make: u32,
    pub deductible: u32,
    pub postcode: u32,
}

/// The effects on the log of the frequency that differ from one seed to the next.
pub struct Effects {
    pub makes: Vec<f64>,
    pub postcodes: Vec<f64>,
}

/// An index, with these chances. The last takes what they leave.
fn chosen(rng: &mut Rng, chances: &[f64]) -> u32 {
    let mut left: f64 = rng.random();
    chances[..chances.len() - 1]
        .iter()
        .take_while(|&&chance| {
            left -= chance;
            left >= 0.0
        })
        .count() as u32
}

pub fn deductible(rng: &mut Rng) -> u32 {
    chosen(rng, &DEDUCTIBLES.map(|own| own.2))
}

impl Risk {
    pub fn draw(rng: &mut Rng, postcode: u32) -> Self {
        let is_male = rng.random_bool(SHARE_OF_MEN);
        let age =
            18.0 + (65.0 * rng.random::<f64>().powf(1.2) * rng.random::<f64>().powf(0.3)).floor();
        Self {
            age,
            // The young have had less time to earn a bonus.
            bonus_malus: (12.0 * (-(age - 18.0) / 20.0).exp() + 3.5 * normal(rng))
                .round()
                .clamp(0.0, 22.0),
            power: (55.0 * (0.3 * normal(rng)).exp()).round(),
            vehicle_age: (10.0 * (rng.random::<f64>() + rng.random::<f64>()) - 3.0)
                .abs()
                .floor(),
            income: if rng.random_bool(0.08) {
                f64::NAN
            } else {
                100.0 * (330.0 * (0.4 * normal(rng)).exp()).round()
            },
            is_male,
            is_diesel: rng.random_bool(0.3),
            is_for_work: rng.random_bool(0.1),
            occupation: chosen(
                rng,
                &if is_male {
                    [0.03, 0.47, 0.5]
                } else {
                    [0.55, 0.42, 0.03]
                },
            ),
            colour: rng.random_range(0..COLOURS.len() as u32),
            // A few makes are common, and most are rare.
            make: ((MAKES + 1) as f64).powf(rng.random()) as u32 - 1,
            deductible: deductible(rng),
            postcode,
        }
    }

    pub fn a_year_on(self) -> Self {
        Self {
            age: self.age + 1.0,
            vehicle_age: self.vehicle_age + 1.0,
            ..self
        }
    }

    pub fn sex_relativity(&self) -> f64 {
        if self.is_male { RELATIVITY_OF_MEN } else { 1.0 }
    }

    /// Claims a year, for each peril.
    pub fn frequencies(&self, effects: &Effects, sex_relativity: f64) -> [f64; 3] {
        let [diesel, work, undeclared, powerful] = [
            self.is_diesel,
            self.is_for_work,
            self.income.is_nan(),
            self.power > 70.0,
        ]
        .map(f64::from);
        let youth = (-(self.age - 18.0) / 7.0).exp();
        let driver = sex_relativity.ln()
            + (0.7 + 0.9 * powerful) * youth
            + 0.045 * self.bonus_malus
            + 0.25 * undeclared
            + effects.postcodes[self.postcode as usize];
        let logs = [
            driver + 0.2 * work,
            0.3 * diesel + 0.4 * work - 0.04 * self.vehicle_age,
            driver + 0.15 * diesel + effects.makes[self.make as usize],
        ];
        std::array::from_fn(|peril| {
            BASES[peril][0] * DEDUCTIBLES[self.deductible as usize].1 * logs[peril].exp()
        })
    }

    pub fn mean_size(&self, peril: usize) -> f64 {
        BASES[peril][1]
            * if PERILS[peril] == "PD" {
                (0.004 * (self.power - 55.0)).exp()
            } else {
                1.0
            }
    }

    pub fn claim_size(&self, rng: &mut Rng, peril: usize) -> f64 {
        let spread = BASES[peril][2];
        self.mean_size(peril) * (spread * (normal(rng) - 0.5 * spread)).exp()
    }
}
