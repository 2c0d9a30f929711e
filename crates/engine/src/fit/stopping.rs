//! When a fit without `draws` stops, and when it next looks.

use rayon::prelude::*;
use tweedfield_common::Result;
use tweedfield_numerics::diagnostics::{Diagnostics, Summariser, Summary};
use tweedfield_sampler::Role;

use super::convergence::{self, PARAMETER};
use super::{Fit, ROUND, effects};

/// Of the parameters, and of the effects, that fell short at a check.
const MAX_SUSPECTS: usize = 64;

impl Fit<'_> {
    /// Whether no number of draws up to `max_draws` can converge.
    pub(super) fn is_in_vain(&self) -> bool {
        let max_draws = self.problem.spec.sampler.max_draws;
        self.obstacle(&self.sampler.reported())
            .is_some_and(|obstacle| obstacle.is_final(self.store.draws(), max_draws))
    }

    /// If not, plans the next check.
    pub(super) fn has_converged(&mut self) -> Result<bool> {
        let draws = self.store.draws();
        let summariser = Summariser::new(self.store.chains(), draws);
        let all = self.parameter_diagnostics(&summariser);
        let least_ess = all
            .iter()
            .map(|own| PARAMETER.ess(own))
            .fold(f64::INFINITY, f64::min);
        let worst_r_hat = all.iter().map(|own| own.r_hat).fold(f64::NAN, f64::max);
        [self.state.worst_r_hat, self.state.least_ess] =
            [worst_r_hat, least_ess].map(|figure| figure.is_finite().then_some(figure));

        let parameters_pass = all.iter().all(|own| PARAMETER.is_met(own))
            && self.stuck(&self.sampler.reported()).is_none();
        if parameters_pass && self.effects_have_converged(&summariser)? {
            return Ok(true);
        }
        // ESS grows in proportion to the draws, but an early estimate of it is rough.
        let growth = (convergence::MIN_ESS / least_ess).clamp(1.1, 1.5);
        self.state.planned = ((draws as f64 * growth) as usize)
            .next_multiple_of(ROUND)
            .min(self.problem.spec.sampler.max_draws);
        Ok(false)
    }

    /// Those of every estimated or monitored parameter, unless the suspects show that the fit must go on.
    fn parameter_diagnostics(&mut self, summariser: &Summariser) -> Vec<Diagnostics> {
        let reported = self.sampler.reported();
        let store = &self.store;
        let judge = |is_judged: &(dyn Fn(usize) -> bool + Sync)| -> Vec<(usize, Diagnostics)> {
            let judged = (0..reported.len())
                .into_par_iter()
                .filter(|&at| is_judged(at));
            judged
                .map(|at| (at, summariser.diagnostics(&store.parameter(at).concat())))
                .collect()
        };
        let suspects = &self.state.suspect_parameters;
        let mut judged = judge(&|at| suspects.contains(&at));
        if judged.iter().all(|(_, own)| PARAMETER.is_met(own)) {
            judged.extend(judge(&|at| {
                reported[at].role != Role::Fixed && !suspects.contains(&at)
            }));
        }
        judged.sort_by(|a, b| {
            PARAMETER
                .shortfall(&b.1)
                .total_cmp(&PARAMETER.shortfall(&a.1))
        });
        let failing = judged.iter().filter(|(_, own)| !PARAMETER.is_met(own));
        self.state.suspect_parameters = failing.map(|&(at, _)| at).take(MAX_SUSPECTS).collect();
        judged
            .into_iter()
            .map(|(_, own)| own)
            .chain(self.state.monitored.diagnostics())
            .collect()
    }

    fn effects_have_converged(&mut self, summariser: &Summariser) -> Result<bool> {
        self.store.flush()?;
        let falls_short = |summary: &Summary| {
            !convergence::is_nil(summary.mean, Some(summary.sd))
                && !convergence::FIELD.is_met(&summary.diagnostics)
        };
        for effect in (self.suspects.iter()).filter_map(|&at| self.effects.summarised(at)) {
            if effects::summarise(&self.store, summariser, effect..effect + 1)?
                .iter()
                .any(falls_short)
            {
                return Ok(false);
            }
        }
        let summaries = self.effects.summaries(&self.store, summariser)?;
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
