//! A map that drifts: a lasting field, plus one that follows an AR(1) over the periods.

use tweedfield_common::parameter::{Hyperparameter, ParameterId, SubModel};
use tweedfield_numerics::spatial::{Covariance, Point};

use crate::draw::{Rng, gaussian_field};
use crate::output::{Truth, add_field};

/// Of the motor designs.
pub(crate) const FIRST_YEAR: u32 = 2015;

#[derive(Clone, Copy, Debug)]
pub struct Drift {
    pub variance: f64,
    pub persistence: f64,
}

impl Drift {
    /// The whole field in each of the `periods`, which rise. The drift has the `lasting` field's correlation in space.
    pub fn fields(
        self,
        rng: &mut Rng,
        lasting: Covariance,
        points: &[Point],
        neighbors: Option<usize>,
        periods: &[u32],
    ) -> Option<Vec<Vec<f64>>> {
        let base = gaussian_field(rng, lasting, points, neighbors)?;
        let scale = (self.variance / (lasting.variance + lasting.nugget)).sqrt();
        let mut drift = vec![0.0; points.len()];
        let mut before = None;
        let field = |&period: &u32| {
            let kept = (before.replace(period)).map_or(0.0, |before| {
                self.persistence.powf((period - before).into())
            });
            for (own, fresh) in drift
                .iter_mut()
                .zip(gaussian_field(rng, lasting, points, neighbors)?)
            {
                *own = kept * *own + (1.0 - kept * kept).sqrt() * scale * fresh;
            }
            Some(base.iter().zip(&drift).map(|(a, b)| a + b).collect())
        };
        periods.iter().map(field).collect()
    }

    /// Adds its parameters, and the `fields` of some `years` as a run of the first `fitted` ones reports them.
    pub(crate) fn add_truth(
        self,
        truth: &mut Truth,
        sub_model: SubModel,
        ids: &[String],
        fields: &[Vec<f64>],
        (years, fitted): (&[u32], usize),
    ) {
        let over_periods =
            |at: usize| fields[..fitted].iter().map(|field| field[at]).sum::<f64>() / fitted as f64;
        let means = Vec::from_iter((0..ids.len()).map(over_periods));
        let level = means[0] - add_field(truth, sub_model, ids, &means)[0];
        for (year, field) in years.iter().zip(fields) {
            for (id, w) in ids.iter().zip(field) {
                *truth.entry(format!("w_time[{id},{year}]")).or_default() += w - level;
            }
        }
        let scalars = [
            (
                ParameterId::Process(sub_model, Hyperparameter::DriftVariance),
                self.variance,
            ),
            (
                ParameterId::Process(sub_model, Hyperparameter::Persistence),
                self.persistence,
            ),
            (ParameterId::FieldMean(sub_model), level),
        ];
        truth.extend(scalars.map(|(id, value)| (id.to_string(), value)));
    }
}
