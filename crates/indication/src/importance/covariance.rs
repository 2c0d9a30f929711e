//! The covariance of the design's features over the fitted exposure.

use ndarray::Array2;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use tweedfield_design::{Coding, Design, Setting, Variable};
use tweedfield_folder::rows::Part;
use tweedfield_posterior::FittedModel;
use tweedfield_posterior::rows::features;

/// Of more fitted rows, about this many are taken.
const MAX_ROWS: f64 = 100_000.0;
/// The number of policies that stand in for rows that were not kept.
const STAND_INS: usize = 2000;

pub struct FeatureCovariance {
    /// The first row. Sums are taken about it, so that a feature far from 0 keeps its digits.
    origin: Vec<f64>,
    weight: f64,
    sums: Vec<f64>,
    /// The lower triangle, row by row in a square.
    products: Vec<f64>,
}

impl FeatureCovariance {
    fn new(features: usize) -> Self {
        Self {
            origin: Vec::new(),
            weight: 0.0,
            sums: vec![0.0; features],
            products: vec![0.0; features * features],
        }
    }

    /// `None` unless the run folder has the fitted rows. No other table needs them, so their damage is no error.
    pub fn of_rows(model: &FittedModel) -> Option<Self> {
        model.run.keeps(Part::Fitted).then_some(())?;
        let layout = &model.design.layout;
        let share = MAX_ROWS / model.run.record.data.rows_used as f64;
        let mut covariance = Self::new(layout.feature_count());
        let mut phase: f64 = 0.0;
        let read = model.own_rows(Part::Fitted, None, &mut |observed| {
            let rows = &observed.batch.rows;
            for row in 0..rows.len() {
                // Steps of the golden ratio fall in with no period that the rows may have.
                phase = (phase + 0.618_033_988_749_895).fract();
                if phase < share {
                    covariance.add(rows.exposure[row], features(&layout.blocks, rows, row));
                }
            }
            Ok(())
        });
        read.ok().map(|()| covariance)
    }

    /// As if the data's columns were independent, each with the distribution that the design records.
    pub fn of_margins(design: &Design) -> Self {
        let mut covariance = Self::new(design.layout.feature_count());
        for settings in stand_ins(design) {
            let mut features = Vec::new();
            for sub_model in design.sub_models() {
                let coefficients = &design.predictor(sub_model).coefficients;
                for term in design.terms(sub_model) {
                    let own = term.variables.iter().map(|&at| settings[at]);
                    let columns = design.term_columns(sub_model, term, &own.collect::<Vec<_>>());
                    features.extend(columns.into_iter().map(|(at, value)| {
                        let coefficient = &coefficients[at];
                        (coefficient.feature as usize, value / coefficient.scale)
                    }));
                }
            }
            covariance.add(1.0, features);
        }
        covariance
    }

    fn add(&mut self, weight: f64, features: impl IntoIterator<Item = (usize, f64)>) {
        let size = self.sums.len();
        let mut row = vec![0.0; size];
        for (feature, value) in features {
            row[feature] = value;
        }
        if self.origin.is_empty() {
            self.origin = row.clone();
        }
        let gaps = row.iter().zip(&self.origin).map(|(x, origin)| x - origin);
        let gaps: Vec<(usize, f64)> = gaps.enumerate().filter(|gap| gap.1 != 0.0).collect();
        self.weight += weight;
        for (at, &(feature, gap)) in gaps.iter().enumerate() {
            self.sums[feature] += weight * gap;
            let products = &mut self.products[feature * size..][..size];
            for &(other, other_gap) in &gaps[..=at] {
                products[other] += weight * gap * other_gap;
            }
        }
    }

    /// Between two lists of features.
    pub fn between(&self, rows: &[usize], columns: &[usize]) -> Array2<f64> {
        Array2::from_shape_fn((rows.len(), columns.len()), |(row, column)| {
            let [a, b] = [rows[row], columns[column]];
            let product = self.products[a.max(b) * self.sums.len() + a.min(b)];
            (product - self.sums[a] * self.sums[b] / self.weight) / self.weight
        })
    }
}

/// Each variable's setting, for each of `STAND_INS` policies of equal exposure.
fn stand_ins(design: &Design) -> Vec<Vec<Setting>> {
    let variables = &design.variables;
    let own = |variable: &Variable| {
        let mut settings: Vec<Setting> = (0..STAND_INS)
            .map(|at| quantile(variable, (at as f64 + 0.5) / STAND_INS as f64))
            .collect();
        // Functions of the same columns are shuffled alike, so they rise together.
        let first = variables
            .iter()
            .position(|v| v.columns() == variable.columns());
        settings.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(
            first.unwrap_or(0) as u64
        ));
        settings
    };
    let apart: Vec<Vec<Setting>> = variables.iter().map(own).collect();
    let following = |variable: usize, policy: usize| {
        (0..variables.len()).find_map(|leader| match apart[leader][policy] {
            Setting::Value(value) => design.value_from(variable, leader, value),
            Setting::Level(_) => None,
        })
    };
    let tied = |policy: usize| {
        let setting = |at| following(at, policy).map_or(apart[at][policy], Setting::Value);
        (0..variables.len()).map(setting).collect()
    };
    (0..STAND_INS).map(tied).collect()
}

/// The setting that has this share of the exposure below it.
fn quantile(variable: &Variable, share: f64) -> Setting {
    let bin_of = |exposures: &[f64]| {
        let mut rest = share * exposures.iter().sum::<f64>();
        for (bin, &exposure) in exposures.iter().enumerate() {
            if rest < exposure {
                return (bin, rest / exposure);
            }
            rest -= exposure;
        }
        (0, 0.0)
    };
    match &variable.coding {
        Coding::Factor { levels, .. } => {
            Setting::Level(bin_of(&Vec::from_iter(levels.iter().map(|level| level.exposure))).0)
        }
        Coding::Numeric {
            summary, histogram, ..
        } => {
            let (bin, within) = bin_of(histogram);
            let along = (bin as f64 + within) / histogram.len().max(1) as f64;
            Setting::Value(summary.min + along * (summary.max - summary.min))
        }
    }
}
