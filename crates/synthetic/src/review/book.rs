//! Four years of policy terms, their claims, and the policies that are in force after them.

use rand::distr::weighted::WeightedIndex;
use rand::{RngExt, SeedableRng};
use rand_distr::Poisson;
use tweedfield_common::locations::Geometry;
use tweedfield_common::{Error, Result};
use tweedfield_numerics::spatial::Covariance;

use super::risk::{self, Effects, MAKES, Risk};
use crate::book::places;
use crate::draw::{Rng, gaussian_field, normal};
use crate::output::no_field;

pub const FIRST_YEAR: u32 = 2022;
/// The year after the last of the experience.
pub const YEAR_OF_RATES: u32 = 2026;
/// Ultimate over known, for the claims and for the losses of each year.
pub const DEVELOPMENT: [[f64; 2]; 4] = [[1.0, 1.0], [1.0, 1.0], [1.02, 1.05], [1.12, 1.25]];
pub const SEVERITY_TREND: f64 = 0.06;
/// In each year, this share of the policies lapses, and as many change their deductible.
const CHURN: f64 = 0.1;
/// One claim in this many is booked to a policy that does not exist.
const CLAIMS_TO_A_STRAY: u32 = 3000;
const MAP: Covariance = Covariance {
    variance: 0.04,
    nugget: 0.0,
    decay: 0.06,
    smoothness: 0.5,
};

pub struct Term {
    pub policy: u32,
    pub risk: Risk,
    pub year: u32,
    /// The first and the last, counted from 0 in their year.
    pub days: [u32; 2],
}

pub struct Claim {
    /// None for a stray.
    pub policy: Option<u32>,
    pub year: u32,
    pub day: u32,
    pub peril: u32,
    pub amount: f64,
}

pub struct Book {
    pub places: Vec<[f64; 2]>,
    pub effects: Effects,
    pub policies: u32,
    pub terms: Vec<Term>,
    pub in_force: Vec<Term>,
    pub claims: Vec<Claim>,
}

pub fn days_in(year: u32) -> u32 {
    365 + u32::from(year.is_multiple_of(4))
}

impl Term {
    pub fn exposure(&self) -> f64 {
        (1e5 * f64::from(self.days[1] - self.days[0] + 1) / f64::from(days_in(self.year))).round()
            / 1e5
    }
}

impl Book {
    pub fn draw(rows: usize, postcodes: usize, seed: u64) -> Result<Self> {
        let rng = &mut Rng::seed_from_u64(seed);
        let places = places(rng, postcodes);
        let points = Vec::from_iter(places.iter().map(|&place| Geometry::LonLat.embed(place)));
        let effects = Effects {
            postcodes: gaussian_field(rng, MAP, &points, None).ok_or_else(no_field)?,
            makes: Vec::from_iter((0..MAKES).map(|_| 0.12 * normal(rng))),
        };
        let postcodes = WeightedIndex::new(places.iter().map(|_| normal(rng).exp()))
            .map_err(|_| Error::Usage("there must be at least one location".into()))?;
        let mut book = Self {
            places,
            effects,
            policies: 0,
            terms: Vec::new(),
            in_force: Vec::new(),
            claims: Vec::new(),
        };
        while book.terms.len() < rows {
            let postcode = rng.sample(&postcodes) as u32;
            book.add_policy(rng, postcode);
        }
        book.terms.truncate(rows);
        book.add_claims(rng);
        Ok(book)
    }

    fn add_policy(&mut self, rng: &mut Rng, postcode: u32) {
        let (policy, mut risk) = (self.policies, Risk::draw(rng, postcode));
        self.policies += 1;
        // Each later year's new business makes up for the lapses.
        let later = f64::from(YEAR_OF_RATES - FIRST_YEAR) * CHURN;
        let first = if rng.random_bool(later / (1.0 + later)) {
            rng.random_range(FIRST_YEAR + 1..=YEAR_OF_RATES)
        } else {
            FIRST_YEAR
        };
        for year in first..YEAR_OF_RATES {
            let (fate, cut, last) = (
                rng.random::<f64>(),
                rng.random_range(20..340),
                days_in(year) - 1,
            );
            self.terms.push(Term {
                policy,
                risk,
                year,
                days: [0, if fate < 2.0 * CHURN { cut } else { last }],
            });
            if fate < CHURN {
                return;
            }
            if fate < 2.0 * CHURN {
                risk.deductible = risk::deductible(rng);
                self.terms.push(Term {
                    policy,
                    risk,
                    year,
                    days: [cut + 1, last],
                });
            }
            risk = risk.a_year_on();
        }
        self.in_force.push(Term {
            policy,
            risk,
            year: YEAR_OF_RATES,
            days: [0, days_in(YEAR_OF_RATES) - 1],
        });
    }

    /// Those that are known at the review, at the cost that is known.
    fn add_claims(&mut self, rng: &mut Rng) {
        for term @ Term { risk, year, .. } in &self.terms {
            let [counts, losses] = DEVELOPMENT[(year - FIRST_YEAR) as usize];
            let level =
                counts / losses / (1.0 + SEVERITY_TREND).powf(f64::from(YEAR_OF_RATES - year));
            for (peril, frequency) in risk
                .frequencies(&self.effects, risk.sex_relativity())
                .into_iter()
                .enumerate()
            {
                for _ in 0..Poisson::new(frequency * term.exposure() / counts)
                    .map_or(0.0, |law| rng.sample(law)) as u32
                {
                    self.claims.push(Claim {
                        policy: (!rng.random_ratio(1, CLAIMS_TO_A_STRAY)).then_some(term.policy),
                        year: *year,
                        day: rng.random_range(term.days[0]..=term.days[1]),
                        peril: peril as u32,
                        amount: (100.0 * level * risk.claim_size(rng, peril)).ceil() / 100.0,
                    });
                }
            }
        }
        self.claims.sort_by_key(|claim| (claim.year, claim.day));
    }
}
