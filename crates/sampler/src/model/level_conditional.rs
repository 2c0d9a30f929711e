//! The log-likelihood of each level of one credibility term, with everything else held.

use std::cell::Cell;

use tweedfield_common::Result;
use tweedfield_common::parameter::SubModel;
use tweedfield_numerics::vector;

use super::levels::LevelTerm;
use super::likelihood::PartLikelihood;
use super::pass::Pass;

/// The step over which a dispersion's score is differenced.
const NUDGE: f64 = 1e-5;

/// In a mean it follows from one pass. The series has no such form, so in a dispersion each use takes passes.
pub struct LevelConditional<'a> {
    likelihood: &'a PartLikelihood<'a>,
    term: &'a LevelTerm,
    /// θ and then the levels, at which `pass` was taken.
    point: &'a [f64],
    pass: &'a Pass,
    /// Those that it has made.
    pub passes: Cell<u64>,
}

/// The first two derivatives of each level's log-likelihood.
pub struct LevelSlopes {
    pub score: Vec<f64>,
    /// Not negative.
    pub curvature: Vec<f64>,
}

impl<'a> LevelConditional<'a> {
    pub fn new(
        likelihood: &'a PartLikelihood,
        term: &'a LevelTerm,
        point: &'a [f64],
        pass: &'a Pass,
    ) -> Self {
        Self {
            likelihood,
            term,
            point,
            pass,
            passes: Cell::new(0),
        }
    }

    pub fn takes_passes(&self) -> bool {
        self.term.sub_model == SubModel::Dispersion
    }

    /// The third derivative over the second, near a level's mode.
    pub fn skew(&self) -> f64 {
        if self.takes_passes() {
            -1.0
        } else {
            self.pass.powers.iter().sum()
        }
    }

    fn current(&self) -> &[f64] {
        &self.point[self.likelihood.size()..][self.term.effects.clone()]
    }

    fn pass_at(&self, effects: &[f64]) -> Result<Pass> {
        let mut point = self.point.to_vec();
        point[self.likelihood.size()..][self.term.effects.clone()].copy_from_slice(effects);
        self.passes.set(self.passes.get() + 1);
        self.likelihood.pass(&point, self.pass.reference.clone())
    }

    /// Each exponential sum of a mean, by level.
    fn sums_at(&self, effects: &[f64]) -> Vec<Vec<f64>> {
        let shift = vector::difference(effects, self.current());
        let moved = |(&power, moments): (&f64, &Vec<f64>)| {
            let mut sums = shift.clone();
            vector::exponentiate_weighted(&mut sums, power, &moments[self.term.slopes.clone()]);
            sums
        };
        self.pass
            .powers
            .iter()
            .zip(&self.pass.moments)
            .map(moved)
            .collect()
    }

    /// Up to a constant for each level.
    pub fn values(&self, effects: &[f64]) -> Result<Vec<f64>> {
        let slopes = self.term.slopes.clone();
        if self.takes_passes() {
            let moved = (effects != self.current())
                .then(|| self.pass_at(effects))
                .transpose()?;
            let pass = moved.as_ref().unwrap_or(self.pass);
            let sums = pass.weighted(&pass.moments, |_| 1.0);
            return Ok(vector::difference(
                &pass.series.by_level[slopes.clone()],
                &sums[slopes],
            ));
        }
        let mut values = self.pass.weighted(&self.sums_at(effects), |_| -1.0);
        if let Some((c, claims)) = self.pass.linear() {
            for ((value, count), effect) in
                values.iter_mut().zip(&claims.moments[slopes]).zip(effects)
            {
                *value += c * count * effect;
            }
        }
        Ok(values)
    }

    pub fn slopes(&self, effects: &[f64]) -> Result<LevelSlopes> {
        if self.takes_passes() {
            let score_at = |effects: &[f64]| Ok(self.pass_at(effects)?.level_score(self.term));
            let score: Vec<f64> = score_at(effects)?;
            let beyond = score_at(&Vec::from_iter(effects.iter().map(|u| u + NUDGE)))?;
            let falls = score.iter().zip(beyond);
            let curvature = falls
                .map(|(here, there)| ((here - there) / NUDGE).max(0.0))
                .collect();
            return Ok(LevelSlopes { score, curvature });
        }
        let sums = self.sums_at(effects);
        let mut score = self.pass.weighted(&sums, |power| -power);
        if let Some((c, claims)) = self.pass.linear() {
            vector::add_scaled(&mut score, c, &claims.moments[self.term.slopes.clone()]);
        }
        Ok(LevelSlopes {
            score,
            curvature: self.pass.weighted(&sums, |power| power * power),
        })
    }
}
