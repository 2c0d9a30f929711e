//! Several chains, from the mode search through warm-up to their draws.
//!
//! The chains advance side by side in short rounds, and meet between rounds. Each has its own random
//! stream, so the draws depend neither on the number of threads nor on how the rounds are cut.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tweedfield_common::likelihood::Likelihood;
use tweedfield_common::problem::Problem;
use tweedfield_common::record::{ProcessRecord, SamplingRecord};
use tweedfield_common::{Error, Result};

use super::conflict::{self, Conflict};
use super::report::{self, Coefficients, Draw, Reported};
use super::warmup::Warmup;
use crate::anchor::expansion::{Anchor, Expansion, breakdown};
use crate::anchor::mode::find_mode;
use crate::chain::markov::{Chain, Context};
use crate::chain::schedule::{HyperProposal, Schedule};
use crate::chain::start::scattered;
use crate::chain::state::ChainState;
use crate::chain::tuning::Tuning;
use crate::model::posterior::Model;
use crate::updates::coefficients::straight_position;
use crate::updates::kernel::iterate;
use crate::updates::{field, hyper};

/// All that a checkpoint needs of the sampler.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SamplerState {
    anchor: Anchor,
    #[serde(rename = "plan")]
    schedule: Schedule,
    warmup: Warmup,
    chains: Vec<ChainState>,
    draws: usize,
}

pub struct Sampler<'a> {
    model: Model<'a>,
    coefficients: Coefficients,
    expansion: Expansion,
    schedule: Schedule,
    warmup: Warmup,
    chains: Vec<Chain>,
    /// Of each chain so far.
    draws: usize,
}

