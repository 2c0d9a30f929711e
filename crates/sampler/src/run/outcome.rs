//! What the sampler says of its parameters, its weights and its steps.

use super::trends::{self, Trend};
use std::collections::BTreeMap;

use tweedfield_common::Result;
use tweedfield_common::parameter::ParameterId;
use tweedfield_common::record::ApproximationRecord;
use tweedfield_common::record::{ProcessRecord, SamplingRecord, WeightRecord};

use super::conflict::{self, Conflict};
use super::part::Part;
use super::report::{self, Reported};
use super::sampler::Sampler;
use super::{monitored, weights};
use crate::model::likelihood::{Family, gamma_shape};

impl Sampler<'_> {
    /// The parameters of a draw.
    pub fn reported(&self) -> Vec<Reported> {
        let all_draws = (self.problem.spec.sampler.chains * self.draws).max(1) as f64;
        let of_part = |(at, part): (usize, &Part)| {
            let inclusion = |k| {
                self.states_of(at)
                    .map(|state| state.slab_counts[k])
                    .sum::<u64>() as f64
                    / all_draws
            };
            let inclusions: Vec<f64> = (0..self.first_state(at).slab_counts.len())
                .map(inclusion)
                .collect();
            report::reported(&part.model, &part.coefficients, &inclusions)
        };
        report::join_reported(self.parts.iter().enumerate().map(of_part).collect())
    }

    /// The parameters that a draw has only so that their mixing is judged.
    pub fn monitored(&self) -> Vec<ParameterId> {
        (self
            .parts
            .iter()
            .flat_map(|part| monitored::ids(&part.model.prior)))
        .collect()
    }

    /// What each credibility level's own rows say of its effect, in the order of a draw.
    pub fn level_information(&self) -> Vec<f64> {
        let of_part = |Part {
                           model, expansion, ..
                       }: &Part| {
            let likelihood = &model.likelihood;
            let (Family::Severity, Some(claims)) = (likelihood.family, &likelihood.claims) else {
                return likelihood
                    .all_levels(&expansion.theta_curvature, &expansion.level_curvature);
            };
            // The curvature grows with the claims' sizes, and their number is what counts.
            let each = likelihood.weighting().weight
                * gamma_shape(likelihood.index_at(&expansion.centre.theta));
            let layout = &self.problem.layout;
            let counts = (layout.severity.credibility.iter())
                .flat_map(|&term| &claims.moments[layout.level_slopes(term)]);
            let mut information = Vec::from_iter(counts.map(|count| each * count));
            for &level in &likelihood.weighting().own_levels {
                information[level] = f64::INFINITY;
            }
            information
        };
        self.parts.iter().flat_map(of_part).collect()
    }

    /// The places, in that order, of the levels whose severity is that of their own claims.
    pub fn levels_on_own_claims(&self) -> impl Iterator<Item = usize> {
        let mut end = 0;
        self.parts.iter().flat_map(move |Part { model, .. }| {
            let first = end;
            let terms = model
                .likelihood
                .joined_terms
                .iter()
                .chain(&model.likelihood.level_terms);
            end += terms.map(|term| term.effects.len()).sum::<usize>();
            (model.likelihood.weighting().own_levels.iter()).map(move |level| first + level)
        })
    }

    pub fn monotone_trends(&self) -> Vec<Trend> {
        let parts = self.parts.iter().enumerate();
        parts
            .flat_map(|(at, part)| {
                trends::find(
                    &part.model,
                    &part.expansion,
                    &self.first_state(at).shrinkage,
                )
            })
            .collect()
    }

    /// Each chain's present ξ.
    pub fn indices(&self) -> impl Iterator<Item = f64> {
        let last = self.parts.len() - 1;
        self.states_of(last)
            .map(move |state| self.parts[last].model.likelihood.index_at(&state.theta))
    }

    /// The coefficients whose prior outweighs informative data, the strongest first. A learned variance
    /// follows the data, so it has none.
    pub fn conflicts(&self) -> Vec<Conflict> {
        let parts = self
            .parts
            .iter()
            .filter(|_| !self.problem.spec.has_shrinkage());
        let found = parts
            .filter_map(|part| conflict::find(&part.model, &part.coefficients, &part.expansion));
        let mut conflicts: Vec<Conflict> = found.flatten().collect();
        conflicts.sort_by(|a, b| b.shift.total_cmp(&a.shift));
        conflicts
    }

    /// How much each likelihood counted, and how much it should have.
    pub fn weights(&self) -> Result<Vec<WeightRecord>> {
        let scores = (!self.problem.spec.model.is_robust())
            .then(|| self.scores())
            .transpose()?;
        let record = |(at, part): (usize, &Part)| {
            weights::record(&part.model, scores.as_ref().map(|all| &all[at][..]))
        };
        Ok(self.parts.iter().enumerate().map(record).collect())
    }

    pub fn process(&self) -> Option<ProcessRecord> {
        let model = &self.parts.last()?.model;
        let tie = model.likelihood.weighting().tie.as_ref();
        Some(ProcessRecord {
            tie: tie.map(|tie| tie.record),
            ..model.field.process.as_ref()?.record.clone()
        })
    }

    /// How well a quick fit's Gaussian suits each likelihood.
    pub fn approximations(&self) -> Vec<ApproximationRecord> {
        self.quick.iter().map(|own| own.record.clone()).collect()
    }

    pub fn record(&self) -> SamplingRecord {
        let states = || self.chains.iter().flatten().map(|chain| &chain.state);
        let tallies = states().flat_map(|state| state.tuning.tallies().values());
        SamplingRecord {
            chains: self.problem.spec.sampler.chains,
            warmup: self.warmup.done(),
            draws: self.draws,
            numerical_rejections: tallies.map(|tally| tally.numerical_failures).sum(),
            passes: states().map(|state| state.passes).sum(),
        }
    }

    /// The mean acceptance probability of each kind of step since warm-up.
    pub fn acceptance(&self) -> BTreeMap<String, f64> {
        let mut rates = BTreeMap::new();
        for (at, Part { model, .. }) in self.parts.iter().enumerate() {
            let prefix = match model.likelihood.family {
                Family::Tweedie => String::new(),
                _ => format!("{}_", model.likelihood.sub_model().name()),
            };
            let tuning = self.pooled_tuning(at);
            rates.extend(
                tuning
                    .tallies()
                    .iter()
                    .map(|(update, tally)| (prefix.clone() + update.name(), tally.rate())),
            );
        }
        rates
    }
}
