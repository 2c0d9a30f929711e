//! Several chains, from the mode search through warm-up to their draws.
//!
//! The chains advance in teams and in short rounds, and all meet between rounds. Each has its own random
//! stream, so the draws depend neither on the number of threads nor on how the rounds are cut.

use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::likelihood::{Likelihood, Order};
use tweedfield_common::problem::Problem;

use super::part::{Part, PartState, another_model};
use super::report::{self, Draw};
use super::teams::Teams;
use super::warmup::Warmup;
use super::{monitored, own_claims, stragglers, tie, weights};
use crate::anchor::expansion::Anchor;
use crate::chain::markov::{Chain, Context, PassSeconds};
use crate::chain::schedule::Stage;
use crate::chain::start::scattered;
use crate::chain::state::ChainState;
use crate::chain::tuning::Tuning;
use crate::model::claims::Claims;
use crate::model::counts::are_latent;
use crate::model::likelihood::Position;
use crate::model::posterior::Model;
use crate::model::scores::Scores;
use crate::updates::residual::straight_position;
use crate::updates::{field, hyper, monotone};

/// The iterations after which an anchor whose surrogate fits well is good enough to keep.
const MIN_ANCHORING: usize = 45;

/// All that a checkpoint needs of the sampler.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SamplerState {
    /// The Tweedie likelihood's, or the frequency's.
    #[serde(flatten)]
    first: PartState,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    severity: Option<PartState>,
    warmup: Warmup,
    draws: usize,
}

pub struct Sampler<'a> {
    pub(super) problem: &'a Problem,
    /// One for each likelihood.
    pub(super) parts: Vec<Part<'a>>,
    pub(super) warmup: Warmup,
    /// By chain, and then by part.
    pub(super) chains: Vec<Vec<Chain>>,
    /// Of each chain so far.
    pub(super) draws: usize,
}