impl<'a> Sampler<'a> {
    /// Finds the mode, and scatters the chains around it.
    pub fn start(problem: &'a Problem, likelihood: &'a dyn Likelihood) -> Result<Self> {
        let model = Model::new(problem, likelihood)?;
        let settings = &problem.spec.sampler;
        let mode = find_mode(&model)?;
        let schedule = Schedule::first(
            HyperProposal::new(mode.anchor.hyper.clone(), mode.hyper_covariance)
                .ok_or_else(breakdown)?,
        );
        let expansion = Expansion::new(&model, mode.anchor)?;

        // Each stream starts 2¹²⁸ draws after the one before.
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let next_stream = |_| {
            rng.jump();
            rng.clone()
        };
        let streams: Vec<_> = (0..settings.chains).map(next_stream).collect();
        let context = Context {
            model: &model,
            expansion: &expansion,
            schedule: &schedule,
        };
        let chains = streams
            .into_par_iter()
            .map(|rng| scattered(context, rng))
            .collect::<Result<_>>()?;
        let mut sampler = Self {
            coefficients: Coefficients::new(&model),
            model,
            expansion,
            schedule,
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
        let model = Model::new(problem, likelihood)?;
        let SamplerState {
            anchor,
            schedule,
            warmup,
            chains,
            draws,
        } = state;
        let shape = |theta: &[f64], field: &[f64], hyper: &[f64]| {
            (theta.len(), field.len(), hyper.len())
                == (model.size(), model.terms.size(), model.terms.hyper_size())
        };
        let fits = |chain: &ChainState| {
            shape(&chain.theta, &chain.field, &chain.hyper)
                && chain.slab_counts.len() == model.prior.widest().in_slab().len()
        };
        if !(shape(&anchor.theta, &anchor.field, &anchor.hyper)
            && chains.len() == problem.spec.sampler.chains
            && chains.iter().all(fits))
        {
            return Err(Error::Damaged(
                "the checkpoint belongs to another model".into(),
            ));
        }
        let expansion = Expansion::new(&model, anchor)?;
        let chains = rebuild(
            Context {
                model: &model,
                expansion: &expansion,
                schedule: &schedule,
            },
            chains,
        )?;
        Ok(Self {
            coefficients: Coefficients::new(&model),
            model,
            expansion,
            schedule,
            warmup,
            chains,
            draws,
        })
    }

    pub fn state(&self) -> SamplerState {
        SamplerState {
            anchor: self.expansion.anchor.clone(),
            schedule: self.schedule.clone(),
            warmup: self.warmup.clone(),
            chains: self
                .chains
                .iter()
                .map(|chain| chain.state.clone())
                .collect(),
            draws: self.draws,
        }
    }

    /// The iterations done and planned; `None` once warm-up is over.
    pub fn warmup_progress(&self) -> Option<(usize, usize)> {
        (!self.warmup.is_over()).then(|| (self.warmup.done(), self.warmup.planned()))
    }

    /// One round of warm-up, of at most `iterations`.
    pub fn warm_up(&mut self, iterations: usize) -> Result<()> {
        let context = Context {
            model: &self.model,
            expansion: &self.expansion,
            schedule: &self.schedule,
        };
        let iterations = iterations.min(self.warmup.left_in_window());
        self.chains
            .par_iter_mut()
            .zip(&mut self.warmup.traces)
            .with_max_len(1)
            .try_for_each(|(chain, trace)| {
                (0..iterations).try_for_each(|_| {
                    iterate(chain, context)?;
                    let [theta, gradient] = straight_position(chain, context);
                    trace.push(&theta, &chain.state.hyper, &gradient);
                    Ok::<_, Error>(())
                })
            })?;
        if self.warmup.left_in_window() == 0 && !self.warmup.is_over() {
            self.move_anchor()?;
            self.warmup.next_window();
            self.restart_tuning();
        }
        Ok(())
    }

    fn move_anchor(&mut self) -> Result<()> {
        let Some(means) = self.warmup.means() else {
            return Ok(());
        };
        let size = self.model.size();
        let positions = self.warmup.traces.iter().flat_map(|trace| &trace.positions);
        if let Some(proposal) = self.schedule.hyper_proposal.refitted(
            &positions
                .map(|position| &position[size..])
                .collect::<Vec<_>>(),
        ) {
            self.schedule.hyper_proposal = proposal;
        }
        let (straight, hyper) = means.position.split_at(size);
        let theta = &self.expansion.ridge.bend(straight);
        let anchor = Anchor::new(
            &self.model,
            theta.to_vec(),
            hyper.to_vec(),
            self.expansion.linearised_mode(theta),
            means.gradient,
        )?;
        self.expansion = Expansion::new(&self.model, anchor)?;
        let states = self.chains.drain(..).map(|chain| chain.state).collect();
        self.chains = rebuild(
            Context {
                model: &self.model,
                expansion: &self.expansion,
                schedule: &self.schedule,
            },
            states,
        )?;
        Ok(())
    }

    /// Gives every chain the pooled step sizes, frozen if warm-up is over.
    fn restart_tuning(&mut self) {
        let pooled = self.pooled_tuning();
        let in_warmup = !self.warmup.is_over();
        self.schedule.revise(&self.model, &pooled, in_warmup);
        tracing::debug!(iterations = self.warmup.done(), tuning = ?pooled, schedule = ?self.schedule, "tuned");
        for chain in &mut self.chains {
            chain.state.tuning = pooled.restarted(in_warmup);
            (chain.state.passes, chain.pass_seconds) = (0, 0.0);
        }
    }

    fn pooled_tuning(&self) -> Tuning {
        Tuning::pooled(self.chains.iter().map(|chain| &chain.state.tuning))
    }

    /// The next `count` draws of each chain. Warm-up must be over.
    pub fn sample(&mut self, count: usize) -> Result<Vec<Vec<Draw>>> {
        let context = Context {
            model: &self.model,
            expansion: &self.expansion,
            schedule: &self.schedule,
        };
        let next_draw = |chain: &mut Chain| {
            (0..self.model.problem.spec.sampler.thin).try_for_each(|_| iterate(chain, context))?;
            for (count, &in_slab) in chain
                .state
                .slab_counts
                .iter_mut()
                .zip(chain.state.shrinkage.in_slab())
            {
                *count += u64::from(in_slab);
            }
            Ok(report::draw(&self.model, &self.coefficients, &chain.state))
        };
        self.draws += count;
        self.chains
            .par_iter_mut()
            .with_max_len(1)
            .map(|chain| (0..count).map(|_| next_draw(chain)).collect())
            .collect()
    }

    /// The parameters of a [`Draw`].
    pub fn reported(&self) -> Vec<Reported> {
        let all_draws = (self.chains.len() * self.draws).max(1) as f64;
        let inclusion = |k| {
            self.chains
                .iter()
                .map(|chain| chain.state.slab_counts[k])
                .sum::<u64>() as f64
                / all_draws
        };
        report::reported(
            &self.model,
            &self.coefficients,
            &(0..self.chains[0].state.slab_counts.len())
                .map(inclusion)
                .collect::<Vec<_>>(),
        )
    }

    /// Each chain's present ξ.
    pub fn indices(&self) -> impl Iterator<Item = f64> {
        let likelihood = &self.model.likelihood;
        let index = |chain: &Chain| {
            likelihood
                .index
                .value(likelihood.index_logit(&chain.state.theta))
        };
        self.chains.iter().map(index)
    }

    /// The coefficients whose prior outweighs informative data, the strongest first.
    pub fn conflicts(&self) -> Vec<Conflict> {
        conflict::find(&self.model, &self.coefficients, &self.expansion).unwrap_or_default()
    }

    /// A rough cost of one iteration of one chain, in nanoseconds. It depends on the problem alone.
    pub fn iteration_cost(&self) -> f64 {
        let costs = self.model.terms.factor_costs();
        self.model.likelihood.pass_cost()
            + 2.0 * (costs.sparse + costs.dense)
            + (self.model.size() as f64).powi(3)
    }

    /// The time that the chains have spent in passes since the last call, or since warm-up.
    pub fn take_pass_seconds(&mut self) -> f64 {
        self.chains
            .iter_mut()
            .map(|chain| std::mem::take(&mut chain.pass_seconds))
            .sum()
    }

    pub fn process(&self) -> Option<ProcessRecord> {
        self.model
            .terms
            .iter()
            .next()
            .map(|term| term.process.record.clone())
    }

    pub fn record(&self) -> SamplingRecord {
        SamplingRecord {
            chains: self.chains.len(),
            warmup: self.warmup.done(),
            draws: self.draws,
            numerical_rejections: self
                .pooled_tuning()
                .tallies()
                .values()
                .map(|tally| tally.numerical_failures)
                .sum(),
            passes: self.chains.iter().map(|chain| chain.state.passes).sum(),
        }
    }

    /// The mean acceptance probability of each kind of step since warm-up.
    pub fn acceptance(&self) -> BTreeMap<String, f64> {
        self.pooled_tuning()
            .tallies()
            .iter()
            .map(|(update, tally)| (update.name().to_owned(), tally.rate()))
            .collect()
    }
}

/// Single steps of the first chain, for benchmarks.
impl Sampler<'_> {
    /// The pass at the chain's state, and its gradient.
    pub fn repeat_pass(&self) -> Result<Vec<f64>> {
        let chain = &self.chains[0];
        Ok(self.model.likelihood.score(
            &self
                .model
                .likelihood
                .pass(&chain.state.theta, chain.pass.reference.clone())?,
        ))
    }

    pub fn update_field(&mut self) {
        field::update(&mut self.chains[0]);
    }

    pub fn update_hyperparameters(&mut self) {
        hyper::update(
            &mut self.chains[0],
            Context {
                model: &self.model,
                expansion: &self.expansion,
                schedule: &self.schedule,
            },
        );
    }
}

fn rebuild(context: Context, states: Vec<ChainState>) -> Result<Vec<Chain>> {
    states
        .into_par_iter()
        .map(|state| Chain::new(context, state))
        .collect()
}
