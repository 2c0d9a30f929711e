//! Several chains, from the mode search through warm-up to their draws.
//!
//! The chains advance in teams and in short rounds, and all meet between rounds. Each has its own random
//! stream, so the draws depend neither on the number of threads nor on how the rounds are cut.

use super::sketch::Sketch;
use std::sync::Arc;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tweedfield_common::Result;
use tweedfield_common::likelihood::{Likelihood, Order};
use tweedfield_common::problem::Problem;
use tweedfield_numerics::vector;

use super::part::{Part, PartState, another_model};
use super::quick::{self, QuickPart};
use super::report::{self, Draw};
use super::teams;
use super::warmup::Warmup;
use super::{monitored, own_claims, stragglers, tie, weights};
use crate::chain::markov::{Chain, Context, PassSeconds};
use crate::chain::schedule::Stage;
use crate::chain::schedule::takes_whole_steps;
use crate::chain::start::scattered;
use crate::chain::state::ChainState;
use crate::chain::tuning::Tuning;
use crate::expansion::quadratic::Centre;
use crate::model::claims::Claims;
use crate::model::counts::are_latent;
use crate::model::joining::terms_to_join;
use crate::model::likelihood::Position;
use crate::model::posterior::Model;
use crate::model::scores::Scores;
use crate::updates::residual::straight_position;
use crate::updates::{field, hyper, monotone};

/// The iterations after which a centre whose surrogate fits well is good enough to keep.
const MIN_RECENTRING: usize = 45;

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
    /// By chain, and then by part. A quick fit has none.
    pub(super) chains: Vec<Vec<Chain>>,
    /// For each part of a quick fit.
    pub(super) quick: Vec<QuickPart>,
    /// Of each chain so far.
    pub(super) draws: usize,
}

impl<'a> Sampler<'a> {
    /// Each likelihood with its first weight, and its θ at the mode with no effects.
    fn settled(
        problem: &'a Problem,
        likelihood: &'a dyn Likelihood,
        mut rng: Xoshiro256PlusPlus,
    ) -> Result<(Vec<Model<'a>>, Vec<Vec<f64>>)> {
        let mut models = Model::all(problem, likelihood)?;
        let thetas = weights::settle(&mut models, &mut rng)?;
        let join = |(model, theta): (&mut Model, _)| model.join(&terms_to_join(model), theta);
        let thetas = Vec::from_iter(models.iter_mut().zip(thetas).map(join));
        Ok((models, thetas))
    }

