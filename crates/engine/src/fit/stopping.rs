//! When a fit without `draws` stops, and when it next looks.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_numerics::diagnostics::{Diagnostics, Summariser, Summary};
use tweedfield_sampler::Role;
use tweedfield_sampler::{Reported, has_latent_counts};

use super::convergence::Standard;
use super::convergence::{self, PARAMETER};
use super::rests::part_of;
use super::{Fit, ROUND};

/// Of the parameters, and of the effects, that fell short at a check.
const MAX_SUSPECTS: usize = 64;

impl Fit<'_> {
    /// Whether no number of draws up to `max_draws` can converge.
    pub(super) fn is_in_vain(&self) -> bool {
        let max_draws = self.problem.spec.sampler.max_draws;
        self.obstacle(&self.sampler.reported())
            .is_some_and(|obstacle| obstacle.is_final(self.store.draws(), max_draws))
    }

    /// If not, plans the next check, and which part may rest until then.
    pub(super) fn has_converged(&mut self) -> Result<bool> {
        let (spec, draws) = (&self.problem.spec, self.store.draws());
        let summariser = self.summariser();
        let reported = self.sampler.reported();
        let may_rest = spec.model.is_frequency_severity()
            && spec.selection.is_none()
            && !has_latent_counts(spec);
        let part = |at: usize| {
            if may_rest {
                part_of(&reported[at].id)
            } else {
                0
            }
        };
        let judged = self.judge_parameters(&summariser, &reported, &part);
        let monitored = self
            .state
            .monitored
            .diagnostics()
            .map(|own| (PARAMETER, own));
        let all = Vec::from_iter(
            judged
                .iter()
                .map(|&(_, standard, own)| (standard, own))
                .chain(monitored),
        );
        let strict = || all.iter().filter(|own| own.0 == PARAMETER).map(|own| own.1);
        let least_ess = strict()
            .map(|own| PARAMETER.ess(&own))
            .fold(f64::INFINITY, f64::min);
        let worst_r_hat = strict().map(|own| own.r_hat).fold(f64::NAN, f64::max);
        [self.state.worst_r_hat, self.state.least_ess] =
            [worst_r_hat, least_ess].map(|figure| figure.is_finite().then_some(figure));
        let parameters_pass = all.iter().all(|(standard, own)| standard.is_met(own))
            && self.stuck(&reported).is_none();
        if parameters_pass && self.effects_have_converged(&summariser)? {
            return Ok(true);
        }
        // ESS grows in proportion to the draws, but an early estimate of it is rough.
        let shortfall = all
            .iter()
            .map(|(standard, own)| standard.ess_shortfall(own))
            .fold(0.0, f64::max);
        let wanted = (draws as f64 * shortfall.clamp(1.1, 1.5)) as usize;
        self.state.planned = wanted.next_multiple_of(ROUND).min(spec.sampler.max_draws);
        let fails = [0, 1].map(|own| {
            judged
                .iter()
                .any(|(at, standard, found)| part(*at) == own && !standard.is_met(found))
        });
        if may_rest && fails[0] != fails[1] {
            self.state
                .rests
                .add(usize::from(fails[0]), draws..self.state.planned);
        }
        Ok(false)
    }

    /// Every estimated parameter, but for those of a `part` whose suspects show that it must go on.
    fn judge_parameters(
        &mut self,
        summariser: &Summariser,
        reported: &[Reported],
        part: &(impl Fn(usize) -> usize + Sync),
    ) -> Vec<(usize, Standard, Diagnostics)> {
        let (spec, parameters) = (&self.problem.spec, self.parameters(reported));
        let judge = |is_judged: &(dyn Fn(usize) -> bool + Sync)| -> Vec<_> {
            let own = |at: usize| {
                (
                    at,
                    Standard::of(spec, &reported[at].id),
                    summariser.diagnostics(&parameters(at).concat()),
                )
            };
            (0..reported.len())
                .into_par_iter()
                .filter(|&at| is_judged(at))
                .map(own)
                .collect()
        };
        let suspects = &self.state.suspect_parameters;
        let mut judged = judge(&|at| suspects.contains(&at));
        let goes_on = [0, 1].map(|own| {
            judged
                .iter()
                .any(|(at, standard, found)| part(*at) == own && !standard.is_met(found))
        });
        judged.extend(judge(&|at| {
            reported[at].role != Role::Fixed && !suspects.contains(&at) && !goes_on[part(at)]
        }));
        drop(parameters);
        judged.sort_by(|a, b| b.1.shortfall(&b.2).total_cmp(&a.1.shortfall(&a.2)));
        let failing = judged
            .iter()
            .filter(|(_, standard, own)| !standard.is_met(own));
        self.state.suspect_parameters = failing.map(|own| own.0).take(MAX_SUSPECTS).collect();
        judged
    }

    fn effects_have_converged(&mut self, summariser: &Summariser) -> Result<bool> {
        self.store.flush()?;
        let falls_short = |summary: &Summary| {
            !convergence::is_nil(summary.mean, Some(summary.sd))
                && !convergence::FIELD.is_met(&summary.diagnostics)
        };
        for effect in (self.suspects.iter()).filter_map(|&at| self.effects.summarised(at)) {
            if self
                .effect_draws()
                .summarise(summariser, effect..effect + 1)?
                .iter()
                .any(falls_short)
            {
                return Ok(false);
            }
        }
        let summaries = self.effect_draws().summaries(summariser)?;
        self.suspects = (0..summaries.len())
            .filter(|&at| falls_short(&summaries[at]))
            .collect();
        self.suspects.sort_by(|&a, &b| {
            summaries[a]
                .diagnostics
                .ess_bulk
                .total_cmp(&summaries[b].diagnostics.ess_bulk)
        });
        self.suspects.truncate(MAX_SUSPECTS);
        self.effect_summaries = self.suspects.is_empty().then_some(summaries);
        Ok(self.suspects.is_empty())
    }
}