impl<'a> Sampler<'a> {
    /// Finds the mode, and scatters the chains around it.
    pub fn start(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Self> {
        let settings = &problem.spec.sampler;
        // Each chain's stream starts 2¹²⁸ draws after the one before.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let mut models = Model::all(problem, likelihood)?;
        let thetas = weights::settle(&mut models, &mut rng.clone())?;
        let parts: Vec<Part> = (models.into_par_iter().zip(thetas))
            .map(|(model, theta)| Part::start(model, theta))
            .collect::<Result<_>>()?;
        let mut next_stream = |_| {
            rng.jump();
            rng.clone()
        };
        let streams =
            (0..settings.chains).map(|_| (0..parts.len()).map(&mut next_stream).collect());
        let chains = build(&parts, streams.collect(), |context, rng| {
            let mut chain = scattered(context, rng)?;
            monotone::enter(&mut chain, context).map(|()| chain)
        })?;
        let mut sampler = Self {
            problem,
            parts,
            warmup: Warmup::new(settings),
            chains,
            draws: 0,
        };
        sampler.restart_tuning();
        Ok(sampler)
    }

    pub fn resume(
        problem: &'a Problem,
        likelihood: &'a dyn Likelihood,
        state: SamplerState,
    ) -> Result<Self> {
        let models = Model::all(problem, likelihood)?;
        let stored: Vec<PartState> = [state.first].into_iter().chain(state.severity).collect();
        if models.len() != stored.len() {
            return Err(another_model());
        }
        let parts: Vec<Part> = (models.into_iter().zip(&stored))
            .map(|(model, stored)| Part::resume(model, stored))
            .collect::<Result<_>>()?;
        let of_chain = |chain: usize| {
            stored
                .iter()
                .map(|part| part.chains[chain].clone())
                .collect()
        };
        let states = (0..problem.spec.sampler.chains).map(of_chain).collect();
        Ok(Self {
            problem,
            chains: build(&parts, states, Chain::new)?,
            parts,
            warmup: state.warmup,
            draws: state.draws,
        })
    }

    pub fn state(&self) -> SamplerState {
        let of_part = |part: usize| self.parts[part].state(self.states_of(part).cloned().collect());
        SamplerState {
            first: of_part(0),
            severity: (self.parts.len() > 1).then(|| of_part(1)),
            warmup: self.warmup.clone(),
            draws: self.draws,
        }
    }

    pub(super) fn states_of(&self, part: usize) -> impl Iterator<Item = &ChainState> {
        self.chains.iter().map(move |chain| &chain[part].state)
    }

    /// The iterations done and planned; `None` once warm-up is over.
    pub fn warmup_progress(&self) -> Option<(usize, usize)> {
        (!self.warmup.is_over()).then(|| (self.warmup.done(), self.warmup.planned()))
    }

    /// One round of warm-up, of at most `iterations`.
    pub fn warm_up(&mut self, iterations: usize) -> Result<()> {
        let contexts: Vec<Context> = self.parts.iter().map(Part::context).collect();
        let iterations = iterations.min(self.warmup.left_in_window());
        let teams = self.teams();
        teams.run(
            &mut self.chains,
            &mut self.warmup.traces,
            &contexts,
            [iterations, 1],
            |parts, trace| {
                let mut position = Vec::new();
                let mut gradient = Vec::new();
                for (chain, &context) in parts.iter().zip(&contexts) {
                    let [theta, own] = straight_position(chain, context);
                    position.extend(theta.iter().chain(&chain.state.hyper));
                    position.extend(context.model.prior.level_log_sds(&chain.state.shrinkage));
                    gradient.extend(own);
                }
                trace.push(position, &gradient);
            },
        )?;
        if self.warmup.left_in_window() == 0 && !self.warmup.is_over() {
            stragglers::gather(&mut self.chains, &mut self.warmup.traces, &contexts);
            self.move_anchors()?;
            self.warmup.next_window();
            self.restart_tuning();
            let states = (self.chains.drain(..))
                .map(|parts| parts.into_iter().map(|chain| chain.state).collect());
            self.chains = build(&self.parts, states.collect(), Chain::new)?;
        }
        Ok(())
    }

    fn teams(&self) -> Teams {
        Teams::new(
            self.chains.len(),
            self.parts[0].model.likelihood.all_passes_cost(),
        )
    }

    /// The weights, the tie and the anchor's latent counts move with them, and so are frozen with them.
    fn move_anchors(&mut self) -> Result<()> {
        let Some(means) = self.warmup.means() else {
            return Ok(());
        };
        let scores = self
            .problem
            .spec
            .model
            .is_robust()
            .then(|| self.scores())
            .transpose()?;
        let drawn: Vec<&Claims> = self
            .chains
            .iter()
            .filter_map(|chain| chain[0].pass.claims.as_deref())
            .collect();
        let claims = are_latent(&self.problem.spec).then(|| Arc::new(Claims::mean(&drawn)));
        let mut first_position = 0;
        let mut first_gradient = 0;
        let mut frequency_field = Vec::new();
        for (at, part) in self.parts.iter_mut().enumerate() {
            let size = part.model.size();
            let hyper =
                first_position + size..first_position + size + part.model.terms.hyper_size();
            let positions = self.warmup.traces.iter().flat_map(|trace| &trace.positions);
            part.refit_hyper_proposal(&Vec::from_iter(
                positions.map(|position| &position[hyper.clone()]),
            ));
            // Only a run of one part has such a window before the last.
            if part.context().order() == Order::Value {
                break;
            }
            let theta = part
                .expansion
                .ridge
                .bend(&means.position[first_position..hyper.start]);
            if let Some(scores) = &scores {
                let [point, field] = part.typical_position(&theta, &self.chains[0][at].state);
                weights::reweigh(&mut part.model, &scores[at], [&point, &field])?;
            }
            if claims.is_some() {
                part.model.likelihood.claims = claims.clone();
            }
            let states: Vec<_> = self.chains.iter().map(|parts| &parts[at].state).collect();
            let levels = part.mean_levels(&theta, &states);
            if scores.is_some() && !frequency_field.is_empty() {
                tie::retie(
                    &mut part.model,
                    &[&theta[..], &levels].concat(),
                    &frequency_field,
                )?;
            }
            first_position = hyper.end + part.model.likelihood.level_terms.len();
            let rough = Anchor {
                field: part.expansion.linearised_mode(&theta),
                theta,
                gradient: means.gradient[first_gradient..][..size].to_vec(),
                levels,
                level_log_sds: means.position[hyper.end..first_position].to_vec(),
                hyper: means.position[hyper].to_vec(),
            };
            part.move_anchor(rough, states[0])?;
            frequency_field = part.expansion.anchor.field.clone();
            first_gradient += size;
        }
        Ok(())
    }

    /// For each part, at each chain's state.
    pub(super) fn scores(&self) -> Result<Vec<Vec<Scores>>> {
        let models: Vec<&Model> = self.parts.iter().map(|part| &part.model).collect();
        let position = |chain: &Chain| [chain.state.point(), chain.state.field.clone()];
        let positions: Vec<Vec<_>> = self
            .chains
            .iter()
            .map(|parts| parts.iter().map(position).collect())
            .collect();
        let states = positions.iter().map(|parts| {
            parts
                .iter()
                .map(|[point, field]| [&point[..], field])
                .collect()
        });
        let mut rng = self.chains[0][0].state.rng.clone();
        rng.long_jump();
        weights::scores(&models, &states.collect::<Vec<_>>(), &mut rng)
    }

    /// Gives every chain the pooled step sizes, frozen if warm-up is over.
    fn restart_tuning(&mut self) {
        let in_warmup = !self.warmup.is_over();
        // The weights and the latent counts go on settling, and the anchor must follow them.
        let may_keep_anchor = self.parts.len() == 1
            && !self.problem.spec.model.is_robust()
            && self.warmup.done() >= MIN_ANCHORING;
        let stage = match in_warmup {
            false => Stage::Sampling,
            true if may_keep_anchor || self.warmup.is_in_last_window() => Stage::Tuning,
            true => Stage::Anchoring,
        };
        for at in 0..self.parts.len() {
            let pooled = self.pooled_tuning(at);
            let context = self.parts[at].context();
            let may_go_ahead = context.model.terms.size() > 0 && !context.passes_at_field();
            let Part {
                model, schedule, ..
            } = &mut self.parts[at];
            schedule.revise(model, &pooled, stage, may_go_ahead);
            tracing::debug!(iterations = self.warmup.done(), tuning = ?pooled, ?schedule, "tuned");
            for chain in self.chains.iter_mut().map(|parts| &mut parts[at]) {
                chain.state.tuning = pooled.restarted(in_warmup);
                (chain.state.passes, chain.pass_seconds) = Default::default();
            }
        }
    }

    pub(super) fn pooled_tuning(&self, part: usize) -> Tuning {
        Tuning::pooled(self.states_of(part).map(|state| &state.tuning))
    }

    /// The next `count` draws of each chain. Warm-up must be over.
    pub fn sample(&mut self, count: usize) -> Result<Vec<Vec<Draw>>> {
        let contexts: Vec<Context> = self.parts.iter().map(Part::context).collect();
        let periods = (self.problem.locations.as_ref()).map_or(1, |all| all.period_count());
        let keep_draw = |parts: &mut [Chain], kept: &mut Vec<Draw>| {
            for ChainState {
                slab_counts,
                shrinkage,
                ..
            } in parts.iter_mut().map(|chain| &mut chain.state)
            {
                let pairs = slab_counts.iter_mut().zip(shrinkage.in_slab());
                pairs.for_each(|(count, &in_slab)| *count += u64::from(in_slab));
            }
            let monitored = (self.parts.iter().zip(&mut *parts))
                .flat_map(|(part, chain)| monitored::draw(&part.model.prior, &mut chain.state))
                .collect();
            let draws = self.parts.iter().zip(parts).map(|(part, chain)| {
                let levels = own_claims::reported_levels(&part.model, chain);
                report::draw(&part.model, &part.coefficients, &chain.state, levels)
            });
            kept.push(report::join_draws(draws.collect(), periods, monitored));
        };
        let mut draws: Vec<Vec<Draw>> = self.chains.iter().map(|_| Vec::new()).collect();
        let lengths = [count, self.problem.spec.sampler.thin];
        (self.teams()).run(&mut self.chains, &mut draws, &contexts, lengths, keep_draw)?;
        self.draws += count;
        Ok(draws)
    }

    /// A rough cost of one iteration of one chain, in nanoseconds. It depends on the problem alone.
    pub fn iteration_cost(&self) -> f64 {
        let of_part = |Part {
                           model, expansion, ..
                       }: &Part| {
            let core = expansion.anchor_precision.core_size() as f64;
            let costs = model.terms.factor_costs();
            model.likelihood.pass_cost() * (1 + model.likelihood.level_terms.len()) as f64
                + 100.0 * model.likelihood.level_count() as f64
                + 2.0 * (costs.sparse + costs.dense)
                + model.size() as f64 * (core * core + 100.0)
        };
        self.parts.iter().map(of_part).sum()
    }

    /// The time that the chains have spent in passes since the last call, or since warm-up.
    pub fn take_pass_seconds(&mut self) -> PassSeconds {
        let mut total = PassSeconds::default();
        for chain in self.chains.iter_mut().flatten() {
            let own = std::mem::take(&mut chain.pass_seconds);
            total.waiting += own.waiting;
            total.working += own.working;
        }
        total
    }
}

/// Single steps of the first chain's first part, for benchmarks.
impl Sampler<'_> {
    /// A pass at each of the first chains, all at once.
    pub fn repeat_pass(&self, order: Order, chains: usize) -> Result<()> {
        let context = self.parts[0].context();
        let position = |chain: &Vec<Chain>| Position {
            point: chain[0].state.point(),
            reference: chain[0].pass.reference.clone(),
        };
        let positions = self.chains.iter().take(chains).map(position).collect();
        (context
            .model
            .likelihood
            .passes(order, positions, &mut || {}))
        .map(drop)
    }

    pub fn update_field(&mut self) {
        field::update(&mut self.chains[0][0], self.parts[0].context());
    }

    pub fn update_hyperparameters(&mut self) {
        hyper::update(&mut self.chains[0][0], self.parts[0].context());
    }
}

/// Makes every chain's parts from what `seeds` has for them.
fn build<T: Send>(
    parts: &[Part],
    seeds: Vec<Vec<T>>,
    make: impl Fn(Context, T) -> Result<Chain> + Sync,
) -> Result<Vec<Vec<Chain>>> {
    let chain = |seeds: Vec<T>| {
        parts
            .iter()
            .zip(seeds)
            .map(|(part, seed)| make(part.context(), seed))
            .collect()
    };
    seeds.into_par_iter().map(chain).collect()
}