    /// A quick fit that stops once its Gaussian is placed.
    pub fn sketch(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Vec<Sketch>> {
        let rng = Xoshiro256PlusPlus::seed_from_u64(problem.spec.sampler.seed);
        let (models, thetas) = Self::settled(problem, likelihood, rng.clone())?;
        quick::sketch(
            models,
            thetas
                .into_iter()
                .map(|theta| (theta, rng.clone()))
                .collect(),
        )
    }

    /// Finds the mode, and scatters the chains around it. A quick fit places its Gaussian instead.
    pub fn start(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Self> {
        let settings = &problem.spec.sampler;
        // Each chain's stream starts 2¹²⁸ draws after the one before.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let (models, thetas) = Self::settled(problem, likelihood, rng.clone())?;
        let mut next_stream = |_| {
            rng.jump();
            rng.clone()
        };
        if settings.is_quick() {
            let starts = thetas.into_iter().zip((0..).map(next_stream)).collect();
            let (parts, quick) =
                quick::fit(models, starts, settings.quick_draws()).map_err(quick::advised)?;
            return Ok(Self {
                problem,
                parts,
                warmup: Warmup::new(settings),
                chains: Vec::new(),
                quick,
                draws: 0,
            });
        }
        let parts: Vec<Part> = (models.into_par_iter().zip(thetas))
            .map(|(model, theta)| Part::start(model, theta))
            .collect::<Result<_>>()?;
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
            quick: Vec::new(),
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
            quick: Vec::new(),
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
        let quick = self.quick.get(part).into_iter().flat_map(|own| &own.states);
        self.chains
            .iter()
            .map(move |chain| &chain[part].state)
            .chain(quick)
    }

    pub(super) fn first_state(&self, part: usize) -> &ChainState {
        self.quick
            .get(part)
            .map_or_else(|| &self.chains[0][part].state, |own| &own.states[0])
    }

    /// The iterations done and planned; `None` once warm-up is over.
    pub fn warmup_progress(&self) -> Option<(usize, usize)> {
        (!self.warmup.is_over()).then(|| (self.warmup.done(), self.warmup.planned()))
    }

    /// One round of warm-up, of at most `iterations`.
    pub fn warm_up(&mut self, iterations: usize) -> Result<()> {
        let contexts: Vec<Context> = self.parts.iter().map(Part::context).collect();
        let iterations = iterations.min(self.warmup.left_in_window());
        let notes = teams::run(
            &mut self.chains,
            &contexts,
            (iterations, &[1; 2]),
            |part, chain| {
                let [mut position, gradient] = straight_position(chain, contexts[part]);
                position.extend(&chain.state.hyper);
                position.extend(
                    contexts[part]
                        .model
                        .prior
                        .level_log_sds(&chain.state.shrinkage),
                );
                (position, gradient)
            },
        )?;
        let notes = teams::join_parts(notes, |parts| {
            parts.into_iter().unzip::<_, _, Vec<_>, Vec<_>>()
        });
        for (trace, notes) in self.warmup.traces.iter_mut().zip(notes) {
            (notes.into_iter())
                .for_each(|(position, gradient)| trace.push(position.concat(), &gradient.concat()));
        }
        if self.warmup.left_in_window() == 0 && !self.warmup.is_over() {
            stragglers::gather(&mut self.chains, &mut self.warmup.traces, &contexts);
            let before = Vec::from_iter(
                self.parts
                    .iter()
                    .map(|own| own.model.likelihood.weighting().weight),
            );
            self.move_centres()?;
            let is_moving = (self.parts.iter().zip(before))
                .any(|(own, before)| weights::is_moving(&own.model, before));
            let spec = &self.problem.spec;
            // Indicators, latent counts and a drift can be slow to settle however long the steps are.
            let may_be_slow = spec.selection.is_some() || are_latent(spec) || spec.time().is_some();
            if !(may_be_slow || is_moving)
                && (0..self.parts.len()).all(|part| takes_whole_steps(&self.pooled_tuning(part)))
            {
                self.warmup.skip_longest_window();
            }
            self.warmup.next_window(is_moving);
            self.restart_tuning();
            let states = (self.chains.drain(..))
                .map(|parts| parts.into_iter().map(|chain| chain.state).collect());
            self.chains = build(&self.parts, states.collect(), Chain::new)?;
        }
        Ok(())
    }

    /// The weights, the tie and the centre's latent counts move with them, and so are frozen with them.
    fn move_centres(&mut self) -> Result<()> {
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
                first_position + size..first_position + size + part.model.field.hyper_size();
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
            let states: Vec<_> = self.chains.iter().map(|parts| &parts[at].state).collect();
            let levels = part.mean_levels(&theta, &states);
            let mut gradient = means.gradient[first_gradient..][..size].to_vec();
            if claims.is_some() {
                part.model.likelihood.claims = claims.clone();
            }
            if let Some(scores) = &scores {
                // The window's mean gradient is that of the old weights.
                let [point, field] = part.typical_position(&theta, states[0]);
                vector::add_scaled(
                    &mut gradient,
                    -1.0,
                    &part.likelihood_gradient(&point, &field)?,
                );
                weights::reweigh(&mut part.model, &scores[at], [&point, &field])?;
                if !frequency_field.is_empty() {
                    tie::retie(
                        &mut part.model,
                        &[&theta[..], &levels].concat(),
                        &frequency_field,
                    )?;
                }
                vector::add_scaled(
                    &mut gradient,
                    1.0,
                    &part.likelihood_gradient(&point, &field)?,
                );
            }
            first_position = hyper.end + part.model.likelihood.level_terms.len();
            let rough = Centre {
                field: part.expansion.linearised_mode(&theta),
                theta,
                gradient,
                levels,
                level_log_sds: means.position[hyper.end..first_position].to_vec(),
                hyper: means.position[hyper].to_vec(),
            };
            part.move_centre(rough, states[0])?;
            frequency_field = part.expansion.centre.field.clone();
            first_gradient += size;
        }
        Ok(())
    }

    /// For each part, at each chain's state.
    pub(super) fn scores(&self) -> Result<Vec<Vec<Scores>>> {
        let models: Vec<&Model> = self.parts.iter().map(|part| &part.model).collect();
        let mut positions = vec![Vec::new(); self.problem.spec.sampler.chains];
        for part in 0..models.len() {
            (positions.iter_mut().zip(self.states_of(part)))
                .for_each(|(own, state)| own.push([state.point(), state.field.clone()]));
        }
        let states = positions.iter().map(|parts| {
            parts
                .iter()
                .map(|[point, field]| [&point[..], field])
                .collect()
        });
        let mut rng = self.first_state(0).rng.clone();
        rng.long_jump();
        weights::scores(&models, &states.collect::<Vec<_>>(), &mut rng)
    }

    /// Gives every chain the pooled step sizes, frozen if warm-up is over.
    fn restart_tuning(&mut self) {
        let in_warmup = !self.warmup.is_over();
        // The weights and the latent counts go on settling, and the centre must follow them.
        let may_keep_centre = self.parts.len() == 1
            && !self.problem.spec.model.is_robust()
            && self.warmup.done() >= MIN_RECENTRING;
        let stage = match in_warmup {
            false => Stage::Sampling,
            true if may_keep_centre || self.warmup.is_in_last_window() => Stage::Tuning,
            true => Stage::Recentring,
        };
        for at in 0..self.parts.len() {
            let pooled = self.pooled_tuning(at);
            let context = self.parts[at].context();
            let may_go_ahead = context.model.field.size() > 0 && !context.needs_exact_moments();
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

    /// The next `count` draws of each chain. Warm-up must be over. A part that `rests` stays where it is.
    pub fn sample(&mut self, count: usize, rests: [bool; 2]) -> Result<Vec<Vec<Draw>>> {
        let contexts: Vec<Context> = self.parts.iter().map(Part::context).collect();
        let keep_draw = |part: usize, Chain { state, pass, .. }: &mut Chain| {
            let Part {
                model,
                coefficients,
                ..
            } = &self.parts[part];
            let pairs = state.slab_counts.iter_mut().zip(state.shrinkage.in_slab());
            pairs.for_each(|(count, &in_slab)| *count += u64::from(in_slab));
            let monitored = monitored::draw(&model.prior, state);
            let levels = own_claims::reported_levels(model, state, Some(pass));
            let mut draw = report::draw(model, coefficients, state, &levels);
            draw.monitored = monitored;
            draw
        };
        let iterations = rests.map(|rests| {
            if rests {
                0
            } else {
                self.problem.spec.sampler.thin
            }
        });
        let draws = match self.quick.is_empty() {
            true => teams::run(&mut self.chains, &contexts, (count, &iterations), keep_draw),
            false => (self.quick.par_iter_mut().zip(&self.parts))
                .map(|(own, part)| own.sample(part, count))
                .collect(),
        }?;
        self.draws += count;
        let periods = (self.problem.locations.as_ref()).map_or(1, |all| all.period_count());
        Ok(teams::join_parts(draws, |parts| {
            report::join_draws(parts, periods)
        }))
    }

    /// A rough cost of one iteration of one chain, in nanoseconds. It depends on the problem alone.
    pub fn iteration_cost(&self) -> f64 {
        let of_part = |Part {
                           model, expansion, ..
                       }: &Part| {
            let core = expansion.centre_precision.core_size() as f64;
            let costs = model.field.factor_costs();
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
